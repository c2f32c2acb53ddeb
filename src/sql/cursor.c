/* Reading a virtual table. A cursor's query is a snapshot, so it survives any write. */
#include "plan.h"

/* The values of IN lists, end to end, and the copies that their text points into. */
struct lists {
    dt_value *values;
    sqlite3_value **copies;
    size_t count, capacity;
};

struct cursor {
    sqlite3_vtab_cursor base;
    dt_row row;
    bool is_at_end;
    dt_results *results;
    uint64_t generation;   /* the session's, when they were opened */
    const char *plan_text; /* that `plan` was decoded from */
    struct plan plan;
    dt_operator operators[MAX_TERMS]; /* that the results were opened with */
    struct lists lists;
    size_t column_count;
    size_t *columns;
    size_t positions[]; /* of each column in a row's values; then room for `columns` */
};

static struct virtual_table *table_of(const struct cursor *cursor)
{
    return (struct virtual_table *)cursor->base.pVtab;
}

/* A statement may have been half way when the process forked, with its row in the parent's pool. */
static int need_own_process(const struct cursor *cursor)
{
    return connection_need_own_process(table_of(cursor)->connection, &cursor->base.pVtab->zErrMsg);
}

static int cursor_open(sqlite3_vtab *base, sqlite3_vtab_cursor **opened)
{
    struct virtual_table *table = (struct virtual_table *)base;
    SQL_TRY(table_need_data(table));
    struct cursor *cursor =
        sqlite3_malloc64(sizeof *cursor + 2 * table->column_count * sizeof(size_t));
    if (!cursor)
        return SQLITE_NOMEM;
    cursor->results = NULL;
    cursor->plan_text = NULL;
    cursor->lists = (struct lists){0};
    cursor->columns = cursor->positions + table->column_count;
    table->session->cursor_count++;
    *opened = &cursor->base;
    return SQLITE_OK;
}

static void lists_clear(struct lists *lists)
{
    while (lists->count > 0)
        sqlite3_value_free(lists->copies[--lists->count]);
}

static int cursor_close(sqlite3_vtab_cursor *base)
{
    struct cursor *cursor = (struct cursor *)base;
    struct session *session = table_of(cursor)->session;
    dt_results_close(cursor->results);
    lists_clear(&cursor->lists);
    sqlite3_free(cursor->lists.values);
    sqlite3_free(cursor->lists.copies);
    sqlite3_free(cursor);
    session->cursor_count--;
    session_end_idle_reader(session);
    return SQLITE_OK;
}

static bool lists_reserve(struct lists *lists)
{
    if (lists->count < lists->capacity)
        return true;
    const size_t capacity = 2 * lists->capacity + 16;
    dt_value *values = sqlite3_realloc64(lists->values, capacity * sizeof *values);
    lists->values = values ? values : lists->values;
    sqlite3_value **copies =
        values ? sqlite3_realloc64(lists->copies, capacity * sizeof(sqlite3_value *)) : NULL;
    lists->copies = copies ? copies : lists->copies;
    lists->capacity = copies ? capacity : lists->capacity;
    return copies != NULL;
}

/* The predicate's tuple gets its count only, as the values may yet move. */
static enum operand_outcome convert_list(struct lists *lists, dt_column_type type, struct term term,
                                         sqlite3_value *list, dt_predicate *predicate)
{
    *predicate = dt_where(term.column, DT_IN, dt_tuple(NULL, 0));
    term.op = DT_EQUAL;
    sqlite3_value *item;
    int result = sqlite3_vtab_in_first(list, &item);
    for (; result == SQLITE_OK; result = sqlite3_vtab_in_next(list, &item)) {
        sqlite3_value *copy = lists_reserve(lists) ? sqlite3_value_dup(item) : NULL;
        dt_predicate one;
        const enum operand_outcome outcome =
            copy ? operand_convert(type, term, copy, &one) : OPERAND_NO_MEMORY;
        if (outcome == OPERAND_USABLE) {
            lists->copies[lists->count] = copy;
            lists->values[lists->count++] = one.operand;
            predicate->operand.as.tuple.count++;
            continue;
        }
        sqlite3_value_free(copy);
        if (outcome != OPERAND_MATCHES_NOTHING)
            return outcome;
    }
    return result == SQLITE_DONE ? OPERAND_USABLE : OPERAND_NO_MEMORY;
}

/* SQLITE_DONE: no row can match. */
static int convert_terms(struct cursor *cursor, sqlite3_value **arguments, dt_predicate *predicates)
{
    const struct plan *plan = &cursor->plan;
    size_t list_starts[MAX_TERMS];
    lists_clear(&cursor->lists);
    for (size_t i = 0; i < plan->term_count; i++) {
        const struct term term = plan->terms[i];
        const dt_column_type type = term_type(table_of(cursor), term.column);
        list_starts[i] = cursor->lists.count;
        const enum operand_outcome outcome =
            term.op == DT_IN
                ? convert_list(&cursor->lists, type, term, arguments[i], &predicates[i])
                : operand_convert(type, term, arguments[i], &predicates[i]);
        if (outcome == OPERAND_MATCHES_ANYTHING)
            predicates[i] = dt_where(term.column, DT_IS_NOT_NULL, dt_null());
        else if (outcome != OPERAND_USABLE)
            return outcome == OPERAND_NO_MEMORY ? SQLITE_NOMEM : SQLITE_DONE;
    }
    for (size_t i = 0; i < plan->term_count; i++)
        if (predicates[i].op == DT_IN && predicates[i].operand.as.tuple.count > 0)
            predicates[i].operand.as.tuple.items = cursor->lists.values + list_starts[i];
    return SQLITE_OK;
}

static int open_results(struct cursor *cursor, const dt_predicate *predicates)
{
    struct virtual_table *table = table_of(cursor);
    const struct plan *plan = &cursor->plan;
    dt_results_close(cursor->results);
    cursor->results = NULL;
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(session_reader(table->session, &txn, &table->base.zErrMsg));
    SQL_TRY(table_definition(table, txn, &definition));
    dt_query query = {.size = sizeof query,
                      .table = table->name,
                      .predicates = predicates,
                      .predicate_count = plan->term_count,
                      .columns = cursor->columns,
                      .column_count = cursor->column_count,
                      .order = plan->order,
                      .order_count = plan->order_count,
                      .index = plan->index,
                      .second_index = plan->second_index};
    dt_status status = dt_query_open(txn, &query, &cursor->results);
    if (status == DT_ERR_INVALID && plan->index[0]) {
        query.index = query.second_index =
            NULL; /* it has been dropped since the statement was prepared */
        status = dt_query_open(txn, &query, &cursor->results);
    }
    if (status != DT_OK)
        return sql_failure(status, &table->base.zErrMsg);
    for (size_t i = 0; i < plan->term_count; i++)
        cursor->operators[i] = predicates[i].op;
    cursor->generation = table->session->generation;
    return SQLITE_OK;
}

/* The inner loop of a join only changes the operands. */
static int run_query(struct cursor *cursor, const dt_predicate *predicates)
{
    bool is_same = cursor->results && cursor->generation == table_of(cursor)->session->generation;
    dt_value operands[MAX_TERMS];
    for (size_t i = 0; is_same && i < cursor->plan.term_count; i++) {
        is_same = cursor->operators[i] == predicates[i].op;
        operands[i] = predicates[i].operand;
    }
    if (!is_same)
        return open_results(cursor, predicates);
    const dt_status status = dt_results_restart(cursor->results, operands, cursor->plan.term_count);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, &cursor->base.pVtab->zErrMsg);
}

static int cursor_next(sqlite3_vtab_cursor *base)
{
    struct cursor *cursor = (struct cursor *)base;
    SQL_TRY(need_own_process(cursor));
    const dt_status status = dt_results_next(cursor->results, &cursor->row);
    cursor->is_at_end = status != DT_OK;
    return status >= 0 ? SQLITE_OK : sql_failure(status, &base->pVtab->zErrMsg);
}

static void adopt_plan(struct cursor *cursor, int number, const char *text)
{
    const struct virtual_table *table = table_of(cursor);
    plan_decode(number, text, &cursor->plan);
    cursor->plan_text = text;
    cursor->column_count = plan_columns(table, cursor->plan.columns_used, cursor->columns);
    memset(cursor->positions, 0xff, table->column_count * sizeof(size_t));
    for (size_t i = 0; i < cursor->column_count; i++)
        cursor->positions[cursor->columns[i]] = i;
    dt_results_close(cursor->results);
    cursor->results = NULL;
}

static int cursor_filter(sqlite3_vtab_cursor *base, int number, const char *text, int count,
                         sqlite3_value **arguments)
{
    (void)count;
    struct cursor *cursor = (struct cursor *)base;
    SQL_TRY(need_own_process(cursor));
    if (text != cursor->plan_text)
        adopt_plan(cursor, number, text);
    dt_predicate predicates[MAX_TERMS];
    cursor->is_at_end = true;
    const int converted = convert_terms(cursor, arguments, predicates);
    if (converted != SQLITE_OK)
        return converted == SQLITE_DONE ? SQLITE_OK : converted;
    SQL_TRY(run_query(cursor, predicates));
    return cursor_next(base);
}

static int cursor_is_at_end(sqlite3_vtab_cursor *base)
{
    return ((struct cursor *)base)->is_at_end;
}

static int refuse_value(struct virtual_table *table, size_t column)
{
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(session_reader(table->session, &txn, &table->base.zErrMsg));
    SQL_TRY(table_definition(table, txn, &definition));
    return sql_error(SQLITE_MISMATCH, &table->base.zErrMsg,
                     "column %s.%s holds a value that is out of SQL's range", table->name,
                     definition->columns[column].name);
}

static int cursor_column(sqlite3_vtab_cursor *base, sqlite3_context *context, int column)
{
    const struct cursor *cursor = (struct cursor *)base;
    struct virtual_table *table = table_of(cursor);
    const size_t position = cursor->positions[column];
    SQL_TRY(need_own_process(cursor));
    /* An UPDATE asks for the columns that it keeps; xUpdate takes those from the row itself. */
    if (table->session->writer && sqlite3_vtab_nochange(context))
        return SQLITE_OK;
    if (position == SIZE_MAX)
        return sql_error(SQLITE_INTERNAL, &table->base.zErrMsg,
                         "SQLite read a column that its plan did not name");
    return value_to_result(context, table->types[column], &cursor->row.values[position])
               ? SQLITE_OK
               : refuse_value(table, (size_t)column);
}

static int cursor_row_id(sqlite3_vtab_cursor *base, sqlite3_int64 *id)
{
    *id = ((struct cursor *)base)->row.id;
    return SQLITE_OK;
}

void module_add_reading(sqlite3_module *module)
{
    module->xBestIndex = plan_best_index;
    module->xOpen = cursor_open;
    module->xClose = cursor_close;
    module->xFilter = cursor_filter;
    module->xNext = cursor_next;
    module->xEof = cursor_is_at_end;
    module->xColumn = cursor_column;
    module->xRowid = cursor_row_id;
}
