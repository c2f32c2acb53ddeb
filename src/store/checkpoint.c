/* Beginning, committing and ending a checkpoint. store.h has the invariants that they keep. */
#include "checkpoint.h"

dt_status checkpoint_begin(dt_store *store, unsigned flags, struct checkpoint **checkpoint)
{
    TRY(require_writable(store));
    struct core *core = store->core;
    struct checkpoint *begun = memory_zeroed(1, sizeof *begun);
    if (!begun)
        return DT_ERR_NOMEM;
    checkpoint_lock_take(core);
    begun->core = core;
    begun->flags = flags;
    begun->position = core->next_position;
    dt_status status = check_own_header(core);
    if (status == DT_OK)
        status = store_sync_header(store);
    layers_reclaim(&store->host);
    if (status == DT_OK)
        status = block_writer_begin(store, &begun->blocks);
    if (status != DT_OK) {
        checkpoint_lock_release(core);
        memory_free(begun);
        return status;
    }
    *checkpoint = begun;
    return DT_OK;
}

dt_status position_check(dt_bytes position)
{
    if (position.size > DT_MAX_POSITION_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "a position of %zu bytes is over the limit of %d",
                    position.size, DT_MAX_POSITION_SIZE);
    if (position.size > 0 && !position.data)
        return FAIL(DT_ERR_INVALID, "the position's data is NULL");
    return DT_OK;
}

void checkpoint_set_position(struct checkpoint *checkpoint, dt_bytes position)
{
    assert(position.size <= DT_MAX_POSITION_SIZE);
    checkpoint->position.size = position.size;
    bytes_copy(checkpoint->position.bytes, position);
}

dt_status checkpoint_drop_tree(struct checkpoint *checkpoint, dt_index *tree)
{
    assert(!checkpoint->trees);
    return tree_drop(checkpoint->core, tree, false);
}

static void publish(struct checkpoint *checkpoint, struct disk_checkpoint *next)
{
    struct core *core = checkpoint->core;
    space_add_checkpoint(&core->space, next);
    pthread_mutex_lock(&core->mutex);
    struct layer_set *old = current_layers(core), *set = layers_draft(core, old);
    /* Held a little longer, so that it is seldom a reader who is left to free all that memory. */
    struct arena_snapshot *absorbed = arena_snapshot_retain(old->frozen_snapshot);
    set->frozen_snapshot = NULL;
    set->frozen_bytes = 0;
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        struct planned_tree *tree = &checkpoint->trees[slot];
        if (tree->index) {
            set->slots[slot].disk = tree->disk;
            if (tree->gets_unseen_changes && !core->store.host.is_table_store)
                set->slots[slot].active->doubts_cold = true;
            set->slots[slot].frozen.root = tree->frozen.root = NULL;
        }
    }
    if (checkpoint->overlay) {
        old->retirement.tree = old->slots[checkpoint->overlay_slot].active;
        set->slots[checkpoint->overlay_slot].active = checkpoint->overlay;
        checkpoint->overlay = NULL;
    }
    gate_close(&core->store.host.gate);
    layers_publish(core);
    store_set_checkpoint(core, next);
    spills_forget(core);
    core->features = next->header.required_features;
    core->checkpoints++;
    pthread_mutex_unlock(&core->mutex);

    checkpoint_forget_released(checkpoint);
    layers_reclaim(&core->store.host);
    layers_free(checkpoint->unfrozen);
    checkpoint->unfrozen = NULL;
    arena_snapshot_release(absorbed);
    core->dropped_count = 0;
    core->next_position = checkpoint->position;
}

dt_status checkpoint_commit(struct checkpoint *checkpoint)
{
    struct disk_checkpoint *next = memory_zeroed(1, sizeof *next);
    dt_status status = next ? checkpoint_write_manifest(checkpoint, next) : DT_ERR_NOMEM;
    if (status == DT_OK)
        status = make_durable(checkpoint->core, &next->header);
    if (status == DT_OK)
        publish(checkpoint, next);
    else
        disk_checkpoint_free(next);
    return status;
}

dt_status checkpoint_end(struct checkpoint *checkpoint, dt_status status)
{
    struct core *core = checkpoint->core;
    struct saved_error outcome;
    error_save(&outcome, status);
    bool stays_frozen = checkpoint->unfrozen != NULL;
    if (stays_frozen && !(checkpoint->flags & CHECKPOINT_NO_THAW)) {
        pthread_mutex_lock(&core->mutex);
        stays_frozen = !layers_thaw(core, checkpoint->unfrozen);
        pthread_mutex_unlock(&core->mutex);
    }
    if (stays_frozen)
        core->next_position = checkpoint->position;
    layers_free(checkpoint->unfrozen);
    if (checkpoint->overlay)
        memtree_destroy(checkpoint->overlay);
    block_writer_end(checkpoint->blocks);
    if (!core->is_broken)
        space_trim(&core->space, core->info.file, core->store.disk_checkpoint->header.file_size);
    checkpoint_lock_release(core);
    memory_free(checkpoint->trees);
    memory_free(checkpoint);
    return status == DT_OK ? DT_OK : error_restore(&outcome);
}
