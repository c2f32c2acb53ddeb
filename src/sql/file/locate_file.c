/* Which file a virtual table means.
 *
 * CREATE resolves the path against the working directory and records the result. A table without a
 * record has only its argument: the connection looks for the file once, and keeps the result
 * so that neither chdir() nor a reload of the schema leads to another. */
#include <errno.h>

#include "file_path.h"
#include "shadow_table.h"

/* What one argument means in one of SQLite's databases, until the connection is closed. */
struct search_result {
    struct search_result *next;
    char *schema_key, *argument, *path;
    uint64_t identity;
    bool is_uncertain;
};

static int set_path(struct location *location, char *path)
{
    sqlite3_free(location->path);
    location->path = path;
    return path ? SQLITE_OK : SQLITE_NOMEM;
}

/* NULL if the table's schema is in memory or temporary. */
static const char *sqlite_file_of(const struct virtual_table *table)
{
    const char *file = sqlite3_db_filename(table->connection->sqlite, table->schema);
    return file && file[0] == '/' ? file : NULL;
}

static int get_sqlite_folder(const struct virtual_table *table, char **folder, char **error)
{
    const char *file = sqlite_file_of(table);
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
    /* The memdb VFS has names like paths, and no files. */
    const char *file = sqlite_file_of(table);
    if (location->argument[0] != '/' && file && !path_is_missing(file))
        SQL_TRY(get_sqlite_folder(table, &folder, error));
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
        SQL_TRY(get_sqlite_folder(table, &folder, error));
        if (!folder)
            return SQLITE_OK;
    }
    location->is_recorded = true;
    location->is_uncertain = false;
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

const char *location_schema_key(const struct virtual_table *table)
{
    const char *file = sqlite_file_of(table);
    return file ? file : table->schema;
}

static const struct search_result *find_search_result(const struct virtual_table *table)
{
    const struct search_result *search = table->connection->search_results;
    while (search && (strcmp(search->argument, table->location.argument) != 0 ||
                      strcmp(search->schema_key, location_schema_key(table)) != 0))
        search = search->next;
    return search;
}

/* Both end in a slash. */
static bool folder_contains(const char *folder, const char *inner)
{
    return strncmp(folder, inner, strlen(folder)) == 0;
}

/* Whether nothing suggests that the file is another folder's: it is the one that the argument means
 * in the folder of SQLite's file, or there is no such and it lies in that folder or one above. */
static int check_against_sqlite_folder(struct location *location, const char *sqlite_folder)
{
    char *expected = path_from(sqlite_folder, location->argument),
         *folder = folder_of(location->path);
    location->is_uncertain =
        !expected ||
        !(paths_are_one_file(location->path, expected) ||
          (path_is_missing(expected) && folder && folder_contains(folder, sqlite_folder)));
    sqlite3_free(folder);
    sqlite3_free(expected);
    return expected ? SQLITE_OK : SQLITE_NOMEM;
}

/* A working directory above SQLite's folder is a likely place to have run CREATE in. Any other
 * gives way to SQLite's folder, if the argument means a different file there. Either file may be
 * the table's, so the choice is uncertain. */
static int prefer_sqlite_folder(struct location *location, const char *folder,
                                const char *sqlite_folder)
{
    if (!sqlite_folder || folder_contains(folder, sqlite_folder))
        return SQLITE_OK;
    char *beside = path_from(sqlite_folder, location->argument);
    if (!beside || !(path_is_missing(beside) || paths_are_one_file(beside, location->path))) {
        location->is_uncertain = true;
        return set_path(location, beside);
    }
    sqlite3_free(beside);
    return SQLITE_OK;
}

/* Takes the first folder in which the argument is not missing, or else the last. */
static int search_folders(struct location *location, const char *const *folders, size_t count,
                          const char *sqlite_folder, char **error)
{
    for (size_t i = 0; i < count; i++) {
        if (!folders[i])
            continue;
        SQL_TRY(set_path(location, path_from(folders[i], location->argument)));
        if (!path_is_missing(location->path))
            return prefer_sqlite_folder(location, folders[i], sqlite_folder);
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
    const struct search_result *search = find_search_result(table);
    if (search) {
        location->identity = location->has_identity ? location->identity : search->identity;
        location->has_identity = true;
        location->is_uncertain = search->is_uncertain;
        return set_path(location, sqlite3_mprintf("%s", search->path));
    }
    if (location->argument[0] == '/')
        return location_resolve(table, error);
    char *sqlite_folder;
    SQL_TRY(get_sqlite_folder(table, &sqlite_folder, error));
    char *current = working_folder();
    /* Another schema may have been attached in another directory. */
    const bool is_main = strcmp(table->schema, "main") == 0;
    const char *const folders[] = {is_main ? table->connection->initial_folder : NULL, current,
                                   sqlite_folder};
    location->is_uncertain = !sqlite_folder;
    int result =
        search_folders(location, folders, sizeof folders / sizeof folders[0], sqlite_folder, error);
    if (result == SQLITE_OK && sqlite_folder && !location->is_uncertain)
        result = check_against_sqlite_folder(location, sqlite_folder);
    sqlite3_free(current);
    sqlite3_free(sqlite_folder);
    return result;
}

static void search_result_free(struct search_result *search)
{
    sqlite3_free(search->schema_key);
    sqlite3_free(search->argument);
    sqlite3_free(search->path);
    sqlite3_free(search);
}

int location_keep_search(const struct virtual_table *table)
{
    const struct location *location = &table->location;
    if (location->is_recorded || find_search_result(table))
        return SQLITE_OK;
    struct search_result *search = sqlite3_malloc64(sizeof *search);
    if (!search)
        return SQLITE_NOMEM;
    *search =
        (struct search_result){.next = table->connection->search_results,
                               .schema_key = sqlite3_mprintf("%s", location_schema_key(table)),
                               .argument = sqlite3_mprintf("%s", location->argument),
                               .path = sqlite3_mprintf("%s", location->path),
                               .identity = location->identity,
                               .is_uncertain = location->is_uncertain};
    if (!search->schema_key || !search->argument || !search->path) {
        search_result_free(search);
        return SQLITE_NOMEM;
    }
    table->connection->search_results = search;
    return SQLITE_OK;
}

void search_results_free(struct search_result *search_results)
{
    for (struct search_result *next; search_results; search_results = next) {
        next = search_results->next;
        search_result_free(search_results);
    }
}
