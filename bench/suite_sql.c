/* The installed command and extension beside SQLite's shell and its own tables. Each side imports
 * the same CSV file, and the queries then run on what it imported. */
#include "engine_dualtree.h"
#include "engine_sqlite.h"
#include "scratch.h"
#include "suite.h"
#include "table_engine.h"

#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define ENTRIES_PER_ROW 2
#define ROWS_PER_LOOKUP 20
#define C_API "C API"

enum side { MODULE, NATIVE, SIDES };

struct contest {
    const struct options *options;
    struct results *results;
    struct order *orders;
    size_t rows;
    char *prefix, *csv;
    char *paths[SIDES];
    sqlite3 *connections[SIDES];
};

static const char *name_of(enum side side)
{
    return side == MODULE ? OURS : sqlite_tables.name;
}

/* ---- Importing ---- */

static void write_csv(const struct contest *contest)
{
    FILE *file = fopen(contest->csv, "w");
    if (!file)
        fail("cannot create %s", contest->csv);
    fputs("id,reference,customer,placed,amount,status,note\n", file);
    for (size_t i = 0; i < contest->rows; i++) {
        const struct order *order = &contest->orders[i];
        fprintf(file, "%" PRId64 ",%s,%" PRId64 ",%" PRId64 ",%.15g,%s,%s\n", order->id,
                order->reference, order->customer, order->placed, order->amount, order->status,
                order->note);
    }
    if (fflush(file) || fsync(fileno(file)) || fclose(file))
        fail("cannot write %s", contest->csv);
}

static double time_command(const char *const *arguments)
{
    posix_spawn_file_actions_t actions;
    pid_t child;
    int status;
    double start = now_seconds();
    if (posix_spawn_file_actions_init(&actions) ||
        posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0) ||
        posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO) ||
        posix_spawnp(&child, arguments[0], &actions, NULL, (char *const *)arguments, environ) ||
        waitpid(child, &status, 0) < 0 || status != 0)
        fail("%s could not import the CSV file", arguments[0]);
    posix_spawn_file_actions_destroy(&actions);
    return now_seconds() - start;
}

/* The shell is told the types, which dualtree has to find. */
static double import(const struct contest *contest, enum side side, const char *path)
{
    static const char table[] = "CREATE TABLE orders (id INTEGER, reference TEXT, customer INTEGER,"
                                " placed INTEGER, amount REAL, status TEXT, note TEXT)";
    static const char indexes[] = "CREATE UNIQUE INDEX by_reference ON orders (reference);"
                                  "CREATE INDEX by_customer ON orders (customer)";
    char *command = text_of("%s/bin/dualtree", contest->prefix);
    char *cache = text_of("PRAGMA cache_size = -%zu", TABLE_CACHE_BYTES / 1024);
    char *load = text_of(".import --csv --skip 1 '%s' orders", contest->csv);
    const char *const ours[] = {command,    "import",    path,      "orders",   contest->csv,
                                "--unique", "reference", "--index", "customer", NULL};
    const char *const theirs[] = {"sqlite3", "-bail", path, cache, table, load, indexes, NULL};
    unlink(path);
    double seconds = time_command(side == MODULE ? ours : theirs);
    free(command);
    free(cache);
    free(load);
    return seconds;
}

static void measure_import(const struct contest *contest)
{
    struct measure measure = {sql_suite.name,  "importing CSV with two indexes",
                              "orders",        "rows/s",
                              name_of(NATIVE), .goal = 2};
    for (size_t round = 0; round < contest->options->rounds; round++) {
        for (size_t turn = 0; turn < SIDES; turn++) {
            enum side side = (round + turn) % SIDES;
            results_add(contest->results, &measure, name_of(side),
                        (double)contest->rows / import(contest, side, contest->paths[side]));
        }
    }
}

/* ---- Querying ---- */

static sqlite3 *connect_to(const struct contest *contest, enum side side)
{
    sqlite3 *sqlite;
    sqlite_check(sqlite3_open_v2(side == MODULE ? ":memory:" : contest->paths[side], &sqlite,
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL));
    sqlite_check(sqlite3_enable_load_extension(sqlite, true));
    char *script =
        side == MODULE
            ? sqlite3_mprintf("SELECT load_extension('%q/lib/dualtree.so');"
                              "CREATE VIRTUAL TABLE orders USING dualtree(%Q)",
                              contest->prefix, contest->paths[side])
            : sqlite3_mprintf("PRAGMA cache_size = -%d", (int)(TABLE_CACHE_BYTES / 1024));
    sqlite_check(sqlite3_exec(sqlite, script, NULL, NULL, NULL));
    sqlite3_free(script);
    return sqlite;
}

static dt_value text_at(sqlite3_stmt *row, enum order_column column)
{
    const char *text = (const char *)sqlite3_column_text(row, (int)column);
    return dt_text_sized(text, (size_t)sqlite3_column_bytes(row, (int)column));
}

static void digest_statement(struct digest *digest, sqlite3_stmt *row)
{
    while (sqlite_check(sqlite3_step(row))) {
        const dt_value values[ORDER_COLUMNS] = {
            [ID] = dt_int(sqlite3_column_int64(row, ID)),
            [REFERENCE] = text_at(row, REFERENCE),
            [CUSTOMER] = dt_int(sqlite3_column_int64(row, CUSTOMER)),
            [PLACED] = dt_int(sqlite3_column_int64(row, PLACED)),
            [AMOUNT] = dt_double(sqlite3_column_double(row, AMOUNT)),
            [STATUS] = text_at(row, STATUS),
            [NOTE] = text_at(row, NOTE),
        };
        digest_order(digest, values);
    }
    sqlite_check(sqlite3_reset(row));
}

/* With no probes it scans. One transaction spares SQLite's own tables a file lock for each probe.
 */
static struct digest query(sqlite3 *sqlite, const struct order *probes, size_t count)
{
    struct digest digest = {0};
    sqlite3_stmt *statement;
    sqlite_check(sqlite3_exec(sqlite, "BEGIN", NULL, NULL, NULL));
    sqlite_check(sqlite3_prepare_v2(
        sqlite, probes ? "SELECT * FROM orders WHERE reference = ?" : "SELECT * FROM orders", -1,
        &statement, NULL));
    for (size_t i = 0; i < (probes ? count : 1); i++) {
        if (probes)
            sqlite_check(sqlite3_bind_text(statement, 1, probes[i].reference, -1, SQLITE_STATIC));
        digest_statement(&digest, statement);
    }
    sqlite3_finalize(statement);
    sqlite_check(sqlite3_exec(sqlite, "COMMIT", NULL, NULL, NULL));
    return digest;
}

static struct digest scan_in_c(dt_db *db)
{
    dt_txn *txn = NULL;
    dt_results *results = NULL;
    struct digest digest = {0};
    dualtree_ok(dt_txn_begin(db, DT_READ, &txn));
    dualtree_ok(
        dt_query_open(txn, &(dt_query){.size = sizeof(dt_query), .table = "orders"}, &results));
    for (dt_row row; dualtree_ok(dt_results_next(results, &row));)
        digest_order(&digest, row.values);
    dt_results_close(results);
    dt_txn_rollback(txn);
    return digest;
}

/* Round 0 only warms the caches. */
static void add_time(const struct contest *contest, const struct measure *measure,
                     const char *series, size_t round, double seconds, struct digest answer,
                     struct digest expected)
{
    if (answer.count != expected.count || answer.sum != expected.sum)
        fail("%s gave a wrong answer to %s", series, measure->title);
    if (round > 0)
        results_add(contest->results, measure, series, seconds * 1e9 / (double)answer.count);
}

static void measure_query(const struct contest *contest, const struct measure *measure,
                          size_t round, const struct order *probes, size_t count)
{
    struct digest expected = {0};
    digest_orders(&expected, probes ? probes : contest->orders, count);
    for (size_t turn = 0; turn < SIDES; turn++) {
        enum side side = (round + turn) % SIDES;
        double start = now_seconds();
        struct digest answer = query(contest->connections[side], probes, count);
        add_time(contest, measure, name_of(side), round, now_seconds() - start, answer, expected);
    }
}

static void measure_queries(const struct contest *contest, dt_db *db)
{
    const char *suite = sql_suite.name, *native = name_of(NATIVE);
    struct measure lookup = {suite, "an indexed SQL lookup", "orders", "ns/row", native, 1.5, true};
    struct measure scan = {suite, "a full SQL scan", "orders", "ns/row", native, 1.5, true};
    struct measure in_c = {suite, "the SQL scan beside the C scan", "orders", "ns/row", C_API, 0,
                           true};
    size_t count = contest->rows / ROWS_PER_LOOKUP + 1;
    struct order *probes = allocate(count, sizeof *probes);
    struct digest all = {0};
    digest_orders(&all, contest->orders, contest->rows);
    uint64_t random = 0;
    for (size_t round = 0; round <= contest->options->rounds; round++) {
        for (size_t i = 0; i < count; i++)
            probes[i] = contest->orders[random_below(&random, contest->rows)];
        measure_query(contest, &lookup, round, probes, count);
        measure_query(contest, &scan, round, NULL, contest->rows);
        for (size_t turn = 0; turn < 2; turn++) {
            bool in_sql = (round + turn) % 2;
            double start = now_seconds();
            struct digest answer =
                in_sql ? query(contest->connections[MODULE], NULL, 0) : scan_in_c(db);
            add_time(contest, &in_c, in_sql ? OURS : C_API, round, now_seconds() - start, answer,
                     all);
        }
    }
    free(probes);
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    (void)shape;
    size_t rows = options->entries / ENTRIES_PER_ROW;
    char *directory = scratch_create(options->directory);
    struct contest contest = {
        options,
        results,
        orders_make(1, rows, rows / ORDERS_PER_CUSTOMER),
        rows,
        installed_prefix(),
        text_of("%s/orders.csv", directory),
        .paths = {text_of("%s/module.dt", directory), text_of("%s/native.sqlite", directory)}};
    write_csv(&contest);
    measure_import(&contest);

    /* The extension has a library of its own inside, which holds the lock on its file. */
    char *copy = text_of("%s/api.dt", directory);
    dt_db *db = NULL;
    import(&contest, MODULE, copy);
    dualtree_ok(dt_db_open(copy, NULL, &db));
    for (enum side side = 0; side < SIDES; side++)
        contest.connections[side] = connect_to(&contest, side);
    measure_queries(&contest, db);

    dualtree_ok(dt_db_close(db));
    for (enum side side = 0; side < SIDES; side++) {
        sqlite_check(sqlite3_close(contest.connections[side]));
        free(contest.paths[side]);
    }
    free(copy);
    free(contest.csv);
    free(contest.prefix);
    free(contest.orders);
    scratch_remove(directory);
}

const struct suite sql_suite = {
    "sql", "half as many rows, the command and the extension against SQLite's shell and tables",
    run, SHAPE_A, SHAPE_A};
