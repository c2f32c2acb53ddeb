/* A running query: the source's rows through the filter, a sort if need be, offset and limit. */
#include "auto_index.h"
#include "counters.h"
#include "order_by.h"
#include "row_source.h"

enum stage {
    STAGE_STREAMING, /* rows come straight from the source */
    STAGE_SORTED,    /* the source has been drained into the sort */
    STAGE_ENDED,
    STAGE_FAILED,
};

struct dt_results {
    struct version *version;
    struct request request;
    struct plan plan;
    struct sort sort;
    enum stage stage;
    unsigned fork_generation;
    uint64_t position; /* rows so far, those of the offset included */
    struct lookup lookup;
    /* From here on, too large to clear for every query: */
    struct source source;
    struct saved_error error;
    const struct condition *checks[];
};

static enum outcome outcome_of(const dt_results *results, dt_status status)
{
    if (status < 0)
        return OUTCOME_ERROR;
    if (results->source.abandoned)
        return OUTCOME_FALLBACK;
    if (results->plan.index)
        return OUTCOME_HIT;
    return results->plan.reason == REASON_NO_INDEX ? OUTCOME_MISS : OUTCOME_TABLE_READ;
}

/* Ends the run with DT_END or an error, and counts it if it was under way. */
static dt_status finish(dt_results *results, dt_status status)
{
    if (results->stage < STAGE_ENDED) {
        const enum outcome outcome = outcome_of(results, status);
        const struct table_index *abandoned = results->source.abandoned,
                                 *second = results->plan.second;
        lookup_end(&results->lookup, abandoned ? abandoned : results->plan.index, outcome);
        if (second)
            lookup_end(&results->lookup, second,
                       outcome == OUTCOME_HIT && !results->source.row_filter.shift
                           ? OUTCOME_FALLBACK
                           : outcome);
    }
    results->stage = status < 0 ? STAGE_FAILED : STAGE_ENDED;
    if (status < 0)
        error_save(&results->error, status);
    return status;
}

static dt_status start(dt_results *results)
{
    results->stage = STAGE_STREAMING;
    results->position = 0;
    const dt_status status = source_start(&results->source, results->version, &results->plan);
    return status == DT_OK ? DT_OK : finish(results, status);
}

/* Plans again on a version that has an automatic index, if the plan lacks one and can get it. */
static dt_status improve_plan(dt_results *results)
{
    struct missing_index missing;
    struct request *request = &results->request;
    if (!auto_index_find_missing(&missing, &results->plan, request, results->version))
        return DT_OK;
    struct version *indexed = auto_index_build(&missing, request, results->version);
    if (!indexed)
        return DT_OK;
    request->table = schema_table_by_id(indexed->schema, request->table->info.id);
    version_release(results->version);
    results->version = indexed;
    return plan_make(&results->plan, request, indexed, false);
}

static dt_status prepare(dt_results *results, dt_txn *txn)
{
    const dt_query *query = &results->request.query;
    const bool may_build =
        auto_index_is_allowed(txn) && !query->index && !(query->flags & DT_QUERY_TABLE_SCAN);
    TRY(lookup_begin(&results->lookup, txn_db(txn)));
    TRY(plan_make(&results->plan, &results->request, results->version, may_build));
    if (may_build)
        TRY(improve_plan(results));
    return start(results);
}

dt_status dt_query_open(dt_txn *txn, const dt_query *query, dt_results **results)
{
    REQUIRE(txn);
    TRY(db_check_process(txn_db(txn)));
    REQUIRE(query);
    REQUIRE(results);
    struct version *version;
    TRY(txn_version(txn, &version));
    struct request request = {0};
    dt_results *opened = NULL;
    dt_status status = request_read(&request, version->schema, query, false);
    if (status == DT_OK)
        opened = memory_alloc(sizeof *opened +
                              request.condition_count * sizeof(const struct condition *));
    if (!opened) {
        request_free(&request);
        version_release(version);
        return status == DT_OK ? DT_ERR_NOMEM : status;
    }
    memset(opened, 0, offsetof(dt_results, source));
    opened->fork_generation = current_fork_generation;
    opened->version = version;
    opened->request = request;
    opened->stage = STAGE_ENDED;
    source_init(&opened->source, &opened->request, opened->checks);
    status = prepare(opened, txn);
    if (status == DT_OK)
        *results = opened;
    else
        dt_results_close(opened);
    return status;
}

static dt_status rebind(dt_results *results, const dt_value *operands, size_t count)
{
    struct request *request = &results->request;
    if (count != request->query.predicate_count || (count > 0 && !operands))
        return FAIL(DT_ERR_INVALID, "the query has %zu predicates, and the restart %zu operands",
                    request->query.predicate_count, operands ? count : 0);
    for (size_t i = 0; i < count; i++)
        request->terms[i].operand = operands[i];
    TRY(lookup_begin(&results->lookup, results->version->db));
    return request_bind(request);
}

/* The commonest inner loop of a join finds a row by its id, and needs only that changed. */
static bool changes_only_id(const dt_results *results, const dt_value *operands, size_t count)
{
    const struct request *request = &results->request;
    return count == 1 && request->query.predicate_count == 1 && operands &&
           operands[0].type == DT_INT && request->terms[0].op == DT_EQUAL &&
           request->conditions[0].slot == request->id_slot && !request->is_empty &&
           !results->source.range_scan.path.index && !results->source.abandoned;
}

static dt_status restart_at_id(dt_results *results, int64_t id)
{
    TRY(lookup_begin(&results->lookup, results->version->db));
    results->request.conditions[0].list[0].as.integer = id;
    results->stage = STAGE_STREAMING;
    results->position = 0;
    range_scan_rewind(&results->source.range_scan);
    return DT_OK;
}

dt_status dt_results_restart(dt_results *results, const dt_value *operands, size_t count)
{
    REQUIRE_HANDLE(results);
    const bool has_failed = results->stage == STAGE_FAILED;
    finish(results, DT_END);
    if (!has_failed && changes_only_id(results, operands, count)) {
        const dt_status status = restart_at_id(results, operands[0].as.integer);
        return status == DT_OK ? DT_OK : finish(results, status);
    }
    const dt_status status = rebind(results, operands, count);
    return status == DT_OK ? start(results) : finish(results, status);
}

/* As source_next(), for the rows that the filter keeps. */
HOT_INLINE dt_status next_kept(dt_results *results, dt_row *row)
{
    const struct request *request = &results->request;
    do {
        TRY(source_next(&results->source));
        if (request->output != request->slots)
            for (size_t i = 0; i < request->column_count; i++)
                request->output[i] = request->slots[request->columns[i]];
        *row = (dt_row){request->slots[request->id_slot].as.integer, request->output,
                        request->column_count};
    } while (request->query.filter && !request->query.filter(request->query.filter_context, row));
    return DT_OK;
}

/* Rows that came before, in order from an index that was then abandoned, precede all of these. */
static dt_status sort_the_rest(dt_results *results)
{
    sort_start(&results->sort, &results->request, results->version->db,
               results->request.wanted_rows - results->position);
    results->stage = STAGE_SORTED;
    for (;;) {
        dt_row row;
        const dt_status status = next_kept(results, &row);
        if (status == DT_OK)
            TRY(sort_add(&results->sort));
        else if (status != DT_MISMATCH)
            return status == DT_END ? DT_OK : status;
    }
}

HOT_INLINE dt_status next_in_order(dt_results *results, dt_row *row)
{
    while (likely(results->stage == STAGE_STREAMING)) {
        if (unlikely(!results->source.is_ordered)) {
            TRY(sort_the_rest(results));
            break;
        }
        const dt_status status = next_kept(results, row);
        if (likely(status != DT_MISMATCH))
            return status;
    }
    *row = (dt_row){0, results->request.output, results->request.column_count};
    return sort_next(&results->sort, &row->id);
}

dt_status dt_results_next(dt_results *results, dt_row *row)
{
    REQUIRE_HANDLE(results);
    REQUIRE(row);
    if (unlikely(results->stage >= STAGE_ENDED))
        return results->stage == STAGE_ENDED ? DT_END : error_restore(&results->error);
    do {
        const dt_status status = results->position == results->request.wanted_rows
                                     ? DT_END
                                     : next_in_order(results, row);
        if (unlikely(status != DT_OK))
            return finish(results, status);
    } while (results->position++ < results->request.query.offset);
    lookup_answered(&results->lookup);
    return DT_OK;
}

void dt_results_close(dt_results *results)
{
    if (!results || IS_INHERITED(results))
        return;
    finish(results, DT_END);
    sort_free(&results->sort);
    source_free(&results->source);
    request_free(&results->request);
    version_release(results->version);
    memory_free(results);
}
