/* Reading a DiskTree through the pool. Each function leaves frames pinned, which the
 * caller lets go of with pool_reader_end(). DT_ERR_CORRUPT names the damaged block. */
#ifndef DISKTREE_READER_H
#define DISKTREE_READER_H

#include "bufpool/bufpool.h"

enum { DISKTREE_MAX_HEIGHT = 24, MAX_TIERS = 7, DISK_FIND_MANY_MAX = IO_BATCH_MAX };

/* A whole DiskTree, or one of its tiers. A DiskTree without deltas is its base. */
struct disktree {
    struct block_ref root;
    uint64_t entries; /* in all of its leaves, tombstones too */
    int64_t live;     /* in a delta, how many it adds to the tiers below, which may be negative */
    enum tree_kind kind;
    uint8_t height;  /* 0: empty, with no root */
    uint8_t tier;    /* 0 for a base or a whole DiskTree */
    bool has_deltas; /* the root is a list of tiers, and counts as a level */
};

/* From the base up. Any may be empty. The highest with a full key says what became of it. */
struct tiers {
    size_t count;
    struct disktree trees[MAX_TIERS];
};

dt_status disk_tiers(struct pool_reader reader, const struct disktree *tree, struct tiers *tiers);

/* DT_OK with the full key's row, or DT_NOT_FOUND. For TREE_VALUES the value is appended to `value`,
 * unless that is NULL. */
dt_status disk_find(struct pool_reader reader, const struct disktree *tree,
                    const struct full_key *full_key, dt_row_id *row, struct buffer *value);

/* Whether the tiers below one of the deltas have the full key live: DT_OK or DT_NOT_FOUND. */
dt_status disk_find_below(struct pool_reader reader, const struct disktree *tree, unsigned tier,
                          const struct full_key *full_key);

/* A probe is disk_find() in two steps, so that its cache misses can pass while the caller looks
 * elsewhere. The first goes down as far as the pool has the nodes and asks for the memory that
 * comes next. It reads no file, cannot fail, and need not be followed by the second. */
struct tier_probe {
    const struct frame *node; /* NULL if not even the root is at hand */
    uint64_t hash;
    size_t position; /* of the child to go to; in a leaf, of the first candidate */
    size_t slot;     /* in a leaf's directory */
};

struct disk_probe {
    struct tier_probe tiers[MAX_TIERS]; /* all with the same hash */
    const struct frame *list;           /* of the tiers, if there are deltas and it is at hand */
};

void tier_probe_begin(struct pool_reader reader, const struct disktree *tier,
                      const struct full_key *full_key, struct tier_probe *probe);
/* As disk_find(), or DT_END for a tombstone. */
dt_status tier_probe_finish(struct pool_reader reader, const struct disktree *tier,
                            const struct full_key *full_key, struct tier_probe *probe,
                            dt_row_id *row, struct buffer *value);
void tiers_probe_begin(struct pool_reader reader, const struct disktree *tree,
                       const struct full_key *full_key, struct disk_probe *probe);
dt_status tiers_probe_finish(struct pool_reader reader, const struct disktree *tree,
                             const struct full_key *full_key, struct disk_probe *probe,
                             dt_row_id *row, struct buffer *value);

HOT_INLINE void disk_probe_begin(struct pool_reader reader, const struct disktree *tree,
                                 const struct full_key *full_key, struct disk_probe *probe)
{
    if (unlikely(tree->has_deltas))
        tiers_probe_begin(reader, tree, full_key, probe);
    else
        tier_probe_begin(reader, tree, full_key, &probe->tiers[0]);
}

HOT_INLINE dt_status disk_probe_finish(struct pool_reader reader, const struct disktree *tree,
                                       const struct full_key *full_key, struct disk_probe *probe,
                                       dt_row_id *row, struct buffer *value)
{
    return unlikely(tree->has_deltas)
               ? tiers_probe_finish(reader, tree, full_key, probe, row, value)
               : tier_probe_finish(reader, tree, full_key, &probe->tiers[0], row, value);
}

struct disk_lookup {
    struct full_key full_key; /* `row` receives the owner */
    uint64_t hash;            /* the full_key_hash() */
    bool found;
    bool is_erased; /* a tombstone was found instead */
};

/* disk_find() for up to DISK_FIND_MANY_MAX keys of a unique index. They go down a level at a time,
 * so that their cache misses and disk reads overlap. */
dt_status disk_find_many(struct pool_reader reader, const struct disktree *tree,
                         struct disk_lookup *lookups, size_t count);

/* The number of live entries in the span, in O(log n) for each tier. */
dt_status disk_count(struct pool_reader reader, const struct disktree *tree,
                     const struct span *span, uint64_t *count);

/* ---- Scans read one tier, with its tombstones. Merging the tiers is the caller's job. ---- */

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
