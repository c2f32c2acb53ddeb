/* dt_file_recover(). Each tree that is not a table's index is copied under its own number, as far
 * as it can be read. For tables, the log is then replayed onto the copy, the catalog is mended, and
 * the indexes are built anew. */
#include <inttypes.h>
#include <stdio.h>

#include "sort/sort.h"
#include "tools.h"

enum { SORT_BYTES = 64 << 20 };

/* A finding that waits until the catalog can say whose tree it was, if anyone's. */
struct tree_loss {
    uint64_t tree_id;
    dt_finding finding;
    char *message;
};

struct rescue {
    dt_store *source, *copy;
    bool has_tables;
    struct findings findings;
    struct meter meter;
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

static dt_status note_loss(struct rescue *rescue, dt_finding finding)
{
    char *message = memory_text(dt_last_error());
    if (!message ||
        ARRAY_RESERVE(rescue->losses, rescue->loss_capacity, rescue->loss_count + 1) != DT_OK) {
        memory_free(message);
        return DT_ERR_NOMEM;
    }
    finding.message = message;
    rescue->reported += finding.entries;
    rescue->losses[rescue->loss_count++] = (struct tree_loss){rescue->tree->id, finding, message};
    return DT_OK;
}

static dt_status on_loss(void *context, const struct disk_loss *loss)
{
    struct rescue *rescue = context;
    return note_loss(rescue, rescue->has_tables ? finding_of_lost_rows(loss)
                                                : (dt_finding){.entries = loss->entries});
}

static dt_status look_for_lost_parent(void *rescue, const struct disk_loss *loss)
{
    ((struct rescue *)rescue)->has_lost_parent |= loss->is_inner;
    return DT_OK;
}

static dt_status copy_entry(void *context, const struct entry *entry)
{
    struct rescue *rescue = context;
    TRY(meter_tick(&rescue->meter));
    return disk_writer_apply(rescue->writer, entry);
}

static dt_status search(struct rescue *rescue)
{
    if (rescue->has_searched)
        return DT_OK;
    rescue->has_searched = true;
    return store_find_leaves(rescue->source, rescue->meter.progress, &rescue->leaves);
}

/* Where free space is unknown, several leaves may have a key, and the newest must come first. So
 * unless rows are part of the order, the age takes the row's place, and the row goes along as the
 * value. */
static dt_status sort_entry(void *context, const struct entry *entry)
{
    struct rescue *rescue = context;
    uint8_t row[8];
    store_le64(row, entry->place.row);
    const enum tree_kind kind = rescue->tree->kind;
    return sorter_add(
        rescue->sorter,
        &(struct place){entry->place.key, kind == TREE_PAIRS ? entry->place.row : rescue->age},
        kind == TREE_UNIQUE ? bytes_of(row, sizeof row) : entry->value);
}

/* What was below an inner node is lost only if the search misses it. Without the manifest, a leaf
 * that was found may be an old one, and what it lacks says nothing. */
static dt_status on_certain_loss(void *context, const struct disk_loss *loss)
{
    struct rescue *rescue = context;
    return loss->is_inner || store_facts(rescue->source)->lacks_manifest ? DT_OK
                                                                         : on_loss(rescue, loss);
}

static dt_status copy_found_leaves(struct rescue *rescue)
{
    const enum tree_kind kind = rescue->tree->kind;
    const struct disk_visitor visitor = {rescue, NULL, sort_entry, on_certain_loss};
    rescue->reported = 0;
    TRY(disk_walk(store_facts(rescue->source)->file, &rescue->old,
                  &(struct disk_visitor){.context = rescue, .damage = on_certain_loss}));
    for (size_t i = 0; i < rescue->leaves.count; i++) {
        const struct found_leaf *found = &rescue->leaves.items[i];
        rescue->age = ~found->origin.checkpoint;
        if (found->origin.tree == (uint32_t)rescue->tree->id && found->leaf.kind == kind)
            TRY(disk_walk(store_facts(rescue->source)->file, &found->leaf, &visitor));
    }
    struct place_copy last;
    struct entry entry;
    uint64_t saved = 0;
    dt_status status;
    while ((status = sorter_next(rescue->sorter, &entry)) == DT_OK) {
        if (saved > 0 && place_compare(kind, &last.place, &entry.place) == 0)
            continue;
        place_copy_set(&last, &entry.place);
        if (kind != TREE_PAIRS)
            entry.place.row = kind == TREE_UNIQUE ? load_le64(entry.value.data) : 0;
        TRY(copy_entry(rescue, &entry));
        saved++;
    }
    if (status != DT_END || saved + rescue->reported >= rescue->old.entries)
        return status == DT_END ? DT_OK : status;
    error_set("%s: an inner block is damaged, and a search found only %" PRIu64
              " of the tree's %" PRIu64 " entries",
              store_facts(rescue->source)->path, saved, rescue->old.entries);
    return note_loss(rescue,
                     (dt_finding){.entries = rescue->old.entries - saved - rescue->reported});
}

static dt_status produce_readable(void *context, struct disk_writer *writer)
{
    struct rescue *rescue = context;
    struct io_file *file = store_facts(rescue->source)->file;
    rescue->writer = writer;
    rescue->has_lost_parent = store_facts(rescue->source)->lacks_manifest;
    TRY(disk_walk(file, &rescue->old,
                  &(struct disk_visitor){.context = rescue, .damage = look_for_lost_parent}));
    if (!rescue->has_lost_parent)
        return disk_walk(file, &rescue->old,
                         &(struct disk_visitor){rescue, NULL, copy_entry, on_loss});
    TRY(search(rescue));
    TRY(sorter_create(store_facts(rescue->copy)->file, SORT_BYTES, &rescue->sorter));
    const dt_status status = copy_found_leaves(rescue);
    sorter_destroy(rescue->sorter);
    return status;
}

static dt_status create_tree(struct rescue *rescue, struct tree_directory *created,
                             const dt_index *model)
{
    dt_index *tree;
    if (directory_find(created, model->id))
        return DT_OK;
    TRY(store_create_like(rescue->copy, model, &tree));
    return directory_add(created, tree);
}

/* The manifest's trees, or else those that the leaves name. */
static dt_status create_trees(struct rescue *rescue, struct tree_directory *created)
{
    TRY(directory_fill(created, rescue->copy));
    if (!store_facts(rescue->source)->lacks_manifest) {
        for (size_t slot = 0; slot < store_slot_count(rescue->source); slot++)
            TRY(create_tree(rescue, created, store_tree_at(rescue->source, slot)));
        return DT_OK;
    }
    for (const struct found_leaf *found = rescue->leaves.items;
         found < rescue->leaves.items + rescue->leaves.count; found++) {
        char name[32];
        snprintf(name, sizeof name, "lost_%" PRIu32, found->origin.tree);
        TRY(create_tree(rescue, created,
                        &(dt_index){.id = found->origin.tree,
                                    .kind = found->leaf.kind,
                                    .name = rescue->has_tables ? "" : name}));
    }
    return DT_OK;
}

static dt_status write_trees(struct rescue *rescue, const struct tree_directory *originals,
                             struct checkpoint *checkpoint)
{
    TRY(checkpoint_write_frozen(checkpoint));
    for (size_t slot = 0; slot < store_slot_count(rescue->copy); slot++) {
        const dt_index *tree = rescue->tree = store_tree_at(rescue->copy, slot);
        dt_index *original = store_facts(rescue->source)->lacks_manifest
                                 ? NULL
                                 : directory_find(originals, tree->id);
        rescue->old = (struct disktree){0};
        if (original && original->kind == tree->kind)
            TRY(index_disktree(original, &rescue->old));
        if (!rescue->has_tables || tree->kind == TREE_VALUES)
            TRY(checkpoint_change(checkpoint, tree, true, produce_readable, rescue));
    }
    uint8_t position[DT_MAX_POSITION_SIZE];
    size_t size;
    TRY(dt_store_position(rescue->source, position, sizeof position, &size));
    checkpoint_set_position(checkpoint, bytes_of(position, rescue->has_tables ? 0 : size));
    return checkpoint_commit(checkpoint);
}

static dt_status copy_trees(struct rescue *rescue)
{
    struct tree_directory originals = {0}, created = {0};
    struct checkpoint *checkpoint;
    dt_status status = directory_fill(&originals, rescue->source);
    if (status == DT_OK)
        status = create_trees(rescue, &created);
    if (status == DT_OK && (status = checkpoint_begin(rescue->copy, 0, &checkpoint)) == DT_OK)
        status = checkpoint_end(checkpoint, write_trees(rescue, &originals, checkpoint));
    directory_free(&originals);
    directory_free(&created);
    return status;
}

static bool has_lost_catalog(const struct rescue *rescue)
{
    for (size_t i = 0; i < rescue->loss_count; i++)
        if (rescue->losses[i].tree_id == CATALOG_TREE_ID)
            return true;
    return store_facts(rescue->source)->lacks_manifest;
}

/* `schema` is NULL for a bare store. What a table lost that has since been dropped is no loss. */
static void report_losses(struct rescue *rescue, const struct schema *schema)
{
    for (struct tree_loss *loss = rescue->losses; loss < rescue->losses + rescue->loss_count;
         loss++) {
        dt_finding finding = loss->finding;
        for (size_t i = 0; schema && i < schema->table_count; i++)
            if (schema->tables[i]->rows.id == loss->tree_id)
                finding.table = schema->tables[i]->info.name;
        for (size_t slot = 0; !schema && slot < store_slot_count(rescue->copy); slot++)
            if (store_tree_at(rescue->copy, slot)->id == loss->tree_id)
                finding.index = store_tree_at(rescue->copy, slot)->name;
        if (schema && loss->tree_id == CATALOG_TREE_ID) {
            error_set("%s; it held definitions of tables, or the caller's position", loss->message);
            findings_add(&rescue->findings, (dt_finding){0});
        } else if (finding.table || finding.index) {
            findings_add(&rescue->findings, finding);
        }
    }
}

static dt_status replay_log(struct rescue *rescue)
{
    if (store_facts(rescue->source)->lacks_manifest)
        return DT_OK;
    struct replay replay;
    const dt_status status =
        log_replay(rescue->source, rescue->copy, rescue->meter.progress, &replay);
    replay_close(&replay);
    if (status != DT_ERR_CORRUPT && status != DT_ERR_IO)
        return status;
    error_set("%s; %" PRIu64 " commits of the log were saved, and any later ones are lost",
              dt_last_error(), replay.commits);
    findings_add(&rescue->findings, (dt_finding){0});
    return DT_OK;
}

static dt_status rebuild_indexes(struct rescue *rescue, dt_db *db, const struct schema *schema)
{
    for (size_t i = 0; i < schema->table_count; i++) {
        for (size_t j = 0; j < schema->tables[i]->info.index_count; j++) {
            const dt_table_index *index = &schema->tables[i]->indexes[j].info;
            const dt_status status =
                dt_db_rebuild_index(db, index->definition.name, rescue->meter.progress);
            if (status != DT_DUPLICATE && status != DT_ERR_TOO_BIG) {
                TRY(status);
                continue;
            }
            error_set("%s; the index is kept as damaged until its rows are put right",
                      dt_last_error());
            findings_add(&rescue->findings, (dt_finding){.table = index->table,
                                                         .index = index->definition.name,
                                                         .remedy = DT_REMEDY_REBUILD});
        }
    }
    return dt_db_checkpoint(db);
}

static dt_status finish_tables(struct rescue *rescue)
{
    TRY(replay_log(rescue));
    TRY(mend_tables(rescue->copy, has_lost_catalog(rescue), &rescue->findings));
    dt_store *store = rescue->copy;
    struct any_file file = {store, NULL};
    rescue->copy = NULL;
    TRY(db_adopt(store, &file.db));
    struct schema *schema = schema_retain(db_schema(file.db));
    report_losses(rescue, schema);
    dt_status status = rebuild_indexes(rescue, file.db, schema);
    schema_release(schema);
    if (status == DT_OK)
        status = verify_and_publish(store, rescue->meter.progress);
    /* The copy is whole once it has its name: the checkpoint of the close adds nothing to it. */
    const dt_status closed = any_close(&file, status);
    return status == DT_OK ? DT_OK : closed;
}

/* Without a header, it is the leaves that say whether the file is ours, and of which kind. */
static dt_status identify(struct rescue *rescue)
{
    const struct store_facts *facts = store_facts(rescue->source);
    rescue->has_tables = facts->features & FEATURE_TABLES;
    if (!facts->lacks_manifest)
        return DT_OK;
    TRY(search(rescue));
    if (facts->lacks_header && rescue->leaves.count == 0)
        return FAIL(DT_ERR_CORRUPT, "%s is not a dualtree file, or nothing of it is left",
                    facts->path);
    for (size_t i = 0; facts->lacks_header && i < rescue->leaves.count; i++)
        rescue->has_tables |= rescue->leaves.items[i].leaf.kind == TREE_VALUES;
    error_set(
        "%s has lost its %s, so its trees were put together from the newest leaves that are left: "
        "what is missing is unknown, entries may be old, deleted or uncommitted ones, and no log "
        "was replayed",
        facts->path, facts->lacks_header ? "header" : "manifest");
    findings_add(&rescue->findings, (dt_finding){0});
    return DT_OK;
}

static dt_status run_rescue(struct rescue *rescue, const char *destination)
{
    TRY(io_require_absent(destination));
    TRY(identify(rescue));
    dt_store *copy;
    TRY(stage_destination(rescue->source, destination, rescue->has_tables, &copy));
    rescue->copy = copy;
    TRY(copy_trees(rescue));
    if (rescue->has_tables)
        return finish_tables(rescue);
    report_losses(rescue, NULL);
    return verify_and_publish(copy, rescue->meter.progress);
}

dt_status dt_file_recover(const char *path, const char *destination,
                          const dt_inspection *inspection)
{
    REQUIRE(path);
    REQUIRE(destination);
    struct rescue rescue = {0};
    TRY(findings_begin(&rescue.findings, inspection));
    TRY(open_remains(path, &rescue.source));
    rescue.meter = (struct meter){&rescue.findings.inspection.progress, "saving entries", 0, 0};
    dt_status status = run_rescue(&rescue, destination);
    if (rescue.copy)
        status = store_close_with(rescue.copy, status);
    for (size_t i = 0; i < rescue.loss_count; i++)
        memory_free(rescue.losses[i].message);
    memory_free(rescue.losses);
    memory_free(rescue.leaves.items);
    return store_close_with(rescue.source, status);
}
