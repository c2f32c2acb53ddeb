/* A transaction reads one snapshot, and cannot write once that is stale, as in SQLite's WAL mode.
 */
#include "twins.h"

#define COUNTER "SELECT n FROM t"
#define INCREMENT "UPDATE t SET n = n + 1"

static sqlite3 *attach_other(sqlite3 *first)
{
    sqlite3 *other = client_open();
    assert_runs(first, "CREATE VIRTUAL TABLE t USING dualtree(@, durability=none, n INT); INSERT "
                       "INTO t VALUES (0)");
    assert_runs(other, "CREATE VIRTUAL TABLE t USING dualtree(@)");
    return other;
}

/* NOLINTBEGIN(bugprone-suspicious-missing-comma): a long rule takes several lines */
static const char *const RULES[128] = {
    ['d'] = "1|2|3|4",
    ['R'] =
        "SELECT * FROM t|SELECT n FROM t WHERE id = $d|SELECT count(*) FROM u|BEGIN|BEGIN|COMMIT|"
        "COMMIT|ROLLBACK|SAVEPOINT s|RELEASE s|SELECT * FROM temp.scratch|"
        "INSERT INTO temp.scratch VALUES (1)",
    ['W'] = "$R|$R|$R|UPDATE t SET n = n + 1 WHERE id = $d|INSERT INTO u(a) VALUES ($d)|"
            "INSERT OR IGNORE INTO t VALUES ($d, 0)|DELETE FROM t WHERE id = $d AND n > 2",
};
/* NOLINTEND(bugprone-suspicious-missing-comma) */

struct client {
    struct twins twins;
    sqlite3_stmt *unfinished[2];
};

static void toggle_unfinished(struct client *client)
{
    sqlite3 *const sides[] = {client->twins.ours, client->twins.theirs};
    for (size_t i = 0; i < 2; i++) {
        sqlite3_stmt *begun = client->unfinished[i] ? NULL : prepare(sides[i], "SELECT a FROM u");
        assert_that(!begun || sqlite3_step(begun) == SQLITE_ROW);
        sqlite3_finalize(client->unfinished[i]);
        client->unfinished[i] = begun;
    }
}

static int deny_deletes(void *context, int action, const char *a, const char *b, const char *schema,
                        const char *trigger)
{
    (void)context, (void)a, (void)b, (void)schema, (void)trigger;
    return action == SQLITE_DELETE ? SQLITE_DENY : SQLITE_OK;
}

/* One thread cannot wait for itself, so a client writes only while the other has no write open. */
static void interleaved_connections_agree_with_wal_mode(void **state)
{
    (void)state;
    enum { STEPS = 4000 };
    const char *native = scratch_path();
    struct client clients[2] = {{{client_open(), client_open_at(native), 0, 0, 0}, {NULL}},
                                {{client_open(), client_open_at(native), 0, 0, 0}, {NULL}}};
    assert_runs(clients[0].twins.theirs, "PRAGMA journal_mode = WAL; CREATE TABLE t(id INTEGER "
                                         "PRIMARY KEY, n INT); CREATE TABLE u(a INT)");
    for (size_t i = 0; i < 2; i++) {
        assert_runs(clients[i].twins.theirs, "PRAGMA synchronous = OFF");
        assert_runs(clients[i].twins.ours,
                    "CREATE VIRTUAL TABLE IF NOT EXISTS t USING dualtree(@, durability=none, id "
                    "INTEGER PRIMARY KEY, n INT);"
                    "CREATE VIRTUAL TABLE IF NOT EXISTS u USING dualtree(@, a INT)");
        compare(&clients[i].twins, "CREATE TEMP TABLE scratch(a)", "setting up");
        compare(&clients[i].twins, "INSERT INTO u VALUES (0)", "setting up");
    }
    uint64_t random = test_seed(), stale_writes = 0;
    for (int step = 0; step < STEPS; step++) {
        const size_t turn = random_below(&random, 2);
        struct client *client = &clients[turn];
        const bool may_write =
            sqlite3_txn_state(clients[!turn].twins.theirs, "main") != SQLITE_TXN_WRITE;
        if (random_below(&random, client->unfinished[0] ? 4 : 30) == 0)
            toggle_unfinished(client);
        char *sql = random_statement(RULES, may_write ? 'W' : 'R', &random);
        compare(&client->twins, sql, sql);
        stale_writes += sqlite3_extended_errcode(client->twins.ours) == SQLITE_BUSY_SNAPSHOT;
        sqlite3_free(sql);
    }
    assert_that(stale_writes > STEPS / 1000);
    for (size_t i = 0; i < 2; i++) {
        if (clients[i].unfinished[0])
            toggle_unfinished(&clients[i]);
        client_close(clients[i].twins.ours);
        client_close(clients[i].twins.theirs);
    }
}

static void no_update_is_lost_and_the_next_transaction_sees_more(void **state)
{
    static const char *const TRANSACTIONS[][2] = {{"BEGIN", "COMMIT"},
                                                  {"BEGIN IMMEDIATE", "ROLLBACK"},
                                                  {"BEGIN IMMEDIATE", "COMMIT"},
                                                  {"BEGIN EXCLUSIVE", "ROLLBACK"},
                                                  {"SAVEPOINT s", "RELEASE s"}};
    sqlite3 *other = attach_other(*state);
    for (size_t i = 0; i < 5; i++) {
        const char seen[] = {(char)('0' + i), '\0'};
        assert_runs(*state, TRANSACTIONS[i][0]);
        assert_rows(*state, "SAVEPOINT inner;" COUNTER "; ROLLBACK TO inner", seen);
        assert_runs(other, INCREMENT);
        assert_rows(*state, COUNTER, seen);
        assert_refused(*state, INCREMENT, "database is locked");
        assert_refused(*state, INCREMENT, "roll back");
        assert_runs(*state, TRANSACTIONS[i][1]);
    }
    client_close(other);
}

static void an_index_or_a_checkpoint_makes_no_snapshot_stale(void **state)
{
    sqlite3 *other = attach_other(*state);
    assert_rows(*state, "BEGIN;" COUNTER, "0");
    assert_runs(other, "SELECT dualtree_create_index('t', 'i', 'n'), dualtree_checkpoint('t'); "
                       "DELETE FROM t WHERE 0");
    assert_rows(*state, INCREMENT "; COMMIT;" COUNTER, "1");
    client_close(other);
}

static void reading_writes_to_no_host_and_works_on_one_that_forbids_it(void **state)
{
    (void)state;
    const char *host = scratch_path();
    sqlite3 *owner = client_open_at(host), *other = attach_other(owner),
            *readers[2] = {client_open_at(host)};
    char *error = NULL;
    assert_that(sqlite3_open_v2(host, &readers[1], SQLITE_OPEN_READONLY, NULL) == SQLITE_OK &&
                sql_register(readers[1], NULL, &error) == SQLITE_OK);
    assert_runs(readers[0], "PRAGMA temp_store = MEMORY; PRAGMA query_only = ON");
    for (size_t i = 0; i < 4; i++) {
        const char seen[] = {(char)('0' + i), '\0'};
        assert_rows(readers[i / 2], "BEGIN;" COUNTER, seen);
        assert_int_equal(sqlite3_txn_state(readers[i / 2], "main"), SQLITE_TXN_READ);
        assert_runs(other, INCREMENT);
        assert_rows(readers[i / 2], COUNTER "; COMMIT", seen);
    }
    assert_rows(owner, "PRAGMA temp_store = MEMORY;" COUNTER "; BEGIN;" COUNTER, "4;4");
    assert_runs(other, INCREMENT);
    assert_rows(owner, COUNTER "; COMMIT", "4");
    assert_refused(readers[0], INCREMENT, "readonly");
    assert_rows(
        readers[1],
        "CREATE VIRTUAL TABLE temp.own USING dualtree(@, a INT); INSERT INTO own VALUES (1);"
        "SELECT a FROM own; DROP TABLE own",
        "1");
    client_close(readers[0]);
    client_close(readers[1]);
    client_close(other);
    client_close(owner);
}

static void without_an_anchor_a_changed_file_is_refused(void **state)
{
    sqlite3 *other = attach_other(*state);
    sqlite3_set_authorizer(*state, deny_deletes, NULL);
    assert_rows(*state, "BEGIN;" COUNTER ";" COUNTER ";" INCREMENT "; COMMIT; BEGIN;" COUNTER,
                "0;0;1");
    assert_runs(other, INCREMENT);
    assert_refused(*state, COUNTER, "could not be kept");
    assert_rows(*state, "ROLLBACK; BEGIN;" COUNTER, "2");
    assert_runs(other, INCREMENT);
    assert_refused(*state, INCREMENT, "database is locked");
    assert_refused(*state, INCREMENT, "database is locked");
    assert_rows(*state, "ROLLBACK;" INCREMENT ";" COUNTER, "4");
    client_close(other);
}

static void an_anchor_that_could_not_be_made_or_was_dropped_comes_later(void **state)
{
    sqlite3 *other = attach_other(*state);
    sqlite3_stmt *pending = prepare(*state, "VALUES (1), (2)");
    assert_runs(*state, "DROP TABLE temp.dualtree_anchor");
    assert_int_equal(sqlite3_step(pending), SQLITE_ROW);
    sqlite3_stmt *cached = prepare(*state, COUNTER);
    for (int run = 0; run < 4; run++) {
        assert_runs(*state, run == 0 ? "SELECT 1" : "BEGIN");
        for (int read = 0; read < (run == 0 ? 1 : 2); read++) {
            assert_that(sqlite3_step(cached) == SQLITE_ROW && sqlite3_reset(cached) == SQLITE_OK);
            assert_runs(other, INCREMENT);
        }
        sqlite3_reset(pending);
        assert_runs(*state, run == 0 ? "SELECT 1" : "COMMIT");
    }
    sqlite3_finalize(cached);
    sqlite3_finalize(pending);
    client_close(other);
}

static void increment_elsewhere(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    (void)count, (void)arguments;
    assert_runs(sqlite3_user_data(context), INCREMENT);
}

static void the_triggers_of_one_statement_read_one_snapshot(void **state)
{
    sqlite3 *other = attach_other(*state);
    sqlite3_create_function(*state, "increment", 0, SQLITE_UTF8, other, increment_elsewhere, NULL,
                            NULL);
    assert_rows(*state,
                "CREATE TABLE m(a); CREATE TABLE seen(n); CREATE TRIGGER g AFTER INSERT ON m BEGIN "
                "INSERT INTO seen " COUNTER
                "; SELECT increment(); END; INSERT INTO m VALUES (1), (2), (3);"
                "SELECT changes(); SELECT n FROM seen;" COUNTER,
                "3;0;0;0;3");
    client_close(other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        CLIENT_TEST(interleaved_connections_agree_with_wal_mode),
        CLIENT_TEST(no_update_is_lost_and_the_next_transaction_sees_more),
        CLIENT_TEST(an_index_or_a_checkpoint_makes_no_snapshot_stale),
        CLIENT_TEST(reading_writes_to_no_host_and_works_on_one_that_forbids_it),
        CLIENT_TEST(without_an_anchor_a_changed_file_is_refused),
        CLIENT_TEST(an_anchor_that_could_not_be_made_or_was_dropped_comes_later),
        CLIENT_TEST(the_triggers_of_one_statement_read_one_snapshot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
