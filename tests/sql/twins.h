/* A connection to dualtree tables beside one to SQLite's own, and random statements for both. */
#ifndef TESTS_SQL_TWINS_H
#define TESTS_SQL_TWINS_H

#include "client.h"

struct twins {
    sqlite3 *ours, *theirs;
    uint64_t rows, failures, refusals;
};

/* Text from a grammar, for sqlite3_free(). "$x" is one of the choices of rules['x'], which "|"
 * separates, and "$$" is "||". */
char *random_statement(const char *const rules[128], unsigned char rule, uint64_t *random);

/* Runs a statement on both, and fails the test unless they agree. Two marks set them apart:
 * - "{a^b}" is a for dualtree and b for SQLite;
 * - "~" is a "+" for SQLite, before a term of ORDER BY. Without it SQLite takes a text column that
 *   equals a number for constant, and leaves '2' and '02' unsorted.
 * dualtree may refuse a statement for its RETURNING or its row-value IN, by that name, and SQLite
 * then does not get it. */
void compare(struct twins *twins, const char *marked, const char *last_statement);

#endif
