/* dt_file_recover(). Each tree that is not a table's index is copied under its own number, as far
 * as it can be read. For tables, the log is then replayed onto the copy, the catalog is repaired,
 * and the indexes are built anew. */
#include <inttypes.h>
#include <stdio.h>

#include "rescue.h"

struct recovery {
    struct rescue rescue;
    struct findings findings;
};

static dt_status create_tree(struct recovery *recovery, struct tree_map *created,
                             const dt_index *model)
{
    dt_index *tree;
    if (tree_map_find(created, model->id))
        return DT_OK;
    TRY(store_create_like(recovery->rescue.copy, model, &tree));
    return tree_map_add(created, tree);
}

/* The manifest's trees, or else those that the leaves name. */
static dt_status create_trees(struct recovery *recovery, struct tree_map *created)
{
    TRY(tree_map_fill(created, recovery->rescue.copy));
    if (!store_info(recovery->rescue.source)->lacks_manifest) {
        for (size_t slot = 0; slot < store_slot_count(recovery->rescue.source); slot++)
            TRY(create_tree(recovery, created, store_tree_at(recovery->rescue.source, slot)));
        return DT_OK;
    }
    for (const struct found_leaf *found = recovery->rescue.leaves.items;
         found < recovery->rescue.leaves.items + recovery->rescue.leaves.count; found++) {
        char name[32];
        snprintf(name, sizeof name, "lost_%" PRIu32, found->origin.tree);
        TRY(create_tree(recovery, created,
                        &(dt_index){.id = found->origin.tree,
                                    .kind = found->leaf.kind,
                                    .name = recovery->rescue.has_tables ? "" : name}));
    }
    return DT_OK;
}

static dt_status write_trees(struct recovery *recovery, const struct tree_map *originals,
                             struct checkpoint *checkpoint)
{
    TRY(checkpoint_write_frozen(checkpoint));
    for (size_t slot = 0; slot < store_slot_count(recovery->rescue.copy); slot++) {
        const dt_index *tree = store_tree_at(recovery->rescue.copy, slot);
        dt_index *original = store_info(recovery->rescue.source)->lacks_manifest
                                 ? NULL
                                 : tree_map_find(originals, tree->id);
        struct disktree old = {0};
        if (original && original->kind == tree->kind)
            TRY(index_disktree(original, &old));
        if (!recovery->rescue.has_tables || tree->kind == TREE_VALUES)
            TRY(rescue_tree(&recovery->rescue, checkpoint, tree, &old));
    }
    uint8_t position[DT_MAX_POSITION_SIZE];
    size_t size;
    TRY(dt_store_position(recovery->rescue.source, position, sizeof position, &size));
    checkpoint_set_position(checkpoint, bytes_of(position, recovery->rescue.has_tables ? 0 : size));
    return checkpoint_commit(checkpoint);
}

static dt_status copy_trees(struct recovery *recovery)
{
    struct tree_map originals = {0}, created = {0};
    struct checkpoint *checkpoint;
    dt_status status = tree_map_fill(&originals, recovery->rescue.source);
    if (status == DT_OK)
        status = create_trees(recovery, &created);
    if (status == DT_OK &&
        (status = checkpoint_begin(recovery->rescue.copy, 0, &checkpoint)) == DT_OK)
        status = checkpoint_end(checkpoint, write_trees(recovery, &originals, checkpoint));
    tree_map_free(&originals);
    tree_map_free(&created);
    return status;
}

static bool has_lost_catalog(const struct recovery *recovery)
{
    for (size_t i = 0; i < recovery->rescue.loss_count; i++)
        if (recovery->rescue.losses[i].tree_id == CATALOG_TREE_ID)
            return true;
    return store_info(recovery->rescue.source)->lacks_manifest;
}

/* `schema` is NULL for a bare store. What a table lost that has since been dropped is no loss. */
static void report_losses(struct recovery *recovery, const struct schema *schema)
{
    for (struct tree_loss *loss = recovery->rescue.losses;
         loss < recovery->rescue.losses + recovery->rescue.loss_count; loss++) {
        dt_finding finding = loss->finding;
        for (size_t i = 0; schema && i < schema->table_count; i++)
            if (schema->tables[i]->rows.id == loss->tree_id)
                finding.table = schema->tables[i]->info.name;
        for (size_t slot = 0; !schema && slot < store_slot_count(recovery->rescue.copy); slot++)
            if (store_tree_at(recovery->rescue.copy, slot)->id == loss->tree_id)
                finding.index = store_tree_at(recovery->rescue.copy, slot)->name;
        if (schema && loss->tree_id == CATALOG_TREE_ID) {
            error_set("%s; it held definitions of tables, or the caller's position", loss->message);
            findings_add(&recovery->findings, (dt_finding){0});
        } else if (finding.table || finding.index) {
            findings_add(&recovery->findings, finding);
        }
    }
}

static dt_status replay_log(struct recovery *recovery)
{
    if (store_info(recovery->rescue.source)->lacks_manifest)
        return DT_OK;
    struct replay replay;
    const dt_status status = log_replay(recovery->rescue.source, recovery->rescue.copy,
                                        recovery->rescue.meter.progress, &replay);
    replay_close(&replay);
    if (status != DT_ERR_CORRUPT && status != DT_ERR_IO)
        return status;
    error_set("%s; %" PRIu64 " commits of the log were saved, and any later ones are lost",
              dt_last_error(), replay.commits);
    findings_add(&recovery->findings, (dt_finding){0});
    return DT_OK;
}

static dt_status rebuild_indexes(struct recovery *recovery, dt_db *db, const struct schema *schema)
{
    for (size_t i = 0; i < schema->table_count; i++) {
        for (size_t j = 0; j < schema->tables[i]->info.index_count; j++) {
            const dt_table_index *index = &schema->tables[i]->indexes[j].info;
            const dt_status status =
                dt_db_rebuild_index(db, index->definition.name, recovery->rescue.meter.progress);
            if (status != DT_DUPLICATE && status != DT_ERR_TOO_BIG) {
                TRY(status);
                continue;
            }
            error_set("%s; the index is kept as damaged until its rows are put right",
                      dt_last_error());
            findings_add(&recovery->findings, (dt_finding){.table = index->table,
                                                           .index = index->definition.name,
                                                           .remedy = DT_REMEDY_REBUILD});
        }
    }
    return dt_db_checkpoint(db);
}

static dt_status finish_tables(struct recovery *recovery)
{
    TRY(replay_log(recovery));
    TRY(repair_tables(recovery->rescue.copy, has_lost_catalog(recovery), &recovery->findings));
    dt_store *store = recovery->rescue.copy;
    struct any_file file = {store, NULL};
    recovery->rescue.copy = NULL;
    TRY(db_adopt(store, &file.db));
    struct schema *schema = schema_retain(db_schema(file.db));
    report_losses(recovery, schema);
    dt_status status = rebuild_indexes(recovery, file.db, schema);
    schema_release(schema);
    if (status == DT_OK)
        status = verify_and_publish(store, recovery->rescue.meter.progress);
    /* The copy is whole once it has its name: the checkpoint of the close adds nothing to it. */
    const dt_status closed = any_close(&file, status);
    return status == DT_OK ? DT_OK : closed;
}

/* Without a header, it is the leaves that say whether the file is ours, and of which kind. */
static dt_status identify(struct recovery *recovery)
{
    const struct store_info *info = store_info(recovery->rescue.source);
    recovery->rescue.has_tables = store_has_feature(recovery->rescue.source, FEATURE_TABLES);
    if (!info->lacks_manifest)
        return DT_OK;
    TRY(rescue_search(&recovery->rescue));
    if (info->lacks_header && recovery->rescue.leaves.count == 0)
        return FAIL(DT_ERR_CORRUPT, "%s is not a dualtree file, or nothing of it is left",
                    info->path);
    for (size_t i = 0; info->lacks_header && i < recovery->rescue.leaves.count; i++)
        recovery->rescue.has_tables |= recovery->rescue.leaves.items[i].leaf.kind == TREE_VALUES;
    error_set(
        "%s has lost its %s, so its trees were put together from the newest leaves that are left: "
        "what is missing is unknown, entries may be old, deleted or uncommitted ones, and no log "
        "was replayed",
        info->path, info->lacks_header ? "header" : "manifest");
    findings_add(&recovery->findings, (dt_finding){0});
    return DT_OK;
}

static dt_status run_recovery(struct recovery *recovery, const char *destination)
{
    TRY(io_require_absent(destination));
    TRY(identify(recovery));
    dt_store *copy;
    TRY(stage_destination(recovery->rescue.source, destination, recovery->rescue.has_tables,
                          &copy));
    recovery->rescue.copy = copy;
    TRY(copy_trees(recovery));
    if (recovery->rescue.has_tables)
        return finish_tables(recovery);
    report_losses(recovery, NULL);
    return verify_and_publish(copy, recovery->rescue.meter.progress);
}

dt_status dt_file_recover(const char *path, const char *destination,
                          const dt_inspection *inspection)
{
    REQUIRE(path);
    REQUIRE(destination);
    struct recovery recovery = {0};
    TRY(findings_begin(&recovery.findings, inspection));
    TRY(open_for_salvage(path, &recovery.rescue.source));
    recovery.rescue.meter =
        (struct progress_meter){&recovery.findings.inspection.progress, "saving entries", 0, 0};
    dt_status status = run_recovery(&recovery, destination);
    if (recovery.rescue.copy)
        status = store_close_with(recovery.rescue.copy, status);
    rescue_free(&recovery.rescue);
    return store_close_with(recovery.rescue.source, status);
}
