/* Which tier a checkpoint's changes go to. docs/architecture.md has the reasons.
 *
 * Scattered changes go to the top tier: the lowest that is cheap to rewrite whole, together with
 * all above it. Each tier below the top has a hand, which sweeps across it and wraps around. Where
 * a hand passes, the changes and all higher tiers are merged into its tier. A hand passes a few
 * bytes for each byte of changes, so what a checkpoint writes follows the changes and not the tree.
 */
#ifndef DISKTREE_PLAN_H
#define DISKTREE_PLAN_H

#include "survey.h"
#include "writer.h"

/* From `start` up to `end`. */
struct sweep {
    bool is_active;
    struct full_key_copy start;
    struct limit end;
};

struct tier_plan {
    struct tiers old;                      /* empty ones fill it up */
    struct full_key_copy hands[MAX_TIERS]; /* as they will be after the sweeps */
    unsigned top;
    struct sweep sweeps[MAX_TIERS]; /* by tier, below the top */
    /* Changes go straight to the base if that writes no more than this: */
    uint64_t dense_bytes_per_change, dense_bytes_besides;
};

/* Begins a plan in which everything goes to the base. */
dt_status plan_begin(struct pool_reader reader, const struct disktree *tree,
                     struct tier_plan *plan);

dt_status plan_changes(struct pool_reader reader, const struct merge_options *options,
                       struct tier_plan *plan);

/* Plans nothing but one sweep into the base, over about so many bytes of each tier. It begins
 * at `start`, or where the deltas do if that is later. */
dt_status plan_drain(struct pool_reader reader, const struct full_key *start, uint64_t bytes,
                     struct tier_plan *plan);

/* Whether these changes, which are in order, should go to the base whatever the sweeps say. */
dt_status plan_is_dense(struct pool_reader reader, const struct tier_plan *plan,
                        const struct entry *changes, size_t count, bool *is_dense);

/* The tier that takes what is at `start`. `end` receives where that may change. */
unsigned plan_target(const struct tier_plan *plan, const struct full_key *start, struct limit *end);

#endif
