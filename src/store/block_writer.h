#ifndef STORE_BLOCK_WRITER_H
#define STORE_BLOCK_WRITER_H

#include "core.h"

/* Packed blocks on their way to the file. One buffer fills while the other is written. */
struct write_buffer {
    uint8_t *pages;
    size_t capacity;
    size_t size; /* the last request grows until it is closed */
    bool in_flight;
    struct io_batch batch;
    struct io_request requests[IO_BATCH_MAX];
};

struct block_writer {
    struct block_sink sink;
    struct core *core;
    struct block_origin origin; /* of the nodes being written */
    struct claims claims;
    struct extent run; /* from where the next block goes to the end of the claimed pages */
    struct extents used;
    struct block_ref *released;
    size_t released_count, released_capacity;
    struct buffer packed;
    struct write_buffer buffers[2];
    size_t filling;
    bool has_open_request;
};

/* The next block shares no page with the last. */
void block_writer_end_page(struct block_writer *blocks);

/* Returns when all blocks so far are in the file, though not synced. */
dt_status block_writer_flush(struct block_writer *blocks);

/* Releases every block of a tree. With damage in the way, sets `*incomplete` and goes on. */
dt_status block_writer_release_tree(struct block_writer *blocks, const struct disktree *tree,
                                    bool *incomplete);

#endif
