/* dt_file_get_info(): the sizes and counts of a file, its log and each of its trees. */
#include "tools.h"

struct tree_record {
    dt_tree_info info;
    char name[DT_MAX_NAME_SIZE + 1], table[DT_MAX_NAME_SIZE + 1];
};

struct file_record {
    dt_file_info info;
    uint8_t position[DT_MAX_POSITION_SIZE];
    struct tree_record *records;
    const dt_tree_info *pointers[];
};

void dt_file_info_free(dt_file_info *info)
{
    if (info)
        memory_free(((struct file_record *)info)->records);
    memory_free(info);
}

static dt_status add_block(void *context, struct block_ref ref)
{
    dt_tree_info *info = context;
    info->bytes += ref.stored_size;
    info->raw_bytes += ref.raw_size;
    return DT_OK;
}

static dt_status count_deltas(const dt_index *tree, const struct disktree *disk, dt_tree_info *info)
{
    const struct pool_reader reader = {tree->host->pool, guard_of_thread()};
    if (!reader.guard)
        return DT_ERR_NOMEM;
    struct tiers tiers;
    const dt_status status = disk_tiers(reader, disk, &tiers);
    pool_reader_end(reader);
    for (size_t tier = 1; status == DT_OK && tier < tiers.count; tier++) {
        info->deltas += tiers.trees[tier].height > 0;
        info->delta_entries += tiers.trees[tier].entries;
    }
    return status;
}

/* `tree` is NULL for an index that has none. */
static dt_status add_tree(struct file_record *file, dt_store *store, dt_index *tree,
                          dt_tree_info info)
{
    struct tree_record *record = &file->records[file->info.tree_count];
    file->pointers[file->info.tree_count++] = &record->info;
    record->info = info;
    bytes_copy(record->name, bytes_of_text(info.name));
    record->info.name = record->name;
    if (info.table) {
        bytes_copy(record->table, bytes_of_text(info.table));
        record->info.table = record->table;
    }
    if (!tree)
        return DT_OK;
    struct disktree disk;
    TRY(index_disktree(tree, &disk));
    TRY(index_count(tree, &SPAN_ALL, true, &record->info.entries));
    TRY(disk_walk(store_info(store)->file, &disk,
                  &(struct disk_visitor){.context = &record->info, .block = add_block}));
    record->info.height = disk.height;
    file->info.tree_bytes += record->info.bytes;
    return count_deltas(tree, &disk, &record->info);
}

static dt_status describe_store(struct file_record *file, dt_store *store)
{
    TRY(dt_store_position(store, file->position, sizeof file->position, &file->info.position.size));
    for (size_t slot = 0; slot < store_slot_count(store); slot++) {
        dt_index *tree = store_tree_at(store, slot);
        TRY(add_tree(file, store, tree,
                     (dt_tree_info){.name = tree->name, .kind = (dt_tree_kind)tree->kind}));
    }
    return DT_OK;
}

static dt_status describe_table(struct file_record *file, dt_store *store,
                                const struct table *table)
{
    TRY(add_tree(file, store, tree_in(store, table->rows),
                 (dt_tree_info){.name = table->info.name, .kind = DT_TREE_ROWS}));
    for (size_t i = 0; i < table->info.index_count; i++) {
        const struct table_index *index = &table->indexes[i];
        TRY(add_tree(file, store, index->tree.id ? tree_in(store, index->tree) : NULL,
                     (dt_tree_info){.name = index->info.definition.name,
                                    .table = table->info.name,
                                    .kind = (dt_tree_kind)index_tree_kind(index),
                                    .state = index->info.state}));
    }
    return DT_OK;
}

static dt_status describe_db(struct file_record *file, dt_db *db)
{
    file->info.kind = DT_FILE_TABLES;
    file->info.has_log = db_replay(db)->position.state == LOG_OPEN;
    file->info.log_commits = db_replay(db)->commits;
    file->info.log_bytes = db_replay(db)->bytes;
    dt_txn *txn;
    dt_bytes position;
    TRY(dt_txn_begin(db, DT_READ, &txn));
    const dt_status status = dt_txn_position(txn, &position);
    if (status == DT_OK) {
        file->info.position.size = position.size = min_size(position.size, sizeof file->position);
        bytes_copy(file->position, position);
    }
    dt_txn_rollback(txn);
    TRY(status);
    for (size_t i = 0; i < db_schema(db)->table_count; i++)
        TRY(describe_table(file, db_store(db), db_schema(db)->tables[i]));
    return DT_OK;
}

static dt_status describe(struct file_record *file, const struct any_file *source)
{
    dt_file_info *info = &file->info;
    dt_store_stats stats = {.size = sizeof stats};
    TRY(dt_store_get_stats(source->store, &stats));
    TRY(io_size(store_info(source->store)->file, &info->file_bytes));
    TRY(source->db ? describe_db(file, source->db) : describe_store(file, source->store));
    info->format_version = store_info(source->store)->format_version;
    info->checkpoint = stats.checkpoint;
    info->position.data = file->position;
    info->trees = file->pointers;
    info->free_bytes = stats.free_bytes + (info->file_bytes - stats.file_bytes);
    info->other_bytes = info->file_bytes - info->free_bytes - info->tree_bytes;
    return DT_OK;
}

dt_status dt_file_get_info(const char *path, dt_file_info **info)
{
    REQUIRE(info);
    struct any_file source;
    TRY(any_open(path, false, NULL, &source));
    size_t capacity = source.db ? 0 : store_slot_count(source.store);
    for (size_t i = 0; source.db && i < db_schema(source.db)->table_count; i++)
        capacity += 1 + db_schema(source.db)->tables[i]->info.index_count;
    struct file_record *file = memory_zeroed(1, sizeof *file + capacity * sizeof(dt_tree_info *));
    dt_status status = DT_ERR_NOMEM;
    if (file && (file->records = memory_zeroed(capacity, sizeof file->records[0])))
        status = describe(file, &source);
    status = any_close(&source, status);
    if (status == DT_OK)
        *info = (dt_file_info *)file;
    else
        dt_file_info_free((dt_file_info *)file);
    return status;
}
