#include "plan.h"

#include "fetch.h"

/* For each byte of changes, the most bytes that rewriting the top tier may take, and the range of
 * those that a hand passes. A tier settles at about twice the hand's speed times the one above. */
enum { TOP_COST = 4, SLOWEST_HAND = 2, FASTEST_HAND = 3 };

dt_status plan_begin(struct pool_reader reader, const struct disktree *tree, struct tier_plan *plan)
{
    for (size_t tier = 0; tier < MAX_TIERS; tier++) {
        plan->old.trees[tier] = (struct disktree){.kind = tree->kind, .tier = (uint8_t)tier};
        plan->sweeps[tier].is_active = false;
        full_key_copy_set(&plan->hands[tier], &LOWEST_FULL_KEY);
    }
    plan->top = 0;
    plan->old.count = 1;
    if (!tree->has_deltas) {
        plan->old.trees[0] = *tree;
        return DT_OK;
    }
    const struct frame *list;
    const dt_status status = fetch_tier_list(reader, tree, &list);
    if (status == DT_OK)
        tier_list_read(list, &plan->old);
    for (size_t tier = 0; tier + 1 < plan->old.count; tier++) {
        const struct full_key hand = tier_list_hand(list, tier);
        full_key_copy_set(&plan->hands[tier], &hand);
    }
    pool_reader_end(reader);
    return status;
}

/* No tier gives the sweep more than `bytes`, however unevenly its entries lie. */
static dt_status plan_sweep(struct pool_reader reader, struct tier_plan *plan, unsigned tier,
                            uint64_t bytes)
{
    struct sweep *sweep = &plan->sweeps[tier];
    sweep->is_active = true;
    sweep->end.is_set = false;
    full_key_copy_set(&sweep->start, &plan->hands[tier].full_key);
    for (size_t i = tier; i < plan->old.count; i++)
        TRY(survey_reach(reader, &plan->old.trees[i], &sweep->start.full_key, bytes, &sweep->end));
    full_key_copy_set(&plan->hands[tier],
                      sweep->end.is_set ? &sweep->end.key.full_key : &LOWEST_FULL_KEY);
    return DT_OK;
}

/* The speed at which the top tier costs as much as each sweep, which makes their sum least. */
static double hand_speed(uint64_t tree_bytes, uint64_t change_bytes, unsigned top)
{
    for (unsigned quarters = 4 * SLOWEST_HAND; quarters < 4 * FASTEST_HAND; quarters++) {
        const double speed = quarters / 4.0;
        double reach = speed * (double)change_bytes;
        for (unsigned tier = 0; tier < top; tier++)
            reach *= 2 * speed;
        if (reach >= (double)tree_bytes)
            return speed;
    }
    return FASTEST_HAND;
}

/* A tombstone is small, but frees the whole of an entry once a sweep brings it to the base. So it
 * counts as one of those, as far as the budget goes. */
static uint64_t weigh_changes(const struct merge_options *options, uint64_t base_bytes,
                              uint64_t base_entries)
{
    const uint64_t freed = options->volume.erasures * (base_bytes / max_size(base_entries, 1));
    return max_size(options->volume.bytes, min_size(freed, options->budget_bytes / 2));
}

dt_status plan_changes(struct pool_reader reader, const struct merge_options *options,
                       struct tier_plan *plan)
{
    uint64_t from[MAX_TIERS + 1] = {0}; /* the size of each tier and all above it */
    for (size_t tier = plan->old.count; tier-- > 0;) {
        TRY(survey_size(reader, &plan->old.trees[tier], &from[tier]));
        from[tier] += from[tier + 1];
    }
    const uint64_t weight = weigh_changes(options, from[0] - from[1], plan->old.trees[0].entries);
    const uint64_t top_bytes = max_size(TOP_COST * options->volume.bytes, options->slack_bytes);
    if (from[0] <= max_size(top_bytes + options->extra_bytes, options->small_bytes))
        return DT_OK;
    for (plan->top = 1; plan->top < MAX_TIERS - 1 && from[plan->top] > top_bytes;)
        plan->top++;
    plan->dense_bytes_per_change = top_bytes / max_size(options->volume.count, 1);
    plan->dense_bytes_besides = min_size(4 * (size_t)LEAF_TARGET, options->slack_bytes / 2);

    const double speed = hand_speed(from[0], max_size(weight, top_bytes / TOP_COST), plan->top);
    for (unsigned tier = 0; tier < plan->top && from[tier + 1] > 0; tier++)
        TRY(plan_sweep(reader, plan, tier,
                       (uint64_t)(speed * (double)weight) + (tier ? 0 : options->extra_bytes)));
    return DT_OK;
}

dt_status plan_drain(struct pool_reader reader, const struct full_key *start, uint64_t bytes,
                     struct tier_plan *plan)
{
    plan->top = MAX_TIERS - 1;
    struct limit first = {.is_set = false};
    for (size_t tier = 1; tier < plan->old.count; tier++)
        TRY(survey_start(reader, &plan->old.trees[tier], &first));
    const bool skips = first.is_set && limit_is_above(plan->old.trees[0].kind, &first, start);
    full_key_copy_set(&plan->hands[0], skips ? &first.key.full_key : start);
    return plan_sweep(reader, plan, 0, bytes);
}

/* A change that goes to the base must also leave any delta that has its full key. */
dt_status plan_is_dense(struct pool_reader reader, const struct tier_plan *plan,
                        const struct entry *changes, size_t count, bool *is_dense)
{
    uint64_t allowance = count * plan->dense_bytes_per_change + plan->dense_bytes_besides;
    dt_status status = DT_OK;
    for (size_t tier = 0; status == DT_OK && tier < plan->old.count; tier++)
        status = survey_cost(reader, &plan->old.trees[tier], changes, count, &allowance);
    *is_dense = status == DT_OK;
    return status < 0 ? status : DT_OK;
}

unsigned plan_target(const struct tier_plan *plan, const struct full_key *start, struct limit *end)
{
    const enum tree_kind kind = plan->old.trees[0].kind;
    end->is_set = false;
    for (unsigned tier = 0; tier < plan->top; tier++) {
        const struct sweep *sweep = &plan->sweeps[tier];
        if (!sweep->is_active || !limit_is_above(kind, &sweep->end, start))
            continue;
        if (full_key_compare(kind, start, &sweep->start.full_key) < 0) {
            limit_lower(kind, end, &sweep->start.full_key);
            continue;
        }
        if (sweep->end.is_set)
            limit_lower(kind, end, &sweep->end.key.full_key);
        return tier;
    }
    return plan->top;
}
