/* What a store says about itself. */
#include "core.h"

const struct store_facts *store_facts(const dt_store *store)
{
    return &store->core->facts;
}

uint64_t store_checkpoint_number(dt_store *store)
{
    pthread_mutex_lock(&store->core->mutex);
    const uint64_t number = store->durable->header.checkpoint;
    pthread_mutex_unlock(&store->core->mutex);
    return number;
}

dt_status dt_store_position(dt_store *store, void *buffer, size_t capacity, size_t *size)
{
    REQUIRE_HANDLE(store);
    REQUIRE(size);
    if (capacity > 0)
        REQUIRE(buffer);
    pthread_mutex_lock(&store->core->mutex);
    const struct position *position = &store->durable->position;
    *size = position->size;
    if (*size <= capacity)
        bytes_copy(buffer, bytes_of(position->bytes, *size));
    pthread_mutex_unlock(&store->core->mutex);
    if (*size > capacity)
        return FAIL(DT_ERR_TOO_BIG, "the position has %zu bytes, and the buffer holds %zu", *size,
                    capacity);
    return DT_OK;
}

dt_status dt_store_get_stats(dt_store *store, dt_store_stats *stats)
{
    REQUIRE_HANDLE(store);
    REQUIRE(stats);
    struct core *core = store->core;
    const struct bufpool_stats pool = bufpool_stats(store->host.pool);
    dt_store_stats ours = {
        .pool_bytes = pool.bytes,
        .pool_extra_bytes = pool.extra_bytes,
        .pool_hits = pool.hits,
        .pool_misses = pool.misses,
        .reads = core->counters.reads,
        .bytes_read = core->counters.bytes_read,
        .writes = core->counters.writes,
        .bytes_written = core->counters.bytes_written,
        .syncs = core->counters.syncs,
    };
    layers_reclaim(&core->store.host);
    pthread_mutex_lock(&core->mutex);
    const struct durable *durable = core->store.durable;
    const struct layer_set *set = current_layers(core);
    ours.checkpoint = durable->header.checkpoint;
    ours.checkpoints = core->checkpoints;
    ours.file_bytes = durable->header.file_size;
    ours.free_bytes = extents_bytes(&durable->free, ours.file_bytes);
    ours.overlay_bytes = overlay_bytes(set);
    mem_arena_collect(set->arena);
    const size_t in_use = core->arena_bytes;
    ours.snapshot_overlay_bytes = in_use - min_size(in_use, ours.overlay_bytes);
    const dt_status status = space_held_bytes(&core->space, durable, &ours.snapshot_file_bytes);
    pthread_mutex_unlock(&core->mutex);
    TRY(status);
    return sized_struct_write(stats, SIZE_THROUGH(dt_store_stats, checkpoints), &ours, sizeof ours);
}

dt_status require_writable(const dt_store *store)
{
    if (!is_snapshot(store) && !store->core->facts.read_only)
        return DT_OK;
    return FAIL(DT_ERR_READONLY, "%s of %s is read-only",
                is_snapshot(store) ? "a snapshot" : "this handle", store->core->facts.path);
}
