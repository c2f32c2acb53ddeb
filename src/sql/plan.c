/* xBestIndex. No constraint is omitted, so SQLite checks every row that a plan gives; and a limit
 * only guides the planner, since rows stream and SQLite stops asking. */
#include <stdlib.h>

#include "plan.h"

static const char OPERATOR_CODES[] = "=<[>]in!"; /* by dt_operator */

size_t plan_columns(const struct virtual_table *table, uint64_t columns_used, size_t *columns)
{
    size_t count = 0;
    for (size_t i = 0; i < table->column_count; i++)
        if (columns_used >> (i < 63 ? i : 63) & 1)
            columns[count++] = i;
    return count;
}

static bool operator_of(unsigned char code, dt_operator *op)
{
    static const struct {
        unsigned char code;
        dt_operator op;
    } operators[] = {
        {SQLITE_INDEX_CONSTRAINT_EQ, DT_EQUAL},
        {SQLITE_INDEX_CONSTRAINT_IS, DT_EQUAL},
        {SQLITE_INDEX_CONSTRAINT_LT, DT_LESS},
        {SQLITE_INDEX_CONSTRAINT_LE, DT_AT_MOST},
        {SQLITE_INDEX_CONSTRAINT_GT, DT_GREATER},
        {SQLITE_INDEX_CONSTRAINT_GE, DT_AT_LEAST},
        {SQLITE_INDEX_CONSTRAINT_ISNULL, DT_IS_NULL},
        {SQLITE_INDEX_CONSTRAINT_ISNOTNULL, DT_IS_NOT_NULL},
    };
    for (size_t i = 0; i < sizeof operators / sizeof operators[0]; i++) {
        if (operators[i].code == code) {
            *op = operators[i].op;
            return true;
        }
    }
    return false;
}

static size_t column_of(int sql_column)
{
    return sql_column < 0 ? DT_ID_COLUMN : (size_t)sql_column;
}

/* Whether SQLite's BINARY order of the column's values is the file's. */
static bool orders_alike(const struct virtual_table *table, size_t column)
{
    return table->text_is_utf8 || term_type(table, column) != DT_COLUMN_TEXT;
}

struct planning {
    struct virtual_table *table;
    sqlite3_index_info *info;
    struct plan plan;
    dt_query query;
    dt_predicate predicates[MAX_TERMS];
    bool may_repeat; /* a row may match an equality in more ways than the planner knows */
    size_t columns[DT_MAX_COLUMNS];
};

/* A literal is given to the planner as it is. Anything else is unknown until the statement runs. */
static dt_predicate guess_predicate(const struct planning *planning, struct term term,
                                    sqlite3_value *literal)
{
    enum { USUAL_LIST = 8 };
    dt_predicate predicate;
    const dt_column_type type = term_type(planning->table, term.column);
    if (term.op != DT_IN && (literal || term.op == DT_IS_NULL || term.op == DT_IS_NOT_NULL) &&
        operand_convert(type, term, literal, &predicate) == OPERAND_USABLE)
        return predicate;
    return (dt_predicate){term.column, term.op, true,
                          term.op == DT_IN ? dt_tuple(NULL, USUAL_LIST) : dt_null()};
}

static void take_constraint(struct planning *planning, int at)
{
    sqlite3_index_info *info = planning->info;
    const struct sqlite3_index_constraint *constraint = &info->aConstraint[at];
    struct term term = {column_of(constraint->iColumn), DT_EQUAL,
                        constraint->op == SQLITE_INDEX_CONSTRAINT_IS, false};
    sqlite3_value *literal = NULL;
    if (!constraint->usable)
        return;
    sqlite3_vtab_rhs_value(info, at, &literal);
    if (constraint->op == SQLITE_INDEX_CONSTRAINT_LIMIT && literal &&
        sqlite3_value_int64(literal) > 0)
        planning->query.limit = (uint64_t)sqlite3_value_int64(literal);
    if (constraint->op == SQLITE_INDEX_CONSTRAINT_OFFSET && literal &&
        sqlite3_value_int64(literal) > 0)
        planning->query.offset = (uint64_t)sqlite3_value_int64(literal);
    if (!operator_of(constraint->op, &term.op) || planning->plan.term_count == MAX_TERMS)
        return;

    const dt_column_type type = term_type(planning->table, term.column);
    const bool compares = term.op != DT_IS_NULL && term.op != DT_IS_NOT_NULL;
    if (compares && !type_is_numeric(type) && type != DT_COLUMN_BLOB &&
        (sqlite3_stricmp(sqlite3_vtab_collation(info, at), "BINARY") != 0 ||
         (term.op != DT_EQUAL && !orders_alike(planning->table, term.column))))
        return;
    if (sqlite3_vtab_in(info, at, 1))
        term.op = DT_IN;
    term.is_literal = literal != NULL;
    planning->may_repeat |=
        term.matches_null || (type != DT_COLUMN_INTEGER && type != DT_COLUMN_REAL);
    planning->predicates[planning->plan.term_count] = guess_predicate(planning, term, literal);
    planning->plan.terms[planning->plan.term_count++] = term;
    info->aConstraintUsage[at].argvIndex = (int)planning->plan.term_count;
}

static void take_order(struct planning *planning)
{
    const sqlite3_index_info *info = planning->info;
    for (int i = 0; i < info->nOrderBy; i++) {
        const size_t column = column_of(info->aOrderBy[i].iColumn);
        if (i == MAX_TERMS || !orders_alike(planning->table, column))
            return;
        planning->plan.order[i] = (dt_order){column, info->aOrderBy[i].desc};
    }
    planning->plan.order_count = (size_t)info->nOrderBy;
}

static int encode(const struct plan *plan, sqlite3_index_info *info)
{
    sqlite3_str *text = sqlite3_str_new(NULL);
    sqlite3_str_appendf(text, "%s%s%s (%llx", plan->index[0] ? plan->index : "table",
                        plan->second_index[0] ? "+" : "", plan->second_index,
                        (unsigned long long)plan->columns_used);
    for (const struct term *term = plan->terms; term < plan->terms + plan->term_count; term++)
        sqlite3_str_appendf(text, " %d%c%s%s", (int)term->column, OPERATOR_CODES[term->op],
                            term->matches_null ? "0" : "", term->is_literal ? "c" : "");
    for (const dt_order *order = plan->order; order < plan->order + plan->order_count; order++)
        sqlite3_str_appendf(text, " %d%c", (int)order->column, order->descending ? 'd' : 'a');
    sqlite3_str_appendall(text, ")");
    info->idxNum = (int)(strlen(plan->index) | strlen(plan->second_index) << 8);
    info->idxStr = sqlite3_str_finish(text);
    info->needToFreeIdxStr = true;
    return info->idxStr ? SQLITE_OK : SQLITE_NOMEM;
}

void plan_decode(int number, const char *text, struct plan *plan)
{
    const size_t first_size = (size_t)number & 0xff, second_size = (size_t)number >> 8;
    *(char *)mempcpy(plan->index, text, first_size) = '\0';
    *(char *)mempcpy(plan->second_index, text + first_size + 1, second_size) = '\0';
    char *at;
    plan->columns_used = strtoull(strrchr(text, '(') + 1, &at, 16);
    plan->term_count = plan->order_count = 0;
    while (*at == ' ') {
        const size_t column = column_of((int)strtol(at, &at, 10));
        const char code = *at++;
        if (code == 'a' || code == 'd') {
            plan->order[plan->order_count++] = (dt_order){column, code == 'd'};
            continue;
        }
        struct term *term = &plan->terms[plan->term_count++];
        *term = (struct term){column, (dt_operator)(strchr(OPERATOR_CODES, code) - OPERATOR_CODES),
                              *at == '0', false};
        at += term->matches_null;
        at += term->is_literal = *at == 'c';
    }
}

/* An order that takes a sort is left to SQLite, and then so is the limit. */
static int consult_planner(struct planning *planning, dt_plan *choice)
{
    struct virtual_table *table = planning->table;
    dt_txn *txn;
    const dt_table *definition;
    SQL_TRY(session_reader(table->session, &txn, &table->base.zErrMsg));
    SQL_TRY(table_definition(table, txn, &definition));
    dt_status status = dt_query_explain(txn, &planning->query, choice);
    if (status == DT_OK && planning->query.order_count > 0 && !choice->ordered) {
        planning->query.order_count = planning->plan.order_count = 0;
        planning->query.limit = planning->query.offset = 0;
        status = dt_query_explain(txn, &planning->query, choice);
    }
    return status == DT_OK ? SQLITE_OK : sql_failure(status, &table->base.zErrMsg);
}

int plan_best_index(sqlite3_vtab *base, sqlite3_index_info *info)
{
    struct virtual_table *table = (struct virtual_table *)base;
    SQL_TRY(table_need_data(table));
    struct planning planning;
    struct plan *plan = &planning.plan;
    memset(&planning, 0, offsetof(struct planning, columns));
    planning.table = table->connection->last_planned = table;
    planning.info = info;
    for (int i = 0; i < info->nConstraint; i++)
        take_constraint(&planning, i);
    take_order(&planning);
    plan->columns_used = info->colUsed;
    planning.query.table = table->name;
    planning.query.predicates = planning.predicates;
    planning.query.predicate_count = plan->term_count;
    planning.query.order = plan->order;
    planning.query.order_count = plan->order_count;
    planning.query.columns = planning.columns;
    planning.query.column_count = plan_columns(table, info->colUsed, planning.columns);

    dt_plan choice = {.size = sizeof choice};
    const int result = consult_planner(&planning, &choice);
    session_end_idle_reader(table->session);
    SQL_TRY(result);
    memcpy(plan->index, choice.index, sizeof plan->index);
    memcpy(plan->second_index, choice.second_index, sizeof plan->second_index);
    info->orderByConsumed = plan->order_count > 0;
    info->estimatedRows = choice.rows > 0 ? (sqlite3_int64)choice.rows : 1;
    /* SQLite pays for each row that it is handed, as well. */
    info->estimatedCost = 1 + choice.cost + (double)choice.rows;
    if (choice.at_most_one && !planning.may_repeat)
        info->idxFlags = SQLITE_INDEX_SCAN_UNIQUE;
    return encode(plan, info);
}
