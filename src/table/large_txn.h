/* Transactions that the overlay and the log cannot hold. They spill the overlay to DiskTrees that
 * only they can see, and commit by a checkpoint, as a bulk load does. Call with the write lock. */
#ifndef TABLE_LARGE_TXN_H
#define TABLE_LARGE_TXN_H

#include "checkpointer.h"
#include "txn.h"

/* No checkpoint may be running, or have left anything frozen. A failure aborts the transaction. */
dt_status txn_spill(dt_txn *txn);

/* Commits the transaction's changes and those of `task`, which may be NULL, durably and visibly.
 * The caller then ends it as if by a rollback. */
dt_status txn_commit_by_checkpoint(dt_txn *txn, const struct checkpoint_task *task);

#endif
