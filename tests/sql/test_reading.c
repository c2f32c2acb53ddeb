/* Plans, comparisons and order. */
#include "client.h"

/* Row n, from 1 to 1,000, has the name "n0001" and so on. Half of the rows are in each layer. */
static sqlite3 *with_people(void **state)
{
    assert_runs(*state,
                "CREATE VIRTUAL TABLE p USING dualtree(@, durability=none, id INTEGER PRIMARY KEY,"
                " name TEXT, age INTEGER, UNIQUE INDEX by_name (name), INDEX by_age (age));"
                "CREATE TABLE numbers AS WITH c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c"
                " LIMIT 1000) SELECT n, printf('n%04d', n), nullif(n % 100, 0) FROM c;"
                "INSERT INTO p SELECT * FROM numbers WHERE n % 2; SELECT dualtree_checkpoint('p');"
                "INSERT INTO p SELECT * FROM numbers WHERE NOT n % 2");
    return *state;
}

static sqlite3 *with_words(void **state)
{
    assert_runs(*state,
                "CREATE VIRTUAL TABLE w USING dualtree(@, s TEXT, INDEX by_s (s));"
                "INSERT INTO w VALUES ('a'), ('A'), ('ab'), ('02'), ('2'), ('1.0'), (NULL)");
    return *state;
}

static void query_plan_names_the_index(void **state)
{
    sqlite3 *sqlite = with_people(state);
    assert_plan(sqlite, "SELECT * FROM p WHERE name = 'n0005'", "by_name");
    assert_plan(sqlite, "SELECT * FROM p WHERE name = ?", "by_name");
    assert_plan(sqlite, "SELECT * FROM p WHERE name IN ('n0005', 'n0009')", "by_name");
    assert_plan(sqlite, "SELECT * FROM p WHERE name BETWEEN 'n0005' AND 'n0009'", "by_name");
    assert_plan(sqlite, "SELECT * FROM p WHERE age IS NULL", "by_age");
    assert_plan(sqlite, "SELECT * FROM p ORDER BY age DESC LIMIT 3", "by_age");
    assert_plan(sqlite, "SELECT * FROM p", ":table");
}

static void estimates_choose_the_narrower_index_and_the_join_order(void **state)
{
    sqlite3 *sqlite = with_people(state);
    assert_plan(sqlite, "SELECT * FROM p WHERE name > 'n0002' AND age > 98", "by_age");
    assert_plan(sqlite, "SELECT * FROM p WHERE name > 'n0997' AND age > 2", "by_name");
    assert_plan(sqlite, "SELECT * FROM p a, p b WHERE a.name = b.name AND b.age = 3", "by_name");
    assert_rows(sqlite, "SELECT sum(a.id) FROM p a, p b WHERE a.name = b.name AND b.age = 3",
                "4530");
}

static void index_order_saves_the_sort(void **state)
{
    sqlite3_stmt *query =
        prepare(with_people(state), "SELECT id FROM p ORDER BY name DESC LIMIT 1");
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    assert_int_equal(sqlite3_column_int(query, 0), 1000);
    assert_int_equal(sqlite3_stmt_status(query, SQLITE_STMTSTATUS_SORT, 0), 0);
    sqlite3_finalize(query);
}

static void constraints_past_the_sixteenth_still_hold(void **state)
{
    char *sql = sqlite3_mprintf("SELECT min(id) FROM p WHERE id > 0");
    for (int bound = 1; bound <= 40; bound++)
        sql = sqlite3_mprintf("%z AND id > %d", sql, bound);
    assert_rows(with_people(state), sql, "41");
    sqlite3_free(sql);
}

static void other_collations_do_not_seek_bytewise(void **state)
{
    sqlite3 *sqlite = with_words(state);
    assert_rows(sqlite, "SELECT s FROM w WHERE s = 'a' COLLATE NOCASE ORDER BY s", "A;a");
    assert_rows(sqlite, "SELECT s FROM w WHERE s LIKE 'a%' ORDER BY s", "A;a;ab");
    assert_rows(sqlite, "SELECT count(*) FROM w WHERE s != 'a' COLLATE NOCASE", "4");
    assert_rows(sqlite, "SELECT count(*) FROM w WHERE s IS NOT 'a' COLLATE NOCASE", "5");
    assert_rows(sqlite, "SELECT s FROM w WHERE s > '9' ORDER BY s COLLATE NOCASE, s DESC",
                "a;A;ab");
}

static void operands_compare_under_the_affinity_that_sql_gives(void **state)
{
    assert_rows(with_people(state), "SELECT name FROM p WHERE id = '1'", "n0001");
    sqlite3 *sqlite = with_words(state);
    assert_rows(sqlite, "SELECT s FROM w WHERE s = 1.0", "1.0");
    assert_rows(sqlite, "SELECT s FROM w WHERE s = 2", "2");
    assert_rows(sqlite, "SELECT s FROM w WHERE s = CAST(2 AS INTEGER) ORDER BY s", "02;2");
    assert_rows(sqlite, "SELECT s FROM p CROSS JOIN w ON s = id WHERE id = 2 ORDER BY s", "02;2");
    sqlite3_stmt *query = prepare(sqlite, "SELECT count(*) FROM w WHERE s = CAST(? AS INTEGER)");
    sqlite3_bind_int(query, 1, 2);
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    assert_int_equal(sqlite3_column_int(query, 0), 2);
    sqlite3_finalize(query);
}

static void numbers_compare_exactly_and_sort_before_text(void **state)
{
    assert_runs(*state, "CREATE VIRTUAL TABLE n USING dualtree(@, i INT UNIQUE, r REAL UNIQUE);"
                        "INSERT INTO n VALUES (9007199254740993, 9007199254740992), (0, -0.0)");
    assert_rows(*state, "SELECT rowid FROM n WHERE i = 9007199254740992.0", "");
    assert_rows(*state, "SELECT rowid FROM n WHERE i > 9007199254740992.0", "1");
    assert_rows(*state, "SELECT count(*) FROM n WHERE r < 9007199254740993", "2");
    assert_rows(*state, "SELECT rowid FROM n WHERE r = 0.0", "2");
    assert_rows(*state, "SELECT count(*) FROM n WHERE i < 'a' AND r < x''", "2");
}

static void null_matches_only_through_is(void **state)
{
    sqlite3 *sqlite = with_people(state);
    assert_rows(sqlite, "SELECT count(*) FROM p WHERE age > NULL", "0");
    assert_rows(sqlite, "SELECT count(*) FROM p WHERE age IS (SELECT NULL)", "10");
    assert_rows(sqlite, "SELECT count(*) FROM p WHERE age IN (NULL, 1)", "10");
}

static void order_and_limit_hold_across_a_list(void **state)
{
    sqlite3 *sqlite = with_people(state);
    assert_rows(sqlite, "SELECT DISTINCT age FROM p WHERE age IN (3, NULL, 9, '5') ORDER BY 1 DESC",
                "9;5;3");
    assert_rows(sqlite, "SELECT age FROM p WHERE age IN (9, 3) ORDER BY age LIMIT 2 OFFSET 9",
                "3;9");
    assert_rows(sqlite, "SELECT id FROM p WHERE id % 7 = 0 ORDER BY id LIMIT 2 OFFSET 1", "14;21");
}

static void nulls_come_first_ascending_unless_asked(void **state)
{
    sqlite3 *sqlite = with_people(state);
    assert_rows(sqlite, "SELECT age FROM p ORDER BY age LIMIT 2 OFFSET 9", "NULL;1");
    assert_rows(sqlite, "SELECT age FROM p ORDER BY age DESC LIMIT 2 OFFSET 989", "1;NULL");
    assert_rows(sqlite, "SELECT age FROM p ORDER BY age NULLS LAST LIMIT 1", "1");
    assert_rows(sqlite, "SELECT age, count(*) FROM p GROUP BY age LIMIT 2", "NULL,10;1,10");
}

static void or_gives_each_row_once(void **state)
{
    sqlite3 *sqlite = with_people(state);
    assert_plan(sqlite, "SELECT * FROM p WHERE name = 'n0003' OR age = 3", "MULTI-INDEX OR");
    assert_rows(sqlite, "SELECT count(*) FROM p WHERE name = 'n0003' OR age = 3", "10");
}

static void unique_index_may_hold_many_nulls(void **state)
{
    assert_rows(with_people(state),
                "UPDATE p SET name = NULL WHERE id < 4; DELETE FROM p WHERE name IS NULL;"
                "SELECT changes()",
                "3");
}

static void prepared_statement_outlives_its_index(void **state)
{
    sqlite3_stmt *query = prepare(with_people(state), "SELECT id FROM p WHERE name = 'n0007'");
    assert_runs(*state, "SELECT dualtree_drop_index('p', 'by_name')");
    assert_int_equal(sqlite3_step(query), SQLITE_ROW);
    assert_int_equal(sqlite3_column_int(query, 0), 7);
    sqlite3_finalize(query);
}

static void columns_past_the_64th_are_read(void **state)
{
    char *sql = sqlite3_mprintf("CREATE VIRTUAL TABLE t USING dualtree(@");
    for (int i = 0; i < 70; i++)
        sql = sqlite3_mprintf("%z, c%d INT DEFAULT %d", sql, i, i);
    sql = sqlite3_mprintf("%z); INSERT INTO t DEFAULT VALUES; UPDATE t SET c68 = c65 + 100;"
                          "SELECT c1, c63, c68, c69 FROM t WHERE c66 = 66",
                          sql);
    assert_rows(*state, sql, "1,63,165,69");
    sqlite3_free(sql);
}

static void utf16_connection_keeps_its_own_text_order(void **state)
{
    assert_runs(*state, "PRAGMA encoding = 'UTF-16le';"
                        "CREATE VIRTUAL TABLE w USING dualtree(@, s TEXT UNIQUE);"
                        "INSERT INTO w VALUES ('a'), ('Ā'), ('😀')");
    assert_rows(*state, "SELECT s FROM w ORDER BY s", "Ā;😀;a");
    assert_rows(*state, "SELECT s FROM w WHERE s < 'a' ORDER BY rowid", "Ā;😀");
    assert_rows(*state, "SELECT rowid FROM w WHERE s = '😀'", "3");
    sqlite3 *utf8 = client_open();
    assert_rows(utf8, "CREATE VIRTUAL TABLE w USING dualtree(@); SELECT s FROM w ORDER BY s",
                "a;Ā;😀");
    client_close(utf8);
}

static void a_time_finer_than_a_column_holds_compares_by_value(void **state)
{
    assert_rows(*state,
                "CREATE VIRTUAL TABLE e USING dualtree(@, at TIMESTAMP UNIQUE);"
                "INSERT INTO e VALUES ('2024-01-02t01:00z'), ('2024-01-02 04:00:00 +01:00');"
                "SELECT at FROM e WHERE at < '2024-01-02T01:00:00.000000001Z';"
                "SELECT at < '2024-01-02T01:00:00.000000001Z' FROM e ORDER BY at",
                "2024-01-02 01:00:00;1;0");
    assert_refused(*state, "INSERT INTO e VALUES ('2024-01-02T01:00:00.000000001Z')", "such as");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(a_time_finer_than_a_column_holds_compares_by_value),
        CLIENT_TEST(query_plan_names_the_index),
        CLIENT_TEST(estimates_choose_the_narrower_index_and_the_join_order),
        CLIENT_TEST(index_order_saves_the_sort),
        CLIENT_TEST(constraints_past_the_sixteenth_still_hold),
        CLIENT_TEST(other_collations_do_not_seek_bytewise),
        CLIENT_TEST(operands_compare_under_the_affinity_that_sql_gives),
        CLIENT_TEST(numbers_compare_exactly_and_sort_before_text),
        CLIENT_TEST(null_matches_only_through_is),
        CLIENT_TEST(order_and_limit_hold_across_a_list),
        CLIENT_TEST(nulls_come_first_ascending_unless_asked),
        CLIENT_TEST(or_gives_each_row_once),
        CLIENT_TEST(unique_index_may_hold_many_nulls),
        CLIENT_TEST(prepared_statement_outlives_its_index),
        CLIENT_TEST(columns_past_the_64th_are_read),
        CLIENT_TEST(utf16_connection_keeps_its_own_text_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
