/* xUpdate: INSERT, UPDATE and DELETE, one row at a time. A refused row has changed nothing, so
 * SQLite can apply any conflict mode but REPLACE, which dualtree does itself. */
#include "foreign_keys.h"
#include "insert_statement.h"

struct write {
    struct virtual_table *table;
    dt_txn *txn;
    const dt_table *definition;
    int conflict_mode;
    char **error;
    sqlite3_value **given; /* one for each column */
    const dt_row *old;     /* NULL for an insert */
    dt_row row;
    unsigned flags;
};

static int convert(const struct write *write, size_t position, sqlite3_value *from)
{
    struct virtual_table *table = write->table;
    return value_for_column(&table->columns[position], from, &table->row_scratch[position],
                            table->text_scratch[position])
               ? SQLITE_OK
               : SQLITE_NOMEM;
}

static int take_default(const struct write *write, size_t position)
{
    struct virtual_table *table = write->table;
    table->row_scratch[position] = write->definition->columns[position].default_value;
    if (!(table->columns[position].flags & DT_NO_DEFAULT))
        return SQLITE_OK;
    sqlite3_value *computed = NULL;
    SQL_TRY(evaluator_open(write->definition, &table->evaluator, write->error));
    SQL_TRY(
        evaluator_default(table->evaluator, write->definition, position, &computed, write->error));
    return convert(write, position, computed);
}

static bool needs_value(const dt_column *column)
{
    return (column->flags & DT_NOT_NULL) && !(column->flags & DT_ROW_ID);
}

static int resolve_null(const struct write *write, size_t position)
{
    const dt_column *column = &write->definition->columns[position];
    if (write->old && (column->flags & DT_ROW_ID))
        return sql_error(SQLITE_MISMATCH, write->error,
                         "column %s.%s is the row id, and cannot be NULL", write->table->name,
                         column->name);
    if (column->default_value.type == DT_NULL && !(column->flags & DT_NO_DEFAULT))
        return SQLITE_OK;
    bool takes_default = needs_value(column) && write->conflict_mode == SQLITE_REPLACE;
    if (!write->old && !takes_default)
        SQL_TRY(insert_leaves_out(write->table, column->name, &takes_default));
    return takes_default ? take_default(write, position) : SQLITE_OK;
}

static bool is_kept(const struct write *write, size_t position)
{
    return write->old && sqlite3_value_nochange(write->given[position]);
}

static int take_values(const struct write *write)
{
    for (size_t i = 0; i < write->table->column_count; i++) {
        dt_value *value = &write->table->row_scratch[i];
        if (is_kept(write, i)) {
            *value = write->table->columns[i].flags & DT_ROW_ID ? dt_null() : write->old->values[i];
            continue;
        }
        SQL_TRY(convert(write, i, write->given[i]));
        if (value->type == DT_NULL)
            SQL_TRY(resolve_null(write, i));
    }
    return SQLITE_OK;
}

/* As in a STRICT table, a value of the wrong type aborts the statement in every conflict mode. */
static int outcome_of(const struct write *write, dt_status status)
{
    if (status == DT_OK || status == DT_NOT_FOUND) /* an earlier row may have replaced this one */
        return SQLITE_OK;
    const int code = sql_failure(status, write->error);
    if (status == DT_ERR_INVALID && strstr(dt_last_error(), "text in timestamp column"))
        sql_error(code, write->error,
                  "%s, which takes forms such as '2024-02-29 13:05:00.123456+01:00'",
                  dt_last_error());
    if (status == DT_ERR_INVALID)
        return write->conflict_mode == SQLITE_ABORT ? SQLITE_CONSTRAINT_DATATYPE : SQLITE_MISMATCH;
    return status == DT_DUPLICATE && !dt_last_conflict()->index[0] ? SQLITE_CONSTRAINT_PRIMARYKEY
                                                                   : code;
}

static int take_row_id(struct write *write, sqlite3_value *given)
{
    dt_value id;
    if (!value_as_number(given, &id))
        return SQLITE_NOMEM;
    if ((id = dt_numeric(id)).type != DT_INT)
        return sql_error(SQLITE_MISMATCH, write->error, "the rowid of %s must be an integer",
                         write->table->name);
    write->row.id = id.as.integer;
    write->flags |= DT_WITH_ID;
    return SQLITE_OK;
}

/* The id that the row has been given, or would be assigned. */
static int foresee_id(const struct write *write, int64_t *id)
{
    *id = write->row.id;
    for (size_t i = 0; i < write->row.count; i++) {
        const dt_value value = dt_numeric(write->row.values[i]);
        if ((write->table->columns[i].flags & DT_ROW_ID) && value.type == DT_INT) {
            *id = value.as.integer;
            return SQLITE_OK;
        }
    }
    if (write->old || (write->flags & DT_WITH_ID))
        return SQLITE_OK;
    SQL_TRY(outcome_of(write, dt_table_last_id(write->txn, write->table->name, id)));
    *id += *id < INT64_MAX;
    return SQLITE_OK;
}

static int check_constraints(struct write *write)
{
    struct virtual_table *table = write->table;
    for (size_t i = 0; i < table->column_count; i++)
        if (write->row.values[i].type == DT_NULL && needs_value(&table->columns[i]))
            return sql_error(SQLITE_CONSTRAINT_NOTNULL, write->error,
                             "NOT NULL constraint failed: %s.%s", table->name,
                             write->definition->columns[i].name);
    if (!(write->definition->flags & DT_TABLE_NEEDS_CHECK))
        return SQLITE_OK;
    SQL_TRY(evaluator_open(write->definition, &table->evaluator, write->error));
    if (!evaluator_has_checks(table->evaluator) ||
        write->definition->column_count > table->column_count)
        return SQLITE_OK; /* and the library refuses the row */
    dt_row row = write->row;
    SQL_TRY(foresee_id(write, &row.id));
    SQL_TRY(evaluator_check(table->evaluator, write->definition, &row, write->error));
    write->flags |= DT_CHECKED;
    return SQLITE_OK;
}

static int check_foreign_keys(const struct write *write)
{
    for (size_t i = 0; i < write->table->column_count; i++) {
        const bool is_id = write->table->columns[i].flags & DT_ROW_ID;
        if (!is_kept(write, i) || (is_id && (write->flags & DT_WITH_ID)))
            SQL_TRY(foreign_keys_allow_value(write->table, write->txn, i,
                                             !is_id && write->row.values[i].type == DT_NULL,
                                             write->old != NULL));
    }
    return write->flags & DT_REPLACE ? foreign_keys_allow_delete(write->table, write->txn)
                                     : SQLITE_OK;
}

/* For a REAL column that is a whole term, SQLite converts an integer as it does in its own tables.
 */
static bool is_stored_as_given(const struct write *write, size_t position, bool is_bare)
{
    const dt_column *column = &write->table->columns[position];
    char room[TEXT_FORM_SIZE];
    dt_value given, stored = write->row.values[position];
    if (!value_from_sql(write->given[position], &given) || !value_to_sql(column, &stored, room))
        return false;
    if (is_bare && given.type == DT_INT && stored.type == DT_DOUBLE)
        return true;
    return values_are_identical(&given, &stored) &&
           !(given.type == DT_NULL && (column->flags & DT_ROW_ID));
}

static int refuse_returning(const struct write *write, const char *column, const char *advice)
{
    return sql_error(
        SQLITE_ERROR, write->error,
        "RETURNING would not show what %s.%s stores, since SQLite lets no virtual table "
        "change the values that it was given: %s",
        write->table->name, column, advice);
}

static int check_returning(const struct write *write, const char *clause)
{
    static const char FOR_ID[] = "ask for last_insert_rowid() afterwards";
    if (text_names(clause, "last_insert_rowid") ||
        (text_names(clause, "FROM") && text_names(clause, write->table->sql_name)))
        return sql_error(SQLITE_ERROR, write->error,
                         "SQLite works out RETURNING before a virtual table has the row, so it "
                         "cannot read %s or last_insert_rowid(): ask for them afterwards",
                         write->table->sql_name);
    bool is_bare;
    for (size_t i = 0; i < write->table->column_count; i++) {
        const dt_column *column = &write->definition->columns[i];
        if (returning_shows(clause, column->name, &is_bare) &&
            !is_stored_as_given(write, i, is_bare))
            return refuse_returning(write, column->name,
                                    column->flags & DT_ROW_ID ? FOR_ID
                                                              : "SELECT the row afterwards");
    }
    return !(write->flags & DT_WITH_ID) && returning_shows(clause, NULL, &is_bare) &&
                   !(column_position(write->definition, "oid") < write->definition->column_count &&
                     !text_names(clause, "rowid") && !text_names(clause, "_rowid_"))
               ? refuse_returning(write, "rowid", FOR_ID)
               : SQLITE_OK;
}

static int write_row(struct write *write)
{
    const char *name = write->table->name;
    SQL_TRY(check_constraints(write));
    if (foreign_keys_are_on(write->table))
        SQL_TRY(check_foreign_keys(write));
    return outcome_of(
        write, write->old
                   ? dt_row_update(write->txn, name, write->old->id, &write->row, write->flags)
                   : dt_row_insert(write->txn, name, &write->row, write->flags, &write->row.id));
}

/* In SQLite a row that is ignored uses up its AUTOINCREMENT id all the same. */
static int use_up_id(const struct write *write)
{
    unsigned flags = 0;
    for (size_t i = 0; i < write->table->column_count; i++)
        flags |= write->table->columns[i].flags;
    if (!(flags & DT_AUTOINCREMENT))
        return SQLITE_OK;
    int64_t id, last;
    SQL_TRY(foresee_id(write, &id));
    SQL_TRY(outcome_of(write, dt_table_last_id(write->txn, write->table->name, &last)));
    return id > last ? outcome_of(write, dt_table_set_last_id(write->txn, write->table->name, id))
                     : SQLITE_OK;
}

static int insert(struct write *write, sqlite3_value *given_id)
{
    if (sqlite3_value_type(given_id) != SQLITE_NULL)
        SQL_TRY(take_row_id(write, given_id));
    SQL_TRY(take_values(write));
    const char *returning = insert_returning(write->table);
    if (returning)
        SQL_TRY(check_returning(write, returning));
    const int result = write_row(write);
    if ((result & 0xff) != SQLITE_CONSTRAINT || write->conflict_mode != SQLITE_IGNORE)
        return result;
    if (returning)
        return sql_error(SQLITE_ERROR, write->error,
                         "RETURNING would show a row that OR IGNORE leaves out of %s, since SQLite "
                         "lets no virtual table withhold it: use changes()",
                         write->table->name);
    SQL_TRY(use_up_id(write));
    return result;
}

static int update(struct write *write, int64_t id, sqlite3_value *given_id)
{
    dt_row old;
    const dt_status found = dt_row_get(write->txn, write->table->name, id, &old);
    if (found != DT_OK)
        return outcome_of(write, found);
    struct write change = *write;
    change.old = &old;
    change.row.id = id;
    if (sqlite3_value_type(given_id) != SQLITE_INTEGER || sqlite3_value_int64(given_id) != id)
        SQL_TRY(take_row_id(&change, given_id));
    SQL_TRY(take_values(&change));
    return write_row(&change);
}

int table_update(sqlite3_vtab *base, int count, sqlite3_value **arguments, sqlite3_int64 *row_id)
{
    struct virtual_table *table = (struct virtual_table *)base;
    struct write write = {.table = table,
                          .conflict_mode = sqlite3_vtab_on_conflict(table->connection->sqlite),
                          .error = &base->zErrMsg};
    SQL_TRY(table_need_writable(table, write.error));
    SQL_TRY(table_need_data(table));
    SQL_TRY(session_writer(table->session, &write.txn, write.error));
    SQL_TRY(table_definition(table, write.txn, &write.definition));
    ++*table_write_count(table);
    const int64_t old_id = sqlite3_value_int64(arguments[0]);
    if (count == 1) {
        if (foreign_keys_are_on(table))
            SQL_TRY(foreign_keys_allow_delete(table, write.txn));
        return outcome_of(&write, dt_row_delete(write.txn, table->name, old_id));
    }
    write.given = arguments + 2;
    write.row = (dt_row){0, table->row_scratch, table->column_count};
    write.flags = write.conflict_mode == SQLITE_REPLACE ? DT_REPLACE : 0;
    if (sqlite3_value_type(arguments[0]) != SQLITE_NULL)
        return update(&write, old_id, arguments[1]);
    const int result = insert(&write, arguments[1]);
    if (result != SQLITE_OK)
        table->connection->returning.statement = NULL;
    *row_id = write.row.id;
    return result;
}
