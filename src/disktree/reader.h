/* Reading a DiskTree through the pool. Each function runs inside the caller's section and holds
 * nothing afterwards. DT_ERR_CORRUPT names the damaged block. */
#ifndef DISKTREE_READER_H
#define DISKTREE_READER_H

#include "bufpool/bufpool.h"

enum { DISKTREE_MAX_HEIGHT = 24, DISK_FIND_MANY_MAX = IO_BATCH_MAX };

struct disktree {
    struct block_ref root;
    uint64_t entries;
    unsigned height; /* 0: empty, with no root */
    enum tree_kind kind;
};

/* DT_OK with the place's row, or DT_NOT_FOUND. For TREE_VALUES the value is appended to `value`,
 * unless that is NULL. */
dt_status disk_find(struct pool_reader reader, const struct disktree *tree,
                    const struct place *place, dt_row_id *row, struct buffer *value);

struct disk_probe {
    struct place place; /* `row` receives the owner */
    bool found;
};

/* disk_find() for up to DISK_FIND_MANY_MAX keys of a unique index. They go down a level at a time,
 * so that their cache misses and disk reads overlap. */
dt_status disk_find_many(struct pool_reader reader, const struct disktree *tree,
                         struct disk_probe *probes, size_t count);

/* The number of entries in the span, in O(log n). */
dt_status disk_count(struct pool_reader reader, const struct disktree *tree,
                     const struct span *span, uint64_t *count);

struct disk_scan {
    struct span span;
    bool reverse;
    uint64_t progress; /* entries that the scan has read so far: it reads about as many ahead */
};

/* Fills the batch with the first entries of the span, or in reverse the last. It gives at least one
 * unless it sets `last`. */
dt_status disk_read(struct pool_reader reader, const struct disktree *tree,
                    const struct disk_scan *scan, struct batch *batch);

struct row_buffer {
    dt_row_id *rows;
    size_t capacity, count;
};

/* disk_read() without the keys: the rows go to `rows`, and the batch gets only the last entry. */
dt_status disk_read_rows(struct pool_reader reader, const struct disktree *tree,
                         const struct disk_scan *scan, struct row_buffer *rows,
                         struct batch *batch);

#endif
