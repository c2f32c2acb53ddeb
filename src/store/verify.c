/* Checking a checkpoint's blocks, and that they and its free space make up the file. */
#include <inttypes.h>

#include "core.h"

struct audit {
    const struct store_auditor *auditor;
    const dt_index *tree;
    struct meter meter;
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

static dt_status note_block(void *audit, struct block_ref ref)
{
    return extents_add_block(&((struct audit *)audit)->space, ref);
}

static dt_status note_entry(void *audit, const struct entry *entry)
{
    (void)entry;
    return meter_tick(&((struct audit *)audit)->meter);
}

static dt_status note_damage(void *context, const struct disk_loss *loss)
{
    struct audit *audit = context;
    audit->has_hidden_blocks = true;
    audit->auditor->tree_damage(audit->auditor->context, audit->tree, loss);
    return DT_OK;
}

static dt_status audit_manifests(const dt_store *store, struct audit *audit)
{
    const struct header *header = &store->durable->header;
    for (size_t i = 0; header->checkpoint > 0 && i < MANIFEST_COPIES; i++) {
        TRY(note_block(audit, header->manifests[i]));
        uint8_t *raw = memory_alloc(header->manifests[i].raw_size);
        const dt_status status =
            raw ? block_read(store->core->facts.file, header->manifests[i], raw) : DT_ERR_NOMEM;
        memory_free(raw);
        if (status == DT_ERR_NOMEM)
            return status;
        if (status != DT_OK) {
            error_set("%s; it is one of the manifest's two copies", dt_last_error());
            audit->auditor->file_damage(audit->auditor->context, true);
        }
    }
    return DT_OK;
}

static dt_status audit_space(const dt_store *store, struct audit *audit)
{
    const char *path = store->core->facts.path;
    TRY(extents_add(&audit->space, 0, HEADERS_SIZE));
    TRY(extents_add_all(&audit->space, &store->durable->free));
    uint64_t overlap;
    if (!extents_tidy(&audit->space, &overlap))
        error_set("%s: the bytes at offset %" PRIu64 " are used twice, or both used and free", path,
                  overlap);
    else if (audit->space.count > 1 && !audit->has_hidden_blocks)
        error_set("%s: the bytes at offset %" PRIu64 " are neither used nor free", path,
                  audit->space.items[0].end);
    else
        return DT_OK;
    audit->auditor->file_damage(audit->auditor->context, false);
    return DT_OK;
}

static dt_status audit_all(dt_store *store, struct audit *audit)
{
    const struct store_facts *facts = &store->core->facts;
    if (facts->has_damaged_header && facts->read_only) {
        error_set("%s: one of the header's two copies is damaged", facts->path);
        audit->auditor->file_damage(audit->auditor->context, true);
    }
    TRY(audit_manifests(store, audit));
    const struct disk_visitor visitor = {audit, note_block, note_entry, note_damage};
    for (size_t slot = 0; slot < store->slot_count; slot++) {
        struct disktree tree;
        if (!(audit->tree = store->trees[slot]))
            continue;
        TRY(index_disktree(store->trees[slot], &tree));
        const dt_status status = disk_walk(facts->file, &tree, &visitor);
        if (status == DT_ERR_CORRUPT)
            note_damage(audit, &(struct disk_loss){.block = tree.root, .status = status});
        else
            TRY(status);
    }
    return audit_space(store, audit);
}

dt_status store_audit(dt_store *store, const struct store_auditor *auditor)
{
    struct audit audit = {
        .auditor = auditor,
        .meter = {auditor->progress, "checking blocks", 0, store_cold_entries(store)}};
    const dt_status status = audit_all(store, &audit);
    extents_free(&audit.space);
    return status;
}
