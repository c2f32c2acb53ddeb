#include "auto_builder.h"

bool auto_builder_claim(struct auto_builder *builder)
{
    size_t idle = 0;
    return atomic_compare_exchange_strong(&builder->claims, &idle, 1);
}

void auto_builder_unclaim(struct auto_builder *builder)
{
    builder->claims--;
}

static uint64_t hash_of(const char *name)
{
    return checksum_of(bytes_of_text(name));
}

bool auto_builder_has_refused(const struct auto_builder *builder, const char *name)
{
    const uint64_t hash = hash_of(name);
    return builder->refused[hash % COUNT_OF(builder->refused)] == hash;
}

static bool keep_building(void *builder, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    return !((struct auto_builder *)builder)->is_cancelled;
}

static void *build(void *context)
{
    struct auto_builder *builder = context;
    dt_db *db = builder->version->db;
    const dt_status status = dt_db_build_index(db, builder->table->info.name, &builder->definition,
                                               &(dt_progress){keep_building, builder});
    version_release(builder->version);
    builder->built += status == DT_OK;
    if (status < 0 && status != DT_ERR_BUSY && status != DT_ERR_CANCELLED)
        db_warn(db, "an automatic index could not be built");
    if (status == DT_ERR_TOO_BIG) {
        const uint64_t hash = hash_of(builder->name);
        builder->refused[hash % COUNT_OF(builder->refused)] = hash;
    }
    auto_builder_unclaim(builder);
    return NULL;
}

static void join(struct auto_builder *builder)
{
    if (builder->has_thread)
        pthread_join(builder->thread, NULL);
    builder->has_thread = false;
}

static void copy_definition(struct auto_builder *builder, const struct table_index *index)
{
    builder->definition = index->info.definition;
    *bytes_copy(builder->name, bytes_of_text(builder->definition.name)) = '\0';
    for (size_t i = 0; i < builder->definition.column_count; i++)
        builder->columns[i] = (dt_index_column){builder->table->columns[index->columns[i]].name,
                                                index->named_columns[i].descending};
    builder->definition.name = builder->name;
    builder->definition.columns = builder->columns;
}

/* A query can use the new index only if the rows are still the ones that it sees. */
static bool is_worth_waiting(dt_db *db, uint64_t content_sequence)
{
    struct version *visible = db_visible_version(db);
    const bool is_unchanged = visible->content_sequence == content_sequence;
    version_release(visible);
    return is_unchanged && !db_is_contended(db);
}

void auto_builder_run(struct auto_builder *builder, struct version *version,
                      const struct table *table, const struct table_index *index)
{
    enum { POLL_NS = 250000 }; /* a wait on a condition would need a mutex that writers take */
    dt_db *db = version->db;
    const uint64_t content_sequence = version->content_sequence;
    join(builder);
    builder->version = version;
    builder->table = table;
    copy_definition(builder, index);
    builder->claims++;
    builder->has_thread = thread_start(&builder->thread, build, builder);
    if (!builder->has_thread) {
        version_release(version);
        auto_builder_unclaim(builder);
    }
    while (builder->claims > 1 && is_worth_waiting(db, content_sequence))
        sleep_ns(POLL_NS);
    auto_builder_unclaim(builder);
}

void auto_builder_stop(struct auto_builder *builder)
{
    builder->is_cancelled = true;
    join(builder);
    builder->is_cancelled = false;
}
