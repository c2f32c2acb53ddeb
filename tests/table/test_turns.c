/* Who waits for whom, and what piles up between checkpoints. */
#include "ledger.h"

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
        cmocka_unit_test(clearing_again_and_again_does_not_pile_up_trees),
        cmocka_unit_test(a_log_that_builds_on_a_load_is_not_replayed_onto_a_file_without_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
