/* Which of the constraints that SQLite offers can be used, and which it need not check again. */
#ifndef SQL_CONSTRAINTS_H
#define SQL_CONSTRAINTS_H

#include "plan.h"

/* False: the constraint is left to SQLite. `literal` gets its value if it has one, and else NULL.
 */
bool constraint_to_term(const struct virtual_table *table, sqlite3_index_info *info, int at,
                        struct term *term, sqlite3_value **literal);

/* Whether SQLite orders the column's values under this collation as the file does. */
bool column_orders_alike(const struct virtual_table *table, size_t position,
                         dt_collation collation);

#endif
