/* The counters in the Prometheus text format. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "counters.h"

enum { LONGEST_LINE = 256 }; /* of what put() writes; names go in by themselves */

static void put(struct buffer *text, const char *format, ...) PRINTF_LIKE(2, 3);

static void put(struct buffer *text, const char *format, ...)
{
    char line[LONGEST_LINE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    buffer_put(text, bytes_of_text(line));
}

/* The length of the UTF-8 sequence that starts a C string, or 0 if it is malformed. */
static size_t character_size(const uint8_t *bytes)
{
    const uint8_t lead = bytes[0];
    const size_t size = lead < 0x80   ? 1
                        : lead < 0xc2 ? 0
                        : lead < 0xe0 ? 2
                        : lead < 0xf0 ? 3
                        : lead < 0xf5 ? 4
                                      : 0;
    /* The second byte's range rules out overlong forms, surrogates and what is past Unicode. */
    const uint8_t low = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    const uint8_t high = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    for (size_t i = 1; i < size; i++)
        if (bytes[i] < (i == 1 ? low : 0x80) || bytes[i] > (i == 1 ? high : 0xbf))
            return 0;
    return size;
}

/* A label must be UTF-8, so any other byte is spelled out. */
static void put_label(struct buffer *text, const char *label, const char *value)
{
    put(text, "%s=\"", label);
    for (const uint8_t *at = (const uint8_t *)value; *at;) {
        const size_t size = character_size(at);
        if (size == 0)
            put(text, "\\\\x%02x", *at);
        else if (*at == '\n' || *at == '"' || *at == '\\')
            put(text, "\\%c", *at == '\n' ? 'n' : *at);
        else
            buffer_put(text, bytes_of(at, size));
        at += max_size(size, 1);
    }
    put(text, "\",");
}

static void put_heading(struct buffer *text, const char *name, const char *type, const char *help)
{
    put(text, "# HELP dualtree_%s %s\n# TYPE dualtree_%s %s\n", name, help, name, type);
}

static void put_totals(struct buffer *text, const dt_query_stats *query,
                       const dt_store_stats *store)
{
    const struct {
        const char *name, *help;
        uint64_t value;
    } metrics[] = {
        {"lookup_hits_total", "Lookups that an index served.", query->hits},
        {"lookup_misses_total", "Lookups that scanned for want of an index.", query->misses},
        {"lookup_fallbacks_total", "Lookups that went around an index.", query->fallbacks},
        {"lookup_errors_total", "Lookups that failed.", query->errors},
        {"table_reads_total", "Lookups by row id, or by a chosen scan.", query->table_reads},
        {"automatic_indexes_total", "Indexes that queries built.", query->automatic_indexes},
        {"pool_hits_total", "Blocks found in the pool.", store->pool_hits},
        {"pool_misses_total", "Blocks loaded into the pool.", store->pool_misses},
        {"reads_total", "Reads of files.", store->reads},
        {"read_bytes_total", "Bytes read from files.", store->bytes_read},
        {"writes_total", "Writes to files.", store->writes},
        {"written_bytes_total", "Bytes written to files.", store->bytes_written},
        {"syncs_total", "Syncs of files.", store->syncs},
        {"checkpoints_total", "Checkpoints.", store->checkpoints},
        {"pool_bytes", "Memory in the pool.", store->pool_bytes},
        {"pool_extra_bytes", "Memory of the pool outside its budget.", store->pool_extra_bytes},
        {"overlay_bytes", "Memory in the overlay.", store->overlay_bytes},
        {"file_bytes", "The file's length at the last checkpoint.", store->file_bytes},
        {"free_bytes", "File space that the last checkpoint leaves free.", store->free_bytes},
        {"snapshot_file_bytes", "File space that snapshots hold.", store->snapshot_file_bytes},
        {"snapshot_overlay_bytes", "Memory that snapshots hold.", store->snapshot_overlay_bytes},
    };
    for (size_t i = 0; i < COUNT_OF(metrics); i++) {
        const char *name = metrics[i].name;
        put_heading(text, name, strstr(name, "_total") ? "counter" : "gauge", metrics[i].help);
        put(text, "dualtree_%s %" PRIu64 "\n", name, metrics[i].value);
    }
}

static void put_index(struct buffer *text, const dt_table_index *index, dt_lookup_stats stats)
{
    static const char *const OUTCOMES[] = {"hit", "fallback", "error"};
    const uint64_t values[] = {stats.hits, stats.fallbacks, stats.errors};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        put(text, "dualtree_index_lookups_total{");
        put_label(text, "table", index->table);
        put_label(text, "index", index->definition.name);
        put(text, "outcome=\"%s\"} %" PRIu64 "\n", OUTCOMES[i], values[i]);
    }
}

static void put_indexes(struct buffer *text, dt_db *db)
{
    put_heading(text, "index_lookups_total", "counter", "Lookups of each index, by outcome.");
    struct version *version = db_visible_version(db);
    for (size_t i = 0; i < version->schema->table_count; i++) {
        const struct table *table = version->schema->tables[i];
        for (size_t j = 0; j < table->info.index_count; j++)
            put_index(text, &table->indexes[j].info, counters_of_index(&table->indexes[j]));
    }
    version_release(version);
}

/* Not by %f, whose decimal point follows the program's locale. */
static void put_seconds(struct buffer *text, uint64_t ns)
{
    put(text, "%" PRIu64 ".%09" PRIu64, ns / NS_PER_SECOND, ns % NS_PER_SECOND);
}

static void put_latency(struct buffer *text, const dt_query_stats *stats)
{
    put_heading(text, "lookup_seconds", "histogram", "Time to the first row, of 1 lookup in 64.");
    uint64_t count = 0;
    for (size_t i = 0; i < DT_LATENCY_BUCKETS; i++) {
        count += stats->latency[i];
        put(text, "dualtree_lookup_seconds_bucket{le=\"");
        if (i < DT_LATENCY_BUCKETS - 1)
            put_seconds(text, (uint64_t)DT_LATENCY_BASE_NS << i);
        else
            put(text, "+Inf");
        put(text, "\"} %" PRIu64 "\n", count);
    }
    put(text, "dualtree_lookup_seconds_sum ");
    put_seconds(text, stats->latency_sum_ns);
    put(text, "\ndualtree_lookup_seconds_count %" PRIu64 "\n", count);
}

dt_status dt_db_export_metrics(dt_db *db,
                               void (*take)(void *context, const char *text, size_t size),
                               void *context)
{
    REQUIRE(db);
    TRY(db_check_process(db));
    REQUIRE(take);
    dt_query_stats query = {.size = sizeof query};
    dt_store_stats store = {.size = sizeof store};
    TRY(dt_db_get_query_stats(db, &query));
    TRY(dt_db_get_store_stats(db, &store));
    struct buffer text = {0};
    put_totals(&text, &query, &store);
    put_indexes(&text, db);
    put_latency(&text, &query);
    buffer_put_u8(&text, 0);
    const dt_status status = buffer_status(&text);
    if (status == DT_OK)
        take(context, (const char *)text.data, text.size - 1);
    buffer_free(&text);
    return status;
}
