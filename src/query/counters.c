#include "counters.h"

enum { SAMPLE_BITS = 6 }; /* one lookup in 64 is timed */

static void *allocate_lines(size_t size)
{
    void *memory = memory_aligned(CACHE_LINE, size);
    return memory ? memset(memory, 0, size) : NULL;
}

static void destroy(struct db_attachment *attachment)
{
    struct db_counters *counters = (struct db_counters *)attachment;
    for (size_t i = 0; i < COUNT_OF(counters->indexes); i++) {
        for (struct index_counters *index = counters->indexes[i], *next; index; index = next) {
            next = index->next;
            memory_free(index);
        }
    }
    memory_free(counters);
}

struct db_counters *counters_of(dt_db *db)
{
    _Atomic(struct db_attachment *) *place = db_attachment(db);
    struct db_attachment *attached = atomic_load_explicit(place, memory_order_acquire);
    if (likely(attached))
        return (struct db_counters *)attached;
    struct db_counters *made = allocate_lines(sizeof *made);
    if (!made)
        return NULL;
    made->attachment.destroy = destroy;
    if (atomic_compare_exchange_strong(place, &attached, &made->attachment))
        return made;
    memory_free(made);
    return (struct db_counters *)attached;
}

static _Atomic(struct index_counters *) *chain_of(struct db_counters *counters, uint64_t index_id)
{
    return &counters->indexes[index_id % COUNT_OF(counters->indexes)];
}

static struct index_counters *find_in(struct index_counters *chain, uint64_t index_id)
{
    while (chain && chain->index_id != index_id)
        chain = chain->next;
    return chain;
}

static __attribute__((noinline)) struct index_counters *add_index(struct db_counters *counters,
                                                                  uint64_t index_id)
{
    struct saved_error kept;
    error_save(&kept, DT_OK);
    struct index_counters *made = allocate_lines(sizeof *made), *other;
    error_restore(&kept);
    if (!made)
        return NULL;
    made->index_id = index_id;
    made->next = *chain_of(counters, index_id);
    while (!(other = find_in(made->next, index_id)))
        if (atomic_compare_exchange_weak(chain_of(counters, index_id), &made->next, made))
            return made;
    memory_free(made);
    return other;
}

static void count_one(struct counter *counter)
{
    struct section *section = section_of_thread();
    if (likely(section))
        counter_add(counter, section, 1);
}

dt_status lookup_begin(struct lookup *lookup, dt_db *db)
{
    /* Random, since every 64th of a repeating pattern of queries could always be the same one. */
    static _Thread_local uint64_t dice;
    struct db_counters *counters = counters_of(db);
    if (unlikely(!counters))
        return DT_ERR_NOMEM;
    *lookup = (struct lookup){counters, dice >> (64 - SAMPLE_BITS) == 0 ? clock_ns() : 0};
    dice = dice * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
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
    struct index_counters *own = find_in(*chain_of(counters, index->info.id), index->info.id);
    if (unlikely(!own))
        own = add_index(counters, index->info.id);
    if (own && outcome == OUTCOME_HIT)
        count_one(&own->hits);
    else if (own)
        (*(outcome == OUTCOME_ERROR ? &own->errors : &own->fallbacks))++;
}

dt_lookup_stats counters_of_index(struct db_counters *counters, const struct table_index *index)
{
    struct index_counters *own = find_in(*chain_of(counters, index->info.id), index->info.id);
    return own ? (dt_lookup_stats){0, counter_read(&own->hits), own->fallbacks, own->errors}
               : (dt_lookup_stats){0};
}

dt_status dt_db_get_lookup_stats(dt_db *db, const char *index, dt_lookup_stats *stats)
{
    REQUIRE(db);
    TRY(db_check_process(db));
    REQUIRE(index);
    REQUIRE(stats);
    struct db_counters *counters = counters_of(db);
    if (!counters)
        return DT_ERR_NOMEM;
    struct version *version = db_visible_version(db);
    const struct table_index *found = schema_index(version->schema, index, NULL);
    dt_status status = DT_NOT_FOUND;
    if (found) {
        const dt_lookup_stats ours = counters_of_index(counters, found);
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
    dt_query_stats ours = {.errors = counters->table_errors,
                           .misses = counter_read(&counters->misses),
                           .table_reads = counter_read(&counters->table_reads),
                           .automatic_indexes = counters->automatic_indexes,
                           .latency_sum_ns = counters->latency_sum_ns};
    for (size_t i = 0; i < DT_LATENCY_BUCKETS; i++)
        ours.latency[i] = counters->latency[i];
    for (size_t i = 0; i < COUNT_OF(counters->indexes); i++) {
        for (struct index_counters *index = counters->indexes[i]; index; index = index->next) {
            ours.hits += counter_read(&index->hits);
            ours.fallbacks += index->fallbacks;
            ours.errors += index->errors;
        }
    }
    return sized_struct_write(stats, SIZE_THROUGH(dt_query_stats, latency), &ours, sizeof ours);
}

dt_status dt_db_get_store_stats(dt_db *db, dt_store_stats *stats)
{
    REQUIRE(db);
    TRY(db_check_process(db));
    return dt_store_get_stats(db_store(db), stats);
}
