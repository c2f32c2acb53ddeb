/* Checking a checkpoint's blocks, and that they and its free space make up the file. */
#include <inttypes.h>

#include "core.h"

struct verification {
    const struct verify_callbacks *callbacks;
    const dt_index *tree;
    struct disktree disk;
    bool is_damaged; /* that tree, so far */
    struct progress_meter meter;
    struct extents space;
    bool has_hidden_blocks;
};

uint64_t store_cold_entries(dt_store *store)
{
    uint64_t entries = 0;
    for (size_t slot = 0; slot < store->slot_count; slot++) {
        struct disktree tree;
        if (store->trees[slot] && index_disktree(store->trees[slot], &tree) == DT_OK)
            entries += tree.entries;
    }
    return entries;
}

static dt_status note_block(void *verification, struct block_ref ref)
{
    return extents_add_block(&((struct verification *)verification)->space, ref);
}

/* The counts rest on what each entry of a delta says about the tiers below it. */
static dt_status check_change(const struct verification *verification, const struct entry *entry,
                              unsigned tier)
{
    const struct pool_reader reader = {verification->tree->host->pool, guard_of_thread()};
    if (!reader.guard)
        return DT_ERR_NOMEM;
    const dt_status found = disk_find_below(reader, &verification->disk, tier, &entry->full_key);
    pool_reader_end(reader);
    if (found < 0 || (found == DT_OK) == entry->covers_cold)
        return found < 0 ? found : DT_OK;
    return BLOCK_DAMAGED(reader.pool->file, verification->disk.root,
                         "one of its deltas is wrong about the tiers below it");
}

static dt_status note_entry(void *context, const struct entry *entry, unsigned tier)
{
    struct verification *verification = context;
    if (tier > 0 && !verification->is_damaged)
        TRY(check_change(verification, entry, tier));
    return progress_meter_tick(&verification->meter);
}

static dt_status note_damage(void *context, const struct disk_loss *loss)
{
    struct verification *verification = context;
    verification->has_hidden_blocks = verification->is_damaged = true;
    verification->callbacks->tree_damage(verification->callbacks->context, verification->tree,
                                         loss);
    return DT_OK;
}

static dt_status verify_manifests(const dt_store *store, struct verification *verification)
{
    const struct header *header = &store->disk_checkpoint->header;
    for (size_t i = 0; header->checkpoint > 0 && i < MANIFEST_COPIES; i++) {
        TRY(note_block(verification, header->manifests[i]));
        uint8_t *raw = memory_alloc(header->manifests[i].raw_size);
        const dt_status status =
            raw ? block_read(store->core->info.file, header->manifests[i], raw) : DT_ERR_NOMEM;
        memory_free(raw);
        if (status == DT_ERR_NOMEM)
            return status;
        if (status != DT_OK) {
            error_set("%s; it is one of the manifest's two copies", dt_last_error());
            verification->callbacks->file_damage(verification->callbacks->context, true);
        }
    }
    return DT_OK;
}

static dt_status verify_space(const dt_store *store, struct verification *verification)
{
    const char *path = store->core->info.path;
    TRY(extents_add(&verification->space, 0, HEADERS_SIZE));
    TRY(extents_add_all(&verification->space, &store->disk_checkpoint->free));
    uint64_t overlap;
    if (!extents_coalesce(&verification->space, &overlap))
        error_set("%s: the bytes at offset %" PRIu64 " are used twice, or both used and free", path,
                  overlap);
    else if (verification->space.count > 1 && !verification->has_hidden_blocks)
        error_set("%s: the bytes at offset %" PRIu64 " are neither used nor free", path,
                  verification->space.items[0].end);
    else
        return DT_OK;
    verification->callbacks->file_damage(verification->callbacks->context, false);
    return DT_OK;
}

static dt_status verify_all(dt_store *store, struct verification *verification)
{
    const struct store_info *info = &store->core->info;
    if (info->has_damaged_header && info->read_only) {
        error_set("%s: one of the header's two copies is damaged", info->path);
        verification->callbacks->file_damage(verification->callbacks->context, true);
    }
    TRY(verify_manifests(store, verification));
    const struct disk_visitor visitor = {verification, note_block, note_entry, note_damage};
    for (size_t slot = 0; slot < store->slot_count; slot++) {
        struct disktree *tree = &verification->disk;
        verification->is_damaged = false;
        if (!(verification->tree = store->trees[slot]))
            continue;
        TRY(index_disktree(store->trees[slot], tree));
        const dt_status status = disk_walk(info->file, tree, &visitor);
        if (status == DT_ERR_CORRUPT)
            note_damage(verification, &(struct disk_loss){.block = tree->root, .status = status});
        else
            TRY(status);
    }
    return verify_space(store, verification);
}

dt_status store_verify(dt_store *store, const struct verify_callbacks *callbacks)
{
    struct verification verification = {
        .callbacks = callbacks,
        .meter = {callbacks->progress, "checking blocks", 0, store_cold_entries(store)}};
    const dt_status status = verify_all(store, &verification);
    extents_free(&verification.space);
    return status;
}
