/* When the database checkpoints, and how writers keep step with that.
 *
 * A checkpoint begins, with the writer's turn, by freezing the overlay and moving the log on to its
 * next generation. The rest runs beside the writers. */
#include "absorb.h"

#include <signal.h>

#include "damage.h"
#include "moved.h"
#include "turn.h"
#include "txn.h"

/* Drops the trees that neither the head nor an index build has. */
static dt_status collect_garbage(dt_db *db, struct checkpoint *checkpoint)
{
    const size_t slots = store_slot_count(db->store);
    bool *in_use = memory_zeroed(slots, sizeof *in_use);
    if (!in_use)
        return DT_ERR_NOMEM;
    schema_mark_trees(db->head->schema, in_use);
    for (const struct build_watch *build = db->builds; build; build = build->next)
        in_use[build->tree.slot] |= build->tree.id != 0;
    dt_status status = DT_OK;
    for (size_t slot = 0; status == DT_OK && slot < slots; slot++)
        if (!in_use[slot] && store_tree_at(db->store, slot))
            status = checkpoint_drop_tree(checkpoint, store_tree_at(db->store, slot));
    memory_free(in_use);
    return status;
}

static dt_status freeze(struct absorption *absorption, const struct log_position *position)
{
    uint8_t bytes[LOG_POSITION_SIZE];
    absorption->position = *position;
    checkpoint_set_position(absorption->checkpoint, log_position_encode(position, bytes));
    return checkpoint_freeze(absorption->checkpoint);
}

static struct log_position position_now(const dt_db *db)
{
    return db->log ? log_position(db->log) : db->closed_position;
}

/* Records the outcome. Needs no turn: whoever next gives that up refreshes the head. */
static dt_status conclude(dt_db *db, dt_status status)
{
    struct absorption *absorption = &db->absorption;
    if (status == DT_ERR_CORRUPT && checkpoint_damaged_tree(absorption->checkpoint))
        damage_note(db, checkpoint_damaged_tree(absorption->checkpoint));
    status = checkpoint_end(absorption->checkpoint, status);
    pthread_mutex_lock(&db->mutex);
    if (status == DT_OK || !absorption->thaws) /* one that thawed has left nothing to make good */
        error_save(&db->last_checkpoint, status);
    if (status == DT_OK)
        db->checkpointed_generation = absorption->position.generation;
    db->is_checkpointing = false;
    db->wants_fresh_head = true;
    const bool takes_turn = writer_turn_take_if_free(db);
    pthread_cond_broadcast(&db->checkpoint_ended);
    pthread_mutex_unlock(&db->mutex);
    if (takes_turn)
        writer_turn_give(db);
    return status;
}

static void await_end(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    while (db->is_checkpointing)
        pthread_cond_wait(&db->checkpoint_ended, &db->mutex);
    pthread_mutex_unlock(&db->mutex);
}

dt_status absorb_wait(dt_db *db)
{
    await_end(db);
    pthread_mutex_lock(&db->mutex);
    const dt_status status = db->last_checkpoint.status;
    if (status != DT_OK)
        error_restore(&db->last_checkpoint);
    pthread_mutex_unlock(&db->mutex);
    if (db->absorption.has_thread)
        pthread_join(db->absorption.thread, NULL);
    db->absorption.has_thread = false;
    return status;
}

/* The last one has ended. On DT_OK, conclude() must follow. */
static dt_status open_checkpoint(dt_db *db, unsigned flags)
{
    TRY(db_health(db));
    TRY(checkpoint_begin(db->store, flags, &db->absorption.checkpoint));
    db->absorption.thaws = !(flags & CHECKPOINT_NO_THAW);
    pthread_mutex_lock(&db->mutex);
    db->is_checkpointing = true;
    pthread_mutex_unlock(&db->mutex);
    return DT_OK;
}

/* The part that needs the writer's turn. On DT_OK, finish() must follow. */
static dt_status begin(dt_db *db, unsigned flags, enum log_step step)
{
    absorb_wait(db);
    TRY(damage_record(db));
    if (db->log) {
        moved_check(db); /* a move changes what the checkpoint says about the log */
        log_forget_growth(db->log);
    }
    TRY(open_checkpoint(db, flags | CHECKPOINT_NO_THAW));
    db->head_is_stale = true;
    db->is_starved = false;
    db->trees_created = 0;
    db->slots_at_freeze = store_slot_count(db->store);
    dt_status status = collect_garbage(db, db->absorption.checkpoint);
    /* After a failed checkpoint both files are in use, and the log stays where it is. */
    if (status == DT_OK && step == LOG_MOVES_ON && db->log &&
        log_position(db->log).generation == db->checkpointed_generation)
        status = log_advance(db->log);
    struct log_position recorded = position_now(db);
    if (step == LOG_CLOSES && recorded.state == LOG_OPEN)
        recorded.state = LOG_CLOSED;
    if (status == DT_OK)
        status = freeze(&db->absorption, &recorded);
    return status == DT_OK ? DT_OK : conclude(db, status);
}

static dt_status write_out(dt_db *db, const struct extra_step *extra)
{
    struct absorption *absorption = &db->absorption;
    TRY(checkpoint_write_frozen(absorption->checkpoint));
    if (extra && extra->run)
        TRY(extra->run(extra->context, absorption->checkpoint));
    if (db->log) /* invariant 3 of the log */
        TRY(log_flush(db->log, absorption->position.sequence, true));
    return checkpoint_commit(absorption->checkpoint);
}

static dt_status finish(dt_db *db, const struct extra_step *extra)
{
    return conclude(db, write_out(db, extra));
}

static void *finish_unasked(void *db)
{
    if (finish(db, NULL) != DT_OK)
        db_warn(db, "a checkpoint failed");
    return NULL;
}

static void start_unasked(dt_db *db)
{
    if (begin(db, 0, LOG_MOVES_ON) != DT_OK) {
        db_warn(db, "a checkpoint could not begin");
        return;
    }
    if (!(db->options.flags & DT_OPEN_NO_THREAD)) {
        /* The program's signals are for its own threads. */
        sigset_t all, before;
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before);
        db->absorption.has_thread =
            pthread_create(&db->absorption.thread, NULL, finish_unasked, db) == 0;
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    }
    if (!db->absorption.has_thread)
        finish_unasked(db);
}

/* How far the overlay, the log or the garbage is on its way to the next checkpoint: that is due
 * at 1. */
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

static bool is_checkpointing(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    const bool running = db->is_checkpointing;
    pthread_mutex_unlock(&db->mutex);
    return running;
}

/* While a checkpoint runs and the next is over half due, a writer pauses for a growing multiple of
 * the time that it has worked, so that it seldom comes to a full stop. */
uint64_t absorb_if_due(dt_db *db, uint64_t busy_ns)
{
    enum { SHORTEST_PAUSE_NS = 100000, LONGEST_PAUSE_NS = 20000000 };
    const double level = pressure(db);
    if (level <= 0.5)
        return 0;
    if (!is_checkpointing(db)) {
        if (level >= 1)
            start_unasked(db);
        return 0;
    }
    const double pause =
        level < 1 ? (double)busy_ns * (level - 0.5) / (1 - level) : LONGEST_PAUSE_NS;
    db->owed_pause_ns += pause < LONGEST_PAUSE_NS ? (uint64_t)pause : LONGEST_PAUSE_NS;
    const uint64_t due = db->owed_pause_ns >= SHORTEST_PAUSE_NS ? db->owed_pause_ns : 0;
    db->owed_pause_ns -= due;
    return due;
}

/* A checkpoint that meets a damaged index goes through once that index has been set aside. */
static bool is_worth_repeating(dt_db *db, dt_status status)
{
    return status == DT_ERR_CORRUPT && db->has_unrecorded_damage;
}

dt_status absorb_alone(dt_db *db, enum log_step step)
{
    dt_status status;
    do {
        TRY(begin(db, 0, step));
        status = finish(db, NULL);
    } while (is_worth_repeating(db, status));
    return status;
}

dt_status absorb_make_room(dt_db *db)
{
    TRY(db_health(db));
    TRY(damage_record(db));
    if (pressure(db) < 1 && !db->is_starved)
        return DT_OK;
    if (absorb_wait(db) == DT_OK && !db->is_starved) {
        start_unasked(db);
        return DT_OK;
    }
    /* The last one failed, and what it froze still takes up room. */
    const dt_status status = absorb_alone(db, LOG_MOVES_ON);
    db->is_starved = status != DT_OK;
    return status;
}

/* Waiting for a running checkpoint with the turn in hand would stop every writer. Only a writer
 * that begins one after another, again and again, makes it come to that. */
static dt_status take_turn_between_checkpoints(dt_db *db, enum turn_claim claim)
{
    for (int patience = 3;; patience--) {
        TRY(writer_turn_take(db, claim));
        if (patience == 0 || !is_checkpointing(db))
            return DT_OK;
        writer_turn_give(db);
        await_end(db);
    }
}

dt_status absorb_now(dt_db *db, const struct extra_step *extra)
{
    dt_status status;
    do {
        TRY(take_turn_between_checkpoints(db, extra ? TURN_SURELY : TURN_IN_LINE));
        status = begin(db, extra ? extra->flags : 0, LOG_MOVES_ON);
        writer_turn_give(db);
        if (status == DT_OK)
            status = finish(db, extra);
    } while (is_worth_repeating(db, status));
    return status;
}

/* The turn is held throughout, so nothing is built on the freeze and a failure thaws it. The log
 * has nothing of the transaction, and does not move on. */
dt_status absorb_transaction(dt_txn *txn, const struct extra_step *extra)
{
    dt_db *db = txn->db;
    absorb_wait(db);
    TRY(open_checkpoint(db, 0));
    const struct log_position position = position_now(db);
    dt_status status = freeze(&db->absorption, &position);
    if (status == DT_OK)
        status = write_out(db, extra);
    return conclude(db, status);
}

dt_status dt_db_checkpoint(dt_db *db)
{
    REQUIRE_HANDLE(db);
    TRY(db_need_writable(db));
    return absorb_now(db, NULL);
}
