/* Definitions in SQL. SQLite runs them in a scratch database, whose pragmas then say what they
 * mean. */
#include <stdio.h>

#include "clauses.h"

static const char OTHER_COLLATIONS[] = "collations other than BINARY, NOCASE and RTRIM";

struct scratch {
    sqlite3 *sqlite;
    char **error;
    char *table; /* the one that is being defined */
    char *declaration;
    bool is_strict;
    dt_table definition; /* of that table, or of the one that is being indexed */
    dt_column columns[DT_MAX_COLUMNS];
    char default_texts[DT_MAX_COLUMNS][TEXT_FORM_SIZE];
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
    (*scratch)->definition.columns = (*scratch)->columns;
    return private_connection_open(&(*scratch)->sqlite);
}

static int scratch_close(struct scratch *scratch, int result)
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

/* No pragma tells of this clause. */
static int check_clauses(const struct scratch *scratch, const char *sql)
{
    for (struct token token; (token = token_next(&sql)).kind != TOKEN_END;)
        if (token_is(token, "ON") && accept_words(&sql, "CONFLICT"))
            return refuse(scratch, "ON CONFLICT in a definition; say INSERT OR ... instead");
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
            text ? each_row(scratch, "SELECT ?1", text, read_default, column) : SQLITE_NOMEM;
        sqlite3_free(text);
        return result;
    }
    rest = expression;
    for (struct token token; (token = token_next(&rest)).kind != TOKEN_END;)
        if (token.kind == TOKEN_WORD && !token_is_among(token, "NULL TRUE FALSE CAST AS TEXT"))
            column->flags |= DT_NO_DEFAULT;
    return run_and_free(scratch,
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
    return known == DT_COLLATE_DEFAULT ? refuse(scratch, OTHER_COLLATIONS) : SQLITE_OK;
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
        return refuse(scratch, "GENERATED columns");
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
        return refuse(scratch, OTHER_COLLATIONS);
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
        return refuse(scratch, "an index on an expression");
    spec->columns[at] = (dt_index_column){spec->column_names[at], sqlite3_column_int(row, 2)};
    SQL_TRY(collate_index_column(scratch, &scratch->definition.columns[sqlite3_column_int(row, 0)],
                                 text_at(row, 3), spec));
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
    SQL_TRY(each_row(scratch,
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

static int read_table(struct scratch *scratch, const char *create_table)
{
    SQL_TRY(check_clauses(scratch, create_table));
    SQL_TRY(each_row(scratch, create_table, NULL, NULL, NULL));
    SQL_TRY(each_row(scratch,
                     "SELECT name, strict FROM pragma_table_list WHERE schema = 'main' AND name "
                     "NOT LIKE 'sqlite\\_%' ESCAPE '\\'",
                     NULL, read_table_name, NULL));
    if (!scratch->table)
        return refuse(scratch, "TEMP tables");
    SQL_TRY(each_row(scratch, COLUMNS_QUERY, scratch->table, read_column, NULL));
    return read_declaration(scratch, create_table);
}

static int read_table_and_indexes(struct scratch *scratch, const char *create_table,
                                  char *const *create_indexes, size_t index_count)
{
    SQL_TRY(read_table(scratch, create_table));
    for (size_t i = 0; i < index_count; i++)
        SQL_TRY(each_row(scratch, create_indexes[i], NULL, NULL, NULL));
    return SQLITE_OK;
}

static int create_table_with_indexes(struct scratch *scratch, dt_txn *txn, const char *create_table,
                                     char *const *create_indexes, size_t index_count)
{
    const dt_table *table = &scratch->definition;
    SQL_TRY(read_table_and_indexes(scratch, create_table, create_indexes, index_count));
    size_t savepoint;
    dt_status status = dt_txn_savepoint(txn, &savepoint);
    if (status != DT_OK)
        return sql_failure(status, scratch->error);
    status = dt_table_create(txn, table->name, table->columns, table->column_count);
    if (status == DT_OK && table->declaration)
        status = dt_table_declare(txn, table->name, table->declaration, table->flags);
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

static int refuse_other(const struct scratch *scratch, const char *what, const char *name)
{
    return sql_error(SQLITE_ERROR, scratch->error,
                     "the file has a table %s already, which differs in %s%s", scratch->table, what,
                     name);
}

static int match_index(struct scratch *scratch, sqlite3_stmt *row, void *context)
{
    const dt_table *table = context;
    struct index_spec spec;
    SQL_TRY(read_index(scratch, row, &spec));
    const dt_index_definition *wanted = &spec.definition;
    bool is_found = !(wanted->flags & DT_INDEX_UNIQUE);
    for (size_t i = 0; !is_found && i < table->index_count; i++) {
        const dt_index_definition *index = &table->indexes[i]->definition;
        is_found = index->flags == wanted->flags && index->column_count == wanted->column_count;
        for (size_t j = 0; is_found && j < index->column_count; j++)
            is_found = sqlite3_stricmp(index->columns[j].name, wanted->columns[j].name) == 0;
    }
    return is_found ? SQLITE_OK : refuse_other(scratch, "lacking unique index ", spec.name);
}

static bool has_same_tokens(const char *a, const char *b)
{
    for (;;) {
        const struct token left = token_next(&a), right = token_next(&b);
        if (left.size != right.size || left.kind == TOKEN_END)
            return left.kind == right.kind && left.size == right.size;
        if (left.start[0] == '\'' ? memcmp(left.start, right.start, left.size) != 0
                                  : sqlite3_strnicmp(left.start, right.start, (int)left.size) != 0)
            return false;
    }
}

/* A table of release 0.1.0 has plain columns where the same statement now makes numeric ones. */
static int match_columns(struct scratch *scratch, const dt_table *table)
{
    for (size_t i = 0; !table->declaration && i < scratch->definition.column_count; i++)
        if (i < table->column_count && !column_is_mixed(&table->columns[i]))
            scratch->columns[i].flags &= ~(unsigned)DT_NUMERIC;
    char *wanted = table_statement(&scratch->definition, NULL),
         *found = table_statement(table, NULL);
    const int result = !wanted || !found                ? SQLITE_NOMEM
                       : has_same_tokens(wanted, found) ? SQLITE_OK
                                                        : refuse_other(scratch, "being ", found);
    sqlite3_free(wanted);
    sqlite3_free(found);
    return result;
}

int define_matches(const dt_table *table, const char *create_table, char *const *create_indexes,
                   size_t index_count, char **error)
{
    struct scratch *scratch;
    int result = scratch_open(error, &scratch);
    if (result == SQLITE_OK)
        result = read_table_and_indexes(scratch, create_table, create_indexes, index_count);
    if (result == SQLITE_OK)
        result = match_columns(scratch, table);
    if (result == SQLITE_OK)
        result = each_row(scratch, INDEXES_QUERY, NULL, match_index, (void *)table);
    return scratch_close(scratch, result);
}

int define_declaration(const char *create_table, char **declaration, char **error)
{
    struct scratch *scratch;
    int result = scratch_open(error, &scratch);
    if (result == SQLITE_OK)
        result = read_table(scratch, create_table);
    if (result == SQLITE_OK && !(*declaration = table_declaration("x", &scratch->definition)))
        result = SQLITE_NOMEM;
    return scratch_close(scratch, result);
}

/* The scratch database gets the table that the statement names, if there is one. */
static int parse_index(struct scratch *scratch, dt_txn *txn, const char *create_index,
                       struct index_spec *spec)
{
    const char *rest = create_index;
    struct token token;
    while ((token = token_next(&rest)).kind != TOKEN_END && !token_is(token, "ON"))
        continue;
    char *name = token_text(token_next(&rest));
    const dt_table *table;
    const bool is_known = name && dt_table_find(txn, name, &table) == DT_OK;
    sqlite3_free(name);
    if (is_known) {
        scratch->definition = *table;
        SQL_TRY(run_and_free(scratch, table_declaration(table->name, table), NULL, NULL));
    }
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

/* The rows that are there have the new column's default, and must pass its CHECK. */
static int check_rows(dt_txn *txn, const dt_table *table, char **error)
{
    struct evaluator *evaluator = NULL;
    dt_results *results = NULL;
    dt_row row;
    int result = evaluator_open(table, &evaluator, error);
    dt_status status = dt_query_open(txn, &(dt_query){.table = table->name}, &results);
    while (result == SQLITE_OK && status == DT_OK &&
           (status = dt_results_next(results, &row)) == DT_OK)
        result = evaluator_check(evaluator, table, &row, error);
    dt_results_close(results);
    evaluator_close(evaluator);
    return result == SQLITE_OK && status < 0 ? sql_failure(status, error) : result;
}

static int declare_added_column(const struct scratch *scratch, dt_txn *txn, const char *name)
{
    const dt_table *table;
    uint64_t rows = 0;
    dt_status status = dt_table_find(txn, name, &table);
    if (status == DT_OK && (scratch->columns[0].flags & DT_NO_DEFAULT))
        status = dt_table_count(txn, name, &rows);
    if (status != DT_OK)
        return sql_failure(status, scratch->error);
    if (rows > 0)
        return sql_error(SQLITE_ERROR, scratch->error,
                         "Cannot add a column with non-constant default");
    char *declaration = sqlite3_mprintf("%s%s%s", table->declaration,
                                        table->declaration ? "\n, " : "", scratch->declaration);
    if (!declaration)
        return SQLITE_NOMEM;
    status = dt_table_declare(txn, name, declaration, table->flags | scratch->definition.flags);
    sqlite3_free(declaration);
    if (status != DT_OK || (status = dt_table_find(txn, name, &table)) != DT_OK)
        return sql_failure(status, scratch->error);
    return scratch->definition.flags ? check_rows(txn, table, scratch->error) : SQLITE_OK;
}

/* The table's own columns come after the new one, so that its CHECK can name them. */
static char *statement_for_added_column(dt_txn *txn, const char *name,
                                        const char *column_definition)
{
    const dt_table *table;
    const bool is_known = dt_table_find(txn, name, &table) == DT_OK;
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "CREATE TABLE \"%w\"(%s\n", name, column_definition);
    const struct token added = token_next(&column_definition);
    for (size_t i = 0; is_known && i < table->column_count; i++)
        if (!token_names(added, table->columns[i].name))
            sqlite3_str_appendf(sql, ", \"%w\"", table->columns[i].name);
    sqlite3_str_appendall(sql, ")");
    return sqlite3_str_finish(sql);
}

static int add_column(struct scratch *scratch, dt_txn *txn, const char *table,
                      const char *column_definition)
{
    char *create_table = statement_for_added_column(txn, table, column_definition);
    const int result = create_table ? read_table(scratch, create_table) : SQLITE_NOMEM;
    sqlite3_free(create_table);
    SQL_TRY(result);
    SQL_TRY(each_row(scratch, INDEXES_QUERY, NULL, refuse_key, NULL));
    if (scratch->columns[0].flags & DT_ROW_ID)
        return refuse_key(scratch, NULL, NULL);
    const dt_status status = dt_table_add_column(txn, table, &scratch->columns[0]);
    if (status != DT_OK)
        return sql_failure(status, scratch->error);
    sqlite3_free(scratch->declaration);
    if (!(scratch->declaration = sqlite3_mprintf("%s", column_definition)))
        return SQLITE_NOMEM;
    return scratch->definition.declaration ? declare_added_column(scratch, txn, table) : SQLITE_OK;
}

int define_added_column(dt_txn *txn, const char *table, const char *column_definition, char **error)
{
    struct scratch *scratch;
    const int result = scratch_open(error, &scratch);
    return scratch_close(
        scratch, result != SQLITE_OK ? result : add_column(scratch, txn, table, column_definition));
}
