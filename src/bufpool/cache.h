/* Where frames live and which of them go. Any thread may call.
 *
 * Frames are packed end to end into segments, so blocks of any size waste no room and share huge
 * pages. The segments form two queues, one for each block_use. Room is made by recycling the oldest
 * segment of a queue: its referenced frames are copied to the back of the lookup queue, and the
 * rest are dropped. That is CLOCK, with scans kept apart. A segment with a pinned frame is passed
 * over. */
#ifndef BUFPOOL_CACHE_H
#define BUFPOOL_CACHE_H

#include "bufpool.h"

struct segment_queue {
    struct segment *oldest, *newest;
    struct segment *filling; /* the one that takes new frames, or NULL */
    size_t count, bytes;
};

struct cache {
    struct bufpool *pool;
    size_t budget_bytes;
    atomic_size_t bytes, spare_bytes; /* in use, and kept for reuse; as the last change left them */
    atomic_bool is_nearly_full;
    atomic_bool is_congested; /* the last frame that was offered could not be taken */
    atomic_bool is_stuck;     /* the mutex has been held for too long to wait for */

    pthread_mutex_t mutex; /* guards what follows, and changes to the pool's table */
    size_t frame_count;
    size_t lookup_admissions;       /* frames that lookups have brought to a full pool */
    size_t live_bytes;              /* of the frames in the table */
    size_t peak_bytes;              /* that the slab has given out at one time */
    struct segment_queue queues[2]; /* by block_use */
    struct segment_queue retired;   /* recycled just as a reader pinned them */
    struct slab slab;               /* its cells are segments */
};

/* The share of the budget that scans may always have. */
enum { SCAN_SHARE = 8 };

dt_status cache_init(struct cache *cache, struct bufpool *pool, size_t budget_bytes);
void cache_destroy(struct cache *cache);

/* Copies the frame in, evicting as needed, unless an equal one got there first. With a guard, the
 * result is pinned. NULL: there is no room or memory for it, or the cache is stuck. */
const struct frame *cache_add(struct cache *cache, const struct frame *frame, enum block_use use,
                              struct guard *guard, size_t pin);

/* It does nothing while the cache is stuck. */
void cache_remove(struct cache *cache, struct block_ref ref);

#endif
