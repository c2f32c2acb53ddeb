/* The SQL functions. The first argument of each is the name of a dualtree virtual table. */
#include "internal.h"

typedef int table_function(struct virtual_table *table, int count, sqlite3_value **arguments,
                           char **error);

static const char *text_of(sqlite3_value *value)
{
    const unsigned char *text = sqlite3_value_text(value);
    return text ? (const char *)text : "";
}

static int outcome_of(dt_status status, char **error)
{
    return status == DT_OK ? SQLITE_OK : sql_failure(status, error);
}

static bool is_in_transaction(const struct virtual_table *table)
{
    return table->session->writer || !sqlite3_get_autocommit(table->connection->sqlite);
}

int index_create(struct connection *connection, dt_db *db, const struct index_spec *spec,
                 const dt_progress *progress, char **error)
{
    if (!connection_writer(connection, db) && sqlite3_get_autocommit(connection->sqlite))
        return outcome_of(dt_db_build_index(db, spec->table, &spec->definition, progress), error);
    dt_txn *txn;
    SQL_TRY(connection_join(connection, db, &txn, error));
    return outcome_of(dt_table_add_index(txn, spec->table, &spec->definition), error);
}

/* dualtree_create_index(table, name, columns [, unique]) */
static int create_index(struct virtual_table *table, int count, sqlite3_value **arguments,
                        char **error)
{
    dt_txn *txn;
    SQL_TRY(session_reader(table->session, &txn, error));
    char *sql = sqlite3_mprintf("CREATE %s INDEX \"%w\" ON \"%w\" (%s)",
                                count == 4 && sqlite3_value_int(arguments[3]) ? "UNIQUE" : "",
                                text_of(arguments[1]), table->name, text_of(arguments[2]));
    struct index_spec spec;
    const int result = sql ? define_parse_index(txn, sql, &spec, error) : SQLITE_NOMEM;
    sqlite3_free(sql);
    session_end_idle_reader(table->session);
    return result == SQLITE_OK
               ? index_create(table->connection, table->session->db, &spec, NULL, error)
               : result;
}

static int need_own_index(const struct virtual_table *table, dt_txn *txn, const char *name,
                          char **error)
{
    const dt_table_index *index;
    SQL_TRY(outcome_of(dt_table_find_index(txn, name, &index), error));
    if (sqlite3_stricmp(index->table, table->name) != 0)
        return sql_error(SQLITE_ERROR, error, "index %s is of table %s, not of %s", name,
                         index->table, table->name);
    return SQLITE_OK;
}

static int drop_own_index(const struct virtual_table *table, dt_txn *txn, const char *name,
                          char **error)
{
    SQL_TRY(need_own_index(table, txn, name, error));
    return outcome_of(dt_table_drop_index(txn, name), error);
}

/* dualtree_drop_index(table, name) */
static int drop_index(struct virtual_table *table, int count, sqlite3_value **arguments,
                      char **error)
{
    (void)count;
    dt_txn *txn;
    if (is_in_transaction(table)) {
        SQL_TRY(connection_join(table->connection, table->session->db, &txn, error));
        return drop_own_index(table, txn, text_of(arguments[1]), error);
    }
    SQL_TRY(outcome_of(dt_txn_begin(table->session->db, DT_WRITE, &txn), error));
    const int result = drop_own_index(table, txn, text_of(arguments[1]), error);
    if (result == SQLITE_OK)
        return outcome_of(dt_txn_commit(txn), error);
    dt_txn_rollback(txn);
    return result;
}

/* For work that takes the write lock itself, and would only wait out the timeout. */
static int need_no_writer(const struct virtual_table *table, char **error)
{
    return table->session->writer
               ? sql_error(SQLITE_BUSY, error,
                           "this connection has a write transaction open on the file of %s",
                           table->sql_name)
               : SQLITE_OK;
}

/* dualtree_rebuild_index(table, name) */
static int rebuild_index(struct virtual_table *table, int count, sqlite3_value **arguments,
                         char **error)
{
    (void)count;
    dt_txn *txn;
    SQL_TRY(session_reader(table->session, &txn, error));
    const int result = need_own_index(table, txn, text_of(arguments[1]), error);
    session_end_idle_reader(table->session);
    SQL_TRY(result);
    SQL_TRY(need_no_writer(table, error));
    return outcome_of(dt_db_rebuild_index(table->session->db, text_of(arguments[1]), NULL), error);
}

/* dualtree_checkpoint(table) */
static int checkpoint(struct virtual_table *table, int count, sqlite3_value **arguments,
                      char **error)
{
    (void)count, (void)arguments;
    SQL_TRY(need_no_writer(table, error));
    return outcome_of(dt_db_checkpoint(table->session->db), error);
}

/* dualtree_backup(table, path) */
static int backup(struct virtual_table *table, int count, sqlite3_value **arguments, char **error)
{
    (void)count;
    const char *path = text_of(arguments[1]);
    if (!*path || strlen(path) != (size_t)sqlite3_value_bytes(arguments[1]))
        return sql_error(SQLITE_ERROR, error, "a backup needs a path, without a zero byte");
    const dt_status status = dt_db_backup(table->session->db, path, NULL);
    return status == DT_DUPLICATE ? sql_error(SQLITE_CANTOPEN, error, "%s", dt_last_error())
                                  : outcome_of(status, error);
}

/* dualtree_record_path(table) */
static int record_path(struct virtual_table *table, int count, sqlite3_value **arguments,
                       char **error)
{
    (void)count, (void)arguments;
    return table->location.is_recorded || table_fixed_database(table)
               ? SQLITE_OK
               : location_record(table, error);
}

static void call(table_function *function, sqlite3_context *context, int count,
                 sqlite3_value **arguments)
{
    char *error = NULL;
    struct virtual_table *table;
    int result = table_by_name(sqlite3_user_data(context), text_of(arguments[0]), &table, &error);
    if (result == SQLITE_OK && function != record_path &&
        function != backup) /* write other files */
        result = table_need_writable(table, &error);
    if (result == SQLITE_OK)
        result = function(table, count, arguments, &error);
    if (result != SQLITE_OK) {
        sqlite3_result_error(context, error ? error : sqlite3_errstr(result), -1);
        sqlite3_result_error_code(context, result);
    }
    sqlite3_free(error);
}

#define ENTRY_POINT(function)                                                                   \
    static void call_##function(sqlite3_context *context, int count, sqlite3_value **arguments) \
    {                                                                                           \
        call(function, context, count, arguments);                                              \
    }

ENTRY_POINT(create_index)
ENTRY_POINT(drop_index)
ENTRY_POINT(rebuild_index)
ENTRY_POINT(checkpoint)
ENTRY_POINT(backup)
ENTRY_POINT(record_path)

int functions_register(struct connection *connection)
{
    static const struct {
        const char *name;
        int argument_count;
        void (*call)(sqlite3_context *, int, sqlite3_value **);
    } functions[] = {
        {"dualtree_create_index", 3, call_create_index},
        {"dualtree_create_index", 4, call_create_index},
        {"dualtree_drop_index", 2, call_drop_index},
        {"dualtree_rebuild_index", 2, call_rebuild_index},
        {"dualtree_checkpoint", 1, call_checkpoint},
        {"dualtree_backup", 2, call_backup},
        {"dualtree_record_path", 1, call_record_path},
    };
    /* DIRECTONLY: a view or a trigger in someone else's file cannot call them. */
    for (size_t i = 0; i < sizeof functions / sizeof functions[0]; i++) {
        connection->references++;
        SQL_TRY(sqlite3_create_function_v2(connection->sqlite, functions[i].name,
                                           functions[i].argument_count,
                                           SQLITE_UTF8 | SQLITE_DIRECTONLY, connection,
                                           functions[i].call, NULL, NULL, connection_unreference));
    }
    return SQLITE_OK;
}
