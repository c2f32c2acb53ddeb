/* A database's counters, since it was opened. Any thread may read them at any time.
 *
 * A lookup is one dt_row_find(), or one run of a query: from its open or restart to its last row,
 * its error, or its next restart or close. It is counted when it ends. */
#ifndef DUALTREE_METRICS_H
#define DUALTREE_METRICS_H

#include <dualtree/db.h>

DT_BEGIN_DECLS

/* A lookup that wanted the index counts as one of these. */
typedef struct {
    size_t size;
    uint64_t hits;      /* the index served it */
    uint64_t fallbacks; /* the index was damaged or not ready, and the table answered */
    uint64_t errors;    /* it failed */
} dt_lookup_stats;

/* Bucket i counts the times up to DT_LATENCY_BASE_NS << i that no earlier one has, and the last
 * bucket all the rest. */
#define DT_LATENCY_BUCKETS 28
#define DT_LATENCY_BASE_NS 128

typedef struct {
    size_t size;
    uint64_t hits, fallbacks, errors; /* of all indexes, dropped ones too; errors of scans too */
    uint64_t misses;            /* lookups that scanned a table as no index had their columns */
    uint64_t table_reads;       /* those that went by row id, or for which a scan was best */
    uint64_t automatic_indexes; /* that queries have built */
    /* The time until the first row or the end, for a random one in 64 lookups. */
    uint64_t latency_sum_ns;
    uint64_t latency[DT_LATENCY_BUCKETS];
} dt_query_stats;

dt_status dt_db_get_query_stats(dt_db *db, dt_query_stats *stats);

/* DT_NOT_FOUND: no such index has been committed. A rebuild keeps its counters. */
dt_status dt_db_get_lookup_stats(dt_db *db, const char *index, dt_lookup_stats *stats);

/* The pool, the file, syncs, checkpoints, the overlay and what old snapshots hold. What a reader
 * kept of the current overlay is freed, and stops counting, with the next write. */
dt_status dt_db_get_store_stats(dt_db *db, dt_store_stats *stats);

/* Calls `take` once with all of the above in the Prometheus text format, version 0.0.4. The text
 * has a terminator after its `size` bytes, and lasts for that call. */
dt_status dt_db_export_metrics(dt_db *db,
                               void (*take)(void *context, const char *text, size_t size),
                               void *context);

DT_END_DECLS

#endif
