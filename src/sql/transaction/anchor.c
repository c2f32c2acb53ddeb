/* SQLite tells a virtual table of BEGIN, COMMIT and savepoints only once a statement has written to
 * it. So the module has listeners, which are empty virtual tables, and joins a transaction by
 * deleting nothing from one. The listener in "main" exists without being created, and the *anchor*
 * in "temp" can be written without a lock on any file. */
#include "sql/text/running.h"

static int run(sqlite3 *sqlite, const char *sql)
{
    return sqlite3_exec(sqlite, sql, NULL, NULL, NULL);
}

static int note_truth(void *is_true, int count, char **values, char **names)
{
    (void)names;
    *(bool *)is_true = count > 0 && values[0] && strcmp(values[0], "0") != 0;
    return SQLITE_OK;
}

/* This pragma takes effect when it is prepared. Running it would abort the running statements. */
static void set_query_only(sqlite3 *sqlite, bool is_on)
{
    sqlite3_stmt *pragma = NULL;
    sqlite3_prepare_v2(sqlite, is_on ? "PRAGMA query_only = 1" : "PRAGMA query_only = 0", -1,
                       &pragma, NULL);
    sqlite3_finalize(pragma);
}

/* For a statement that changes no data, and so is in the spirit of query_only. */
static int run_in_temp(sqlite3 *sqlite, const char *sql, char **error)
{
    int result = run(sqlite, sql);
    bool is_query_only = false;
    if (result == SQLITE_READONLY)
        sqlite3_exec(sqlite, "PRAGMA query_only", note_truth, &is_query_only, NULL);
    if (is_query_only) {
        set_query_only(sqlite, false);
        result = run(sqlite, sql);
    }
    if (result != SQLITE_OK)
        sql_error(result, error, "%s", sqlite3_errmsg(sqlite));
    if (is_query_only)
        set_query_only(sqlite, true);
    return result;
}

/* The anchor must not hide a user's table of its name, in any schema. */
void anchor_create(struct connection *connection, bool is_safe)
{
    sqlite3 *sqlite = connection->sqlite;
    connection->lacks_anchor = !has_table(sqlite, NULL, ANCHOR_NAME);
    if (!connection->lacks_anchor || (!is_safe && running_any(sqlite)))
        return;
    char *error = NULL;
    const int result =
        run_in_temp(sqlite, "CREATE VIRTUAL TABLE temp." ANCHOR_NAME " USING " ANCHOR_NAME, &error);
    connection->lacks_anchor = result != SQLITE_OK && !anchor_is_refused(result);
    if (anchor_is_refused(result))
        sqlite3_log(SQLITE_WARNING, "dualtree: cannot create temp." ANCHOR_NAME ": %s", error);
    sqlite3_free(error);
}

static int refuse_name(const char *name, char **error)
{
    return sql_error(SQLITE_ERROR, error, "the name %s is reserved: rename that table", name);
}

int anchor_for_reading(struct connection *connection, char **error)
{
    SQL_TRY(run_in_temp(connection->sqlite, "DELETE FROM temp." ANCHOR_NAME " WHERE 0", error));
    return connection->has_listener ? SQLITE_OK : refuse_name(ANCHOR_NAME, error);
}

int anchor_for_writing(struct connection *connection, char **error)
{
    sqlite3 *sqlite = connection->sqlite;
    if (sqlite3_db_readonly(sqlite, "main") == 1)
        return anchor_for_reading(connection, error);
    if (has_table(sqlite, "main", LISTENER_NAME))
        return refuse_name(LISTENER_NAME, error);
    const int result = run(sqlite, "DELETE FROM main." LISTENER_NAME " WHERE 0");
    return result == SQLITE_OK ? SQLITE_OK : sql_error(result, error, "%s", sqlite3_errmsg(sqlite));
}
