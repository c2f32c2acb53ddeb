/* A row is checked by inserting it into an SQLite table that has the same columns and constraints,
 * which gives SQLite's affinities, collations and messages. */
#include "clauses.h"

struct evaluator {
    sqlite3 *sqlite;
    char *declaration;
    sqlite3_stmt *insert, *clear; /* NULL without a CHECK */
    size_t column_count;
    struct computed_default {
        sqlite3_stmt *query;
        sqlite3_value *value;
    } defaults[];
};

void evaluator_close(struct evaluator *evaluator)
{
    if (!evaluator)
        return;
    for (size_t i = 0; i < evaluator->column_count; i++) {
        sqlite3_finalize(evaluator->defaults[i].query);
        sqlite3_value_free(evaluator->defaults[i].value);
    }
    sqlite3_finalize(evaluator->insert);
    sqlite3_finalize(evaluator->clear);
    sqlite3_close(evaluator->sqlite);
    sqlite3_free(evaluator->declaration);
    sqlite3_free(evaluator);
}

static int failure(const struct evaluator *evaluator, char **error)
{
    return sql_error(sqlite3_extended_errcode(evaluator->sqlite), error, "%s",
                     sqlite3_errmsg(evaluator->sqlite));
}

/* Frees `sql`. */
static int prepare(const struct evaluator *evaluator, char *sql, sqlite3_stmt **statement,
                   char **error)
{
    if (!sql)
        return SQLITE_NOMEM;
    const int result = sqlite3_prepare_v2(evaluator->sqlite, sql, -1, statement, NULL);
    sqlite3_free(sql);
    return result == SQLITE_OK ? SQLITE_OK : failure(evaluator, error);
}

static int run(const struct evaluator *evaluator, sqlite3_stmt *statement, char **error)
{
    const int result =
        sqlite3_step(statement) == SQLITE_DONE ? SQLITE_OK : failure(evaluator, error);
    sqlite3_reset(statement);
    return result;
}

/* The id comes first, so that a column which is named rowid overrides it. */
static char *insert_statement(const dt_table *definition)
{
    const bool names_id = column_position(definition, "rowid") == definition->column_count;
    sqlite3_str *sql = sqlite3_str_new(NULL);
    sqlite3_str_appendf(sql, "INSERT INTO t(%s", names_id ? "rowid, " : "");
    for (size_t i = 0; i < definition->column_count; i++)
        sqlite3_str_appendf(sql, "%s\"%w\"", i ? ", " : "", definition->columns[i].name);
    sqlite3_str_appendf(sql, ") VALUES (%s", names_id ? "?1, " : "");
    for (size_t i = 0; i < definition->column_count; i++)
        sqlite3_str_appendf(sql, "%s?%d", i ? ", " : "", (int)i + 2);
    sqlite3_str_appendall(sql, ")");
    return sqlite3_str_finish(sql);
}

static int set_up(struct evaluator *evaluator, const dt_table *definition, char **error)
{
    if (!evaluator->declaration)
        return SQLITE_NOMEM;
    SQL_TRY(private_connection_open(&evaluator->sqlite));
    struct clause clause = clauses_of(definition->declaration);
    if (!clause_find(&clause, CLAUSE_CHECK, NULL))
        return SQLITE_OK;
    sqlite3_stmt *create = NULL;
    SQL_TRY(prepare(evaluator, table_with_checks("t", definition), &create, error));
    const int result = run(evaluator, create, error);
    sqlite3_finalize(create);
    SQL_TRY(result);
    SQL_TRY(sqlite3_exec(evaluator->sqlite, "PRAGMA journal_mode = OFF; BEGIN", NULL, NULL, NULL));
    SQL_TRY(prepare(evaluator, sqlite3_mprintf("DELETE FROM t"), &evaluator->clear, error));
    return prepare(evaluator, insert_statement(definition), &evaluator->insert, error);
}

int evaluator_open(const dt_table *definition, struct evaluator **evaluator, char **error)
{
    const char *declaration = definition->declaration ? definition->declaration : "";
    if (*evaluator && (*evaluator)->column_count == definition->column_count &&
        strcmp((*evaluator)->declaration, declaration) == 0)
        return SQLITE_OK;
    evaluator_close(*evaluator);
    const size_t size =
        sizeof **evaluator + definition->column_count * sizeof(struct computed_default);
    if (!(*evaluator = sqlite3_malloc64(size)))
        return SQLITE_NOMEM;
    memset(*evaluator, 0, size);
    (*evaluator)->column_count = definition->column_count;
    (*evaluator)->declaration = sqlite3_mprintf("%s", declaration);
    const int result = set_up(*evaluator, definition, error);
    if (result != SQLITE_OK) {
        evaluator_close(*evaluator);
        *evaluator = NULL;
    }
    return result;
}

bool evaluator_has_checks(const struct evaluator *evaluator)
{
    return evaluator->insert != NULL;
}

int evaluator_check(struct evaluator *evaluator, const dt_table *definition, const dt_row *row,
                    char **error)
{
    SQL_TRY(sqlite3_bind_int64(evaluator->insert, 1, row->id));
    for (size_t i = 0; i < definition->column_count; i++) {
        const dt_column *column = &definition->columns[i];
        char room[TEXT_FORM_SIZE];
        dt_value value = column->flags & DT_ROW_ID ? dt_int(row->id) : row->values[i];
        if (!value_to_sql(column, &value, room))
            return sql_error(SQLITE_MISMATCH, error,
                             "column %s.%s holds a value that is out of SQL's range",
                             definition->name, column->name);
        SQL_TRY(value_bind(evaluator->insert, (int)i + 2, &value));
    }
    SQL_TRY(run(evaluator, evaluator->insert, error));
    return run(evaluator, evaluator->clear, error);
}

int evaluator_default(struct evaluator *evaluator, const dt_table *definition, size_t column,
                      sqlite3_value **value, char **error)
{
    struct computed_default *computed = &evaluator->defaults[column];
    if (!computed->query) {
        struct clause clause = clauses_of(definition->declaration);
        if (!clause_find(&clause, CLAUSE_DEFAULT, definition->columns[column].name))
            return sql_error(SQLITE_ERROR, error, "column %s.%s has no default, and needs a value",
                             definition->name, definition->columns[column].name);
        SQL_TRY(prepare(
            evaluator, sqlite3_mprintf("SELECT %.*s", (int)(clause.end - clause.body), clause.body),
            &computed->query, error));
    }
    int result =
        sqlite3_step(computed->query) == SQLITE_ROW ? SQLITE_OK : failure(evaluator, error);
    if (result == SQLITE_OK) {
        sqlite3_value_free(computed->value);
        *value = computed->value = sqlite3_value_dup(sqlite3_column_value(computed->query, 0));
        result = *value ? SQLITE_OK : SQLITE_NOMEM;
    }
    sqlite3_reset(computed->query);
    return result;
}
