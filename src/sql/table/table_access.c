/* Finding a virtual table, and the checks that come before using one. */
#include "sql/internal.h"

int table_definition(struct virtual_table *table, dt_txn *txn, const dt_table **definition)
{
    const dt_status status = dt_table_find(txn, table->name, definition);
    if (status < 0)
        return sql_failure(status, &table->base.zErrMsg);
    if (status == DT_OK && (*definition)->id == table->id &&
        (*definition)->column_count >= table->column_count)
        return SQLITE_OK;
    return sql_error(SQLITE_ERROR, &table->base.zErrMsg,
                     "dualtree table %s has been dropped or replaced since it was attached",
                     table->name);
}

int table_need_writable(struct virtual_table *table, char **error)
{
    if (table->is_read_only)
        return sql_error(SQLITE_READONLY, error, "%s was attached read-only", table->sql_name);
    return table->session ? session_need_writable(table->session, error) : SQLITE_OK;
}

/* Preparing a statement on it lets SQLite resolve the name, and connect the table if need be. */
int table_by_name(struct connection *connection, const char *name, struct virtual_table **table,
                  char **error)
{
    char *sql = sqlite3_mprintf("SELECT 1 FROM \"%w\"", name ? name : "");
    sqlite3_stmt *statement = NULL;
    connection->last_planned = NULL;
    const int result =
        sql ? sqlite3_prepare_v2(connection->sqlite, sql, -1, &statement, NULL) : SQLITE_NOMEM;
    if (result != SQLITE_OK)
        sql_error(result, error, "%s", sqlite3_errmsg(connection->sqlite));
    sqlite3_finalize(statement);
    sqlite3_free(sql);
    SQL_TRY(result);
    *table = connection->last_planned;
    if (*table && sqlite3_stricmp((*table)->sql_name, name) == 0)
        return SQLITE_OK;
    sql_error(SQLITE_ERROR, error, "%s is not a dualtree table", name);
    return SQLITE_ERROR;
}

int free_table(sqlite3_vtab *base)
{
    sqlite3_free(base);
    return SQLITE_OK;
}
