/* A spill is a checkpoint without a manifest, a sync or a header. Like any other it has a list of
 * free space, so the rules of space.h keep its blocks for as long as a snapshot can reach them, and
 * those of the durable checkpoint until a header replaces that.
 *
 * It changes the layer set in place and keeps its arena, so that going back needs no memory. */
#include "checkpoint.h"

/* With the mutex held. It takes over the reference. */
static void replace_checkpoint(struct core *core, struct disk_checkpoint *checkpoint)
{
    disk_checkpoint_release(core->store.disk_checkpoint);
    core->store.disk_checkpoint = checkpoint;
    current_layers(core)->serial = ++core->serial;
}

/* A snapshot from before the first spill may have older DiskTrees than the durable ones, if a
 * checkpoint was running when it was taken. */
void spills_revert(struct core *core, const dt_store *snapshot)
{
    if (!core->durable || snapshot->disk_checkpoint == core->store.disk_checkpoint)
        return;
    const bool is_spill = snapshot->disk_checkpoint->is_spill;
    const struct layer_set *then = snapshot->host.layers;
    for (size_t slot = 0; slot < core->store.slot_count; slot++) {
        struct layers *layers = &current_layers(core)->slots[slot];
        const struct disktree empty = {.kind = layers->disk.kind};
        if (is_spill)
            layers->disk = slot < snapshot->slot_count && then->slots[slot].id == layers->id
                               ? then->slots[slot].disk
                               : empty;
        else
            layers->disk = slot < core->durable_slot_count && core->durable_trees[slot].height > 0
                               ? core->durable_trees[slot]
                               : empty;
    }
    replace_checkpoint(
        core, disk_checkpoint_retain(is_spill ? snapshot->disk_checkpoint : core->durable));
    if (!is_spill)
        spills_forget(core);
}

/* `durable_trees` is NULL unless this is the first spill. */
static void publish(struct checkpoint *checkpoint, struct disk_checkpoint *next,
                    struct disktree *durable_trees)
{
    struct core *core = checkpoint->core;
    space_add_checkpoint(&core->space, next);
    pthread_mutex_lock(&core->mutex);
    if (durable_trees) {
        core->durable = disk_checkpoint_retain(core->store.disk_checkpoint);
        core->durable_trees = durable_trees;
        core->durable_slot_count = checkpoint->slot_count;
    }
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        struct layers *layers = &current_layers(core)->slots[slot];
        if (!layers->id)
            continue;
        if (durable_trees)
            durable_trees[slot] = layers->disk;
        layers->disk = checkpoint->trees[slot].disk;
        memtree_clear(layers->active);
    }
    replace_checkpoint(core, next);
    pthread_mutex_unlock(&core->mutex);
    checkpoint_forget_released(checkpoint);
}

/* Nobody writes the overlays meanwhile, so they need no freeze. */
static dt_status write_overlays(struct checkpoint *checkpoint, struct disk_checkpoint *next)
{
    const struct core *core = checkpoint->core;
    TRY(checkpoint_plan(checkpoint, false));
    assert(!current_layers(core)->frozen_snapshot);
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++)
        if (checkpoint->trees[slot].index)
            memtree_freeze(current_layers(core)->slots[slot].active,
                           &checkpoint->trees[slot].frozen);
    TRY(checkpoint_write_planned(checkpoint));
    if (checkpoint->lost_track)
        return FAIL(DT_ERR_CORRUPT, "%s: a tree that the transaction has emptied is damaged",
                    core->info.path);
    next->is_spill = true;
    next->header = core->store.disk_checkpoint->header;
    next->position = core->store.disk_checkpoint->position;
    TRY(checkpoint_free_space(checkpoint, &next->free));
    return block_writer_flush(checkpoint->blocks);
}

dt_status store_spill(dt_store *store, uint64_t *damaged_tree)
{
    struct checkpoint *checkpoint;
    *damaged_tree = 0;
    TRY(checkpoint_begin(store, 0, &checkpoint));
    struct disk_checkpoint *next = memory_zeroed(1, sizeof *next);
    dt_status status = next ? write_overlays(checkpoint, next) : DT_ERR_NOMEM;
    struct disktree *durable_trees = NULL;
    if (status == DT_OK && !store->core->durable &&
        !(durable_trees = memory_zeroed(checkpoint->slot_count, sizeof *durable_trees)))
        status = DT_ERR_NOMEM;
    if (status == DT_OK)
        publish(checkpoint, next, durable_trees);
    else
        disk_checkpoint_free(next);
    *damaged_tree = checkpoint->damaged_tree;
    return checkpoint_end(checkpoint, status);
}
