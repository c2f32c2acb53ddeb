/* Replacing a store's layer set: to grow it, to freeze the overlays, and to thaw them again. */
#include "core.h"

struct layer_set *layers_draft(struct core *core, const struct layer_set *source)
{
    memcpy(core->spare, source, layer_set_size(core->store.slot_count));
    core->spare->retirement = (struct retirement){0};
    return core->spare;
}

void layers_publish(struct core *core)
{
    core->spare->serial = ++core->serial;
    layers_retain(core->spare);
    core->active_arena = core->spare->arena;
    core->frozen_arena = arena_snapshot_arena(core->spare->frozen_snapshot);
    struct layer_set *old = atomic_exchange(&core->store.host.layers, core->spare);
    gate_open(&core->store.host.gate);
    core->spare = NULL;
    old->retirement.disk_checkpoint =
        core->store.disk_checkpoint ? disk_checkpoint_retain(core->store.disk_checkpoint) : NULL;
    layers_retire(core, old);
}

static void publish_copy(struct core *core, const struct layer_set *source)
{
    layers_draft(core, source);
    gate_close(&core->store.host.gate);
    layers_publish(core);
}

static struct layer_set *set_alloc(size_t capacity)
{
    return memory_zeroed(1, layer_set_size(capacity));
}

dt_status layers_reserve(struct core *core, size_t slots)
{
    if (slots <= core->slot_capacity) {
        core->spare = core->spare ? core->spare : set_alloc(core->slot_capacity);
        return core->spare ? DT_OK : DT_ERR_NOMEM;
    }
    size_t capacity = core->slot_capacity;
    TRY(ARRAY_RESERVE(core->store.trees, capacity, slots));
    struct layer_set *larger = set_alloc(capacity);
    struct layer_set *spare = larger ? set_alloc(capacity) : NULL;
    if (!spare) {
        memory_free(larger);
        return DT_ERR_NOMEM;
    }
    memory_free(core->spare);
    core->spare = larger;
    if (current_layers(core))
        publish_copy(core, current_layers(core));
    else
        core->store.host.layers = larger;
    core->spare = spare;
    core->slot_capacity = capacity;
    return DT_OK;
}

void layers_destroy_later(struct core *core, struct memtree *tree, struct mem_blob *filter)
{
    struct layer_set *set = current_layers(core);
    set->retirement.tree = tree;
    set->retirement.filter = filter;
    if (core->retired_count > 0 || guards_hold_root(set))
        publish_copy(core, set);
    else
        layers_destroy_unlinked(set);
}

static dt_status put_entries(void *tree, const struct entry *entries, size_t count)
{
    for (size_t i = 0; i < count; i++)
        TRY(memtree_put(tree, &entries[i]));
    return DT_OK;
}

/* After a failed absorb there are frozen trees already. They and the active ones are copied into
 * one, so that an index never has more than three layers. */
static dt_status fold_frozen(struct core *core, const struct layer_set *old, struct layer_set *set)
{
    struct mem_arena *arena;
    TRY(mem_arena_create(&core->arena_bytes, &arena));
    dt_status status = DT_OK;
    for (size_t slot = 0; status == DT_OK && slot < core->store.slot_count; slot++) {
        const struct layers *layers = &old->slots[slot];
        struct memtree *folded;
        if (!layers->id || (status = memtree_create(arena, layers->disk.kind, &folded)) != DT_OK)
            continue;
        status = memtree_each(&layers->frozen, put_entries, folded);
        if (status == DT_OK)
            status = memtree_each(layers->active, put_entries, folded);
        folded->doubts_cold = true; /* the active entries knew of the frozen ones as cold */
        memtree_freeze(folded, &set->slots[slot].frozen);
    }
    if (status == DT_OK)
        status = arena_snapshot_take(arena, &set->frozen_snapshot);
    mem_arena_release(arena);
    return status;
}

/* With the gate closed. */
static dt_status freeze_overlays(struct core *core, const struct layer_set *old,
                                 struct layer_set *set)
{
    if (old->frozen_snapshot) {
        TRY(fold_frozen(core, old, set));
    } else {
        TRY(arena_snapshot_take(old->arena, &set->frozen_snapshot));
        for (size_t slot = 0; slot < core->store.slot_count; slot++)
            if (old->slots[slot].id)
                memtree_freeze(old->slots[slot].active, &set->slots[slot].frozen);
    }
    set->frozen_bytes = mem_arena_live_bytes(arena_snapshot_arena(set->frozen_snapshot));
    return DT_OK;
}

/* Publishes a set with new overlays over the old ones. */
static dt_status publish_frozen(struct core *core)
{
    const struct layer_set *old = current_layers(core);
    struct layer_set *set = layers_draft(core, old);
    struct mem_arena *arena;
    TRY(mem_arena_create(&core->arena_bytes, &arena));
    set->arena = arena;
    dt_status status = DT_OK;
    for (size_t slot = 0; status == DT_OK && slot < core->store.slot_count; slot++)
        if (set->slots[slot].id)
            status = memtree_create(arena, set->slots[slot].disk.kind, &set->slots[slot].active);
    if (status == DT_OK) {
        gate_close(&core->store.host.gate);
        status = freeze_overlays(core, old, set);
        if (status == DT_OK) {
            core->store.host.built_on_frozen = false;
            layers_publish(core);
            arena_snapshot_release(set->frozen_snapshot);
        } else {
            gate_open(&core->store.host.gate);
        }
    }
    mem_arena_release(arena);
    return status;
}

dt_status layers_freeze(struct core *core, struct layer_set **before)
{
    const size_t size = layer_set_size(core->store.slot_count);
    struct layer_set *spare = set_alloc(core->slot_capacity);
    struct layer_set *copy = spare ? memory_alloc(size) : NULL;
    if (copy)
        layers_retain(memcpy(copy, current_layers(core), size));
    const dt_status status = copy ? publish_frozen(core) : DT_ERR_NOMEM;
    if (status != DT_OK) {
        layers_free(copy);
        memory_free(spare);
        return status;
    }
    core->spare = spare;
    *before = copy;
    return DT_OK;
}

bool layers_thaw(struct core *core, const struct layer_set *before)
{
    gate_close(&core->store.host.gate);
    if (core->store.host.built_on_frozen) {
        gate_open(&core->store.host.gate);
        return false;
    }
    layers_draft(core, before);
    layers_publish(core);
    return true;
}
