/* Savepoints, each of which is a version that only its transaction can see. */
#include "checkpoint_policy.h"

dt_status dt_txn_savepoint(dt_txn *txn, size_t *savepoint)
{
    REQUIRE_HANDLE(txn);
    REQUIRE(savepoint);
    TRY(txn_need_writer(txn));
    TRY(policy_before_savepoint(txn));
    TRY(ARRAY_RESERVE(txn->savepoints, txn->savepoint_capacity, txn->savepoint_count + 1));
    struct savepoint *added = &txn->savepoints[txn->savepoint_count];
    TRY(txn_version(txn, &added->version));
    added->redo_size = txn->db->scratch->redo.size;
    added->kept = (struct kept_overlay){txn_kept_overlay(txn)->spilled_bytes,
                                        store_overlay_usage(txn->db->store).active_bytes};
    *savepoint = txn->savepoint_count++;
    return DT_OK;
}

static dt_status check_savepoint(const dt_txn *txn, size_t savepoint)
{
    txn_note_use(txn);
    return savepoint < txn->savepoint_count
               ? DT_OK
               : FAIL(DT_ERR_INVALID, "there is no savepoint %zu", savepoint);
}

dt_status dt_txn_rollback_to(dt_txn *txn, size_t savepoint)
{
    REQUIRE_HANDLE(txn);
    TRY(check_savepoint(txn, savepoint));
    txn_drop_savepoints(txn, savepoint + 1);
    const struct savepoint *target = &txn->savepoints[savepoint];
    txn_return_to(txn, target->version);
    txn_set_schema(txn, schema_retain(target->version->schema));
    buffer_truncate(&txn->db->scratch->redo, txn->is_unlogged ? 0 : target->redo_size);
    txn->abort = NULL;
    return DT_OK;
}

dt_status dt_txn_release(dt_txn *txn, size_t savepoint)
{
    REQUIRE_HANDLE(txn);
    TRY(check_savepoint(txn, savepoint));
    txn_drop_savepoints(txn, savepoint);
    return DT_OK;
}
