/* What an open database says about itself. */
#include "db.h"

#include <stdio.h>

#include "table.h"

const dt_db_options *db_options(const dt_db *db)
{
    return &db->options;
}

dt_store *db_store(const dt_db *db)
{
    return db->store;
}

const struct replay *db_replay(const dt_db *db)
{
    return &db->replay;
}

struct schema *db_schema(const dt_db *db)
{
    return db->head->schema;
}

_Atomic(struct db_attachment *) *db_attachment(dt_db *db)
{
    return &db->attachment;
}

dt_status db_check_process(const dt_db *db)
{
    return IS_INHERITED(db) ? REFUSE_INHERITED() : DT_OK;
}

dt_status db_need_writable(const dt_db *db)
{
    const struct store_info *info = store_info(db->store);
    return info->read_only ? FAIL(DT_ERR_READONLY, "%s is open read-only", info->path) : DT_OK;
}

/* After a failed sync the file may hold a checkpoint that later commits know nothing of. */
dt_status db_health(dt_db *db)
{
    if (unlikely(store_is_broken(db->store)))
        return store_sync_header(db->store);
    return db->log ? log_health(db->log) : DT_OK;
}

dt_status dt_db_identity(dt_db *db, uint64_t *identity)
{
    REQUIRE_HANDLE(db);
    REQUIRE(identity);
    *identity = store_info(db->store)->identity;
    return DT_OK;
}

void db_warn(dt_db *db, const char *context)
{
    if (!db->options.warn)
        return;
    char message[2 * ERROR_TEXT_SIZE];
    snprintf(message, sizeof message, "%s: %s", context, dt_last_error());
    db->options.warn(db->options.warn_context, message);
}
