/* Where frames live and which of them go. Everything here runs under the pool's mutex.
 *
 * Frames are packed end to end into segments, so blocks of any size waste no room and share huge
 * pages. The segments form two queues, one for each block_use. Room is made by recycling the oldest
 * segment of a queue: its referenced frames are copied to the back of the lookup queue, and the
 * rest are dropped. That is CLOCK, with scans kept apart. */
#ifndef BUFPOOL_CACHE_H
#define BUFPOOL_CACHE_H

#include "bufpool.h"

struct segment_queue {
    struct segment *oldest, *newest;
    size_t bytes;
};

struct cache {
    struct bufpool *pool;
    size_t budget_bytes;
    atomic_bool is_nearly_full; /* read without the mutex */
    size_t frame_count;
    size_t newcomers;               /* that lookups have brought to a full pool */
    size_t live_bytes;              /* of the frames in the table */
    struct segment_queue queues[2]; /* by block_use */
    struct segment_queue retired;   /* waiting for their readers' sections to end */
    struct slab slab;
};

/* The share of the budget that scans may always have. */
enum { SCAN_SHARE = 8 };

dt_status cache_init(struct cache *cache, struct bufpool *pool, size_t budget_bytes);
void cache_destroy(struct cache *cache);

/* Copies the frame in, evicting as needed, and returns the copy. NULL: out of memory. */
struct frame *cache_add(struct cache *cache, const struct frame *frame, enum block_use use);
void cache_remove(struct cache *cache, struct frame *frame);

static inline size_t cache_bytes(const struct cache *cache)
{
    return cache->queues[USE_LOOKUP].bytes + cache->queues[USE_SCAN].bytes;
}

/* True while a slow reader keeps much evicted memory from being reused. */
bool cache_is_congested(struct cache *cache);

#endif
