/* The database's checkpoints. Call with the write lock, unless a comment says otherwise. */
#ifndef TABLE_CHECKPOINTER_H
#define TABLE_CHECKPOINTER_H

#include "db.h"

/* Waits for a running checkpoint, and gives the last one's outcome. */
dt_status absorb_wait(dt_db *db);

bool absorb_is_running(dt_db *db); /* needs no lock */

/* Begins a checkpoint, which goes on in a thread of its own if there may be one. A failure is
 * passed to the warning hook. */
void absorb_in_background(dt_db *db);

/* Whether a tree that has been dropped or cleared may still take space, which the next checkpoint
 * would free, unless that commits a transaction. */
bool has_garbage_on_disk(dt_db *db);

/* What a checkpoint does besides absorbing. */
struct checkpoint_task {
    dt_status (*run)(void *context, struct checkpoint *checkpoint); /* after the frozen trees */
    void *context;
};

/* One checkpoint in the caller's thread. It takes the lock itself, and only for the freeze. */
dt_status absorb_now(dt_db *db, const struct checkpoint_task *task);

enum log_step {
    LOG_MOVES_ON, /* to its next generation, if the other file is free */
    LOG_STAYS,
    LOG_CLOSES, /* the checkpoint says that it is all there is */
};

/* One checkpoint in the caller's thread, which keeps the lock. */
dt_status absorb_holding_lock(dt_db *db, enum log_step step);

/* A checkpoint of the open transaction's changes and `task`, which commits them. */
dt_status absorb_transaction(dt_txn *txn, const struct checkpoint_task *task);

/* Follows moved_check(), once no transaction's changes are left in the overlay. If a file has
 * moved, it saves the earlier commits and gives the caller's error. Otherwise it returns `status`.
 */
dt_status absorb_if_moved(dt_db *db, dt_status status);

#endif
