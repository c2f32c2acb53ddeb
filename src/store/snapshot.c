/* A snapshot is a store handle whose layer set never changes. It holds an arena snapshot of each
 * arena and a reference to its checkpoint, and so keeps all that it can reach. */
#include "core.h"

struct snapshot_tree {
    dt_index index;
    struct memtree active;
};

/* One allocation: the handle, the layer set, the pointers to the trees, and each slot's
 * snapshot_tree. No tree is being created. */
static dt_status reserve(struct core *core, dt_store **snapshot)
{
    const size_t slots = core->store.slot_count;
    const size_t set_at = sizeof(dt_store), pointers_at = set_at + layer_set_size(slots);
    const size_t size = pointers_at + slots * (sizeof(dt_index *) + sizeof(struct snapshot_tree));
    struct arena_snapshot *arena_snapshot = arena_snapshot_alloc();
    uint8_t *memory = arena_snapshot ? memory_alloc(size) : NULL;
    if (!memory) {
        memory_free(arena_snapshot);
        return DT_ERR_NOMEM;
    }
    *snapshot = (dt_store *)memory;
    **snapshot = (dt_store){
        .host = {.layers = (struct layer_set *)(memory + set_at),
                 .pool = core->store.host.pool,
                 .delta_reads = &core->delta_reads,
                 .read_only = true,
                 .is_table_store = core->store.host.is_table_store},
        .core = core,
        .fork_generation = core->store.fork_generation,
        .slot_count = slots,
        .trees = (dt_index **)(memory + pointers_at),
        .arena_snapshot = arena_snapshot,
        .references = 1,
    };
    return DT_OK;
}

/* With the mutex held. */
static void capture(struct core *core, dt_store *snapshot)
{
    assert(snapshot->slot_count == core->store.slot_count);
    const struct layer_set *live = current_layers(core);
    struct snapshot_tree *trees = (struct snapshot_tree *)(snapshot->trees + snapshot->slot_count);
    struct layer_set *set =
        memcpy(snapshot->host.layers, live, layer_set_size(snapshot->slot_count));
    arena_snapshot_retain(set->frozen_snapshot);
    snapshot->disk_checkpoint = disk_checkpoint_retain(core->store.disk_checkpoint);
    core->open_snapshots++;
    gate_close(&core->store.host.gate);
    arena_snapshot_init(snapshot->arena_snapshot, live->arena);
    for (size_t slot = 0; slot < snapshot->slot_count; slot++) {
        snapshot->trees[slot] = NULL;
        if (!core->store.trees[slot])
            continue;
        memtree_freeze(live->slots[slot].active, &trees[slot].active);
        set->slots[slot].active = &trees[slot].active;
        trees[slot].index = *core->store.trees[slot];
        trees[slot].index.host = &snapshot->host;
        /* A nameless tree's handle may be freed before the snapshot is. */
        trees[slot].index.name = trees[slot].index.name[0] ? trees[slot].index.name : "";
        snapshot->trees[slot] = &trees[slot].index;
    }
    gate_open(&core->store.host.gate);
}

dt_status snapshot_reserve(dt_store *store, dt_store **snapshot)
{
    return reserve(store->core, snapshot);
}

void snapshot_fill(dt_store *snapshot)
{
    pthread_mutex_lock(&snapshot->core->mutex);
    capture(snapshot->core, snapshot);
    pthread_mutex_unlock(&snapshot->core->mutex);
}

void snapshot_unreserve(dt_store *snapshot)
{
    memory_free(snapshot->arena_snapshot);
    memory_free(snapshot);
}

dt_status dt_store_snapshot(dt_store *store, dt_store **snapshot)
{
    REQUIRE_HANDLE(store);
    REQUIRE(snapshot);
    if (is_snapshot(store)) {
        store->references++;
        *snapshot = store;
        return DT_OK;
    }
    pthread_mutex_lock(&store->core->mutex);
    const dt_status status = reserve(store->core, snapshot);
    if (status == DT_OK)
        capture(store->core, *snapshot);
    pthread_mutex_unlock(&store->core->mutex);
    return status;
}

void snapshot_release(dt_store *snapshot)
{
    if (--snapshot->references > 0)
        return;
    struct core *core = snapshot->core;
    struct mem_arena *arena = mem_arena_retain(arena_snapshot_arena(snapshot->arena_snapshot));
    arena_snapshot_release(snapshot->arena_snapshot);
    if (!snapshot->host.is_table_store) /* a table store leaves this to its writer */
        mem_arena_collect(arena);
    mem_arena_release(arena);
    arena_snapshot_release(snapshot->host.layers->frozen_snapshot);
    disk_checkpoint_release(snapshot->disk_checkpoint);
    memory_free(snapshot);
    core->open_snapshots--;
}

void store_revert(dt_store *store, const dt_store *snapshot)
{
    struct core *core = store->core;
    const struct layer_set *then = snapshot->host.layers;
    pthread_mutex_lock(&core->mutex);
    const struct layer_set *now = current_layers(core);
    assert(now->arena == then->arena);
    for (size_t slot = 0; slot < store->slot_count; slot++) {
        const bool existed =
            slot < snapshot->slot_count && then->slots[slot].id == now->slots[slot].id;
        if (now->slots[slot].id)
            memtree_revert(now->slots[slot].active, existed ? then->slots[slot].active : NULL,
                           snapshot->arena_snapshot);
    }
    arena_snapshot_restore(snapshot->arena_snapshot);
    const bool had_spills = core->durable != NULL;
    spills_revert(core, snapshot);
    const uint64_t file_size = store->disk_checkpoint->header.file_size;
    pthread_mutex_unlock(&core->mutex);
    if (had_spills && !core->durable && !core->is_broken)
        space_trim(&core->space, core->info.file, file_size);
}

dt_status dt_index_count(dt_index *index, const dt_range *range, uint64_t *live)
{
    REQUIRE_HANDLE(index);
    REQUIRE(live);
    struct span span;
    TRY(span_of_range(range, &span));
    dt_status status = index_count(index, &span, index->host->read_only, live);
    if (status != DT_MISMATCH)
        return status;
    dt_store *snapshot;
    TRY(dt_store_snapshot((dt_store *)index->host, &snapshot));
    dt_index *still = store_tree_at(snapshot, index->slot);
    /* If it was dropped meanwhile, its own handle says so. */
    status = index_count(still && still->id == index->id ? still : index, &span, true, live);
    snapshot_release(snapshot);
    return status;
}
