/* Reads that a scan has started and left, for whoever first misses one of their blocks. Nothing
 * holds their space in the file, so a block's place may be reused meanwhile: its checksum then
 * fails. Any thread may call. */
#ifndef BUFPOOL_READAHEAD_H
#define BUFPOOL_READAHEAD_H

#include "batch_read.h"
#include "bufpool.h"

struct early_reads {
    frame_prepare *prepare;
    struct reads reads;
};

enum { EARLY_PER_POOL = 4 };

struct early_shelf {
    pthread_mutex_t mutex;     /* never held across I/O, and never waited for */
    atomic_size_t *held_bytes; /* for reads_start() */
    size_t turn;               /* whose it is to give way */
    struct early_reads *places[EARLY_PER_POOL];
};

void early_shelf_init(struct early_shelf *shelf, atomic_size_t *held_bytes);
void early_shelf_destroy(struct early_shelf *shelf);

/* Starts reading some blocks, if there is memory for it, and gives up an older group if it must. */
void early_start(struct early_shelf *shelf, struct io_file *file, const struct block_ref *refs,
                 size_t count, frame_prepare *prepare);

/* The group that has this block, which the caller must end, or NULL. */
struct early_reads *early_take(struct early_shelf *shelf, struct block_ref ref);
void early_end(struct early_reads *early); /* NULL is allowed */

#endif
