/* The transfers that bring several blocks from the file, and the unpacking of each as it arrives.
 */
#ifndef BUFPOOL_BATCH_READ_H
#define BUFPOOL_BATCH_READ_H

#include "block.h"

/* Requests that are awaited go in several batches, so that the first blocks are unpacked while the
 * last are read. */
enum { REQUESTS_PER_BATCH = 16, MAX_BATCHES = IO_BATCH_MAX / REQUESTS_PER_BATCH };

/* The caller fills in `refs` and `count`. It must not move from reads_start() to reads_end(). */
struct reads {
    size_t count;
    struct block_ref refs[IO_BATCH_MAX];
    uint8_t order[IO_BATCH_MAX];      /* of the blocks in the file, and so of their arrival */
    uint8_t request_of[IO_BATCH_MAX]; /* by block */
    struct io_file *file;
    atomic_size_t *held_bytes; /* the pool's count, which has `size` until the end */
    uint8_t *pages;
    size_t size;
    size_t batch_size, batch_count, finished_batches;
    struct io_batch batches[MAX_BATCHES];
    struct io_request requests[IO_BATCH_MAX];
};

/* `is_awaited`: the caller has nothing to do meanwhile. After DT_ERR_NOMEM only `order` is set, and
 * reads_end() is still allowed. */
dt_status reads_start(struct reads *reads, struct io_file *file, atomic_size_t *held_bytes,
                      bool is_awaited);

/* Waits for a block, checks it and writes its raw bytes. */
dt_status reads_unpack(struct reads *reads, size_t block, uint8_t *raw);

void reads_end(struct reads *reads);

#endif
