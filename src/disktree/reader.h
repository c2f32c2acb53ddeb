/* Reading a DiskTree through the pool. Each function leaves frames pinned, which the
 * caller lets go of with pool_reader_end(). DT_ERR_CORRUPT names the damaged block. */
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

/* DT_OK with the full key's row, or DT_NOT_FOUND. For TREE_VALUES the value is appended to `value`,
 * unless that is NULL. */
dt_status disk_find(struct pool_reader reader, const struct disktree *tree,
                    const struct full_key *full_key, dt_row_id *row, struct buffer *value);

/* A probe is disk_find() in two steps, so that its cache misses can pass while the caller looks
 * elsewhere. The first goes down as far as the pool has the nodes and asks for the memory that
 * comes next. It reads no file, cannot fail, and need not be followed by the second. */
struct disk_probe {
    const struct frame *node; /* NULL if not even the root is at hand */
    uint64_t hash;
    size_t position; /* of the child to go to; in a leaf, of the first candidate */
    size_t slot;     /* in a leaf's directory */
};

void disk_probe_begin(struct pool_reader reader, const struct disktree *tree,
                      const struct full_key *full_key, struct disk_probe *probe);
dt_status disk_probe_finish(struct pool_reader reader, const struct disktree *tree,
                            const struct full_key *full_key, struct disk_probe *probe,
                            dt_row_id *row, struct buffer *value);

struct disk_lookup {
    struct full_key full_key; /* `row` receives the owner */
    uint64_t hash;            /* the full_key_hash() */
    bool found;
};

/* disk_find() for up to DISK_FIND_MANY_MAX keys of a unique index. They go down a level at a time,
 * so that their cache misses and disk reads overlap. */
dt_status disk_find_many(struct pool_reader reader, const struct disktree *tree,
                         struct disk_lookup *lookups, size_t count);

/* The number of entries in the span, in O(log n). */
dt_status disk_count(struct pool_reader reader, const struct disktree *tree,
                     const struct span *span, uint64_t *count);

/* Where the last read of a scan ended. On the same tree, it spares the next read its searches. */
struct bookmark {
    bool is_set;
    uint16_t positions[DISKTREE_MAX_HEIGHT];
};

struct disk_scan {
    struct span span;
    bool reverse;
    uint64_t progress; /* entries that the scan has read so far: it reads about as many ahead */
    struct bookmark *bookmark; /* may be NULL; if it is set, the span must begin there */
};

/* One read of a scan: the nodes from a leaf up to the root, by level, and the position in each. */
struct scan_path {
    struct pool_reader reader;
    const struct disktree *tree;
    const struct disk_scan *scan;
    const struct cut *start, *stop;
    enum block_use use;
    struct block_ref leaf_ref;
    const struct frame *nodes[DISKTREE_MAX_HEIGHT];
    size_t positions[DISKTREE_MAX_HEIGHT];
};

/* Goes down to the span's first leaf and asks for its memory, so that the caller can do other work
 * while that comes. The tree and the scan must last as long as the scan path. */
dt_status scan_path_begin(struct scan_path *path, struct pool_reader reader,
                          const struct disktree *tree, const struct disk_scan *scan);

struct row_buffer {
    dt_row_id *rows;
    size_t capacity, count;
};

/* Fills the batch with the first entries of the span, or in reverse the last. It gives at least one
 * unless it sets `last`. With `rows`, which is empty, their rows go there instead, and the batch
 * gets only the last entry, if the scan must go on from it. A scan path can be read only once. */
dt_status scan_path_read(struct scan_path *path, struct row_buffer *rows, struct batch *batch);

static inline dt_status disk_read(struct pool_reader reader, const struct disktree *tree,
                                  const struct disk_scan *scan, struct row_buffer *rows,
                                  struct batch *batch)
{
    struct scan_path path;
    TRY(scan_path_begin(&path, reader, tree, scan));
    return scan_path_read(&path, rows, batch);
}

#endif
