/* Transactions, savepoints, snapshots, and several connections. */
#include "client.h"

#include <pthread.h>

#define ATTACH_BOTH \
    "CREATE VIRTUAL TABLE a USING dualtree(@); CREATE VIRTUAL TABLE b USING dualtree(@);"
#define BOTH "SELECT (SELECT group_concat(n, '') FROM a), (SELECT group_concat(n, '') FROM b)"

static sqlite3 *with_two_tables(void **state)
{
    assert_runs(*state, "CREATE VIRTUAL TABLE a USING dualtree(@, durability=log, n INT UNIQUE);"
                        "CREATE VIRTUAL TABLE b USING dualtree(@, n INT UNIQUE)");
    return *state;
}

static sqlite3 *another_connection(void)
{
    sqlite3 *sqlite = client_open();
    assert_runs(sqlite, ATTACH_BOTH);
    return sqlite;
}

static void a_commit_that_a_reader_of_sqlites_file_refuses_has_changed_nothing(void **state)
{
    const char *path = scratch_path();
    sqlite3 *writer = client_open_at(path), *reader = client_open_at(path);
    assert_runs(writer, "PRAGMA busy_timeout = 1; CREATE VIRTUAL TABLE t USING dualtree(@, n INT)");
    assert_rows(reader, "BEGIN; SELECT count(*) FROM t", "0");
    assert_refused(writer, "INSERT INTO t VALUES (1)", "database is locked");
    assert_refused(writer, "BEGIN; INSERT INTO t VALUES (2); COMMIT", "database is locked");
    assert_runs(writer, "ROLLBACK");
    char attach[512];
    snprintf(attach, sizeof attach, "PRAGMA busy_timeout = 1; ATTACH '%s' AS other", path);
    assert_runs(*state, attach);
    assert_refused(*state, "INSERT INTO other.t VALUES (3)", "database is locked");
    assert_refused(writer, "BEGIN; INSERT INTO t VALUES (4); COMMIT", "database is locked");
    assert_runs(reader, "COMMIT");
    assert_runs(writer, "COMMIT");
    assert_rows(reader, "SELECT n FROM t", "4");

    assert_runs(writer, "PRAGMA journal_mode = WAL");
    assert_rows(reader, "BEGIN; SELECT n FROM t", "4");
    assert_rows(writer, "INSERT INTO t VALUES (5); SELECT n FROM t", "4;5");
    assert_runs(*state, "DETACH other");
    client_close(reader);
    client_close(writer);
}

static void a_backup_has_what_is_committed_and_overwrites_nothing(void **state)
{
    sqlite3 *sqlite = with_two_tables(state), *other = another_connection();
    assert_runs(sqlite, "INSERT INTO a VALUES (1); INSERT INTO b VALUES (2); BEGIN; DELETE FROM a");
    use_new_file();
    assert_refused(other, "CREATE VIEW v AS SELECT dualtree_backup('a', @); SELECT * FROM v",
                   "unsafe use");
    assert_refused(other, "SELECT dualtree_backup('a', NULL)", "needs a path");
    assert_runs(sqlite, "SELECT dualtree_backup('a', @); COMMIT");
    assert_refused(other, "SELECT dualtree_backup('a', @)", "exists");
    client_close(other);
    other = another_connection();
    assert_rows(other, BOTH, "1,2");
    client_close(other);
}

static void others_see_a_transaction_once_it_commits(void **state)
{
    sqlite3 *sqlite = with_two_tables(state), *other = another_connection();
    assert_rows(sqlite, "BEGIN; INSERT INTO a VALUES (1); INSERT INTO b VALUES (2);" BOTH, "1,2");
    assert_rows(other, BOTH, "NULL,NULL");
    assert_runs(sqlite, "COMMIT");
    assert_rows(other, BOTH, "1,2");
    assert_runs(other, "BEGIN; DELETE FROM a; DELETE FROM b");
    client_close(other);
    assert_rows(sqlite, "INSERT INTO a VALUES (3);" BOTH, "13,2");
}

static void late_table_goes_back_to_savepoints_that_it_never_saw(void **state)
{
    sqlite3 *sqlite = with_two_tables(state);
    assert_rows(sqlite,
                "SAVEPOINT outermost; INSERT INTO a VALUES (1); SAVEPOINT x; INSERT INTO a VALUES"
                " (2); SAVEPOINT y; INSERT INTO a VALUES (3); INSERT INTO b VALUES (4);"
                "ROLLBACK TO y;" BOTH,
                "12,NULL");
    assert_rows(sqlite, "INSERT INTO b VALUES (5); ROLLBACK TO x;" BOTH, "1,NULL");
    assert_rows(sqlite, "INSERT INTO b VALUES (6); ROLLBACK TO x;" BOTH, "1,NULL");
    assert_rows(sqlite, "INSERT INTO b VALUES (7); RELEASE x;" BOTH, "1,7");
    assert_rows(sqlite, "ROLLBACK TO outermost; INSERT INTO b VALUES (8); RELEASE outermost;" BOTH,
                "NULL,8");
}

static void second_file_joins_late(void **state)
{
    assert_runs(*state, "CREATE VIRTUAL TABLE a USING dualtree(@, n INT)");
    use_new_file();
    assert_rows(*state,
                "CREATE VIRTUAL TABLE b USING dualtree(@, n INT); BEGIN; INSERT INTO a VALUES (1);"
                "SAVEPOINT x; SAVEPOINT y; INSERT INTO b VALUES (2); SAVEPOINT z;"
                "INSERT INTO b VALUES (3); ROLLBACK TO z;" BOTH "; ROLLBACK TO x; COMMIT;" BOTH,
                "1,2;1,NULL");
}

static void failed_statement_is_undone_alone(void **state)
{
    sqlite3 *sqlite = with_two_tables(state);
    assert_refused(sqlite, "BEGIN; INSERT INTO a VALUES (1); INSERT INTO b VALUES (2), (3), (2)",
                   "UNIQUE");
    assert_rows(sqlite, "COMMIT;" BOTH, "1,NULL");
}

static void new_table_is_written_and_rolled_back_in_its_transaction(void **state)
{
    assert_runs(*state, "BEGIN; CREATE VIRTUAL TABLE a USING dualtree(@, n INT);"
                        "INSERT INTO a VALUES (1); ROLLBACK");
    assert_refused(*state, "CREATE VIRTUAL TABLE a USING dualtree(@)", "table");
    assert_runs(*state, "BEGIN");
    assert_refused(with_two_tables(state),
                   "INSERT INTO a VALUES (1); INSERT INTO a VALUES (2), (1)", "UNIQUE");
    assert_rows(*state,
                "SAVEPOINT x; CREATE VIRTUAL TABLE c USING dualtree(@, n INT); INSERT INTO b"
                " VALUES (3); ROLLBACK TO x; COMMIT;" BOTH,
                "1,NULL");
    assert_refused(*state, "CREATE VIRTUAL TABLE c USING dualtree(@)", "table");
}

static void drop_and_rename_are_rolled_back(void **state)
{
    sqlite3 *sqlite = with_two_tables(state);
    assert_runs(sqlite, "INSERT INTO a VALUES (1); INSERT INTO b VALUES (2)");
    assert_rows(sqlite, "BEGIN; INSERT INTO a VALUES (3); DROP TABLE a; ROLLBACK;" BOTH, "1,2");
    assert_rows(sqlite, "BEGIN; DROP TABLE a; DROP TABLE b; ROLLBACK;" BOTH, "1,2");
    assert_rows(sqlite, "BEGIN; SAVEPOINT x; DROP TABLE a; ROLLBACK TO x; COMMIT;" BOTH, "1,2");
    assert_rows(sqlite, "BEGIN; ALTER TABLE a RENAME TO c; SELECT n FROM c; ROLLBACK;" BOTH,
                "1;1,2");
}

static void dropped_attachment_shares_its_transactions_end(void **state)
{
    sqlite3 *sqlite = with_two_tables(state), *other = another_connection();
    assert_runs(other, "BEGIN; INSERT INTO a VALUES (1); DROP TABLE a; ROLLBACK");
    assert_runs(other, "BEGIN; INSERT INTO a VALUES (2); DROP TABLE a; COMMIT");
    assert_rows(sqlite, BOTH, "2,NULL");
    client_close(other);
}

static void index_changes_are_rolled_back(void **state)
{
    sqlite3 *sqlite = with_two_tables(state);
    assert_runs(sqlite, "BEGIN; SELECT dualtree_drop_index('a', 'a_n_key');"
                        "SELECT dualtree_create_index('b', 'late', 'n DESC'); ROLLBACK");
    assert_refused(sqlite, "INSERT INTO a VALUES (1), (1)", "UNIQUE");
    assert_refused(sqlite, "SELECT dualtree_drop_index('b', 'late')", "late");
}

static void statement_reads_one_snapshot_of_all_tables(void **state)
{
    sqlite3 *sqlite = with_two_tables(state), *other = another_connection();
    assert_runs(sqlite, "INSERT INTO a VALUES (1), (2); INSERT INTO b VALUES (2)");
    sqlite3_stmt *query =
        prepare(sqlite, "SELECT 0 FROM a WHERE n = 1 UNION ALL"
                        " SELECT (SELECT n FROM b WHERE n = a.n) FROM a WHERE n > 1");
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    assert_runs(other, "DELETE FROM a; DELETE FROM b; SELECT dualtree_checkpoint('a')");
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    assert_int_equal(sqlite3_column_int(query, 0), 2);
    sqlite3_finalize(query);
    assert_rows(sqlite, BOTH, "NULL,NULL");
    client_close(other);
}

static void write_of_no_rows_takes_the_writers_turn(void **state)
{
    sqlite3 *sqlite = with_two_tables(state), *other = another_connection();
    assert_runs(sqlite, "BEGIN; DELETE FROM a WHERE 0");
    assert_int_equal(sqlite3_exec(other, "DELETE FROM b", NULL, NULL, NULL), SQLITE_BUSY);
    assert_runs(sqlite, "COMMIT");
    assert_rows(other, "INSERT INTO b VALUES (1);" BOTH, "NULL,1");
    client_close(other);
}

/* SQLite commits its own file after the module's xSync, and a reader there makes that fail. */
static void commit_that_found_sqlites_file_busy_can_be_repeated(void **state)
{
    (void)state;
    const char *path = scratch_path();
    void *sqlite = client_open_at(path);
    sqlite3 *reader = client_open_at(path);
    assert_runs(with_two_tables(&sqlite), "CREATE TABLE own (n)");
    assert_runs(reader, "BEGIN; SELECT * FROM own");
    assert_refused(sqlite, "BEGIN; INSERT INTO own VALUES (1); INSERT INTO a VALUES (1); COMMIT",
                   "locked");
    client_close(reader);
    assert_rows(sqlite, "INSERT INTO a VALUES (2); COMMIT; SELECT n FROM own;" BOTH, "1;12,NULL");
    client_close(sqlite);
}

enum { THREADS = 3, TRANSFERS = 100 };

/* Returns NULL, or else the connection on which a step failed or the tables differed. */
static void *count_in_both_tables(void *sqlite)
{
    static const char script[] = "BEGIN; UPDATE a SET n = n + 1; UPDATE b SET n = n + 1; COMMIT;"
                                 "SELECT json('torn') WHERE (SELECT n FROM a) != (SELECT n FROM b)";
    for (int i = 0; i < TRANSFERS; i++)
        if (sqlite3_exec(sqlite, script, NULL, NULL, NULL) != SQLITE_OK)
            return sqlite;
    return NULL;
}

static void threads_commit_both_tables_at_once_and_lose_no_update(void **state)
{
    assert_runs(with_two_tables(state), "INSERT INTO a VALUES (0); INSERT INTO b VALUES (0)");
    sqlite3 *connections[THREADS];
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++) {
        connections[i] = another_connection();
        assert_that(!pthread_create(&threads[i], NULL, count_in_both_tables, connections[i]));
    }
    for (size_t i = 0; i < THREADS; i++) {
        void *failed;
        pthread_join(threads[i], &failed);
        if (failed)
            test_failed(__FILE__, __LINE__, "%s", sqlite3_errmsg(failed));
        client_close(connections[i]);
    }
    assert_rows(*state, BOTH, "300,300");
}

static void users_table_with_the_anchors_name_is_left_alone(void **state)
{
    assert_runs(
        *state,
        "CREATE TABLE dualtree_transaction(a); INSERT INTO dualtree_transaction VALUES (1)");
    assert_refused(*state, "CREATE VIRTUAL TABLE more USING dualtree(@, a INT)", "reserved");
    assert_rows(*state, "SELECT a FROM dualtree_transaction", "1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(a_commit_that_a_reader_of_sqlites_file_refuses_has_changed_nothing),
        CLIENT_TEST(a_backup_has_what_is_committed_and_overwrites_nothing),
        CLIENT_TEST(others_see_a_transaction_once_it_commits),
        CLIENT_TEST(late_table_goes_back_to_savepoints_that_it_never_saw),
        CLIENT_TEST(second_file_joins_late),
        CLIENT_TEST(failed_statement_is_undone_alone),
        CLIENT_TEST(new_table_is_written_and_rolled_back_in_its_transaction),
        CLIENT_TEST(drop_and_rename_are_rolled_back),
        CLIENT_TEST(dropped_attachment_shares_its_transactions_end),
        CLIENT_TEST(users_table_with_the_anchors_name_is_left_alone),
        CLIENT_TEST(index_changes_are_rolled_back),
        CLIENT_TEST(statement_reads_one_snapshot_of_all_tables),
        CLIENT_TEST(write_of_no_rows_takes_the_writers_turn),
        CLIENT_TEST(commit_that_found_sqlites_file_busy_can_be_repeated),
        CLIENT_TEST(threads_commit_both_tables_at_once_and_lose_no_update),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
