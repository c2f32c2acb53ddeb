/* An access is one operation's hold on an index's layers. The invariants that are cited here are
 * those of composite.h. */
#ifndef COMPOSITE_ACCESS_H
#define COMPOSITE_ACCESS_H

#include "composite.h"

struct index_access {
    struct pool_reader reader;
    struct index_host *host;
    const struct layer_set *first_set, *set;
    const struct layers *layers;
};

dt_status refuse_dropped(const dt_index *index);
dt_status refuse_kind(const dt_index *index, enum tree_kind wanted);
dt_status refuse_flags(unsigned flags);

HOT_INLINE dt_status check_flags(unsigned flags, unsigned allowed)
{
    return likely((flags & ~allowed) == 0) ? DT_OK : refuse_flags(flags & ~allowed);
}

HOT_INLINE dt_status check_call(const dt_index *index, enum tree_kind kind, dt_bytes key)
{
    return likely(index->kind == kind) ? key_check(key) : refuse_kind(index, kind);
}

/* Moves on to the current set. */
HOT_INLINE dt_status access_refresh(struct index_access *access, const dt_index *index, bool writes)
{
    access->set = host_hold_layers(access->host, access->reader.guard, writes);
    access->layers = &access->set->slots[index->slot];
    if (unlikely(access->layers->id != index->id))
        return refuse_dropped(index);
    if (writes && unlikely(access->set->frozen_snapshot) && !access->host->built_on_frozen)
        access->host->built_on_frozen = true;
    return DT_OK;
}

/* Invariant 2. */
HOT_INLINE bool access_is_current(const struct index_access *access)
{
    return likely(atomic_load(&access->host->layers) == access->set);
}

/* Invariant 1, for a writer that may have left the gate to read the disk. False: what it has read
 * is out of date. */
HOT_INLINE bool access_may_write(const struct index_access *access)
{
    if (likely(gate_is_entered(access->reader.guard)))
        return true;
    gate_enter(&access->host->gate, access->reader.guard, access->set);
    return access_is_current(access);
}

HOT_INLINE void access_end(const struct index_access *access)
{
    pool_reader_end(access->reader);
    host_release_layers(access->host, access->reader.guard, access->first_set);
}

/* On DT_OK the caller must call access_end(). */
HOT_INLINE dt_status access_begin(struct index_access *access, const dt_index *index, bool writes)
{
    access->host = index->host;
    access->reader = (struct pool_reader){access->host->pool, guard_of_thread()};
    if (unlikely(!access->reader.guard))
        return DT_ERR_NOMEM;
    access->reader.guard->shares_no_loads = writes || access->host->is_table_store;
    const dt_status status = access_refresh(access, index, writes);
    access->first_set = access->set;
    if (unlikely(status != DT_OK))
        access_end(access);
    return status;
}

/* Counts `lookups` worth of reading, if the index has deltas. The thread reports it in lumps, each
 * to the index that it is reading then. */
HOT_INLINE void note_delta_reads(const struct index_access *access, const dt_index *index,
                                 size_t lookups)
{
    enum { LUMP = 256 };
    struct guard *guard = access->reader.guard;
    if (likely(!access->layers->disk.has_deltas) ||
        (guard->delta_reads = (uint16_t)(guard->delta_reads + lookups)) < LUMP)
        return;
    struct delta_reads *reads = access->host->delta_reads;
    reads->by_slot[index->slot % COUNT_OF(reads->by_slot)] += guard->delta_reads;
    reads->total += guard->delta_reads;
    guard->delta_reads = 0;
}

/* DT_OK with the frozen MemTree's row, or DT_NOT_FOUND for its shadow. DT_END: it has nothing. */
dt_status find_frozen(const struct index_access *access, const struct full_key *full_key,
                      dt_row_id *row, struct buffer *value);

/* Begins a probe of the cold layer, before the overlay is searched. */
HOT_INLINE void probe_cold_begin(const struct index_access *access, const struct full_key *full_key,
                                 struct disk_probe *probe)
{
    probe->tiers[0].hash = 0;
    if (access->layers->disk.height > 0)
        disk_probe_begin(access->reader, &access->layers->disk, full_key, probe);
}

/* False if a MemTree surely lacks the full key. Over an empty DiskTree a probe has no hash. */
HOT_INLINE bool may_hold(const struct index_access *access, const struct memtree *tree,
                         uint64_t hash)
{
    return !memtree_is_empty(tree) &&
           (access->layers->disk.height == 0 || memtree_may_hold(tree, hash));
}

/* DT_OK with the cold layer's row, or DT_NOT_FOUND. A probe can be finished only once. */
HOT_INLINE dt_status probe_cold_finish(const struct index_access *access,
                                       const struct full_key *full_key, struct disk_probe *probe,
                                       dt_row_id *row, struct buffer *value)
{
    if (unlikely(may_hold(access, &access->layers->frozen, probe->tiers[0].hash))) {
        const dt_status status = find_frozen(access, full_key, row, value);
        if (status != DT_END)
            return status;
    }
    if (access->layers->disk.height == 0)
        return DT_NOT_FOUND;
    return disk_probe_finish(access->reader, &access->layers->disk, full_key, probe, row, value);
}

static inline dt_status find_cold(const struct index_access *access,
                                  const struct full_key *full_key, dt_row_id *row)
{
    struct disk_probe probe;
    probe_cold_begin(access, full_key, &probe);
    return probe_cold_finish(access, full_key, &probe, row, NULL);
}

/* Calls `each` for the entries of one MemTree layer in a span, with no guard in use, so it may
 * write the index. Anything but DT_OK from it ends the walk. */
dt_status each_in_memory(dt_index *index, bool frozen, const struct span *span,
                         dt_status (*each)(dt_index *, const struct entry *, void *context),
                         void *context);

#endif
