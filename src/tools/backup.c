/* Backups: a snapshot's trees written anew into a staged file, which is checked before it is named.
 */
#include "tools.h"

dt_status stage_destination(dt_store *source, const char *destination, bool has_tables,
                            dt_store **copy)
{
    TRY(store_stage_copy(source, destination, has_tables ? FEATURE_TABLES : 0, copy));
    if (store_has_feature(source, FEATURE_DECLARATIONS))
        store_require_feature(*copy, FEATURE_DECLARATIONS);
    dt_status status = DT_OK;
    for (uint64_t i = 0; has_tables && status == DT_OK && i < LOG_FILES; i++) {
        char *log = log_path(*copy, i);
        char *own_log = log ? log_path(source, i) : NULL;
        status = own_log ? io_require_absent(log) : DT_ERR_NOMEM;
        if (status == DT_OK && strcmp(own_log, store_info(*copy)->path) == 0)
            status = FAIL(DT_ERR_INVALID, "%s is the name of the database's own log", destination);
        memory_free(log);
        memory_free(own_log);
    }
    dt_index *catalog;
    if (has_tables && status == DT_OK)
        status = store_create_tree(*copy, CATALOG_TREE_ID, TREE_VALUES, &catalog);
    return status == DT_OK ? DT_OK : store_close_with(*copy, status);
}

static size_t count_damaged_indexes(const struct schema *schema)
{
    size_t count = 0;
    for (size_t i = 0; schema && i < schema->table_count; i++)
        for (size_t j = 0; j < schema->tables[i]->info.index_count; j++)
            count += schema->tables[i]->indexes[j].info.state == DT_INDEX_DAMAGED;
    return count;
}

dt_status verify_and_publish(dt_store *copy, const dt_progress *progress)
{
    struct schema *schema = NULL;
    if (store_has_feature(copy, FEATURE_TABLES))
        TRY(catalog_load(copy, &schema));
    struct findings findings = {0};
    dt_status status = check_contents(copy, schema, progress, &findings);
    /* An index that is listed as damaged is a finding, but a true copy. */
    if (status == DT_OK && findings.count > count_damaged_indexes(schema))
        status = FAIL(store_info(copy)->counters->failed_transfers ? DT_ERR_IO : DT_ERR_CORRUPT,
                      "the copy does not pass its check: %s", findings.first.text);
    schema_release(schema);
    return status == DT_OK ? store_publish(copy) : status;
}

struct backup {
    dt_store *snapshot, *copy;
    const struct schema *schema;
    struct progress_meter meter;
    dt_index *tree;
    struct disk_writer *writer;
};

static dt_status copy_entry(void *context, const struct entry *entry)
{
    struct backup *backup = context;
    TRY(progress_meter_tick(&backup->meter));
    return disk_writer_apply(backup->writer, entry);
}

static dt_status produce_merged(void *context, struct disk_writer *writer)
{
    struct backup *backup = context;
    backup->writer = writer;
    return index_each(backup->tree, copy_entry, backup);
}

static dt_status write_copy(struct backup *backup, struct checkpoint *checkpoint,
                            dt_index *const *copies)
{
    TRY(checkpoint_write_frozen(checkpoint));
    for (size_t slot = 0; slot < store_slot_count(backup->snapshot); slot++) {
        if (!copies[slot])
            continue;
        backup->tree = store_tree_at(backup->snapshot, slot);
        TRY(checkpoint_replace(checkpoint, copies[slot], produce_merged, backup));
    }
    return checkpoint_commit(checkpoint);
}

static dt_status fill(struct backup *backup, bool *wanted, dt_index **copies)
{
    schema_mark_trees(backup->schema, wanted);
    copies[CATALOG_SLOT] = store_tree_at(backup->copy, CATALOG_SLOT);
    for (size_t slot = 0; slot < store_slot_count(backup->snapshot); slot++) {
        const dt_index *tree = store_tree_at(backup->snapshot, slot);
        if (tree && !copies[slot] && wanted[slot])
            TRY(store_create_like(backup->copy, tree, &copies[slot]));
    }
    struct checkpoint *checkpoint;
    TRY(checkpoint_begin(backup->copy, 0, &checkpoint));
    TRY(checkpoint_end(checkpoint, write_copy(backup, checkpoint, copies)));
    return verify_and_publish(backup->copy, backup->meter.progress);
}

static dt_status back_up_tables(dt_store *snapshot, const struct schema *schema,
                                const char *destination, const dt_progress *progress)
{
    struct backup backup = {.snapshot = snapshot,
                            .schema = schema,
                            .meter = {progress, "copying", 0, store_cold_entries(snapshot)}};
    TRY(stage_destination(snapshot, destination, true, &backup.copy));
    bool *wanted = memory_zeroed(store_slot_count(snapshot), sizeof *wanted);
    dt_index **copies =
        wanted ? memory_zeroed(store_slot_count(snapshot), sizeof(dt_index *)) : NULL;
    const dt_status status = copies ? fill(&backup, wanted, copies) : DT_ERR_NOMEM;
    memory_free(wanted);
    memory_free(copies);
    return store_close_with(backup.copy, status);
}

static dt_status back_up_checkpoint(dt_store *snapshot, const char *destination,
                                    const dt_progress *progress)
{
    dt_store *copy;
    TRY(stage_destination(snapshot, destination, false, &copy));
    const dt_status status = store_copy_checkpoint(snapshot, copy, progress);
    return store_close_with(copy, status == DT_OK ? verify_and_publish(copy, progress) : status);
}

dt_status dt_store_backup(dt_store *store, const char *destination, const dt_progress *progress)
{
    REQUIRE(destination);
    dt_store *snapshot;
    TRY(dt_store_snapshot(store, &snapshot));
    return store_close_with(snapshot, back_up_checkpoint(snapshot, destination, progress));
}

dt_status dt_db_backup(dt_db *db, const char *destination, const dt_progress *progress)
{
    REQUIRE(db);
    TRY(db_check_process(db));
    REQUIRE(destination);
    struct version *version = db_visible_version(db);
    const dt_status status =
        back_up_tables(version->snapshot, version->schema, destination, progress);
    version_release(version);
    return status;
}

dt_status dt_file_backup(const char *path, const char *destination, const dt_progress *progress)
{
    REQUIRE(destination);
    struct any_file file;
    TRY(any_open(path, false, progress, &file));
    return any_close(&file, file.db ? dt_db_backup(file.db, destination, progress)
                                    : dt_store_backup(file.store, destination, progress));
}
