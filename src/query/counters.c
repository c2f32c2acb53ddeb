#include "counters.h"

enum { SAMPLE_BITS = 6 }; /* one lookup in 64 is timed */

static void *allocate_lines(size_t size)
{
    void *memory = memory_aligned(CACHE_LINE, size);
    return memory ? memset(memory, 0, size) : NULL;
}

static void stop(struct db_attachment *attachment)
{
    auto_builder_stop(&((struct db_counters *)attachment)->builder);
}

static void destroy(struct db_attachment *attachment)
{
    memory_free(attachment);
}

struct db_counters *counters_of(dt_db *db)
{
    _Atomic(struct db_attachment *) *pointer = db_attachment(db);
    struct db_attachment *attached = atomic_load_explicit(pointer, memory_order_acquire);
    if (likely(attached))
        return (struct db_counters *)attached;
    struct db_counters *made = allocate_lines(sizeof *made);
    if (!made)
        return NULL;
    made->attachment = (struct db_attachment){stop, destroy};
    if (atomic_compare_exchange_strong(pointer, &attached, &made->attachment))
        return made;
    memory_free(made);
    return (struct db_counters *)attached;
}

static __attribute__((noinline)) struct index_counters *attach(struct index_attachment *attachment)
{
    struct saved_error kept;
    error_save(&kept, DT_OK);
    void *made = allocate_lines(sizeof(struct index_counters)), *other = NULL;
    error_restore(&kept);
    if (atomic_compare_exchange_strong(&attachment->memory, &other, made))
        return made;
    memory_free(made);
    return other;
}

static void count_one(struct counter *counter)
{
    const struct guard *guard = guard_of_thread();
    if (likely(guard))
        counter_add(counter, guard, 1);
}

static void count_outcome(struct index_counters *counters, enum outcome outcome)
{
    if (outcome == OUTCOME_HIT)
        count_one(&counters->hits);
    else
        (*(outcome == OUTCOME_ERROR ? &counters->errors : &counters->fallbacks))++;
}

dt_status lookup_begin(struct lookup *lookup, dt_db *db)
{
    /* Random, since every 64th of a repeating pattern of queries could always be the same one. */
    static _Thread_local uint64_t random_state;
    struct db_counters *counters = counters_of(db);
    if (unlikely(!counters))
        return DT_ERR_NOMEM;
    *lookup = (struct lookup){counters, random_state >> (64 - SAMPLE_BITS) == 0 ? clock_ns() : 0};
    random_state = random_state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return DT_OK;
}

void lookup_record_time(struct lookup *lookup)
{
    const uint64_t elapsed_ns = clock_ns() - lookup->began_ns;
    size_t bucket = 0;
    while (bucket < DT_LATENCY_BUCKETS - 1 && elapsed_ns > (uint64_t)DT_LATENCY_BASE_NS << bucket)
        bucket++;
    lookup->counters->latency[bucket]++;
    lookup->counters->latency_sum_ns += elapsed_ns;
    lookup->began_ns = 0;
}

void lookup_end(struct lookup *lookup, const struct table_index *index, enum outcome outcome)
{
    struct db_counters *counters = lookup->counters;
    lookup_answered(lookup);
    if (!index) {
        if (outcome == OUTCOME_ERROR)
            counters->table_errors++;
        else
            count_one(outcome == OUTCOME_MISS ? &counters->misses : &counters->table_reads);
        return;
    }
    count_outcome(&counters->all_indexes, outcome);
    struct index_counters *own = index->attachment->memory;
    if (likely(own) || (own = attach(index->attachment)))
        count_outcome(own, outcome);
}

dt_lookup_stats counters_of_index(const struct table_index *index)
{
    const struct index_counters *own = index->attachment->memory;
    return own ? (dt_lookup_stats){0, counter_read(&own->hits), own->fallbacks, own->errors}
               : (dt_lookup_stats){0};
}

dt_status dt_db_get_lookup_stats(dt_db *db, const char *index, dt_lookup_stats *stats)
{
    REQUIRE(db);
    TRY(db_check_process(db));
    REQUIRE(index);
    REQUIRE(stats);
    struct version *version = db_visible_version(db);
    const struct table_index *found = schema_index(version->schema, index, NULL);
    dt_status status = DT_NOT_FOUND;
    if (found) {
        const dt_lookup_stats ours = counters_of_index(found);
        status =
            sized_struct_write(stats, SIZE_THROUGH(dt_lookup_stats, errors), &ours, sizeof ours);
    }
    version_release(version);
    return status;
}

dt_status dt_db_get_query_stats(dt_db *db, dt_query_stats *stats)
{
    REQUIRE(db);
    TRY(db_check_process(db));
    REQUIRE(stats);
    struct db_counters *counters = counters_of(db);
    if (!counters)
        return DT_ERR_NOMEM;
    dt_query_stats ours = {.hits = counter_read(&counters->all_indexes.hits),
                           .fallbacks = counters->all_indexes.fallbacks,
                           .errors = counters->all_indexes.errors + counters->table_errors,
                           .misses = counter_read(&counters->misses),
                           .table_reads = counter_read(&counters->table_reads),
                           .automatic_indexes = counters->builder.built,
                           .latency_sum_ns = counters->latency_sum_ns};
    for (size_t i = 0; i < DT_LATENCY_BUCKETS; i++)
        ours.latency[i] = counters->latency[i];
    return sized_struct_write(stats, SIZE_THROUGH(dt_query_stats, latency), &ours, sizeof ours);
}

dt_status dt_db_get_store_stats(dt_db *db, dt_store_stats *stats)
{
    REQUIRE(db);
    TRY(db_check_process(db));
    return dt_store_get_stats(db_store(db), stats);
}
