#include "large_txn.h"

#include "damaged_indexes.h"

void txn_stop_logging(dt_txn *txn)
{
    txn->is_unlogged = true;
    buffer_free(&txn->db->scratch->redo);
}

static void note_spilled(struct kept_overlay *kept)
{
    *kept = (struct kept_overlay){kept->spilled_bytes + kept->current_bytes, 0};
}

dt_status txn_spill(dt_txn *txn)
{
    uint64_t damaged_tree;
    const dt_status status = store_spill(txn->db->store, &damaged_tree);
    if (status != DT_OK) {
        if (damaged_tree)
            damage_note(txn->db, damaged_tree);
        return txn_abort(txn, status);
    }
    txn->has_changes = true; /* so that a rollback undoes the spill */
    txn_stop_logging(txn);
    note_spilled(&txn->kept_by_base);
    for (size_t i = 0; i < txn->savepoint_count; i++)
        note_spilled(&txn->savepoints[i].kept);
    return DT_OK;
}

/* Nothing may fail after the checkpoint, so the next version's memory is found before it. */
dt_status txn_commit_by_checkpoint(dt_txn *txn, const struct checkpoint_task *task)
{
    dt_db *db = txn->db;
    struct version *version;
    TRY(version_reserve(db, &version));
    const dt_status status = absorb_transaction(txn, task);
    if (status != DT_OK) {
        version_unreserve(version);
        return status;
    }
    db->unlogged_checkpoint = store_checkpoint_number(db->store);
    version_fill(version, txn->schema);
    version->sequence++;
    version->content_sequence =
        txn->changes_content ? version->sequence : version->content_sequence;
    head_set(db, version);
    version_publish(db, version);
    txn->has_changes = false; /* what is committed is no longer the transaction's to undo */
    return DT_OK;
}
