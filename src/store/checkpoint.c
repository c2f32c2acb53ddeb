/* The steps of a checkpoint. store.h has the invariants that they keep. */
#include <inttypes.h>

#include "block_writer.h"

/* One tree as the checkpoint will publish it. */
struct planned_tree {
    const dt_index *index; /* NULL in a free slot */
    struct memtree frozen;
    struct disktree disk;
    bool has_unflushed_blocks;
};

struct checkpoint {
    struct core *core;
    unsigned flags;
    struct block_writer *blocks;
    struct position position;
    struct layer_set *unfrozen; /* the layers from before the freeze, or NULL */
    struct planned_tree *trees; /* by slot; NULL until the list of trees is settled */
    size_t slot_count;
    uint64_t next_id;
    struct memtree *overlay; /* replaces the active tree of `overlay_slot`, or NULL */
    size_t overlay_slot;
    uint64_t damaged_tree;
    bool lost_track; /* damage hid some blocks of a dropped or replaced tree */
};

static dt_status begin_block_writer(struct checkpoint *checkpoint, struct block_writer **blocks)
{
    dt_store *store = &checkpoint->core->store;
    layers_reclaim(&store->host);
    return block_writer_begin(
        store, checkpoint->flags & CHECKPOINT_AT_END ? PLACE_AT_END : PLACE_LOWEST, blocks);
}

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
    if (status == DT_OK)
        status = begin_block_writer(begun, &begun->blocks);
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

/* Settles the list of trees, at the instant of the freeze if there is one. */
static dt_status plan(struct checkpoint *checkpoint, bool freeze)
{
    struct core *core = checkpoint->core;
    pthread_mutex_lock(&core->mutex);
    struct planned_tree *trees = memory_zeroed(core->store.slot_count, sizeof *trees);
    dt_status status = trees ? layers_reserve(core, 0) : DT_ERR_NOMEM;
    if (status == DT_OK && freeze)
        status = layers_freeze(core, &checkpoint->unfrozen);
    if (status == DT_OK) {
        checkpoint->trees = trees;
        checkpoint->slot_count = core->store.slot_count;
        checkpoint->next_id = core->next_id;
        for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
            const struct layers *layers = &current_layers(core)->slots[slot];
            if (layers->id)
                trees[slot] = (struct planned_tree){core->store.trees[slot], layers->frozen,
                                                    layers->disk, false};
        }
    } else {
        memory_free(trees);
    }
    pthread_mutex_unlock(&core->mutex);
    return status;
}

dt_status checkpoint_freeze(struct checkpoint *checkpoint)
{
    return plan(checkpoint, true);
}

static dt_status find_planned(struct checkpoint *checkpoint, const dt_index *tree,
                              struct planned_tree **planned)
{
    if (tree->slot >= checkpoint->slot_count || checkpoint->trees[tree->slot].index != tree)
        return FAIL(DT_ERR_INVALID, "index \"%s\" has been dropped, or is not of this store",
                    tree->name);
    *planned = &checkpoint->trees[tree->slot];
    /* Its newest blocks are about to be read. */
    return (*planned)->has_unflushed_blocks ? block_writer_flush(checkpoint->blocks) : DT_OK;
}

dt_status checkpoint_change(struct checkpoint *checkpoint, const dt_index *tree, bool from_empty,
                            change_producer *produce, void *context)
{
    struct planned_tree *planned;
    TRY(find_planned(checkpoint, tree, &planned));
    const struct disktree empty = {.kind = tree->kind};
    if (from_empty)
        TRY(block_writer_release_tree(checkpoint->blocks, &planned->disk, &checkpoint->lost_track));
    struct disk_writer *writer;
    TRY(block_writer_open_tree(checkpoint->blocks, tree->id, from_empty ? &empty : &planned->disk,
                               &writer));
    dt_status status = produce(context, writer);
    if (status == DT_OK)
        status = disk_writer_finish(writer, &planned->disk);
    disk_writer_close(writer);
    planned->has_unflushed_blocks = true;
    checkpoint->damaged_tree = status == DT_ERR_CORRUPT ? tree->id : 0;
    return status;
}

uint64_t checkpoint_damaged_tree(const struct checkpoint *checkpoint)
{
    return checkpoint->damaged_tree;
}

dt_status checkpoint_rewrite(struct checkpoint *checkpoint, struct progress_meter *meter)
{
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++)
        meter->total += checkpoint->trees[slot].disk.entries;
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        const struct planned_tree *tree = &checkpoint->trees[slot];
        struct tree_copy copy = {checkpoint->core->info.file, tree->disk, meter, NULL};
        if (tree->index)
            TRY(checkpoint_change(checkpoint, tree->index, true, produce_copy, &copy));
    }
    return DT_OK;
}

dt_status checkpoint_adopt(struct checkpoint *checkpoint, const dt_index *tree,
                           struct block_writer *blocks, const struct disktree *built)
{
    struct planned_tree *planned;
    TRY(find_planned(checkpoint, tree, &planned));
    TRY(block_writer_release_tree(checkpoint->blocks, &planned->disk, &checkpoint->lost_track));
    planned->disk = *built;
    return extents_add_all(&checkpoint->blocks->used, &blocks->used);
}

void checkpoint_set_overlay(struct checkpoint *checkpoint, const dt_index *tree,
                            struct memtree *overlay)
{
    checkpoint->overlay = overlay;
    checkpoint->overlay_slot = tree->slot;
}

static dt_status apply_entries(void *writer, const struct entry *entries, size_t count)
{
    return disk_writer_apply_all(writer, entries, count);
}

static dt_status produce_frozen(void *frozen, struct disk_writer *writer)
{
    return memtree_each(frozen, apply_entries, writer);
}

dt_status checkpoint_write_frozen(struct checkpoint *checkpoint)
{
    if (!checkpoint->trees)
        TRY(plan(checkpoint, false));
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        struct planned_tree *tree = &checkpoint->trees[slot];
        if (tree->index && !memtree_is_empty(&tree->frozen))
            TRY(checkpoint_change(checkpoint, tree->index, false, produce_frozen, &tree->frozen));
    }
    return DT_OK;
}

static dt_status add_block(void *set, struct block_ref ref)
{
    return extents_add_block(set, ref);
}

/* When damage hides which blocks a dropped tree had, the free space is what the others leave. If
 * they are damaged too, it stays as it is, and the hidden blocks stay out of use. */
static dt_status recount_free_space(struct checkpoint *checkpoint, struct extents *free_space)
{
    struct extents used = {0};
    const struct disk_visitor visitor = {.context = &used, .block = add_block};
    dt_status status = block_writer_flush(checkpoint->blocks);
    for (size_t slot = 0; status == DT_OK && slot < checkpoint->slot_count; slot++)
        status = disk_walk(checkpoint->core->info.file, &checkpoint->trees[slot].disk, &visitor);
    extents_coalesce(&used, &(uint64_t){0});
    uint64_t size = 0;
    if (status == DT_OK)
        status = io_size(checkpoint->core->info.file, &size);
    /* The walk does not read leaves, so it takes their pointers on trust. */
    if (status == DT_OK && used.count > 0 && used.items[used.count - 1].end > size)
        status = FAIL(DT_ERR_CORRUPT, "a block lies past the end of the file");
    if (status == DT_OK) {
        free_space->count = 0;
        status = extents_add(free_space, HEADERS_SIZE, EXTENT_INFINITY);
    }
    if (status == DT_OK)
        status = extents_subtract(free_space, &used);
    extents_free(&used);
    return status == DT_ERR_CORRUPT ? DT_OK : status;
}

/* The new checkpoint's free space: what was free and has not been written to, and the blocks that
 * were released. */
static dt_status next_free_space(struct checkpoint *checkpoint, struct extents *free_space)
{
    struct core *core = checkpoint->core;
    struct block_writer *blocks = checkpoint->blocks;
    for (size_t i = 0; i < core->dropped_count; i++)
        TRY(block_writer_release_tree(blocks, &core->dropped[i], &checkpoint->lost_track));
    uint64_t overlap = 0;
    extents_coalesce(&blocks->used, &overlap);
    TRY(extents_add_all(free_space, &core->store.disk_checkpoint->free));
    TRY(extents_subtract(free_space, &blocks->used));
    for (size_t i = 0; i < MANIFEST_COPIES; i++)
        TRY(add_block(free_space, core->store.disk_checkpoint->header.manifests[i]));
    for (size_t i = 0; i < blocks->released_count; i++)
        TRY(add_block(free_space, blocks->released[i]));
    if (!extents_coalesce(free_space, &overlap) || free_space->items[0].start < HEADERS_SIZE)
        return FAIL(DT_ERR_CORRUPT, "%s is damaged: the block at offset %" PRIu64 " has two owners",
                    core->info.path, overlap);
    return checkpoint->lost_track ? recount_free_space(checkpoint, free_space) : DT_OK;
}

static dt_status encode_manifest(const struct checkpoint *checkpoint,
                                 const struct extents *free_space, struct buffer *raw)
{
    struct manifest manifest = {
        .next_id = checkpoint->next_id,
        .position = {checkpoint->position.bytes, checkpoint->position.size},
        .trees = memory_zeroed(checkpoint->slot_count, sizeof(struct manifest_tree)),
        .free = *free_space,
    };
    if (!manifest.trees)
        return DT_ERR_NOMEM;
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        const struct planned_tree *tree = &checkpoint->trees[slot];
        if (tree->index)
            manifest.trees[manifest.tree_count++] = (struct manifest_tree){
                tree->index->id, bytes_of_text(tree->index->name), tree->disk};
    }
    const dt_status status = manifest_encode(&manifest, raw);
    memory_free(manifest.trees);
    return status;
}

/* Writes the last blocks, and works out the checkpoint that they complete. */
static dt_status write_manifest(struct checkpoint *checkpoint, struct disk_checkpoint *next)
{
    struct block_writer *blocks = checkpoint->blocks;
    const struct header *old = &checkpoint->core->store.disk_checkpoint->header;
    if (old->checkpoint == UINT64_MAX)
        return FAIL(DT_ERR_TOO_BIG, "%s: no number is left for a checkpoint",
                    checkpoint->core->info.path);
    struct header *header = &next->header;
    *header = (struct header){.required_features = old->required_features,
                              .identity = old->identity,
                              .checkpoint = old->checkpoint + 1};
    next->position = checkpoint->position;
    TRY(next_free_space(checkpoint, &next->free));
    struct buffer raw = {0};
    dt_status status = encode_manifest(checkpoint, &next->free, &raw);
    for (size_t i = 0; status == DT_OK && i < MANIFEST_COPIES; i++) {
        if (i > 0)
            block_writer_end_page(blocks);
        status = blocks->sink.write(&blocks->sink, buffer_bytes(&raw), NULL, USE_SCAN,
                                    &header->manifests[i]);
    }
    buffer_free(&raw);
    TRY(status);
    TRY(disk_checkpoint_exclude_manifest(next));

    /* A little free space at the end is kept: the next checkpoint would only add it again. */
    enum { KEPT_SLACK = 1 << 20 };
    const uint64_t needed = round_up(next->free.items[next->free.count - 1].start, IO_PAGE);
    const bool shrink = (checkpoint->flags & CHECKPOINT_SHRINK) ||
                        old->file_size > needed + needed / 4 + KEPT_SLACK;
    header->file_size = shrink ? needed : max_size(needed, old->file_size);
    return block_writer_flush(blocks);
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
    core->checkpoints++;
    pthread_mutex_unlock(&core->mutex);

    for (size_t i = 0; i < checkpoint->blocks->released_count; i++)
        bufpool_forget(core->store.host.pool, checkpoint->blocks->released[i]);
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
    dt_status status = next ? write_manifest(checkpoint, next) : DT_ERR_NOMEM;
    if (status == DT_OK)
        status = make_durable(checkpoint->core, &next->header);
    if (status == DT_OK)
        publish(checkpoint, next);
    else
        disk_checkpoint_free(next);
    return status;
}

dt_status checkpoint_restart(struct checkpoint *checkpoint, unsigned flags)
{
    struct core *core = checkpoint->core;
    pthread_mutex_lock(&core->mutex);
    const dt_status status = layers_reserve(core, 0);
    pthread_mutex_unlock(&core->mutex);
    TRY(status);
    checkpoint->flags = flags;
    checkpoint->lost_track = false;
    struct block_writer *blocks;
    TRY(begin_block_writer(checkpoint, &blocks));
    block_writer_end(checkpoint->blocks);
    checkpoint->blocks = blocks;
    return DT_OK;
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
