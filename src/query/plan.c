/* Costs are in units of one row of a table scan. Fetching a row through an index costs so much that
 * the index draws level with the scan just where `scan_percent` of the rows match. */
#include "plan.h"

#include "estimate.h"

static const double SEEK_COST = 4, ENTRY_COST = 0.3, COVERED_COST = 0.8;
static const double ASSUMED_ROWS_PER_KEY = 10;

struct candidate {
    struct path path;
    bool ordered, reverse, covering;
    double entries;
};

struct planner {
    struct plan *plan;
    struct request *request;
    const struct version *version;
    /* The row tree, and then each usable index that has something to give. */
    struct candidate candidates[1 + DT_MAX_TABLE_INDEXES];
    size_t count;
};

static double least(double a, double b)
{
    return a < b ? a : b;
}

static void describe(struct candidate *candidate, const struct request *request,
                     const struct table_index *index)
{
    path_make(&candidate->path, request, index);
    candidate->ordered = path_gives_order(&candidate->path, request, &candidate->reverse);
    candidate->covering = path_covers(&candidate->path, request);
    candidate->entries = 0;
}

static bool narrows(const struct candidate *candidate)
{
    return candidate->path.condition_count > 0 || candidate->path.dense_ids;
}

static bool narrows_or_orders(const struct candidate *candidate, const struct request *request)
{
    return narrows(candidate) || (candidate->ordered && request->order_count > 0);
}

static void consider(struct planner *planner, const struct table_index *index, bool is_asked)
{
    struct candidate *candidate = &planner->candidates[planner->count];
    describe(candidate, planner->request, index);
    const bool is_wanted = is_asked || narrows_or_orders(candidate, planner->request);
    if (!index_is_usable(planner->version->db, index)) {
        if (is_wanted && !planner->plan->rejected)
            planner->plan->rejected = index;
    } else if (is_wanted || candidate->covering) {
        planner->count++;
    }
}

static dt_status consider_named(struct planner *planner, const char *name)
{
    const struct table *table;
    const struct table_index *index;
    TRY(schema_need_index(planner->version->schema, name, &table, &index));
    if (table != planner->request->table)
        return FAIL(DT_ERR_INVALID, "index %s is not on table %s", name,
                    planner->request->table->info.name);
    if (!planner->plan->rejected)
        consider(planner, index, true);
    return DT_OK;
}

static dt_status gather(struct planner *planner)
{
    const struct request *request = planner->request;
    describe(&planner->candidates[0], request, NULL);
    planner->count = 1;
    if (request->query.index) {
        TRY(consider_named(planner, request->query.index));
        return request->query.second_index ? consider_named(planner, request->query.second_index)
                                           : DT_OK;
    }
    if (!(request->query.flags & DT_QUERY_TABLE_SCAN))
        for (size_t i = 0; i < request->table->info.index_count; i++)
            consider(planner, &request->table->indexes[i], false);
    return DT_OK;
}

/* An index that turns out damaged stops being a candidate. */
static dt_status measure(struct planner *planner)
{
    dt_store *snapshot = planner->version->snapshot;
    uint64_t rows;
    TRY(index_estimate(tree_in(snapshot, planner->request->table->rows), &SPAN_ALL, &rows));
    planner->plan->table_rows = (double)rows;
    for (size_t i = 0; i < planner->count; i++) {
        struct candidate *candidate = &planner->candidates[i];
        double entries = (double)rows;
        const dt_status status =
            narrows(candidate)
                ? estimate_path(&candidate->path, planner->request, snapshot, &entries)
                : DT_OK;
        candidate->entries = least(entries, (double)rows);
        if (status == DT_MISMATCH) {
            db_report_damage(planner->version->db, candidate->path.index);
            planner->plan->rejected = candidate->path.index;
            /* A named second index goes with the first. */
            planner->count = planner->request->query.index ? i : planner->count - 1;
            memmove(candidate, candidate + 1, (planner->count - i) * sizeof *candidate);
            i--;
        } else if (status != DT_OK) {
            return status;
        }
    }
    return DT_OK;
}

static double share_of(const struct plan *plan, const struct candidate *candidate)
{
    return plan->table_rows > 0 ? candidate->entries / plan->table_rows : 0;
}

/* The share of the table that passes the condition. An index on its column tells best. */
static double share_passing(const struct planner *planner, const struct condition *condition)
{
    const double table_rows = planner->plan->table_rows;
    for (size_t i = planner->count; i-- > 0;) {
        const struct candidate *candidate = &planner->candidates[i];
        if (candidate->path.condition_count == 1 && candidate->path.conditions[0] == condition)
            return share_of(planner->plan, candidate);
    }
    if (!condition->has_list || condition->list || table_rows == 0)
        return guess_share(condition);
    return least(1, (double)condition->count *
                        sample_rows_per_value(condition, planner->request,
                                              planner->version->snapshot, table_rows) /
                        table_rows);
}

/* The rows that pass: those of the narrowest path, thinned by each condition that it leaves. */
static double passing_rows(const struct planner *planner)
{
    const struct candidate *end = planner->candidates + planner->count;
    const struct candidate *narrowest = planner->candidates;
    for (const struct candidate *other = narrowest; other < end; other++)
        if (other->entries < narrowest->entries)
            narrowest = other;
    double rows = planner->request->is_empty ? 0 : narrowest->entries;
    for (size_t i = 0; i < planner->request->condition_count; i++) {
        const struct condition *condition = &planner->request->conditions[i];
        if (!path_enforces(&narrowest->path, condition))
            rows *= share_passing(planner, condition);
    }
    return rows;
}

static double seek_cost(const struct candidate *candidate)
{
    return SEEK_COST * (double)candidate->path.range_count;
}

/* `second` may be NULL. */
static double cost_of(const struct plan *plan, const struct request *request, dt_db *db,
                      const struct candidate *first, const struct candidate *second)
{
    const double indexed_row_cost = 100 / least(db_options(db)->scan_percent, 100);
    const double fetched = second ? share_of(plan, second) : 1;
    const double entry_cost = !first->path.index ? 1
                              : first->covering
                                  ? COVERED_COST
                                  : ENTRY_COST + fetched * (indexed_row_cost - ENTRY_COST);
    double cost = seek_cost(first) + first->entries * entry_cost;
    if (!first->ordered)
        cost += plan->rows * indexed_row_cost; /* so that an index's order beats a sort */
    else if ((double)request->wanted_rows < plan->rows)
        cost *= (double)request->wanted_rows / plan->rows;
    return cost + (second ? seek_cost(second) + second->entries * ENTRY_COST : 0);
}

static void adopt(struct plan *plan, const struct request *request, dt_db *db,
                  const struct candidate *first, const struct candidate *second)
{
    plan->index = first->path.index;
    plan->second = second ? second->path.index : NULL;
    plan->at_most_one = path_is_single(&first->path);
    plan->ordered = first->ordered;
    plan->reverse = first->reverse;
    plan->covering = first->covering;
    plan->entries = first->entries;
    plan->cost = cost_of(plan, request, db, first, second);
}

/* Two paths that share a condition say much the same, so their shares must not be multiplied. */
static bool can_intersect(const struct candidate *first, const struct candidate *second)
{
    for (size_t i = 0; i < second->path.condition_count; i++)
        if (path_enforces(&first->path, second->path.conditions[i]))
            return false;
    return narrows(second) && !first->covering;
}

static void adopt_if_cheaper(struct planner *planner, const struct candidate *first,
                             const struct candidate *second)
{
    struct plan *plan = planner->plan;
    dt_db *db = planner->version->db;
    const double cost = cost_of(plan, planner->request, db, first, second);
    if (cost < plan->cost || (cost == plan->cost && !plan->index))
        adopt(plan, planner->request, db, first, second);
}

static void choose_cheapest(struct planner *planner)
{
    const struct candidate *indexes = planner->candidates + 1;
    const struct candidate *end = planner->candidates + planner->count;
    adopt(planner->plan, planner->request, planner->version->db, planner->candidates, NULL);
    for (const struct candidate *first = indexes; first < end; first++) {
        adopt_if_cheaper(planner, first, NULL);
        for (const struct candidate *second = indexes; second < end; second++)
            if (narrows_or_orders(first, planner->request) && can_intersect(first, second))
                adopt_if_cheaper(planner, first, second);
    }
}

/* Why all of the table is read. */
static enum plan_reason justify_scan(const struct planner *planner)
{
    struct plan *plan = planner->plan;
    if (plan->rejected)
        return REASON_UNUSABLE;
    for (size_t i = 1; i < planner->count; i++) {
        const struct candidate *candidate = &planner->candidates[i];
        if (narrows(candidate) &&
            (!plan->rejected || candidate->entries < plan->rejected_entries)) {
            plan->rejected = candidate->path.index;
            plan->rejected_entries = candidate->entries;
        }
    }
    if (plan->rejected)
        return plan->rejected_entries * 100 >
                       plan->table_rows * db_options(planner->version->db)->scan_percent
                   ? REASON_UNSELECTIVE
                   : REASON_CHEAPEST;
    return planner->request->condition_count > 0 || !plan->ordered ? REASON_NO_INDEX
                                                                   : REASON_EVERY_ROW;
}

static void choose(struct planner *planner)
{
    struct plan *plan = planner->plan;
    const struct request *request = planner->request;
    const struct candidate *candidates = planner->candidates;
    if (request->query.index || (request->query.flags & DT_QUERY_TABLE_SCAN)) {
        adopt(plan, request, planner->version->db, &candidates[planner->count > 1],
              planner->count > 2 ? &candidates[2] : NULL);
        plan->reason = !plan->index && plan->rejected ? REASON_UNUSABLE : REASON_ASKED;
        return;
    }
    choose_cheapest(planner);
    plan->reason = plan->index || narrows(candidates) ? REASON_CHEAPEST : justify_scan(planner);
}

/* Nothing beats a whole unique key, so it needs no estimate. */
static bool choose_single(struct planner *planner)
{
    for (size_t i = 0; i < planner->count; i++) {
        struct candidate *candidate = &planner->candidates[i];
        if (path_is_single(&candidate->path)) {
            planner->plan->rows = candidate->entries = 1;
            adopt(planner->plan, planner->request, planner->version->db, candidate, NULL);
            planner->plan->reason = REASON_ONE_ROW;
            return true;
        }
    }
    return false;
}

dt_status plan_make(struct plan *plan, struct request *request, const struct version *version,
                    bool wants_estimates)
{
    struct planner planner; /* too large to clear for every query */
    planner.plan = plan;
    planner.request = request;
    planner.version = version;
    *plan = (struct plan){0};
    TRY(gather(&planner));
    if (!request->query.index && choose_single(&planner))
        return DT_OK;
    if (wants_estimates || (planner.count > 1 && !request->query.index)) {
        TRY(measure(&planner));
        plan->rows = passing_rows(&planner);
    }
    choose(&planner);
    return DT_OK;
}

void plan_assume_index(struct plan *plan, const struct request *request, dt_db *db,
                       const struct table_index *index)
{
    struct candidate candidate;
    describe(&candidate, request, index);
    if (candidate.path.list_count > 0)
        plan->rows = least(plan->rows, ASSUMED_ROWS_PER_KEY * (double)candidate.path.range_count);
    candidate.entries = narrows(&candidate) ? plan->rows : plan->table_rows;
    adopt(plan, request, db, &candidate, NULL);
    plan->index = NULL;
}
