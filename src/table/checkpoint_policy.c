#include "checkpoint_policy.h"

#include "damaged_indexes.h"
#include "large_txn.h"

/* How far the changes since the last freeze are on their way to a checkpoint: that is due at 1. */
static double pressure(dt_db *db)
{
    const double overlay = 2.0 * (double)store_overlay_usage(db->store).active_bytes /
                           (double)db->options.overlay_bytes;
    const double log = db->log ? (double)log_growth(db->log) / (double)db->options.log_bytes : 0;
    enum { GARBAGE_TREES = 256 }; /* each makes every commit's snapshot a little dearer */
    const size_t allowed_trees = GARBAGE_TREES + db->slots_at_freeze / 4;
    const double trees = (double)db->trees_created / (double)allowed_trees;
    const double larger = overlay > log ? overlay : log;
    return larger > trees ? larger : trees;
}

/* Whether failed checkpoints have left so much that no transaction should add to it. */
static bool is_exhausted(dt_db *db)
{
    return pressure(db) >= 1 || store_overlay_usage(db->store).bytes >= db->options.overlay_bytes ||
           db->frozen_log_bytes / 2 >= db->options.log_bytes;
}

dt_status policy_before_transaction(dt_db *db)
{
    TRY(db_health(db));
    TRY(damage_record(db));
    if (pressure(db) < 1 && (!db->is_behind || (absorb_is_running(db) && !is_exhausted(db))))
        return DT_OK;
    if (absorb_wait(db) != DT_OK && is_exhausted(db))
        return absorb_holding_lock(db, LOG_MOVES_ON);
    if (db->is_behind || pressure(db) >= 1)
        absorb_in_background(db);
    return DT_OK;
}

/* The log record counts twice, since a commit copies it. What the transaction keeps of the overlays
 * that it has spilled counts too, up to half of the budget. */
static bool has_room(dt_txn *txn)
{
    const size_t budget = txn->db->options.overlay_bytes;
    return store_overlay_usage(txn->db->store).bytes + 2 * txn->db->scratch->redo.size +
               min_size(txn_kept_overlay(txn)->spilled_bytes, budget / 2) <
           budget;
}

/* DT_MISMATCH: it has failed and left its trees frozen, so nothing can be spilled, but the overlay
 * is not full yet. */
static dt_status wait_for_checkpoint(dt_txn *txn)
{
    const dt_status status = absorb_wait(txn->db);
    if (status == DT_OK ||
        store_overlay_usage(txn->db->store).bytes < txn->db->options.overlay_bytes)
        return status == DT_OK ? DT_OK : DT_MISMATCH;
    return txn_abort(txn, FAIL_WITHIN(status, "%s", "the overlay is full, as a checkpoint failed"));
}

/* The library's own transactions keep themselves small, and are always logged. */
dt_status policy_before_write(dt_txn *txn)
{
    if (likely(has_room(txn)))
        return DT_OK;
    const dt_status waited = wait_for_checkpoint(txn);
    if (waited != DT_OK || !txn->is_callers_writer || has_room(txn))
        return waited < 0 ? waited : DT_OK;
    txn_stop_logging(txn);
    return has_room(txn) ? DT_OK : txn_spill(txn);
}

/* A savepoint keeps the overlay that it saw. Once savepoints keep too much, a new one is taken
 * after a spill, and so keeps only roots. But a spill that is kept costs more than a few rows do.
 */
dt_status policy_before_savepoint(dt_txn *txn)
{
    const size_t budget = txn->db->options.overlay_bytes;
    if (likely(txn_kept_overlay(txn)->spilled_bytes / 2 < budget) ||
        store_overlay_usage(txn->db->store).bytes <= budget / 16)
        return DT_OK;
    return txn_spill(txn);
}

bool policy_wants_commit(dt_db *db)
{
    return store_overlay_usage(db->store).active_bytes > db->options.overlay_bytes / 4 * 3;
}

/* While a checkpoint runs and the next is over half due, a writer pauses for a growing multiple of
 * the time that it has worked, so that it seldom comes to a full stop. */
uint64_t policy_after_commit(dt_db *db, uint64_t busy_ns)
{
    enum { SHORTEST_PAUSE_NS = 100000, LONGEST_PAUSE_NS = 25000000 };
    const double level = pressure(db);
    const bool is_due = level >= 1 || store_read_debt(db->store) >= db->options.overlay_bytes / 4;
    if (level <= 0.5 && !is_due)
        return 0;
    if (!absorb_is_running(db)) {
        if (is_due)
            absorb_in_background(db);
        return 0;
    }
    if (level <= 0.5)
        return 0;
    const double ratio = level < 1 ? (level - 0.5) / (1 - level) : 0;
    const double pause = level < 1 ? (double)busy_ns * ratio * (1 + ratio) : LONGEST_PAUSE_NS;
    db->owed_pause_ns += pause < LONGEST_PAUSE_NS ? (uint64_t)pause : LONGEST_PAUSE_NS;
    const uint64_t due = db->owed_pause_ns >= SHORTEST_PAUSE_NS ? db->owed_pause_ns : 0;
    db->owed_pause_ns -= due;
    return due;
}
