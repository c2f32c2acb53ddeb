/* The front of src/composite: an index as a stack of layers.
 *
 *     active MemTree    the overlay; the only layer that is written
 *     frozen MemTree    what a checkpoint is absorbing, if one is     \  together the
 *     DiskTree          the last checkpoint                           /  cold layer
 *
 * The files:
 *   access.h     an access: one operation's hold on the layers
 *   lookup.c     point reads
 *   write.c      point writes, each a rule that one loop applies
 *   merge        merging the layers' entries in a scan's order
 *   refill.c     reading the batches that it merges
 *   cursor.c     cursors, which hand out what the merge gives
 *   count.c      exact counts and estimates
 *   arguments.c  checking a caller's keys, ranges and flags
 *
 * The store keeps the layers of all its indexes in one set, and replaces the set as a whole.
 *
 * 1. A set is replaced only while the gate is closed. A write takes effect when it locks an overlay
 *    leaf that is unchanged since it was read. It must then be inside the gate, and its set must
 *    still be the current one.
 * 2. A reader's set may be replaced while it reads. After reading the overlay it checks that its
 *    set is still the current one: an entry leaves the overlay only after a newer set has it cold.
 * 3. An operation's guard holds its set. What a replaced set refers to lasts while a guard does. */
#ifndef COMPOSITE_COMPOSITE_H
#define COMPOSITE_COMPOSITE_H

#include "disktree/disktree.h"
#include "memtree/memtree.h"

struct layers {
    _Atomic uint64_t id; /* of the index; 0 in a free slot, whose other fields mean nothing */
    struct memtree *active;
    struct memtree frozen;
    struct disktree disk;
};

struct layer_set {
    uint64_t serial;                        /* differs between any two sets of a host */
    struct mem_arena *arena;                /* of the active trees */
    struct arena_snapshot *frozen_snapshot; /* of the frozen ones, or NULL */
    size_t frozen_bytes;
    /* The store's, once the set has been replaced: */
    struct retirement {
        struct layer_set *next;
        struct disk_checkpoint *disk_checkpoint; /* which keeps its DiskTrees' blocks */
        struct memtree *tree;    /* an active tree that the next set does not have, or NULL */
        struct mem_blob *filter; /* likewise */
    } retirement;
    struct layers slots[];
};

/* What reading through deltas has cost since the last checkpoint, in lookups. Indexes share an
 * element by their slots, which at worst merges some deltas early. */
struct delta_reads {
    _Atomic uint64_t total, by_slot[64];
};

/* What an index needs of its store or snapshot. */
struct index_host {
    _Atomic(struct layer_set *) layers;
    struct bufpool *pool;
    struct delta_reads *delta_reads;
    /* Frees the replaced sets that no guard holds. It never waits. */
    void (*reclaim)(struct index_host *host);
    size_t overlay_budget;
    atomic_size_t overlay_limit; /* the budget, or less while stalled calls keep old overlays */
    /* A table store keeps to the budget by itself, and any read of it may be its writer's. */
    bool is_table_store;
    bool read_only;
    atomic_bool
        built_on_frozen; /* a write has come since the last freeze, so it cannot be undone */
    struct gate gate;
};

struct dt_index {
    struct index_host *host;
    size_t slot;
    uint64_t id;
    enum tree_kind kind;
    const char *name;       /* empty for a tree that only its number identifies */
    atomic_bool is_dropped; /* for cursors, which hand out copies without a look at the layers */
    unsigned fork_generation;
};

static inline size_t overlay_bytes(const struct layer_set *set)
{
    return mem_arena_live_bytes(set->arena) + set->frozen_bytes;
}

/* The current set, held until host_release_layers(). A writer is inside the gate as well. */
HOT_INLINE const struct layer_set *host_hold_layers(struct index_host *host, struct guard *guard,
                                                    bool writes)
{
    for (const struct layer_set *set = atomic_load(&host->layers), *now;; set = now) {
        if (writes)
            gate_enter(&host->gate, guard, set);
        else
            guard_hold_root(guard, set);
        if (likely((now = atomic_load(&host->layers)) == set))
            return set;
    }
}

/* `set` is the first that the guard has held. */
HOT_INLINE void host_release_layers(struct index_host *host, struct guard *guard,
                                    const struct layer_set *set)
{
    gate_leave(guard);
    guard_release_root(guard);
    if (unlikely(atomic_load_explicit(&host->layers, memory_order_relaxed) != set))
        host->reclaim(host);
}

/* The size of the filter that an overlay should get now. */
size_t overlay_filter_bytes(const struct index_host *host, const struct layer_set *set,
                            const struct layers *layers);

dt_status key_refuse(dt_bytes key);

/* DT_ERR_TOO_BIG or DT_ERR_INVALID for a key that a caller should not have given. */
static inline dt_status key_check(dt_bytes key)
{
    return likely(key.size <= DT_MAX_KEY_SIZE && (key.data || !key.size)) ? DT_OK : key_refuse(key);
}

/* Checks a caller's range, which may be NULL. The span borrows its keys. */
dt_status span_of_range(const dt_range *range, struct span *span);

/* DT_OK with the full key's state, or DT_NOT_FOUND. A live value is appended to `value` unless that
 * is NULL. */
dt_status index_find(dt_index *index, const struct full_key *full_key, dt_owner *owner,
                     struct buffer *value);

/* A copy of the index's DiskTree. Its blocks last only as long as a snapshot holds them. */
dt_status index_disktree(dt_index *index, struct disktree *tree);

/* For a table store, which knows what its index holds, and whose checkpoints all absorb. Makes the
 * change without reading the cold layer. */
dt_status index_change(dt_index *index, enum known_change change, const struct entry *entry);

/* Drops the live overlay entries that the cold layer repeats, and adds their number. */
dt_status index_clean(dt_index *index, uint64_t *removed);

/* The exact number of live entries. `is_quiescent` says that nobody writes the index meanwhile.
 * DT_MISMATCH: it is not quiescent and has entries of the span in memory, so count a snapshot of
 * it. */
dt_status index_count(dt_index *index, const struct span *span, bool is_quiescent, uint64_t *live);
dt_status index_estimate(dt_index *index, const struct span *span, uint64_t *live);

/* A cursor with nothing to read until cursor_start(). */
dt_status cursor_create(dt_cursor **cursor);

/* Starts over on any index, keeping the cursor's memory. The span is copied. */
void cursor_start(dt_cursor *cursor, dt_index *index, const struct span *span, unsigned flags);

/* The next entries, at least one, or DT_END. They last until the next call on the cursor. */
dt_status cursor_next_run(dt_cursor *cursor, const struct entry **entries, size_t *count);

/* Calls `each` for every live entry in order, with no guard in use, so it may write the index.
 * Anything but DT_OK from it ends the walk with that status. */
typedef dt_status entry_consumer(void *context, const struct entry *entry);
dt_status index_each(dt_index *index, entry_consumer *each, void *context);

/* The same for a DiskTree by itself, whose blocks must stay as they are meanwhile. */
dt_status disktree_each(const struct index_host *host, const struct disktree *tree,
                        entry_consumer *each, void *context);

#endif
