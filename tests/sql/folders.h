/* For tests that move files and change directory. Each runs in a new working directory, which holds
 * the folders "one" and "two". */
#ifndef TESTS_SQL_FOLDERS_H
#define TESTS_SQL_FOLDERS_H

#include "client.h"

int folders_setup(void **state);
int folders_teardown(void **state);
#define FOLDERS_TEST(test) cmocka_unit_test_setup_teardown(test, folders_setup, folders_teardown)

/* `folder` is relative to the test's own, which is ".". */
void enter(const char *folder);

/* Each opens a connection on `host` for this script alone. */
void check_host(const char *host, const char *script, enum expectation expectation,
                const char *expected, const char *file, int line);
#define assert_host_rows(host, script, rows) \
    check_host(host, script, EXPECT_ROWS, rows, __FILE__, __LINE__)
#define assert_host_refuses(host, script, words) \
    check_host(host, script, EXPECT_ERROR_WITH, words, __FILE__, __LINE__)

#define CREATE_T "CREATE VIRTUAL TABLE t USING dualtree('t.dt', v TEXT);"
#define NAMES "SELECT name FROM sqlite_schema ORDER BY name;"

/* In each folder, app.db with a table t in t.dt, whose one row is the folder's name. */
void create_in_both_folders(void);

void copy_file(const char *from, const char *to);
void move_file(const char *from, const char *to);
void remove_file(const char *path);

bool file_has_table(const char *path, const char *table);

/* Makes SQLite disconnect the virtual tables. */
void reload_schema(sqlite3 *sqlite);

/* Keeps what sqlite3_log() hears during each test. Call it before any other use of SQLite. */
void log_install(void);
bool log_has(const char *words);

#endif
