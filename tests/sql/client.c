#include "client.h"

static const char *current_file;

const char *use_new_file(void)
{
    return current_file = scratch_path();
}

sqlite3 *client_open_at(const char *path)
{
    sqlite3 *sqlite;
    char *error = NULL;
    assert_that(sqlite3_open(path, &sqlite) == SQLITE_OK);
    assert_that(sql_register(sqlite, NULL, &error) == SQLITE_OK);
    return sqlite;
}

sqlite3 *client_open(void)
{
    return client_open_at(":memory:");
}

void client_close(sqlite3 *sqlite)
{
    assert_that(sqlite3_close(sqlite) == SQLITE_OK);
}

int client_setup(void **state)
{
    use_new_file();
    *state = client_open();
    return 0;
}

int client_teardown(void **state)
{
    return sqlite3_close(*state);
}

sqlite3_stmt *prepare(sqlite3 *sqlite, const char *sql)
{
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(sqlite, sql, -1, &statement, NULL) != SQLITE_OK)
        test_failed(__FILE__, __LINE__, "%s: %s", sql, sqlite3_errmsg(sqlite));
    return statement;
}

static int add_row(void *rows, int count, char **values, char **names)
{
    (void)names;
    for (int i = 0; i < count; i++)
        sqlite3_str_appendf(rows, "%s%c", values[i] ? values[i] : "NULL",
                            i + 1 < count ? ',' : ';');
    return SQLITE_OK;
}

char *client_run(sqlite3 *sqlite, const char *script, int *code)
{
    sqlite3_str *expanded = sqlite3_str_new(NULL), *rows = sqlite3_str_new(NULL);
    for (const char *at = script; *at; at++) {
        if (*at == '@')
            sqlite3_str_appendf(expanded, "%Q", current_file);
        else
            sqlite3_str_appendchar(expanded, 1, *at);
    }
    *code = sqlite3_exec(sqlite, sqlite3_str_value(expanded), add_row, rows, NULL);
    const int size = sqlite3_str_length(rows);
    char *outcome = *code == SQLITE_OK
                        ? sqlite3_mprintf("%.*s", size ? size - 1 : 0, sqlite3_str_value(rows))
                        : sqlite3_mprintf("%s", sqlite3_errmsg(sqlite));
    sqlite3_free(sqlite3_str_finish(expanded));
    sqlite3_free(sqlite3_str_finish(rows));
    assert_that(outcome);
    return outcome;
}

void check_script(sqlite3 *sqlite, const char *script, enum expectation expectation,
                  const char *expected, const char *file, int line)
{
    int code;
    char *got = client_run(sqlite, script, &code);
    if ((code != SQLITE_OK) != (expectation == EXPECT_ERROR_WITH) ||
        (expectation == EXPECT_ROWS ? strcmp(got, expected) != 0 : !strstr(got, expected)))
        test_failed(file, line, "%s\n  gave \"%s\" (code %d), expected \"%s\"", script, got, code,
                    expected);
    sqlite3_free(got);
}
