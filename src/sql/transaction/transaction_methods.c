/* SQLite's transaction methods, and the modules of the listeners that anchor.c describes. */
#include "sql/internal.h"

static struct connection *connection_of(sqlite3_vtab *base)
{
    return ((struct virtual_table *)base)->connection;
}

static int on_begin(sqlite3_vtab *base)
{
    struct virtual_table *table = (struct virtual_table *)base;
    SQL_TRY(table_need_data(table));
    table->connection->writes_attached |=
        sqlite3_stricmp(table->schema, "main") != 0 && sqlite3_stricmp(table->schema, "temp") != 0;
    return session_join(table->session, &base->zErrMsg);
}

/* SQLite ignores what xCommit returns, so the commit itself is here. */
static int on_sync(sqlite3_vtab *base)
{
    return connection_commit(connection_of(base), &base->zErrMsg);
}

static int on_end(sqlite3_vtab *base)
{
    connection_of(base)->has_listener = connection_of(base)->writes_attached = false;
    connection_end(connection_of(base));
    return SQLITE_OK;
}

static int on_savepoint(sqlite3_vtab *base, int number)
{
    return connection_savepoint(connection_of(base), number, &base->zErrMsg);
}

static int on_release(sqlite3_vtab *base, int number)
{
    connection_release(connection_of(base), number);
    return SQLITE_OK;
}

static int on_rollback_to(sqlite3_vtab *base, int number)
{
    connection_rollback_to(connection_of(base), number);
    return SQLITE_OK;
}

void module_add_transactions(sqlite3_module *module)
{
    module->iVersion = 2;
    module->xBegin = on_begin;
    module->xSync = on_sync;
    module->xCommit = module->xRollback = on_end;
    module->xSavepoint = on_savepoint;
    module->xRelease = on_release;
    module->xRollbackTo = on_rollback_to;
}

static int listener_connect(sqlite3 *sqlite, void *connection, int count,
                            const char *const *arguments, sqlite3_vtab **base, char **error)
{
    (void)count, (void)arguments, (void)error;
    SQL_TRY(sqlite3_declare_vtab(sqlite, "CREATE TABLE x(unused)"));
    struct virtual_table *listener = sqlite3_malloc64(sizeof *listener);
    if (!listener)
        return SQLITE_NOMEM;
    *listener = (struct virtual_table){.connection = connection};
    *base = &listener->base;
    return SQLITE_OK;
}

static int listener_begin(sqlite3_vtab *base)
{
    connection_of(base)->has_listener = true;
    return SQLITE_OK;
}

static int listener_plan(sqlite3_vtab *base, sqlite3_index_info *info)
{
    (void)base, (void)info;
    return SQLITE_OK;
}

static int listener_open(sqlite3_vtab *base, sqlite3_vtab_cursor **cursor)
{
    (void)base;
    *cursor = sqlite3_malloc64(sizeof **cursor);
    return *cursor ? SQLITE_OK : SQLITE_NOMEM;
}

static int listener_close(sqlite3_vtab_cursor *cursor)
{
    sqlite3_free(cursor);
    return SQLITE_OK;
}

static int listener_filter(sqlite3_vtab_cursor *cursor, int number, const char *text, int count,
                           sqlite3_value **arguments)
{
    (void)cursor, (void)number, (void)text, (void)count, (void)arguments;
    return SQLITE_OK;
}

static int listener_is_at_end(sqlite3_vtab_cursor *cursor)
{
    (void)cursor;
    return true;
}

static int listener_update(sqlite3_vtab *base, int count, sqlite3_value **arguments,
                           sqlite3_int64 *row_id)
{
    (void)count, (void)arguments;
    *row_id = 0;
    return sql_error(SQLITE_READONLY, &base->zErrMsg, LISTENER_NAME " holds no rows");
}

void listener_module_fill(sqlite3_module *module)
{
    *module = (sqlite3_module){.xConnect = listener_connect,
                               .xDisconnect = free_table,
                               .xBestIndex = listener_plan,
                               .xOpen = listener_open,
                               .xClose = listener_close,
                               .xFilter = listener_filter,
                               .xEof = listener_is_at_end,
                               .xUpdate = listener_update};
    module_add_transactions(module);
    module->xBegin = listener_begin;
}

/* A new table joins the transaction with no call of xBegin. */
static int anchor_create_table(sqlite3 *sqlite, void *connection, int count,
                               const char *const *arguments, sqlite3_vtab **base, char **error)
{
    SQL_TRY(listener_connect(sqlite, connection, count, arguments, base, error));
    return listener_begin(*base);
}

/* A dropped table would not hear the end of the transaction. */
static int anchor_destroy(sqlite3_vtab *base)
{
    if (connection_of(base)->has_listener)
        return SQLITE_LOCKED;
    connection_of(base)->lacks_anchor = true;
    return free_table(base);
}

void anchor_module_fill(sqlite3_module *module)
{
    listener_module_fill(module);
    module->xCreate = anchor_create_table;
    module->xDestroy = anchor_destroy;
}
