#include "engine_dualtree.h"
#include "table_engine.h"

#include <stdlib.h>

#define TABLE "orders"

static const dt_column columns[ORDER_COLUMNS] = {
    [ID] = {"id", DT_COLUMN_INTEGER, .flags = DT_ROW_ID},
    [REFERENCE] = {"reference", DT_COLUMN_TEXT, .flags = DT_NOT_NULL},
    [CUSTOMER] = {"customer", DT_COLUMN_INTEGER, .flags = DT_NOT_NULL},
    [PLACED] = {"placed", DT_COLUMN_TIMESTAMP, .flags = DT_NOT_NULL},
    [AMOUNT] = {"amount", DT_COLUMN_REAL, .flags = DT_NOT_NULL},
    [STATUS] = {"status", DT_COLUMN_TEXT, .flags = DT_NOT_NULL},
    [NOTE] = {"note", DT_COLUMN_TEXT, .flags = 0},
};

static const dt_index_definition
    by_reference = {"by_reference", (const dt_index_column[]){{"reference", false}}, 1,
                    DT_INDEX_UNIQUE},
    by_customer = {"by_customer", (const dt_index_column[]){{"customer", false}, {"placed", false}},
                   2, 0},
    by_placed = {"by_placed", (const dt_index_column[]){{"placed", false}}, 1, 0},
    by_amount = {"by_amount", (const dt_index_column[]){{"amount", false}}, 1, 0};

/* Here a duplicate or a missing row ends the run too. */
static void must(dt_status status)
{
    if (!dualtree_ok(status))
        fail("dualtree: unexpected %s", dt_status_name(status));
}

static dt_txn *begin(dt_db *db, dt_txn_mode mode)
{
    dt_txn *txn = NULL;
    must(dt_txn_begin(db, mode, &txn));
    return txn;
}

static dt_row row_of(const struct order *order, dt_value *values)
{
    order_values(order, values);
    return (dt_row){.values = values, .count = ORDER_COLUMNS};
}

static void *create(const char *directory, const struct order *orders, size_t count)
{
    char *path = text_of("%s/tables.dt", directory);
    dt_db_options options = {.size = sizeof options, .pool_bytes = TABLE_CACHE_BYTES};
    dt_db *db = NULL;
    must(dt_db_open(path, &options, &db));
    free(path);

    dt_txn *txn = begin(db, DT_WRITE);
    must(dt_table_create(txn, TABLE, columns, ORDER_COLUMNS));
    must(dt_table_add_index(txn, TABLE, &by_reference));
    must(dt_table_add_index(txn, TABLE, &by_customer));
    must(dt_table_add_index(txn, TABLE, &by_placed));
    dt_load *load = NULL;
    must(dt_load_begin(txn, TABLE, NULL, &load));
    for (size_t i = 0; i < count; i++) {
        dt_value values[ORDER_COLUMNS];
        dt_row row = row_of(&orders[i], values);
        must(dt_load_row(load, &row, 0, NULL));
    }
    must(dt_load_commit(load));
    return db;
}

static void close_database(void *db)
{
    must(dt_db_close(db));
}

static void insert(void *db, const struct order *orders, size_t count)
{
    dt_txn *txn = begin(db, DT_WRITE);
    for (size_t i = 0; i < count; i++) {
        dt_value values[ORDER_COLUMNS];
        dt_row row = row_of(&orders[i], values);
        must(dt_row_insert(txn, TABLE, &row, 0, NULL));
    }
    must(dt_txn_commit(txn));
}

static void checkpoint(void *db)
{
    must(dt_db_checkpoint(db));
}

static struct digest find(void *db, const struct order *probes, size_t count)
{
    dt_txn *txn = begin(db, DT_READ);
    struct digest digest = {0};
    for (size_t i = 0; i < count; i++) {
        dt_value key = dt_text(probes[i].reference);
        dt_row row;
        must(dt_row_find(txn, by_reference.name, &key, 1, &row));
        digest_order(&digest, row.values);
    }
    dt_txn_rollback(txn);
    return digest;
}

/* The results outlive the transaction. */
static dt_results *open_query(dt_db *db, const dt_query *query)
{
    dt_txn *txn = begin(db, DT_READ);
    dt_results *results = NULL;
    must(dt_query_open(txn, query, &results));
    dt_txn_rollback(txn);
    return results;
}

/* Plans once and restarts for each range, as SQLite reuses its statement. */
static struct digest ranges(void *db, const struct order *probes, size_t count)
{
    static const dt_order order[] = {{CUSTOMER, false}, {PLACED, false}};
    dt_predicate from = dt_where(CUSTOMER, DT_AT_LEAST, dt_int(probes[0].customer));
    dt_results *results = open_query(db, &(dt_query){.size = sizeof(dt_query),
                                                     .table = TABLE,
                                                     .predicates = &from,
                                                     .predicate_count = 1,
                                                     .order = order,
                                                     .order_count = COUNT_OF(order),
                                                     .limit = RANGE_ROWS});
    struct digest digest = {0};
    for (size_t i = 0; i < count; i++) {
        dt_value customer = dt_int(probes[i].customer);
        must(dt_results_restart(results, &customer, 1));
        for (dt_row row; dualtree_ok(dt_results_next(results, &row));)
            digest_order(&digest, row.values);
    }
    dt_results_close(results);
    return digest;
}

static void build_index(void *db)
{
    must(dt_db_build_index(db, TABLE, &by_amount, NULL));
}

static struct digest read_index(void *db)
{
    dt_results *results = open_query(db, &(dt_query){.size = sizeof(dt_query),
                                                     .table = TABLE,
                                                     .columns = (const size_t[]){AMOUNT},
                                                     .column_count = 1,
                                                     .index = by_amount.name});
    struct digest digest = {0};
    for (dt_row row; dualtree_ok(dt_results_next(results, &row));)
        digest_amount(&digest, row.id, row.values[0].as.real);
    dt_results_close(results);
    return digest;
}

static void drop_index(void *db)
{
    dt_txn *txn = begin(db, DT_WRITE);
    must(dt_table_drop_index(txn, by_amount.name));
    must(dt_txn_commit(txn));
}

const struct table_engine dualtree_tables = {
    .name = "dualtree",
    .create = create,
    .close = close_database,
    .insert = insert,
    .checkpoint = checkpoint,
    .find = find,
    .ranges = ranges,
    .build_index = build_index,
    .read_index = read_index,
    .drop_index = drop_index,
};
