/* Registering the module, and the loadable extension's entry point. */
#include <pthread.h>

#include "internal.h"
#include "sql/file/file_path.h"

enum { OLDEST_SQLITE = 3038000 }; /* the first with sqlite3_vtab_in() */

static sqlite3_module table_module, mirror_module, listener_module, anchor_module, counters_module;

static void fill_modules(void)
{
    table_module_fill(&mirror_module);
    table_module = mirror_module;
    module_add_shadow_tables(&table_module);
    listener_module_fill(&listener_module);
    anchor_module_fill(&anchor_module);
    counters_module_fill(&counters_module);
}

static int add_module(struct connection *connection, const char *name, const sqlite3_module *module)
{
    connection->references++;
    return sqlite3_create_module_v2(connection->sqlite, name, module, connection,
                                    connection_unreference);
}

static int add_all(struct connection *connection)
{
    SQL_TRY(functions_register(connection));
    SQL_TRY(collations_register(connection->sqlite));
    SQL_TRY(
        add_module(connection, "dualtree", connection->main_db ? &mirror_module : &table_module));
    SQL_TRY(add_module(connection, LISTENER_NAME, &listener_module));
    SQL_TRY(add_module(connection, ANCHOR_NAME, &anchor_module));
    return add_module(connection, "dualtree_counters", &counters_module);
}

static int note_found(void *is_found, int count, char **values, char **names)
{
    (void)count, (void)values, (void)names;
    *(bool *)is_found = true;
    return SQLITE_OK;
}

/* Later, the anchor might be created in a transaction that is rolled back, again and again. But an
 * empty database is left alone, since any table would fix its encoding. An error that stayed on the
 * handle would fail sqlite3_open() under sqlite3_auto_extension(). */
static void create_anchor_early(struct connection *connection)
{
    bool has_tables = connection->main_db != NULL;
    if (!has_tables)
        sqlite3_exec(connection->sqlite,
                     "SELECT 1 FROM main.sqlite_master WHERE sql LIKE "
                     "'CREATE VIRTUAL TABLE %dualtree%' LIMIT 1",
                     note_found, &has_tables, NULL);
    if (has_tables)
        anchor_create(connection, false);
    sqlite3_exec(connection->sqlite, "", NULL, NULL, NULL);
}

int sql_register_on(sqlite3 *sqlite, dt_db *db, struct connection **connection, char **error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (sqlite3_libversion_number() < OLDEST_SQLITE)
        return sql_error(SQLITE_ERROR, error, "dualtree needs SQLite 3.38 or later, not %s",
                         sqlite3_libversion());
    pthread_once(&once, fill_modules);
    struct connection *created = sqlite3_malloc64(sizeof *created);
    if (!created)
        return SQLITE_NOMEM;
    *created = (struct connection){.sqlite = sqlite,
                                   .innermost_savepoint = -1,
                                   .references = 1,
                                   .fork_count = fork_count(),
                                   .main_db = db,
                                   .initial_folder = working_folder()};
    const int result = add_all(created);
    if (result == SQLITE_OK)
        create_anchor_early(created);
    if (connection)
        *connection = created;
    connection_unreference(created);
    return result;
}

int sql_register(sqlite3 *sqlite, struct connection **connection, char **error)
{
    return sql_register_on(sqlite, NULL, connection, error);
}

#ifdef SQL_LOADABLE
SQLITE_EXTENSION_INIT1

__attribute__((visibility("default"))) int sqlite3_dualtree_init(sqlite3 *sqlite, char **error,
                                                                 const sqlite3_api_routines *api);

/* Loading it again must not give the connection a second set of transactions. */
int sqlite3_dualtree_init(sqlite3 *sqlite, char **error, const sqlite3_api_routines *api)
{
    SQLITE_EXTENSION_INIT2(api)
    sqlite3_stmt *statement = NULL;
    const bool is_loaded = sqlite3_prepare_v2(sqlite, "SELECT dualtree_checkpoint(1)", -1,
                                              &statement, NULL) == SQLITE_OK;
    sqlite3_finalize(statement);
    return is_loaded ? SQLITE_OK : sql_register(sqlite, NULL, error);
}
#endif
