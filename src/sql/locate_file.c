/* Which file a virtual table means.
 *
 * CREATE resolves the path against the working directory and records the result. A table without a
 * record has only its argument: the connection looks for the file once, and pins what it has opened
 * so that neither chdir() nor a reload of the schema leads to another. */
#include <errno.h>

#include "file_path.h"
#include "shadow_table.h"

/* What one argument means in one of SQLite's databases, until the connection is closed. */
struct pin {
    struct pin *next;
    char *host, *argument, *path;
    uint64_t identity;
    bool is_guessed;
};

static int set_path(struct location *location, char *path)
{
    sqlite3_free(location->path);
    location->path = path;
    return path ? SQLITE_OK : SQLITE_NOMEM;
}

/* NULL if the table's schema is in memory or temporary. */
static const char *host_file(const struct virtual_table *table)
{
    const char *file = sqlite3_db_filename(table->connection->sqlite, table->schema);
    return file && file[0] == '/' ? file : NULL;
}

static int host_folder(const struct virtual_table *table, char **folder, char **error)
{
    const char *file = host_file(table);
    *folder = file ? folder_of(file) : NULL;
    /* A VFS may keep its files elsewhere than under their names. */
    return !file || *folder || errno == ENOENT ? SQLITE_OK : path_failure(file, error);
}

int location_resolve(struct virtual_table *table, char **error)
{
    struct location *location = &table->location;
    if (location->argument[0] == '/')
        return set_path(location, sqlite3_mprintf("%s", location->argument));
    char *folder = working_folder();
    const int result = folder ? set_path(location, path_from(folder, location->argument))
                              : path_failure(location->argument, error);
    sqlite3_free(folder);
    return result;
}

int location_record(const struct virtual_table *table, char **error)
{
    const struct location *location = &table->location;
    char *folder = NULL;
    const char *host = host_file(table); /* the memdb VFS has names like paths, and no files */
    if (location->argument[0] != '/' && host && !path_is_missing(host))
        SQL_TRY(host_folder(table, &folder, error));
    char *relative = folder ? path_relative_to(folder, location->path) : NULL;
    const struct record record = {location->argument, folder ? relative : location->path,
                                  location->identity, table->declaration};
    const int result =
        record.path ? record_write(table, &record, error) : path_failure(location->path, error);
    sqlite3_free(relative);
    sqlite3_free(folder);
    return result;
}

/* A relative path says nothing once SQLite's file has been loaded into memory. */
static int follow_record(struct virtual_table *table, struct record *record, char **error)
{
    struct location *location = &table->location;
    location->identity = record->identity;
    location->has_identity = true;
    if (!table->declaration) {
        table->declaration = record->declaration;
        record->declaration = NULL;
    }
    char *folder = NULL;
    if (record->path[0] != '/') {
        SQL_TRY(host_folder(table, &folder, error));
        if (!folder)
            return SQLITE_OK;
    }
    location->is_recorded = true;
    location->is_guessed = false;
    char *path = folder ? path_from(folder, record->path) : sqlite3_mprintf("%s", record->path);
    sqlite3_free(folder);
    return set_path(location, path);
}

int location_read(struct virtual_table *table, char **error)
{
    struct record record;
    int result = record_read(table, &record, error);
    if (result == SQLITE_OK && record.argument &&
        strcmp(record.argument, table->location.argument) == 0)
        result = follow_record(table, &record, error);
    record_free(&record);
    return result;
}

const char *location_host(const struct virtual_table *table)
{
    const char *file = host_file(table);
    return file ? file : table->schema;
}

static const struct pin *find_pin(const struct virtual_table *table)
{
    const struct pin *pin = table->connection->pins;
    while (pin && (strcmp(pin->argument, table->location.argument) != 0 ||
                   strcmp(pin->host, location_host(table)) != 0))
        pin = pin->next;
    return pin;
}

/* Both end in a slash. */
static bool folder_contains(const char *folder, const char *inner)
{
    return strncmp(folder, inner, strlen(folder)) == 0;
}

/* Whether nothing suggests that the file is another folder's: it is the one that the argument means
 * in the folder of SQLite's file, or there is no such and it lies in that folder or one above. */
static int check_against_host(struct location *location, const char *host)
{
    char *expected = path_from(host, location->argument), *folder = folder_of(location->path);
    location->is_guessed =
        !expected || !(paths_are_one_file(location->path, expected) ||
                       (path_is_missing(expected) && folder && folder_contains(folder, host)));
    sqlite3_free(folder);
    sqlite3_free(expected);
    return expected ? SQLITE_OK : SQLITE_NOMEM;
}

/* A working directory above SQLite's folder is a likely place to have run CREATE in. Any other
 * gives way to SQLite's folder, if the argument means a different file there. */
static int prefer_host(struct location *location, const char *folder, const char *host)
{
    if (!host || folder_contains(folder, host))
        return SQLITE_OK;
    char *beside = path_from(host, location->argument);
    if (!beside || !(path_is_missing(beside) || paths_are_one_file(beside, location->path)))
        return set_path(location, beside);
    sqlite3_free(beside);
    return SQLITE_OK;
}

/* Takes the first folder in which the argument is not missing, or else the last. */
static int search_folders(struct location *location, const char *const *folders, size_t count,
                          const char *host, char **error)
{
    for (size_t i = 0; i < count; i++) {
        if (!folders[i])
            continue;
        SQL_TRY(set_path(location, path_from(folders[i], location->argument)));
        if (!path_is_missing(location->path))
            return prefer_host(location, folders[i], host);
    }
    return location->path
               ? SQLITE_OK
               : sql_error(SQLITE_CANTOPEN, error, "cannot resolve %s without a working directory",
                           location->argument);
}

int location_search(struct virtual_table *table, char **error)
{
    struct location *location = &table->location;
    if (location->is_recorded)
        return SQLITE_OK;
    const struct pin *pin = find_pin(table);
    if (pin) {
        location->identity = location->has_identity ? location->identity : pin->identity;
        location->has_identity = true;
        location->is_guessed = pin->is_guessed;
        return set_path(location, sqlite3_mprintf("%s", pin->path));
    }
    if (location->argument[0] == '/')
        return location_resolve(table, error);
    char *host;
    SQL_TRY(host_folder(table, &host, error));
    char *current = working_folder();
    /* Another schema may have been attached in another directory. */
    const bool is_main = strcmp(table->schema, "main") == 0;
    const char *const folders[] = {is_main ? table->connection->first_folder : NULL, current, host};
    int result = search_folders(location, folders, sizeof folders / sizeof folders[0], host, error);
    location->is_guessed = true;
    if (result == SQLITE_OK && host)
        result = check_against_host(location, host);
    sqlite3_free(current);
    sqlite3_free(host);
    return result;
}

static void pin_free(struct pin *pin)
{
    sqlite3_free(pin->host);
    sqlite3_free(pin->argument);
    sqlite3_free(pin->path);
    sqlite3_free(pin);
}

int location_pin(const struct virtual_table *table)
{
    const struct location *location = &table->location;
    if (location->is_recorded || find_pin(table))
        return SQLITE_OK;
    struct pin *pin = sqlite3_malloc64(sizeof *pin);
    if (!pin)
        return SQLITE_NOMEM;
    *pin = (struct pin){.next = table->connection->pins,
                        .host = sqlite3_mprintf("%s", location_host(table)),
                        .argument = sqlite3_mprintf("%s", location->argument),
                        .path = sqlite3_mprintf("%s", location->path),
                        .identity = location->identity,
                        .is_guessed = location->is_guessed};
    if (!pin->host || !pin->argument || !pin->path) {
        pin_free(pin);
        return SQLITE_NOMEM;
    }
    table->connection->pins = pin;
    return SQLITE_OK;
}

void pins_free(struct pin *pins)
{
    for (struct pin *next; pins; pins = next) {
        next = pins->next;
        pin_free(pins);
    }
}
