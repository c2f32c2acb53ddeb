/* Beginning and ending a caller's transaction: the write lock, the checkpoint policy, and the wait
 * for the log. */
#include "checkpoint_policy.h"
#include "large_txn.h"
#include "moved_files.h"
#include "write_lock.h"

static dt_status begin_writer(dt_db *db, dt_txn *txn)
{
    TRY(db_need_writable(db));
    TRY(write_lock_take(db));
    dt_status status = policy_before_transaction(db);
    if (status == DT_OK)
        status = txn_start(db, txn);
    if (status != DT_OK) {
        write_lock_release(db);
        return status;
    }
    txn->began_ns = clock_ns();
    txn->is_callers_writer = true;
    db->open_writers++;
    txn_note_use(txn);
    return DT_OK;
}

dt_status dt_txn_begin(dt_db *db, dt_txn_mode mode, dt_txn **txn)
{
    REQUIRE_HANDLE(db);
    REQUIRE(txn);
    if (mode != DT_READ && mode != DT_WRITE)
        return FAIL(DT_ERR_INVALID, "%d is not a mode of transaction", (int)mode);
    dt_txn *begun = memory_alloc(sizeof *begun);
    if (!begun)
        return DT_ERR_NOMEM;
    if (mode == DT_READ) {
        struct version *version = db_visible_version(db);
        *begun =
            (dt_txn){.db = db, .base = version, .read_view = {version->snapshot, version->schema}};
    } else {
        const dt_status status = begin_writer(db, begun);
        if (status != DT_OK) {
            memory_free(begun);
            return status;
        }
    }
    begun->fork_generation = db->fork_generation;
    *txn = begun;
    return DT_OK;
}

void dt_txn_rollback(dt_txn *txn)
{
    if (!txn || IS_INHERITED(txn))
        return;
    txn_note_use(txn);
    txn_undo(txn);
    if (txn->is_writer) {
        write_lock_release(txn->db);
        txn->db->open_writers--;
    }
    memory_free(txn);
}

dt_status txn_refuse(dt_txn *txn, dt_status status)
{
    dt_db *db = txn->db;
    txn_undo(txn);
    memory_free(txn);
    status = absorb_if_moved(db, status);
    write_lock_release(db);
    db->open_writers--;
    return status;
}

/* The log may have been truncated since the last look. Then the earlier commits need saving. */
static dt_status explain_failed_append(dt_db *db)
{
    struct saved_error cause;
    error_save(&cause, DT_ERR_IO);
    moved_check_now(db);
    return absorb_if_moved(db, error_restore(&cause));
}

static dt_status commit_unlogged(dt_txn *txn)
{
    const dt_status status =
        txn->abort ? error_restore(txn->abort) : txn_commit_by_checkpoint(txn, NULL);
    if (status != DT_OK)
        return txn_refuse(txn, status);
    dt_txn_rollback(txn);
    return DT_OK;
}

dt_status dt_txn_commit(dt_txn *txn)
{
    REQUIRE_HANDLE(txn);
    if (!txn->is_writer) {
        dt_txn_rollback(txn);
        return DT_OK;
    }
    dt_db *db = txn->db;
    txn_note_use(txn);
    const dt_status located = txn->has_changes ? moved_check(db) : DT_OK;
    if (unlikely(located != DT_OK))
        return txn_refuse(txn, located);
    if (unlikely(txn->is_unlogged))
        return commit_unlogged(txn);
    struct version *committed = NULL;
    dt_status status = txn_accept(txn, &committed);
    if (unlikely(status == DT_ERR_IO))
        status = explain_failed_append(db);
    const uint64_t pause_ns =
        status == DT_OK ? policy_after_commit(db, clock_ns() - txn->began_ns) : 0;
    if (pause_ns > 0)
        sleep_ns(pause_ns);
    write_lock_release(db);
    memory_free(txn);
    if (status == DT_OK)
        status = txn_await(db, committed);
    db->open_writers--;
    return status;
}

dt_status dt_txn_data_version(dt_txn *txn, uint64_t *version)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(version);
    txn_note_use(txn);
    *version = txn->base->content_sequence + (txn->has_changes && txn->changes_content);
    return DT_OK;
}
