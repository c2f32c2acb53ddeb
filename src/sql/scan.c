/* Starting a scan: opening its query, or restarting it with new operands. */
#include "scan.h"

#include "shortcuts.h"

static bool is_not_excluded(void *context, const dt_row *row)
{
    const struct scan *scan = context;
    for (size_t i = 0; i < scan->excluded_count; i++) {
        const dt_value *value = &row->values[scan->positions[scan->excluded[i].column]];
        if (value->type == DT_UUID && memcmp(value->as.uuid, scan->excluded[i].uuid, 16) == 0)
            return false;
    }
    return true;
}

static int open_query(const struct scan *scan, dt_txn *txn, dt_query query, dt_results **results)
{
    dt_status status = dt_query_open(txn, &query, results);
    if (status == DT_ERR_INVALID && query.index[0]) {
        query.index = query.second_index = NULL; /* it has been dropped since the plan was made */
        status = dt_query_open(txn, &query, results);
    }
    return status == DT_OK ? SQLITE_OK : sql_failure(status, &scan->table->base.zErrMsg);
}

/* SQLite skips the offset itself. */
static uint64_t rows_wanted(const struct plan *plan, sqlite3_value **arguments)
{
    uint64_t rows = 0;
    for (size_t i = 0; i < plan->limit_count; i++) {
        sqlite3_value *argument = arguments[plan->term_count + i];
        if (sqlite3_value_type(argument) != SQLITE_INTEGER || sqlite3_value_int64(argument) < 0)
            return 0;
        rows += (uint64_t)sqlite3_value_int64(argument);
    }
    return rows;
}

/* SQLite may reject rows by a term that it has not offered, and then asks for more than the limit.
 * The rest is sorted only then. The id breaks ties, so that both queries have one order. */
static int open_top_rows(struct scan *scan, dt_txn *txn, dt_query query, uint64_t limit)
{
    scan->plan.order[query.order_count++] = (dt_order){DT_ID_COLUMN, false};
    scan->rows_before_later = query.limit = limit;
    SQL_TRY(open_query(scan, txn, query, &scan->results));
    query.offset = limit;
    query.limit = 0;
    return open_query(scan, txn, query, &scan->later_results);
}

static int open_results(struct scan *scan, struct predicates *predicates, uint64_t limit)
{
    struct virtual_table *table = scan->table;
    const struct plan *plan = &scan->plan;
    scan_close_results(scan);
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(session_reader(table->session, &txn, &table->base.zErrMsg));
    SQL_TRY(table_definition(table, txn, &definition));
    dt_query query = {.size = sizeof query,
                      .table = table->name,
                      .predicates = predicates->items,
                      .collations = predicates->collations,
                      .predicate_count = predicates->count,
                      .columns = scan->columns,
                      .column_count = scan->column_count,
                      .order = plan->order,
                      .order_count = plan->order_count,
                      .filter = scan->excluded_count > 0 ? is_not_excluded : NULL,
                      .filter_context = scan,
                      .index = plan->index,
                      .second_index = plan->second_index};
    scan->opened_count = SIZE_MAX;
    scan->minimum_reads = scan->rows_before_later = 0;
    if (limit > 0)
        return open_top_rows(scan, txn, query, limit);
    struct shortcut shortcut;
    const bool has_shortcut = shortcut_apply(scan, definition, predicates, &query, &shortcut);
    int result = open_query(scan, txn, query, &scan->results);
    if (has_shortcut && shortcut_continue(&shortcut, predicates, &query) && result == SQLITE_OK)
        result = open_query(scan, txn, query, &scan->later_results);
    if (!has_shortcut && plan->limit_count == 0 && scan->excluded_count == 0)
        scan->opened_count = predicates->count;
    for (size_t i = 0; i < predicates->count; i++) {
        scan->opened_operators[i] = predicates->items[i].op;
        scan->opened_collations[i] = predicates->collations[i];
    }
    return result;
}

/* The inner loop of a join only changes the operands. */
int scan_start(struct scan *scan, sqlite3_value **arguments)
{
    const uint64_t generation = scan->table->session->generation + *table_write_count(scan->table);
    if (scan->generation != generation) {
        scan_close_results(scan);
        scan->generation = generation;
        scan->probed_terms = 0;
    }
    struct predicates predicates;
    SQL_TRY(predicates_convert(scan, arguments, &predicates));
    bool is_same =
        scan->results && scan->opened_count == predicates.count && scan->excluded_count == 0;
    dt_value operands[MAX_TERMS];
    for (size_t i = 0; is_same && i < predicates.count; i++) {
        is_same = scan->opened_operators[i] == predicates.items[i].op &&
                  scan->opened_collations[i] == predicates.collations[i];
        operands[i] = predicates.items[i].operand;
    }
    if (!is_same)
        return open_results(scan, &predicates, rows_wanted(&scan->plan, arguments));
    const dt_status status = dt_results_restart(scan->results, operands, predicates.count);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, &scan->table->base.zErrMsg);
}
