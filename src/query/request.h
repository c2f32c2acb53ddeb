/* A caller's query, checked and copied, with the predicates that compare a column in the same way
 * merged into one condition.
 *
 * A row is held as an array of slots: its columns, and then its id unless a column is the id. */
#ifndef QUERY_REQUEST_H
#define QUERY_REQUEST_H

#include "operand.h"

/* The values that a column may have: those of a list, or else those within bounds. */
struct condition {
    size_t slot;
    enum comparison comparison;
    /* These follow from the operators alone, so a plan that relies on them survives a restart. */
    bool has_list;
    bool is_single;    /* the list has at most one value */
    bool admits_null;  /* which is NULL */
    bool is_narrowing; /* it says more than IS NOT NULL */

    dt_value *list; /* ascending, without repeats; NULL if it is unknown */
    size_t count;   /* of an unknown list, a guess */
    dt_column_bounds bounds;
    unsigned unknown_bounds;
};

struct term {
    struct condition *condition;
    dt_operator op;
    bool unknown;
    dt_value operand; /* the caller's, for the length of request_bind() */
};

struct request {
    dt_query query; /* its arrays and names last only until the open returns */
    const struct table *table;
    size_t id_slot;
    struct term *terms; /* one for each predicate; the other arrays share its allocation */
    struct condition *conditions;
    size_t *columns;
    dt_order *order; /* by slot, without the terms that cannot affect it */
    size_t condition_count, column_count, order_count;
    dt_value *slots;       /* the row being looked at */
    dt_value *output;      /* its wanted columns; `slots` itself if they are the first ones */
    uint64_t used_columns; /* by column_bit(), without the id */
    uint64_t wanted_rows;  /* offset and limit together, or UINT64_MAX */
    bool is_empty;         /* no row can pass */
    struct buffer storage; /* the lists, and then the operands' bytes */
};

/* `request` must be all zero, and needs request_free() whatever the status. */
dt_status request_read(struct request *request, const struct schema *schema, const dt_query *query,
                       bool allows_unknown);
void request_free(struct request *request);

/* Makes the conditions anew from the terms' operands, which it copies. */
dt_status request_bind(struct request *request);

/* NULL if there is none. */
const struct condition *request_condition(const struct request *request, size_t slot,
                                          enum comparison comparison);

/* How the slot's column compares when nothing says otherwise, as in an order. */
static inline enum comparison request_comparison(const struct request *request, size_t slot)
{
    return comparison_of(column_at(request->table, slot), DT_COLLATE_DEFAULT);
}

HOT_INLINE bool list_holds(const struct condition *condition, const dt_value *value)
{
    const dt_value *list = condition->list;
    for (size_t count = condition->count; count > 0;) {
        const size_t half = count / 2;
        const int order = value_compare(condition->comparison, value, &list[half]);
        if (order == 0)
            return true;
        list += order > 0 ? half + 1 : 0;
        count = order > 0 ? count - half - 1 : half;
    }
    return false;
}

HOT_INLINE bool bounds_hold(const struct condition *condition, const dt_value *value)
{
    const dt_value_bound *lower = &condition->bounds.lower, *upper = &condition->bounds.upper;
    return (lower->kind == DT_UNBOUNDED ||
            value_compare(condition->comparison, value, &lower->value) >=
                (lower->kind == DT_EXCLUSIVE)) &&
           (upper->kind == DT_UNBOUNDED || value_compare(condition->comparison, &upper->value,
                                                         value) >= (upper->kind == DT_EXCLUSIVE));
}

HOT_INLINE bool condition_holds(const struct condition *condition, const dt_value *value)
{
    return condition->has_list ? list_holds(condition, value) : bounds_hold(condition, value);
}

#endif
