/* A checkpoint that is being made, as the files that work on one see it. */
#ifndef STORE_CHECKPOINT_H
#define STORE_CHECKPOINT_H

#include "block_writer.h"

/* One tree as the checkpoint will publish it. */
struct planned_tree {
    const dt_index *index; /* NULL in a free slot */
    struct memtree frozen;
    struct disktree disk;
    bool has_unflushed_blocks;
    bool gets_unseen_changes; /* a batch's, of which the overlay's entries know nothing */
};

struct checkpoint {
    struct core *core;
    unsigned flags;
    struct block_writer *blocks;
    struct position position;
    struct layer_set *unfrozen; /* the layers from before the freeze, or NULL */
    struct planned_tree *trees; /* by slot; NULL until the list of trees is settled */
    size_t slot_count;
    uint64_t next_id;
    struct memtree *overlay; /* replaces the active tree of `overlay_slot`, or NULL */
    size_t overlay_slot;
    const struct compaction_mark *mark; /* set by a step of a compaction, or NULL */
    uint64_t damaged_tree;
    bool lost_track; /* damage hid some blocks of a dropped or replaced tree */
};

/* Whether it has, so far, neither written a block nor freed one. */
static inline bool checkpoint_changes_nothing(const struct checkpoint *checkpoint)
{
    return checkpoint->blocks->used.count == 0 && checkpoint->blocks->released_count == 0 &&
           checkpoint->core->dropped_count == 0;
}

/* ---- checkpoint_trees.c ---- */

/* Settles the list of trees, at the instant of the freeze if there is one. */
dt_status checkpoint_plan(struct checkpoint *checkpoint, bool freeze);

/* Merges each planned tree's `frozen` into its DiskTree. */
dt_status checkpoint_write_planned(struct checkpoint *checkpoint);

/* Gives `produce` a writer without options over a tree's DiskTree. */
dt_status checkpoint_rewrite(struct checkpoint *checkpoint, const dt_index *tree,
                             change_producer *produce, void *context);

/* Makes the commit also replace the tree's overlay, by a tree of the current arena. The checkpoint
 * owns that from now on. */
void checkpoint_set_overlay(struct checkpoint *checkpoint, const dt_index *tree,
                            struct memtree *overlay);

/* ---- checkpoint_space.c ---- */

/* Adds what was free and has not been written to, and the blocks that were released. */
dt_status checkpoint_free_space(struct checkpoint *checkpoint, struct extents *free_space);

/* Writes the last blocks, and works out the checkpoint that they complete. */
dt_status checkpoint_write_manifest(struct checkpoint *checkpoint, struct disk_checkpoint *next);

/* Takes the released blocks out of the pool. */
void checkpoint_forget_released(const struct checkpoint *checkpoint);

#endif
