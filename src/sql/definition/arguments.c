#include "arguments.h"

enum { SQL_NAME = 2, PATH = 3, BUSY_TIMEOUT_MS = 5000 };

static int set_flag(dt_db_options *options, unsigned flag, struct token value)
{
    const bool on = token_is(value, "1") || token_names(value, "on") || token_names(value, "true");
    options->flags |= on ? flag : 0;
    return on || token_is(value, "0") || token_names(value, "off") || token_names(value, "false")
               ? SQLITE_OK
               : SQLITE_ERROR;
}

static int set_option(struct arguments *arguments, struct token name, struct token value)
{
    static const char *const durabilities[] = {
        [DT_DURABLE_SYNC] = "sync", [DT_DURABLE_LOG] = "log", [DT_DURABLE_NONE] = "none"};
    if (token_is(name, "table") && !arguments->table)
        return (arguments->table = token_text(value)) ? SQLITE_OK : SQLITE_NOMEM;
    if (token_is(name, "readonly"))
        return set_flag(&arguments->options, DT_OPEN_READONLY, value);
    if (token_is(name, "auto_index"))
        return set_flag(&arguments->options, DT_OPEN_AUTO_INDEX, value);
    for (dt_durability mode = 0; token_is(name, "durability") && mode <= DT_DURABLE_NONE; mode++) {
        if (token_names(value, durabilities[mode])) {
            arguments->options.durability = mode;
            return SQLITE_OK;
        }
    }
    return SQLITE_ERROR;
}

enum argument_kind { ARGUMENT_OPTION, ARGUMENT_INDEX, ARGUMENT_COLUMN };

/* A string by itself is short for table=. */
static enum argument_kind kind_of(const char *argument)
{
    const struct token first = token_next(&argument), second = token_next(&argument);
    if (token_is(second, "=") || (first.start[0] == '\'' && second.kind == TOKEN_END))
        return ARGUMENT_OPTION;
    return token_is(first, "INDEX") || (token_is(first, "UNIQUE") && token_is(second, "INDEX"))
               ? ARGUMENT_INDEX
               : ARGUMENT_COLUMN;
}

static int parse_option(struct arguments *arguments, const char *argument, char **error)
{
    const char *rest = argument;
    struct token name = token_next(&rest), value = name;
    if (token_is(token_next(&rest), "="))
        value = token_next(&rest);
    else
        name = (struct token){TOKEN_WORD, "table", strlen("table")};
    const int result =
        token_next(&rest).kind == TOKEN_END ? set_option(arguments, name, value) : SQLITE_ERROR;
    if (result != SQLITE_ERROR)
        return result;
    return sql_error(result, error,
                     "dualtree: %s is none of table=NAME, readonly=on, auto_index=on and "
                     "durability=sync, log or none",
                     argument);
}

/* [UNIQUE] INDEX [name] (columns) */
static char *statement_of_index(const char *table, const char *argument, size_t number)
{
    const bool unique = token_is(token_next(&argument), "UNIQUE");
    if (unique)
        token_next(&argument);
    const char *after_name = argument;
    const struct token name = token_next(&after_name);
    if (token_is(name, "("))
        return sqlite3_mprintf("CREATE %s INDEX \"%w_index%d\" ON \"%w\" %s",
                               unique ? "UNIQUE" : "", table, (int)number, table, argument);
    return sqlite3_mprintf("CREATE %s INDEX %.*s ON \"%w\" %s", unique ? "UNIQUE" : "",
                           (int)name.size, name.start, table, after_name);
}

static int parse_definitions(struct arguments *arguments, const char *table, int count,
                             const char *const *given)
{
    if (!(arguments->create_indexes = sqlite3_malloc64((size_t)count * sizeof(char *))))
        return SQLITE_NOMEM;
    char *columns = NULL;
    bool has_memory = true;
    for (int i = PATH + 1; has_memory && i < count; i++) {
        if (kind_of(given[i]) == ARGUMENT_COLUMN) {
            has_memory =
                (columns = sqlite3_mprintf("%z%s%s\n", columns, columns ? "," : "", given[i]));
        } else if (kind_of(given[i]) == ARGUMENT_INDEX) {
            char *statement = statement_of_index(table, given[i], arguments->index_count + 1);
            has_memory = (arguments->create_indexes[arguments->index_count++] = statement);
        }
    }
    if (columns &&
        !(arguments->create_table = sqlite3_mprintf("CREATE TABLE \"%w\"(%z)", table, columns)))
        has_memory = false;
    return has_memory ? SQLITE_OK : SQLITE_NOMEM;
}

int arguments_parse(int count, const char *const *given, struct arguments *arguments, char **error)
{
    *arguments = (struct arguments){
        .options = {.size = sizeof(dt_db_options), .busy_timeout_ms = BUSY_TIMEOUT_MS}};
    const char *rest = count > PATH ? given[PATH] : "";
    const struct token path = token_next(&rest);
    if (path.kind != TOKEN_QUOTED || token_next(&rest).kind != TOKEN_END)
        return sql_error(SQLITE_ERROR, error,
                         "dualtree: the first argument is the file's path, in quotes");
    if (!(arguments->path = token_text(path)))
        return SQLITE_NOMEM;
    for (int i = PATH + 1; i < count; i++)
        if (kind_of(given[i]) == ARGUMENT_OPTION)
            SQL_TRY(parse_option(arguments, given[i], error));
    SQL_TRY(parse_definitions(arguments, arguments->table ? arguments->table : given[SQL_NAME],
                              count, given));
    if (arguments->index_count > 0 && !arguments->create_table)
        return sql_error(SQLITE_ERROR, error,
                         "dualtree: INDEX goes with columns; for a table that exists, use "
                         "dualtree_create_index()");
    return SQLITE_OK;
}

void arguments_free(struct arguments *arguments)
{
    for (size_t i = 0; i < arguments->index_count; i++)
        sqlite3_free(arguments->create_indexes[i]);
    sqlite3_free(arguments->create_indexes);
    sqlite3_free(arguments->create_table);
    sqlite3_free(arguments->table);
    sqlite3_free(arguments->path);
}
