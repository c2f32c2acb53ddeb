/* When the database checkpoints, and what room a transaction has. Call with the write lock.
 *
 * 1. A checkpoint is due when the changes since the last one fill half of the overlay's budget or
 *    all of the log's, when many trees may be garbage, when the last one has failed, and
 *    when reading through deltas has cost as much as merging some would.
 * 2. A transaction begins only when no checkpoint is due that has not begun. So the other half of
 *    the overlay is free, or will be when the running checkpoint has absorbed what it froze.
 * 3. A transaction that fills the overlay waits for that. If that is not enough, it gives up
 *    its log record, which counts against the same budget, and then spills.
 */
#ifndef TABLE_CHECKPOINT_POLICY_H
#define TABLE_CHECKPOINT_POLICY_H

#include "txn.h"

/* Fails if checkpoints keep failing and a budget is used up. */
dt_status policy_before_transaction(dt_db *db);

/* Before a write's first change. A failure has aborted the transaction. */
dt_status policy_before_write(dt_txn *txn);

/* Likewise. */
dt_status policy_before_savepoint(dt_txn *txn);

/* Whether a transaction that can stop at any point should do so now. */
bool policy_wants_commit(dt_db *db);

/* Begins a checkpoint if one is due. Returns how long the writer should pause. */
uint64_t policy_after_commit(dt_db *db, uint64_t busy_ns);

#endif
