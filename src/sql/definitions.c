/* Definitions in SQL. SQLite runs them in a scratch database, whose pragmas then say what they
 * mean. */
#include <stdio.h>

#include "internal.h"

struct scratch {
    sqlite3 *sqlite;
    char **error;
    char *table; /* the one that is being defined */
    size_t column_count;
    dt_column columns[DT_MAX_COLUMNS];
    sqlite3_value *owned[2 * DT_MAX_COLUMNS]; /* their names and defaults */
    size_t owned_count;
};

static int scratch_failure(const struct scratch *scratch, int code)
{
    return sql_error(code, scratch->error, "%s", sqlite3_errmsg(scratch->sqlite));
}

static int refuse(const struct scratch *scratch, const char *what)
{
    return sql_error(SQLITE_ERROR, scratch->error, "dualtree does not support %s", what);
}

static int scratch_open(char **error, struct scratch **scratch)
{
    if (!(*scratch = sqlite3_malloc64(sizeof **scratch)))
        return SQLITE_NOMEM;
    memset(*scratch, 0, sizeof **scratch);
    (*scratch)->error = error;
    return sqlite3_open(":memory:", &(*scratch)->sqlite);
}

static int scratch_close(struct scratch *scratch, int result)
{
    if (!scratch)
        return result;
    for (size_t i = 0; i < scratch->owned_count; i++)
        sqlite3_value_free(scratch->owned[i]);
    sqlite3_free(scratch->table);
    sqlite3_close(scratch->sqlite);
    sqlite3_free(scratch);
    return result;
}

typedef int row_reader(struct scratch *scratch, sqlite3_stmt *row, void *context);

/* Runs exactly one statement, with `parameter` as its ?1 if it has one. `read` may be NULL. */
static int each_row(struct scratch *scratch, const char *sql, const char *parameter,
                    row_reader *read, void *context)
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

static int run_and_free(struct scratch *scratch, char *sql, row_reader *read, void *context)
{
    const int result = each_row(scratch, sql, NULL, read, context);
    sqlite3_free(sql);
    return result;
}

static const char *text_at(sqlite3_stmt *row, int column)
{
    const unsigned char *text = sqlite3_column_text(row, column);
    return text ? (const char *)text : "";
}

static sqlite3_value *keep(struct scratch *scratch, sqlite3_stmt *row, int column)
{
    return scratch->owned[scratch->owned_count++] =
               sqlite3_value_dup(sqlite3_column_value(row, column));
}

/* The clauses that no pragma tells of. */
static int check_clauses(const struct scratch *scratch, const char *sql)
{
    for (struct token token; (token = token_next(&sql)).kind != TOKEN_END;) {
        const char *ahead = sql;
        const struct token next = token_next(&ahead);
        if (token_is(token, "CHECK"))
            return refuse(scratch, "CHECK constraints");
        if (token_is(token, "REFERENCES"))
            return refuse(scratch, "FOREIGN KEY constraints (REFERENCES)");
        if (token_is(token, "AUTOINCREMENT"))
            return refuse(scratch, "AUTOINCREMENT; an INTEGER PRIMARY KEY is assigned without it");
        if (token_is(token, "ON") && token_is(next, "CONFLICT"))
            return refuse(scratch, "ON CONFLICT in a definition; say INSERT OR ... instead");
        if (token_is(token, "COLLATE") && !token_names(next, "BINARY"))
            return refuse(scratch, "COLLATE other than BINARY in a definition");
    }
    return SQLITE_OK;
}

/* The first of these words that a type's name contains decides, much as for SQLite's affinity. */
static bool type_of_name(const char *name, dt_column_type *type)
{
    static const struct {
        const char *pattern;
        dt_column_type type;
    } words[] = {
        {"%TIMESTAMP%", DT_COLUMN_TIMESTAMP},
        {"%UUID%", DT_COLUMN_UUID},
        {"%BOOL%", DT_COLUMN_BOOLEAN},
        {"%UNSIGNED%", DT_COLUMN_UNSIGNED},
        {"%INT%", DT_COLUMN_INTEGER},
        {"%CHAR%", DT_COLUMN_TEXT},
        {"%CLOB%", DT_COLUMN_TEXT},
        {"%TEXT%", DT_COLUMN_TEXT},
        {"STRING", DT_COLUMN_TEXT},
        {"JSON", DT_COLUMN_TEXT},
        {"DATE%", DT_COLUMN_TEXT},
        {"TIME%", DT_COLUMN_TEXT},
        {"%BLOB%", DT_COLUMN_BLOB},
        {"%BINARY%", DT_COLUMN_BLOB},
        {"BYTEA", DT_COLUMN_BLOB},
        {"%REAL%", DT_COLUMN_REAL},
        {"%FLOA%", DT_COLUMN_REAL},
        {"%DOUB%", DT_COLUMN_REAL},
        {"NUM%", DT_COLUMN_REAL},
        {"DEC%", DT_COLUMN_REAL},
    };
    for (size_t i = 0; i < sizeof words / sizeof words[0]; i++) {
        if (sqlite3_strlike(words[i].pattern, name, 0) == 0) {
            *type = words[i].type;
            return true;
        }
    }
    return false;
}

static int read_default(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    dt_column *column = context;
    sqlite3_value *value = keep(scratch, row, 0);
    return value && value_for_column(column->type, value, &column->default_value) ? SQLITE_OK
                                                                                  : SQLITE_NOMEM;
}

static int evaluate_default(struct scratch *scratch, dt_column *column, const char *expression)
{
    const char *rest = expression;
    for (struct token token; (token = token_next(&rest)).kind != TOKEN_END;)
        if (token.kind == TOKEN_WORD && !token_is(token, "NULL") && !token_is(token, "TRUE") &&
            !token_is(token, "FALSE"))
            return sql_error(
                SQLITE_ERROR, scratch->error,
                "dualtree does not support the DEFAULT %s of column %s: it must be a constant",
                expression, column->name);
    return run_and_free(scratch, sqlite3_mprintf("SELECT %s", expression), read_default, column);
}

static const char COLUMNS_QUERY[] = "SELECT name, type, \"notnull\", dflt_value, pk, hidden, "
                                    "NOT EXISTS (SELECT 1 FROM pragma_index_list(?1) WHERE origin "
                                    "= 'pk') FROM pragma_table_xinfo(?1)";

static int read_column(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    (void)context;
    if (scratch->column_count == DT_MAX_COLUMNS)
        return sql_error(SQLITE_TOOBIG, scratch->error, "a table has at most %d columns",
                         DT_MAX_COLUMNS);
    dt_column *column = &scratch->columns[scratch->column_count++];
    sqlite3_value *name = keep(scratch, row, 0);
    if (!name || !(column->name = (const char *)sqlite3_value_text(name)))
        return SQLITE_NOMEM;
    if (sqlite3_column_int(row, 5))
        return refuse(scratch, "GENERATED columns");
    if (!type_of_name(text_at(row, 1), &column->type))
        return sql_error(SQLITE_ERROR, scratch->error,
                         "dualtree does not support the type \"%s\" of column %s: give it one of "
                         "INTEGER, REAL, TEXT, BLOB, "
                         "BOOLEAN, TIMESTAMP, UUID and UNSIGNED",
                         text_at(row, 1), column->name);
    const bool is_key = sqlite3_column_int(row, 4),
               is_row_id = is_key && sqlite3_column_int(row, 6);
    column->flags = is_row_id ? DT_ROW_ID : is_key || sqlite3_column_int(row, 2) ? DT_NOT_NULL : 0;
    return sqlite3_column_type(row, 3) == SQLITE_NULL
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

static int read_index_column(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    struct index_spec *spec = context;
    const size_t at = spec->definition.column_count++;
    if (at == DT_MAX_INDEX_COLUMNS)
        return sql_error(SQLITE_TOOBIG, scratch->error, "an index has at most %d columns",
                         DT_MAX_INDEX_COLUMNS);
    if (sqlite3_column_int(row, 0) < 0)
        return refuse(scratch, "an index on an expression");
    spec->columns[at] = (dt_index_column){spec->column_names[at], sqlite3_column_int(row, 2)};
    return copy_name(scratch, spec->column_names[at], text_at(row, 1));
}

static const char INDEXES_QUERY[] = "SELECT l.name, l.\"unique\", l.origin, l.partial, t.name "
                                    "FROM (SELECT name FROM sqlite_master WHERE type = 'table') t, "
                                    "pragma_index_list(t.name) l ORDER BY l.seq DESC";

static int read_index(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    struct index_spec *spec = context;
    if (sqlite3_column_int(row, 3))
        return refuse(scratch, "a partial index (WHERE)");
    spec->definition = (dt_index_definition){spec->name, spec->columns, 0,
                                             sqlite3_column_int(row, 1) ? DT_INDEX_UNIQUE : 0};
    SQL_TRY(copy_name(scratch, spec->table, text_at(row, 4)));
    SQL_TRY(each_row(scratch, "SELECT cid, name, \"desc\" FROM pragma_index_xinfo(?1) WHERE key",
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

static int add_index(struct scratch *scratch, sqlite3_stmt *row, void *txn)
{
    struct index_spec spec;
    SQL_TRY(read_index(scratch, row, &spec));
    const size_t length = strlen(spec.name);
    const dt_table_index *taken;
    for (unsigned n = 2;
         strcmp(text_at(row, 2), "c") != 0 && dt_table_find_index(txn, spec.name, &taken) == DT_OK;
         n++)
        snprintf(spec.name + length, sizeof spec.name - length, "%u", n);
    const dt_status status = dt_table_add_index(txn, spec.table, &spec.definition);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, scratch->error);
}

static int read_table_name(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    (void)context;
    return (scratch->table = sqlite3_mprintf("%s", text_at(row, 0))) ? SQLITE_OK : SQLITE_NOMEM;
}

static int read_table(struct scratch *scratch, const char *create_table)
{
    SQL_TRY(check_clauses(scratch, create_table));
    SQL_TRY(each_row(scratch, create_table, NULL, NULL, NULL));
    SQL_TRY(each_row(scratch, "SELECT name FROM sqlite_master WHERE type = 'table' LIMIT 1", NULL,
                     read_table_name, NULL));
    if (!scratch->table)
        return refuse(scratch, "TEMP tables");
    return each_row(scratch, COLUMNS_QUERY, scratch->table, read_column, NULL);
}

static int create_table_with_indexes(struct scratch *scratch, dt_txn *txn, const char *create_table,
                                     char *const *create_indexes, size_t index_count)
{
    SQL_TRY(read_table(scratch, create_table));
    for (size_t i = 0; i < index_count; i++) {
        SQL_TRY(check_clauses(scratch, create_indexes[i]));
        SQL_TRY(each_row(scratch, create_indexes[i], NULL, NULL, NULL));
    }
    size_t savepoint;
    dt_status status = dt_txn_savepoint(txn, &savepoint);
    if (status != DT_OK)
        return sql_failure(status, scratch->error);
    status = dt_table_create(txn, scratch->table, scratch->columns, scratch->column_count);
    const int result = status == DT_OK ? each_row(scratch, INDEXES_QUERY, NULL, add_index, txn)
                                       : sql_failure(status, scratch->error);
    if (result != SQLITE_OK)
        dt_txn_rollback_to(txn, savepoint);
    dt_txn_release(txn, savepoint);
    return result;
}

int define_table(dt_txn *txn, const char *create_table, char *const *create_indexes,
                 size_t index_count, char **error)
{
    struct scratch *scratch;
    const int result = scratch_open(error, &scratch);
    return scratch_close(scratch, result != SQLITE_OK
                                      ? result
                                      : create_table_with_indexes(scratch, txn, create_table,
                                                                  create_indexes, index_count));
}

char *table_declaration(const char *name, const dt_table *definition)
{
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE TABLE \"%w\"(", name);
    for (size_t i = 0; i < definition->column_count; i++) {
        const dt_column *column = &definition->columns[i];
        sqlite3_str_appendf(sql, "%s\"%w\" %s%s", i ? ", " : "", column->name,
                            sql_type_name(column->type), column->flags ? " NOT NULL" : "");
    }
    sqlite3_str_appendall(sql, ")");
    return sqlite3_str_finish(sql);
}

int define_declaration(const char *create_table, char **declaration, char **error)
{
    struct scratch *scratch;
    int result = scratch_open(error, &scratch);
    if (result == SQLITE_OK)
        result = read_table(scratch, create_table);
    if (result == SQLITE_OK) {
        const dt_table table = {.columns = scratch->columns, .column_count = scratch->column_count};
        result = (*declaration = table_declaration("x", &table)) ? SQLITE_OK : SQLITE_NOMEM;
    }
    return scratch_close(scratch, result);
}

/* The scratch database gets the table that the statement names, if there is one. */
static int parse_index(struct scratch *scratch, dt_txn *txn, const char *create_index,
                       struct index_spec *spec)
{
    SQL_TRY(check_clauses(scratch, create_index));
    const char *rest = create_index;
    struct token token;
    while ((token = token_next(&rest)).kind != TOKEN_END && !token_is(token, "ON"))
        continue;
    char *name = token_text(token_next(&rest));
    const dt_table *table;
    const bool is_known = name && dt_table_find(txn, name, &table) == DT_OK;
    sqlite3_free(name);
    if (is_known)
        SQL_TRY(run_and_free(scratch, table_declaration(table->name, table), NULL, NULL));
    SQL_TRY(each_row(scratch, create_index, NULL, NULL, NULL));
    spec->definition.column_count = 0;
    SQL_TRY(each_row(scratch, INDEXES_QUERY, NULL, read_index, spec));
    return spec->definition.column_count > 0
               ? SQLITE_OK
               : sql_error(SQLITE_ERROR, scratch->error, "this defines no index");
}

int define_parse_index(dt_txn *txn, const char *create_index, struct index_spec *spec, char **error)
{
    struct scratch *scratch;
    const int result = scratch_open(error, &scratch);
    return scratch_close(
        scratch, result != SQLITE_OK ? result : parse_index(scratch, txn, create_index, spec));
}

static int refuse_key(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    (void)row, (void)context;
    return refuse(scratch,
                  "adding a PRIMARY KEY or UNIQUE column; add the column, and then an index");
}

static int add_column(struct scratch *scratch, dt_txn *txn, const char *table,
                      const char *column_definition)
{
    char *create_table = sqlite3_mprintf("CREATE TABLE t(%s\n)", column_definition);
    const int result = create_table ? read_table(scratch, create_table) : SQLITE_NOMEM;
    sqlite3_free(create_table);
    SQL_TRY(result);
    SQL_TRY(each_row(scratch, INDEXES_QUERY, NULL, refuse_key, NULL));
    if (scratch->columns[0].flags & DT_ROW_ID)
        return refuse_key(scratch, NULL, NULL);
    if (scratch->column_count != 1)
        return refuse(scratch, "adding several columns at once");
    const dt_status status = dt_table_add_column(txn, table, &scratch->columns[0]);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, scratch->error);
}

int define_added_column(dt_txn *txn, const char *table, const char *column_definition, char **error)
{
    struct scratch *scratch;
    const int result = scratch_open(error, &scratch);
    return scratch_close(
        scratch, result != SQLITE_OK ? result : add_column(scratch, txn, table, column_definition));
}
