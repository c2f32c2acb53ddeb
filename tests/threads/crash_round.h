/* One round of threads on a database over the simulated disk. The disk is copied before a random
 * sample of the calls that change it, and each copy is crashed and recovered when the round ends.
 */
#ifndef THREADS_CRASH_ROUND_H
#define THREADS_CRASH_ROUND_H

#include "table_round.h"

struct crash_plan {
    struct table_plan work;
    unsigned points; /* the size of the sample */
    /* With a fault, only the points after it are sampled. */
    enum fault fault;
    uint32_t fault_after_commit;
    bool fault_awaits_background; /* it hits a call of the library's own thread */
};

struct crash_plan crash_plan_of(uint64_t seed, dt_durability durability);

/* DT_OK if every crash left a sound database at a commit that its mode allows. */
dt_status crash_round(const struct crash_plan *plan);

#endif
