/* A snapshot is a store handle whose layer set never changes. It holds a mark on each arena and a
 * reference to its checkpoint, and so keeps all that it can reach. */
#include "core.h"

struct view_tree {
    dt_index index;
    struct memtree active;
};

/* One allocation: the handle, the layer set, each slot's view_tree, and the pointers to those. */
static dt_store *view_alloc(struct core *core, struct view_tree **trees)
{
    const size_t slots = core->store.slot_count;
    const size_t set_at = sizeof(dt_store), trees_at = set_at + layer_set_size(slots);
    const size_t pointers_at = trees_at + slots * sizeof(struct view_tree);
    uint8_t *memory = memory_alloc(pointers_at + slots * sizeof(dt_index *));
    if (!memory)
        return NULL;
    dt_store *view = (dt_store *)memory;
    *view = (dt_store){
        .host = {.layers = (struct layer_set *)(memory + set_at),
                 .pool = core->store.host.pool,
                 .read_only = true},
        .core = core,
        .slot_count = slots,
        .trees = (dt_index **)(memory + pointers_at),
        .references = 1,
    };
    *trees = (struct view_tree *)(memory + trees_at);
    return view;
}

/* With the mutex held and the gate closed. */
static dt_status capture(struct core *core, dt_store *view, struct view_tree *trees)
{
    const struct layer_set *live = current_layers(core);
    TRY(mem_mark_take(live->arena, &view->mark));
    struct layer_set *set = memcpy(view->host.layers, live, layer_set_size(view->slot_count));
    mem_mark_retain(set->frozen_mark);
    view->durable = core->store.durable;
    view->durable->references++;
    core->open_views++;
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
    return DT_OK;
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
    struct core *core = store->core;
    pthread_mutex_lock(&core->mutex);
    struct view_tree *trees;
    dt_store *taken = view_alloc(core, &trees);
    dt_status status = DT_ERR_NOMEM;
    if (taken) {
        gate_close(&store->host.gate);
        status = capture(core, taken, trees);
        gate_open(&store->host.gate);
    }
    pthread_mutex_unlock(&core->mutex);
    if (status == DT_OK)
        *view = taken;
    else
        memory_free(taken);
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
