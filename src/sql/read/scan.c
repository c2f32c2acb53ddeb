/* Starting a scan: opening its query, or restarting it with new operands. */
#include "scan.h"

#include "shortcuts.h"
#include "sql/text/running.h"

static bool is_excluded(const struct scan *scan, const dt_row *row)
{
    for (size_t i = 0; i < scan->excluded_count; i++) {
        const dt_value *value = &row->values[scan->positions[scan->excluded[i].column]];
        if (value->type == DT_UUID && memcmp(value->as.uuid, scan->excluded[i].uuid, 16) == 0)
            return true;
    }
    return false;
}

/* A row that is too long to remember is never found repeated. */
static bool is_repeat(struct scan *scan, const dt_row *row)
{
    bool is_same = scan->has_previous;
    for (size_t i = 0; is_same && i < row->count; i++)
        is_same = values_are_identical(&row->values[i], &scan->previous[i]);
    scan->has_previous = true;
    for (size_t i = 0; !is_same && i < row->count; i++) {
        dt_value *kept = &scan->previous[i];
        *kept = row->values[i];
        if ((kept->type != DT_TEXT && kept->type != DT_BYTES) || kept->as.bytes.size == 0)
            continue;
        scan->has_previous &= kept->as.bytes.size <= sizeof scan->previous_bytes[i];
        if (scan->has_previous)
            kept->as.bytes.data =
                memcpy(scan->previous_bytes[i], kept->as.bytes.data, kept->as.bytes.size);
    }
    return is_same;
}

static bool keeps_row(void *context, const dt_row *row)
{
    struct scan *scan = context;
    return !is_excluded(scan, row) && !(scan->drops_repeats && is_repeat(scan, row));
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

/* SQLite applies the limit and the offset itself. 0: they are of no use. */
static uint64_t paged_rows(const struct plan *plan, sqlite3_value **arguments)
{
    const size_t count = plan->paging == PAGING_TOP_AFTER_OFFSET ? 2 : plan->paging != PAGING_NONE;
    uint64_t rows = 0;
    for (size_t i = 0; i < count; i++) {
        sqlite3_value *argument = arguments[plan->term_count + i];
        if (sqlite3_value_type(argument) != SQLITE_INTEGER || sqlite3_value_int64(argument) < 0)
            return 0;
        rows += (uint64_t)sqlite3_value_int64(argument);
    }
    return rows;
}

/* The first rows come from one query and the rest from another, which costs nothing until it is
 * read. SQLite reads more than the top rows only if it rejects some by a term that it has not
 * offered. The id breaks ties, so that both queries have one order. */
static int open_paged(struct scan *scan, dt_txn *txn, dt_query query, uint64_t rows)
{
    dt_query first = query;
    if (scan->plan.paging != PAGING_OFFSET) {
        scan->plan.order[query.order_count] = (dt_order){DT_ID_COLUMN, false};
        first.order_count = ++query.order_count;
    } else if (!query.filter) {
        first.column_count = 0;
    }
    scan->rows_before_later = first.limit = query.offset = rows;
    SQL_TRY(open_query(scan, txn, first, &scan->results));
    return open_query(scan, txn, query, &scan->later_results);
}

static int open_results(struct scan *scan, struct predicates *predicates, uint64_t rows)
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
                      .filter = scan->excluded_count > 0 || scan->drops_repeats ? keeps_row : NULL,
                      .filter_context = scan,
                      .index = plan->index,
                      .second_index = plan->second_index};
    scan->opened_count = SIZE_MAX;
    scan->minimum_reads = scan->rows_before_later = 0;
    if (rows > 0 && !scan->drops_repeats && scan->doubted_column == DT_ID_COLUMN)
        return open_paged(scan, txn, query, rows);
    struct shortcut shortcut;
    const bool has_shortcut = shortcut_apply(scan, definition, predicates, &query, &shortcut);
    int result = open_query(scan, txn, query, &scan->results);
    if (has_shortcut && shortcut_continue(&shortcut, predicates, &query) && result == SQLITE_OK)
        result = open_query(scan, txn, query, &scan->later_results);
    if (!has_shortcut && plan->paging == PAGING_NONE && !query.filter)
        scan->opened_count = predicates->count;
    for (size_t i = 0; i < predicates->count; i++) {
        scan->opened_operators[i] = predicates->items[i].op;
        scan->opened_collations[i] = predicates->collations[i];
    }
    return result;
}

static int restart(const struct scan *scan, const dt_value *operands, size_t count)
{
    const dt_status status = dt_results_restart(scan->results, operands, count);
    return status == DT_OK ? SQLITE_OK : sql_failure(status, &scan->table->base.zErrMsg);
}

/* An integer for an integer column needs no conversion, and most joins have just that. */
static bool takes_integer_as_it_is(const struct scan *scan, sqlite3_value **arguments)
{
    const struct term *term = scan->plan.terms;
    return scan->results && scan->opened_count == 1 && scan->plan.term_count == 1 &&
           term->op == DT_EQUAL && scan->opened_operators[0] == DT_EQUAL &&
           column_at(scan->table, term->column)->type == DT_COLUMN_INTEGER &&
           sqlite3_value_type(arguments[0]) == SQLITE_INTEGER;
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
    if (takes_integer_as_it_is(scan, arguments))
        return restart(
            scan, &(dt_value){.type = DT_INT, .as.integer = sqlite3_value_int64(arguments[0])}, 1);
    struct predicates predicates;
    scan->drops_repeats = scan->plan.is_distinct && !(scan_traits(scan) & TRAIT_ROWID);
    scan->has_previous = false;
    SQL_TRY(predicates_convert(scan, arguments, &predicates));
    bool is_same =
        scan->results && scan->opened_count == predicates.count && scan->excluded_count == 0;
    dt_value operands[MAX_TERMS];
    for (size_t i = 0; is_same && i < predicates.count; i++) {
        is_same = scan->opened_operators[i] == predicates.items[i].op &&
                  scan->opened_collations[i] == predicates.collations[i];
        operands[i] = predicates.items[i].operand;
    }
    return is_same ? restart(scan, operands, predicates.count)
                   : open_results(scan, &predicates, paged_rows(&scan->plan, arguments));
}
