/* A SQLite client of the module. Rows are written "1,a;2,NULL". */
#ifndef TESTS_SQL_CLIENT_H
#define TESTS_SQL_CLIENT_H

#include "sql/sql.h"
#include "support/support.h"

/* A connection with the module, on SQLite's database at `path`. */
sqlite3 *client_open_at(const char *path);
sqlite3 *client_open(void);
void client_close(sqlite3 *sqlite);

/* From now on, "@" in a script stands for a new dualtree file's quoted path, which is returned. */
const char *use_new_file(void);

/* A cmocka fixture: a new file, and a connection as the state. */
int client_setup(void **state);
int client_teardown(void **state);
#define CLIENT_TEST(test) cmocka_unit_test_setup_teardown(test, client_setup, client_teardown)

/* Runs a script up to its first error. Gives its rows, or that error, for sqlite3_free(). */
char *client_run(sqlite3 *sqlite, const char *script, int *code);

sqlite3_stmt *prepare(sqlite3 *sqlite, const char *sql);

enum expectation { EXPECT_ROWS, EXPECT_ROWS_WITH, EXPECT_ERROR_WITH };
void check_script(sqlite3 *sqlite, const char *script, enum expectation expectation,
                  const char *expected, const char *file, int line);

#define assert_rows(sqlite, script, rows) \
    check_script(sqlite, script, EXPECT_ROWS, rows, __FILE__, __LINE__)
#define assert_runs(sqlite, script) \
    check_script(sqlite, script, EXPECT_ROWS_WITH, "", __FILE__, __LINE__)
#define assert_plan(sqlite, query, words) \
    check_script(sqlite, "EXPLAIN QUERY PLAN " query, EXPECT_ROWS_WITH, words, __FILE__, __LINE__)
#define assert_refused(sqlite, script, words) \
    check_script(sqlite, script, EXPECT_ERROR_WITH, words, __FILE__, __LINE__)

#endif
