/* Comparing values. An operand is brought to its column's type once, so that rows and keys are only
 * ever compared with values of their own type. */
#ifndef QUERY_OPERAND_H
#define QUERY_OPERAND_H

#include "query.h"

/* Where an operand lies beside the value that stands for it. No value of the type is between. */
enum fit { FIT_BELOW, FIT_EXACT, FIT_ABOVE, FIT_NOWHERE /* NULL or NaN */ };

/* The column at a position, or past the last one the row id as if it were a column. */
const dt_column *column_at(const struct table *table, size_t position);

/* Replaces the operand by the nearest value of the column's type. DT_ERR_INVALID: the two do not
 * compare. */
dt_status operand_fit(const struct table *table, size_t position, dt_value *operand, enum fit *fit);

/* The order of two values of one column, either of which may be NULL. */
HOT_INLINE int value_compare(const dt_value *a, const dt_value *b)
{
    if (a->type != b->type)
        return a->type == DT_NULL ? -1 : 1;
    switch (a->type) {
    case DT_INT:
        return (a->as.integer > b->as.integer) - (a->as.integer < b->as.integer);
    case DT_UINT:
        return compare_u64(a->as.unsigned_integer, b->as.unsigned_integer);
    case DT_DOUBLE:
        return (a->as.real > b->as.real) - (a->as.real < b->as.real);
    case DT_TEXT:
    case DT_BYTES:
        return bytes_compare(a->as.bytes, b->as.bytes);
    case DT_BOOL:
        return a->as.boolean - b->as.boolean;
    case DT_UUID:
        return memcmp(a->as.uuid, b->as.uuid, sizeof a->as.uuid);
    default:
        return 0;
    }
}

#endif
