/* The front of src/store: the file, its list of trees, checkpoints and snapshots. A store keeps
 * many trees in one file, which changes only by checkpoints. core.h has the structs and functions
 * that the files share, and maintenance.h declares the work on a whole file.
 *
 *   open.c              opening, creating and closing
 *   indexes.c           creating, finding and dropping trees
 *   tree_map.c          finding a tree by its id
 *   info.c              the position and the statistics
 *   snapshot.c          taking a snapshot, and reverting to one
 *   layers.c            replacing the layer set, to grow, freeze or thaw it
 *   retire.c            freeing replaced layer sets once no guard holds them
 *   overlay.c           the overlays' budget and cleanup
 *   checkpoint.c        beginning, committing and ending a checkpoint
 *   checkpoint_trees.c  the changes that it makes to the trees
 *   checkpoint_space.c  the free space that it leaves, and its manifest
 *   spill.c             writing the overlay out for one transaction alone
 *   checkpoint_api.c    dt_store_checkpoint(), and applying a caller's batch
 *   checkpoint_lock.c   one checkpoint or drop at a time
 *   durability.c        the order of syncs and header writes
 *   header.c            the format of the header
 *   manifest.c          the format of the list of trees and of free space
 *   space.c             which pages may be written
 *   extents.c           sets of byte ranges
 *   block_writer.c      packing new blocks into pages, and writing them
 *   compact.c           making the trees dense and the file short, in steps
 *   compaction_mark.c   the format of how far that has come
 *   staged_copy.c       copying a store to a new file
 *   verify.c            checking every block, and the free space
 *   salvage.c           searching a damaged file for leaves
 *   fixture.c           composing an index out of given trees
 *
 * The invariants:
 * 1. A block is written only to pages that neither the header on disk nor any snapshot can reach.
 * 2. Blocks are synced before a header names them. The header has two copies, which are written and
 *    synced one after the other, so that one is always whole, and both are current at rest.
 * 3. After a failed sync, or once the file's header is another's, nothing more is written.
 * 4. A checkpoint allocates all that it needs before its header, and nothing after.
 *
 * The locks, in the order in which they are taken: the checkpoint lock, the store's mutex, the
 * gate, the space's mutex. */
#ifndef STORE_STORE_H
#define STORE_STORE_H

#include "maintenance.h"
#include "tree_map.h"

/* A file that has a required feature which a library does not know gives DT_ERR_VERSION. */
enum store_feature {
    FEATURE_TABLES = 1 << 0,       /* the trees are a table database's, which may have a log */
    FEATURE_DELTAS = 1 << 1,       /* a DiskTree has deltas; each checkpoint sets or clears it */
    FEATURE_DECLARATIONS = 1 << 2, /* the catalog may have what catalog.h lists for it */
    FEATURES_KNOWN = FEATURE_TABLES | FEATURE_DELTAS | FEATURE_DECLARATIONS,
};

/* Whether the header on disk has the feature. */
bool store_has_feature(const dt_store *store, enum store_feature feature);

/* Every checkpoint that writes its header from now on sets the feature. */
void store_require_feature(dt_store *store, enum store_feature feature);

#define TREE_ID_LIMIT ((uint64_t)INT64_MAX) /* every tree's id is below it */

struct store_config {
    dt_store_options options;
    uint64_t features; /* of a new file; an old one must agree about FEATURE_TABLES */
    bool any_features; /* or else need not */
    /* Makes a new file, which takes its name only at store_publish() and vanishes without. */
    bool staged;
    /* The store that a staged one is a copy of. It gets that one's identity and permissions. */
    const dt_store *original;
    bool salvage; /* read-only: opens whatever is left of a damaged file */
    /* A table store: one that holds a table database. The database writes from one thread at a
     * time, reads beside it only through snapshots, and keeps to the overlay's budget itself. It
     * replays its log into the overlay even if the store is read-only. */
    bool is_table_store;
};

dt_status store_open(const char *path, const struct store_config *config, dt_store **store);

/* dt_store_close() that returns `status` with its error text. */
dt_status store_close_with(dt_store *store, dt_status status);

/* DT_DUPLICATE: the name has been taken meanwhile. */
dt_status store_publish(dt_store *store);

/* Makes sure that the checkpoint which the open found is durable. The first checkpoint does this by
 * itself; a block writer before that, or anything else that relies on it, must ask. */
dt_status store_sync_header(dt_store *store);

/* DT_ERR_CORRUPT, after which nothing more is written: something else has overwritten the file, as
 * `cp` does. DT_MISMATCH: a checkpoint is running, and will look for itself. */
dt_status store_check_header(dt_store *store);

/* What is fixed for as long as the store is open. */
struct store_info {
    const char *path; /* absolute */
    struct io_file *file;
    struct io_counters *counters;
    uint32_t format_version;
    uint64_t identity; /* random, made with the file */
    bool read_only;
    bool is_new;             /* this open created it, and not as a copy */
    bool has_damaged_header; /* one copy was, at the open; a writer has repaired it */
    bool lacks_magic, lacks_header, lacks_manifest; /* in a salvage; each implies the next */
};

const struct store_info *store_info(const dt_store *store);

uint64_t store_checkpoint_number(dt_store *store);

/* ---- Trees by slot, for a caller that keeps its own catalog. ---- */

/* Slots run from 0 to the count, and are the same in a store and its snapshots. A free one gives
 * NULL. Unless `store` is a snapshot, no tree may be created or dropped meanwhile. */
size_t store_slot_count(const dt_store *store);
dt_index *store_tree_at(dt_store *store, size_t slot);

/* A tree without a name. With `id` 0 it takes the next number. */
dt_status store_create_tree(dt_store *store, uint64_t id, enum tree_kind kind, dt_index **tree);

/* No new tree gets this number, or a lower one. */
void store_reserve_id(dt_store *store, uint64_t id);

/* The bytes that count against the overlay's budget, and those of them that are not frozen. */
struct overlay_usage {
    size_t bytes, active_bytes;
};

struct overlay_usage store_overlay_usage(dt_store *store);

/* dt_store_snapshot() in two steps, for a caller that must not fail at the second. No tree may be
 * created in between. */
dt_status snapshot_reserve(dt_store *store, dt_store **snapshot);
void snapshot_fill(dt_store *snapshot);
void snapshot_unreserve(dt_store *snapshot);

/* Says that the overlays' entries may be wrong about what they cover, until the next absorb. */
void store_doubt_overlays(dt_store *store);

/* The lookups that have gone through deltas since the last checkpoint, as the bytes of merging that
 * would have cost as much. Each checkpoint merges that much more. */
uint64_t store_read_debt(const dt_store *store);

/* ---- For a table store's writer, with nobody else in the live trees and no checkpoint running. */

/* Moves all of the overlays into new DiskTrees that no header names. Snapshots from now on see
 * them, and the next checkpoint makes them durable. Nothing may be frozen. After a failure,
 * `damaged_tree` is as checkpoint_damaged_tree() would say. */
dt_status store_spill(dt_store *store, uint64_t *damaged_tree);

/* Takes every overlay back to a snapshot that is younger than the last freeze, and undoes the
 * spills since. It cannot fail. Without spills, a checkpoint may be running. */
void store_revert(dt_store *store, const dt_store *snapshot);

/* ---- Block writers: their blocks become part of the file if a checkpoint takes them in. ---- */

struct block_writer;

/* Any number may be open, beside a checkpoint too. Each belongs to one thread at a time. */
dt_status block_writer_begin(dt_store *store, struct block_writer **blocks);
dt_status block_writer_open_tree(struct block_writer *blocks, uint64_t tree_id,
                                 const struct disktree *old, const struct merge_options *options,
                                 struct disk_writer **writer);

/* Writes out the last blocks, and gives back the pages that were claimed beyond them. */
dt_status block_writer_finish(struct block_writer *blocks);

/* Gives back the space, unless a checkpoint has published it. NULL is allowed. */
void block_writer_end(struct block_writer *blocks);

/* ---- A checkpoint, step by step. It may pass from one thread to another. ---- */

struct checkpoint;

enum checkpoint_flag {
    CHECKPOINT_SHRINK = 1 << 0,  /* give all free space at the end back to the system */
    CHECKPOINT_NO_THAW = 1 << 1, /* if it fails, what was frozen stays cold */
};

/* Waits for the checkpoint lock. On DT_OK the caller must call checkpoint_end(). */
dt_status checkpoint_begin(dt_store *store, unsigned flags, struct checkpoint **checkpoint);

/* A caller's position is checked before it is set. */
dt_status position_check(dt_bytes position);
void checkpoint_set_position(struct checkpoint *checkpoint, dt_bytes position);

/* Removes a tree, and frees its handle. Before the freeze. */
dt_status checkpoint_drop_tree(struct checkpoint *checkpoint, dt_index *tree);

/* The instant of an absorb: the overlays turn cold and new ones begin. */
dt_status checkpoint_freeze(struct checkpoint *checkpoint);

/* Merges what is frozen into the DiskTrees. It comes before any other change to them. */
dt_status checkpoint_write_frozen(struct checkpoint *checkpoint);

/* Gives a writer its changes, in order. */
typedef dt_status change_producer(void *context, struct disk_writer *writer);

struct tree_changes {
    change_producer *produce;
    void *context;
    struct change_volume volume;
    bool doubts_cold;  /* their `covers_cold` may be wrong */
    size_t tree_count; /* that get changes along with this one, which share the budget */
};

dt_status checkpoint_merge(struct checkpoint *checkpoint, const dt_index *tree,
                           const struct tree_changes *changes);

/* Replaces all that a tree's DiskTree has. */
dt_status checkpoint_replace(struct checkpoint *checkpoint, const dt_index *tree,
                             change_producer *produce, void *context);

/* Replaces a tree's DiskTree by one that a finished block writer wrote from nothing. The block
 * writer must stay open until after checkpoint_end(). */
dt_status checkpoint_adopt(struct checkpoint *checkpoint, const dt_index *tree,
                           struct block_writer *blocks, const struct disktree *built);

/* After a failed change, the tree whose old blocks were damaged, or 0. */
uint64_t checkpoint_damaged_tree(const struct checkpoint *checkpoint);

/* Makes it all durable, and then visible. */
dt_status checkpoint_commit(struct checkpoint *checkpoint);

/* Undoes what was not committed, releases the checkpoint lock, and returns `status` with its error
 * text. */
dt_status checkpoint_end(struct checkpoint *checkpoint, dt_status status);

/* Whether a sync has failed: the file may then hold a checkpoint that was reported as failed. */
bool store_is_broken(dt_store *store);

#endif
