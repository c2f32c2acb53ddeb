/* What only the text of the running INSERT tells: which columns it leaves out, and what it returns.
 *
 * SQLite passes NULL for a column that is left out, just as for a NULL that is given. And RETURNING
 * shows the values that were passed, whatever the table has made of them. */
#ifndef SQL_INSERT_STATEMENT_H
#define SQL_INSERT_STATEMENT_H

#include "sql/internal.h"

/* Fails in a trigger, whose text is not to be had. */
int insert_leaves_out(struct virtual_table *table, const char *column, bool *leaves_out);

/* The text after RETURNING, or NULL if the statement has none. */
const char *insert_returning(struct virtual_table *table);

/* Whether a RETURNING clause has the column, or for NULL the rowid. `is_bare` gets whether it has
 * it only as a whole term. */
bool returning_shows(const char *clause, const char *column, bool *is_bare);

#endif
