#include "running.h"

static sqlite3_stmt *next_busy(sqlite3 *sqlite, sqlite3_stmt *statement)
{
    while ((statement = sqlite3_next_stmt(sqlite, statement)) && !sqlite3_stmt_busy(statement))
        continue;
    return statement;
}

/* A statement makes all its changes before it gives a row. */
sqlite3_stmt *running_next_writer(sqlite3 *sqlite, sqlite3_stmt *statement)
{
    while ((statement = next_busy(sqlite, statement)) &&
           (sqlite3_stmt_readonly(statement) || sqlite3_data_count(statement) > 0))
        continue;
    return statement;
}

bool running_any(sqlite3 *sqlite)
{
    return next_busy(sqlite, NULL) != NULL;
}

sqlite3_stmt *running_alone(sqlite3 *sqlite)
{
    sqlite3_stmt *first = next_busy(sqlite, NULL);
    return first && !next_busy(sqlite, first) ? first : NULL;
}

bool running_can_start_over(sqlite3 *sqlite)
{
    sqlite3_stmt *statement = running_alone(sqlite);
    return statement && sqlite3_stmt_status(statement, SQLITE_STMTSTATUS_VM_STEP, false) == 0 &&
           (sqlite3_stmt_readonly(statement) || sqlite3_get_autocommit(sqlite));
}

static bool is_table(sqlite3 *sqlite, struct token schema, struct token name)
{
    char *schema_text = schema.kind == TOKEN_END ? NULL : token_text(schema),
         *text = token_text(name);
    const bool is_found =
        text && (schema_text || schema.kind == TOKEN_END) && has_table(sqlite, schema_text, text);
    sqlite3_free(schema_text);
    sqlite3_free(text);
    return is_found;
}

static bool ends_from(struct token token)
{
    return token.kind == TOKEN_END || token_is(token, ";") ||
           token_is_among(token, "WHERE GROUP ORDER LIMIT");
}

bool select_is_of_one_table(sqlite3 *sqlite, const char *sql, const char **from, const char **rest)
{
    if (!sql || !accept_words(&sql, "SELECT"))
        return false;
    *from = NULL;
    for (struct token token; (token = token_next(&sql)).kind != TOKEN_END;) {
        if (token_is_among(token, "SELECT VALUES") || (token_is(token, "FROM") && *from) ||
            (token_is(token, "IN") && !token_is(token_next(&(const char *){sql}), "(")))
            return false;
        *from = token_is(token, "FROM") ? token.start : *from;
    }
    if (!(*rest = *from))
        return false;
    token_next(rest);
    struct token schema = {0}, name = token_next(rest);
    if (accept_words(rest, ".")) {
        schema = name;
        name = token_next(rest);
    }
    accept_words(rest, "AS");
    const struct token alias = token_next(&(const char *){*rest});
    if (!ends_from(alias) && alias.kind != TOKEN_SYMBOL)
        token_next(rest);
    return name.kind != TOKEN_SYMBOL && ends_from(token_next(&(const char *){*rest})) &&
           (!sqlite || is_table(sqlite, schema, name));
}

/* A function's arguments before IN look like a row value too, which is harmless. */
static unsigned traits_of_text(const char *sql)
{
    unsigned traits = 0;
    uint64_t has_comma = 0; /* a bit for each open parenthesis, the innermost lowest */
    bool follows_list = false;
    for (struct token token; (token = token_next(&sql)).kind != TOKEN_END;) {
        traits |= token_is(token, "CAST") ? TRAIT_CAST : 0;
        traits |= token_is_among(token, "LEFT RIGHT FULL") ? TRAIT_OUTER_JOIN : 0;
        traits |= token_is_among(token, "GLOB ESCAPE") ? TRAIT_HIDDEN_PATTERN : 0;
        traits |= token_names_rowid(token) ? TRAIT_ROWID : 0;
        traits |= follows_list && token_is(token, "IN") ? TRAIT_ROW_VALUE_IN : 0;
        follows_list = token_is(token, ")") && (follows_list || (has_comma & 1));
        has_comma = token_is(token, "(")   ? has_comma << 1
                    : token_is(token, ")") ? has_comma >> 1
                                           : has_comma | token_is(token, ",");
    }
    return traits;
}

/* Adds to `texts` each view that is named there, and for a writer each trigger. */
static int add_objects(sqlite3 *sqlite, const char *schema, bool writes, sqlite3_str *texts,
                       bool *has_grown)
{
    char *sql = sqlite3_mprintf("SELECT name, sql, type = 'view' FROM \"%w\".sqlite_master "
                                "WHERE type IN ('view', 'trigger')",
                                schema);
    sqlite3_stmt *query = NULL;
    int result = sql ? sqlite3_prepare_v2(sqlite, sql, -1, &query, NULL) : SQLITE_NOMEM;
    sqlite3_free(sql);
    while (query && sqlite3_str_value(texts) && (result = sqlite3_step(query)) == SQLITE_ROW) {
        const char *name = (const char *)sqlite3_column_text(query, 0);
        const char *text = (const char *)sqlite3_column_text(query, 1);
        const char *known = sqlite3_str_value(texts);
        if (name && text && (sqlite3_column_int(query, 2) ? text_names(known, name) : writes) &&
            !strstr(known, text)) {
            sqlite3_str_appendf(texts, "%s*/\n;", text);
            *has_grown = true;
        }
    }
    sqlite3_finalize(query);
    return result == SQLITE_DONE ? sqlite3_str_errcode(texts) : SQLITE_ERROR;
}

/* Reading a schema takes a lock on it, so an attached one that no statement is using is left out.
 */
static int add_objects_in_use(sqlite3 *sqlite, bool writes, sqlite3_str *texts, bool *has_grown)
{
    sqlite3_stmt *schemas = NULL;
    int result = sqlite3_prepare_v2(sqlite, "PRAGMA database_list", -1, &schemas, NULL);
    while (result == SQLITE_OK && (result = sqlite3_step(schemas)) == SQLITE_ROW) {
        const char *schema = (const char *)sqlite3_column_text(schemas, 1);
        result = !schema ? SQLITE_NOMEM
                 : sqlite3_column_int(schemas, 0) < 2 || sqlite3_txn_state(sqlite, schema) > 0
                     ? add_objects(sqlite, schema, writes, texts, has_grown)
                     : SQLITE_OK;
    }
    sqlite3_finalize(schemas);
    return result == SQLITE_DONE ? SQLITE_OK : result;
}

unsigned running_traits(sqlite3 *sqlite)
{
    sqlite3_stmt *statement = running_alone(sqlite);
    const char *from, *rest;
    if (statement && select_is_of_one_table(sqlite, sqlite3_sql(statement), &from, &rest))
        return traits_of_text(sqlite3_sql(statement));
    sqlite3_str *texts = sqlite3_str_new(NULL);
    bool writes = false;
    /* What follows each text closes a comment that it has left open. */
    for (statement = NULL; (statement = next_busy(sqlite, statement));) {
        sqlite3_str_appendf(texts, "%s*/\n;", sqlite3_sql(statement));
        writes |= !sqlite3_stmt_readonly(statement);
    }
    int result = sqlite3_str_errcode(texts);
    for (bool has_grown = true; result == SQLITE_OK && has_grown;) {
        has_grown = false;
        result = add_objects_in_use(sqlite, writes, texts, &has_grown);
    }
    char *text = sqlite3_str_finish(texts);
    const unsigned traits = result == SQLITE_OK && text ? traits_of_text(text) : ALL_TRAITS;
    sqlite3_free(text);
    return traits;
}
