/* The statements that a connection is running. SQLite hides from a module some things that decide
 * an answer or a plan, and their text is the only place left to look. */
#ifndef SQL_RUNNING_H
#define SQL_RUNNING_H

#include "sql/internal.h"

/* Not a view. A NULL schema is any. */
static inline bool has_table(sqlite3 *sqlite, const char *schema, const char *name)
{
    return sqlite3_table_column_metadata(sqlite, schema, name, NULL, NULL, NULL, NULL, NULL,
                                         NULL) == SQLITE_OK;
}

/* The next one after `statement`, or the first for NULL, that may be writing at this moment. */
sqlite3_stmt *running_next_writer(sqlite3 *sqlite, sqlite3_stmt *statement);

bool running_any(sqlite3 *sqlite);

/* The statement that has begun and not ended, if there is just one. */
sqlite3_stmt *running_alone(sqlite3 *sqlite);

/* Whether SQLITE_SCHEMA would have the running statement planned and begun again without a trace:
 * it has never given a row, and all its changes would be undone. */
bool running_can_start_over(sqlite3 *sqlite);

enum trait {
    TRAIT_CAST = 1 << 0,         /* so a literal or a parameter may have an affinity */
    TRAIT_OUTER_JOIN = 1 << 1,   /* so a constraint may be of an ON clause */
    TRAIT_ROW_VALUE_IN = 1 << 2, /* so an equality may be one column of it */
    /* GLOB, which may be under an OR, or ESCAPE: SQLite then offers a pattern's range alone */
    TRAIT_HIDDEN_PATTERN = 1 << 3,
    TRAIT_ROWID = 1 << 4, /* which is not among the columns that a plan is told of */
    ALL_TRAITS = (1 << 5) - 1,
};

/* The traits of all running statements, and of the views and triggers that they may use. */
unsigned running_traits(sqlite3 *sqlite);

/* For a SELECT of one table with no subquery: where its results end and what follows the table.
 * False: it is any other statement. With a NULL `sqlite`, the table may be a view. */
bool select_is_of_one_table(sqlite3 *sqlite, const char *sql, const char **from, const char **rest);

#endif
