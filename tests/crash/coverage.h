/* The states that only tight budgets bring about, and whether crashes and faults have met them. */
#ifndef CRASH_COVERAGE_H
#define CRASH_COVERAGE_H

#include "probe.h"

enum situation {
    /* What the file has: */
    WITH_ONE_DELTA,
    WITH_SEVERAL_DELTAS,
    WITH_TOMBSTONES,
    /* What the run is doing: */
    IN_LATER_COMPACTION_STEP,
    IN_SPILLED_TRANSACTION, /* this and the rest are for tables alone */
    IN_SPILLED_COMMIT,
    IN_COMMIT_AFTER_UNDONE_SPILL,
    IN_STEP_AFTER_SPILLED_ROLLBACK,
    SITUATIONS,
};

static inline size_t possible_situations(bool has_tables)
{
    return has_tables ? SITUATIONS : IN_SPILLED_TRANSACTION;
}

/* A set of situations has a bit for each. */
unsigned situations_of(struct delta_census census);

struct coverage {
    uint64_t counts[SITUATIONS];
};

void coverage_add(struct coverage *coverage, unsigned situations);

/* Describes a situation that was never met, or gives NULL. */
const char *coverage_gap(const struct coverage *coverage, bool has_tables);

/* Prints the counts, and fails the test if there is a gap. `what` names the things counted. */
void assert_covered(const struct coverage *coverage, bool has_tables, const char *what);

#endif
