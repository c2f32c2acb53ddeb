/* Plans that must not fall off a cliff. Work is counted in SQLite's steps. */
#include "client.h"

#define ROWS "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)"

enum { FEW_STEPS = 400 };

static sqlite3 *with_tables(void **state)
{
    assert_runs(*state,
                "CREATE VIRTUAL TABLE t USING dualtree(@, durability=none, id INTEGER PRIMARY KEY, "
                "s TEXT, v INT, "
                "zip TEXT, bare, k INT, INDEX by_v (v), INDEX (s, v), INDEX (zip), INDEX (bare));"
                "CREATE VIRTUAL TABLE u USING dualtree(@, id INTEGER PRIMARY KEY, name TEXT "
                "COLLATE NOCASE, "
                "k INT, INDEX by_name (name));" ROWS
                "INSERT INTO t SELECT i, 'a', nullif(i, i / 2 * 2), i, i, i % 1000 FROM n;" ROWS
                "INSERT INTO u SELECT i, 'N' || i, i FROM n");
    return *state;
}

static void check_seek(sqlite3 *sqlite, const char *sql, int64_t first_value)
{
    sqlite3_stmt *query = prepare(sqlite, sql);
    for (int run = 0; run < 2; run++) {
        sqlite3_bind_int(query, 1, 4990);
        assert_int_equal(sqlite3_step(query), SQLITE_ROW);
        assert_int_equal(sqlite3_column_int64(query, 0), first_value);
        while (sqlite3_step(query) == SQLITE_ROW)
            continue;
        if (sqlite3_stmt_status(query, SQLITE_STMTSTATUS_VM_STEP, true) > FEW_STEPS)
            test_failed(__FILE__, __LINE__, "%s scans", sql);
        assert_int_equal(sqlite3_reset(query), SQLITE_OK);
    }
    sqlite3_finalize(query);
}

static void minimum_and_keyset_seek(void **state)
{
    sqlite3 *sqlite = with_tables(state);
    check_seek(sqlite, "SELECT min(v) FROM t", 1);
    check_seek(sqlite, "SELECT min(t.v) AS least FROM main.t WHERE s = 'a' AND v > 10;", 11);
    check_seek(sqlite, "SELECT v FROM t WHERE v NOT NULL ORDER BY v LIMIT 1", 1);
    check_seek(sqlite, "SELECT v FROM t WHERE (s, v) > ('a', ?) ORDER BY s, v LIMIT 3", 4991);
    check_seek(sqlite, "SELECT v FROM t WHERE (s, v) <= ('a', 9) ORDER BY s DESC, v DESC LIMIT 3",
               9);
    /* The first statement leaves a scan with the same plan for the second. */
    assert_rows(sqlite, "BEGIN; SELECT sum(v) > 0 FROM t", "1");
    check_seek(sqlite, "SELECT min(v) FROM t", 1);
}

static void a_join_takes_its_order_from_an_index_rather_than_build_one(void **state)
{
    sqlite3 *sqlite = with_tables(state);
    assert_runs(sqlite, "DELETE FROM u WHERE id NOT BETWEEN 851 AND 1000");
    check_seek(sqlite, "SELECT t.v, * FROM t JOIN u ON u.id = t.k ORDER BY t.v DESC LIMIT 1", 4999);
}

static void a_shortcut_is_not_taken_through_a_view_or_for_another_statement(void **state)
{
    sqlite3 *sqlite = with_tables(state);
    sqlite3_stmt *unfinished = prepare(sqlite, "SELECT min(v) FROM t");
    assert_int_equal(sqlite3_step(unfinished), SQLITE_ROW);
    assert_rows(sqlite, "SELECT count(v) FROM t", "2500");
    sqlite3_finalize(unfinished);
    assert_rows(sqlite, "SELECT count(*) FROM t WHERE (k, v) > (id - 1000, 4000) AND k >= 0 + 1",
                "999");
    assert_rows(
        sqlite,
        "CREATE VIRTUAL TABLE e USING dualtree(@, at TIMESTAMP, n INT, INDEX (at, n));"
        "INSERT INTO e VALUES ('2024-02-01', 1); SELECT n FROM e WHERE (at, n) > ('2024-02', 5)",
        "1");
    assert_rows(sqlite, "SELECT min(v) + count(*) FROM t; SELECT min(v), count(v) FROM t",
                "5001;1,2500");
    assert_rows(sqlite, "CREATE TEMP VIEW t AS SELECT -v AS v FROM main.t; SELECT min(v) FROM t",
                "-4999");
}

static void a_number_seeks_in_a_text_index_unless_it_may_have_an_affinity(void **state)
{
    sqlite3 *sqlite = with_tables(state);
    assert_runs(sqlite, "UPDATE t SET zip = '0501' WHERE id = 1; CREATE VIEW v AS SELECT * FROM t "
                        "WHERE zip = CAST(501 AS INT)");
    check_seek(sqlite, "SELECT id FROM t WHERE zip = 501", 501);
    check_seek(sqlite, "SELECT t.id FROM t JOIN u ON u.id = t.id WHERE zip > 998", 999);
    assert_plan(sqlite, "SELECT k FROM t WHERE zip = 501", "t_index3");
    assert_rows(sqlite, "SELECT id FROM v ORDER BY id", "1;501");
}

static void a_join_streams_the_order_of_an_index(void **state)
{
    sqlite3 *sqlite = with_tables(state);
    check_seek(sqlite, "SELECT t.v FROM u JOIN t ON u.id = t.k ORDER BY t.v DESC LIMIT 10", 4999);
    check_seek(sqlite,
               "SELECT t.v FROM u JOIN t ON u.id = t.k WHERE t.k > 5 ORDER BY t.v DESC LIMIT 10",
               4999);
}

static void a_collated_index_serves_equality_patterns_and_order(void **state)
{
    sqlite3 *sqlite = with_tables(state);
    assert_plan(sqlite, "SELECT k FROM u WHERE name = 'n7'", "by_name");
    assert_plan(sqlite, "SELECT k FROM u WHERE name LIKE 'n499%'", "by_name");
    check_seek(sqlite, "SELECT k FROM u ORDER BY name DESC LIMIT 1", 999);
}

static void a_row_value_in_is_planned_again_or_refused(void **state)
{
    sqlite3 *sqlite = with_tables(state);
#define ROW_IN " FROM t WHERE (zip, s) IN (SELECT k, 'a' FROM u WHERE id = 7)"
    assert_rows(sqlite,
                "UPDATE t SET zip = '007' WHERE id = 1; CREATE VIEW v AS SELECT id" ROW_IN ";"
                "SELECT sum(id) FROM v; BEGIN",
                "8");
    assert_refused(sqlite, "DELETE" ROW_IN, "row-value IN");
    assert_rows(sqlite, "COMMIT; DELETE" ROW_IN "; SELECT changes()", "2");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(minimum_and_keyset_seek),
        CLIENT_TEST(a_join_takes_its_order_from_an_index_rather_than_build_one),
        CLIENT_TEST(a_shortcut_is_not_taken_through_a_view_or_for_another_statement),
        CLIENT_TEST(a_number_seeks_in_a_text_index_unless_it_may_have_an_affinity),
        CLIENT_TEST(a_join_streams_the_order_of_an_index),
        CLIENT_TEST(a_collated_index_serves_equality_patterns_and_order),
        CLIENT_TEST(a_row_value_in_is_planned_again_or_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
