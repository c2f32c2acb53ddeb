/* Constraints, defaults and RETURNING, and what each asks of a writer in C. */
#include "client.h"

#define CREATE(name) "CREATE VIRTUAL TABLE " name " USING dualtree"

static dt_txn *begin_in_c(const char *path, dt_db **db)
{
    dt_txn *txn;
    assert_ok(shared_open(path, &(dt_db_options){.size = sizeof(dt_db_options)}, db));
    assert_ok(dt_txn_begin(*db, DT_WRITE, &txn));
    return txn;
}

static void commit_in_c(dt_txn *txn, dt_db *db)
{
    assert_ok(dt_txn_commit(txn));
    assert_ok(shared_release(db));
}

static void numeric_columns_give_c_the_types_of_plain_ones_where_that_is_exact(void **state)
{
    const char *path = use_new_file();
    assert_runs(*state, CREATE("t") "(@, price NUMERIC, at DATETIME);"
                                    "INSERT INTO t VALUES (19, 1700000000), (9007199254740993, "
                                    "2460000.5), ('n/a', x'00')");
    dt_db *db;
    dt_txn *txn = begin_in_c(path, &db);
    static const dt_type TYPES[][2] = {
        {DT_DOUBLE, DT_TEXT}, {DT_INT, DT_TEXT}, {DT_TEXT, DT_BYTES}};
    for (int64_t id = 1; id <= 3; id++) {
        dt_row row;
        assert_ok(dt_row_get(txn, "t", id, &row));
        assert_that(row.values[0].type == TYPES[id - 1][0] &&
                    row.values[1].type == TYPES[id - 1][1]);
        assert_ok(dt_row_insert(txn, "t", &row, 0, NULL));
    }
    commit_in_c(txn, db);
    assert_rows(*state,
                "SELECT quote(price), quote(at), count(*) FROM t GROUP BY price ORDER BY at",
                "9007199254740993,2460000.5,2;19,1700000000,2;'n/a',X'00',2");
}

static void a_writer_in_c_is_refused_what_only_sql_can_work_out(void **state)
{
    const char *path = use_new_file();
    assert_runs(
        *state,
        CREATE("checked") "(@, n INT CHECK (n > 0)); INSERT INTO checked VALUES (1);" CREATE(
            "stamped") "(@, n INT, at TIMESTAMP DEFAULT CURRENT_TIMESTAMP)");
    dt_db *db;
    dt_txn *txn = begin_in_c(path, &db);
    const dt_value values[] = {dt_int(2), dt_int(0)};
    assert_error(dt_row_insert(txn, "checked", &(dt_row){0, values, 1}, 0, NULL), DT_ERR_INVALID,
                 "CHECK");
    assert_error(dt_row_update(txn, "checked", 1, &(dt_row){0, values, 1}, 0), DT_ERR_INVALID,
                 "CHECK");
    assert_ok(dt_row_insert(txn, "checked", &(dt_row){0, values, 1}, DT_CHECKED, NULL));
    assert_error(dt_row_insert(txn, "stamped", &(dt_row){0, values, 1}, 0, NULL), DT_ERR_INVALID,
                 "stamped.at");
    assert_ok(dt_row_insert(txn, "stamped", &(dt_row){0, values, 2}, 0, NULL));
    commit_in_c(txn, db);
    assert_rows(*state, "INSERT INTO stamped(n) VALUES (3); SELECT at > '2020-01-01' FROM stamped",
                "0;1");
}

static void with_foreign_keys_on_a_write_that_needs_a_check_is_refused(void **state)
{
    assert_runs(*state, "PRAGMA foreign_keys = OFF;" CREATE(
                            "parent") "(@, id INTEGER PRIMARY KEY, code TEXT UNIQUE, note "
                                      "TEXT);" CREATE("child") "(@, parent INT REFERENCES parent, "
                                                               "code TEXT, note TEXT, "
                                                               "FOREIGN KEY (code) REFERENCES "
                                                               "parent(code) DEFERRABLE INITIALLY "
                                                               "DEFERRED);"
                                                               "INSERT INTO child VALUES (9, "
                                                               "'none', ''); PRAGMA foreign_keys = "
                                                               "ON;"
                                                               "INSERT INTO parent VALUES (1, 'a', "
                                                               "''); UPDATE parent SET note = 'x';"
                                                               "INSERT INTO child(note) VALUES "
                                                               "(''); UPDATE child SET note = 'x', "
                                                               "code = NULL");
    const char *const refused[] = {"INSERT INTO child(parent) VALUES (1)",
                                   "UPDATE child SET code = 'a'",
                                   "DELETE FROM parent",
                                   "UPDATE parent SET code = 'b'",
                                   "UPDATE parent SET rowid = 2",
                                   "REPLACE INTO parent VALUES (2, 'a', '')",
                                   "INSERT OR IGNORE INTO child(code) VALUES ('a')"};
    for (size_t i = 0; i < sizeof refused / sizeof refused[0]; i++)
        assert_refused(*state, refused[i], "FOREIGN KEY");
    assert_rows(*state, "DELETE FROM child; DROP TABLE child; DELETE FROM parent; SELECT changes()",
                "1");
}

static void returning_is_right_or_refused_with_nothing_written(void **state)
{
    assert_rows(*state,
                CREATE("t") "(@, id INTEGER PRIMARY KEY, n INT DEFAULT 5, r REAL, k TEXT UNIQUE);"
                            "INSERT INTO t(k) VALUES ('a') RETURNING k, 'id' AS n;"
                            "INSERT OR IGNORE INTO t VALUES (2, 1, 3.5, 'b') RETURNING *",
                "a,id;2,1,3.5,b");
    assert_refused(*state, "INSERT INTO t(k) VALUES ('c') RETURNING id", "last_insert_rowid");
    assert_refused(*state, "INSERT INTO t(k) VALUES ('c') RETURNING last_insert_rowid()", "before");
    assert_refused(*state, "INSERT INTO t(k) VALUES ('c') RETURNING (SELECT count(*) FROM t)",
                   "before");
    assert_refused(*state, "INSERT INTO t(id) VALUES (3) RETURNING rowid", "t.rowid");
    assert_refused(*state, "INSERT INTO t(id) VALUES (3) RETURNING *", "t.n");
    assert_refused(*state, "INSERT INTO t(r) VALUES (3) RETURNING r / 2", "t.r");
    assert_refused(*state, "BEGIN; INSERT OR IGNORE INTO t(k) VALUES ('c'), ('a') RETURNING k",
                   "OR IGNORE");
    assert_rows(*state, "COMMIT; SELECT count(*) FROM t", "2");
}

static void an_unfinished_insert_does_not_decide_anothers_defaults(void **state)
{
    assert_runs(*state, CREATE("t") "(@, a INT DEFAULT 7, b INT DEFAULT 8); BEGIN");
    sqlite3_stmt *statements[] = {prepare(*state, "INSERT INTO t(b) VALUES (NULL)"),
                                  prepare(*state, "INSERT INTO t(a) VALUES (1) RETURNING a")};
    assert_int_equal(sqlite3_step(statements[1]), SQLITE_ROW);
    assert_int_equal(sqlite3_step(statements[0]), SQLITE_DONE);
    sqlite3_finalize(statements[0]);
    sqlite3_finalize(statements[1]);
    assert_rows(*state, "COMMIT; SELECT * FROM t", "1,8;7,NULL");
}

static void if_not_exists_attaches_only_a_table_that_matches(void **state)
{
#define AGAIN(columns) CREATE("IF NOT EXISTS t") "(@, " columns ")"
    assert_runs(*state,
                AGAIN("k TEXT UNIQUE, n NUMERIC CHECK (n > 0)") "; INSERT INTO t VALUES ('a', 1)");
    sqlite3 *other = client_open();
    assert_refused(other, AGAIN("k TEXT UNIQUE"), "differs");
    assert_refused(other, AGAIN("k TEXT UNIQUE, n NUMERIC CHECK (n > 1)"), "differs");
    assert_refused(other, AGAIN("k TEXT, n NUMERIC UNIQUE CHECK (n > 0)"), "t_n_key");
    assert_rows(other,
                AGAIN("readonly=on, K varchar(9) unique, n numeric check(n>0)") "; SELECT * FROM t",
                "a,1");
    client_close(other);
}

static void timestamps_print_as_sqlite_prints_them_in_every_century(void **state)
{
    assert_rows(*state,
                CREATE("t") "(@, durability=none, at TIMESTAMP, text TEXT);"
                            "WITH d(day) AS (SELECT julianday('0401-01-01') UNION ALL SELECT day + "
                            "173.3 FROM d WHERE day < 5373000)"
                            "INSERT INTO t SELECT datetime(day), datetime(day) FROM d;"
                            "INSERT INTO t SELECT column1, column1 FROM (VALUES ('0000-01-01 "
                            "00:00:00'), ('0000-02-29 00:00:00'),"
                            " ('2000-02-29 00:00:00'), ('1900-03-01 00:00:00'), ('9999-12-31 "
                            "23:59:59.999999'));"
                            "SELECT count(*) > 20000, sum(text != at) FROM t",
                "1,0");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(numeric_columns_give_c_the_types_of_plain_ones_where_that_is_exact),
        CLIENT_TEST(a_writer_in_c_is_refused_what_only_sql_can_work_out),
        CLIENT_TEST(with_foreign_keys_on_a_write_that_needs_a_check_is_refused),
        CLIENT_TEST(returning_is_right_or_refused_with_nothing_written),
        CLIENT_TEST(an_unfinished_insert_does_not_decide_anothers_defaults),
        CLIENT_TEST(if_not_exists_attaches_only_a_table_that_matches),
        CLIENT_TEST(timestamps_print_as_sqlite_prints_them_in_every_century),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
