#include "auto_index.h"

#include <inttypes.h>
#include <stdio.h>

#include "counters.h"

enum { MAX_AUTOMATIC_COLUMNS = 8 };

bool auto_index_is_allowed(const dt_txn *txn)
{
    const unsigned flags = db_options(txn_db(txn))->flags;
    return (flags & DT_OPEN_AUTO_INDEX) && !(flags & DT_OPEN_READONLY) && !txn_is_writer(txn);
}

/* Whether an index, in whatever state, enforces the condition, or for NULL gives the order. */
static bool is_served(const struct request *request, const struct condition *condition)
{
    for (size_t i = 0; i < request->table->info.index_count; i++) {
        struct path path;
        bool reverse;
        path_make(&path, request, &request->table->indexes[i]);
        if (condition ? path_enforces(&path, condition)
                      : path_gives_order(&path, request, &reverse))
            return true;
    }
    return false;
}

static void add_column(struct table_index *index, const struct request *request, size_t slot,
                       bool descending)
{
    size_t *count = &index->info.definition.column_count;
    for (size_t i = 0; i < *count; i++)
        if (index->columns[i] == slot)
            return;
    if (slot == request->id_slot || *count == MAX_AUTOMATIC_COLUMNS)
        return;
    index->columns[*count] = (uint16_t)slot;
    index->named_columns[(*count)++] =
        (dt_index_column){request->table->columns[slot].name, descending};
}

/* The lists, and then a range or else the order. */
static void choose_columns(struct table_index *index, const struct plan *plan,
                           const struct request *request)
{
    const struct condition *range = NULL;
    for (size_t slot = 0; slot < request->table->info.column_count; slot++) {
        const struct condition *condition =
            request_condition(request, slot, request_comparison(request, slot));
        if (!condition || !condition->is_narrowing || slot == request->id_slot ||
            is_served(request, condition))
            continue;
        if (condition->has_list)
            add_column(index, request, slot, false);
        else if (!range)
            range = condition;
    }
    if (range) {
        add_column(index, request, range->slot, false);
    } else if (!plan->ordered && !is_served(request, NULL)) {
        /* Equal keys ascend by id, and an index serves an order and its reverse alike. */
        const bool flip = request->order[request->order_count - 1].descending;
        for (size_t i = 0; i < request->order_count; i++)
            add_column(index, request, request->order[i].column,
                       request->order[i].descending != flip);
    }
}

/* The same missing index always gets the same name, by which a later query finds it built. */
static void choose_name(struct missing_index *missing, const struct table *table)
{
    const struct table_index *index = &missing->index;
    size_t size =
        (size_t)snprintf(missing->name, sizeof missing->name, "auto_%" PRIu64, table->info.id);
    for (size_t i = 0; i < index->info.definition.column_count; i++)
        size += (size_t)snprintf(missing->name + size, sizeof missing->name - size, "_%u%s",
                                 index->columns[i], index->named_columns[i].descending ? "d" : "");
}

static bool can_build(const struct missing_index *missing, const struct table *table, dt_db *db)
{
    size_t automatic = 0;
    for (size_t i = 0; table && i < table->info.index_count; i++)
        automatic += (table->indexes[i].info.definition.flags & DT_INDEX_AUTOMATIC) != 0;
    struct db_counters *counters = counters_of(db);
    return table && counters && automatic < db_options(db)->auto_index_limit &&
           table->info.index_count < DT_MAX_TABLE_INDEXES &&
           !auto_builder_has_refused(&counters->builder, missing->name) && !db_is_contended(db);
}

static bool is_built(const struct missing_index *missing, const struct version *visible,
                     const struct version *version)
{
    const struct table_index *index = schema_index(visible->schema, missing->name, NULL);
    return index && index_is_usable(version->db, index) &&
           visible->content_sequence == version->content_sequence;
}

/* The table to build on, if the index is missing and can be built now. */
static const struct table *table_to_index(const struct missing_index *missing,
                                          const struct request *request,
                                          const struct version *visible)
{
    const struct table *table = schema_table_by_id(visible->schema, request->table->info.id);
    return !schema_index(visible->schema, missing->name, NULL) &&
                   can_build(missing, table, visible->db)
               ? table
               : NULL;
}

bool auto_index_find_missing(struct missing_index *missing, const struct plan *plan,
                             const struct request *request, const struct version *version)
{
    const bool reads_whole_index = plan->index && plan->entries >= plan->table_rows &&
                                   !(plan->ordered && request->order_count > 0);
    if (plan->reason == REASON_ASKED || plan->reason == REASON_ONE_ROW || request->query.index ||
        request->is_empty || (plan->index && !reads_whole_index) ||
        plan->entries < (double)db_options(version->db)->auto_index_rows)
        return false;
    struct table_index *index = &missing->index;
    *index = (struct table_index){
        .info.definition = {missing->name, index->named_columns, 0, DT_INDEX_AUTOMATIC}};
    choose_columns(index, plan, request);
    choose_name(missing, request->table);
    if (index->info.definition.column_count == 0 ||
        schema_index(version->schema, missing->name, NULL))
        return false;
    struct version *visible = db_visible_version(version->db);
    const bool is_possible =
        is_built(missing, visible, version) || table_to_index(missing, request, visible);
    version_release(visible);
    return is_possible;
}

static void build(const struct missing_index *missing, const struct request *request, dt_db *db,
                  struct auto_builder *builder)
{
    if (!auto_builder_claim(builder))
        return;
    struct version *visible = db_visible_version(db);
    const struct table *table = table_to_index(missing, request, visible);
    if (table) {
        auto_builder_run(builder, visible, table, &missing->index);
    } else {
        version_release(visible);
        auto_builder_unclaim(builder);
    }
}

struct version *auto_index_build(const struct missing_index *missing, const struct request *request,
                                 const struct version *version)
{
    struct db_counters *counters = counters_of(version->db);
    if (counters)
        build(missing, request, version->db, &counters->builder);
    struct version *visible = db_visible_version(version->db);
    if (is_built(missing, visible, version))
        return visible;
    version_release(visible);
    return NULL;
}
