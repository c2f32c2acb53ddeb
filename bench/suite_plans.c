/* The same statements on dualtree's tables and on SQLite's own, which have been analyzed. Each is
 * prepared once and run in a transaction, which spares SQLite its file locks and is rolled back. */
#include "engine_dualtree.h"
#include "engine_sqlite.h"
#include "scratch.h"
#include "suite.h"
#include "table_engine.h"
#include "warehouse.h"

#include <math.h>
#include <sqlite3.h>
#include <stdlib.h>

#define ENTRIES_PER_ORDER 32
#define SAMPLE_SECONDS 0.01
#define PATIENCE_SECONDS 2.0 /* for SQLite's tables, on which some queries take quadratic time */
#define BARE_COUNT "SELECT count(*) FROM lineitem"
#define FILTERED_SCAN "SELECT l_order, l_price FROM lineitem WHERE l_price < 180000"

enum side { MODULE, NATIVE, SIDES };

struct contest {
    const struct options *options;
    struct results *results;
    size_t orders;
    char *paths[SIDES];
    sqlite3 *connections[SIDES];
    double deadline;
};

static const char *name_of(enum side side)
{
    return side == MODULE ? OURS : sqlite_tables.name;
}

/* Frees the script. */
static void execute(sqlite3 *sqlite, char *script)
{
    if (sqlite3_exec(sqlite, script, NULL, NULL, NULL) != SQLITE_OK)
        fail("%s: %s", script, sqlite3_errmsg(sqlite));
    sqlite3_free(script);
}

static sqlite3_stmt *prepare(sqlite3 *sqlite, const char *sql)
{
    sqlite3_stmt *statement = NULL;
    if (sqlite3_prepare_v2(sqlite, sql, -1, &statement, NULL) != SQLITE_OK)
        fail("%s: %s", sql, sqlite3_errmsg(sqlite));
    return statement;
}

/* ---- Loading ---- */

static void pick(sqlite3_context *context, int count, sqlite3_value **arguments)
{
    (void)count;
    const uint64_t seed =
        (uint64_t)(sqlite3_value_int64(arguments[0]) * 64 + sqlite3_value_int64(arguments[1]));
    sqlite3_result_int64(
        context, (sqlite3_int64)(scramble(seed) % (uint64_t)sqlite3_value_int64(arguments[2])));
}

static void fill(const struct contest *contest, sqlite3 *sqlite,
                 const struct warehouse_table *table)
{
    char *sql = text_of("WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < %s) "
                        "INSERT INTO %s SELECT %s FROM n",
                        table->count, table->name, table->values);
    sqlite3_stmt *insert = prepare(sqlite, sql);
    if (sqlite3_bind_parameter_count(insert) > 0)
        sqlite_check(sqlite3_bind_int64(insert, 1, (sqlite3_int64)contest->orders));
    sqlite_check(sqlite3_step(insert));
    sqlite3_finalize(insert);
    free(sql);
}

static void load(struct contest *contest, enum side side)
{
    sqlite3 *sqlite;
    sqlite_check(sqlite3_open_v2(side == MODULE ? ":memory:" : contest->paths[side], &sqlite,
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                                 NULL));
    sqlite_check(sqlite3_enable_load_extension(sqlite, true));
    sqlite_check(sqlite3_create_function(sqlite, "pick", 3, SQLITE_UTF8, NULL, pick, NULL, NULL));
    char *prefix = installed_prefix();
    execute(sqlite,
            sqlite3_mprintf("PRAGMA cache_size = -%d; SELECT load_extension('%q/lib/dualtree.so')",
                            (int)(TABLE_CACHE_BYTES / 1024), prefix));
    free(prefix);
    for (const struct warehouse_table *table = WAREHOUSE_TABLES; table->name; table++) {
        execute(sqlite, side == MODULE
                            ? sqlite3_mprintf("CREATE VIRTUAL TABLE %s USING dualtree(%Q, %s)",
                                              table->name, contest->paths[side], table->columns)
                            : sqlite3_mprintf("CREATE TABLE %s (%s)", table->name, table->columns));
        fill(contest, sqlite, table);
    }
    contest->connections[side] = sqlite;
}

static void settle(const struct contest *contest)
{
    execute(contest->connections[MODULE], sqlite3_mprintf("SELECT dualtree_checkpoint('orders')"));
    execute(contest->connections[NATIVE], sqlite3_mprintf("ANALYZE"));
}

static void add_indexes(const struct contest *contest)
{
    for (const struct warehouse_index *index = WAREHOUSE_INDEXES; index->name; index++) {
        execute(contest->connections[MODULE],
                sqlite3_mprintf("SELECT dualtree_create_index(%Q, %Q, %Q)", index->table,
                                index->name, index->columns));
        execute(contest->connections[NATIVE],
                sqlite3_mprintf("CREATE INDEX %s ON %s (%s)", index->name, index->table,
                                index->columns));
    }
}

/* ---- Timing ---- */

struct timing {
    double seconds; /* of one run, or 0 if it was given up */
    uint64_t digest;
};

static uint64_t digest_row(sqlite3_stmt *row)
{
    uint64_t digest = 0;
    for (int i = 0, count = sqlite3_column_count(row); i < count; i++) {
        const unsigned char *text =
            sqlite3_column_type(row, i) == SQLITE_TEXT ? sqlite3_column_text(row, i) : NULL;
        digest = digest * 31 + (text ? text[0] + (uint64_t)text[sqlite3_column_bytes(row, i) - 1]
                                     : (uint64_t)sqlite3_column_int64(row, i));
    }
    return scramble(digest + 1);
}

static struct timing time_runs(const struct contest *contest, enum side side, const char *sql,
                               size_t runs)
{
    sqlite3 *sqlite = contest->connections[side];
    struct timing timing = {0};
    uint64_t random = 0;
    int result = SQLITE_DONE;
    execute(sqlite, sqlite3_mprintf("BEGIN"));
    sqlite3_stmt *statement = prepare(sqlite, sql);
    const double start = now_seconds();
    for (size_t run = 0; run < runs && result == SQLITE_DONE; run++) {
        if (sqlite3_bind_parameter_count(statement) > 0)
            sqlite3_bind_int64(statement, 1,
                               1 + (sqlite3_int64)random_below(&random, contest->orders));
        while ((result = sqlite3_step(statement)) == SQLITE_ROW)
            timing.digest += digest_row(statement);
        timing.digest += sqlite3_stmt_readonly(statement) ? 0 : (uint64_t)sqlite3_changes(sqlite);
        sqlite3_reset(statement);
    }
    if (result != SQLITE_INTERRUPT && !sqlite_check(result))
        timing.seconds = (now_seconds() - start) / (double)runs;
    sqlite3_finalize(statement);
    execute(sqlite, sqlite3_mprintf("ROLLBACK"));
    return timing;
}

static int is_past_deadline(void *contest)
{
    return now_seconds() > ((const struct contest *)contest)->deadline;
}

/* How many runs make a sample, or 0 if SQLite's tables take too long. It warms the caches too. */
static size_t calibrate(struct contest *contest, const char *sql)
{
    contest->deadline = now_seconds() + PATIENCE_SECONDS;
    sqlite3_progress_handler(contest->connections[NATIVE], 100000, is_past_deadline, contest);
    const double first = time_runs(contest, NATIVE, sql, 1).seconds;
    sqlite3_progress_handler(contest->connections[NATIVE], 0, NULL, NULL);
    time_runs(contest, MODULE, sql, 1);
    if (first == 0 || first > SAMPLE_SECONDS / 10)
        return first > 0 ? 1 + (size_t)(SAMPLE_SECONDS / first) : 0;
    return 1 + (size_t)(SAMPLE_SECONDS / time_runs(contest, NATIVE, sql, 10).seconds);
}

/* Gives each side's median, and false if SQLite has none. */
static bool measure_statement(struct contest *contest, const struct statement *statement,
                              const char *shape, double medians[SIDES])
{
    const size_t runs = calibrate(contest, statement->sql);
    const bool has_goal = runs > 0 && strcmp(statement->sql, BARE_COUNT) != 0;
    const struct measure measure = {plans_suite.name,
                                    statement->title,
                                    shape,
                                    "us",
                                    runs > 0 ? name_of(NATIVE) : NULL,
                                    has_goal ? 3 : 0,
                                    true};
    for (size_t round = 0; round < contest->options->rounds; round++) {
        struct timing timings[SIDES] = {{0}};
        for (size_t turn = 0; turn < SIDES; turn++) {
            const enum side side = (round + turn) % SIDES;
            if (side == NATIVE && runs == 0)
                continue;
            timings[side] = time_runs(contest, side, statement->sql, runs > 0 ? runs : 1);
            results_add(contest->results, &measure, name_of(side), timings[side].seconds * 1e6);
        }
        if (runs > 0 && timings[MODULE].digest != timings[NATIVE].digest)
            fail("the answers to \"%s\" differ", statement->title);
    }
    for (enum side side = 0; runs > 0 && side < SIDES; side++)
        medians[side] = series_quantile(
            row_series(results_find(contest->results, &measure), name_of(side)), 0.5);
    return runs > 0;
}

struct logarithms {
    double sums[SIDES];
    size_t count;
};

static void add_mean(const struct contest *contest, const char *shape, struct logarithms logarithms,
                     double goal)
{
    const struct measure measure = {
        plans_suite.name, "the geometric mean", shape, "us", name_of(NATIVE), goal, true};
    for (enum side side = 0; logarithms.count > 0 && side < SIDES; side++)
        results_add(contest->results, &measure, name_of(side),
                    exp(logarithms.sums[side] / (double)logarithms.count));
}

/* A statement that SQLite has not finished counts in no mean. */
static void measure_list(struct contest *contest, const struct statement *statements,
                         const char *shape, struct logarithms *all)
{
    struct logarithms own = {0};
    for (const struct statement *statement = statements; statement->title; statement++) {
        double medians[SIDES];
        if (!measure_statement(contest, statement, shape, medians))
            continue;
        for (enum side side = 0; side < SIDES; side++) {
            own.sums[side] += log(medians[side]);
            all->sums[side] += log(medians[side]);
        }
        own.count++;
        all->count++;
    }
    add_mean(contest, shape, own, 0);
}

static double time_scan_in_c(dt_db *db)
{
    enum { ORDER_COLUMN = 0, PRICE_COLUMN = 4 };
    const dt_predicate predicate = dt_where(PRICE_COLUMN, DT_LESS, dt_int(180000));
    const dt_query query = {.size = sizeof query,
                            .table = "lineitem",
                            .predicates = &predicate,
                            .predicate_count = 1,
                            .columns = (const size_t[]){ORDER_COLUMN, PRICE_COLUMN},
                            .column_count = 2};
    dt_txn *txn = NULL;
    dt_results *results = NULL;
    const double start = now_seconds();
    dualtree_ok(dt_txn_begin(db, DT_READ, &txn));
    dualtree_ok(dt_query_open(txn, &query, &results));
    for (dt_row row; dualtree_ok(dt_results_next(results, &row));)
        continue;
    dt_results_close(results);
    dt_txn_rollback(txn);
    return now_seconds() - start;
}

/* The extension has a library of its own inside, which holds the lock on its file. Round 0 only
 * warms the caches. */
static void measure_scan_beside_c(struct contest *contest)
{
    const struct measure measure = {
        plans_suite.name, "a filter that keeps 1%, beside C", "everyday", "us", "C API", 2, true};
    dt_db *db = NULL;
    const dt_db_options options = {.size = sizeof options, .flags = DT_OPEN_READONLY};
    sqlite_check(sqlite3_close(contest->connections[MODULE]));
    sqlite_check(sqlite3_open_v2(":memory:", &contest->connections[MODULE],
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL));
    sqlite_check(sqlite3_enable_load_extension(contest->connections[MODULE], true));
    char *prefix = installed_prefix();
    execute(contest->connections[MODULE],
            sqlite3_mprintf("SELECT load_extension('%q/lib/dualtree.so');"
                            "CREATE VIRTUAL TABLE lineitem USING dualtree(%Q, readonly=on)",
                            prefix, contest->paths[MODULE]));
    free(prefix);
    dualtree_ok(dt_db_open(contest->paths[MODULE], &options, &db));
    for (size_t round = 0; round <= contest->options->rounds; round++) {
        const double in_c = time_scan_in_c(db),
                     in_sql = time_runs(contest, MODULE, FILTERED_SCAN, 1).seconds;
        if (round > 0) {
            results_add(contest->results, &measure, OURS, in_sql * 1e6);
            results_add(contest->results, &measure, measure.against, in_c * 1e6);
        }
    }
    dualtree_ok(dt_db_close(db));
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    (void)shape;
    char *directory = scratch_create(options->directory);
    struct contest contest = {
        options, results, options->entries / ENTRIES_PER_ORDER + 1500,
        .paths = {text_of("%s/module.dt", directory), text_of("%s/native.sqlite", directory)}};
    struct logarithms all = {0};
    for (enum side side = 0; side < SIDES; side++)
        load(&contest, side);
    settle(&contest);
    measure_list(&contest, ANALYTIC_QUERIES, "no indexes", &all);
    add_indexes(&contest);
    settle(&contest);
    measure_list(&contest, ANALYTIC_QUERIES, "indexes", &all);
    measure_list(&contest, EVERYDAY_STATEMENTS, "everyday", &all);
    add_mean(&contest, "all", all, 0.8);
    measure_scan_beside_c(&contest);
    for (enum side side = 0; side < SIDES; side++) {
        sqlite_check(sqlite3_close(contest.connections[side]));
        free(contest.paths[side]);
    }
    scratch_remove(directory);
}

const struct suite plans_suite = {
    "plans", "analytic queries and everyday statements, beside SQLite's own tables", run, SHAPE_A,
    SHAPE_A};
