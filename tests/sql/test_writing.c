/* Writes, conflict modes and the conversion of values. */
#include "client.h"

static sqlite3 *with_two_rows(void **state)
{
    assert_runs(*state, "CREATE VIRTUAL TABLE t USING dualtree(@, id INTEGER PRIMARY KEY,"
                        " a INT UNIQUE, b TEXT UNIQUE);"
                        "INSERT INTO t VALUES (1, 10, 'x'), (2, 20, 'y')");
    return *state;
}

static void row_ids_are_assigned_given_and_changed(void **state)
{
    sqlite3 *sqlite = with_two_rows(state);
    assert_rows(sqlite, "INSERT INTO t (a) VALUES (30); SELECT last_insert_rowid()", "3");
    assert_rows(sqlite, "INSERT INTO t (rowid) VALUES (-5); SELECT last_insert_rowid()", "-5");
    assert_rows(sqlite,
                "UPDATE t SET id = 7 WHERE a = 10; UPDATE t SET rowid = 8 WHERE a = 20;"
                "DELETE FROM t WHERE id = 3; SELECT rowid, id, a FROM t",
                "-5,-5,NULL;7,7,10;8,8,20");
    assert_refused(sqlite, "UPDATE t SET id = NULL", "t.id");
    assert_refused(sqlite, "INSERT INTO t (rowid) VALUES ('x')", "mismatch");
}

static void each_conflict_mode_keeps_what_it_should(void **state)
{
    static const struct {
        const char *mode, *ids;
        int code;
    } cases[] = {
        {"ABORT", "1;2;3", SQLITE_CONSTRAINT},  {"FAIL", "1;2;3;4", SQLITE_CONSTRAINT},
        {"ROLLBACK", "1;2", SQLITE_CONSTRAINT}, {"IGNORE", "1;2;3;4;6", SQLITE_OK},
        {"REPLACE", "3;4;5;6", SQLITE_OK},
    };
    sqlite3 *sqlite = with_two_rows(state);
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        char *sql = sqlite3_mprintf("BEGIN; INSERT INTO t (id) VALUES (3); INSERT OR %s INTO t"
                                    " VALUES (4, 4, 'p'), (5, 10, 'y'), (6, 6, 'q')",
                                    cases[i].mode);
        assert_int_equal(sqlite3_exec(sqlite, sql, NULL, NULL, NULL), cases[i].code);
        sqlite3_free(sql);
        assert_rows(sqlite, "SELECT id FROM t ORDER BY id", cases[i].ids);
        if (!sqlite3_get_autocommit(sqlite))
            assert_runs(sqlite, "ROLLBACK");
    }
}

static void refused_row_leaves_no_trace_in_any_index(void **state)
{
    sqlite3 *sqlite = with_two_rows(state);
    assert_refused(sqlite, "BEGIN; INSERT INTO t VALUES (3, 30, 'x')", "UNIQUE constraint failed");
    assert_int_equal(sqlite3_extended_errcode(sqlite), SQLITE_CONSTRAINT_UNIQUE);
    assert_refused(sqlite, "INSERT OR REPLACE INTO t VALUES (1, 'no', 'y')", "t.a");
    assert_rows(sqlite, "INSERT INTO t VALUES (3, 30, 'z'); COMMIT; SELECT a FROM t", "10;20;30");
}

static void statement_does_not_meet_its_own_writes(void **state)
{
    assert_rows(with_two_rows(state),
                "UPDATE t SET a = a + 100 WHERE a > 0; INSERT INTO t (a) SELECT a + 1 FROM t;"
                "SELECT a FROM t ORDER BY a",
                "110;111;120;121");
}

static void update_or_replace_skips_a_row_that_it_replaced(void **state)
{
    assert_rows(with_two_rows(state), "UPDATE OR REPLACE t SET a = 20; SELECT * FROM t", "1,20,x");
}

static void update_from_a_join_keeps_the_other_columns(void **state)
{
    assert_rows(with_two_rows(state),
                "UPDATE t SET a = n FROM (SELECT 2 AS k, 99 AS n) WHERE id = k; SELECT * FROM t",
                "1,10,x;2,99,y");
}

static void scan_survives_writes_of_other_statements(void **state)
{
    static const char *const writes[] = {"DELETE FROM t; ROLLBACK", "DELETE FROM t; COMMIT"};
    sqlite3 *sqlite = with_two_rows(state);
    for (size_t i = 0; i < sizeof writes / sizeof writes[0]; i++) {
        assert_runs(sqlite, "BEGIN; UPDATE t SET b = b || b");
        sqlite3_stmt *scan = prepare(sqlite, "SELECT b FROM t");
        assert_int_equal(sqlite3_step(scan), SQLITE_ROW);
        assert_runs(sqlite, writes[i]);
        assert_int_equal(sqlite3_step(scan), SQLITE_ROW);
        assert_string_equal(sqlite3_column_text(scan, 0), "yy");
        assert_int_equal(sqlite3_step(scan), SQLITE_DONE);
        sqlite3_finalize(scan);
    }
}

static void values_convert_without_loss_or_name_the_column(void **state)
{
    assert_rows(*state,
                "CREATE VIRTUAL TABLE t USING dualtree(@, i INT, r REAL, s TEXT, b BLOB,"
                " f BOOLEAN, u UNSIGNED);"
                "INSERT INTO t VALUES ('12', 3, 4.5, x'', '1', 7.0), (2.0, '1e2', 6, NULL, 0, '8');"
                "SELECT quote(i), quote(r), quote(s), quote(b), quote(f), quote(u) FROM t",
                "12,3.0,'4.5',X'',1,7;2,100.0,'6',NULL,0,8");
    assert_refused(*state, "INSERT INTO t (i) VALUES (1.5)", "t.i");
    assert_refused(*state, "INSERT OR IGNORE INTO t (i) VALUES ('1x')", "t.i");
    assert_refused(*state, "INSERT INTO t (i) VALUES (9223372036854775808)", "t.i");
    assert_refused(*state, "INSERT INTO t (r) VALUES (9007199254740993)", "t.r");
    assert_refused(*state, "INSERT INTO t (s) VALUES (x'61')", "t.s");
    assert_refused(*state, "UPDATE t SET b = 'a'", "t.b");
    assert_refused(*state, "UPDATE t SET f = 2", "t.f");
    assert_refused(*state, "UPDATE t SET u = -1", "t.u");
    assert_rows(*state, "SELECT rowid FROM t WHERE u > -1 AND f > 0.5 AND f IN (1, 2)", "1");
    assert_rows(*state, "UPDATE t SET s = 'a' || char(0) || 'b'; SELECT DISTINCT hex(s) FROM t",
                "610062");
    assert_rows(*state,
                "UPDATE t SET s = printf('%.*c', 254 + rowid, 'x'); SELECT length(s) FROM t",
                "255;256");
}

static void default_is_for_columns_left_out(void **state)
{
    assert_rows(*state,
                "CREATE VIRTUAL TABLE t USING dualtree(@, a INT DEFAULT 5,"
                " b TEXT NOT NULL DEFAULT 'z');"
                "INSERT INTO t DEFAULT VALUES; INSERT INTO main.\"T\" (b) VALUES ('p');"
                "INSERT INTO t ([A]) VALUES (NULL); INSERT INTO t VALUES (NULL, 'q');"
                "REPLACE INTO t VALUES (1, NULL); SELECT * FROM t",
                "5,z;5,p;NULL,z;NULL,q;1,z");
    assert_refused(*state, "INSERT INTO t VALUES (1, NULL)", "NOT NULL constraint failed: t.b");
    assert_refused(*state, "UPDATE t SET b = NULL", "NOT NULL constraint failed: t.b");
    assert_refused(*state,
                   "CREATE TABLE log (x); CREATE TRIGGER copy AFTER INSERT ON log BEGIN"
                   " INSERT INTO t (b) VALUES ('r'); END; INSERT INTO log VALUES (1)",
                   "in a trigger, column t.a");
}

static void timestamps_are_text_in_utc(void **state)
{
    assert_rows(*state,
                "CREATE VIRTUAL TABLE t USING dualtree(@, at TIMESTAMP UNIQUE);"
                "INSERT INTO t VALUES ('2024-02-29T01:30+02:00'), ('2024-02-29'),"
                " ('1969-12-31 23:59:59.5Z'); SELECT at FROM t ORDER BY at",
                "1969-12-31 23:59:59.500000;2024-02-28 23:30:00;2024-02-29 00:00:00");
    assert_rows(*state, "SELECT rowid FROM t WHERE at = datetime('2024-02-29')", "2");
    assert_rows(*state, "SELECT rowid FROM t WHERE at >= '2024-02-29'", "2");
    assert_rows(*state, "SELECT rowid FROM t WHERE at > '2024-02-29'", "");
    assert_rows(*state, "SELECT rowid FROM t WHERE at < '2000'", "3");
    assert_refused(*state, "INSERT INTO t VALUES ('2023-02-29')", "t.at");
    assert_refused(*state, "INSERT INTO t VALUES ('2024-01-01 00:00:00.0000001')", "t.at");
    assert_refused(*state, "INSERT INTO t VALUES (1700000000)", "t.at");
    assert_refused(*state, "INSERT INTO t VALUES ('9999-12-31 23:30-01:00')", "t.at");
    assert_refused(*state, "INSERT INTO t VALUES ('0000-01-01 00:30+01:00')", "t.at");
}

static void uuids_are_text_in_lower_case(void **state)
{
    assert_rows(*state,
                "CREATE VIRTUAL TABLE t USING dualtree(@, u UUID PRIMARY KEY);"
                "INSERT INTO t VALUES ('F81D4FAE7DEC11D0A76500A0C91E6BF6'), (zeroblob(16));"
                "SELECT u FROM t ORDER BY u",
                "00000000-0000-0000-0000-000000000000;f81d4fae-7dec-11d0-a765-00a0c91e6bf6");
    assert_rows(*state, "SELECT rowid FROM t WHERE u = 'f81d4fae-7dec-11d0-a765-00a0c91e6bf6'",
                "1");
    assert_rows(*state, "SELECT rowid FROM t WHERE u > 'e'", "1");
    assert_refused(*state, "INSERT INTO t VALUES ('f81d4fae')", "t.u");
}

static void sqlite_refuses_what_a_virtual_table_cannot_do(void **state)
{
    sqlite3 *sqlite = with_two_rows(state);
    assert_refused(sqlite, "CREATE INDEX i ON t (a)", "virtual table");
    assert_refused(sqlite, "ALTER TABLE t ADD COLUMN c INT", "virtual table");
    assert_refused(sqlite, "INSERT INTO t (a) VALUES (1) ON CONFLICT DO NOTHING", "virtual table");
    assert_refused(sqlite, "CREATE TRIGGER g AFTER INSERT ON t BEGIN SELECT 1; END", "virtual");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(row_ids_are_assigned_given_and_changed),
        CLIENT_TEST(each_conflict_mode_keeps_what_it_should),
        CLIENT_TEST(refused_row_leaves_no_trace_in_any_index),
        CLIENT_TEST(statement_does_not_meet_its_own_writes),
        CLIENT_TEST(update_or_replace_skips_a_row_that_it_replaced),
        CLIENT_TEST(update_from_a_join_keeps_the_other_columns),
        CLIENT_TEST(scan_survives_writes_of_other_statements),
        CLIENT_TEST(values_convert_without_loss_or_name_the_column),
        CLIENT_TEST(default_is_for_columns_left_out),
        CLIENT_TEST(timestamps_are_text_in_utc),
        CLIENT_TEST(uuids_are_text_in_lower_case),
        CLIENT_TEST(sqlite_refuses_what_a_virtual_table_cannot_do),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
