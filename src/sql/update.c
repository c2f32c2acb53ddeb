/* xUpdate: INSERT, UPDATE and DELETE, one row at a time. A refused row has changed nothing, so
 * SQLite can apply any conflict mode but REPLACE, which dualtree does itself. */
#include "internal.h"

struct write {
    struct virtual_table *table;
    dt_txn *txn;
    const dt_table *definition;
    int conflict_mode;
    char **error;
};

/* Moves `sql` past "INTO [schema.]table [AS alias]" if that is the table, and gives the
 * next token. */
static bool find_target(const char **sql, const char *table, struct token *next)
{
    struct token token;
    while ((token = token_next(sql)).kind != TOKEN_END && !token_is(token, "INTO"))
        continue;
    token = token_next(sql);
    if (token_is(*next = token_next(sql), ".")) {
        token = token_next(sql);
        *next = token_next(sql);
    }
    if (token_is(*next, "AS")) {
        token_next(sql);
        *next = token_next(sql);
    }
    return token_names(token, table);
}

/* SQLite passes NULL for a column that an INSERT leaves out, just as for a NULL that it gives. Only
 * the running statement's text tells them apart, and a trigger's is not to be had. */
static int was_left_out(const struct write *write, const dt_column *column, bool *left_out)
{
    sqlite3 *sqlite = write->table->connection->sqlite;
    for (sqlite3_stmt *statement = NULL; (statement = sqlite3_next_stmt(sqlite, statement));) {
        const char *sql = sqlite3_sql(statement);
        struct token token;
        if (!sql || !sqlite3_stmt_busy(statement) || sqlite3_stmt_readonly(statement) ||
            !find_target(&sql, write->table->sql_name, &token))
            continue;
        const bool has_list = token_is(token, "(");
        *left_out = has_list || token_is(token, "DEFAULT");
        while (has_list && (token = token_next(&sql)).kind != TOKEN_END && !token_is(token, ")"))
            *left_out &= !token_names(token, column->name);
        return SQLITE_OK;
    }
    return sql_error(
        SQLITE_ERROR, write->error,
        "in a trigger, column %s.%s must be given a value: NULL and its DEFAULT look alike there",
        write->table->name, column->name);
}

static int resolve_null(const struct write *write, const dt_column *column, bool inserts,
                        dt_value *value)
{
    const bool not_null = (column->flags & DT_NOT_NULL) && !(column->flags & DT_ROW_ID);
    bool takes_default = not_null && write->conflict_mode == SQLITE_REPLACE;
    if (inserts && !takes_default && column->default_value.type != DT_NULL)
        SQL_TRY(was_left_out(write, column, &takes_default));
    if (takes_default)
        *value = column->default_value;
    if (value->type == DT_NULL && not_null)
        return sql_error(SQLITE_CONSTRAINT_NOTNULL, write->error,
                         "NOT NULL constraint failed: %s.%s", write->table->name, column->name);
    if (!inserts && (column->flags & DT_ROW_ID))
        return sql_error(SQLITE_MISMATCH, write->error,
                         "column %s.%s is the row id, and cannot be NULL", write->table->name,
                         column->name);
    return SQLITE_OK;
}

/* `old` is NULL for an insert. */
static int take_values(const struct write *write, sqlite3_value **given, const dt_row *old)
{
    for (size_t i = 0; i < write->table->column_count; i++) {
        const dt_column *column = &write->definition->columns[i];
        dt_value *value = &write->table->row_scratch[i];
        if (old && sqlite3_value_nochange(given[i]))
            *value = column->flags & DT_ROW_ID ? dt_null() : old->values[i];
        else if (!value_for_column(column->type, given[i], value))
            return SQLITE_NOMEM;
        else if (value->type == DT_NULL)
            SQL_TRY(resolve_null(write, column, !old, value));
    }
    return SQLITE_OK;
}

/* As in a STRICT table, a value of the wrong type aborts the statement in every conflict mode. */
static int outcome_of(const struct write *write, dt_status status)
{
    if (status == DT_OK || status == DT_NOT_FOUND) /* an earlier row may have replaced this one */
        return SQLITE_OK;
    const int code = sql_failure(status, write->error);
    if (status == DT_ERR_INVALID)
        return write->conflict_mode == SQLITE_ABORT ? SQLITE_CONSTRAINT_DATATYPE : SQLITE_MISMATCH;
    return status == DT_DUPLICATE && !dt_last_conflict()->index[0] ? SQLITE_CONSTRAINT_PRIMARYKEY
                                                                   : code;
}

static int take_row_id(const struct write *write, sqlite3_value *given, dt_row *row,
                       unsigned *flags)
{
    dt_value id;
    if (!value_for_column(DT_COLUMN_INTEGER, given, &id))
        return SQLITE_NOMEM;
    if (id.type == DT_DOUBLE && id.as.real > -0x1p63 && id.as.real < 0x1p63 &&
        id.as.real == (double)(int64_t)id.as.real)
        id = dt_int((int64_t)id.as.real);
    if (id.type != DT_INT)
        return sql_error(SQLITE_MISMATCH, write->error, "the rowid of %s must be an integer",
                         write->table->name);
    row->id = id.as.integer;
    *flags |= DT_WITH_ID;
    return SQLITE_OK;
}

int table_update(sqlite3_vtab *base, int count, sqlite3_value **arguments, sqlite3_int64 *row_id)
{
    struct virtual_table *table = (struct virtual_table *)base;
    struct write write = {table, NULL, NULL, sqlite3_vtab_on_conflict(table->connection->sqlite),
                          &base->zErrMsg};
    SQL_TRY(table_need_writable(table, write.error));
    SQL_TRY(table_need_data(table));
    SQL_TRY(session_writer(table->session, &write.txn, write.error));
    SQL_TRY(table_definition(table, write.txn, &write.definition));
    const int64_t old_id = sqlite3_value_int64(arguments[0]);
    if (count == 1)
        return outcome_of(&write, dt_row_delete(write.txn, table->name, old_id));

    dt_row row = {0, table->row_scratch, table->column_count}, old;
    unsigned flags = write.conflict_mode == SQLITE_REPLACE ? DT_REPLACE : 0;
    if (sqlite3_value_type(arguments[0]) == SQLITE_NULL) {
        if (sqlite3_value_type(arguments[1]) != SQLITE_NULL)
            SQL_TRY(take_row_id(&write, arguments[1], &row, &flags));
        SQL_TRY(take_values(&write, arguments + 2, NULL));
        const dt_status status = dt_row_insert(write.txn, table->name, &row, flags, &row.id);
        *row_id = row.id;
        return outcome_of(&write, status);
    }
    const dt_status found = dt_row_get(write.txn, table->name, old_id, &old);
    if (found != DT_OK)
        return outcome_of(&write, found);
    if (sqlite3_value_type(arguments[1]) != SQLITE_INTEGER ||
        sqlite3_value_int64(arguments[1]) != old_id)
        SQL_TRY(take_row_id(&write, arguments[1], &row, &flags));
    SQL_TRY(take_values(&write, arguments + 2, &old));
    return outcome_of(&write, dt_row_update(write.txn, table->name, old_id, &row, flags));
}
