/* A table with a random UUID key and two more random indexes, loaded by ordinary commits until it
 * is far larger than its budgets. */
#include "engine_dualtree.h"
#include "scratch.h"
#include "suite.h"

#include <dualtree/table.h>
#include <stdlib.h>
#include <string.h>

#define TABLE "events"
#define TENTHS 10
#define ROWS_PER_COMMIT 100
#define ROWS_PER_ENTRY 2.5

static const dt_column columns[] = {{"id", DT_COLUMN_UUID, .flags = DT_NOT_NULL},
                                    {"owner", DT_COLUMN_UUID, .flags = DT_NOT_NULL},
                                    {"score", DT_COLUMN_INTEGER, .flags = DT_NOT_NULL}};

static dt_db *create(const char *directory, size_t rows)
{
    char *path = text_of("%s/uuids.dt", directory);
    dt_db_options options = {.size = sizeof options,
                             .durability = DT_DURABLE_LOG,
                             .pool_bytes = 48 * MIB * (rows / 5000000 ? rows / 5000000 : 1),
                             .overlay_bytes = 32 * MIB};
    dt_db *db = NULL;
    dt_txn *txn = NULL;
    dualtree_ok(dt_db_open(path, &options, &db));
    free(path);
    dualtree_ok(dt_txn_begin(db, DT_WRITE, &txn));
    dualtree_ok(dt_table_create(txn, TABLE, columns, COUNT_OF(columns)));
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        char *name = text_of("by_%s", columns[i].name);
        dt_index_definition index = {name, &(dt_index_column){columns[i].name, false}, 1,
                                     i == 0 ? DT_INDEX_UNIQUE : 0};
        dualtree_ok(dt_table_add_index(txn, TABLE, &index));
        free(name);
    }
    dualtree_ok(dt_txn_commit(txn));
    return db;
}

static dt_value uuid_of(uint64_t number)
{
    uint64_t halves[2] = {scramble(number + 1), scramble(~number)};
    dt_value value = {.type = DT_UUID};
    memcpy(value.as.uuid, halves, sizeof halves);
    return value;
}

/* Returns the seconds from the transaction's beginning to the end of its commit. */
static double commit_rows(dt_db *db, uint64_t first)
{
    double start = now_seconds();
    dt_txn *txn = NULL;
    dualtree_ok(dt_txn_begin(db, DT_WRITE, &txn));
    for (uint64_t row = first; row < first + ROWS_PER_COMMIT; row++) {
        dt_value values[] = {uuid_of(2 * row), uuid_of(2 * row + 1),
                             dt_int((int64_t)scramble(row))};
        if (!dualtree_ok(
                dt_row_insert(txn, TABLE, &(dt_row){0, values, COUNT_OF(values)}, 0, NULL)))
            fail("dualtree refused a new row");
    }
    dualtree_ok(dt_txn_commit(txn));
    return now_seconds() - start;
}

static void check_rows(dt_db *db, size_t rows)
{
    dt_txn *txn = NULL;
    dualtree_ok(dt_txn_begin(db, DT_READ, &txn));
    for (uint64_t number = 0; number < rows; number += 1 + rows / 1000) {
        dt_value key = uuid_of(2 * number);
        dt_row row;
        if (!dualtree_ok(dt_row_find(txn, "by_id", &key, 1, &row)) || row.id != (int64_t)number + 1)
            fail("dualtree gave a wrong answer to a lookup by UUID");
    }
    dt_txn_rollback(txn);
}

static void add_row(struct results *results, const char *title, const char *shape, const char *unit,
                    double ceiling, double sample)
{
    results_add(results,
                &(struct measure){uuids_suite.name, title, shape, unit, NULL, ceiling, true}, OURS,
                sample);
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    (void)shape;
    static const char *const tenths[TENTHS] = {"tenth 1", "tenth 2", "tenth 3", "tenth 4",
                                               "tenth 5", "tenth 6", "tenth 7", "tenth 8",
                                               "tenth 9", "tenth 10"};
    size_t per_tenth =
        (size_t)((double)options->entries * ROWS_PER_ENTRY) / TENTHS / ROWS_PER_COMMIT;
    size_t commits = per_tenth * TENTHS, rows = commits * ROWS_PER_COMMIT;
    double *seconds = allocate(commits, sizeof *seconds), bytes_per_row[TENTHS];
    char *directory = scratch_create(options->directory);
    dt_db *db = create(directory, rows);
    for (size_t tenth = 0; tenth < TENTHS; tenth++) {
        uint64_t bytes = process_bytes_written();
        double start = now_seconds(), tenth_rows = (double)(per_tenth * ROWS_PER_COMMIT);
        for (size_t i = tenth * per_tenth; i < (tenth + 1) * per_tenth; i++)
            seconds[i] = commit_rows(db, i * ROWS_PER_COMMIT);
        bytes_per_row[tenth] = (double)(process_bytes_written() - bytes) / tenth_rows;
        add_row(results, "inserts by 100", tenths[tenth], "rows/s", 0,
                tenth_rows / (now_seconds() - start));
    }
    for (size_t tenth = 0; tenth < TENTHS; tenth++)
        add_row(results, "written a row, with the log", tenths[tenth], "bytes", 0,
                bytes_per_row[tenth]);
    add_row(results, "a transaction's median", "uuids", "ms", 0,
            quantile(seconds, commits, 0.5) * 1e3);
    add_row(results, "its p99.9", "uuids", "ms", 0, quantile(seconds, commits, 0.999) * 1e3);
    add_row(results, "its maximum", "uuids", "ms", 100, quantile(seconds, commits, 1) * 1e3);
    check_rows(db, rows);
    dualtree_ok(dt_db_close(db));
    add_row(results, "bytes on disk, a row", "uuids", "bytes", 0,
            (double)scratch_bytes(directory) / (double)rows);
    scratch_remove(directory);
    free(seconds);
}

const struct suite uuids_suite = {
    "uuids", "a table with three random indexes, 32 MiB for writes and 48 MiB of cache", run,
    SHAPE_A, SHAPE_A};
