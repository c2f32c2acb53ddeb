/* The changes that a checkpoint makes to the trees. */
#include "checkpoint.h"

/* A lookup that asks the deltas' filters loses about as long as it takes to merge this much. */
enum { MERGED_BYTES_PER_READ = 16 };

dt_status checkpoint_plan(struct checkpoint *checkpoint, bool freeze)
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
                                                    .disk = layers->disk};
        }
    } else {
        memory_free(trees);
    }
    pthread_mutex_unlock(&core->mutex);
    return status;
}

dt_status checkpoint_freeze(struct checkpoint *checkpoint)
{
    return checkpoint_plan(checkpoint, true);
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

static dt_status release_tree(struct checkpoint *checkpoint, struct planned_tree *planned)
{
    TRY(block_writer_release_tree(checkpoint->blocks, &planned->disk, &checkpoint->lost_track));
    planned->disk = (struct disktree){.kind = planned->disk.kind};
    return DT_OK;
}

static dt_status run_writer(struct checkpoint *checkpoint, struct planned_tree *planned,
                            const struct merge_options *options, change_producer *produce,
                            void *context)
{
    struct disk_writer *writer = NULL;
    dt_status status = block_writer_open_tree(checkpoint->blocks, planned->index->id,
                                              &planned->disk, options, &writer);
    if (status == DT_OK)
        status = produce(context, writer);
    if (status == DT_OK)
        status = disk_writer_finish(writer, &planned->disk);
    disk_writer_close(writer);
    planned->has_unflushed_blocks = true;
    checkpoint->damaged_tree = status == DT_ERR_CORRUPT ? planned->index->id : 0;
    if (status != DT_OK || !planned->disk.has_deltas || planned->disk.live != 0)
        return status;
    TRY(block_writer_flush(checkpoint->blocks)); /* its deltas erase all the rest */
    return release_tree(checkpoint, planned);
}

static struct merge_options options_for(const struct checkpoint *checkpoint,
                                        const struct tree_changes *changes)
{
    enum { MOST_SLACK = 1 << 20, LARGEST_SMALL_TREE = 32 << 20 };
    const size_t budget = checkpoint->core->store.host.overlay_budget;
    const size_t share = budget / max_size(changes->tree_count, 1);
    return (struct merge_options){
        .volume = changes->volume,
        .doubts_cold = changes->doubts_cold,
        .budget_bytes = share,
        .small_bytes =
            checkpoint->core->is_staged ? UINT64_MAX : min_size(share / 2, LARGEST_SMALL_TREE),
        .slack_bytes = min_size(share, MOST_SLACK),
    };
}

dt_status checkpoint_merge(struct checkpoint *checkpoint, const dt_index *tree,
                           const struct tree_changes *changes)
{
    struct planned_tree *planned;
    TRY(find_planned(checkpoint, tree, &planned));
    const struct merge_options options = options_for(checkpoint, changes);
    planned->gets_unseen_changes = true;
    return run_writer(checkpoint, planned, &options, changes->produce, changes->context);
}

dt_status checkpoint_rewrite(struct checkpoint *checkpoint, const dt_index *tree,
                             change_producer *produce, void *context)
{
    struct planned_tree *planned;
    TRY(find_planned(checkpoint, tree, &planned));
    return run_writer(checkpoint, planned, NULL, produce, context);
}

dt_status checkpoint_replace(struct checkpoint *checkpoint, const dt_index *tree,
                             change_producer *produce, void *context)
{
    struct planned_tree *planned;
    TRY(find_planned(checkpoint, tree, &planned));
    TRY(release_tree(checkpoint, planned));
    return run_writer(checkpoint, planned, NULL, produce, context);
}

uint64_t checkpoint_damaged_tree(const struct checkpoint *checkpoint)
{
    return checkpoint->damaged_tree;
}

dt_status checkpoint_adopt(struct checkpoint *checkpoint, const dt_index *tree,
                           struct block_writer *blocks, const struct disktree *built)
{
    struct planned_tree *planned;
    TRY(find_planned(checkpoint, tree, &planned));
    TRY(release_tree(checkpoint, planned));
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

uint64_t store_read_debt(const dt_store *store)
{
    return store->core->delta_reads.total * MERGED_BYTES_PER_READ;
}

/* Takes the debts that are worth a sweep, in bytes. The others go on growing. */
static void take_read_debts(struct core *core, uint64_t *debts)
{
    enum { WORTH_A_SWEEP = 256 << 10 };
    const uint64_t least = min_size(WORTH_A_SWEEP, core->store.host.overlay_budget / 4);
    struct delta_reads *reads = &core->delta_reads;
    reads->total = 0;
    for (size_t i = 0; i < COUNT_OF(reads->by_slot); i++)
        debts[i] = reads->by_slot[i] * MERGED_BYTES_PER_READ >= least
                       ? atomic_exchange(&reads->by_slot[i], 0) * MERGED_BYTES_PER_READ
                       : 0;
}

static bool has_work(const struct planned_tree *tree, uint64_t debt)
{
    return tree->index && (!memtree_is_empty(&tree->frozen) || (tree->disk.has_deltas && debt > 0));
}

dt_status checkpoint_write_planned(struct checkpoint *checkpoint)
{
    uint64_t debts[COUNT_OF(checkpoint->core->delta_reads.by_slot)];
    take_read_debts(checkpoint->core, debts);
    struct tree_changes changes = {0};
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++)
        changes.tree_count += has_work(&checkpoint->trees[slot], debts[slot % COUNT_OF(debts)]);
    for (size_t slot = 0; slot < checkpoint->slot_count; slot++) {
        struct planned_tree *tree = &checkpoint->trees[slot];
        const uint64_t debt = debts[slot % COUNT_OF(debts)];
        if (!has_work(tree, debt))
            continue;
        if (tree->disk.height > 0)
            changes.volume = memtree_volume(&tree->frozen);
        changes.doubts_cold = tree->frozen.doubts_cold;
        struct merge_options options = options_for(checkpoint, &changes);
        options.extra_bytes = tree->disk.has_deltas ? min_size(debt, options.budget_bytes) : 0;
        TRY(run_writer(checkpoint, tree, tree->disk.height > 0 ? &options : NULL, produce_frozen,
                       &tree->frozen));
    }
    return DT_OK;
}

dt_status checkpoint_write_frozen(struct checkpoint *checkpoint)
{
    if (!checkpoint->trees)
        TRY(checkpoint_plan(checkpoint, false));
    return checkpoint_write_planned(checkpoint);
}
