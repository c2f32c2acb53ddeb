/* Attaching, creating, renaming and dropping virtual tables. */
#include "arguments.h"

char *table_declaration(const char *name, const dt_table *definition)
{
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE TABLE \"%w\"(", name);
    for (size_t i = 0; i < definition->column_count; i++) {
        const dt_column *column = &definition->columns[i];
        sqlite3_str_appendf(sql, "%s\"%w\" %s%s", i ? ", " : "", column->name,
                            sql_type_name(column->type), column->flags ? " NOT NULL" : "");
    }
    sqlite3_str_appendall(sql, ")");
    return sqlite3_str_finish(sql);
}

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

static int table_disconnect(sqlite3_vtab *base)
{
    struct virtual_table *table = (struct virtual_table *)base;
    session_release(table->session);
    sqlite3_free(table->base.zErrMsg);
    sqlite3_free(table->sql_name);
    sqlite3_free(table->name);
    sqlite3_free(table->types);
    sqlite3_free(table->written);
    sqlite3_free(table);
    return SQLITE_OK;
}

static int declare(struct virtual_table *table, const dt_table *definition, char **error)
{
    sqlite3 *sqlite = table->connection->sqlite;
    table->id = definition->id;
    table->column_count = definition->column_count;
    table->types = sqlite3_malloc64(definition->column_count * sizeof table->types[0]);
    table->written = sqlite3_malloc64(definition->column_count * sizeof table->written[0]);
    char *sql = table->types && table->written ? table_declaration("x", definition) : NULL;
    if (!sql)
        return SQLITE_NOMEM;
    for (size_t i = 0; i < definition->column_count; i++)
        table->types[i] = definition->columns[i].type;
    const int result = sqlite3_declare_vtab(sqlite, sql);
    sqlite3_free(sql);
    if (result != SQLITE_OK)
        return sql_error(result, error, "%s", sqlite3_errmsg(sqlite));
    return sqlite3_vtab_config(sqlite, SQLITE_VTAB_CONSTRAINT_SUPPORT, 1);
}

static int note_encoding(void *table, int count, char **values, char **names)
{
    (void)names;
    ((struct virtual_table *)table)->text_is_utf8 =
        count == 1 && sqlite3_stricmp(values[0], "UTF-8") == 0;
    return SQLITE_OK;
}

static int attach(struct virtual_table *table, struct arguments *arguments, bool creates,
                  char **error)
{
    struct connection *connection = table->connection;
    SQL_TRY(sqlite3_exec(connection->sqlite, "PRAGMA encoding", note_encoding, table, error));
    creates &= table->owns_data;
    if (creates)
        SQL_TRY(table_need_writable(table, error));
    arguments->options.flags |= creates ? 0 : DT_OPEN_EXISTING;
    dt_db *db;
    dt_status status = shared_open(arguments->path, &arguments->options, &db);
    if (status != DT_OK)
        return sql_failure(status, error);
    SQL_TRY(session_open(connection, db, &table->session));
    dt_txn *txn;
    if (creates) {
        SQL_TRY(connection_join(connection, db, &txn, error));
        SQL_TRY(define_table(txn, arguments->create_table, arguments->create_indexes,
                             arguments->index_count, error));
    }
    SQL_TRY(session_reader(table->session, &txn, error));
    const dt_table *definition;
    status = dt_table_find(txn, table->name, &definition);
    const int result = status == DT_OK ? declare(table, definition, error)
                                       : sql_error(SQLITE_ERROR, error, "%s: %s", arguments->path,
                                                   dt_last_error());
    session_rest(table->session);
    return result;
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
        .sql_name = sqlite3_mprintf("%s", given[2]),
        .name = sqlite3_mprintf("%s", arguments.table ? arguments.table : given[2]),
        .owns_data = arguments.create_table != NULL,
        .follows_name = !arguments.table,
        .is_read_only = arguments.options.flags & DT_OPEN_READONLY,
    };
    if (result == SQLITE_OK)
        result = table->sql_name && table->name ? attach(table, &arguments, creates, error)
                                                : SQLITE_NOMEM;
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

int table_need_writable(struct virtual_table *table, char **error)
{
    return table->is_read_only
               ? sql_error(SQLITE_READONLY, error, "%s was attached read-only", table->sql_name)
               : SQLITE_OK;
}

static int table_destroy(sqlite3_vtab *base)
{
    struct virtual_table *table = (struct virtual_table *)base;
    struct session *session = table->session;
    dt_txn *txn = NULL;
    /* If it has been written to, someone must still hear how the transaction ends. */
    if (table->owns_data || session->writer)
        SQL_TRY(connection_join(table->connection, session->db, &txn, &base->zErrMsg));
    const dt_table *definition;
    if (table->owns_data && table_definition(table, txn, &definition) == SQLITE_OK) {
        const dt_status status = dt_table_drop(txn, table->name);
        if (status != DT_OK)
            return sql_failure(status, &base->zErrMsg);
    }
    return table_disconnect(base);
}

/* A table that goes by the virtual table's name must change its own to be found again. */
static int table_rename(sqlite3_vtab *base, const char *new_name)
{
    struct virtual_table *table = (struct virtual_table *)base;
    if (!table->follows_name)
        return SQLITE_OK;
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(table_need_writable(table, &base->zErrMsg));
    SQL_TRY(connection_join(table->connection, table->session->db, &txn, &base->zErrMsg));
    SQL_TRY(table_definition(table, txn, &definition));
    const dt_status status = dt_table_rename(txn, table->name, new_name);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, &base->zErrMsg);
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
