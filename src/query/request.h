/* A caller's query, checked and copied, with all predicates on a column merged into one condition.
 *
 * A row is held as an array of slots: its columns, and then its id unless a column is the id. */
#ifndef QUERY_REQUEST_H
#define QUERY_REQUEST_H

#include "operand.h"

/* The values that a column may have: those of a list, or else those within bounds. */
struct condition {
    size_t slot;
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
    size_t decoded_count;  /* the leading columns that include all that the query uses */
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
const struct condition *request_condition(const struct request *request, size_t slot);

HOT_INLINE bool list_holds(const dt_value *list, size_t count, const dt_value *value)
{
    while (count > 0) {
        const size_t half = count / 2;
        const int order = value_compare(value, &list[half]);
        if (order == 0)
            return true;
        list += order > 0 ? half + 1 : 0;
        count = order > 0 ? count - half - 1 : half;
    }
    return false;
}

HOT_INLINE bool bounds_hold(const dt_column_bounds *bounds, const dt_value *value)
{
    const dt_value_bound *lower = &bounds->lower, *upper = &bounds->upper;
    return (lower->kind == DT_UNBOUNDED ||
            value_compare(value, &lower->value) >= (lower->kind == DT_EXCLUSIVE)) &&
           (upper->kind == DT_UNBOUNDED ||
            value_compare(&upper->value, value) >= (upper->kind == DT_EXCLUSIVE));
}

HOT_INLINE bool condition_holds(const struct condition *condition, const dt_value *value)
{
    return condition->has_list ? list_holds(condition->list, condition->count, value)
                               : bounds_hold(&condition->bounds, value);
}

#endif
