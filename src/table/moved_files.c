#include "moved_files.h"

static const char *describe(const struct io_location *location)
{
    if (location->is_replaced)
        return "replaced by another file";
    return location->is_deleted ? "deleted" : "renamed, or its folder has";
}

static dt_status refuse_commits(dt_db *db, const struct io_file *file, const char *cause)
{
    if (db->log)
        log_abandon(db->log);
    error_set("%s has been %s; no commit is accepted until the database is reopened", file->path,
              cause);
    error_save(&db->names.refusal, DT_ERR_IO);
    return DT_ERR_IO;
}

static dt_status check_file(dt_db *db, struct io_file *file, struct io_location *location)
{
    TRY(io_locate(file, location));
    return likely(location->is_in_place) ? DT_OK : refuse_commits(db, file, describe(location));
}

/* The log follows a chmod or chown of the database. */
static dt_status check_database(dt_db *db)
{
    struct io_file *file = store_info(db->store)->file;
    struct io_location location;
    TRY(check_file(db, file, &location));
    for (size_t i = 0; db->log && location.access != db->names.access && i < LOG_FILES; i++)
        TRY(io_share_access(log_files(db->log)[i], file));
    db->names.access = location.access;
    if (likely(location.content == db->names.content))
        return DT_OK;
    const dt_status status = store_check_header(db->store);
    if (status == DT_OK)
        db->names.content = location.content;
    return status < 0 ? status : DT_OK;
}

/* Overwriting or cutting a file leaves its folder as it was. These take three more system calls, so
 * commits that follow each other within a millisecond share them. */
static dt_status check_contents_if_due(dt_db *db)
{
    enum { INTERVAL_US = 1000 };
    const int64_t now_us = io_timestamp();
    if (now_us >= db->names.checked_us && now_us - db->names.checked_us < INTERVAL_US)
        return DT_OK;
    TRY(check_database(db));
    for (size_t i = 0; i < LOG_FILES; i++) {
        const dt_status status = log_check_length(db->log, i);
        TRY(status == DT_MISMATCH ? refuse_commits(db, log_files(db->log)[i], "truncated")
                                  : status);
    }
    db->names.checked_us = now_us;
    return DT_OK;
}

/* While the folder is unchanged, one system call stands for the three names. Only a commit that
 * will wait for a sync can afford a second, for the database's permissions. */
dt_status moved_check(dt_db *db)
{
    if (unlikely(has_moved(db)))
        return error_restore(&db->names.refusal);
    if (!db->log)
        return check_database(db);
    TRY(check_contents_if_due(db));
    const uint64_t version = io_folder_version(store_info(db->store)->path);
    if (version != 0 && version == db->names.folder_version)
        return db->options.durability == DT_DURABLE_SYNC ? check_database(db) : DT_OK;
    TRY(check_database(db));
    for (size_t i = 0; i < LOG_FILES; i++)
        TRY(check_file(db, log_files(db->log)[i], &(struct io_location){0}));
    db->names.folder_version = version;
    return DT_OK;
}

dt_status moved_check_now(dt_db *db)
{
    db->names.checked_us = 0;
    return moved_check(db);
}

dt_status db_set_log_aside(dt_db *db, struct io_file *const *files, const char *reason)
{
    unsigned number;
    const dt_status status = log_files_set_aside(db->store, files, &number);
    if (status != DT_OK)
        return status < 0 ? FAIL_WITHIN(status, "%s, and cannot be set aside", reason) : DT_OK;
    const char *path = store_info(db->store)->path;
    error_set("it is kept as %s.orphan%u-log0 and -log1", path, number);
    db_warn(db, reason);
    return io_sync_folder(path);
}

/* Whether the file that has taken the database's name is a copy of it, made while the log was open.
 * One that cannot be opened may be. */
static bool replacement_needs_log(const dt_db *db)
{
    const struct store_config config = {.options.flags = DT_OPEN_READONLY, .any_features = true};
    dt_store *replacement;
    const dt_status status = store_open(store_info(db->store)->path, &config, &replacement);
    if (status != DT_OK)
        return status != DT_ERR_CORRUPT;
    struct log_position position;
    const bool needs = log_position_read(replacement, &position) == DT_OK &&
                       position.state == LOG_OPEN && position.seed == log_position(db->log).seed;
    dt_store_close(replacement);
    return needs;
}

/* A file without a name takes its checkpoints with it. If it was copied first, as a move to another
 * file system does, the log is all that the copy has of its last commits. */
dt_status moved_discard_log(dt_db *db)
{
    struct io_location location;
    TRY(io_locate(store_info(db->store)->file, &location));
    if (location.is_replaced && replacement_needs_log(db))
        return DT_OK;
    if (location.is_deleted)
        return db_set_log_aside(db, log_files(db->log), "the log has lost its database");
    return log_files_remove(db->store, log_files(db->log), log_position(db->log).generation);
}
