/* The threads that make the oracle's commits, amid changes that they undo. */
#include <inttypes.h>
#include <semaphore.h>

#include "table_round.h"

static dt_status acknowledge(struct table_round *round, uint64_t commit)
{
    raise_to(&round->acknowledged, commit);
    raise_to(&round->group.progress, commit);
    if (atomic_exchange(&round->was_acknowledged[commit], true))
        return FAIL(DT_MISMATCH, "two writers have made commit %" PRIu64, commit);
    return DT_OK;
}

static dt_status load_rows(const struct oracle *oracle, dt_load *load, uint64_t commit)
{
    struct item storage;
    for (uint32_t id = 0; id < oracle->rows; id++)
        if (oracle_state(oracle, commit)[id] == commit)
            MUST(dt_load_row(load, item_row(id, (uint16_t)commit, &storage), 0, NULL));
    return DT_OK;
}

static dt_status commit_by_load(struct table_round *round, dt_txn *txn, uint64_t commit)
{
    dt_load *load;
    dt_status status = dt_load_begin(txn, TABLE, NULL, &load);
    if (status != DT_OK)
        dt_txn_rollback(txn);
    MUST(status);
    status = load_rows(&round->oracle, load, commit);
    if (status != DT_OK) {
        dt_load_abort(load);
        return status;
    }
    raise_to(&round->proposed, commit);
    MUST(dt_load_commit(load));
    raise_to(&round->checkpointed, commit);
    count_event(EVENT_LOAD);
    return acknowledge(round, commit);
}

static dt_status write_rows(const struct oracle *oracle, dt_txn *txn, uint64_t commit)
{
    const uint16_t *before = oracle_state(oracle, commit - 1),
                   *after = oracle_state(oracle, commit);
    struct item storage;
    for (uint32_t id = 0; id < oracle->rows; id++) {
        if (before[id] == after[id])
            continue;
        if (after[id] == ABSENT)
            MUST(dt_row_delete(txn, TABLE, id));
        else if (before[id] == ABSENT)
            MUST(dt_row_insert(txn, TABLE, item_row(id, after[id], &storage), 0, NULL));
        else
            MUST(dt_row_update(txn, TABLE, id, item_row(id, after[id], &storage), 0));
    }
    return DT_OK;
}

/* Makes a transaction large without changing what it commits. */
static dt_status rewrite_rows(const struct oracle *oracle, dt_txn *txn, uint64_t commit)
{
    enum { STRIDE = 11 };
    const uint16_t *versions = oracle_state(oracle, commit);
    struct item storage;
    for (uint32_t id = (uint32_t)(commit % STRIDE); id < oracle->rows; id += STRIDE) {
        if (versions[id] == ABSENT)
            continue;
        MUST(dt_row_delete(txn, TABLE, id));
        MUST(dt_row_insert(txn, TABLE, item_row(id, versions[id], &storage), 0, NULL));
    }
    return DT_OK;
}

static dt_status commit_rows(struct table_round *round, dt_txn *txn, uint64_t commit)
{
    const bool watches_syncs =
        round->disk_changes_of_thread && round->plan.options.durability == DT_DURABLE_SYNC;
    const uint64_t changes = watches_syncs ? round->disk_changes_of_thread() : 0;
    const bool has_spilled = probe_spill(txn) > 0;
    raise_to(&round->proposed, commit);
    round->committing++;
    round->spilled_writers += has_spilled;
    const dt_status status = dt_txn_commit(txn);
    round->spilled_writers -= has_spilled;
    round->committing--;
    MUST(status);
    if (has_spilled)
        count_event(EVENT_SPILLED_COMMIT);
    if (watches_syncs && round->disk_changes_of_thread() == changes)
        count_event(EVENT_SHARED_SYNC);
    count_event(EVENT_COMMIT);
    return acknowledge(round, commit);
}

dt_status commit_next(struct table_round *round, dt_txn *txn, uint64_t commit)
{
    dt_status status = dt_txn_set_position(txn, bytes_of(&commit, sizeof commit));
    if (status == DT_OK && !is_load(commit))
        status = write_rows(&round->oracle, txn, commit);
    if (status == DT_OK && !is_load(commit) && round->plan.is_tight && commit % 8 == 7)
        status = rewrite_rows(&round->oracle, txn, commit);
    if (status == DT_OK)
        return is_load(commit) ? commit_by_load(round, txn, commit)
                               : commit_rows(round, txn, commit);
    dt_txn_rollback(txn);
    return status;
}

/* A write transaction, which may pass from thread to thread. */
struct writing {
    struct table_round *round;
    uint64_t random;
    uint64_t oldest; /* the last commit that had returned before it began */
    dt_txn *txn;
    sem_t *was_used; /* if not NULL, posted once the thread that ends it has used it */
};

static dt_status replace_in_vain(struct writing *writing, uint64_t rows)
{
    struct item storage;
    for (uint64_t left = rows; left > 0; left--) {
        const uint32_t among = left % 2 ? 16 : writing->round->oracle.rows;
        const uint32_t id = (uint32_t)random_below(&writing->random, among);
        MUST(dt_row_insert(writing->txn, TABLE, item_row(id, NEVER_COMMITTED, &storage), DT_REPLACE,
                           NULL));
        if (random_below(&writing->random, 3) == 0)
            MUST(dt_row_delete(writing->txn, TABLE, id));
    }
    return DT_OK;
}

static dt_status read_beside(void *context)
{
    struct writing *writing = context;
    dt_txn *txn;
    struct view view;
    MUST(dt_txn_begin(writing->round->db, DT_READ, &txn));
    dt_status status = view_init(&view, &writing->round->oracle, txn);
    for (uint32_t id = 0; status == DT_OK && id < 16; id++)
        status = check_row(&view, id);
    dt_txn_rollback(txn);
    count_event(EVENT_READ_BESIDE_SPILL);
    return status;
}

/* Changes that no reader and no crash may ever show. In a tight round they are enough to spill
 * once in `rarity` times. */
static dt_status write_in_vain(struct writing *writing, unsigned rarity)
{
    struct table_round *round = writing->round;
    if (random_below(&writing->random, 16) == 0)
        MUST(dt_table_clear(writing->txn, TABLE));
    TRY(replace_in_vain(writing, 1 + random_below(&writing->random, 8)));
    if (!round->plan.is_tight || random_below(&writing->random, rarity) != 0)
        return DT_OK;
    TRY(replace_in_vain(writing, 100));
    const bool has_spilled = probe_spill(writing->txn) > 0;
    round->spilled_writers += has_spilled;
    const dt_status status = replace_in_vain(writing, 60);
    round->spilled_writers -= has_spilled;
    return status == DT_OK && has_spilled ? call_on_new_thread(read_beside, writing) : status;
}

static dt_status write_under_savepoints(struct writing *writing)
{
    size_t outer, inner;
    MUST(dt_txn_savepoint(writing->txn, &outer));
    TRY(write_in_vain(writing, 6));
    MUST(dt_txn_savepoint(writing->txn, &inner));
    TRY(write_in_vain(writing, 6));
    if (random_below(&writing->random, 2))
        MUST(dt_txn_release(writing->txn, inner));
    if (probe_spill(writing->txn))
        count_event(EVENT_SPILL_UNDONE_BY_SAVEPOINT);
    MUST(dt_txn_rollback_to(writing->txn, outer));
    MUST(dt_txn_release(writing->txn, outer));
    count_event(EVENT_ROLLBACK_TO_SAVEPOINT);
    return DT_OK;
}

/* DT_END: the last commit has been made. */
static dt_status prepare(struct writing *writing, struct view *view)
{
    struct table_round *round = writing->round;
    TRY(view_init(view, &round->oracle, writing->txn));
    EXPECT(view->commit >= writing->oldest && view->commit <= round->proposed);
    if (view->commit == round->oracle.commits)
        return DT_END;
    if (random_below(&writing->random, 4) == 0)
        TRY(write_under_savepoints(writing));
    return random_below(&writing->random, 4) == 0 ? check_anything(view, &writing->random)
                                                  : check_row(view, view->commit % 16);
}

static dt_status begin_writing(void *context)
{
    struct writing *writing = context;
    writing->oldest = writing->round->acknowledged;
    MUST(dt_txn_begin(writing->round->db, DT_WRITE, &writing->txn));
    return DT_OK;
}

static dt_status end_writing(void *context)
{
    struct writing *writing = context;
    struct view view;
    dt_status status = prepare(writing, &view);
    if (writing->was_used)
        sem_post(writing->was_used);
    if (status == DT_OK && random_below(&writing->random, 8) != 0)
        return commit_next(writing->round, writing->txn, view.commit + 1);
    if (status == DT_OK)
        status = write_in_vain(writing, 2);
    if (probe_spill(writing->txn))
        count_event(EVENT_SPILLED_ROLLBACK);
    dt_txn_rollback(writing->txn);
    count_event(EVENT_ROLLBACK);
    return status;
}

static dt_status write_on_this_thread(struct writing *writing)
{
    TRY(begin_writing(writing));
    return end_writing(writing);
}

static dt_status end_on_another_thread(struct writing *writing)
{
    TRY(begin_writing(writing));
    count_event(EVENT_MOVED_TRANSACTION);
    return call_on_new_thread(end_writing, writing);
}

/* The thread that began it is gone, and a new one may get the same pthread_t. */
static dt_status begin_on_another_thread(struct writing *writing)
{
    TRY(call_on_new_thread(begin_writing, writing));
    count_event(EVENT_MOVED_TRANSACTION);
    return end_writing(writing);
}

/* Having passed a transaction on, this thread waits for the write lock as any other does. */
static dt_status pass_on_and_begin_again(struct writing *writing)
{
    struct writing next = {.round = writing->round, .random = random_next(&writing->random)};
    TRY(begin_writing(writing));
    sem_t was_used;
    assert_that(sem_init(&was_used, 0, 0) == 0);
    writing->was_used = &was_used;
    struct task task;
    task_start(&task, end_writing, writing);
    assert_that(sem_wait(&was_used) == 0);
    struct saved_error own;
    error_save(&own, excuse(next.round, write_on_this_thread(&next)));
    const dt_status passed_on = task_join(&task);
    writing->was_used = NULL;
    sem_destroy(&was_used);
    count_event(EVENT_MOVED_TRANSACTION);
    return own.status == DT_OK || own.status == DT_END ? passed_on : error_restore(&own);
}

/* The other threads are paced by commits, so they all come to rest. One that waits for this writer
 * when it should not makes the round hang. */
static dt_status keep_lock_until_others_rest(struct writing *writing)
{
    TRY(begin_writing(writing));
    while (writing->round->independent_steps > 0)
        sleep_microseconds(1000);
    return end_writing(writing);
}

dt_status write_step(struct worker *worker)
{
    enum { MOST_FAILED_WRITES = 12 }; /* after a failed sync, every write fails */
    static dt_status (*const WAYS[])(struct writing *) = {
        end_on_another_thread, begin_on_another_thread, pass_on_and_begin_again,
        keep_lock_until_others_rest};
    struct table_round *round = worker->context;
    struct writing writing = {.round = round, .random = random_next(&worker->random)};
    const uint32_t way = worker_below(worker, 20);
    const dt_status status =
        way < COUNT_OF(WAYS) ? WAYS[way](&writing) : write_on_this_thread(&writing);
    TRY(excuse(round, status));
    if (status == DT_ERR_BUSY)
        sleep_microseconds(worker_below(worker, 20000)); /* or timeouts would be most of the work */
    const bool has_failed = status != DT_OK && status != DT_ERR_BUSY;
    return has_failed && ++round->failed_writes > MOST_FAILED_WRITES ? DT_END : DT_OK;
}
