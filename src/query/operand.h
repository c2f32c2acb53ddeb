/* An operand is brought to its column's type once, so that rows and keys are compared only with
 * values of their own type, unless the comparison is mixed. */
#ifndef QUERY_OPERAND_H
#define QUERY_OPERAND_H

#include "query.h"

/* Where an operand lies beside the value that stands for it. No value of the type is between. */
enum fit { FIT_BELOW, FIT_EXACT, FIT_ABOVE, FIT_NOWHERE /* NULL or NaN */ };

/* The column at a position, or past the last one the row id as if it were a column. */
const dt_column *column_at(const struct table *table, size_t position);

/* Replaces the operand by the nearest value of the column's type. DT_ERR_INVALID: the two do not
 * compare. */
dt_status operand_fit(const struct table *table, size_t position, enum comparison comparison,
                      dt_value *operand, enum fit *fit);

#endif
