/* Looking after the overlays of a store as a whole: their budget, and cleanup. */
#include "core.h"

struct overlay_usage store_overlay_usage(dt_store *store)
{
    /* A guard, not the mutex: this is asked after every write, and must not wait. */
    struct index_host *host = &store->core->store.host;
    struct guard *guard = guard_of_thread();
    if (!guard)
        pthread_mutex_lock(&store->core->mutex);
    const struct layer_set *set = guard ? host_hold_layers(host, guard, false) : host->layers;
    const struct overlay_usage usage = {overlay_bytes(set), mem_arena_live_bytes(set->arena)};
    if (guard)
        host_release_layers(host, guard, set);
    else
        pthread_mutex_unlock(&store->core->mutex);
    return usage;
}

bool dt_store_checkpoint_due(dt_store *store)
{
    if (!store || IS_INHERITED(store) || store->host.read_only)
        return false;
    layers_reclaim(&store->host);
    const size_t limit = store->host.overlay_limit;
    return store_overlay_usage(store).bytes >= limit - limit / 4;
}

void store_doubt_overlays(dt_store *store)
{
    pthread_mutex_lock(&store->core->mutex);
    for (size_t slot = 0; slot < store->slot_count; slot++)
        if (store->trees[slot])
            current_layers(store->core)->slots[slot].active->doubts_cold = true;
    pthread_mutex_unlock(&store->core->mutex);
}

/* An overlay that is never absorbed would fill its filter with entries that have left it. Writers
 * wait while a new one is made, so that is done only for a small overlay; and not while a stalled
 * call would make the old ones pile up, or a checkpoint needs the spare set. */
static void rebuild_filter(struct core *core, size_t slot)
{
    enum { MOST_ENTRIES = 1 << 16 };
    struct index_host *host = &core->store.host;
    layers_reclaim(host);
    pthread_mutex_lock(&core->mutex);
    const struct layer_set *set = current_layers(core);
    const struct layers *layers = &set->slots[slot];
    if (layers->id && core->next_ticket == core->served_ticket && core->retired_count == 0 &&
        memtree_estimate(layers->active, &SPAN_ALL) <= MOST_ENTRIES &&
        layers_reserve(core, 0) == DT_OK) {
        gate_close(&host->gate);
        struct mem_blob *old =
            memtree_rebuild_filter(layers->active, overlay_filter_bytes(host, set, layers));
        gate_open(&host->gate);
        layers_destroy_later(core, NULL, old);
    }
    pthread_mutex_unlock(&core->mutex);
}

dt_status dt_store_cleanup(dt_store *store, uint64_t *removed)
{
    REQUIRE_HANDLE(store);
    TRY(require_writable(store));
    uint64_t count = 0;
    dt_status status = DT_OK;
    for (size_t slot = 0, slots = 1; status == DT_OK && slot < slots; slot++) {
        pthread_mutex_lock(&store->core->mutex);
        dt_index *index = store_tree_at(store, slot);
        slots = store->slot_count;
        pthread_mutex_unlock(&store->core->mutex);
        const uint64_t before = count;
        status = index ? index_clean(index, &count) : DT_OK;
        if (status == DT_OK && count > before)
            rebuild_filter(store->core, slot);
        if (status == DT_ERR_INVALID)
            status = DT_OK; /* it has been dropped meanwhile */
    }
    if (removed)
        *removed = count;
    return status;
}
