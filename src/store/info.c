/* What a store says about itself. */
#include "core.h"

const struct store_info *store_info(const dt_store *store)
{
    return &store->core->info;
}

bool store_has_feature(const dt_store *store, enum store_feature feature)
{
    return store->core->features & feature;
}

void store_require_feature(dt_store *store, enum store_feature feature)
{
    store->core->added_features |= feature;
}

void store_set_checkpoint(struct core *core, struct disk_checkpoint *checkpoint)
{
    disk_checkpoint_release(core->store.disk_checkpoint);
    core->store.disk_checkpoint = checkpoint;
    core->checkpoint = checkpoint->header.checkpoint;
    core->file_bytes = checkpoint->header.file_size;
    core->free_bytes = extents_bytes(&checkpoint->free, checkpoint->header.file_size);
}

uint64_t store_checkpoint_number(dt_store *store)
{
    return is_snapshot(store) ? store->disk_checkpoint->header.checkpoint : store->core->checkpoint;
}

dt_status dt_store_position(dt_store *store, void *buffer, size_t capacity, size_t *size)
{
    REQUIRE_HANDLE(store);
    REQUIRE(size);
    if (capacity > 0)
        REQUIRE(buffer);
    pthread_mutex_lock(&store->core->mutex);
    const struct position *position = &store->disk_checkpoint->position;
    *size = position->size;
    if (*size <= capacity)
        bytes_copy(buffer, bytes_of(position->bytes, *size));
    pthread_mutex_unlock(&store->core->mutex);
    if (*size > capacity)
        return FAIL(DT_ERR_TOO_BIG, "the position has %zu bytes, and the buffer holds %zu", *size,
                    capacity);
    return DT_OK;
}

/* It takes no lock that a commit takes, so the figures may be from both sides of a checkpoint. */
dt_status dt_store_get_stats(dt_store *store, dt_store_stats *stats)
{
    REQUIRE_HANDLE(store);
    REQUIRE(stats);
    struct core *core = store->core;
    const struct bufpool_stats pool = bufpool_stats(store->host.pool);
    layers_reclaim(&core->store.host);
    dt_store_stats ours = {
        .checkpoint = core->checkpoint,
        .checkpoints = core->checkpoints,
        .file_bytes = core->file_bytes,
        .free_bytes = core->free_bytes,
        .overlay_bytes = store_overlay_usage(store).bytes,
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
    const size_t in_use = core->arena_bytes;
    ours.snapshot_overlay_bytes = in_use - min_size(in_use, ours.overlay_bytes);
    ours.free_bytes = min_size(ours.free_bytes, ours.file_bytes);
    TRY(space_held_bytes(&core->space, &ours.snapshot_file_bytes));
    return sized_struct_write(stats, SIZE_THROUGH(dt_store_stats, checkpoints), &ours, sizeof ours);
}
