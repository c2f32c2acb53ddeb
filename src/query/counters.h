/* What this layer keeps for a database. Counting a lookup takes no lock and writes no cache line
 * that another thread's lookups write, and only a sample of them read the clock. */
#ifndef QUERY_COUNTERS_H
#define QUERY_COUNTERS_H

#include "auto_builder.h"

enum outcome { OUTCOME_HIT, OUTCOME_FALLBACK, OUTCOME_ERROR, OUTCOME_MISS, OUTCOME_TABLE_READ };

/* An index's are its attachment, made on its first lookup. */
struct index_counters {
    struct counter hits;
    _Atomic uint64_t fallbacks, errors;
};

struct db_counters {
    struct db_attachment attachment;
    struct index_counters all_indexes; /* dropped ones too */
    struct counter misses, table_reads;
    _Atomic uint64_t table_errors; /* of lookups that used no index */
    _Atomic uint64_t latency_sum_ns, latency[DT_LATENCY_BUCKETS];
    struct auto_builder builder;
};

/* NULL only if its first use runs out of memory. */
struct db_counters *counters_of(dt_db *db);

dt_lookup_stats counters_of_index(const struct table_index *index);

struct lookup {
    struct db_counters *counters;
    uint64_t began_ns; /* 0 unless it is being timed */
};

dt_status lookup_begin(struct lookup *lookup, dt_db *db);
void lookup_record_time(struct lookup *lookup);

/* The first row, or the lack of one, is known. */
static inline void lookup_answered(struct lookup *lookup)
{
    if (unlikely(lookup->began_ns))
        lookup_record_time(lookup);
}

/* `index` may be NULL. Without memory the count is lost, and the error text stays as it is. */
void lookup_end(struct lookup *lookup, const struct table_index *index, enum outcome outcome);

#endif
