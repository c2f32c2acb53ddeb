/* Virtual tables without a record of their file, as release 0.1.0 made them. */
#include "folders.h"

static void create_both_without_records(void)
{
    create_in_both_folders();
    assert_host_rows("one/app.db", "DROP TABLE t_dualtreefile", "");
    assert_host_rows("two/app.db", "DROP TABLE t_dualtreefile", "");
}

static void table_works_where_it_was_made(void **state)
{
    (void)state;
    create_both_without_records();
    enter("one");
    assert_host_rows(
        "app.db", "INSERT INTO t VALUES ('x'); ALTER TABLE t RENAME TO u; SELECT v FROM u;" NAMES,
        "one;x;u");
    assert_host_rows("app.db", "DROP TABLE u", "");
    assert_false(file_has_table("t.dt", "u"));
}

static void file_is_found_beside_sqlites_if_the_directory_has_none(void **state)
{
    (void)state;
    create_both_without_records();
    assert_host_rows("one/app.db", "SELECT v FROM t; DROP TABLE t", "one");
    assert_false(file_has_table("one/t.dt", "t"));
}

static void file_is_kept_for_the_life_of_the_connection(void **state)
{
    (void)state;
    create_both_without_records();
    sqlite3 *sqlite = client_open_at("one/app.db");
    assert_rows(sqlite, "SELECT v FROM t", "one");
    enter("two");
    reload_schema(sqlite);
    assert_rows(sqlite, "SELECT v FROM t", "one");
    reload_schema(sqlite);
    move_file("t.dt", "../one/t.dt");
    assert_refused(sqlite, "SELECT v FROM t", "different database");
    assert_runs(sqlite, "DROP TABLE t");
    client_close(sqlite);
    assert_true(file_has_table("../one/t.dt", "t"));
}

static void chdir_before_the_first_use_changes_nothing(void **state)
{
    (void)state;
    create_both_without_records();
    enter("one");
    sqlite3 *sqlite = client_open_at("app.db");
    enter("two");
    assert_rows(sqlite, "ATTACH 'app.db' AS other; SELECT * FROM main.t, other.t", "one,two");
    client_close(sqlite);
}

static void another_folders_table_is_never_dropped_or_renamed(void **state)
{
    (void)state;
    create_both_without_records();
    enter("two");
    remove_file("../one/t.dt");
    assert_host_refuses("../one/app.db", "DROP TABLE t", "permission denied");
    assert_true(log_has("two/t.dt may be another folder's"));
    assert_host_refuses("../one/app.db", "ALTER TABLE t RENAME TO u", "dualtree_record_path('t')");
    assert_host_rows("app.db", "SELECT v FROM t", "two");
}

static void another_folders_file_without_the_table_does_not_mean_that_it_is_gone(void **state)
{
    (void)state;
    create_both_without_records();
    enter("two");
    assert_host_rows("app.db", "DROP TABLE t", "");
    enter(".");
    move_file("two/t.dt", "t.dt");
    assert_host_refuses("one/app.db", "DROP TABLE t", "permission denied");
    enter("one");
    assert_host_rows("app.db", "SELECT v FROM t", "one");
}

static void recording_the_path_settles_which_file_is_meant(void **state)
{
    (void)state;
    assert_host_rows("one/app.db", CREATE_T "INSERT INTO t VALUES ('x'); DROP TABLE t_dualtreefile",
                     "");
    copy_file("one/app.db", "one/other.db");
    assert_host_rows("one/app.db", "SELECT v FROM t; SELECT dualtree_record_path('t')", "x;NULL");
    enter("two");
    assert_host_rows("../one/app.db", "SELECT v FROM t", "x");
    enter(".");
    assert_host_rows("one/other.db", "SELECT dualtree_record_path('t'); DROP TABLE t;" NAMES,
                     "NULL");
    assert_false(file_has_table("t.dt", "t"));
}

static void file_in_the_folder_of_sqlites_is_dropped(void **state)
{
    (void)state;
    assert_host_rows("one/app.db",
                     "CREATE VIRTUAL TABLE t USING dualtree('one/t.dt', v TEXT);"
                     "DROP TABLE t_dualtreefile",
                     "");
    assert_host_rows("one/app.db", "DROP TABLE t", "");
    assert_false(file_has_table("one/t.dt", "t"));
}

static void file_in_a_folder_above_sqlites_is_dropped(void **state)
{
    (void)state;
    assert_host_rows("one/app.db", CREATE_T "DROP TABLE t_dualtreefile", "");
    assert_host_rows("one/app.db", "DROP TABLE t", "");
    assert_false(file_has_table("t.dt", "t"));
}

static void table_whose_file_is_gone_can_be_dropped(void **state)
{
    (void)state;
    create_both_without_records();
    enter("one");
    assert_host_rows(
        "app.db", "CREATE VIRTUAL TABLE u USING dualtree('t.dt', 't'); DROP TABLE u_dualtreefile",
        "");
    move_file("t.dt", "away.dt");
    sqlite3 *sqlite = client_open_at("app.db");
    assert_refused(sqlite, "SELECT v FROM t", "no such file");
    assert_refused(sqlite, "SELECT * FROM u", "no such file");
    move_file("away.dt", "t.dt");
    assert_rows(sqlite, "SELECT v FROM t", "one");
    client_close(sqlite);
    remove_file("t.dt");
    assert_host_rows("app.db", "DROP TABLE t; DROP TABLE u;" NAMES, "");
}

static void users_table_and_another_paths_record_are_not_taken_for_its_own(void **state)
{
    (void)state;
    create_in_both_folders();
    enter("one");
    assert_host_rows("app.db", "UPDATE t_dualtreefile SET argument = 'u.dt', path = 'u.dt'", "");
    assert_host_rows("app.db",
                     "SELECT v FROM t; DROP TABLE t_dualtreefile; CREATE TABLE t_dualtreefile(a)",
                     "one");
    assert_host_rows("app.db", "SELECT v FROM t; DROP TABLE t;" NAMES, "one;t_dualtreefile");
}

static void file_beside_sqlites_wins_over_another_but_is_not_dropped_until_recorded(void **state)
{
    (void)state;
    create_both_without_records();
    enter("two");
    assert_host_rows("../one/app.db", "SELECT v FROM t", "one");
    assert_host_refuses("../one/app.db", "DROP TABLE t", "permission denied");
    assert_host_refuses("../one/app.db", "ALTER TABLE t RENAME TO u", "dualtree_record_path('t')");
    assert_true(file_has_table("../one/t.dt", "t"));
    assert_host_rows("../one/app.db", "SELECT 1 WHERE dualtree_record_path('t') = 'x'", "");
    assert_host_rows("../one/app.db", "DELETE FROM t; ALTER TABLE t RENAME TO u; DROP TABLE u", "");
    assert_false(file_has_table("../one/t.dt", "t"));
    assert_host_rows("app.db", "SELECT v FROM t", "two");
}

static void file_in_a_directory_above_wins_but_is_never_dropped_or_renamed(void **state)
{
    (void)state;
    create_both_without_records();
    move_file("two/t.dt", "t.dt");
    assert_host_rows("one/app.db", "SELECT v FROM t", "two");
    assert_host_refuses("one/app.db", "DROP TABLE t", "permission denied");
    assert_host_refuses("one/app.db", "ALTER TABLE t RENAME TO u", "dualtree_record_path('t')");
    assert_true(file_has_table("t.dt", "t") && file_has_table("one/t.dt", "t"));
}

int main(void)
{
    log_install();
    const struct CMUnitTest tests[] = {
        FOLDERS_TEST(table_works_where_it_was_made),
        FOLDERS_TEST(file_is_found_beside_sqlites_if_the_directory_has_none),
        FOLDERS_TEST(file_is_kept_for_the_life_of_the_connection),
        FOLDERS_TEST(chdir_before_the_first_use_changes_nothing),
        FOLDERS_TEST(another_folders_table_is_never_dropped_or_renamed),
        FOLDERS_TEST(another_folders_file_without_the_table_does_not_mean_that_it_is_gone),
        FOLDERS_TEST(file_in_a_folder_above_sqlites_is_dropped),
        FOLDERS_TEST(recording_the_path_settles_which_file_is_meant),
        FOLDERS_TEST(file_in_the_folder_of_sqlites_is_dropped),
        FOLDERS_TEST(table_whose_file_is_gone_can_be_dropped),
        FOLDERS_TEST(users_table_and_another_paths_record_are_not_taken_for_its_own),
        FOLDERS_TEST(file_beside_sqlites_wins_over_another_but_is_not_dropped_until_recorded),
        FOLDERS_TEST(file_in_a_directory_above_wins_but_is_never_dropped_or_renamed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
