/* Looking after the overlays of a store as a whole: their budget, and cleanup. */
#include "core.h"

struct overlay_usage store_overlay_usage(dt_store *store)
{
    /* A section, not the mutex: this is asked after every write, and must not wait. */
    struct section *section = section_of_thread();
    if (section)
        section_begin(section);
    else
        pthread_mutex_lock(&store->core->mutex);
    const struct layer_set *set = store->core->store.host.layers;
    const struct overlay_usage usage = {overlay_bytes(set), mem_arena_live_bytes(set->arena)};
    if (section)
        section_end(section);
    else
        pthread_mutex_unlock(&store->core->mutex);
    return usage;
}

bool dt_store_checkpoint_due(dt_store *store)
{
    if (!store || store->host.read_only)
        return false;
    const size_t budget = store->host.overlay_budget;
    return store_overlay_usage(store).bytes >= budget - budget / 4;
}

dt_status dt_store_cleanup(dt_store *store, uint64_t *removed)
{
    REQUIRE(store);
    TRY(require_writable(store));
    uint64_t count = 0;
    dt_status status = DT_OK;
    for (size_t slot = 0, slots = 1; status == DT_OK && slot < slots; slot++) {
        pthread_mutex_lock(&store->core->mutex);
        dt_index *index = store_tree_at(store, slot);
        slots = store->slot_count;
        pthread_mutex_unlock(&store->core->mutex);
        status = index ? index_clean(index, &count) : DT_OK;
        if (status == DT_ERR_INVALID)
            status = DT_OK; /* it has been dropped meanwhile */
    }
    if (removed)
        *removed = count;
    return status;
}
