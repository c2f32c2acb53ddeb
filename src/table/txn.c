/* A transaction's state: its changes, and making it the head or undoing it. */
#include "txn.h"

#include "write_lock.h"

dt_db *txn_db(const dt_txn *txn)
{
    return txn->db;
}

bool txn_is_writer(const dt_txn *txn)
{
    return txn->is_writer;
}

void txn_note_use(const dt_txn *txn)
{
    if (txn->is_callers_writer)
        write_lock_note_user(txn->db);
}

dt_status txn_read_view(dt_txn *txn, struct read_view *view)
{
    txn_note_use(txn);
    *view = txn->read_view;
    return unlikely(txn->abort) ? error_restore(txn->abort) : DT_OK;
}

dt_status txn_need_writer(dt_txn *txn)
{
    txn_note_use(txn);
    if (unlikely(!txn->is_writer))
        return FAIL(DT_ERR_READONLY, "this transaction only reads");
    return unlikely(txn->abort) ? error_restore(txn->abort) : DT_OK;
}

dt_status txn_abort(dt_txn *txn, dt_status status)
{
    if (!txn->abort) {
        error_set("%s; the transaction is aborted", dt_last_error());
        txn->abort = &txn->db->scratch->abort;
        error_save(txn->abort, status);
    }
    return status;
}

dt_status txn_version(dt_txn *txn, struct version **version)
{
    txn_note_use(txn);
    if (txn->abort)
        return error_restore(txn->abort);
    if (txn->has_changes)
        return version_capture(txn->db, txn->schema, version);
    *version = version_retain(txn->base);
    return DT_OK;
}

dt_status txn_change(dt_txn *txn, struct tree_ref tree, enum known_change change,
                     const struct entry *entry)
{
    dt_db *db = txn->db;
    dt_index *target = tree_in(db->store, tree);
    txn->has_changes = true;
    if (db->log && !txn->is_unlogged)
        redo_put_change(&db->scratch->redo, target, change, entry);
    dt_status status = buffer_status(&db->scratch->redo);
    if (status == DT_OK)
        status = index_change(target, change, entry);
    return likely(status == DT_OK) ? DT_OK : txn_abort(txn, status);
}

dt_status txn_create_tree(dt_txn *txn, enum tree_kind kind, struct tree_ref *tree)
{
    struct buffer *redo = &txn->db->scratch->redo;
    const size_t redo_size = redo->size;
    dt_index *created;
    TRY(store_create_tree(txn->db->store, 0, kind, &created));
    txn->db->trees_created++;
    if (created->slot >= MAX_TREES)
        return FAIL(DT_ERR_TOO_BIG,
                    "a database holds at most %d tables and indexes, counting those dropped or "
                    "cleared since its last checkpoint",
                    MAX_TREES - 1);
    if (txn->db->log && !txn->is_unlogged)
        redo_put_creation(redo, created);
    if (redo->failed) {
        buffer_truncate(redo, redo_size);
        return DT_ERR_NOMEM;
    }
    *tree = tree_ref_of(created);
    return DT_OK;
}

void txn_set_schema(dt_txn *txn, struct schema *schema)
{
    schema_release(txn->schema);
    txn->read_view.schema = txn->schema = schema;
}

dt_status txn_start(dt_db *db, dt_txn *txn)
{
    TRY(db_health(db));
    TRY(head_refresh(db));
    buffer_truncate(&db->scratch->redo, 0);
    if (db->log && db->unlogged_checkpoint)
        redo_put_requirement(&db->scratch->redo, db->unlogged_checkpoint);
    TRY(buffer_status(&db->scratch->redo));
    *txn = (dt_txn){.db = db,
                    .fork_generation = db->fork_generation,
                    .is_writer = true,
                    .base = version_retain(db->head)};
    txn->read_view.store = db->store;
    txn->kept_by_base.current_bytes = store_overlay_usage(db->store).active_bytes;
    txn_set_schema(txn, schema_retain(db->head->schema));
    return DT_OK;
}

void txn_drop_savepoints(dt_txn *txn, size_t kept)
{
    while (txn->savepoint_count > kept)
        version_release(txn->savepoints[--txn->savepoint_count].version);
}

static void txn_forget(dt_txn *txn)
{
    enum { KEPT_REDO = 4 << 20 };
    if (txn->is_writer) {
        struct buffer *redo = &txn->db->scratch->redo;
        buffer_truncate(redo, 0);
        if (redo->capacity > KEPT_REDO)
            buffer_free(redo);
    }
    txn_drop_savepoints(txn, 0);
    memory_free(txn->savepoints);
    memory_free(txn->fetched_values);
    buffer_free(&txn->fetched);
    buffer_free(&txn->position);
    buffer_free(&txn->property);
    schema_release(txn->schema);
    version_release(txn->base);
}

void txn_return_to(dt_txn *txn, const struct version *version)
{
    if (!txn->has_changes)
        return;
    store_revert(txn->db->store, version->snapshot);
    memset(txn->db->scratch->highest, 0, sizeof txn->db->scratch->highest);
}

void txn_undo(dt_txn *txn)
{
    txn_drop_savepoints(txn, 0);
    txn_return_to(txn, txn->base);
    txn_forget(txn);
}

static dt_status make_head(dt_txn *txn)
{
    dt_db *db = txn->db;
    struct version *version;
    TRY(db_health(db));
    TRY(version_capture(db, txn->schema, &version));
    const dt_status status =
        db->log ? log_append(db->log, buffer_bytes(&db->scratch->redo)) : DT_OK;
    if (status != DT_OK) {
        version_release(version);
        return status;
    }
    db->unlogged_checkpoint = 0;
    version->sequence++;
    version->content_sequence += txn->changes_content;
    version->log_sequence = db->log ? log_position(db->log).sequence : 0;
    head_set(db, version);
    return DT_OK;
}

dt_status txn_accept(dt_txn *txn, struct version **committed)
{
    dt_status status = txn->abort ? error_restore(txn->abort) : DT_OK;
    if (status == DT_OK && txn->has_changes)
        status = make_head(txn);
    if (status != DT_OK) {
        txn_undo(txn);
        return status;
    }
    /* Even a transaction that changed nothing waits: it may have read what is not durable yet. */
    *committed = version_retain(txn->db->head);
    txn_forget(txn);
    return DT_OK;
}

dt_status txn_await(dt_db *db, struct version *committed)
{
    const bool sync = db->options.durability == DT_DURABLE_SYNC;
    const dt_status status = db->log ? log_flush(db->log, committed->log_sequence, sync) : DT_OK;
    if (status == DT_OK)
        version_publish(db, committed);
    version_release(committed);
    return status;
}

dt_status txn_run(dt_db *db, txn_step *step, void *context, struct version **committed)
{
    dt_txn txn;
    TRY(txn_start(db, &txn));
    const dt_status status = step(&txn, context);
    if (status != DT_OK) {
        txn_undo(&txn);
        return status;
    }
    struct version *head;
    TRY(txn_accept(&txn, &head));
    if (committed)
        *committed = head;
    else
        version_release(head);
    return DT_OK;
}

void txn_stop_logging(dt_txn *txn)
{
    txn->is_unlogged = true;
    buffer_free(&txn->db->scratch->redo);
}
