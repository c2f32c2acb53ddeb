/* One round of threads on a bare store: writers, readers and maintenance, held to the oracle. */
#ifndef THREADS_STORE_ROUND_H
#define THREADS_STORE_ROUND_H

#include "rounds.h"
#include "store_oracle.h"

struct store_plan {
    uint64_t seed;
    dt_store_options options;
    uint32_t entries;
    unsigned writes; /* of each writer */
    unsigned readers;
    unsigned reads; /* of all readers together */
    unsigned maintenance_steps;
    unsigned yield_rarity;
    bool has_batches;
    bool is_tight; /* checkpoints are small beside the indexes, which so get deltas */
};

struct store_round {
    struct store_plan plan;
    struct store_oracle oracle;
    struct group group;
    dt_store *store;
    dt_index *indexes[INDEX_KINDS];
    const char *backup;
    _Atomic uint64_t absorbed[STORE_WRITERS]; /* writes that are in a checkpoint that returned */

    /* One key that all writers contend for. Its row id counts the exchanges that succeeded. */
    dt_index *counter;
    _Atomic uint64_t increments;
};

struct store_plan store_stress_plan(uint64_t seed);
struct store_plan tight_store_plan(uint64_t seed);

/* Creates the store, runs the threads, closes it and checks the file. */
dt_status store_stress(const struct store_plan *plan);

/* ---- For the steps ---- */

#define COUNTER_KEY text("count")

dt_status absorb_writes(struct store_round *round);

/* Repeats a write for as long as it finds the overlay full, with a checkpoint in between. */
#define WITH_ROOM(round, status, write)               \
    do {                                              \
        while (((status) = (write)) == DT_ERR_FULL) { \
            count_event(EVENT_FULL_OVERLAY);          \
            TRY(absorb_writes(round));                \
        }                                             \
    } while (0)

/* Writes the state in which the oracle begins. */
dt_status fill_indexes(struct store_round *round);

dt_status store_write_step(struct worker *worker);
dt_status temporary_index_step(struct worker *worker);

#endif
