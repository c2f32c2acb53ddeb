/* What a store and its snapshots are made of. */
#ifndef STORE_CORE_H
#define STORE_CORE_H

#include "space.h"

/* The handle of a store or a snapshot. */
struct dt_store {
    struct index_host host;
    struct core *core;
    unsigned fork_generation;
    size_t slot_count;
    dt_index **trees;                        /* by slot */
    struct disk_checkpoint *disk_checkpoint; /* a reference */
    /* A snapshot's: */
    struct arena_snapshot *arena_snapshot;
    atomic_size_t references;
};

/* A store's index handle. */
struct named_index {
    dt_index index;
    struct named_index *next; /* with the same hash of its name, or dropped */
    char name[];
};

enum { NAME_BUCKETS = 1024 };

/* An open store: all that its snapshots share with it. */
struct core {
    dt_store store;
    struct store_info info;
    struct io_counters counters;
    struct space space;
    struct delta_reads delta_reads;
    bool is_staged;
    atomic_size_t open_snapshots;
    atomic_size_t arena_bytes; /* in all arenas, those that only snapshots keep too */
    atomic_bool is_broken;
    _Atomic(struct layer_set *) retired; /* replaced sets that a guard may hold */
    _Atomic(struct mem_arena *) active_arena, frozen_arena; /* the current set's; never followed */
    _Atomic uint64_t checkpoint, checkpoints, file_bytes, free_bytes; /* for dt_store_stats */
    _Atomic uint64_t features, added_features; /* the header's, and those for the next one */
    atomic_size_t retired_count; /* sets in `retired`, or taken from it to be examined */

    pthread_mutex_t mutex; /* guards `store` and what follows */
    pthread_cond_t checkpoint_lock_is_free;
    uint64_t next_ticket, served_ticket; /* of the checkpoint lock, which is free if they agree */
    /* The next set, or NULL. A checkpoint keeps one here, so that its end allocates nothing. */
    struct layer_set *spare;
    size_t slot_capacity, first_free_slot;
    uint64_t next_id, serial;
    struct named_index *names[NAME_BUCKETS];
    struct named_index *dropped_handles; /* callers may still hold them */

    /* While there are spills, the store's disk_checkpoint is the last of those, and these are what
     * the header still names. Otherwise NULL. */
    struct disk_checkpoint *durable; /* a reference */
    struct disktree *durable_trees;  /* by slot */
    size_t durable_slot_count;

    /* Only for whoever has the checkpoint lock: */
    struct position next_position; /* what goes with the cold layer as it is in memory */
    struct disktree *dropped;      /* their blocks are still in use in the last checkpoint */
    size_t dropped_count, dropped_capacity;
    struct saved_error fatal_error;
    bool header_is_synced;  /* both header copies are known to be durable */
    unsigned doubtful_copy; /* until then, the one to write first */
    uint8_t *header_page;
};

static inline bool is_snapshot(const dt_store *store)
{
    return store != &store->core->store;
}

/* DT_ERR_READONLY for a snapshot or a read-only store. */
static inline dt_status require_writable(const dt_store *store)
{
    if (!is_snapshot(store) && !store->core->info.read_only)
        return DT_OK;
    return FAIL(DT_ERR_READONLY, "%s of %s is read-only",
                is_snapshot(store) ? "a snapshot" : "this handle", store->core->info.path);
}

/* The checkpoint lock lets one checkpoint or drop run at a time. Its waiters get it in turn. One
 * thread may take it and another release it. */
void checkpoint_lock_take(struct core *core);
bool checkpoint_lock_try(struct core *core);
void checkpoint_lock_release(struct core *core);

/* ---- indexes.c ---- */

/* With the mutex held. `id` may be 0. */
dt_status tree_add(struct core *core, uint64_t id, dt_bytes name, const struct disktree *disk,
                   dt_index **tree);

/* With the checkpoint lock. The handle is freed, unless callers may hold it. */
dt_status tree_drop(struct core *core, dt_index *tree, bool keep_handle);
void trees_free(struct core *core);

/* The index with that name or, if `name` is NULL, number. DT_NOT_FOUND has an error text. */
dt_status index_by_name(dt_store *store, const char *name, uint64_t id, dt_index **index);

/* ---- layers.c; all with the mutex held ---- */

static inline struct layer_set *current_layers(const struct core *core)
{
    return atomic_load_explicit(&core->store.host.layers, memory_order_relaxed);
}

static inline size_t layer_set_size(size_t slots)
{
    return sizeof(struct layer_set) + slots * sizeof(struct layers);
}

/* Makes sure that there is a spare set, and that it and the current one have this many slots. */
dt_status layers_reserve(struct core *core, size_t slots);

/* Makes the spare set a copy of `source`, to be changed and then published. */
struct layer_set *layers_draft(struct core *core, const struct layer_set *source);

/* Makes the spare set the current one, with references of its own, and retires the old one. The
 * gate is closed, and this opens it. */
void layers_publish(struct core *core);

/* Destroys a tree or a filter, either of which may be NULL, that the current set no longer leads
 * to: at once, or when those who may be reading it are done. It needs the spare set. */
void layers_destroy_later(struct core *core, struct memtree *tree, struct mem_blob *filter);

/* It needs the spare set, and leaves another. `before` receives a copy of the old set, for
 * layers_free(). */
dt_status layers_freeze(struct core *core, struct layer_set **before);

/* Undoes the freeze, if nothing has been built on it, and says whether it did. */
bool layers_thaw(struct core *core, const struct layer_set *before);

/* ---- retire.c; none needs the mutex or waits ---- */

void layers_retain(const struct layer_set *set);

/* Destroys the tree and the filter of the set's retirement. */
void layers_destroy_unlinked(struct layer_set *set);

/* Frees a set with its references. NULL is allowed. */
void layers_free(struct layer_set *set);

/* Frees a set that has been replaced, once no guard holds it. */
void layers_retire(struct core *core, struct layer_set *set);

/* An index_host's `reclaim`. */
void layers_reclaim(struct index_host *host);

/* ---- snapshot.c ---- */

void snapshot_release(dt_store *snapshot);

/* ---- spill.c; with the mutex held ---- */

/* Gives the live trees the DiskTrees of a snapshot, as far as spills have changed them since. */
void spills_revert(struct core *core, const dt_store *snapshot);

/* Lets go of the durable checkpoint, once the store's own is durable again. */
static inline void spills_forget(struct core *core)
{
    disk_checkpoint_release(core->durable);
    memory_free(core->durable_trees);
    core->durable = NULL;
    core->durable_trees = NULL;
}

/* ---- info.c ---- */

/* With the mutex: makes a checkpoint the store's own, in place of the last. */
void store_set_checkpoint(struct core *core, struct disk_checkpoint *checkpoint);

/* ---- durability.c ---- */

/* With the checkpoint lock. It breaks the store if the file's header is no longer its own. */
dt_status check_own_header(struct core *core);

/* Syncs the blocks, and then writes and syncs the header that names them. */
dt_status make_durable(struct core *core, const struct header *header);

#endif
