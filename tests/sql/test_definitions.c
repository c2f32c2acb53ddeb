/* The module's arguments, whose data a table is, and the SQL functions. */
#include "client.h"

#include <unistd.h>

#define CREATE_T "CREATE VIRTUAL TABLE t USING dualtree"

static sqlite3 *with_table(void **state)
{
    assert_runs(*state, CREATE_T "(@, n INT, s TEXT); INSERT INTO t VALUES (1, 'x'), (2, 'x')");
    return *state;
}

static void bad_arguments_are_named(void **state)
{
    assert_refused(*state, CREATE_T, "path");
    assert_refused(*state, CREATE_T "(file)", "path");
    assert_refused(*state, CREATE_T "(@, colour=red)", "colour=red");
    assert_refused(*state, CREATE_T "(@, durability=some)", "durability=some");
    assert_refused(*state, CREATE_T "(@, INDEX (n))", "dualtree_create_index");
    assert_refused(*state, CREATE_T "(@, n INT, INDEX (missing))", "missing");
}

static void what_cannot_be_enforced_is_refused_by_name(void **state)
{
    assert_refused(*state, CREATE_T "(@, s TEXT COLLATE french)", "collation");
    assert_refused(*state, CREATE_T "(@, s TEXT COLLATE dualtree_uuid)", "collations other than");
    assert_refused(*state, CREATE_T "(@, n INT UNIQUE ON CONFLICT IGNORE)", "ON CONFLICT");
    assert_refused(*state, CREATE_T "(@, n INT, m INT AS (n + 1))", "GENERATED");
    assert_refused(*state, CREATE_T "(@, s TEXT DEFAULT (nosuch()))", "nosuch");
    assert_refused(*state, CREATE_T "(@, n INT, INDEX (n + 1))", "expression");
    assert_refused(*state, CREATE_T "(@, n INT, INDEX (n) WHERE n > 0)", "partial");
    assert_runs(*state, CREATE_T "(@, \"check\" TEXT DEFAULT 'REFERENCES')");
}

static void attaching_creates_nothing(void **state)
{
    const char *path = use_new_file();
    assert_refused(*state, CREATE_T "(@)", path);
    assert_int_equal(access(path, F_OK), -1);
    assert_refused(with_table(state), "CREATE VIRTUAL TABLE absent USING dualtree(@)", "absent");
    assert_refused(*state, "CREATE VIRTUAL TABLE u USING dualtree(@, table=t, n INT)", "already");
}

static void only_the_owner_drops_the_data(void **state)
{
    sqlite3 *sqlite = with_table(state);
    assert_rows(sqlite,
                "CREATE VIRTUAL TABLE u USING dualtree(@, 't'); DROP TABLE u;"
                "CREATE VIRTUAL TABLE v USING dualtree(@, table=t); SELECT n FROM v",
                "1;2");
    assert_refused(sqlite, "DROP TABLE t; SELECT n FROM v", "dropped");
    assert_refused(sqlite, CREATE_T "(@, other BLOB); SELECT n FROM v", "replaced");
    assert_runs(sqlite, "DROP TABLE v");
}

static void renamed_table_is_there_after_reopening(void **state)
{
    (void)state;
    const char *path = scratch_path();
    void *sqlite = client_open_at(path);
    assert_runs(with_table(&sqlite), "ALTER TABLE t RENAME TO \"it's \"\"new\"\"\"");
    client_close(sqlite);
    sqlite = client_open_at(path);
    assert_rows(sqlite, "SELECT n FROM [it's \"new\"]", "1;2");
    client_close(sqlite);
}

static void read_only_attachment_refuses_changes(void **state)
{
    sqlite3 *sqlite = with_table(state);
    assert_runs(sqlite, "CREATE VIRTUAL TABLE r USING dualtree(@, 't', readonly=on)");
    assert_refused(sqlite, "DELETE FROM r", "read-only");
    assert_refused(sqlite, "SELECT dualtree_create_index('r', 'i', 'n')", "read-only");
    assert_rows(sqlite, "SELECT count(*) FROM r", "2");
    assert_refused(sqlite, "CREATE VIRTUAL TABLE w USING dualtree(@, readonly=on, n INT)",
                   "read-only");
}

static void functions_create_rebuild_and_drop_indexes(void **state)
{
    sqlite3 *sqlite = with_table(state);
    assert_refused(sqlite, "SELECT dualtree_create_index('t', 'by_s', 's', 1)", "UNIQUE");
    assert_runs(sqlite, "SELECT dualtree_create_index('t', 'by (n)', 'n DESC, s', 1);"
                        "SELECT dualtree_rebuild_index('t', 'by (n)')");
    assert_refused(sqlite, "INSERT INTO t VALUES (1, 'x')", "by (n)");
    assert_rows(sqlite, "SELECT n FROM t ORDER BY n DESC, s", "2;1");
    assert_runs(sqlite, "SELECT dualtree_drop_index('t', 'by (n)'); INSERT INTO t VALUES (1, 'x')");
}

static void functions_refuse_wrong_targets(void **state)
{
    sqlite3 *sqlite = with_table(state);
    assert_runs(sqlite, "CREATE TABLE own (n); CREATE VIEW v AS SELECT dualtree_checkpoint('t');"
                        "CREATE VIRTUAL TABLE u USING dualtree(@, n INT, INDEX of_u (n))");
    assert_refused(sqlite, "SELECT dualtree_checkpoint('own')", "not a dualtree table");
    assert_refused(sqlite, "SELECT dualtree_checkpoint(NULL)", "no such table");
    assert_refused(sqlite, "SELECT dualtree_drop_index('t', 'of_u')", "is of table u");
    assert_refused(sqlite, "SELECT dualtree_rebuild_index('t', 'of_u')", "is of table u");
    assert_refused(sqlite, "SELECT dualtree_create_index('t', 'i', 'n); SELECT (1')",
                   "one statement");
    assert_refused(sqlite, "SELECT * FROM v", "unsafe");
}

static void functions_that_wait_for_the_writer_are_refused_to_it(void **state)
{
    sqlite3 *sqlite = with_table(state);
    assert_runs(sqlite, "SELECT dualtree_create_index('t', 'i', 'n'); BEGIN; DELETE FROM t");
    assert_refused(sqlite, "SELECT dualtree_checkpoint('t')", "transaction");
    assert_refused(sqlite, "SELECT dualtree_rebuild_index('t', 'i')", "transaction");
}

static void counters_follow_the_work(void **state)
{
    sqlite3 *sqlite = with_table(state);
    assert_rows(sqlite,
                "CREATE TABLE before AS SELECT * FROM dualtree_counters('t');"
                "SELECT dualtree_checkpoint('t'); SELECT c.value - b.value"
                " FROM dualtree_counters('t') c JOIN before b USING (name)"
                " WHERE name = 'dualtree_checkpoints_total'",
                "NULL;1");
    assert_refused(sqlite, "SELECT * FROM dualtree_counters", "name of a table");
}

/* Ten thousand rows are the fewest that get an automatic index. */
static void query_twice(sqlite3 *sqlite, const char *create, const char *indexes_built)
{
    use_new_file();
    assert_runs(sqlite, create);
    assert_runs(sqlite, "WITH RECURSIVE s(n) AS (VALUES (1) UNION ALL SELECT n + 1 FROM s"
                        " WHERE n < 10000) INSERT INTO t SELECT n % 5000 FROM s");
    for (int round = 0; round < 2; round++) {
        assert_rows(sqlite, "SELECT rowid FROM t WHERE n = 7 ORDER BY +rowid", "7;5007");
        assert_rows(sqlite,
                    "SELECT value FROM dualtree_counters('t')"
                    " WHERE name = 'dualtree_automatic_indexes_total'",
                    indexes_built);
    }
    assert_runs(sqlite, "DROP TABLE t");
}

static void a_query_builds_its_index_once_and_only_if_allowed(void **state)
{
    query_twice(*state, CREATE_T "(@, n INT)", "0");
    query_twice(*state, CREATE_T "(@, auto_index=on, n INT)", "1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(bad_arguments_are_named),
        CLIENT_TEST(what_cannot_be_enforced_is_refused_by_name),
        CLIENT_TEST(attaching_creates_nothing),
        CLIENT_TEST(only_the_owner_drops_the_data),
        CLIENT_TEST(renamed_table_is_there_after_reopening),
        CLIENT_TEST(read_only_attachment_refuses_changes),
        CLIENT_TEST(functions_create_rebuild_and_drop_indexes),
        CLIENT_TEST(functions_refuse_wrong_targets),
        CLIENT_TEST(functions_that_wait_for_the_writer_are_refused_to_it),
        CLIENT_TEST(counters_follow_the_work),
        CLIENT_TEST(a_query_builds_its_index_once_and_only_if_allowed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
