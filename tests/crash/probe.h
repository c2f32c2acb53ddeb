/* What the public API does not show of an open store, so that a test can prove that it has reached
 * deltas, spills and the middle of a compaction. */
#ifndef CRASH_PROBE_H
#define CRASH_PROBE_H

#include "support/support.h"

/* Of the trees of a store, taken together. */
struct delta_census {
    bool has_one_delta, has_several_deltas; /* some tree has */
    bool has_tombstones;                    /* in a delta */
};

/* Unless `store` is a snapshot, nothing else may use it meanwhile. */
dt_status probe_deltas(dt_store *store, struct delta_census *census);

/* 0 unless a write transaction has a spill in effect. Each further spill gives a higher number. */
uint64_t probe_spill(dt_txn *txn);

/* Whether a compaction that reports so much work done has stopped in the middle of a phase. */
static inline bool is_amid_phase(uint64_t done)
{
    return done > 0;
}

#endif
