/* One round of threads on a database: writers, readers and maintenance, held to the oracle. */
#ifndef THREADS_TABLE_ROUND_H
#define THREADS_TABLE_ROUND_H

#include "rounds.h"
#include "table_oracle.h"

struct table_plan {
    uint64_t seed;
    dt_db_options options;
    uint32_t rows, commits, most_changes;
    unsigned writers, readers;
    unsigned reads;                 /* transactions, of all readers together */
    unsigned maintenance_steps;     /* of each kind: checkpoints, compactions, index changes */
    unsigned cancelled_compactions; /* besides those; each stops at its first report */
    unsigned yield_rarity;
    bool is_tight;      /* the overlay is far smaller than the table, and than some transactions */
    const char *backup; /* a real path for backups, or NULL for none */
};

enum tag_index { TAG_INDEX_ABSENT, TAG_INDEX_READY, TAG_INDEX_IN_DOUBT };

struct table_round {
    struct table_plan plan;
    struct oracle oracle;
    struct group group;
    dt_db *db;

    /* The highest commit that: */
    _Atomic uint64_t proposed;     /* a writer has begun to commit */
    _Atomic uint64_t acknowledged; /* has returned */
    _Atomic uint64_t seen;         /* a reader has seen */
    _Atomic uint64_t checkpointed; /* is in a checkpoint that has returned */

    atomic_bool *was_acknowledged; /* for each commit */
    atomic_uint committing;        /* threads inside dt_txn_commit() */
    _Atomic enum tag_index tag_index;
    atomic_uint failed_writes;
    atomic_uint spilled_writers; /* transactions that have spilled and not ended */
    atomic_bool is_amid_compaction_phase;
    atomic_uint independent_steps; /* under way, that must end even if the write lock stays taken */

    /* Over a simulated disk; otherwise NULL. */
    bool (*has_faulted)(void);
    uint64_t (*disk_changes_of_thread)(void);
};

/* Plans a round for real files, with budgets from tiny to small. */
struct table_plan table_stress_plan(uint64_t seed);

/* Changes a plan so that trees get deltas, transactions spill and compactions take many steps. */
void tighten_table_plan(struct table_plan *plan);

/* Creates the database, runs the threads, closes it and checks the file. */
dt_status table_stress(const struct table_plan *plan);

/* The same in steps. Opening makes the first commit. Closing frees nothing, and passes `status` on
 * unless it fails itself. */
void table_round_init(struct table_round *round, const struct table_plan *plan);
dt_status table_round_open(struct table_round *round, const char *path);
dt_status table_round_work(struct table_round *round);
dt_status table_round_close(struct table_round *round, dt_status status);
void table_round_free(struct table_round *round);

/* ---- For the steps ---- */

/* DT_OK for an error that the round allows: a timeout if it has one, or an injected I/O error. */
dt_status excuse(struct table_round *round, dt_status status);

/* Makes the commit after the one that the writer's transaction sees. It ends the transaction. */
dt_status commit_next(struct table_round *round, dt_txn *txn, uint64_t commit);

dt_status write_step(struct worker *worker);
dt_status checkpoint_step(struct worker *worker);
dt_status compact_step(struct worker *worker);
dt_status cancelled_compact_step(struct worker *worker);
dt_status index_step(struct worker *worker);
dt_status backup_step(struct worker *worker);

#endif
