/* Reads that a scan has started and left, for whoever first misses one of their blocks. Nothing
 * holds their space in the file, so a block's place may be reused meanwhile: its checksum then
 * fails. Any thread may call. */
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
    size_t next_victim;        /* whose it is to give way */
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
