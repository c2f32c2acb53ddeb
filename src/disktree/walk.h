/* Visiting a whole DiskTree as the file holds it, whatever the pool has: to free its blocks, to
 * check it, or to save what is left of it. */
#ifndef DISKTREE_WALK_H
#define DISKTREE_WALK_H

#include "reader.h"

/* What a damaged block took with it. */
struct disk_loss {
    struct block_ref block;
    dt_status status; /* DT_ERR_CORRUPT or DT_ERR_IO */
    uint64_t entries;
    const struct full_key *from;  /* its lowest possible full key; NULL at the left edge */
    const struct full_key *below; /* the first beyond it; NULL at the right edge or for a value */
    bool is_value;                /* only the value of the entry at `from` */
    bool is_inner;                /* the blocks below it may be whole */
};

/* What the loss of a delta's changes means, for the end of a message. */
#define OLDER_ENTRIES_RETURN "entries that they had replaced or deleted may be back"

/* Each may be NULL. Anything but DT_OK from one ends the walk with that status. */
struct disk_visitor {
    void *context;
    dt_status (*block)(void *context, struct block_ref ref); /* a damaged one too */
    /* Each entry of each tier, in order and from the base up, tombstones too. With this, every
     * block is read, and every order, count and filter is checked; without it, only the blocks that
     * point to others are. */
    dt_status (*entry)(void *context, const struct entry *entry, unsigned tier);
    /* A block that is damaged or unreadable, as dt_last_error() says. The walk goes on after it.
     * Without this, damage ends the walk. */
    dt_status (*damage)(void *context, const struct disk_loss *loss);
};

/* It does not use the pool. The tree's blocks must stay as they are meanwhile. */
dt_status disk_walk(struct io_file *file, const struct disktree *tree,
                    const struct disk_visitor *visitor);

/* Takes the stored bytes of a block that fits a frame. DT_OK: it is a leaf, given as a tree of its
 * own. DT_END: it is whole, but something else. */
dt_status disk_identify_leaf(const struct io_file *file, struct block_ref ref,
                             const uint8_t *stored, struct disktree *leaf);

#endif
