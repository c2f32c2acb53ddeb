/* Creating, matching and altering tables and indexes from their definitions in SQL. */
#include <stdio.h>

#include "scratch.h"

static int add_index(struct scratch *scratch, sqlite3_stmt *row, void *txn)
{
    struct index_spec spec;
    SQL_TRY(scratch_read_index(scratch, row, &spec));
    const size_t length = strlen(spec.name);
    const dt_table_index *taken;
    for (unsigned n = 2;
         strcmp(text_at(row, 2), "c") != 0 && dt_table_find_index(txn, spec.name, &taken) == DT_OK;
         n++)
        snprintf(spec.name + length, sizeof spec.name - length, "%u", n);
    const dt_status status = dt_table_add_index(txn, spec.table, &spec.definition);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, scratch->error);
}

static int read_table_and_indexes(struct scratch *scratch, const char *create_table,
                                  char *const *create_indexes, size_t index_count)
{
    SQL_TRY(scratch_read_table(scratch, create_table));
    for (size_t i = 0; i < index_count; i++)
        SQL_TRY(scratch_run(scratch, create_indexes[i], NULL, NULL, NULL));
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
    const int result = status == DT_OK ? scratch_run(scratch, INDEXES_QUERY, NULL, add_index, txn)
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
    SQL_TRY(scratch_read_index(scratch, row, &spec));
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
        result = scratch_run(scratch, INDEXES_QUERY, NULL, match_index, (void *)table);
    return scratch_close(scratch, result);
}

int define_declaration(const char *create_table, char **declaration, char **error)
{
    struct scratch *scratch;
    int result = scratch_open(error, &scratch);
    if (result == SQLITE_OK)
        result = scratch_read_table(scratch, create_table);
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
        SQL_TRY(scratch_run_and_free(scratch, table_declaration(table->name, table), NULL, NULL));
    }
    SQL_TRY(scratch_run(scratch, create_index, NULL, NULL, NULL));
    spec->definition.column_count = 0;
    SQL_TRY(scratch_run(scratch, INDEXES_QUERY, NULL, scratch_read_index, spec));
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
    return scratch_refuse(
        scratch, "adding a PRIMARY KEY or UNIQUE column; add the column, and then an index");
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
    const int result = create_table ? scratch_read_table(scratch, create_table) : SQLITE_NOMEM;
    sqlite3_free(create_table);
    SQL_TRY(result);
    SQL_TRY(scratch_run(scratch, INDEXES_QUERY, NULL, refuse_key, NULL));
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
