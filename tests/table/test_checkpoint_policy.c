/* Who waits for whom, and what piles up between checkpoints. */
#include "ledger.h"

#include <sched.h>

#include "table/checkpoint_policy.h"
#include "table/checkpointer.h"

struct contest {
    struct ledger ledger;
    atomic_bool is_over;
};

static void *write_without_pause(void *context)
{
    struct contest *contest = context;
    while (!contest->is_over) {
        dt_txn *txn = writer_of(&contest->ledger);
        assert_ok(set_column(txn, 1, NOTE, dt_text("busy")));
        assert_ok(dt_txn_commit(txn));
    }
    return NULL;
}

static void a_writer_that_never_pauses_does_not_starve_another(void **state)
{
    (void)state;
    const dt_db_options options = {.durability = DT_DURABLE_NONE, .busy_timeout_ms = 20000};
    struct contest contest = {ledger_open(options, 1), false};
    const pthread_t rival = start_thread(write_without_pause, &contest);
    for (int64_t id = 2; id <= 100; id++)
        commit_plain(&contest.ledger, id, id);
    contest.is_over = true;
    join_thread(rival);
    dt_txn *txn = reader_of(&contest.ledger);
    assert_int_equal(count_of(txn, ACCOUNTS), 100);
    dt_txn_rollback(txn);
    ledger_close(&contest.ledger);
}

enum { LOG_BYTES = 64 << 10, WORK_NS = 1000000 };

/* Commits until the log is this far on its way to the next checkpoint. Returns the pause that is
 * then asked of a writer that has worked for WORK_NS. */
static uint64_t pause_at_percent(const struct ledger *ledger, uint64_t percent)
{
    for (;;) {
        dt_txn *txn = writer_of(ledger);
        if (log_growth(ledger->db->log) >= LOG_BYTES * percent / 100) {
            const uint64_t pause_ns = policy_after_commit(ledger->db, WORK_NS);
            dt_txn_rollback(txn);
            return pause_ns;
        }
        assert_ok(set_column(txn, 1, NOTE, dt_text("more log")));
        assert_ok(dt_txn_commit(txn));
    }
}

static dt_status write_while_it_lags(void *ledger, struct checkpoint *checkpoint)
{
    (void)checkpoint;
    assert_int_equal(pause_at_percent(ledger, 45), 0);
    assert_in_range(pause_at_percent(ledger, 60), WORK_NS / 4, WORK_NS / 2);
    assert_in_range(pause_at_percent(ledger, 75), 2 * WORK_NS, 3 * WORK_NS);
    assert_in_range(pause_at_percent(ledger, 85), 7 * WORK_NS, 9 * WORK_NS);
    assert_int_equal(pause_at_percent(ledger, 91), 25 * WORK_NS);
    return DT_OK;
}

static void writers_slow_down_by_degrees_only_while_a_checkpoint_lags(void **state)
{
    (void)state;
    struct ledger ledger =
        ledger_open((dt_db_options){.durability = DT_DURABLE_LOG, .log_bytes = LOG_BYTES}, 1);
    assert_int_equal(pause_at_percent(&ledger, 75), 0);
    assert_ok(absorb_now(ledger.db, &(struct checkpoint_task){write_while_it_lags, &ledger}));
    assert_int_equal(pause_at_percent(&ledger, 91), 0);
    ledger_close(&ledger);
}

struct queued_checkpoint {
    struct ledger ledger;
    pthread_t thread;
    dt_status status;
};

static void *run_queued_checkpoint(void *context)
{
    struct queued_checkpoint *queued = context;
    queued->status = dt_db_checkpoint(queued->ledger.db);
    return NULL;
}

static void await_waiters(dt_db *db, bool any)
{
    for (bool has_any = !any; has_any != any; sched_yield()) {
        pthread_mutex_lock(&db->mutex);
        has_any = db->waiters != NULL;
        pthread_mutex_unlock(&db->mutex);
    }
}

/* The second checkpoint gets the write lock before the commit asks for it. */
static dt_status queue_another_and_commit(void *context, struct checkpoint *checkpoint)
{
    (void)checkpoint;
    struct queued_checkpoint *queued = context;
    dt_txn *txn = writer_of(&queued->ledger);
    queued->thread = start_thread(run_queued_checkpoint, queued);
    await_waiters(queued->ledger.db, true);
    dt_txn_rollback(txn);
    await_waiters(queued->ledger.db, false);
    commit_plain(&queued->ledger, 2, 2);
    return DT_OK;
}

static void a_checkpoint_that_waits_for_another_lets_writers_pass(void **state)
{
    (void)state;
    const dt_db_options options = {.durability = DT_DURABLE_NONE, .busy_timeout_ms = 20000};
    struct queued_checkpoint queued = {.ledger = ledger_open(options, 1), .status = DT_END};
    assert_ok(
        absorb_now(queued.ledger.db, &(struct checkpoint_task){queue_another_and_commit, &queued}));
    join_thread(queued.thread);
    assert_ok(queued.status);
    assert_int_equal(store_overlay_usage(db_store(queued.ledger.db)).bytes, 0);
    assert_ledger_plain(&queued.ledger, 2);
    ledger_close(&queued.ledger);
}

static void clearing_again_and_again_does_not_pile_up_trees(void **state)
{
    (void)state;
    struct ledger ledger =
        ledger_open((dt_db_options){.flags = DT_OPEN_NO_THREAD, .durability = DT_DURABLE_LOG}, 1);
    for (int round = 0; round < 500; round++) {
        dt_txn *txn = writer_of(&ledger);
        assert_ok(dt_table_clear(txn, ACCOUNTS));
        assert_ok(dt_txn_commit(txn));
    }
    assert_in_range(store_slot_count(db_store(ledger.db)), 1, 500);
    ledger_close(&ledger);
}

static const char *saved_file;

static void load_and_commit_after_saving_the_file(struct ledger *ledger)
{
    size_t size;
    uint8_t *bytes = read_file(ledger->path, &size);
    write_file(saved_file, bytes, size);
    free(bytes);
    dt_load *load;
    assert_ok(dt_load_begin(writer_of(ledger), ACCOUNTS, NULL, &load));
    assert_ok(dt_load_row(load, plain_account(2), 0, NULL));
    assert_ok(dt_load_commit(load));
    commit_plain(ledger, 3, 3);
}

static void a_log_that_builds_on_a_load_is_not_replayed_onto_a_file_without_it(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 1);
    saved_file = scratch_path();
    ledger_crash_after(&ledger, load_and_commit_after_saving_the_file);
    assert_that(rename(saved_file, ledger.path) == 0);
    assert_error(dt_db_open(ledger.path, NULL, &ledger.db), DT_ERR_CORRUPT, "later checkpoint");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_writer_that_never_pauses_does_not_starve_another),
        cmocka_unit_test(writers_slow_down_by_degrees_only_while_a_checkpoint_lags),
        cmocka_unit_test(a_checkpoint_that_waits_for_another_lets_writers_pass),
        cmocka_unit_test(clearing_again_and_again_does_not_pile_up_trees),
        cmocka_unit_test(a_log_that_builds_on_a_load_is_not_replayed_onto_a_file_without_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
