/* Keeps each virtual table on the file that it first opened.
 *
 * SQLite disconnects every virtual table when it reloads the schema, and by then the path may lead
 * to a copy, which has the same database identity. So the connection keeps a binding for each
 * table: which inode it opened, and where that was once symbolic links were resolved. */
#include "file_path.h"
#include "sql/internal.h"

struct binding {
    struct binding *next; /* an older one */
    char *schema_key, *sql_name, *argument, *path;
    uint64_t identity;
    bool is_recorded;
    char *resolved_path;
    struct file_id file;
};

/* Recording a path may change its spelling, so only two recorded ones are compared. */
static bool is_for_table(const struct binding *binding, const struct location *location,
                         const char *sql_name)
{
    return sqlite3_stricmp(binding->sql_name, sql_name) == 0 &&
           strcmp(binding->argument, location->argument) == 0 &&
           (!binding->is_recorded || strcmp(binding->path, location->path) == 0);
}

static bool is_for_database(const struct binding *binding, const struct virtual_table *table)
{
    return table->location.has_identity && binding->identity == table->location.identity &&
           strcmp(binding->schema_key, location_schema_key(table)) == 0;
}

static struct binding *find_by_name(const struct virtual_table *table, const char *sql_name)
{
    struct binding *binding = table->connection->bindings;
    while (binding &&
           !(is_for_database(binding, table) && is_for_table(binding, &table->location, sql_name)))
        binding = binding->next;
    return binding;
}

/* Another connection may have renamed the table, so a name without a binding takes its path's. */
static const struct binding *find_binding(const struct virtual_table *table)
{
    const struct binding *binding = find_by_name(table, table->sql_name);
    if (binding)
        return binding;
    binding = table->connection->bindings;
    while (binding &&
           !(is_for_database(binding, table) && strcmp(binding->path, table->location.path) == 0))
        binding = binding->next;
    return binding;
}

const char *binding_path(const struct virtual_table *table)
{
    const struct binding *binding = find_binding(table);
    return binding && !path_leads_to(table->location.path, &binding->file) &&
                   path_leads_to(binding->resolved_path, &binding->file)
               ? binding->resolved_path
               : table->location.path;
}

int binding_check(const struct virtual_table *table, const dt_db *db, const char *path,
                  char **error)
{
    const struct binding *binding = find_binding(table);
    if (!binding || (path_leads_to(path, &binding->file) && shared_is_at(db, path)))
        return SQLITE_OK;
    return sql_error(SQLITE_NOTFOUND, error,
                     "%s has been replaced since table %s opened it: open a new connection", path,
                     table->sql_name);
}

static void binding_free(struct binding *binding)
{
    sqlite3_free(binding->schema_key);
    sqlite3_free(binding->sql_name);
    sqlite3_free(binding->argument);
    sqlite3_free(binding->path);
    sqlite3_free(binding->resolved_path);
    sqlite3_free(binding);
}

static void remove_binding(struct connection *connection, struct binding *binding)
{
    struct binding **link = &connection->bindings;
    while (*link != binding)
        link = &(*link)->next;
    *link = binding->next;
    binding_free(binding);
}

/* An older binding of the name is that of a table that has been dropped or renamed. A rollback
 * could bring that table back, so a transaction may not bind the name to another file. */
static int bind_name(const struct virtual_table *table, const char *sql_name,
                     const char *resolved_path, struct file_id file, char **error)
{
    struct connection *connection = table->connection;
    const struct location *location = &table->location;
    struct binding *older = find_by_name(table, sql_name);
    if (older && !file_ids_are_equal(&older->file, &file) &&
        !sqlite3_get_autocommit(connection->sqlite))
        return sql_error(SQLITE_ERROR, error,
                         "%s has been replaced since an earlier table %s opened it: run this "
                         "statement outside a transaction",
                         location->path, sql_name);
    struct binding *binding = sqlite3_malloc64(sizeof *binding);
    if (!binding)
        return SQLITE_NOMEM;
    *binding = (struct binding){.next = connection->bindings,
                                .schema_key = sqlite3_mprintf("%s", location_schema_key(table)),
                                .sql_name = sqlite3_mprintf("%s", sql_name),
                                .argument = sqlite3_mprintf("%s", location->argument),
                                .path = sqlite3_mprintf("%s", location->path),
                                .identity = location->identity,
                                .is_recorded = location->is_recorded,
                                .resolved_path = sqlite3_mprintf("%s", resolved_path),
                                .file = file};
    if (!binding->schema_key || !binding->sql_name || !binding->argument || !binding->path ||
        !binding->resolved_path) {
        binding_free(binding);
        return SQLITE_NOMEM;
    }
    connection->bindings = binding;
    if (older)
        remove_binding(connection, older);
    return SQLITE_OK;
}

int binding_add(const struct virtual_table *table, const char *path, char **error)
{
    struct file_id file;
    char *resolved = path_resolve(path);
    const int result = resolved && path_file_id(resolved, &file)
                           ? bind_name(table, table->sql_name, resolved, file, error)
                           : path_failure(path, error);
    sqlite3_free(resolved);
    return result;
}

int binding_rename(const struct virtual_table *table, const char *new_name, char **error)
{
    const struct binding *binding = find_binding(table);
    return binding ? bind_name(table, new_name, binding->resolved_path, binding->file, error)
                   : SQLITE_OK;
}

void bindings_free(struct connection *connection)
{
    while (connection->bindings)
        remove_binding(connection, connection->bindings);
}
