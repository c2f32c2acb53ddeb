/* The shape of a query: all but its operands. */
#include "request.h"

static dt_status check_array(const char *what, const void *array, size_t count)
{
    if (count > DT_MAX_QUERY_TERMS)
        return FAIL(DT_ERR_TOO_BIG, "the query has %zu %s, over the limit of %d", count, what,
                    DT_MAX_QUERY_TERMS);
    if (count > 0 && !array)
        return FAIL(DT_ERR_INVALID, "the query has %zu %s, but their array is NULL", count, what);
    return DT_OK;
}

static dt_status check_query(dt_query *query)
{
    if (!query->table)
        return FAIL(DT_ERR_INVALID, "the query's table is NULL");
    TRY(check_array("predicates", query->predicates, query->predicate_count));
    TRY(check_array("columns", query->columns, query->column_count));
    TRY(check_array("order terms", query->order, query->order_count));
    if (query->flags & ~(unsigned)DT_QUERY_TABLE_SCAN)
        return FAIL(DT_ERR_INVALID, "flags 0x%x do not apply to a query", query->flags);
    if (query->index && !*query->index)
        query->index = NULL;
    if (query->second_index && !*query->second_index)
        query->second_index = NULL;
    if (query->index && (query->flags & DT_QUERY_TABLE_SCAN))
        return FAIL(DT_ERR_INVALID, "the query asks for both an index and a table scan");
    if (query->second_index && !query->index)
        return FAIL(DT_ERR_INVALID, "the query names a second index without a first");
    return DT_OK;
}

static dt_status allocate_arrays(struct request *request)
{
    const size_t term_count = request->query.predicate_count;
    const size_t slot_count = request->table->info.column_count + 1;
    request->terms =
        memory_zeroed(1, term_count * (sizeof(struct term) + sizeof(struct condition)) +
                             (slot_count + request->column_count) * sizeof(dt_value) +
                             request->query.order_count * sizeof(dt_order) +
                             request->column_count * sizeof(size_t));
    if (!request->terms)
        return DT_ERR_NOMEM;
    request->conditions = (struct condition *)(request->terms + term_count);
    request->slots = (dt_value *)(request->conditions + term_count);
    request->output = request->slots + slot_count;
    request->order = (dt_order *)(request->output + request->column_count);
    request->columns = (size_t *)(request->order + request->query.order_count);
    return DT_OK;
}

static dt_status use_column(struct request *request, size_t column, size_t *slot)
{
    const dt_table *table = &request->table->info;
    if (column != DT_ID_COLUMN && column >= table->column_count)
        return FAIL(DT_ERR_INVALID, "table %s has no column at position %zu", table->name, column);
    *slot = column == DT_ID_COLUMN ? request->id_slot : column;
    if (*slot != request->id_slot)
        request->used_columns |= column_bit(column);
    return DT_OK;
}

const struct condition *request_condition(const struct request *request, size_t slot,
                                          enum comparison comparison)
{
    for (size_t i = 0; i < request->condition_count; i++)
        if (request->conditions[i].slot == slot && request->conditions[i].comparison == comparison)
            return &request->conditions[i];
    return NULL;
}

static dt_status read_predicate(struct request *request, const dt_predicate *predicate,
                                dt_collation collation, struct term *term)
{
    const dt_operator op = predicate->op;
    size_t slot;
    TRY(use_column(request, predicate->column, &slot));
    if ((unsigned)op > DT_IS_NOT_NULL)
        return FAIL(DT_ERR_INVALID, "%d is not an operator", (int)op);
    if ((unsigned)collation > DT_COLLATE_NUMERIC)
        return FAIL(DT_ERR_INVALID, "%d is not a collation", (int)collation);
    const enum comparison comparison = comparison_of(column_at(request->table, slot), collation);
    const struct condition *known = request_condition(request, slot, comparison);
    struct condition *condition = &request->conditions[known ? (size_t)(known - request->conditions)
                                                             : request->condition_count++];
    condition->slot = slot;
    condition->comparison = comparison;
    condition->has_list |= op == DT_EQUAL || op == DT_IN || op == DT_IS_NULL;
    condition->is_single |= op == DT_EQUAL || op == DT_IS_NULL;
    condition->admits_null = op == DT_IS_NULL && (!known || known->admits_null);
    condition->is_narrowing |= op != DT_IS_NOT_NULL;
    *term = (struct term){condition, op, predicate->unknown && op < DT_IS_NULL, predicate->operand};
    return DT_OK;
}

static dt_status read_columns(struct request *request)
{
    bool is_prefix = true;
    for (size_t i = 0; i < request->column_count; i++) {
        const size_t column = request->query.columns ? request->query.columns[i] : i;
        TRY(use_column(request, column, &request->columns[i]));
        is_prefix &= request->columns[i] == i;
    }
    if (is_prefix)
        request->output = request->slots;
    return DT_OK;
}

/* Whether rows that tie in the order so far can differ in the slot. */
static bool can_break_tie(const struct request *request, size_t slot)
{
    const struct condition *condition =
        request_condition(request, slot, request_comparison(request, slot));
    for (size_t i = 0; i < request->order_count; i++)
        if (request->order[i].column == slot || request->order[i].column == request->id_slot)
            return false;
    return !condition || !condition->is_single;
}

static dt_status read_order(struct request *request)
{
    for (size_t i = 0; i < request->query.order_count; i++) {
        dt_order term = request->query.order[i];
        TRY(use_column(request, term.column, &term.column));
        if (can_break_tie(request, term.column))
            request->order[request->order_count++] = term;
    }
    return DT_OK;
}

dt_status request_read(struct request *request, const struct schema *schema, const dt_query *query,
                       bool allows_unknown)
{
    dt_query *ours = &request->query;
    TRY(sized_struct_read(ours, sizeof *ours, SIZE_THROUGH(dt_query, second_index), query));
    TRY(check_query(ours));
    TRY(schema_need_table(schema, ours->table, &request->table));
    const struct table *table = request->table;
    request->id_slot = min_size(table->row_id_column, table->info.column_count);
    request->column_count = ours->columns ? ours->column_count : table->info.column_count;
    if (!ours->limit || __builtin_add_overflow(ours->limit, ours->offset, &request->wanted_rows))
        request->wanted_rows = UINT64_MAX;
    TRY(allocate_arrays(request));
    for (size_t i = 0; i < ours->predicate_count; i++) {
        TRY(read_predicate(request, &ours->predicates[i],
                           ours->collations ? ours->collations[i] : DT_COLLATE_DEFAULT,
                           &request->terms[i]));
        if (request->terms[i].unknown && !allows_unknown)
            return FAIL(DT_ERR_INVALID, "predicate %zu has an unknown operand, so it cannot run",
                        i);
    }
    TRY(read_columns(request));
    TRY(read_order(request));
    return request_bind(request);
}

void request_free(struct request *request)
{
    memory_free(request->terms);
    buffer_free(&request->storage);
}
