/* A path means one file for the life of its virtual table, and its record goes where the table
 * does.
 */
#include <sys/stat.h>
#include <unistd.h>

#include "folders.h"

#define RECORDED "SELECT path FROM t_dualtreefile;"

static void table_is_found_and_dropped_from_any_directory(void **state)
{
    (void)state;
    create_in_both_folders();
    assert_host_rows("one/app.db", "SELECT v FROM t;" RECORDED, "one;t.dt");
    enter("two");
    assert_host_rows("../one/app.db", "SELECT v FROM t; DROP TABLE t;" NAMES, "one");
    assert_host_rows("app.db", "SELECT v FROM t", "two");
    assert_false(file_has_table("../one/t.dt", "t"));
}

static void create_resolves_against_the_working_directory(void **state)
{
    (void)state;
    enter("two");
    assert_host_rows("../one/app.db", CREATE_T RECORDED, "../two/t.dt");
    assert_true(file_has_table("t.dt", "t"));
    enter(".");
    assert_host_rows("one/app.db",
                     "DROP TABLE t; CREATE VIRTUAL TABLE t USING dualtree('./two/../one//t.dt',"
                     " v TEXT);" RECORDED,
                     "t.dt");
    assert_false(file_has_table("two/t.dt", "t"));
}

static void every_kind_of_schema_keeps_its_file_through_chdir_and_reload(void **state)
{
    (void)state;
    static const char *const hosts[] = {":memory:", "", "file:/memory?vfs=memdb", "main.db"};
    create_in_both_folders();
    for (size_t i = 0; i < sizeof hosts / sizeof hosts[0]; i++) {
        enter("one");
        sqlite3 *sqlite = client_open_at(hosts[i]);
        assert_runs(sqlite, "ATTACH '../other.db' AS \"an \"\"other\"\"\";"
                            "CREATE VIRTUAL TABLE main.a USING dualtree('t.dt', 't');"
                            "CREATE VIRTUAL TABLE temp.b USING dualtree('t.dt', 't');"
                            "CREATE VIRTUAL TABLE [an \"other\"].c USING dualtree('t.dt', 't')");
        enter("two");
        assert_runs(sqlite, "CREATE VIRTUAL TABLE d USING dualtree('t.dt', 't')");
        reload_schema(sqlite);
        assert_rows(sqlite, "SELECT * FROM a, b, c, d; DROP TABLE c", "one,one,one,two");
        client_close(sqlite);
    }
}

static void files_that_move_together_stay_together(void **state)
{
    (void)state;
    create_in_both_folders();
    move_file("one", "two/moved");
    assert_host_rows("two/moved/app.db", "SELECT v FROM t", "one");
}

static void copy_of_a_folder_never_reaches_the_original(void **state)
{
    (void)state;
    create_in_both_folders();
    copy_file("one/app.db", "two/app.db");
    copy_file("one/t.dt", "two/t.dt");
    enter("one");
    assert_host_rows("../two/app.db", "INSERT INTO t VALUES ('copy'); SELECT v FROM t", "one;copy");
    remove_file("../two/t.dt");
    assert_host_refuses("../two/app.db", "DELETE FROM t", "two/t.dt");
    assert_host_rows("../two/app.db", "DROP TABLE t", "");
    assert_host_rows("app.db", "SELECT v FROM t", "one");
}

static void record_can_be_pointed_at_a_file_that_moved_alone(void **state)
{
    (void)state;
    create_in_both_folders();
    move_file("one/t.dt", "moved.dt");
    assert_host_refuses("one/app.db", "SELECT v FROM t", "one/t.dt for table t: no such file");
    assert_host_rows("one/app.db", "UPDATE t_dualtreefile SET path = '../moved.dt'", "");
    assert_host_rows("one/app.db", "SELECT v FROM t", "one");
    assert_host_rows("one/app.db", "UPDATE t_dualtreefile SET database_identity = NULL", "");
    assert_host_refuses("one/app.db", "DROP TABLE t", "t_dualtreefile is damaged");
}

static void absolute_path_stays_when_sqlites_file_moves(void **state)
{
    (void)state;
    use_new_file();
    assert_host_rows("app.db",
                     "CREATE VIRTUAL TABLE t USING dualtree(@, v TEXT); INSERT INTO t VALUES ('x')",
                     "");
    move_file("app.db", "one/app.db");
    assert_host_rows("one/app.db", "SELECT v FROM t", "x");
}

static void symbolic_links_lead_to_the_same_file(void **state)
{
    (void)state;
    assert_that(symlink("one", "linked") == 0 && symlink("one/app.db", "app.db") == 0);
    assert_host_rows("linked/app.db",
                     "CREATE VIRTUAL TABLE t USING dualtree('linked/t.dt', v TEXT);"
                     "INSERT INTO t VALUES ('x');" RECORDED,
                     "t.dt");
    assert_host_rows("app.db", "SELECT v FROM t", "x");

    char *volume = realpath("two", NULL);
    assert_that(volume && symlink(volume, "one/volume") == 0);
    free(volume);
    enter("one");
    assert_host_rows("app.db",
                     "CREATE VIRTUAL TABLE u USING dualtree('volume/u.dt', v TEXT);"
                     "INSERT INTO u VALUES ('y')",
                     "");
    enter(".");
    assert_that(mkdir("deeper", 0700) == 0);
    move_file("one", "deeper/one");
    assert_host_rows("deeper/one/app.db", "SELECT * FROM t, u", "x,y");
}

static void any_bytes_in_a_path_and_any_name_are_recorded(void **state)
{
    (void)state;
    static const char folder[] = "it's \"\xff\xc3\xa9\"";
    assert_that(mkdir(folder, 0700) == 0);
    enter(folder);
    assert_host_rows("../app.db",
                     "PRAGMA encoding = 'UTF-16';"
                     "CREATE VIRTUAL TABLE [a'\"; --] USING dualtree('''%s.dt', [v'\"] TEXT);"
                     "INSERT INTO [a'\"; --] VALUES ('x'); ALTER TABLE [a'\"; --] RENAME TO [\"'b]",
                     "");
    enter(".");
    assert_host_rows("app.db", "SELECT * FROM [\"'b]; DROP TABLE [\"'b];" NAMES, "x");
}

static void record_follows_a_rename_and_a_rollback(void **state)
{
    (void)state;
    create_in_both_folders();
    enter("two");
    sqlite3 *sqlite = client_open_at("../one/app.db");
    assert_rows(sqlite, "BEGIN; DROP TABLE t; ROLLBACK; SELECT v FROM t", "one");
    assert_rows(sqlite, "BEGIN; ALTER TABLE t RENAME TO u; ROLLBACK; SELECT v FROM t", "one");
    assert_rows(sqlite,
                "BEGIN; DROP TABLE t; CREATE VIRTUAL TABLE t USING dualtree('t.dt');"
                "SELECT v FROM t; ROLLBACK; SELECT v FROM t",
                "two;one");
    assert_rows(sqlite, "ALTER TABLE t RENAME TO u; SELECT v FROM u;" NAMES,
                "one;u;u_dualtreefile");
    client_close(sqlite);
}

static void users_table_with_the_records_name_is_left_alone(void **state)
{
    (void)state;
    sqlite3 *sqlite = client_open_at("app.db");
    assert_runs(sqlite, "CREATE TABLE t_dualtreefile(a); INSERT INTO t_dualtreefile VALUES (1)");
    assert_refused(sqlite, CREATE_T, "t_dualtreefile is reserved");
    assert_int_equal(access("t.dt", F_OK), -1);
    assert_runs(sqlite, "CREATE VIRTUAL TABLE u USING dualtree('t.dt', v TEXT);"
                        "BEGIN; INSERT INTO u VALUES ('x')");
    assert_refused(sqlite, "ALTER TABLE u RENAME TO t", "t_dualtreefile");
    assert_rows(sqlite, "COMMIT; SELECT * FROM u, t_dualtreefile", "x,1");
    client_close(sqlite);
    assert_true(file_has_table("t.dt", "u"));
}

static void drop_works_beside_a_running_query(void **state)
{
    (void)state;
    sqlite3 *sqlite = client_open_at("app.db");
    assert_runs(sqlite, CREATE_T "CREATE VIRTUAL TABLE u USING dualtree('u.dt', v TEXT);"
                                 "INSERT INTO u VALUES ('x')");
    sqlite3_stmt *query = prepare(sqlite, NAMES);
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    assert_runs(sqlite, "DROP TABLE t");
    sqlite3_finalize(query);
    assert_false(file_has_table("t.dt", "t"));
    assert_runs(sqlite, "ALTER TABLE u RENAME TO t");
    assert_rows(sqlite, "CREATE VIRTUAL TABLE u USING dualtree('t.dt', v TEXT);" RECORDED, "u.dt");
    client_close(sqlite);
    enter("one");
    assert_host_rows("../app.db", "SELECT v FROM t; DROP TABLE t; DROP TABLE u;" NAMES, "x");
}

static void defensive_connection_guards_the_record_and_still_works(void **state)
{
    (void)state;
    sqlite3 *sqlite = client_open_at("app.db");
    assert_int_equal(sqlite3_db_config(sqlite, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL), SQLITE_OK);
    assert_runs(sqlite, CREATE_T "INSERT INTO t VALUES ('x'); VACUUM");
    assert_refused(sqlite, "DELETE FROM t_dualtreefile", "may not be modified");
    assert_refused(sqlite, "DROP TABLE t_dualtreefile", "may not be dropped");
    assert_rows(sqlite, "ALTER TABLE t RENAME TO u; SELECT v FROM u; DROP TABLE u;" NAMES, "x");
    client_close(sqlite);
}

static void vacuum_and_read_only_hosts_keep_the_file(void **state)
{
    (void)state;
    create_in_both_folders();
    enter("two");
    assert_host_rows("../one/app.db", "VACUUM; VACUUM INTO '../one/copy.db'; SELECT v FROM t",
                     "one");
    assert_host_rows("file:../one/copy.db?mode=ro", "SELECT v FROM t", "one");
}

static void host_that_is_loaded_into_memory_still_checks_the_identity(void **state)
{
    (void)state;
    create_in_both_folders();
    sqlite3 *file = client_open_at("one/app.db"), *memory = client_open();
    sqlite3_backup *backup = sqlite3_backup_init(memory, "main", file, "main");
    assert_int_equal(sqlite3_backup_step(backup, -1), SQLITE_DONE);
    assert_int_equal(sqlite3_backup_finish(backup), SQLITE_OK);
    client_close(file);
    enter("two");
    assert_refused(memory, "SELECT v FROM t", "different database");
    enter("one");
    assert_rows(memory, "SELECT v FROM t", "one");
    client_close(memory);
}

static void record_is_read_after_another_connection_changed_the_schema(void **state)
{
    (void)state;
    create_in_both_folders();
    sqlite3 *sqlite = client_open_at("one/app.db"), *other = client_open_at("one/app.db");
    assert_runs(sqlite, NAMES);
    assert_runs(other, "BEGIN EXCLUSIVE; CREATE TABLE own(a)");
    enter("two");
    assert_refused(sqlite, "SELECT v FROM t", "locked");
    client_close(other);
    assert_host_rows("../one/app.db", "CREATE TABLE own(a)", "");
    assert_rows(sqlite, "SELECT v FROM t", "one");
    client_close(sqlite);
}

static void create_keeps_the_last_inserted_row_id(void **state)
{
    (void)state;
    assert_host_rows("app.db",
                     "CREATE TABLE own(a); INSERT INTO own(rowid) VALUES (7);" CREATE_T
                     "SELECT last_insert_rowid()",
                     "7");
}

/* Opens app.db, whose t has a row "old" in current/t.dt. "current" is a link to "one", and "two"
 * holds a copy of the file from before that row. */
static sqlite3 *open_beside_a_copy(bool is_recorded)
{
    assert_that(symlink("one", "current") == 0);
    assert_host_rows(
        "app.db", "CREATE VIRTUAL TABLE t USING dualtree('current/t.dt', durability=none, v TEXT)",
        "");
    if (!is_recorded)
        assert_host_rows("app.db", "DROP TABLE t_dualtreefile", "");
    copy_file("one/t.dt", "two/t.dt");
    sqlite3 *sqlite = client_open_at("app.db");
    assert_runs(sqlite, "INSERT INTO t VALUES ('old')");
    return sqlite;
}

static void point_link_at_the_copy(void)
{
    remove_file("current");
    assert_that(symlink("two", "current") == 0);
}

static void check_table_stays_when_the_link_changes(bool is_recorded)
{
    sqlite3 *sqlite = open_beside_a_copy(is_recorded);
    point_link_at_the_copy();
    assert_host_rows("app.db", "CREATE TABLE own(a)", "");
    assert_rows(sqlite, "SELECT * FROM sqlite_schema WHERE 0; SELECT v FROM t", "old");
    assert_rows(sqlite, "ALTER TABLE t RENAME TO u; SELECT v FROM u; DROP TABLE u", "old");
    client_close(sqlite);
    assert_false(file_has_table("one/t.dt", "u"));
    assert_true(file_has_table("two/t.dt", "t"));
}

static void reload_does_not_follow_a_link_to_a_copy(void **state)
{
    (void)state;
    check_table_stays_when_the_link_changes(true);
}

static void reload_without_a_record_does_not_follow_a_link_to_a_copy(void **state)
{
    (void)state;
    check_table_stays_when_the_link_changes(false);
}

static void reload_refuses_a_copy_that_replaced_the_file(void **state)
{
    (void)state;
    sqlite3 *sqlite = open_beside_a_copy(true);
    move_file("one/t.dt", "old.dt");
    move_file("two/t.dt", "one/t.dt");
    reload_schema(sqlite);
    assert_refused(sqlite, "SELECT v FROM t", "t.dt has been replaced");
    assert_refused(sqlite, "INSERT INTO t VALUES ('x')", "t.dt has been replaced");
    assert_host_rows("app.db", "SELECT count(*) FROM t", "0");
    assert_runs(sqlite, "DROP TABLE t");
    client_close(sqlite);
    assert_true(file_has_table("one/t.dt", "t"));
}

static void new_table_takes_the_file_that_is_at_the_path_now(void **state)
{
    (void)state;
    sqlite3 *sqlite = open_beside_a_copy(true);
    point_link_at_the_copy();
    assert_runs(sqlite, "CREATE VIRTUAL TABLE u USING dualtree('current/t.dt', 't')");
    reload_schema(sqlite);
    assert_rows(sqlite, "SELECT v FROM t; SELECT count(*) FROM u", "old;0");
    assert_refused(sqlite,
                   "BEGIN; DROP TABLE t; CREATE VIRTUAL TABLE t USING dualtree('current/t.dt')",
                   "outside a transaction");
    assert_rows(sqlite, "ROLLBACK; SELECT v FROM t", "old");
    assert_runs(sqlite, "DROP TABLE t; CREATE VIRTUAL TABLE t USING dualtree('current/t.dt')");
    reload_schema(sqlite);
    assert_rows(sqlite, "SELECT count(*) FROM t", "0");
    client_close(sqlite);
}

int main(void)
{
    assert_that(sqlite3_config(SQLITE_CONFIG_URI, 1) == SQLITE_OK);
    const struct CMUnitTest tests[] = {
        FOLDERS_TEST(table_is_found_and_dropped_from_any_directory),
        FOLDERS_TEST(create_resolves_against_the_working_directory),
        FOLDERS_TEST(every_kind_of_schema_keeps_its_file_through_chdir_and_reload),
        FOLDERS_TEST(files_that_move_together_stay_together),
        FOLDERS_TEST(copy_of_a_folder_never_reaches_the_original),
        FOLDERS_TEST(record_can_be_pointed_at_a_file_that_moved_alone),
        FOLDERS_TEST(absolute_path_stays_when_sqlites_file_moves),
        FOLDERS_TEST(symbolic_links_lead_to_the_same_file),
        FOLDERS_TEST(any_bytes_in_a_path_and_any_name_are_recorded),
        FOLDERS_TEST(record_follows_a_rename_and_a_rollback),
        FOLDERS_TEST(users_table_with_the_records_name_is_left_alone),
        FOLDERS_TEST(drop_works_beside_a_running_query),
        FOLDERS_TEST(defensive_connection_guards_the_record_and_still_works),
        FOLDERS_TEST(vacuum_and_read_only_hosts_keep_the_file),
        FOLDERS_TEST(host_that_is_loaded_into_memory_still_checks_the_identity),
        FOLDERS_TEST(record_is_read_after_another_connection_changed_the_schema),
        FOLDERS_TEST(create_keeps_the_last_inserted_row_id),
        FOLDERS_TEST(reload_does_not_follow_a_link_to_a_copy),
        FOLDERS_TEST(reload_without_a_record_does_not_follow_a_link_to_a_copy),
        FOLDERS_TEST(reload_refuses_a_copy_that_replaced_the_file),
        FOLDERS_TEST(new_table_takes_the_file_that_is_at_the_path_now),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
