/* Making a new DiskTree from an old one, which may be empty, and changes in ascending order. The
 * new tree shares all that it can with the old. */
#ifndef DISKTREE_WRITER_H
#define DISKTREE_WRITER_H

#include "reader.h"
#include "sink.h"

/* What a writer needs to know to put changes into deltas. Sizes are before compression. */
struct merge_options {
    struct change_volume volume; /* of all the changes to come */
    bool doubts_cold;            /* their `covers_cold` may be wrong */
    uint64_t budget_bytes;       /* this tree's share of the overlay's budget */
    uint64_t small_bytes;        /* a tree that is no larger gets no deltas */
    uint64_t slack_bytes;        /* writing this much costs little beside a checkpoint's syncs */
    uint64_t extra_bytes;        /* to sweep into the base beyond what the changes call for */
};

struct disk_writer;

/* With NULL options, the new tree has no deltas. A writer belongs to one thread, whose guard is not
 * in use. The old tree's blocks must stay as they are until it is closed. After an error, closing
 * is all that is left. */
dt_status disk_writer_open(struct bufpool *pool, struct block_sink *sink,
                           const struct disktree *old, const struct merge_options *options,
                           struct disk_writer **writer);
void disk_writer_close(struct disk_writer *writer); /* NULL is allowed */

/* The old tree's row at a full key, or DT_NOT_FOUND. */
dt_status disk_writer_find(struct disk_writer *writer, const struct full_key *full_key,
                           dt_row_id *row);

/* Puts the entry, or if it is `deleted` removes whatever has its full key. */
dt_status disk_writer_apply(struct disk_writer *writer, const struct entry *entry);

/* The same for each in turn. */
dt_status disk_writer_apply_all(struct disk_writer *writer, const struct entry *entries,
                                size_t count);

/* How far the compaction of one tree has come. All zero is its start. */
struct compaction_cursor {
    bool is_done;
    unsigned tier;
    struct full_key_copy next;
};

/* One step of a compaction. */
struct compaction_step {
    struct compaction_cursor *cursor;
    uint64_t bytes_left; /* it stops soon after it has used these up */
    uint64_t entries;    /* it adds those that it passes, roughly */
    bool packs_leaves;   /* whether sparse leaves are rewritten, wherever they are */
    bool (*is_misplaced)(const void *context, struct block_ref ref);
    const void *context;
};

/* Either of these may take the place of all changes, in a writer without options. The first merges
 * deltas into the base. The second rewrites the blocks that are misplaced or sparse. */
dt_status disk_writer_drain(struct disk_writer *writer, struct compaction_step *step);
dt_status disk_writer_repack(struct disk_writer *writer, struct compaction_step *step);

dt_status disk_writer_finish(struct disk_writer *writer, struct disktree *tree);

#endif
