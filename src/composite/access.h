/* One operation's hold on an index's layers. */
#ifndef COMPOSITE_ACCESS_H
#define COMPOSITE_ACCESS_H

#include "composite.h"

struct visit {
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
HOT_INLINE dt_status visit_refresh(struct visit *visit, const dt_index *index, bool writes)
{
    visit->set = host_hold_layers(visit->host, visit->reader.guard, writes);
    visit->layers = &visit->set->slots[index->slot];
    if (unlikely(visit->layers->id != index->id))
        return refuse_dropped(index);
    if (writes && unlikely(visit->set->frozen_mark) && !visit->host->built_on_frozen)
        visit->host->built_on_frozen = true;
    return DT_OK;
}

/* Invariant 2. */
HOT_INLINE bool visit_is_current(const struct visit *visit)
{
    return likely(atomic_load(&visit->host->layers) == visit->set);
}

/* Invariant 1, for a writer that may have left the gate to read the disk. False: what it has read
 * is out of date. */
HOT_INLINE bool visit_may_write(const struct visit *visit)
{
    if (likely(gate_is_entered(visit->reader.guard)))
        return true;
    gate_enter(&visit->host->gate, visit->reader.guard, visit->set);
    return visit_is_current(visit);
}

HOT_INLINE void visit_end(const struct visit *visit)
{
    pool_reader_end(visit->reader);
    host_release_layers(visit->host, visit->reader.guard, visit->first_set);
}

/* On DT_OK the caller must call visit_end(). */
HOT_INLINE dt_status visit_begin(struct visit *visit, const dt_index *index, bool writes)
{
    visit->host = index->host;
    visit->reader = (struct pool_reader){visit->host->pool, guard_of_thread()};
    if (unlikely(!visit->reader.guard))
        return DT_ERR_NOMEM;
    visit->reader.guard->reads_alone = writes || visit->host->is_engines;
    const dt_status status = visit_refresh(visit, index, writes);
    visit->first_set = visit->set;
    if (unlikely(status != DT_OK))
        visit_end(visit);
    return status;
}

/* DT_OK with the frozen MemTree's row, or DT_NOT_FOUND for its shadow. DT_END: it has nothing. */
dt_status find_frozen(const struct visit *visit, const struct place *place, dt_row_id *row,
                      struct buffer *value);

/* Begins a look in the cold layer, before the overlay is searched. */
HOT_INLINE void approach_cold(const struct visit *visit, const struct place *place,
                              struct flight *flight)
{
    flight->hash = 0;
    if (visit->layers->disk.height > 0)
        disk_approach(visit->reader, &visit->layers->disk, place, flight);
}

/* False if a MemTree surely lacks the place. Over an empty DiskTree a flight has no hash. */
HOT_INLINE bool may_hold(const struct visit *visit, const struct memtree *tree, uint64_t hash)
{
    return !memtree_is_empty(tree) &&
           (visit->layers->disk.height == 0 || memtree_may_hold(tree, hash));
}

/* DT_OK with the cold layer's row, or DT_NOT_FOUND. A flight serves once. */
HOT_INLINE dt_status land_cold(const struct visit *visit, const struct place *place,
                               struct flight *flight, dt_row_id *row, struct buffer *value)
{
    if (unlikely(may_hold(visit, &visit->layers->frozen, flight->hash))) {
        const dt_status status = find_frozen(visit, place, row, value);
        if (status != DT_END)
            return status;
    }
    if (visit->layers->disk.height == 0)
        return DT_NOT_FOUND;
    return disk_land(visit->reader, &visit->layers->disk, place, flight, row, value);
}

static inline dt_status find_cold(const struct visit *visit, const struct place *place,
                                  dt_row_id *row)
{
    struct flight flight;
    approach_cold(visit, place, &flight);
    return land_cold(visit, place, &flight, row, NULL);
}

/* Calls `each` for the entries of one MemTree layer in a span, with no guard in use, so it may
 * write the index. Anything but DT_OK from it ends the walk. */
dt_status each_in_memory(dt_index *index, bool frozen, const struct span *span,
                         dt_status (*each)(dt_index *, const struct entry *, void *context),
                         void *context);

#endif
