/* A plan as its caller sees it. */
#include <stdarg.h>
#include <stdio.h>

#include "auto_index.h"

static void append(dt_plan *result, const char *format, ...) PRINTF_LIKE(2, 3);

static void append(dt_plan *result, const char *format, ...)
{
    const size_t size = strlen(result->explanation);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(result->explanation + size, sizeof result->explanation - size, format, arguments);
    va_end(arguments);
}

static const char *name_of(const struct table_index *index)
{
    return index ? index->info.definition.name : "";
}

static void append_access(dt_plan *result, const struct plan *plan, const struct request *request)
{
    if (plan->index)
        append(result, "read %sindex %s", plan->covering ? "only " : "", result->index);
    else if (request_condition(request, request->id_slot, COMPARE_PLAIN))
        append(result, "read table %s by row id", request->table->info.name);
    else
        append(result, "scan table %s", request->table->info.name);
    if (plan->reverse)
        append(result, " in reverse");
    if (plan->second)
        append(result, ", intersected with index %s", result->second_index);
}

static void append_reason(dt_plan *result, const struct plan *plan, dt_db *db)
{
    switch (plan->reason) {
    case REASON_ASKED:
        append(result, ": the query asks for it");
        break;
    case REASON_ONE_ROW:
        append(result, ": the key is unique");
        break;
    case REASON_CHEAPEST:
        append(result, ": it is cheapest, with about %.0f of %.0f rows in range", plan->entries,
               plan->table_rows);
        break;
    case REASON_UNSELECTIVE:
        append(result, ": index %s matches about %.0f of %.0f rows, over %u%%",
               name_of(plan->rejected), plan->rejected_entries, plan->table_rows,
               db_options(db)->scan_percent);
        break;
    case REASON_UNUSABLE:
        append(result, ": index %s is %s", name_of(plan->rejected),
               plan->rejected->info.state == DT_INDEX_BUILDING ? "still being built" : "damaged");
        break;
    case REASON_NO_INDEX:
        append(result, ": no index helps");
        break;
    case REASON_EVERY_ROW:
        append(result, ": every row is wanted");
        break;
    }
}

static void append_order(dt_plan *result, const struct plan *plan, const struct request *request)
{
    if (plan->ordered && request->query.order_count > 0)
        append(result, "; the order needs no sort");
    else if (!plan->ordered && request->wanted_rows != UINT64_MAX)
        append(result, "; then keep the top %ju", (uintmax_t)request->wanted_rows);
    else if (!plan->ordered)
        append(result, "; then sort");
}

static uint64_t whole(double estimate)
{
    return estimate > 0 && estimate < 1 ? 1 : (uint64_t)(estimate + 0.5);
}

static uint64_t rows_given(const struct plan *plan, const dt_query *query)
{
    uint64_t rows = whole(plan->rows);
    rows = rows > query->offset ? rows - query->offset : 0;
    return query->limit && query->limit < rows ? query->limit : rows;
}

static dt_status explain(dt_txn *txn, struct request *request, const struct version *version,
                         dt_plan *result)
{
    struct plan plan;
    struct missing_index missing;
    TRY(plan_make(&plan, request, version, true));
    result->builds_index =
        auto_index_is_allowed(txn) && auto_index_find_missing(&missing, &plan, request, version);
    if (result->builds_index) {
        plan_assume_index(&plan, request, version->db, &missing.index);
        append(result, "use automatic index %s, building it if need be: no index helps",
               missing.name);
    } else {
        snprintf(result->index, sizeof result->index, "%s", name_of(plan.index));
        snprintf(result->second_index, sizeof result->second_index, "%s", name_of(plan.second));
        result->flags = plan.index ? 0 : DT_QUERY_TABLE_SCAN;
        append_access(result, &plan, request);
        append_reason(result, &plan, version->db);
    }
    append_order(result, &plan, request);
    result->at_most_one = plan.at_most_one;
    result->ordered = plan.ordered;
    result->covering = plan.covering;
    result->rows = rows_given(&plan, &request->query);
    result->cost = plan.cost;
    result->table_rows = whole(plan.table_rows);
    result->entries = whole(plan.entries);
    result->matches = whole(plan.rows);
    return DT_OK;
}

dt_status dt_query_explain(dt_txn *txn, const dt_query *query, dt_plan *plan)
{
    REQUIRE(txn);
    TRY(db_check_process(txn_db(txn)));
    REQUIRE(query);
    REQUIRE(plan);
    struct version *version;
    TRY(txn_version(txn, &version));
    struct request request = {0};
    dt_plan result = {0};
    dt_status status = request_read(&request, version->schema, query, true);
    if (status == DT_OK)
        status = explain(txn, &request, version, &result);
    request_free(&request);
    version_release(version);
    TRY(status);
    return sized_struct_write(plan, SIZE_THROUGH(dt_plan, explanation), &result, sizeof result);
}
