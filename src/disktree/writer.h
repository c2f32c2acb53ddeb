/* Making a new DiskTree from an old one, which may be empty, and changes in ascending order. Only
 * the paths to the changes are rewritten; the new tree shares all else with the old. */
#ifndef DISKTREE_WRITER_H
#define DISKTREE_WRITER_H

#include "reader.h"

/* Where a writer's blocks go. */
struct block_sink {
    /* `prepare` and `use` say how the pool would hold the block. */
    dt_status (*write)(struct block_sink *sink, dt_bytes raw, frame_prepare *prepare,
                       enum block_use use, struct block_ref *ref);
    /* A block of the old tree that the new one does not have. */
    dt_status (*release)(struct block_sink *sink, struct block_ref ref);
};

struct disk_writer;

/* A writer belongs to one thread, whose guard is not in use. The old tree's blocks must stay as
 * they are until it is closed. After an error, closing is all that is left. */
dt_status disk_writer_open(struct bufpool *pool, struct block_sink *sink,
                           const struct disktree *old, struct disk_writer **writer);
void disk_writer_close(struct disk_writer *writer); /* NULL is allowed */

/* The old tree's row at a full key that is above every change so far, or DT_NOT_FOUND. Later calls
 * must not be for a lower full key. */
dt_status disk_writer_find(struct disk_writer *writer, const struct full_key *full_key,
                           dt_row_id *row);

/* Puts the entry, or if it is `deleted` removes whatever has its full key. */
dt_status disk_writer_apply(struct disk_writer *writer, const struct entry *entry);

/* The same for each in turn. */
dt_status disk_writer_apply_all(struct disk_writer *writer, const struct entry *entries,
                                size_t count);

dt_status disk_writer_finish(struct disk_writer *writer, struct disktree *tree);

#endif
