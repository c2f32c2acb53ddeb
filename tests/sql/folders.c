#include "folders.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static int start_folder = -1, test_folder = -1;
static char logged[1 << 14];

int folders_setup(void **state)
{
    (void)state;
    const char *path = scratch_path();
    start_folder = open(".", O_RDONLY | O_CLOEXEC);
    assert_that(start_folder >= 0 && mkdir(path, 0700) == 0 && chdir(path) == 0);
    test_folder = open(".", O_RDONLY | O_CLOEXEC);
    assert_that(test_folder >= 0 && mkdir("one", 0700) == 0 && mkdir("two", 0700) == 0);
    logged[0] = '\0';
    return 0;
}

int folders_teardown(void **state)
{
    (void)state;
    const int result = fchdir(start_folder);
    close(start_folder);
    close(test_folder);
    return result;
}

void enter(const char *folder)
{
    assert_that(fchdir(test_folder) == 0 && chdir(folder) == 0);
}

void check_host(const char *host, const char *script, enum expectation expectation,
                const char *expected, const char *file, int line)
{
    sqlite3 *sqlite = client_open_at(host);
    check_script(sqlite, script, expectation, expected, file, line);
    client_close(sqlite);
}

void create_in_both_folders(void)
{
    enter("one");
    assert_host_rows("app.db", CREATE_T "INSERT INTO t VALUES ('one')", "");
    enter("two");
    assert_host_rows("app.db", CREATE_T "INSERT INTO t VALUES ('two')", "");
    enter(".");
}

void copy_file(const char *from, const char *to)
{
    size_t size;
    uint8_t *data = read_file(from, &size);
    write_file(to, data, size);
    free(data);
}

void move_file(const char *from, const char *to)
{
    assert_that(rename(from, to) == 0);
}

void remove_file(const char *path)
{
    assert_that(unlink(path) == 0);
}

bool file_has_table(const char *path, const char *table)
{
    const dt_db_options options = {.size = sizeof options, .flags = DT_OPEN_READONLY};
    dt_db *db;
    dt_txn *txn;
    const dt_table *definition;
    assert_ok(shared_open(path, &options, &db));
    assert_ok(dt_txn_begin(db, DT_READ, &txn));
    const bool is_found = dt_table_find(txn, table, &definition) == DT_OK;
    dt_txn_rollback(txn);
    assert_ok(shared_release(db));
    return is_found;
}

void reload_schema(sqlite3 *sqlite)
{
    assert_runs(sqlite, "BEGIN; CREATE TABLE fleeting(a); ROLLBACK; SELECT 1");
}

static void keep_message(void *context, int code, const char *message)
{
    (void)context, (void)code;
    const size_t size = strlen(logged);
    snprintf(logged + size, sizeof logged - size, "%s\n", message);
}

void log_install(void)
{
    assert_that(sqlite3_config(SQLITE_CONFIG_LOG, keep_message, NULL) == SQLITE_OK);
}

bool log_has(const char *words)
{
    return strstr(logged, words) != NULL;
}
