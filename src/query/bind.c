/* From operands to conditions. */
#include "request.h"

enum { GUESSED_LIST_LENGTH = 10 };

/* The unused parts of the request's storage. */
struct room {
    dt_value *values;
    uint8_t *bytes;
};

struct operands {
    const dt_value *values;
    size_t count;
};

static struct operands operands_of(const struct term *term)
{
    if (term->unknown || term->op == DT_IS_NULL || term->op == DT_IS_NOT_NULL)
        return (struct operands){NULL, 0};
    if (term->op != DT_IN)
        return (struct operands){&term->operand, 1};
    return (struct operands){term->operand.as.tuple.items, term->operand.as.tuple.count};
}

/* No row has a longer value, so the bytes past this length change no comparison. */
static size_t kept_size(const dt_value *operand)
{
    return min_size(value_size_in_row(operand), (size_t)DT_MAX_ROW_SIZE + 1);
}

static dt_status make_room(struct request *request, struct room *room)
{
    size_t value_count = 0, byte_count = 0;
    for (size_t i = 0; i < request->query.predicate_count; i++) {
        const struct term *term = &request->terms[i];
        const struct operands operands = operands_of(term);
        if (term->op == DT_IN && !term->unknown &&
            (term->operand.type != DT_TUPLE || (operands.count > 0 && !operands.values)))
            return FAIL(DT_ERR_INVALID, "DT_IN on column %s.%s needs a tuple of values",
                        request->table->info.name,
                        column_at(request->table, term->condition->slot)->name);
        value_count += max_size(operands.count, 1);
        for (size_t j = 0; j < operands.count; j++)
            byte_count += kept_size(&operands.values[j]);
    }
    buffer_truncate(&request->storage, 0);
    if (!buffer_extend(&request->storage, value_count * sizeof(dt_value) + byte_count))
        return DT_ERR_NOMEM;
    room->values = (void *)request->storage.data;
    room->bytes = (uint8_t *)(room->values + value_count);
    return DT_OK;
}

static dt_status take_operand(const struct request *request, const struct term *term,
                              struct room *room, dt_value *operand, enum fit *fit)
{
    TRY(operand_fit(request->table, term->condition->slot, term->condition->comparison, operand,
                    fit));
    if (operand->type == DT_TEXT || operand->type == DT_BYTES) {
        const dt_bytes given = {operand->as.bytes.data, kept_size(operand)};
        operand->as.bytes = bytes_of(room->bytes, given.size);
        room->bytes = bytes_copy(room->bytes, given);
    }
    return DT_OK;
}

static int by_value(const void *a, const void *b, void *condition)
{
    return value_compare(((const struct condition *)condition)->comparison, a, b);
}

/* Leaves the condition with the values that both it and the list have. */
static void merge_list(struct condition *condition, dt_value *list, size_t count)
{
    size_t ordered = 1;
    while (ordered < count && by_value(&list[ordered - 1], &list[ordered], condition) <= 0)
        ordered++;
    if (ordered < count)
        qsort_r(list, count, sizeof *list, by_value, condition);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if ((kept == 0 || by_value(&list[kept - 1], &list[i], condition) != 0) &&
            (!condition->list || list_holds(condition, &list[i])))
            list[kept++] = list[i];
    condition->list = list;
    condition->count = kept;
}

static dt_status bind_list(const struct request *request, const struct term *term,
                           struct room *room)
{
    const struct operands operands = operands_of(term);
    dt_value *list = room->values;
    if (term->op == DT_IS_NULL &&
        !(column_at(request->table, term->condition->slot)->flags & (DT_NOT_NULL | DT_ROW_ID)))
        *room->values++ = dt_null();
    for (size_t i = 0; i < operands.count; i++) {
        enum fit fit;
        *room->values = operands.values[i];
        TRY(take_operand(request, term, room, room->values, &fit));
        room->values += fit == FIT_EXACT;
    }
    merge_list(term->condition, list, (size_t)(room->values - list));
    return DT_OK;
}

/* `inward` is 1 for a lower bound and -1 for an upper one. */
static void tighten(struct condition *condition, int inward, dt_value_bound other)
{
    dt_value_bound *bound = inward > 0 ? &condition->bounds.lower : &condition->bounds.upper;
    const int order =
        bound->kind == DT_UNBOUNDED ? 1 : inward * by_value(&other.value, &bound->value, condition);
    if (order > 0 || (order == 0 && other.kind == DT_EXCLUSIVE))
        *bound = other;
}

static void exclude_null(struct condition *condition)
{
    tighten(condition, 1, (dt_value_bound){.kind = DT_EXCLUSIVE});
}

static dt_status bind_bound(struct request *request, const struct term *term, struct room *room)
{
    dt_value value = term->operand;
    enum fit fit;
    TRY(take_operand(request, term, room, &value, &fit));
    request->is_empty |= fit == FIT_NOWHERE;
    if (fit == FIT_NOWHERE)
        return DT_OK;
    const bool is_lower = term->op == DT_GREATER || term->op == DT_AT_LEAST;
    const bool is_inclusive = fit == FIT_EXACT ? term->op == DT_AT_LEAST || term->op == DT_AT_MOST
                                               : is_lower == (fit == FIT_BELOW);
    tighten(term->condition, is_lower ? 1 : -1,
            (dt_value_bound){is_inclusive ? DT_INCLUSIVE : DT_EXCLUSIVE, value});
    return DT_OK;
}

static void guess_list(const struct term *term)
{
    struct condition *condition = term->condition;
    const size_t hint = term->operand.type == DT_TUPLE ? term->operand.as.tuple.count : 0;
    if (!condition->list)
        condition->count = condition->is_single ? 1 : hint ? hint : GUESSED_LIST_LENGTH;
}

static dt_status bind_term(struct request *request, const struct term *term, struct room *room)
{
    const bool is_list = term->op == DT_EQUAL || term->op == DT_IN || term->op == DT_IS_NULL;
    if (is_list && !term->unknown)
        return bind_list(request, term, room);
    exclude_null(term->condition);
    if (is_list)
        guess_list(term);
    else if (term->unknown)
        term->condition->unknown_bounds++;
    else if (term->op != DT_IS_NOT_NULL)
        return bind_bound(request, term, room);
    return DT_OK;
}

static void trim_list(struct condition *condition)
{
    size_t kept = 0;
    for (size_t i = 0; i < condition->count; i++)
        if (bounds_hold(condition, &condition->list[i]))
            condition->list[kept++] = condition->list[i];
    condition->count = kept;
}

dt_status request_bind(struct request *request)
{
    if (request->condition_count == 0)
        return DT_OK;
    struct room room;
    TRY(make_room(request, &room));
    struct condition *end = request->conditions + request->condition_count;
    request->is_empty = false;
    for (struct condition *condition = request->conditions; condition < end; condition++) {
        condition->list = NULL;
        condition->bounds.lower.kind = condition->bounds.upper.kind = DT_UNBOUNDED;
    }
    for (size_t i = 0; i < request->query.predicate_count; i++)
        TRY(bind_term(request, &request->terms[i], &room));
    for (struct condition *condition = request->conditions; condition < end; condition++) {
        if (condition->list) {
            trim_list(condition);
            request->is_empty |= condition->count == 0;
        }
    }
    return DT_OK;
}
