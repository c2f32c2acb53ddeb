#include "scratch.h"

#include <stdio.h>

#include "clauses.h"

static const char OTHER_COLLATIONS[] = "collations other than BINARY, NOCASE and RTRIM";

static int scratch_failure(const struct scratch *scratch, int code)
{
    return sql_error(code, scratch->error, "%s", sqlite3_errmsg(scratch->sqlite));
}

int scratch_refuse(const struct scratch *scratch, const char *what)
{
    return sql_error(SQLITE_ERROR, scratch->error, "dualtree does not support %s", what);
}

int scratch_open(char **error, struct scratch **scratch)
{
    if (!(*scratch = sqlite3_malloc64(sizeof **scratch)))
        return SQLITE_NOMEM;
    memset(*scratch, 0, sizeof **scratch);
    (*scratch)->error = error;
    (*scratch)->definition.columns = (*scratch)->columns;
    return private_connection_open(&(*scratch)->sqlite);
}

int scratch_close(struct scratch *scratch, int result)
{
    if (!scratch)
        return result;
    for (size_t i = 0; i < scratch->owned_count; i++)
        sqlite3_value_free(scratch->owned[i]);
    sqlite3_free(scratch->table);
    sqlite3_free(scratch->declaration);
    sqlite3_close(scratch->sqlite);
    sqlite3_free(scratch);
    return result;
}

int scratch_run(struct scratch *scratch, const char *sql, const char *parameter, row_reader *read,
                void *context)
{
    if (!sql)
        return SQLITE_NOMEM;
    sqlite3_stmt *statement;
    const char *rest;
    int result = sqlite3_prepare_v2(scratch->sqlite, sql, -1, &statement, &rest);
    if (result != SQLITE_OK)
        return scratch_failure(scratch, result);
    if (!statement || token_next(&rest).kind != TOKEN_END)
        result = sql_error(SQLITE_ERROR, scratch->error, "a definition must be one statement");
    else if (parameter)
        result = sqlite3_bind_text(statement, 1, parameter, -1, SQLITE_STATIC);
    for (int stepped; result == SQLITE_OK && (stepped = sqlite3_step(statement)) != SQLITE_DONE;)
        result = stepped != SQLITE_ROW ? scratch_failure(scratch, stepped)
                 : read                ? read(scratch, statement, context)
                                       : SQLITE_OK;
    sqlite3_finalize(statement);
    return result;
}

int scratch_run_and_free(struct scratch *scratch, char *sql, row_reader *read, void *context)
{
    const int result = scratch_run(scratch, sql, NULL, read, context);
    sqlite3_free(sql);
    return result;
}

const char *text_at(sqlite3_stmt *row, int column)
{
    const unsigned char *text = sqlite3_column_text(row, column);
    return text ? (const char *)text : "";
}

static sqlite3_value *keep(struct scratch *scratch, sqlite3_stmt *row, int column)
{
    return scratch->owned[scratch->owned_count++] =
               sqlite3_value_dup(sqlite3_column_value(row, column));
}

/* No pragma tells of this clause. */
static int check_clauses(const struct scratch *scratch, const char *sql)
{
    for (struct token token; (token = token_next(&sql)).kind != TOKEN_END;)
        if (token_is(token, "ON") && accept_words(&sql, "CONFLICT"))
            return scratch_refuse(scratch,
                                  "ON CONFLICT in a definition; say INSERT OR ... instead");
    return SQLITE_OK;
}

/* The first of these words that a type's name contains decides, much as for SQLite's affinity. */
static void choose_type(const struct scratch *scratch, const char *name, dt_column *column)
{
    static const struct {
        const char *pattern;
        dt_column_type type;
        unsigned flags;
    } words[] = {
        {"%TIMESTAMP%", DT_COLUMN_TIMESTAMP, 0},
        {"%UUID%", DT_COLUMN_UUID, 0},
        {"%BOOL%", DT_COLUMN_BOOLEAN, 0},
        {"%UNSIGNED%", DT_COLUMN_UNSIGNED, 0},
        {"%INT%", DT_COLUMN_INTEGER, 0},
        {"%CHAR%", DT_COLUMN_TEXT, 0},
        {"%CLOB%", DT_COLUMN_TEXT, 0},
        {"%TEXT%", DT_COLUMN_TEXT, 0},
        {"STRING", DT_COLUMN_TEXT, 0},
        {"JSON", DT_COLUMN_TEXT, 0},
        {"DATE%", DT_COLUMN_TEXT, DT_NUMERIC},
        {"TIME%", DT_COLUMN_TEXT, DT_NUMERIC},
        {"%BLOB%", DT_COLUMN_BLOB, 0},
        {"%BINARY%", DT_COLUMN_BLOB, 0},
        {"BYTEA", DT_COLUMN_BLOB, 0},
        {"%REAL%", DT_COLUMN_REAL, 0},
        {"%FLOA%", DT_COLUMN_REAL, 0},
        {"%DOUB%", DT_COLUMN_REAL, 0},
        {"NUM%", DT_COLUMN_REAL, DT_NUMERIC},
        {"DEC%", DT_COLUMN_REAL, DT_NUMERIC},
        {"", DT_COLUMN_ANY, 0},
        {"%", DT_COLUMN_ANY, DT_NUMERIC},
    };
    size_t i = 0;
    while (sqlite3_strlike(words[i].pattern, name, 0) != 0)
        i++;
    column->type = words[i].type;
    column->flags = scratch->is_strict ? 0 : words[i].flags; /* there ANY converts nothing */
}

static int read_default(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    dt_column *column = context;
    sqlite3_value *value = keep(scratch, row, 0);
    return value && value_for_column(column, value, &column->default_value,
                                     scratch->default_texts[column - scratch->columns])
               ? SQLITE_OK
               : SQLITE_NOMEM;
}

/* A name that stands alone is a string. Any other word but a few makes the default a computed one.
 */
static int evaluate_default(struct scratch *scratch, dt_column *column, const char *expression)
{
    const char *rest = expression;
    const struct token first = token_next(&rest);
    if ((first.kind == TOKEN_QUOTED || first.kind == TOKEN_WORD) &&
        token_next(&rest).kind == TOKEN_END &&
        !token_is_among(first, "NULL TRUE FALSE CURRENT_TIMESTAMP CURRENT_DATE CURRENT_TIME")) {
        char *text = token_text(first);
        const int result =
            text ? scratch_run(scratch, "SELECT ?1", text, read_default, column) : SQLITE_NOMEM;
        sqlite3_free(text);
        return result;
    }
    rest = expression;
    for (struct token token; (token = token_next(&rest)).kind != TOKEN_END;)
        if (token.kind == TOKEN_WORD && !token_is_among(token, "NULL TRUE FALSE CAST AS TEXT"))
            column->flags |= DT_NO_DEFAULT;
    return scratch_run_and_free(scratch,
                                sqlite3_mprintf("SELECT %s\n%s", expression,
                                                column->flags & DT_NO_DEFAULT ? "LIMIT 0" : ""),
                                read_default, column);
}

static int read_collation_and_key(const struct scratch *scratch, dt_column *column)
{
    const char *collation;
    int autoincrements;
    SQL_TRY(sqlite3_table_column_metadata(scratch->sqlite, NULL, scratch->table, column->name, NULL,
                                          &collation, NULL, NULL, &autoincrements));
    column->flags |= autoincrements ? DT_AUTOINCREMENT : 0;
    if (column->type != DT_COLUMN_TEXT && !column_is_mixed(column))
        return SQLITE_OK;
    const dt_collation known = collation_of_name(collation);
    column->flags |= known == DT_COLLATE_NOCASE  ? DT_NOCASE
                     : known == DT_COLLATE_RTRIM ? DT_RTRIM
                                                 : 0;
    return known == DT_COLLATE_DEFAULT ? scratch_refuse(scratch, OTHER_COLLATIONS) : SQLITE_OK;
}

static const char COLUMNS_QUERY[] = "SELECT name, type, \"notnull\", dflt_value, pk, hidden, "
                                    "NOT EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin "
                                    "= 'pk') FROM pragma_table_xinfo(?1)";

static int read_column(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    (void)context;
    if (scratch->definition.column_count == DT_MAX_COLUMNS)
        return sql_error(SQLITE_TOOBIG, scratch->error, "a table has at most %d columns",
                         DT_MAX_COLUMNS);
    dt_column *column = &scratch->columns[scratch->definition.column_count++];
    sqlite3_value *name = keep(scratch, row, 0);
    if (!name || !(column->name = (const char *)sqlite3_value_text(name)))
        return SQLITE_NOMEM;
    if (sqlite3_column_int(row, 5))
        return scratch_refuse(scratch, "GENERATED columns");
    choose_type(scratch, text_at(row, 1), column);
    const bool is_key = sqlite3_column_int(row, 4),
               is_row_id = is_key && sqlite3_column_int(row, 6);
    column->flags |= is_row_id ? DT_ROW_ID : is_key || sqlite3_column_int(row, 2) ? DT_NOT_NULL : 0;
    SQL_TRY(read_collation_and_key(scratch, column));
    return sqlite3_column_type(row, 3) == SQLITE_NULL || is_row_id
               ? SQLITE_OK
               : evaluate_default(scratch, column, text_at(row, 3));
}

static int copy_name(const struct scratch *scratch, char to[DT_MAX_NAME_SIZE + 1], const char *name)
{
    if (snprintf(to, DT_MAX_NAME_SIZE + 1, "%s", name) <= DT_MAX_NAME_SIZE)
        return SQLITE_OK;
    return sql_error(SQLITE_TOOBIG, scratch->error, "a name has at most %d bytes",
                     DT_MAX_NAME_SIZE);
}

static int collate_index_column(const struct scratch *scratch, const dt_column *column,
                                const char *name, struct index_spec *spec)
{
    const size_t at = spec->definition.column_count - 1;
    if ((column->type != DT_COLUMN_TEXT && !column_is_mixed(column)) ||
        sqlite3_stricmp(name, sql_collation_name(column)) == 0)
        return SQLITE_OK;
    if (collation_of_name(name) == DT_COLLATE_DEFAULT)
        return scratch_refuse(scratch, OTHER_COLLATIONS);
    if (at >= DT_MAX_COLLATED_COLUMNS)
        return sql_error(SQLITE_TOOBIG, scratch->error,
                         "only the first %d columns of an index can have a COLLATE of their own",
                         DT_MAX_COLLATED_COLUMNS);
    spec->definition.flags |= DT_INDEX_COLLATE(at, collation_of_name(name));
    return SQLITE_OK;
}

static int read_index_column(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    struct index_spec *spec = context;
    const size_t at = spec->definition.column_count++;
    if (at == DT_MAX_INDEX_COLUMNS)
        return sql_error(SQLITE_TOOBIG, scratch->error, "an index has at most %d columns",
                         DT_MAX_INDEX_COLUMNS);
    if (sqlite3_column_int(row, 0) < 0)
        return scratch_refuse(scratch, "an index on an expression");
    spec->columns[at] = (dt_index_column){spec->column_names[at], sqlite3_column_int(row, 2)};
    SQL_TRY(collate_index_column(scratch, &scratch->definition.columns[sqlite3_column_int(row, 0)],
                                 text_at(row, 3), spec));
    return copy_name(scratch, spec->column_names[at], text_at(row, 1));
}

const char INDEXES_QUERY[] = "SELECT l.name, l.\"unique\", l.origin, l.partial, t.name "
                             "FROM (SELECT name FROM sqlite_master WHERE type = 'table') t, "
                             "pragma_index_list(t.name) l ORDER BY l.seq DESC";

int scratch_read_index(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    struct index_spec *spec = context;
    if (sqlite3_column_int(row, 3))
        return scratch_refuse(scratch, "a partial index (WHERE)");
    spec->definition = (dt_index_definition){spec->name, spec->columns, 0,
                                             sqlite3_column_int(row, 1) ? DT_INDEX_UNIQUE : 0};
    SQL_TRY(copy_name(scratch, spec->table, text_at(row, 4)));
    SQL_TRY(scratch_run(scratch,
                        "SELECT cid, name, \"desc\", coll FROM pragma_index_xinfo(?1) WHERE key",
                        text_at(row, 0), read_index_column, spec));
    if (strcmp(text_at(row, 2), "c") == 0)
        return copy_name(scratch, spec->name, text_at(row, 0));
    if (strcmp(text_at(row, 2), "pk") == 0)
        snprintf(spec->name, sizeof spec->name, "%.100s_pkey", spec->table);
    else
        snprintf(spec->name, sizeof spec->name, "%.100s_%.100s_key", spec->table,
                 spec->column_names[0]);
    return SQLITE_OK;
}

static int read_table_name(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    (void)context;
    scratch->is_strict = sqlite3_column_int(row, 1);
    return (scratch->table = sqlite3_mprintf("%s", text_at(row, 0))) ? SQLITE_OK : SQLITE_NOMEM;
}

/* The declaration is kept only if it says something that the columns do not. */
static int read_declaration(struct scratch *scratch, const char *create_table)
{
    dt_table *definition = &scratch->definition;
    if (!(scratch->declaration = declaration_of_statement(create_table)))
        return SQLITE_NOMEM;
    bool is_needed = false;
    for (size_t i = 0; i < definition->column_count; i++)
        is_needed |= (definition->columns[i].flags & (DT_NUMERIC | DT_NO_DEFAULT)) != 0;
    for (struct clause clause = clauses_of(scratch->declaration); clause_next(&clause);) {
        is_needed |= clause.kind == CLAUSE_CHECK || clause.kind == CLAUSE_REFERENCES;
        definition->flags |= clause.kind == CLAUSE_CHECK ? DT_TABLE_NEEDS_CHECK : 0;
    }
    definition->name = scratch->table;
    definition->declaration = is_needed ? scratch->declaration : NULL;
    return SQLITE_OK;
}

int scratch_read_table(struct scratch *scratch, const char *create_table)
{
    SQL_TRY(check_clauses(scratch, create_table));
    SQL_TRY(scratch_run(scratch, create_table, NULL, NULL, NULL));
    SQL_TRY(scratch_run(scratch,
                        "SELECT name, strict FROM pragma_table_list WHERE schema = 'main' AND name "
                        "NOT LIKE 'sqlite\\_%' ESCAPE '\\'",
                        NULL, read_table_name, NULL));
    if (!scratch->table)
        return scratch_refuse(scratch, "TEMP tables");
    SQL_TRY(scratch_run(scratch, COLUMNS_QUERY, scratch->table, read_column, NULL));
    return read_declaration(scratch, create_table);
}
