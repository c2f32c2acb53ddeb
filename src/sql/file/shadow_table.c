#include "shadow_table.h"

/* SQLite takes a shadow table's suffix to begin at its last underscore. */
#define SUFFIX "dualtreefile"

/* For sqlite3_mprintf(), with the names of the schema and the virtual table. */
#define SHADOW_TABLE "\"%w\".\"%w_" SUFFIX "\""

int record_has_suffix(const char *suffix)
{
    return sqlite3_stricmp(suffix, SUFFIX) == 0;
}

static int failure_of(sqlite3 *sqlite, int result, char **error)
{
    return sql_error(result, error, "%s", sqlite3_errmsg(sqlite));
}

static int run_and_free(sqlite3 *sqlite, char *sql, char **error)
{
    if (!sql)
        return SQLITE_NOMEM;
    const int result = sqlite3_exec(sqlite, sql, NULL, NULL, NULL);
    sqlite3_free(sql);
    return result == SQLITE_OK ? SQLITE_OK : failure_of(sqlite, result, error);
}

/* Whether the shadow table of the virtual table `name` exists with that column, or with any if it
 * is NULL. This looks in SQLite's hash of names, where a query would scan the schema. */
static int has_column(const struct virtual_table *table, const char *name, const char *column,
                      bool *exists, char **error)
{
    sqlite3 *sqlite = table->connection->sqlite;
    char *shadow = sqlite3_mprintf("%s_" SUFFIX, name);
    *exists = false;
    if (!shadow)
        return SQLITE_NOMEM;
    const int result = sqlite3_table_column_metadata(sqlite, table->schema, shadow, column, NULL,
                                                     NULL, NULL, NULL, NULL);
    sqlite3_free(shadow);
    *exists = result == SQLITE_OK;
    return *exists || result == SQLITE_ERROR ? SQLITE_OK : failure_of(sqlite, result, error);
}

/* A user's table may have the name, but not the columns. */
static int has_shadow(const struct virtual_table *table, const char *name, bool *exists,
                      char **error)
{
    return has_column(table, name, "database_identity", exists, error);
}

static char *copy_column(sqlite3_stmt *row, int column)
{
    if (sqlite3_column_type(row, column) != SQLITE_BLOB)
        return sqlite3_mprintf("%s", sqlite3_column_text(row, column));
    const char *bytes = sqlite3_column_blob(row, column);
    return sqlite3_mprintf("%.*s", sqlite3_column_bytes(row, column), bytes);
}

static int read_row(const struct virtual_table *table, sqlite3_stmt *row, struct record *record,
                    char **error)
{
    const bool has_identity = sqlite3_column_type(row, 2) == SQLITE_INTEGER;
    *record = (struct record){copy_column(row, 0), copy_column(row, 1),
                              (uint64_t)sqlite3_column_int64(row, 2), copy_column(row, 3)};
    if (!record->argument || !record->path || !record->declaration)
        return SQLITE_NOMEM;
    if (has_identity && record->path[0] &&
        sqlite3_strglob("CREATE TABLE \"x\"(*)", record->declaration) == 0)
        return SQLITE_OK;
    return sql_error(SQLITE_CORRUPT_VTAB, error, "the row of %s_" SUFFIX " is damaged",
                     table->sql_name);
}

int record_read(const struct virtual_table *table, struct record *record, char **error)
{
    sqlite3 *sqlite = table->connection->sqlite;
    *record = (struct record){0};
    bool exists;
    SQL_TRY(has_shadow(table, table->sql_name, &exists, error));
    if (!exists)
        return SQLITE_OK;
    char *sql =
        sqlite3_mprintf("SELECT argument, path, database_identity, declaration FROM " SHADOW_TABLE,
                        table->schema, table->sql_name);
    if (!sql)
        return SQLITE_NOMEM;
    sqlite3_stmt *query;
    int result = sqlite3_prepare_v2(sqlite, sql, -1, &query, NULL);
    sqlite3_free(sql);
    if (result == SQLITE_OK)
        result = sqlite3_step(query);
    if (result == SQLITE_ROW)
        result = read_row(table, query, record, error);
    else
        result = result == SQLITE_DONE ? SQLITE_OK : failure_of(sqlite, result, error);
    sqlite3_finalize(query);
    return result;
}

void record_free(struct record *record)
{
    sqlite3_free(record->argument);
    sqlite3_free(record->path);
    sqlite3_free(record->declaration);
    *record = (struct record){0};
}

int record_need_name(const struct virtual_table *table, char **error)
{
    bool is_taken, is_ours;
    SQL_TRY(has_column(table, table->sql_name, NULL, &is_taken, error));
    SQL_TRY(has_shadow(table, table->sql_name, &is_ours, error));
    if (!is_taken || is_ours)
        return SQLITE_OK;
    return sql_error(SQLITE_ERROR, error, "the name %s_" SUFFIX " is reserved: rename that table",
                     table->sql_name);
}

/* A path need not be valid UTF-8, and only a blob comes through a change of encoding as it is. */
static void append_path(sqlite3_str *sql, const char *path)
{
    const unsigned char *byte = (const unsigned char *)path;
    while (*byte >= ' ' && *byte <= '~')
        byte++;
    if (!*byte) {
        sqlite3_str_appendf(sql, "%Q, ", path);
        return;
    }
    sqlite3_str_appendall(sql, "x'");
    for (byte = (const unsigned char *)path; *byte; byte++)
        sqlite3_str_appendf(sql, "%02x", *byte);
    sqlite3_str_appendall(sql, "', ");
}

/* WITHOUT ROWID keeps last_insert_rowid() as it was. */
int record_write(const struct virtual_table *table, const struct record *record, char **error)
{
    SQL_TRY(record_need_name(table, error));
    const char *schema = table->schema, *name = table->sql_name;
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql,
                        "CREATE TABLE IF NOT EXISTS " SHADOW_TABLE "(argument PRIMARY KEY, path, "
                        "database_identity, declaration) WITHOUT ROWID;"
                        "DELETE FROM " SHADOW_TABLE "; INSERT INTO " SHADOW_TABLE " VALUES (",
                        schema, name, schema, name, schema, name);
    append_path(sql, record->argument);
    append_path(sql, record->path);
    sqlite3_str_appendf(sql, "%lld, %Q)", (long long)record->identity, record->declaration);
    return run_and_free(table->connection->sqlite, sqlite3_str_finish(sql), error);
}

static int clear(const struct virtual_table *table, const char *name, char **error)
{
    return run_and_free(table->connection->sqlite,
                        sqlite3_mprintf("DELETE FROM " SHADOW_TABLE, table->schema, name), error);
}

/* A shadow table that was left behind under the new name cannot be dropped while ALTER TABLE runs,
 * so it takes the row. */
int record_rename(const struct virtual_table *table, const char *new_name, char **error)
{
    sqlite3 *sqlite = table->connection->sqlite;
    const char *schema = table->schema, *name = table->sql_name;
    bool exists, is_left_behind;
    SQL_TRY(has_shadow(table, name, &exists, error));
    SQL_TRY(has_shadow(table, new_name, &is_left_behind, error));
    if (is_left_behind)
        SQL_TRY(clear(table, new_name, error));
    if (!exists)
        return SQLITE_OK;
    if (!is_left_behind)
        return run_and_free(sqlite,
                            sqlite3_mprintf("ALTER TABLE " SHADOW_TABLE " RENAME TO \"%w_" SUFFIX
                                            "\"",
                                            schema, name, new_name),
                            error);
    SQL_TRY(run_and_free(sqlite,
                         sqlite3_mprintf("INSERT INTO " SHADOW_TABLE " SELECT * FROM " SHADOW_TABLE,
                                         schema, new_name, schema, name),
                         error));
    return clear(table, name, error);
}

/* While a query runs, SQLite can drop a virtual table but not an ordinary one. The shadow table is
 * then emptied instead, which counts as having no record. */
int record_remove(const struct virtual_table *table, char **error)
{
    bool exists;
    SQL_TRY(has_shadow(table, table->sql_name, &exists, error));
    if (!exists)
        return SQLITE_OK;
    const int result = run_and_free(
        table->connection->sqlite,
        sqlite3_mprintf("DROP TABLE " SHADOW_TABLE, table->schema, table->sql_name), error);
    return (result & 0xff) == SQLITE_LOCKED ? clear(table, table->sql_name, error) : result;
}
