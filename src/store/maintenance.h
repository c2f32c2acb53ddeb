/* Work on a store's whole file: checking, rewriting, copying, and searching a damaged one. */
#ifndef STORE_MAINTENANCE_H
#define STORE_MAINTENANCE_H

#include "composite/composite.h"

struct checkpoint;

/* All the entries of the store's DiskTrees. Unless `store` is a snapshot, no tree may be created or
 * dropped meanwhile. */
uint64_t store_cold_entries(dt_store *store);

/* Each is called with dt_last_error() saying what is wrong. */
struct verify_callbacks {
    void *context;
    void (*tree_damage)(void *context, const dt_index *tree, const struct disk_loss *loss);
    void (*file_damage)(void *context, bool is_spare_copy);
    const dt_progress *progress;
};

/* Reads all that the checkpoint of a snapshot, or of a store that nobody changes, has in the file.
 * Damage is reported to the callbacks, and is no error. */
dt_status store_verify(dt_store *store, const struct verify_callbacks *callbacks);

/* How a compaction runs its steps. */
struct compaction_host {
    /* Makes one checkpoint, with a call of `step` after checkpoint_write_frozen(). When it returns,
     * nothing of its own holds the checkpoint before that one. */
    dt_status (*checkpoint)(void *context,
                            dt_status (*step)(void *compaction, struct checkpoint *checkpoint),
                            void *compaction);
    void *context;
};

dt_status store_compact(dt_store *store, const struct compaction_host *host,
                        const dt_progress *progress);

/* A staged store that will be `destination`, with the identity and permissions of `source`. Its new
 * trees get numbers that `source` has not used. DT_DUPLICATE: that file exists. */
dt_status store_stage_copy(dt_store *source, const char *destination, uint64_t features,
                           dt_store **copy);

/* Gives an empty staged store the indexes, entries and position of a snapshot's checkpoint. */
dt_status store_copy_checkpoint(dt_store *snapshot, dt_store *copy, const dt_progress *progress);

/* Creates a tree with a given number and name, which may be empty. */
dt_status store_create_like(dt_store *store, const dt_index *model, dt_index **tree);

/* A leaf that was found by its label, as a tree of its own. */
struct found_leaf {
    struct block_origin origin;
    struct disktree leaf;
};

struct found_leaves {
    struct found_leaf *items; /* the caller frees them */
    size_t count, capacity;
};

/* Searches all of the file that is not known to be free. What cannot be read is passed over. */
dt_status store_find_leaves(dt_store *store, const dt_progress *progress,
                            struct found_leaves *leaves);

#endif
