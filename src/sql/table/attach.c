/* Joining a virtual table to its table in a file.
 *
 * SQLite connects a table even to drop it. So one whose data is gone is connected all the same,
 * without a session, and each statement on it looks again and fails with the cause. Data that may
 * only be out of reach, as in a busy or damaged file, fails the connection and with it the drop. */
#include <sys/stat.h>

#include "sql/definition/arguments.h"
#include "sql/file/file_path.h"
#include "sql/file/shadow_table.h"
#include "sql/read/scan.h"
#include "sql/text/running.h"

/* For a table whose data is gone, and whose columns nothing has recorded. */
static const char UNKNOWN_COLUMNS[] = "CREATE TABLE x(unknown)";

static void log_warning(void *context, const char *message)
{
    (void)context;
    sqlite3_log(SQLITE_WARNING, "dualtree: %s", message);
}

static int open_database(const struct virtual_table *table, const char *path, unsigned flags,
                         dt_db **db, uint64_t *identity, char **error)
{
    dt_db_options options = table->options;
    options.flags |= flags;
    options.warn = log_warning;
    dt_status status = shared_open_as_permitted(path, &options, db);
    if (status != DT_OK)
        return sql_failure(status, error);
    if ((status = dt_db_identity(*db, identity)) == DT_OK)
        return SQLITE_OK;
    const int result = sql_failure(status, error);
    shared_release(*db);
    return result;
}

/* Opening an empty file would create a database in it. */
static bool is_empty_file(const char *path)
{
    struct stat file;
    return stat(path, &file) == 0 && S_ISREG(file.st_mode) && file.st_size == 0;
}

/* These give SQLITE_NOTFOUND if the data is gone. */

static int check_database(const struct virtual_table *table, const dt_db *db, const char *path,
                          uint64_t identity, char **error)
{
    if (table->location.has_identity && identity != table->location.identity)
        return sql_error(SQLITE_NOTFOUND, error,
                         "%s is a different database than the one that table %s was attached to",
                         path, table->sql_name);
    return binding_check(table, db, path, error);
}

static int open_located(struct virtual_table *table, const char *path, dt_db **db, char **error)
{
    const bool is_missing = path_is_missing(path);
    if (is_missing || is_empty_file(path))
        return sql_error(SQLITE_NOTFOUND, error, "cannot open %s for table %s: %s", path,
                         table->sql_name, is_missing ? "no such file" : "it is empty");
    uint64_t identity = 0;
    SQL_TRY(open_database(table, path, DT_OPEN_EXISTING, db, &identity, error));
    const int result = check_database(table, *db, path, identity, error);
    if (result != SQLITE_OK) {
        shared_release(*db);
        return result;
    }
    table->location.identity = identity;
    table->location.has_identity = true;
    return SQLITE_OK;
}

static int adopt_columns(struct virtual_table *table, const dt_table *definition)
{
    sqlite3_free(table->columns);
    sqlite3_free(table->row_scratch);
    sqlite3_free(table->text_scratch);
    table->id = definition->id;
    table->column_count = definition->column_count;
    table->columns = sqlite3_malloc64(definition->column_count * sizeof table->columns[0]);
    table->row_scratch = sqlite3_malloc64(definition->column_count * sizeof table->row_scratch[0]);
    table->text_scratch = sqlite3_malloc64(definition->column_count * TEXT_FORM_SIZE);
    if (!table->columns || !table->row_scratch || !table->text_scratch)
        return SQLITE_NOMEM;
    for (size_t i = 0; i < definition->column_count; i++)
        table->columns[i] =
            (dt_column){.type = definition->columns[i].type, .flags = definition->columns[i].flags};
    return SQLITE_OK;
}

/* `declaration` gets the columns that the table has in the file. */
static int read_definition(struct virtual_table *table, char **declaration, char **error)
{
    dt_txn *txn;
    SQL_TRY(session_reader(table->session, &txn, error));
    const dt_table *definition;
    const dt_status status = dt_table_find(txn, table->name, &definition);
    int result;
    if (status != DT_OK)
        result = sql_error(status == DT_NOT_FOUND ? SQLITE_NOTFOUND : SQLITE_ERROR, error, "%s: %s",
                           table->location.path ? table->location.path : table->location.argument,
                           dt_last_error());
    else if ((result = adopt_columns(table, definition)) == SQLITE_OK)
        result = (*declaration = table_declaration("x", definition)) ? SQLITE_OK : SQLITE_NOMEM;
    session_end_idle_reader(table->session);
    return result;
}

void table_end_session(struct virtual_table *table)
{
    if (table->session)
        scans_free_parked(table->session, 0);
    evaluator_close(table->evaluator);
    sqlite3_free(table->links);
    session_release(table->session);
    table->evaluator = NULL;
    table->links = NULL;
    table->session = NULL;
}

static int open_table(struct virtual_table *table, char **declaration, char **error)
{
    dt_db *db = table_fixed_database(table);
    const char *path = NULL;
    if (db) {
        shared_retain(db);
    } else {
        SQL_TRY(location_search(table, error));
        path = binding_path(table);
        SQL_TRY(open_located(table, path, &db, error));
    }
    SQL_TRY(session_open(table->connection, db, &table->session));
    int result = read_definition(table, declaration, error);
    if (result == SQLITE_OK && path)
        result = location_keep_search(table);
    if (result == SQLITE_OK && path)
        result = binding_add(table, path, error);
    if (result != SQLITE_OK)
        table_end_session(table);
    return result;
}

/* SQLite gives SQLITE_NOTFOUND a meaning of its own. */
static int for_sqlite(int result)
{
    return result == SQLITE_NOTFOUND ? SQLITE_CANTOPEN : result;
}

dt_db *table_fixed_database(const struct virtual_table *table)
{
    return strcmp(table->schema, "main") == 0 ? table->connection->main_db : NULL;
}

/* SQLite keeps IF NOT EXISTS to itself. */
static bool may_exist(const struct virtual_table *table)
{
    sqlite3 *sqlite = table->connection->sqlite;
    for (sqlite3_stmt *statement = NULL; (statement = running_next_writer(sqlite, statement));) {
        const char *sql = sqlite3_sql(statement);
        if (sql && accept_words(&sql, "CREATE VIRTUAL TABLE IF NOT EXISTS"))
            return true;
    }
    return false;
}

/* SQLITE_NOTFOUND: the file has no table of that name. */
static int match_existing(struct virtual_table *table, const struct arguments *arguments,
                          char **error)
{
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(session_reader(table->session, &txn, error));
    const int result =
        dt_table_find(txn, table->name, &definition) != DT_OK
            ? SQLITE_NOTFOUND
            : define_matches(definition, arguments->create_table, arguments->create_indexes,
                             arguments->index_count, error);
    session_end_idle_reader(table->session);
    return result;
}

static int create_in_file(struct virtual_table *table, const struct arguments *arguments,
                          char **error)
{
    dt_db *db;
    dt_txn *txn;
    const bool is_conditional = may_exist(table);
    if (!is_conditional)
        SQL_TRY(table_need_writable(table, error));
    SQL_TRY(open_database(table, table->location.path, 0, &db, &table->location.identity, error));
    table->location.has_identity = true;
    SQL_TRY(session_open(table->connection, db, &table->session));
    SQL_TRY(binding_add(table, table->location.path, error));
    const int matched = is_conditional ? match_existing(table, arguments, error) : SQLITE_NOTFOUND;
    if (matched != SQLITE_NOTFOUND)
        return matched == SQLITE_OK ? read_definition(table, &table->declaration, error) : matched;
    SQL_TRY(table_need_writable(table, error));
    SQL_TRY(connection_join(table->connection, db, &txn, error));
    SQL_TRY(define_table(txn, arguments->create_table, arguments->create_indexes,
                         arguments->index_count, error));
    return read_definition(table, &table->declaration, error);
}

int attach_on_create(struct virtual_table *table, const struct arguments *arguments, char **error)
{
    if (table_fixed_database(table))
        return for_sqlite(open_table(table, &table->declaration, error));
    SQL_TRY(record_need_name(table, error));
    SQL_TRY(location_resolve(table, error));
    table->location.is_recorded = true;
    SQL_TRY(for_sqlite(table->owns_data ? create_in_file(table, arguments, error)
                                        : open_table(table, &table->declaration, error)));
    return location_record(table, error);
}

int attach_on_connect(struct virtual_table *table, const struct arguments *arguments, char **error)
{
    if (!table_fixed_database(table))
        SQL_TRY(location_read(table, error));
    char *declaration = NULL;
    const int result = open_table(table, &declaration, error);
    if (result != SQLITE_NOTFOUND) {
        sqlite3_free(table->declaration);
        table->declaration = declaration;
        return result;
    }
    log_warning(NULL, *error);
    sqlite3_free(*error);
    *error = NULL;
    if (table->declaration)
        return SQLITE_OK;
    if (arguments->create_table)
        return define_declaration(arguments->create_table, &table->declaration, error);
    return (table->declaration = sqlite3_mprintf("%s", UNKNOWN_COLUMNS)) ? SQLITE_OK : SQLITE_NOMEM;
}

static int reopen_table(struct virtual_table *table)
{
    char *declaration = NULL;
    const int result = open_table(table, &declaration, &table->base.zErrMsg);
    table->has_other_columns = sqlite3_stricmp(declaration, table->declaration) != 0;
    sqlite3_free(declaration);
    return result;
}

int table_need_data(struct virtual_table *table)
{
    char **error = &table->base.zErrMsg;
    SQL_TRY(connection_need_own_process(table->connection, error));
    if (!table->session)
        SQL_TRY(for_sqlite(reopen_table(table)));
    if (!table->has_other_columns)
        return SQLITE_OK;
    return sql_error(
        SQLITE_ERROR, error,
        "table %s is back with other columns than this connection knows: open a new one",
        table->sql_name);
}

int table_find_data(struct virtual_table *table)
{
    if (table->session &&
        (table_fixed_database(table) || shared_is_at(table->session->db, binding_path(table))))
        return SQLITE_OK;
    table_end_session(table);
    return reopen_table(table);
}
