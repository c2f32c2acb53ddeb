/* What the tables suite asks of an engine. The table holds orders, and has indexes on the reference
 * (unique), on the customer and time, and on the time. An engine's error ends the run. */
#ifndef BENCH_TABLE_ENGINE_H
#define BENCH_TABLE_ENGINE_H

#include "orders.h"
#include "util.h"

/* dualtree's default pool, and SQLite's page cache. */
#define TABLE_CACHE_BYTES (256 * MIB)
#define RANGE_ROWS 100

struct table_engine {
    const char *name;

    /* Creates the table with its indexes and first rows, in the engine's quickest way. */
    void *(*create)(const char *directory, const struct order *orders, size_t count);
    void (*close)(void *database);

    /* One durable transaction. Several threads may call it at once. */
    void (*insert)(void *database, const struct order *orders, size_t count);
    /* Moves all that the log holds into the database file. */
    void (*checkpoint)(void *database);

    /* Each call is one read transaction, and gives digest_order() of all the rows that it read.
     * `find` fetches the row with each probe's reference. `ranges` fetches, for each probe, the
     * first RANGE_ROWS rows from its customer on, by customer and time. */
    struct digest (*find)(void *database, const struct order *probes, size_t count);
    struct digest (*ranges)(void *database, const struct order *probes, size_t count);

    /* A fourth index, on the amount. It is durable once built. Reading it gives digest_amount(). */
    void (*build_index)(void *database);
    struct digest (*read_index)(void *database);
    void (*drop_index)(void *database);
};

extern const struct table_engine dualtree_tables, sqlite_tables;

#endif
