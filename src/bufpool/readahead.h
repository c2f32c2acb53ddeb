/* Readahead: groups of reads that a scan has started without waiting for them. Whoever first misses
 * one of a group's blocks takes the whole group. Nothing holds the blocks' space in the file, so it
 * may be reused meanwhile: the block's checksum then fails. Any thread may call. */
#ifndef BUFPOOL_READAHEAD_H
#define BUFPOOL_READAHEAD_H

#include "batch_read.h"
#include "bufpool.h"

struct readahead {
    frame_prepare *prepare;
    struct reads reads;
};

enum { READAHEADS_PER_POOL = 4 };

struct readahead_slots {
    pthread_mutex_t mutex;     /* never held across I/O, and never waited for */
    atomic_size_t *held_bytes; /* for reads_start() */
    size_t next_victim;        /* the slot whose group is replaced next */
    struct readahead *groups[READAHEADS_PER_POOL];
};

void readahead_slots_init(struct readahead_slots *slots, atomic_size_t *held_bytes);
void readahead_slots_destroy(struct readahead_slots *slots);

/* Starts reading some blocks, if there is memory for it, and gives up an older group if it must. */
void readahead_start(struct readahead_slots *slots, struct io_file *file,
                     const struct block_ref *refs, size_t count, frame_prepare *prepare);

/* The group that has this block, which the caller must end, or NULL. */
struct readahead *readahead_take(struct readahead_slots *slots, struct block_ref ref);
void readahead_end(struct readahead *readahead); /* NULL is allowed */

#endif
