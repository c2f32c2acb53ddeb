/* Replacing a store's layer set: to grow it, to freeze the overlays, and to thaw them again. */
#include "core.h"

struct layer_set *layers_draft(struct core *core, const struct layer_set *source)
{
    memcpy(core->spare, source, layer_set_size(core->store.slot_count));
    return core->spare;
}

void layers_publish(struct core *core)
{
    core->spare->serial = ++core->serial;
    core->spare = atomic_exchange(&core->store.host.layers, core->spare);
    gate_open(&core->store.host.gate);
    epoch_wait();
}

dt_status layers_reserve(struct core *core, size_t slots)
{
    if (slots <= core->slot_capacity)
        return DT_OK;
    size_t capacity = core->slot_capacity;
    TRY(ARRAY_RESERVE(core->store.trees, capacity, slots));
    struct layer_set *larger = memory_zeroed(1, layer_set_size(capacity));
    struct layer_set *spare = larger ? memory_zeroed(1, layer_set_size(capacity)) : NULL;
    if (!spare) {
        memory_free(larger);
        return DT_ERR_NOMEM;
    }
    memory_free(core->spare);
    core->spare = larger;
    if (current_layers(core))
        layers_draft(core, current_layers(core));
    gate_close(&core->store.host.gate);
    layers_publish(core);
    memory_free(core->spare);
    core->spare = spare;
    core->slot_capacity = capacity;
    return DT_OK;
}

static void release_references(const struct layer_set *set)
{
    mem_arena_release(set->arena);
    mem_mark_release(set->frozen_mark);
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
        memtree_freeze(folded, &set->slots[slot].frozen);
    }
    if (status == DT_OK)
        status = mem_mark_take(arena, &set->frozen_mark);
    mem_arena_release(arena);
    return status;
}

/* With the gate closed. */
static dt_status turn_cold(struct core *core, const struct layer_set *old, struct layer_set *set)
{
    if (old->frozen_mark) {
        TRY(fold_frozen(core, old, set));
    } else {
        TRY(mem_mark_take(old->arena, &set->frozen_mark));
        for (size_t slot = 0; slot < core->store.slot_count; slot++)
            if (old->slots[slot].id)
                memtree_freeze(old->slots[slot].active, &set->slots[slot].frozen);
    }
    set->frozen_bytes = mem_arena_live_bytes(mem_mark_arena(set->frozen_mark));
    return DT_OK;
}

dt_status layers_freeze(struct core *core, struct layer_set **before)
{
    const struct layer_set *old = current_layers(core);
    struct layer_set *copy = memory_alloc(layer_set_size(core->store.slot_count));
    if (!copy)
        return DT_ERR_NOMEM;
    memcpy(copy, old, layer_set_size(core->store.slot_count));
    struct layer_set *set = layers_draft(core, old);
    dt_status status = mem_arena_create(&core->arena_bytes, &set->arena);
    for (size_t slot = 0; status == DT_OK && slot < core->store.slot_count; slot++)
        if (set->slots[slot].id)
            status =
                memtree_create(set->arena, set->slots[slot].disk.kind, &set->slots[slot].active);
    if (status == DT_OK) {
        gate_close(&core->store.host.gate);
        status = turn_cold(core, old, set);
        if (status == DT_OK) {
            core->store.host.built_on_frozen = false;
            layers_publish(core);
            *before = copy;
            return DT_OK;
        }
        gate_open(&core->store.host.gate);
    }
    mem_arena_release(set->arena);
    memory_free(copy);
    return status;
}

void layers_thaw(struct core *core, struct layer_set **before)
{
    gate_close(&core->store.host.gate);
    if (core->store.host.built_on_frozen) {
        gate_open(&core->store.host.gate);
        return;
    }
    layers_draft(core, *before);
    layers_publish(core);
    release_references(core->spare);
    memory_free(*before);
    *before = NULL;
}

void layers_discard(struct layer_set **before)
{
    if (*before)
        release_references(*before);
    memory_free(*before);
    *before = NULL;
}
