/* dt_file_recover(). Each tree that is not a table's index is copied under its own number, as far
 * as it can be read. For tables, the log is then replayed onto the copy, the catalog is repaired,
 * and the indexes are built anew. */
#include <inttypes.h>
#include <stdio.h>

#include "tools.h"

enum { SORT_BYTES = 64 << 20 };

/* A finding that waits until the catalog can say whose tree it was, if anyone's. */
struct tree_loss {
    uint64_t tree_id;
    dt_finding finding;
    char *message;
};

struct recovery {
    dt_store *source, *copy;
    bool has_tables;
    struct findings findings;
    struct progress_meter meter;
    bool has_searched;
    struct found_leaves leaves;
    struct tree_loss *losses;
    size_t loss_count, loss_capacity;

    /* The tree being copied: */
    const dt_index *tree;
    struct disktree old; /* empty if the manifest is lost */
    bool has_lost_parent;
    uint64_t reported; /* entries that its findings account for */
    struct disk_writer *writer;
    struct sorter *sorter;
    uint32_t age; /* of the leaf being read: the newest is lowest */
};

static dt_status note_loss(struct recovery *recovery, dt_finding finding)
{
    char *message = memory_text(dt_last_error());
    if (!message || ARRAY_RESERVE(recovery->losses, recovery->loss_capacity,
                                  recovery->loss_count + 1) != DT_OK) {
        memory_free(message);
        return DT_ERR_NOMEM;
    }
    finding.message = message;
    recovery->reported += finding.entries;
    recovery->losses[recovery->loss_count++] =
        (struct tree_loss){recovery->tree->id, finding, message};
    return DT_OK;
}

static dt_status on_loss(void *context, const struct disk_loss *loss)
{
    struct recovery *recovery = context;
    return note_loss(recovery, recovery->has_tables ? finding_of_lost_rows(loss)
                                                    : (dt_finding){.entries = loss->entries});
}

static dt_status look_for_lost_parent(void *recovery, const struct disk_loss *loss)
{
    ((struct recovery *)recovery)->has_lost_parent |= loss->is_inner;
    return DT_OK;
}

static dt_status copy_entry(void *context, const struct entry *entry)
{
    struct recovery *recovery = context;
    TRY(progress_meter_tick(&recovery->meter));
    return disk_writer_apply(recovery->writer, entry);
}

static dt_status search(struct recovery *recovery)
{
    if (recovery->has_searched)
        return DT_OK;
    recovery->has_searched = true;
    return store_find_leaves(recovery->source, recovery->meter.progress, &recovery->leaves);
}

/* Where free space is unknown, several leaves may have a key, and the newest must come first. So
 * unless rows are part of the order, the age is sorted on instead of the row, and the row goes
 * along as the value. */
static dt_status sort_entry(void *context, const struct entry *entry)
{
    struct recovery *recovery = context;
    uint8_t row[8];
    store_le64(row, entry->full_key.row);
    const enum tree_kind kind = recovery->tree->kind;
    return sorter_add(recovery->sorter,
                      &(struct full_key){entry->full_key.key,
                                         kind == TREE_PAIRS ? entry->full_key.row : recovery->age},
                      kind == TREE_UNIQUE ? bytes_of(row, sizeof row) : entry->value);
}

/* What was below an inner node is lost only if the search misses it. Without the manifest, a leaf
 * that was found may be an old one, and what it lacks says nothing. */
static dt_status on_certain_loss(void *context, const struct disk_loss *loss)
{
    struct recovery *recovery = context;
    return loss->is_inner || store_info(recovery->source)->lacks_manifest ? DT_OK
                                                                          : on_loss(recovery, loss);
}

static dt_status copy_found_leaves(struct recovery *recovery)
{
    const enum tree_kind kind = recovery->tree->kind;
    const struct disk_visitor visitor = {recovery, NULL, sort_entry, on_certain_loss};
    recovery->reported = 0;
    TRY(disk_walk(store_info(recovery->source)->file, &recovery->old,
                  &(struct disk_visitor){.context = recovery, .damage = on_certain_loss}));
    for (size_t i = 0; i < recovery->leaves.count; i++) {
        const struct found_leaf *found = &recovery->leaves.items[i];
        recovery->age = ~found->origin.checkpoint;
        if (found->origin.tree == (uint32_t)recovery->tree->id && found->leaf.kind == kind)
            TRY(disk_walk(store_info(recovery->source)->file, &found->leaf, &visitor));
    }
    struct full_key_copy last;
    struct entry entry;
    uint64_t saved = 0;
    dt_status status;
    while ((status = sorter_next(recovery->sorter, &entry)) == DT_OK) {
        if (saved > 0 && full_key_compare(kind, &last.full_key, &entry.full_key) == 0)
            continue;
        full_key_copy_set(&last, &entry.full_key);
        if (kind != TREE_PAIRS)
            entry.full_key.row = kind == TREE_UNIQUE ? load_le64(entry.value.data) : 0;
        TRY(copy_entry(recovery, &entry));
        saved++;
    }
    if (status != DT_END || saved + recovery->reported >= recovery->old.entries)
        return status == DT_END ? DT_OK : status;
    error_set("%s: an inner block is damaged, and a search found only %" PRIu64
              " of the tree's %" PRIu64 " entries",
              store_info(recovery->source)->path, saved, recovery->old.entries);
    return note_loss(recovery,
                     (dt_finding){.entries = recovery->old.entries - saved - recovery->reported});
}

static dt_status produce_readable(void *context, struct disk_writer *writer)
{
    struct recovery *recovery = context;
    struct io_file *file = store_info(recovery->source)->file;
    recovery->writer = writer;
    recovery->has_lost_parent = store_info(recovery->source)->lacks_manifest;
    TRY(disk_walk(file, &recovery->old,
                  &(struct disk_visitor){.context = recovery, .damage = look_for_lost_parent}));
    if (!recovery->has_lost_parent)
        return disk_walk(file, &recovery->old,
                         &(struct disk_visitor){recovery, NULL, copy_entry, on_loss});
    TRY(search(recovery));
    TRY(sorter_create(store_info(recovery->copy)->file, SORT_BYTES, &recovery->sorter));
    const dt_status status = copy_found_leaves(recovery);
    sorter_destroy(recovery->sorter);
    return status;
}

static dt_status create_tree(struct recovery *recovery, struct tree_map *created,
                             const dt_index *model)
{
    dt_index *tree;
    if (tree_map_find(created, model->id))
        return DT_OK;
    TRY(store_create_like(recovery->copy, model, &tree));
    return tree_map_add(created, tree);
}

/* The manifest's trees, or else those that the leaves name. */
static dt_status create_trees(struct recovery *recovery, struct tree_map *created)
{
    TRY(tree_map_fill(created, recovery->copy));
    if (!store_info(recovery->source)->lacks_manifest) {
        for (size_t slot = 0; slot < store_slot_count(recovery->source); slot++)
            TRY(create_tree(recovery, created, store_tree_at(recovery->source, slot)));
        return DT_OK;
    }
    for (const struct found_leaf *found = recovery->leaves.items;
         found < recovery->leaves.items + recovery->leaves.count; found++) {
        char name[32];
        snprintf(name, sizeof name, "lost_%" PRIu32, found->origin.tree);
        TRY(create_tree(recovery, created,
                        &(dt_index){.id = found->origin.tree,
                                    .kind = found->leaf.kind,
                                    .name = recovery->has_tables ? "" : name}));
    }
    return DT_OK;
}

static dt_status write_trees(struct recovery *recovery, const struct tree_map *originals,
                             struct checkpoint *checkpoint)
{
    TRY(checkpoint_write_frozen(checkpoint));
    for (size_t slot = 0; slot < store_slot_count(recovery->copy); slot++) {
        const dt_index *tree = recovery->tree = store_tree_at(recovery->copy, slot);
        dt_index *original = store_info(recovery->source)->lacks_manifest
                                 ? NULL
                                 : tree_map_find(originals, tree->id);
        recovery->old = (struct disktree){0};
        if (original && original->kind == tree->kind)
            TRY(index_disktree(original, &recovery->old));
        if (!recovery->has_tables || tree->kind == TREE_VALUES)
            TRY(checkpoint_change(checkpoint, tree, true, produce_readable, recovery));
    }
    uint8_t position[DT_MAX_POSITION_SIZE];
    size_t size;
    TRY(dt_store_position(recovery->source, position, sizeof position, &size));
    checkpoint_set_position(checkpoint, bytes_of(position, recovery->has_tables ? 0 : size));
    return checkpoint_commit(checkpoint);
}

static dt_status copy_trees(struct recovery *recovery)
{
    struct tree_map originals = {0}, created = {0};
    struct checkpoint *checkpoint;
    dt_status status = tree_map_fill(&originals, recovery->source);
    if (status == DT_OK)
        status = create_trees(recovery, &created);
    if (status == DT_OK && (status = checkpoint_begin(recovery->copy, 0, &checkpoint)) == DT_OK)
        status = checkpoint_end(checkpoint, write_trees(recovery, &originals, checkpoint));
    tree_map_free(&originals);
    tree_map_free(&created);
    return status;
}

static bool has_lost_catalog(const struct recovery *recovery)
{
    for (size_t i = 0; i < recovery->loss_count; i++)
        if (recovery->losses[i].tree_id == CATALOG_TREE_ID)
            return true;
    return store_info(recovery->source)->lacks_manifest;
}

/* `schema` is NULL for a bare store. What a table lost that has since been dropped is no loss. */
static void report_losses(struct recovery *recovery, const struct schema *schema)
{
    for (struct tree_loss *loss = recovery->losses; loss < recovery->losses + recovery->loss_count;
         loss++) {
        dt_finding finding = loss->finding;
        for (size_t i = 0; schema && i < schema->table_count; i++)
            if (schema->tables[i]->rows.id == loss->tree_id)
                finding.table = schema->tables[i]->info.name;
        for (size_t slot = 0; !schema && slot < store_slot_count(recovery->copy); slot++)
            if (store_tree_at(recovery->copy, slot)->id == loss->tree_id)
                finding.index = store_tree_at(recovery->copy, slot)->name;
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
    if (store_info(recovery->source)->lacks_manifest)
        return DT_OK;
    struct replay replay;
    const dt_status status =
        log_replay(recovery->source, recovery->copy, recovery->meter.progress, &replay);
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
                dt_db_rebuild_index(db, index->definition.name, recovery->meter.progress);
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
    TRY(repair_tables(recovery->copy, has_lost_catalog(recovery), &recovery->findings));
    dt_store *store = recovery->copy;
    struct any_file file = {store, NULL};
    recovery->copy = NULL;
    TRY(db_adopt(store, &file.db));
    struct schema *schema = schema_retain(db_schema(file.db));
    report_losses(recovery, schema);
    dt_status status = rebuild_indexes(recovery, file.db, schema);
    schema_release(schema);
    if (status == DT_OK)
        status = verify_and_publish(store, recovery->meter.progress);
    /* The copy is whole once it has its name: the checkpoint of the close adds nothing to it. */
    const dt_status closed = any_close(&file, status);
    return status == DT_OK ? DT_OK : closed;
}

/* Without a header, it is the leaves that say whether the file is ours, and of which kind. */
static dt_status identify(struct recovery *recovery)
{
    const struct store_info *info = store_info(recovery->source);
    recovery->has_tables = info->features & FEATURE_TABLES;
    if (!info->lacks_manifest)
        return DT_OK;
    TRY(search(recovery));
    if (info->lacks_header && recovery->leaves.count == 0)
        return FAIL(DT_ERR_CORRUPT, "%s is not a dualtree file, or nothing of it is left",
                    info->path);
    for (size_t i = 0; info->lacks_header && i < recovery->leaves.count; i++)
        recovery->has_tables |= recovery->leaves.items[i].leaf.kind == TREE_VALUES;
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
    TRY(stage_destination(recovery->source, destination, recovery->has_tables, &copy));
    recovery->copy = copy;
    TRY(copy_trees(recovery));
    if (recovery->has_tables)
        return finish_tables(recovery);
    report_losses(recovery, NULL);
    return verify_and_publish(copy, recovery->meter.progress);
}

dt_status dt_file_recover(const char *path, const char *destination,
                          const dt_inspection *inspection)
{
    REQUIRE(path);
    REQUIRE(destination);
    struct recovery recovery = {0};
    TRY(findings_begin(&recovery.findings, inspection));
    TRY(open_for_salvage(path, &recovery.source));
    recovery.meter =
        (struct progress_meter){&recovery.findings.inspection.progress, "saving entries", 0, 0};
    dt_status status = run_recovery(&recovery, destination);
    if (recovery.copy)
        status = store_close_with(recovery.copy, status);
    for (size_t i = 0; i < recovery.loss_count; i++)
        memory_free(recovery.losses[i].message);
    memory_free(recovery.losses);
    memory_free(recovery.leaves.items);
    return store_close_with(recovery.source, status);
}
