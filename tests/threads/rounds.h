/* A test is a series of rounds, each planned from a seed of its own. The rounds count the events
 * that make them worth running, and a test fails if one that it needs never happens. */
#ifndef THREADS_ROUNDS_H
#define THREADS_ROUNDS_H

#include "workers.h"

enum event {
    EVENT_COMMIT,
    EVENT_LOAD,
    EVENT_ROLLBACK,
    EVENT_ROLLBACK_TO_SAVEPOINT,
    EVENT_MOVED_TRANSACTION,
    EVENT_TIMEOUT,
    EVENT_OVERTAKEN_READER,
    EVENT_CHECKPOINT,
    EVENT_COMPACTION,
    EVENT_CANCELLED_COMPACTION,
    EVENT_BACKUP,
    EVENT_CANCELLED_BACKUP,
    EVENT_BUILD,
    EVENT_CANCELLED_BUILD,
    EVENT_AUTOMATIC_INDEX,
    EVENT_DROPPED_INDEX,
    EVENT_POOL_TURNOVER,
    EVENT_FULL_OVERLAY,
    EVENT_BATCH,
    EVENT_CLEANUP,
    EVENT_LOST_EXCHANGE,
    EVENT_POWER_CUT,
    EVENT_KILL,
    EVENT_SHARED_SYNC,
    EVENT_CRASH_IN_GROUP_COMMIT,
    EVENT_CRASH_IN_BACKGROUND_CHECKPOINT,
    EVENT_CRASH_AFTER_FAULT,
    EVENT_LOST_COMMIT,
    EVENT_REPORTED_FAULT,
    EVENT_BACKGROUND_FAULT,
    EVENT_READ_OF_ONE_DELTA,
    EVENT_READ_OF_SEVERAL_DELTAS,
    EVENT_READ_OF_TOMBSTONES,
    EVENT_READ_BESIDE_SPILL,
    EVENT_SPILLED_COMMIT,
    EVENT_SPILLED_ROLLBACK,
    EVENT_SPILL_UNDONE_BY_SAVEPOINT,
    EVENT_LATER_COMPACTION_STEP,
    EVENT_SCAN_OF_DEAD_SPAN,
    EVENT_INSERT_IN_DEAD_SPAN,
    EVENT_UNCOVERED_IN_DEAD_SPAN,
    EVENT_ROLLBACK_OF_DEAD_SPAN,
    EVENT_CRASH_WITH_DELTAS,
    EVENT_CRASH_IN_SPILLED_TRANSACTION,
    EVENT_CRASH_IN_LATER_COMPACTION_STEP,
    EVENTS,
};

void count_event(enum event event);

/* Counts a read of the snapshot, for each kind of delta that it has. */
dt_status count_read_of_deltas(dt_store *snapshot);

/* cancel_by_chance() for a compaction, whose later steps it counts. */
struct compaction_watch {
    dt_progress progress;
    struct cancellation cancellation;
    atomic_bool *is_amid_phase; /* it keeps this up to date, unless it is NULL */
};

const dt_progress *watch_compaction(struct worker *worker, struct compaction_watch *watch);

struct series {
    dt_status (*round)(uint64_t seed, const void *context);
    const void *context;
    unsigned rounds; /* at least; more follow while a needed event is missing */
    const enum event *needed;
    size_t needed_count;
    unsigned soak_parts; /* how many series share the program's $DT_SOAK_SECONDS */
};

/* Fails the test, with the round's seed, if a round fails or hangs. */
void run_series(const struct series *series);

/* One round. If it hangs, the program ends with a message that names the seed. */
dt_status run_round(dt_status (*round)(uint64_t seed, const void *context), uint64_t seed,
                    const void *context);

#endif
