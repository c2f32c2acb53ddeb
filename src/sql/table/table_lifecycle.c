/* Creating, connecting, renaming and dropping virtual tables. */
#include "sql/definition/arguments.h"
#include "sql/file/file_path.h"
#include "sql/file/shadow_table.h"
#include "sql/write/foreign_keys.h"

static int table_disconnect(sqlite3_vtab *base)
{
    struct virtual_table *table = (struct virtual_table *)base;
    table_end_session(table);
    sqlite3_free(table->base.zErrMsg);
    sqlite3_free(table->location.argument);
    sqlite3_free(table->location.path);
    sqlite3_free(table->schema);
    sqlite3_free(table->sql_name);
    sqlite3_free(table->declaration);
    sqlite3_free(table->name);
    sqlite3_free(table->columns);
    sqlite3_free(table->row_scratch);
    sqlite3_free(table->text_scratch);
    sqlite3_free(table);
    return SQLITE_OK;
}

static int note_encoding(void *table, int count, char **values, char **names)
{
    (void)names;
    ((struct virtual_table *)table)->text_is_utf8 =
        count == 1 && sqlite3_stricmp(values[0], "UTF-8") == 0;
    return SQLITE_OK;
}

static int attach(struct virtual_table *table, const struct arguments *arguments, bool creates,
                  char **error)
{
    sqlite3 *sqlite = table->connection->sqlite;
    if (!table->location.argument || !table->schema || !table->sql_name || !table->name)
        return SQLITE_NOMEM;
    SQL_TRY(connection_need_own_process(table->connection, error));
    SQL_TRY(sqlite3_exec(sqlite, "PRAGMA encoding", note_encoding, table, error));
    table->connection->lacks_anchor = true;
    if (creates)
        anchor_create(table->connection, true);
    SQL_TRY(creates ? attach_on_create(table, arguments, error)
                    : attach_on_connect(table, arguments, error));
    const int result = sqlite3_declare_vtab(sqlite, table->declaration);
    if (result != SQLITE_OK)
        return sql_error(result, error, "%s", sqlite3_errmsg(sqlite));
    return sqlite3_vtab_config(sqlite, SQLITE_VTAB_CONSTRAINT_SUPPORT, 1);
}

static int construct(struct connection *connection, int count, const char *const *given,
                     bool creates, sqlite3_vtab **base, char **error)
{
    struct virtual_table *table = sqlite3_malloc64(sizeof *table);
    if (!table)
        return SQLITE_NOMEM;
    struct arguments arguments;
    int result = arguments_parse(count, given, &arguments, error);
    *table = (struct virtual_table){
        .connection = connection,
        .location = {.argument = sqlite3_mprintf("%s", arguments.path)},
        .options = arguments.options,
        .schema = sqlite3_mprintf("%s", given[1]),
        .sql_name = sqlite3_mprintf("%s", given[2]),
        .name = sqlite3_mprintf("%s", arguments.table ? arguments.table : given[2]),
        .owns_data = arguments.create_table != NULL,
        .follows_name = !arguments.table,
        .is_read_only = arguments.options.flags & DT_OPEN_READONLY,
    };
    if (result == SQLITE_OK)
        result = attach(table, &arguments, creates, error);
    arguments_free(&arguments);
    if (result == SQLITE_OK)
        *base = &table->base;
    else
        table_disconnect(&table->base);
    return result;
}

static int table_create(sqlite3 *sqlite, void *connection, int count, const char *const *given,
                        sqlite3_vtab **base, char **error)
{
    (void)sqlite;
    return construct(connection, count, given, true, base, error);
}

static int table_connect(sqlite3 *sqlite, void *connection, int count, const char *const *given,
                         sqlite3_vtab **base, char **error)
{
    (void)sqlite;
    return construct(connection, count, given, false, base, error);
}

/* dualtree_record_path() may have been called since the table was connected. */
static int need_certain_file(struct virtual_table *table)
{
    if (table->location.is_uncertain)
        SQL_TRY(location_read(table, &table->base.zErrMsg));
    if (!table->location.is_uncertain)
        return SQLITE_OK;
    return sql_error(SQLITE_PERM, &table->base.zErrMsg,
                     "table %s has no record of its file, and %s may be another folder's: if it is "
                     "the right one, run SELECT dualtree_record_path(%Q) first",
                     table->sql_name, table->location.path, table->sql_name);
}

/* SQLITE_NOTFOUND: it is gone already. */
static int drop_data(struct virtual_table *table)
{
    char **error = &table->base.zErrMsg;
    dt_txn *txn;
    const dt_table *definition;
    const int present = table_find_data(table);
    if (present == SQLITE_NOTFOUND && table->location.is_uncertain &&
        !path_is_missing(table->location.path))
        return sql_error(SQLITE_PERM, error,
                         "table %s has no record of its file, and is not in %s, which may be "
                         "another folder's: drop it from another directory",
                         table->sql_name, table->location.path);
    SQL_TRY(present);
    SQL_TRY(need_certain_file(table));
    SQL_TRY(connection_join(table->connection, table->session->db, &txn, error));
    const int found = table_definition(table, txn, &definition);
    if (found != SQLITE_OK)
        return found == SQLITE_ERROR ? SQLITE_NOTFOUND : found;
    SQL_TRY(foreign_keys_allow_drop(table, txn));
    const dt_status status = dt_table_drop(txn, table->name);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, error);
}

static int drop(struct virtual_table *table)
{
    char **error = &table->base.zErrMsg;
    SQL_TRY(connection_need_own_process(table->connection, error));
    dt_txn *txn;
    /* If it has been written to, the listener must end the transaction in its place. */
    if (table->session && table->session->writer)
        SQL_TRY(connection_join(table->connection, table->session->db, &txn, error));
    const int result = table->owns_data ? drop_data(table) : SQLITE_OK;
    if (result == SQLITE_NOTFOUND)
        sqlite3_log(SQLITE_WARNING, "dualtree: dropping %s removes no data: %s", table->sql_name,
                    *error);
    else
        SQL_TRY(result);
    return table_fixed_database(table) ? SQLITE_OK : record_remove(table, error);
}

/* SQLite passes on the code of a failure here, but not its text. */
static int table_destroy(sqlite3_vtab *base)
{
    const int result = drop((struct virtual_table *)base);
    if (result == SQLITE_OK)
        return table_disconnect(base);
    sqlite3_log(result, "dualtree: %s", base->zErrMsg ? base->zErrMsg : sqlite3_errstr(result));
    sqlite3_free(base->zErrMsg);
    base->zErrMsg = NULL;
    return result;
}

static int rename_data(struct virtual_table *table, const char *new_name)
{
    char **error = &table->base.zErrMsg;
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(table_need_writable(table, error));
    SQL_TRY(table_need_data(table));
    SQL_TRY(need_certain_file(table));
    SQL_TRY(connection_join(table->connection, table->session->db, &txn, error));
    SQL_TRY(table_definition(table, txn, &definition));
    const dt_status status = dt_table_rename(txn, table->name, new_name);
    return status == DT_OK ? foreign_keys_rename_parent(txn, table->name, new_name, error)
                           : sql_failure(status, error);
}

/* A table that goes by the virtual table's name must change its own to be found again. */
static int table_rename(sqlite3_vtab *base, const char *new_name)
{
    struct virtual_table *table = (struct virtual_table *)base;
    SQL_TRY(connection_need_own_process(table->connection, &base->zErrMsg));
    if (table->follows_name)
        SQL_TRY(rename_data(table, new_name));
    if (table_fixed_database(table))
        return SQLITE_OK;
    SQL_TRY(binding_rename(table, new_name, &base->zErrMsg));
    return record_rename(table, new_name, &base->zErrMsg);
}

void table_module_fill(sqlite3_module *module)
{
    *module = (sqlite3_module){.xCreate = table_create,
                               .xConnect = table_connect,
                               .xDisconnect = table_disconnect,
                               .xDestroy = table_destroy,
                               .xRename = table_rename,
                               .xUpdate = table_update};
    module_add_reading(module);
    module_add_transactions(module);
}

void module_add_shadow_tables(sqlite3_module *module)
{
    module->iVersion = 3;
    module->xShadowName = record_has_suffix;
}
