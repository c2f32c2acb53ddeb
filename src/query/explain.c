/* A plan as its caller sees it. */
#include <stdarg.h>
#include <stdio.h>

#include "auto_index.h"

static void say(dt_plan *told, const char *format, ...) PRINTF_LIKE(2, 3);

static void say(dt_plan *told, const char *format, ...)
{
    const size_t size = strlen(told->explanation);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(told->explanation + size, sizeof told->explanation - size, format, arguments);
    va_end(arguments);
}

static const char *name_of(const struct table_index *index)
{
    return index ? index->info.definition.name : "";
}

static void say_access(dt_plan *told, const struct plan *plan, const struct request *request)
{
    if (plan->index)
        say(told, "read %sindex %s", plan->covering ? "only " : "", told->index);
    else if (request_condition(request, request->id_slot))
        say(told, "read table %s by row id", request->table->info.name);
    else
        say(told, "scan table %s", request->table->info.name);
    if (plan->reverse)
        say(told, " in reverse");
    if (plan->second)
        say(told, ", intersected with index %s", told->second_index);
}

static void say_reason(dt_plan *told, const struct plan *plan, dt_db *db)
{
    switch (plan->reason) {
    case REASON_ASKED:
        say(told, ": the query asks for it");
        break;
    case REASON_ONE_ROW:
        say(told, ": the key is unique");
        break;
    case REASON_CHEAPEST:
        say(told, ": it is cheapest, with about %.0f of %.0f rows in range", plan->entries,
            plan->table_rows);
        break;
    case REASON_UNSELECTIVE:
        say(told, ": index %s matches about %.0f of %.0f rows, over %u%%", name_of(plan->rival),
            plan->rival_entries, plan->table_rows, db_options(db)->scan_percent);
        break;
    case REASON_UNUSABLE:
        say(told, ": index %s is %s", name_of(plan->rival),
            plan->rival->info.state == DT_INDEX_BUILDING ? "still being built" : "damaged");
        break;
    case REASON_NO_INDEX:
        say(told, ": no index helps");
        break;
    case REASON_EVERY_ROW:
        say(told, ": every row is wanted");
        break;
    }
}

static void say_order(dt_plan *told, const struct plan *plan, const struct request *request)
{
    if (plan->ordered && request->query.order_count > 0)
        say(told, "; the order needs no sort");
    else if (!plan->ordered && request->wanted_rows != UINT64_MAX)
        say(told, "; then keep the top %ju", (uintmax_t)request->wanted_rows);
    else if (!plan->ordered)
        say(told, "; then sort");
}

static uint64_t rows_given(const struct plan *plan, const dt_query *query)
{
    uint64_t rows = plan->rows > 0 && plan->rows < 1 ? 1 : (uint64_t)(plan->rows + 0.5);
    rows = rows > query->offset ? rows - query->offset : 0;
    return query->limit && query->limit < rows ? query->limit : rows;
}

static dt_status explain(dt_txn *txn, struct request *request, const struct version *version,
                         dt_plan *told)
{
    struct plan plan;
    struct missing_index missing_index;
    TRY(plan_make(&plan, request, version, true));
    told->builds_index = automatic_is_allowed(txn) &&
                         automatic_find_missing(&missing_index, &plan, request, version);
    if (told->builds_index) {
        plan_assume_index(&plan, request, version->db, &missing_index.index);
        say(told, "use automatic index %s, building it if need be: no index helps",
            missing_index.name);
    } else {
        snprintf(told->index, sizeof told->index, "%s", name_of(plan.index));
        snprintf(told->second_index, sizeof told->second_index, "%s", name_of(plan.second));
        told->flags = plan.index ? 0 : DT_QUERY_TABLE_SCAN;
        say_access(told, &plan, request);
        say_reason(told, &plan, version->db);
    }
    say_order(told, &plan, request);
    told->at_most_one = plan.at_most_one;
    told->ordered = plan.ordered;
    told->covering = plan.covering;
    told->rows = rows_given(&plan, &request->query);
    told->cost = plan.cost;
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
    dt_plan told = {0};
    dt_status status = request_read(&request, version->schema, query, true);
    if (status == DT_OK)
        status = explain(txn, &request, version, &told);
    request_free(&request);
    version_release(version);
    TRY(status);
    return sized_struct_write(plan, SIZE_THROUGH(dt_plan, explanation), &told, sizeof told);
}
