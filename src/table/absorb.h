/* The database's checkpoints. Call with the writer's turn, unless a comment says otherwise. */
#ifndef TABLE_ABSORB_H
#define TABLE_ABSORB_H

#include "db.h"

/* Waits for a running checkpoint, and gives the last one's outcome. */
dt_status absorb_wait(dt_db *db);

/* Before a transaction: makes sure that half of the overlay's budget is free. */
dt_status absorb_make_room(dt_db *db);

/* After a commit: begins a checkpoint if one is due. Returns how long the writer should pause. */
uint64_t absorb_if_due(dt_db *db, uint64_t busy_ns);

/* What a checkpoint does besides absorbing. */
struct extra_step {
    unsigned flags;                                                 /* for checkpoint_begin() */
    dt_status (*run)(void *context, struct checkpoint *checkpoint); /* after the frozen trees */
    void *context;
};

/* One checkpoint in the caller's thread. It takes the turn itself, and only for the freeze. */
dt_status absorb_now(dt_db *db, const struct extra_step *extra);

enum log_step {
    LOG_MOVES_ON, /* to its next generation, if the other file is free */
    LOG_STAYS,
    LOG_CLOSES, /* the checkpoint says that it is all there is */
};

/* One checkpoint in the caller's thread, which keeps the turn. */
dt_status absorb_alone(dt_db *db, enum log_step step);

/* A checkpoint of the open transaction's changes and `extra`, which commits them. */
dt_status absorb_transaction(dt_txn *txn, const struct extra_step *extra);

#endif
