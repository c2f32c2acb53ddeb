/* Running the database's checkpoints. checkpoint_policy.h says when.
 *
 * A checkpoint begins, with the write lock, by freezing the overlay and moving the log on to its
 * next generation. The rest runs beside the writers. */
#include "checkpointer.h"

#include "build_watch.h"
#include "damaged_indexes.h"
#include "moved_files.h"
#include "txn.h"
#include "write_lock.h"

/* By slot, whether the head or an index build has the tree. The caller frees it. */
static bool *find_trees_in_use(dt_db *db)
{
    bool *in_use = memory_zeroed(store_slot_count(db->store), sizeof *in_use);
    if (!in_use)
        return NULL;
    schema_mark_trees(db->head->schema, in_use);
    for (const struct build_watch *build = db->builds; build; build = build->next)
        in_use[build->tree.slot] |= build->tree.id != 0;
    return in_use;
}

bool has_garbage_on_disk(dt_db *db)
{
    bool *in_use = find_trees_in_use(db), has_garbage = !in_use;
    for (size_t slot = 0; !has_garbage && slot < store_slot_count(db->store); slot++) {
        dt_index *tree = store_tree_at(db->store, slot);
        struct disktree disk;
        has_garbage =
            tree && !in_use[slot] && (index_disktree(tree, &disk) != DT_OK || disk.height > 0);
    }
    memory_free(in_use);
    return has_garbage;
}

static dt_status collect_garbage(dt_db *db, struct checkpoint *checkpoint)
{
    const size_t slots = store_slot_count(db->store);
    bool *in_use = find_trees_in_use(db);
    if (!in_use)
        return DT_ERR_NOMEM;
    dt_status status = DT_OK;
    for (size_t slot = 0; status == DT_OK && slot < slots; slot++)
        if (!in_use[slot] && store_tree_at(db->store, slot))
            status = checkpoint_drop_tree(checkpoint, store_tree_at(db->store, slot));
    memory_free(in_use);
    return status;
}

static dt_status freeze(struct checkpoint_job *job, const struct log_position *position)
{
    uint8_t bytes[LOG_POSITION_SIZE];
    job->position = *position;
    checkpoint_set_position(job->checkpoint, log_position_encode(position, bytes));
    return checkpoint_freeze(job->checkpoint);
}

static struct log_position position_now(const dt_db *db)
{
    return db->log ? log_position(db->log) : db->closed_position;
}

/* Records the outcome. Needs no lock. */
static dt_status end_checkpoint(dt_db *db, dt_status status)
{
    struct checkpoint_job *job = &db->checkpoint_job;
    if (status == DT_ERR_CORRUPT && checkpoint_damaged_tree(job->checkpoint))
        damage_note(db, checkpoint_damaged_tree(job->checkpoint));
    status = checkpoint_end(job->checkpoint, status);
    write_lock_request_cleanup(db);
    pthread_mutex_lock(&db->mutex);
    if (status == DT_OK || job->leaves_frozen) {
        error_save(&db->last_checkpoint, status);
        db->is_behind = status != DT_OK;
    }
    if (status == DT_OK)
        db->checkpointed_generation = job->position.generation;
    db->is_checkpointing = false;
    pthread_cond_broadcast(&db->checkpoint_ended);
    pthread_mutex_unlock(&db->mutex);
    return status;
}

/* Gives the last checkpoint's outcome. Needs no lock. */
static dt_status wait_for_end(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    while (db->is_checkpointing) {
        db->waiting_threads++;
        pthread_cond_wait(&db->checkpoint_ended, &db->mutex);
        db->waiting_threads--;
    }
    const dt_status status = db->is_behind ? error_restore(&db->last_checkpoint) : DT_OK;
    pthread_mutex_unlock(&db->mutex);
    return status;
}

dt_status absorb_wait(dt_db *db)
{
    const dt_status status = wait_for_end(db);
    if (db->checkpoint_job.has_thread)
        pthread_join(db->checkpoint_job.thread, NULL);
    db->checkpoint_job.has_thread = false;
    return status;
}

bool absorb_is_running(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    const bool is_running = db->is_checkpointing;
    pthread_mutex_unlock(&db->mutex);
    return is_running;
}

/* The previous checkpoint must have ended. On DT_OK, end_checkpoint() must follow. */
static dt_status open_checkpoint(dt_db *db, unsigned flags)
{
    TRY(db_health(db));
    TRY(checkpoint_begin(db->store, flags, &db->checkpoint_job.checkpoint));
    db->checkpoint_job.leaves_frozen = flags & CHECKPOINT_NO_THAW;
    pthread_mutex_lock(&db->mutex);
    db->is_checkpointing = true;
    pthread_mutex_unlock(&db->mutex);
    return DT_OK;
}

static void restart_growth(dt_db *db)
{
    db->frozen_log_bytes = db->is_behind ? db->frozen_log_bytes : 0;
    if (db->log) {
        db->frozen_log_bytes += log_growth(db->log);
        log_forget_growth(db->log);
    }
    db->trees_created = 0;
    db->slots_at_freeze = store_slot_count(db->store);
}

/* The part that needs the write lock. On DT_OK, finish() must follow. */
static dt_status begin(dt_db *db, enum log_step step)
{
    absorb_wait(db);
    TRY(damage_record(db));
    if (db->log)
        moved_check(db); /* a move changes what the checkpoint says about the log */
    TRY(open_checkpoint(db, CHECKPOINT_NO_THAW));
    db->head_is_stale = true;
    restart_growth(db);
    dt_status status = collect_garbage(db, db->checkpoint_job.checkpoint);
    /* After a failed checkpoint both files are in use, and the log stays where it is. */
    if (status == DT_OK && step == LOG_MOVES_ON && db->log &&
        log_position(db->log).generation == db->checkpointed_generation)
        status = log_advance(db->log);
    struct log_position recorded = position_now(db);
    if (step == LOG_CLOSES && recorded.state == LOG_OPEN)
        recorded.state = LOG_CLOSED;
    if (status == DT_OK)
        status = freeze(&db->checkpoint_job, &recorded);
    return status == DT_OK ? DT_OK : end_checkpoint(db, status);
}

static dt_status commit(dt_db *db)
{
    if (db->log) /* invariant 3 of the log */
        TRY(log_flush(db->log, db->checkpoint_job.position.sequence, true));
    return checkpoint_commit(db->checkpoint_job.checkpoint);
}

static dt_status write_out(dt_db *db, const struct checkpoint_task *task)
{
    struct checkpoint *checkpoint = db->checkpoint_job.checkpoint;
    TRY(checkpoint_write_frozen(checkpoint));
    if (task)
        TRY(task->run(task->context, checkpoint));
    return commit(db);
}

static dt_status finish(dt_db *db, const struct checkpoint_task *task)
{
    return end_checkpoint(db, write_out(db, task));
}

static void *finish_in_background(void *db)
{
    if (finish(db, NULL) != DT_OK)
        db_warn(db, "a checkpoint failed");
    return NULL;
}

void absorb_in_background(dt_db *db)
{
    if (begin(db, LOG_MOVES_ON) != DT_OK) {
        db_warn(db, "a checkpoint could not begin");
        return;
    }
    db->checkpoint_job.has_thread =
        !(db->options.flags & DT_OPEN_NO_THREAD) &&
        thread_start(&db->checkpoint_job.thread, finish_in_background, db);
    if (!db->checkpoint_job.has_thread)
        finish_in_background(db);
}

/* A checkpoint that meets a damaged index goes through once that index has been set aside. */
static bool is_worth_repeating(dt_db *db, dt_status status)
{
    return status == DT_ERR_CORRUPT && db->has_unrecorded_damage;
}

dt_status absorb_holding_lock(dt_db *db, enum log_step step)
{
    dt_status status;
    do {
        TRY(begin(db, step));
        status = finish(db, NULL);
    } while (is_worth_repeating(db, status));
    return status;
}

/* Waiting for a running checkpoint with the lock in hand would stop every writer. So this waits
 * without the lock, and gives that up only if writers keep beginning new checkpoints. */
static dt_status lock_between_checkpoints(dt_db *db)
{
    for (int retries = 3;; retries--) {
        TRY(write_lock_take(db));
        if (retries == 0 || !absorb_is_running(db))
            return DT_OK;
        write_lock_release(db);
        wait_for_end(db);
    }
}

dt_status absorb_now(dt_db *db, const struct checkpoint_task *task)
{
    dt_status status;
    do {
        TRY(lock_between_checkpoints(db));
        status = begin(db, LOG_MOVES_ON);
        write_lock_release(db);
        if (status == DT_OK)
            status = finish(db, task);
    } while (is_worth_repeating(db, status));
    return status;
}

/* The lock is held throughout, so nothing is built on the freeze and a failure thaws it. The log
 * has nothing of the transaction, and does not move on. */
dt_status absorb_transaction(dt_txn *txn, const struct checkpoint_task *task)
{
    dt_db *db = txn->db;
    absorb_wait(db);
    TRY(open_checkpoint(db, 0));
    const struct log_position position = position_now(db);
    dt_status status = freeze(&db->checkpoint_job, &position);
    if (status == DT_OK)
        status = write_out(db, task);
    return end_checkpoint(db, status);
}

dt_status dt_db_checkpoint(dt_db *db)
{
    REQUIRE_HANDLE(db);
    TRY(db_need_writable(db));
    return absorb_now(db, NULL);
}

dt_status absorb_if_moved(dt_db *db, dt_status status)
{
    if (!has_moved(db))
        return status;
    if (!db->names.is_saved) {
        if (absorb_holding_lock(db, LOG_CLOSES) != DT_OK)
            return FAIL(DT_ERR_IO, "%s, and the checkpoint of the earlier ones failed: %s",
                        db->names.refusal.text, dt_last_error());
        db->names.is_saved = true;
        if (db->log && moved_discard_log(db) != DT_OK)
            db_warn(db, "the log stays until the database is closed");
    }
    return error_restore(&db->names.refusal);
}
