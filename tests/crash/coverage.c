#include "coverage.h"

#include <inttypes.h>

static const char *const DESCRIPTIONS[SITUATIONS] = {
    [WITH_ONE_DELTA] = "with one delta",
    [WITH_SEVERAL_DELTAS] = "with several deltas",
    [WITH_TOMBSTONES] = "with tombstones in a delta",
    [IN_LATER_COMPACTION_STEP] = "in a later step of a compaction's phase",
    [IN_SPILLED_TRANSACTION] = "in a transaction that has spilled",
    [IN_SPILLED_COMMIT] = "in the commit of one",
    [IN_COMMIT_AFTER_UNDONE_SPILL] = "in a commit after a savepoint has undone a spill",
    [IN_STEP_AFTER_SPILLED_ROLLBACK] = "just after the rollback of a spill",
};

unsigned situations_of(struct delta_census census)
{
    return (unsigned)census.has_one_delta << WITH_ONE_DELTA |
           (unsigned)census.has_several_deltas << WITH_SEVERAL_DELTAS |
           (unsigned)census.has_tombstones << WITH_TOMBSTONES;
}

void coverage_add(struct coverage *coverage, unsigned situations)
{
    for (size_t i = 0; i < SITUATIONS; i++)
        coverage->counts[i] += situations >> i & 1;
}

const char *coverage_gap(const struct coverage *coverage, bool has_tables)
{
    for (size_t i = 0; i < possible_situations(has_tables); i++)
        if (coverage->counts[i] == 0)
            return DESCRIPTIONS[i];
    return NULL;
}

void assert_covered(const struct coverage *coverage, bool has_tables, const char *what)
{
    print_message("%s:\n", what);
    for (size_t i = 0; i < possible_situations(has_tables); i++)
        print_message("%8" PRIu64 " %s\n", coverage->counts[i], DESCRIPTIONS[i]);
    if (coverage_gap(coverage, has_tables))
        fail_msg("there were no %s %s", what, coverage_gap(coverage, has_tables));
}
