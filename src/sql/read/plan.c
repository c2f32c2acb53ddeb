/* xBestIndex: asks dualtree's planner, and prices its plan as SQLite prices its own. */
#include "constraints.h"

enum {
    USUAL_LIST = 8,
    USUAL_LOOPS = 32,
    USUAL_LIMIT = 100, /* that an ORDER BY may have, though SQLite does not say */
};

/* In SQLite's units, where a row of a table scan costs 3 and an entry of an index 1.5. A row that a
 * predicate rejects never reaches SQLite, and costs less. The rest were fitted to `make bench`. */
static const double ROW_COST = 3, TESTED_ROW_COST = 0.7, INDEX_ENTRY_COST = 1.5, FETCH_COST = 5;
static const double SEEK_COST = 4, SORT_COST = 30, TRANSIENT_ROW_COST = 12,
                    TRANSIENT_ROOT_COST = 0.3, CACHE_MISS_COST = 5;

struct planning {
    struct virtual_table *table;
    sqlite3_index_info *info;
    struct plan plan;
    dt_query query;
    dt_predicate predicates[MAX_TERMS];
    dt_collation collations[MAX_TERMS];
    int limit, offset;  /* those constraints, or -1 */
    int argument_count; /* after the terms' */
    bool has_remainder; /* a constraint is left to SQLite */
    bool has_id;        /* an equality names the one row */
    bool may_repeat;    /* a row may match an equality in more ways than the planner knows */
    /* Not cleared: */
    struct operand operands[MAX_TERMS];
    size_t columns[DT_MAX_COLUMNS];
};

/* A literal is given to the planner as it is. Anything else is unknown until the statement runs. */
static void add_predicate(struct planning *planning, struct term term, sqlite3_value *literal)
{
    const size_t at = planning->query.predicate_count++;
    const dt_column *column = column_at(planning->table, term.column);
    struct operand *operand = &planning->operands[at];
    if (term.op == DT_IN || (!literal && term.op != DT_IS_NULL && term.op != DT_IS_NOT_NULL) ||
        operand_convert(column, term, AFFINITY_OF_COLUMN, literal, operand) != OPERAND_USABLE)
        *operand = (struct operand){
            {term.column, term.op, true, term.op == DT_IN ? dt_tuple(NULL, USUAL_LIST) : dt_null()},
            .collation = term.collation};
    planning->predicates[at] = operand->predicate;
    planning->collations[at] = operand->collation;
    planning->may_repeat |= (term.flags & TERM_MATCHES_NULL) || column_takes_affinity(column);
}

static void take_limit(struct planning *planning, int at)
{
    sqlite3_value *literal = NULL;
    sqlite3_vtab_rhs_value(planning->info, at, &literal);
    const sqlite3_int64 rows = literal ? sqlite3_value_int64(literal) : USUAL_LIMIT;
    const bool is_limit = planning->info->aConstraint[at].op == SQLITE_INDEX_CONSTRAINT_LIMIT;
    *(is_limit ? &planning->query.limit : &planning->query.offset) = rows > 0 ? (uint64_t)rows : 0;
    *(is_limit ? &planning->limit : &planning->offset) = at;
    planning->has_remainder |= !planning->info->aConstraint[at].usable;
}

static bool is_on_id(const struct planning *planning, int at)
{
    const struct sqlite3_index_constraint *constraint = &planning->info->aConstraint[at];
    return constraint->usable && constraint->op == SQLITE_INDEX_CONSTRAINT_EQ &&
           (column_at(planning->table, (size_t)constraint->iColumn)->flags & DT_ROW_ID) &&
           !sqlite3_vtab_in(planning->info, at, -1);
}

/* SQLite tests one row sooner than an operand is converted. But it cannot test a UUID against a
 * blob. */
static bool is_beside_id(const struct planning *planning, int at)
{
    const size_t column = (size_t)planning->info->aConstraint[at].iColumn;
    return planning->has_id && !is_on_id(planning, at) &&
           column_at(planning->table, column)->type != DT_COLUMN_UUID;
}

static void take_constraint(struct planning *planning, int at)
{
    sqlite3_index_info *info = planning->info;
    struct plan *plan = &planning->plan;
    struct term term;
    sqlite3_value *literal;
    if (info->aConstraint[at].op == SQLITE_INDEX_CONSTRAINT_LIMIT ||
        info->aConstraint[at].op == SQLITE_INDEX_CONSTRAINT_OFFSET) {
        take_limit(planning, at);
    } else if (plan->term_count == MAX_TERMS || is_beside_id(planning, at) ||
               !constraint_to_term(planning->table, info, at, &term, &literal)) {
        planning->has_remainder = true;
    } else {
        if (!(term.flags & TERM_NEGATED))
            add_predicate(planning, term, literal);
        plan->terms[plan->term_count++] = term;
        info->aConstraintUsage[at].argvIndex = (int)plan->term_count;
        info->aConstraintUsage[at].omit = (term.flags & TERM_OMITTED) != 0;
    }
}

static void take_order(struct planning *planning)
{
    const sqlite3_index_info *info = planning->info;
    for (int i = 0; i < info->nOrderBy; i++) {
        const size_t column = (size_t)info->aOrderBy[i].iColumn;
        if (i == MAX_TERMS - 1 || !column_orders_alike(planning->table, column, DT_COLLATE_DEFAULT))
            return;
        planning->plan.order[i] = (dt_order){column, info->aOrderBy[i].desc};
    }
    planning->plan.order_count = (size_t)info->nOrderBy;
}

static void take_argument(struct planning *planning, int at)
{
    planning->info->aConstraintUsage[at].argvIndex =
        (int)planning->plan.term_count + ++planning->argument_count;
}

/* Whether the plan is to find the first few rows of its order, which is quicker here than in
 * SQLite. Any other sort is left to SQLite. */
static bool take_top_rows(struct planning *planning)
{
    enum { MOST_TOP_ROWS = 10000 };
    if (planning->has_remainder || planning->query.limit == 0 ||
        planning->query.limit + planning->query.offset > MOST_TOP_ROWS)
        return false;
    take_argument(planning, planning->limit);
    if (planning->offset >= 0)
        take_argument(planning, planning->offset);
    planning->plan.paging = planning->offset >= 0 ? PAGING_TOP_AFTER_OFFSET : PAGING_TOP;
    return true;
}

/* SQLite offers no LIMIT for a join. So, as it does itself, this prefers an index that has the
 * order to a scan of the whole table and a sort. */
static dt_status explain(struct planning *planning, dt_txn *txn, dt_plan *choice)
{
    dt_query *query = &planning->query;
    dt_status status = dt_query_explain(txn, query, choice);
    if (status == DT_OK && choice->ordered && choice->index[0] && !choice->covering &&
        planning->offset >= 0 && !planning->has_remainder) {
        take_argument(planning, planning->offset);
        planning->plan.paging = PAGING_OFFSET;
    }
    if (status != DT_OK || query->order_count == 0 || choice->ordered || take_top_rows(planning))
        return status;
    if (planning->limit < 0 && choice->entries >= choice->table_rows) {
        query->limit = USUAL_LIMIT;
        if ((status = dt_query_explain(txn, query, choice)) != DT_OK || choice->ordered)
            return status;
    }
    query->order_count = planning->plan.order_count = 0;
    query->limit = query->offset = 0;
    return dt_query_explain(txn, query, choice);
}

static bool index_has_column(const dt_table *table, const dt_index_definition *index,
                             size_t position)
{
    for (size_t i = 0; i < index->column_count; i++)
        if (position != DT_ID_COLUMN && index->columns[i].name == table->columns[position].name)
            return true;
    return false;
}

/* Whether an equality with a value that may be another table's is tested row by row. */
static bool wants_transient_index(const struct planning *planning, const dt_table *table,
                                  const dt_index_definition *index)
{
    const struct plan *plan = &planning->plan;
    for (const struct term *term = plan->terms; term < plan->terms + plan->term_count; term++)
        if (term->op == DT_EQUAL && !(term->flags & (TERM_LITERAL | TERM_NEGATED)) &&
            !(column_at(planning->table, term->column)->flags & DT_ROW_ID) &&
            !(index && index_has_column(table, index, term->column)))
            return true;
    return false;
}

static double cost_of(const dt_plan *choice)
{
    const double entry = !choice->index[0] && !choice->builds_index ? TESTED_ROW_COST
                         : choice->covering                         ? INDEX_ENTRY_COST
                                                                    : INDEX_ENTRY_COST + FETCH_COST;
    return (double)choice->entries * entry + (double)choice->matches * (ROW_COST - TESTED_ROW_COST);
}

/* A transient index fetches each row that passes the equalities, whatever else the plan asks. */
static uint64_t rows_passing_equalities(const struct planning *planning, dt_txn *txn,
                                        const dt_plan *choice)
{
    dt_predicate predicates[MAX_TERMS];
    dt_collation collations[MAX_TERMS];
    dt_query query = {.size = sizeof query,
                      .table = planning->query.table,
                      .predicates = predicates,
                      .collations = collations};
    for (size_t i = 0; i < planning->query.predicate_count; i++) {
        if (planning->predicates[i].op == DT_EQUAL) {
            collations[query.predicate_count] = planning->collations[i];
            predicates[query.predicate_count++] = planning->predicates[i];
        }
    }
    dt_plan wider = {.size = sizeof wider};
    return query.predicate_count < planning->query.predicate_count &&
                   dt_query_explain(txn, &query, &wider) == DT_OK
               ? wider.matches
               : choice->matches;
}

/* SQLite has no place for the one-time cost of a transient index, and does not say how often a loop
 * will run. So each run pays a share of the build, which grows with the table and with the rows
 * that it fetches. Those lie at random, so in a large table they miss the processor's caches. */
static double transient_cost(uint64_t table_rows, uint64_t fetched_rows)
{
    enum { CACHED_ROW_BITS = 15 };
    const int bits = 64 - __builtin_clzll(table_rows | 1);
    const double row = TRANSIENT_ROW_COST +
                       (bits > CACHED_ROW_BITS ? CACHE_MISS_COST * (bits - CACHED_ROW_BITS) : 0);
    const double least = (double)(UINT64_C(1) << bits / 2) * TRANSIENT_ROOT_COST;
    return (double)fetched_rows * row > least ? (double)fetched_rows * row : least;
}

/* A pattern is left to SQLite, which does not lower a virtual table's estimate for that. */
static sqlite3_int64 rows_of(const sqlite3_index_info *info, const dt_plan *choice)
{
    uint64_t rows = choice->matches;
    for (int i = 0; i < info->nConstraint; i++)
        if (info->aConstraint[i].op == SQLITE_INDEX_CONSTRAINT_LIKE ||
            info->aConstraint[i].op == SQLITE_INDEX_CONSTRAINT_GLOB)
            rows = rows * 4 > choice->table_rows ? rows / 4 : rows;
    return rows > 0 ? (sqlite3_int64)rows : 1;
}

static bool reads_only_order(const struct planning *planning)
{
    size_t found = 0;
    for (size_t i = 0; i < planning->query.column_count; i++) {
        bool is_ordered = false;
        for (size_t j = 0; j < planning->plan.order_count; j++)
            is_ordered |= planning->plan.order[j].column == planning->columns[i];
        found += is_ordered;
    }
    return found > 0 && found == planning->query.column_count && found <= MOST_DISTINCT_COLUMNS;
}

/* SQLite 3.40 charges a join of virtual tables nothing for its sort, and then reads all of it for
 * the first ten rows. So a plan pays here unless it has the order and may be the outermost loop.
 * That is not so if all its constraints are usable and one of them may be a join's. */
static bool may_need_sort(const struct planning *planning)
{
    const sqlite3_index_info *info = planning->info;
    if (info->nOrderBy == 0 || sqlite3_vtab_distinct(planning->info) != 0)
        return false;
    bool may_be_inner = false;
    for (size_t i = 0; i < planning->plan.term_count; i++)
        may_be_inner |= planning->plan.terms[i].op == DT_EQUAL &&
                        !(planning->plan.terms[i].flags & TERM_LITERAL);
    for (int i = 0; i < info->nConstraint; i++)
        may_be_inner &= info->aConstraint[i].usable != 0;
    return may_be_inner || planning->plan.order_count == 0;
}

static int consult_planner(struct planning *planning)
{
    struct virtual_table *table = planning->table;
    struct plan *plan = &planning->plan;
    sqlite3_index_info *info = planning->info;
    dt_txn *txn;
    const dt_table *definition;
    const dt_table_index *index = NULL;
    dt_plan choice = {.size = sizeof choice};
    SQL_TRY(session_reader(table->session, &txn, &table->base.zErrMsg));
    SQL_TRY(table_definition(table, txn, &definition));
    dt_status status = explain(planning, txn, &choice);
    if (status == DT_OK && choice.index[0])
        status = dt_table_find_index(txn, choice.index, &index);
    if (status != DT_OK)
        return sql_failure(status, &table->base.zErrMsg);
    memcpy(plan->index, choice.index, sizeof plan->index);
    memcpy(plan->second_index, choice.second_index, sizeof plan->second_index);
    plan->may_have_shortcut = definition->index_count > 0 && !choice.at_most_one;
    plan->is_distinct =
        choice.ordered && sqlite3_vtab_distinct(info) == 2 && reads_only_order(planning);
    info->orderByConsumed = plan->order_count > 0;
    info->estimatedRows = rows_of(info, &choice);
    double cost = cost_of(&choice);
    if (wants_transient_index(planning, definition, index ? &index->definition : NULL)) {
        /* Where this table could give the order, a LIMIT might spare the whole build. */
        const double share =
            transient_cost(choice.table_rows, rows_passing_equalities(planning, txn, &choice)) +
            (may_need_sort(planning) ? (double)choice.table_rows * TRANSIENT_ROW_COST / USUAL_LOOPS
                                     : 0);
        cost = share < cost ? share : cost;
    }
    info->estimatedCost = SEEK_COST + cost;
    if (may_need_sort(planning))
        info->estimatedCost += (double)info->estimatedRows * SORT_COST;
    if (choice.at_most_one && !planning->may_repeat)
        info->idxFlags = SQLITE_INDEX_SCAN_UNIQUE;
    return plan_encode(plan, info);
}

int plan_best_index(sqlite3_vtab *base, sqlite3_index_info *info)
{
    struct virtual_table *table = (struct virtual_table *)base;
    SQL_TRY(table_need_data(table));
    if (table->connection->lacks_anchor)
        anchor_create(table->connection, false);
    struct planning planning;
    struct plan *plan = &planning.plan;
    memset(&planning, 0, offsetof(struct planning, operands));
    planning.table = table->connection->last_planned = table;
    planning.info = info;
    planning.limit = planning.offset = -1;
    for (int i = 0; i < info->nConstraint; i++)
        planning.has_id |= is_on_id(&planning, i);
    for (int i = 0; i < info->nConstraint; i++)
        take_constraint(&planning, i);
    take_order(&planning);
    plan->columns_used = info->colUsed;
    planning.query.size = sizeof planning.query;
    planning.query.table = table->name;
    planning.query.predicates = planning.predicates;
    planning.query.collations = planning.collations;
    planning.query.order = plan->order;
    planning.query.order_count = plan->order_count;
    planning.query.columns = planning.columns;
    planning.query.column_count = plan_columns(table, info->colUsed, planning.columns);
    const int result = consult_planner(&planning);
    session_end_idle_reader(table->session);
    return result;
}
