/* Virtual tables whose file is gone, replaced or out of reach. */
#include <linux/capability.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "folders.h"

static void every_statement_but_drop_names_the_missing_file(void **state)
{
    (void)state;
    static const char *const statements[] = {"SELECT v FROM t",
                                             "INSERT INTO t(v) VALUES ('x')",
                                             "UPDATE t SET v = 'x'",
                                             "DELETE FROM t",
                                             "ALTER TABLE t RENAME TO u",
                                             "SELECT dualtree_checkpoint('t')",
                                             "SELECT * FROM dualtree_counters('t')"};
    create_in_both_folders();
    remove_file("one/t.dt");
    sqlite3 *sqlite = client_open_at("one/app.db");
    for (size_t i = 0; i < sizeof statements / sizeof statements[0]; i++)
        assert_refused(sqlite, statements[i], "one/t.dt for table t: no such file");
    assert_rows(sqlite, "DROP TABLE t;" NAMES, "");
    client_close(sqlite);
    assert_true(log_has("dropping t removes no data"));
    assert_int_equal(access("one/t.dt", F_OK), -1);
}

static void file_that_comes_back_is_used_and_dropped(void **state)
{
    (void)state;
    create_in_both_folders();
    for (int reads = 1; reads >= 0; reads--) {
        move_file("one/t.dt", "away.dt");
        sqlite3 *sqlite = client_open_at("one/app.db");
        assert_refused(sqlite, "SELECT v FROM t", "no such file");
        move_file("away.dt", "one/t.dt");
        assert_rows(sqlite, reads ? "SELECT v FROM t" : "DROP TABLE t", reads ? "one" : "");
        client_close(sqlite);
    }
    assert_false(file_has_table("one/t.dt", "t"));
}

static void different_database_is_refused_and_survives_the_drop(void **state)
{
    (void)state;
    create_in_both_folders();
    copy_file("two/t.dt", "one/t.dt");
    assert_host_refuses("one/app.db", "DELETE FROM t", "one/t.dt is a different database");
    assert_host_refuses("one/app.db", "ALTER TABLE t RENAME TO u", "different database");
    assert_host_rows("one/app.db", "DROP TABLE t;" NAMES, "");
    assert_true(file_has_table("one/t.dt", "t"));
}

static void empty_file_is_left_empty(void **state)
{
    (void)state;
    create_in_both_folders();
    write_file("one/t.dt", "", 0);
    assert_host_refuses("one/app.db", "SELECT v FROM t", "it is empty");
    assert_host_rows("one/app.db", "DROP TABLE t", "");
    size_t size;
    free(read_file("one/t.dt", &size));
    assert_int_equal(size, 0);
}

static void restored_backup_is_the_same_database(void **state)
{
    (void)state;
    create_in_both_folders();
    assert_ok(dt_file_backup("one/t.dt", "backup.dt", NULL));
    assert_host_rows("one/app.db", "DELETE FROM t", "");
    move_file("backup.dt", "one/t.dt");
    assert_host_rows("one/app.db", "SELECT v FROM t", "one");
}

static void busy_or_damaged_file_refuses_the_drop(void **state)
{
    (void)state;
    create_in_both_folders();
    dt_db *db;
    assert_ok(dt_db_open("one/t.dt", NULL, &db));
    sqlite3 *sqlite = client_open_at("one/app.db");
    assert_int_equal(sqlite3_exec(sqlite, "DROP TABLE t", NULL, NULL, NULL), SQLITE_BUSY);
    assert_ok(dt_db_close(db));
    assert_rows(sqlite, "SELECT v FROM t", "one");
    client_close(sqlite);
    assert_that(truncate("one/t.dt", 100) == 0);
    assert_host_refuses("one/app.db", "DROP TABLE t", "one/t.dt");
    assert_host_rows("one/app.db", NAMES, "t;t_dualtreefile");
}

static void file_that_comes_back_busy_refuses_the_drop(void **state)
{
    (void)state;
    create_in_both_folders();
    move_file("one/t.dt", "away.dt");
    sqlite3 *sqlite = client_open_at("one/app.db");
    assert_refused(sqlite, "SELECT v FROM t", "no such file");
    move_file("away.dt", "one/t.dt");
    dt_db *db;
    assert_ok(dt_db_open("one/t.dt", NULL, &db));
    assert_int_equal(sqlite3_exec(sqlite, "DROP TABLE t", NULL, NULL, NULL), SQLITE_BUSY);
    assert_ok(dt_db_close(db));
    assert_rows(sqlite, "SELECT v FROM t", "one");
    client_close(sqlite);
}

static void table_that_was_dropped_from_the_file_can_be_dropped(void **state)
{
    (void)state;
    create_in_both_folders();
    copy_file("one/app.db", "one/other.db");
    assert_host_rows("one/other.db", "DROP TABLE t", "");
    assert_host_refuses("one/app.db", "SELECT v FROM t", "one/t.dt: ");
    assert_host_rows("one/app.db", "DROP TABLE t;" NAMES, "");
}

static void table_that_is_back_with_other_columns_needs_a_new_connection(void **state)
{
    (void)state;
    create_in_both_folders();
    enter("one");
    copy_file("app.db", "other.db");
    assert_host_rows("other.db", "DROP TABLE t", "");
    sqlite3 *sqlite = client_open_at("app.db");
    assert_refused(sqlite, "SELECT v FROM t", "t.dt: ");
    assert_host_rows("other.db", "CREATE VIRTUAL TABLE t USING dualtree('t.dt', a INT, b INT)", "");
    assert_refused(sqlite, "INSERT INTO t VALUES (1)", "other columns");
    client_close(sqlite);
    assert_host_rows("app.db", "SELECT count(b) FROM t", "0");
}

static void file_that_is_deleted_while_open_can_be_dropped(void **state)
{
    (void)state;
    sqlite3 *sqlite = client_open_at("app.db");
    assert_runs(sqlite, CREATE_T "INSERT INTO t VALUES ('old')");
    remove_file("t.dt");
    assert_rows(sqlite, "DROP TABLE t;" CREATE_T "INSERT INTO t VALUES ('new')", "");
    client_close(sqlite);
    assert_host_rows("app.db", "SELECT v FROM t", "new");
}

static void new_file_is_not_confused_with_the_open_one_that_it_replaced(void **state)
{
    (void)state;
    create_in_both_folders();
    enter("one");
    sqlite3 *old = client_open();
    /* It has no log, which the library would refuse to find beside another database. */
    assert_runs(old, "CREATE VIRTUAL TABLE u USING dualtree('t.dt', durability=none, n INT);"
                     "CREATE VIRTUAL TABLE t USING dualtree('t.dt')");
    move_file("../two/t.dt", "t.dt");
    sqlite3 *fresh = client_open();
    assert_rows(fresh, "CREATE VIRTUAL TABLE t USING dualtree('t.dt'); SELECT v FROM t", "two");
    assert_rows(old, "SELECT v FROM t; DROP TABLE u", "one");
    client_close(old);
    assert_rows(fresh, "INSERT INTO t VALUES ('more'); SELECT v FROM t", "two;more");
    client_close(fresh);
}

static void new_file_is_not_confused_with_the_open_one_that_was_deleted(void **state)
{
    (void)state;
    sqlite3 *old = client_open_at("old.db"), *fresh = client_open_at("app.db");
    assert_runs(old, CREATE_T "INSERT INTO t VALUES ('old')");
    remove_file("t.dt");
    assert_rows(fresh, CREATE_T "INSERT INTO t VALUES ('new'); SELECT v FROM t", "new");
    assert_refused(old, "INSERT INTO t VALUES ('lost')", "t.dt");
    assert_runs(old, "DROP TABLE t");
    client_close(old);
    client_close(fresh);
    assert_host_rows("app.db", "SELECT v FROM t", "new");
}

static void log_of_a_deleted_database_is_reported_and_not_replayed(void **state)
{
    (void)state;
    sqlite3 *sqlite = client_open();
    assert_runs(sqlite, CREATE_T "INSERT INTO t VALUES ('old')");
    copy_file("t.dt-log0", "one/t.dt-log0");
    copy_file("t.dt-log1", "one/t.dt-log1");
    client_close(sqlite);
    enter("one");
    assert_host_rows("app.db", CREATE_T "SELECT count(*) FROM t", "0");
    assert_true(log_has("dualtree: a log that is not this database's"));
}

/* Makes a file's mode bind this thread even if it runs as root, or undoes that. */
static void obey_file_modes(bool obeys)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    assert_that(syscall(SYS_capget, &header, sets) == 0);
    sets[0].effective = sets[0].permitted & ~(obeys ? 1U << CAP_DAC_OVERRIDE : 0);
    assert_that(syscall(SYS_capset, &header, sets) == 0);
}

static void write_protected_file_is_read_and_refuses_writes_with_the_cause(void **state)
{
    (void)state;
    static const char *const writes[] = {"INSERT INTO t VALUES ('x')", "ALTER TABLE t RENAME TO u",
                                         "SELECT dualtree_checkpoint('t')",
                                         "CREATE VIRTUAL TABLE u USING dualtree('t.dt', n INT)"};
    assert_host_rows("app.db",
                     "CREATE VIRTUAL TABLE t USING dualtree('t.dt', auto_index=on, v TEXT);"
                     "INSERT INTO t VALUES ('old')",
                     "");
    assert_that(chmod("t.dt", 0444) == 0);
    obey_file_modes(true);
    sqlite3 *sqlite = client_open_at("app.db");
    assert_rows(sqlite, "SELECT v FROM t WHERE v = 'old'", "old");
    for (size_t i = 0; i < sizeof writes / sizeof writes[0]; i++) {
        assert_refused(sqlite, writes[i], "Permission denied");
        assert_host_refuses("app.db", writes[i], "Permission denied");
    }
    assert_int_equal(sqlite3_exec(sqlite, "DROP TABLE t", NULL, NULL, NULL), SQLITE_READONLY);
    client_close(sqlite);
    obey_file_modes(false);
    assert_that(chmod("t.dt", 0644) == 0);
    assert_host_rows("app.db", "INSERT INTO t VALUES ('new'); SELECT v FROM t", "old;new");
}

static void file_in_a_write_protected_folder_is_read(void **state)
{
    (void)state;
    assert_host_rows("app.db",
                     "CREATE VIRTUAL TABLE t USING dualtree('t.dt', v TEXT);"
                     "INSERT INTO t VALUES ('old')",
                     "");
    assert_that(chmod(".", 0555) == 0);
    obey_file_modes(true);
    sqlite3 *sqlite = client_open_at("app.db");
    assert_rows(sqlite, "SELECT v FROM t", "old");
    assert_refused(sqlite, "INSERT INTO t VALUES ('x')", "Permission denied");
    client_close(sqlite);
    obey_file_modes(false);
    assert_that(chmod(".", 0755) == 0);
}

int main(void)
{
    log_install();
    const struct CMUnitTest tests[] = {
        FOLDERS_TEST(every_statement_but_drop_names_the_missing_file),
        FOLDERS_TEST(file_that_comes_back_is_used_and_dropped),
        FOLDERS_TEST(different_database_is_refused_and_survives_the_drop),
        FOLDERS_TEST(empty_file_is_left_empty),
        FOLDERS_TEST(restored_backup_is_the_same_database),
        FOLDERS_TEST(busy_or_damaged_file_refuses_the_drop),
        FOLDERS_TEST(file_that_comes_back_busy_refuses_the_drop),
        FOLDERS_TEST(table_that_was_dropped_from_the_file_can_be_dropped),
        FOLDERS_TEST(table_that_is_back_with_other_columns_needs_a_new_connection),
        FOLDERS_TEST(file_that_is_deleted_while_open_can_be_dropped),
        FOLDERS_TEST(new_file_is_not_confused_with_the_open_one_that_it_replaced),
        FOLDERS_TEST(new_file_is_not_confused_with_the_open_one_that_was_deleted),
        FOLDERS_TEST(log_of_a_deleted_database_is_reported_and_not_replayed),
        FOLDERS_TEST(write_protected_file_is_read_and_refuses_writes_with_the_cause),
        FOLDERS_TEST(file_in_a_write_protected_folder_is_read),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
