#include "insert_statement.h"

#include "sql/text/running.h"

/* Whether an unqualified name means a table of this earlier schema. */
static bool is_hidden_by(const struct virtual_table *table, const char *schema)
{
    return strcmp(table->schema, schema) != 0 && strcmp(table->schema, "temp") != 0 &&
           has_table(table->connection->sqlite, schema, table->sql_name);
}

/* What follows "INTO [schema.]table [AS alias]" if that is the table, and otherwise NULL. */
static const char *after_target(const char *sql, const struct virtual_table *table)
{
    struct token token = {0};
    while (sql && (token = token_next(&sql)).kind != TOKEN_END && !token_is(token, "INTO"))
        continue;
    if (token.kind == TOKEN_END)
        return NULL;
    token = token_next(&sql);
    if (accept_words(&sql, ".")) {
        if (!token_names(token, table->schema))
            return NULL;
        token = token_next(&sql);
    } else if (is_hidden_by(table, "temp") || is_hidden_by(table, "main")) {
        return NULL;
    }
    if (accept_words(&sql, "AS"))
        token_next(&sql);
    return token_names(token, table->sql_name) ? sql : NULL;
}

static bool is_left_out(const char *sql, const char *column)
{
    if (!accept_words(&sql, "("))
        return accept_words(&sql, "DEFAULT");
    for (struct token token; (token = token_next(&sql)).kind != TOKEN_END && !token_is(token, ")");)
        if (token_names(token, column))
            return false;
    return true;
}

int insert_leaves_out(struct virtual_table *table, const char *column, bool *leaves_out)
{
    bool answers[2] = {false, false};
    sqlite3 *sqlite = table->connection->sqlite;
    for (sqlite3_stmt *statement = NULL; (statement = running_next_writer(sqlite, statement));) {
        const char *rest = after_target(sqlite3_sql(statement), table);
        if (rest)
            answers[is_left_out(rest, column)] = true;
    }
    *leaves_out = answers[true];
    if (answers[true] != answers[false])
        return SQLITE_OK;
    return sql_error(
        SQLITE_ERROR, &table->base.zErrMsg,
        "%s, column %s.%s must be given a value: NULL and its DEFAULT look alike there",
        answers[true] ? "while two INSERTs are running" : "in a trigger", table->name, column);
}

static const char *find_returning(const char *sql)
{
    for (struct token token; sql && (token = token_next(&sql)).kind != TOKEN_END;)
        if (token_is(token, "RETURNING"))
            return sql;
    return NULL;
}

/* A long statement must not be read again for each of its rows. Once it has ended, the connection's
 * total of changes has moved, or it has been rolled back, or a row of it has been refused. */
const char *insert_returning(struct virtual_table *table)
{
    struct connection *connection = table->connection;
    struct returning_cache *cache = &connection->returning;
    for (sqlite3_stmt *statement = NULL;
         (statement = running_next_writer(connection->sqlite, statement));) {
        if (sqlite3_column_count(statement) == 0)
            continue;
        const sqlite3_int64 changes = sqlite3_total_changes64(connection->sqlite);
        if (cache->statement != statement || cache->table != table ||
            cache->total_changes != changes)
            *cache = (struct returning_cache){
                statement, table, changes,
                find_returning(after_target(sqlite3_sql(statement), table))};
        if (cache->clause)
            return cache->clause;
    }
    return NULL;
}

bool returning_shows(const char *clause, const char *column, bool *is_bare)
{
    bool shows = false;
    size_t depth = 0;
    *is_bare = true;
    struct token previous = {TOKEN_SYMBOL, ",", 1};
    for (struct token token; (token = token_next(&clause)).kind != TOKEN_END; previous = token) {
        const struct token next = token_next(&(const char *){clause});
        const bool is_term = depth == 0 && token_is(previous, ",") &&
                             (next.kind == TOKEN_END || token_is(next, ",") ||
                              token_is(next, ";") || token_is(next, "AS"));
        const bool is_name = token.start[0] != '\'' && !token_is(previous, "AS");
        const bool is_mention =
            column ? (is_name && token_names(token, column)) || (is_term && token_is(token, "*"))
                   : is_name && token_names_rowid(token);
        shows |= is_mention;
        *is_bare &= !is_mention || is_term;
        depth = depth + token_is(token, "(") - token_is(token, ")");
    }
    return shows;
}
