/* Opening a file of either kind: a bare store or a table database. */
#include "tools.h"

static dt_status read_kind(const char *path, dt_file_kind *kind)
{
    REQUIRE(path);
    dt_store *store;
    TRY(store_open(path,
                   &(struct store_config){.options.flags = DT_OPEN_READONLY, .any_features = true},
                   &store));
    *kind = store_has_feature(store, FEATURE_TABLES) ? DT_FILE_TABLES : DT_FILE_STORE;
    return dt_store_close(store);
}

dt_status open_for_salvage(const char *path, dt_store **store)
{
    return store_open(
        path, &(struct store_config){.options.flags = DT_OPEN_READONLY, .salvage = true}, store);
}

dt_status dt_file_get_kind(const char *path, dt_file_kind *kind)
{
    REQUIRE(kind);
    struct saved_error refusal;
    error_save(&refusal, read_kind(path, kind));
    if (refusal.status != DT_ERR_CORRUPT)
        return refusal.status;
    dt_store *salvaged;
    TRY(open_for_salvage(path, &salvaged));
    if (!store_info(salvaged)->lacks_magic)
        return store_close_with(salvaged, error_restore(&refusal));
    *kind = DT_FILE_FOREIGN;
    return dt_store_close(salvaged);
}

dt_status any_open(const char *path, bool writes, const dt_progress *progress,
                   struct any_file *file)
{
    const unsigned flags = writes ? DT_OPEN_EXISTING : DT_OPEN_READONLY;
    dt_file_kind kind;
    *file = (struct any_file){0};
    TRY(read_kind(path, &kind));
    if (kind == DT_FILE_STORE)
        return dt_store_open(path, &(dt_store_options){.flags = flags}, &file->store);
    /* No tool commits, so none needs a log. */
    TRY(db_open(path, &(dt_db_options){.flags = flags, .durability = DT_DURABLE_NONE}, progress,
                &file->db));
    file->store = db_store(file->db);
    return DT_OK;
}

dt_status any_close(const struct any_file *file, dt_status status)
{
    struct saved_error outcome;
    error_save(&outcome, status);
    const dt_status closed = file->db ? dt_db_close(file->db) : dt_store_close(file->store);
    return status == DT_OK ? closed : error_restore(&outcome);
}
