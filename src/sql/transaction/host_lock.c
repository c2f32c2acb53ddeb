/* SQLite commits its virtual tables first, and only then asks for the exclusive lock on its own
 * file. If a reader keeps it from that, the statement fails with SQLITE_BUSY though its changes to
 * a dualtree file have been made. So that lock is taken here, before them. SQLite then finds that
 * it has the lock already, and releases it as usual. In WAL mode there is none to take. */
#include "sql/internal.h"

enum { RETRY_MS = 2, USUAL_TIMEOUT_MS = 1000 };

/* Zero may mean a busy handler of the application's, which a module cannot call. */
static int timeout_of(sqlite3 *sqlite)
{
    sqlite3_stmt *pragma = NULL;
    sqlite3_prepare_v2(sqlite, "PRAGMA busy_timeout", -1, &pragma, NULL);
    const int timeout_ms =
        pragma && sqlite3_step(pragma) == SQLITE_ROW ? sqlite3_column_int(pragma, 0) : 0;
    sqlite3_finalize(pragma);
    return timeout_ms > 0 ? timeout_ms : USUAL_TIMEOUT_MS;
}

static int lock_schema(sqlite3 *sqlite, const char *schema)
{
    int state = SQLITE_LOCK_NONE;
    sqlite3_file *file = NULL;
    if (sqlite3_txn_state(sqlite, schema) != SQLITE_TXN_WRITE ||
        sqlite3_file_control(sqlite, schema, SQLITE_FCNTL_LOCKSTATE, &state) != SQLITE_OK ||
        (state != SQLITE_LOCK_RESERVED && state != SQLITE_LOCK_PENDING) ||
        sqlite3_file_control(sqlite, schema, SQLITE_FCNTL_FILE_POINTER, &file) != SQLITE_OK)
        return SQLITE_OK;
    int result = file->pMethods->xLock(file, SQLITE_LOCK_EXCLUSIVE);
    for (int left_ms = result == SQLITE_BUSY ? timeout_of(sqlite) : 0;
         result == SQLITE_BUSY && left_ms > 0; left_ms -= sqlite3_sleep(RETRY_MS))
        result = file->pMethods->xLock(file, SQLITE_LOCK_EXCLUSIVE);
    return result;
}

static int lock_all_schemas(sqlite3 *sqlite)
{
    sqlite3_stmt *schemas = NULL;
    int result = sqlite3_prepare_v2(sqlite, "PRAGMA database_list", -1, &schemas, NULL);
    if (!schemas) /* as under an authorizer */
        return lock_schema(sqlite, "main");
    while (result == SQLITE_OK && (result = sqlite3_step(schemas)) == SQLITE_ROW) {
        const char *schema = (const char *)sqlite3_column_text(schemas, 1);
        result = schema ? lock_schema(sqlite, schema) : SQLITE_NOMEM;
    }
    sqlite3_finalize(schemas);
    return result == SQLITE_DONE ? SQLITE_OK : result;
}

int host_lock_for_commit(struct connection *connection, char **error)
{
    const int result = connection->writes_attached ? lock_all_schemas(connection->sqlite)
                                                   : lock_schema(connection->sqlite, "main");
    if (result == SQLITE_BUSY)
        return sql_error(result, error,
                         "database is locked: another connection is reading SQLite's own file; "
                         "with PRAGMA journal_mode = WAL, readers would not hold up a commit");
    return result == SQLITE_OK ? result : sql_error(result, error, "%s", sqlite3_errstr(result));
}
