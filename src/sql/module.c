/* Registering the module, and the loadable extension's entry point. */
#include <pthread.h>

#include "module.h"

enum { OLDEST_SQLITE = 3038000 }; /* the first with sqlite3_vtab_in() */

static struct {
    const char *name;
    void (*fill)(sqlite3_module *module);
    sqlite3_module module;
} modules[] = {
    {"dualtree", table_module_fill, {0}},
    {ANCHOR_NAME, anchor_module_fill, {0}},
    {"dualtree_counters", counters_module_fill, {0}},
};

enum { MODULE_COUNT = sizeof modules / sizeof modules[0] };

static void fill_modules(void)
{
    for (size_t i = 0; i < MODULE_COUNT; i++)
        modules[i].fill(&modules[i].module);
}

int free_table(sqlite3_vtab *base)
{
    sqlite3_free(base);
    return SQLITE_OK;
}

void connection_unreference(void *context)
{
    struct connection *connection = context;
    if (--connection->references > 0)
        return;
    connection_rollback(connection);
    sqlite3_free(connection);
}

int sql_register(sqlite3 *sqlite, struct connection **connection, char **error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (sqlite3_libversion_number() < OLDEST_SQLITE)
        return sql_error(SQLITE_ERROR, error, "dualtree needs SQLite 3.38 or later, not %s",
                         sqlite3_libversion());
    pthread_once(&once, fill_modules);
    struct connection *created = sqlite3_malloc64(sizeof *created);
    if (!created)
        return SQLITE_NOMEM;
    *created = (struct connection){.sqlite = sqlite, .innermost_savepoint = -1, .references = 1};
    int result = functions_register(created);
    for (size_t i = 0; result == SQLITE_OK && i < MODULE_COUNT; i++) {
        created->references++;
        result = sqlite3_create_module_v2(sqlite, modules[i].name, &modules[i].module, created,
                                          connection_unreference);
    }
    if (connection)
        *connection = created;
    connection_unreference(created);
    return result;
}

#ifdef SQL_LOADABLE
SQLITE_EXTENSION_INIT1

__attribute__((visibility("default"))) int sqlite3_dualtree_init(sqlite3 *sqlite, char **error,
                                                                 const sqlite3_api_routines *api);

/* Loading it again must not give the connection a second set of transactions. */
int sqlite3_dualtree_init(sqlite3 *sqlite, char **error, const sqlite3_api_routines *api)
{
    SQLITE_EXTENSION_INIT2(api)
    sqlite3_stmt *probe = NULL;
    const bool is_loaded =
        sqlite3_prepare_v2(sqlite, "SELECT dualtree_checkpoint(1)", -1, &probe, NULL) == SQLITE_OK;
    sqlite3_finalize(probe);
    return is_loaded ? SQLITE_OK : sql_register(sqlite, NULL, error);
}
#endif
