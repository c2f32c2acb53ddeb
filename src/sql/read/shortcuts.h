/* Two seeks that SQLite makes in its own tables, and tells no virtual table of:
 *
 *   SELECT min(v) FROM t ...          if v can be NULL, it offers no order
 *   ... WHERE (a, b) > (?, ?) ...     it offers only a >= ?
 *
 * They are recognized in the text of a SELECT of one table, when no other statement is running. A
 * shortcut only leaves out rows that could not change the answer. */
#ifndef SQL_SHORTCUTS_H
#define SQL_SHORTCUTS_H

#include "scan.h"

struct shortcut {
    dt_order order;
    size_t bound;         /* the predicate on the row value's first column, or SIZE_MAX */
    dt_operator later_op; /* that it has in the second query */
    char *operand_text;
};

/* Narrows the query and its predicates, if it can. shortcut_continue() must then follow, once the
 * query has been opened. */
bool shortcut_apply(struct scan *scan, const dt_table *table, struct predicates *predicates,
                    dt_query *query, struct shortcut *shortcut);

/* Whether a second query follows the first. If so, it changes the query to that. */
bool shortcut_continue(struct shortcut *shortcut, struct predicates *predicates, dt_query *query);

#endif
