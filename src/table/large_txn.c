#include "large_txn.h"

#include "damaged_indexes.h"
#include "moved_files.h"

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

struct commit_task {
    dt_db *db;
    const struct checkpoint_task *task;
};

/* The files are looked for again, since writing the trees may have taken long. */
static dt_status run_task(void *context, struct checkpoint *checkpoint)
{
    const struct commit_task *commit = context;
    if (commit->task)
        TRY(commit->task->run(commit->task->context, checkpoint));
    return moved_check(commit->db);
}

/* Nothing may fail after the checkpoint, so the next version's memory is found before it. */
dt_status txn_commit_by_checkpoint(dt_txn *txn, const struct checkpoint_task *task)
{
    dt_db *db = txn->db;
    struct version *version;
    TRY(version_reserve(db, &version));
    if (txn->adds_declarations)
        store_require_feature(db->store, FEATURE_DECLARATIONS);
    const dt_status status = absorb_transaction(
        txn, &(struct checkpoint_task){run_task, &(struct commit_task){db, task}});
    if (status != DT_OK) {
        version_unreserve(version);
        return status;
    }
    db->unlogged_checkpoint = store_checkpoint_number(db->store);
    version_fill(version, txn->schema);
    version->sequence++;
    version->content_sequence += txn->changes_content;
    head_set(db, version);
    version_publish(db, version);
    txn->has_changes = false;    /* what is committed is no longer the transaction's to undo */
    if (has_garbage_on_disk(db)) /* with an empty overlay, no checkpoint would fall due for long */
        absorb_in_background(db);
    return DT_OK;
}
