/* A snapshot is a store handle whose layer set never changes. It holds a mark on each arena and a
 * reference to its checkpoint, and so keeps all that it can reach. */
#include "core.h"

struct view_tree {
    dt_index index;
    struct memtree active;
};

/* One allocation: the handle, the layer set, the pointers to the trees, and each slot's view_tree.
 * No tree is being created. */
static dt_status reserve(struct core *core, dt_store **view)
{
    const size_t slots = core->store.slot_count;
    const size_t set_at = sizeof(dt_store), pointers_at = set_at + layer_set_size(slots);
    struct mem_mark *mark = mem_mark_alloc();
    uint8_t *memory =
        mark ? memory_alloc(pointers_at + slots * (sizeof(dt_index *) + sizeof(struct view_tree)))
             : NULL;
    if (!memory) {
        memory_free(mark);
        return DT_ERR_NOMEM;
    }
    *view = (dt_store *)memory;
    **view = (dt_store){
        .host = {.layers = (struct layer_set *)(memory + set_at),
                 .pool = core->store.host.pool,
                 .read_only = true},
        .core = core,
        .slot_count = slots,
        .trees = (dt_index **)(memory + pointers_at),
        .mark = mark,
        .references = 1,
    };
    return DT_OK;
}

/* With the mutex held. */
static void capture(struct core *core, dt_store *view)
{
    assert(view->slot_count == core->store.slot_count);
    const struct layer_set *live = current_layers(core);
    struct view_tree *trees = (struct view_tree *)(view->trees + view->slot_count);
    struct layer_set *set = memcpy(view->host.layers, live, layer_set_size(view->slot_count));
    mem_mark_retain(set->frozen_mark);
    view->durable = core->store.durable;
    view->durable->references++;
    core->open_views++;
    gate_close(&core->store.host.gate);
    mem_mark_set(view->mark, live->arena);
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        view->trees[slot] = NULL;
        if (!core->store.trees[slot])
            continue;
        memtree_freeze(live->slots[slot].active, &trees[slot].active);
        set->slots[slot].active = &trees[slot].active;
        trees[slot].index = *core->store.trees[slot];
        trees[slot].index.host = &view->host;
        /* A nameless tree's handle may be freed before the snapshot is. */
        trees[slot].index.name = trees[slot].index.name[0] ? trees[slot].index.name : "";
        view->trees[slot] = &trees[slot].index;
    }
    gate_open(&core->store.host.gate);
}

dt_status snapshot_reserve(dt_store *store, dt_store **view)
{
    return reserve(store->core, view);
}

void snapshot_fill(dt_store *view)
{
    pthread_mutex_lock(&view->core->mutex);
    capture(view->core, view);
    pthread_mutex_unlock(&view->core->mutex);
}

void snapshot_unreserve(dt_store *view)
{
    memory_free(view->mark);
    memory_free(view);
}

dt_status dt_store_snapshot(dt_store *store, dt_store **view)
{
    REQUIRE(store);
    REQUIRE(view);
    if (is_view(store)) {
        store->references++;
        *view = store;
        return DT_OK;
    }
    pthread_mutex_lock(&store->core->mutex);
    const dt_status status = reserve(store->core, view);
    if (status == DT_OK)
        capture(store->core, *view);
    pthread_mutex_unlock(&store->core->mutex);
    return status;
}

void view_release(dt_store *view)
{
    if (--view->references > 0)
        return;
    struct core *core = view->core;
    mem_mark_release(view->mark);
    mem_mark_release(view->host.layers->frozen_mark);
    space_release_durable(&core->space, view->durable);
    memory_free(view);
    core->open_views--;
}

void store_revert(dt_store *store, const dt_store *view)
{
    struct core *core = store->core;
    const struct layer_set *then = view->host.layers;
    pthread_mutex_lock(&core->mutex);
    const struct layer_set *now = current_layers(core);
    assert(now->arena == then->arena);
    for (size_t slot = 0; slot < store->slot_count; slot++) {
        const bool existed = slot < view->slot_count && then->slots[slot].id == now->slots[slot].id;
        if (now->slots[slot].id)
            memtree_revert(now->slots[slot].active, existed ? then->slots[slot].active : NULL,
                           view->mark);
    }
    mem_mark_revive(view->mark);
    pthread_mutex_unlock(&core->mutex);
}

dt_status dt_index_count(dt_index *index, const dt_range *range, uint64_t *live)
{
    REQUIRE(index);
    REQUIRE(live);
    struct span span;
    TRY(span_of_range(range, &span));
    dt_status status = index_count(index, &span, index->host->read_only, live);
    if (status != DT_MISMATCH)
        return status;
    dt_store *view;
    TRY(dt_store_snapshot((dt_store *)index->host, &view));
    dt_index *still = store_tree_at(view, index->slot);
    /* If it was dropped meanwhile, its own handle says so. */
    status = index_count(still && still->id == index->id ? still : index, &span, true, live);
    view_release(view);
    return status;
}
