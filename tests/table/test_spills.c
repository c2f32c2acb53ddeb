/* Transactions that outgrow the overlay. */
#include <dualtree/query.h>
#include <dualtree/tools.h>
#include <errno.h>

#include "ledger.h"

enum { BUDGET = 256 << 10, MANY = 20000 / SOLO_STRIDE };

static struct ledger open_small(dt_durability durability, int64_t count)
{
    return ledger_open((dt_db_options){.durability = durability, .overlay_bytes = BUDGET}, count);
}

static size_t savepoint_in(dt_txn *txn)
{
    size_t savepoint;
    assert_ok(dt_txn_savepoint(txn, &savepoint));
    return savepoint;
}

static void delete_accounts(dt_txn *txn, int64_t first, int64_t last)
{
    for (int64_t id = first; id <= last; id++)
        assert_ok(dt_row_delete(txn, ACCOUNTS, id));
}

static void close_and_check(struct ledger *ledger, int64_t count)
{
    assert_ledger_plain(ledger, count);
    ledger_reopen(ledger);
    assert_ledger_plain(ledger, count);
    ledger_close(ledger);
    assert_ok(dt_file_check(ledger->path, NULL));
}

static void a_large_transaction_stays_within_the_budget_and_commits_whole(void **state)
{
    (void)state;
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_NONE; mode++) {
        struct ledger ledger = open_small(mode, 100);
        const uint64_t checkpoints = ledger_stats(&ledger).checkpoints;
        dt_txn *txn = writer_of(&ledger);
        for (int64_t id = 101; id <= MANY; id++) {
            insert_plain(txn, id, id);
            const dt_store_stats stats = ledger_stats(&ledger);
            assert_in_range(stats.overlay_bytes + stats.snapshot_overlay_bytes, 0, BUDGET * 5 / 4);
        }
        assert_plain(txn, MANY);
        assert_status(insert_account(txn, MANY + 1, 10 * 200, 1, 0), DT_DUPLICATE);
        assert_ledger_plain(&ledger, 100);
        assert_int_equal(ledger_stats(&ledger).checkpoints, checkpoints);
        assert_ok(dt_txn_commit(txn));
        commit_plain(&ledger, MANY + 1, MANY + 2);
        close_and_check(&ledger, MANY + 2);
    }
}

static void a_rollback_gives_back_the_earlier_commits_and_the_space(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_LOG, 0);
    commit_plain(&ledger, 1, 50);
    size_t size_before, size_after;
    free(read_file(ledger.path, &size_before));
    dt_txn *txn = writer_of(&ledger);
    delete_accounts(txn, 1, 25);
    insert_plain(txn, 51, MANY);
    dt_txn_rollback(txn);
    free(read_file(ledger.path, &size_after));
    assert_int_equal(size_after, size_before);
    commit_plain(&ledger, 51, 60);
    close_and_check(&ledger, 60);
}

static void savepoints_lead_back_across_spills_and_to_before_them(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_LOG, 10);
    dt_txn *txn = writer_of(&ledger);
    insert_plain(txn, 11, 20);
    const size_t unspilled = savepoint_in(txn);
    insert_plain(txn, 21, MANY / 2);
    const size_t spilled = savepoint_in(txn);
    for (int round = 0; round < 2; round++) {
        assert_ok(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("again", "code", DT_INDEX_UNIQUE)));
        delete_accounts(txn, 1, MANY / 2);
        assert_plain(txn, 0);
        assert_ok(dt_txn_rollback_to(txn, spilled));
        assert_plain(txn, MANY / 2);
    }
    assert_ok(dt_txn_rollback_to(txn, unspilled));
    assert_plain(txn, 20);
    insert_plain(txn, 21, 30);
    assert_ok(dt_txn_commit(txn));
    close_and_check(&ledger, 30);
}

static void many_savepoints_keep_a_bounded_amount_of_memory(void **state)
{
    (void)state;
    enum { STEP = 200 };
    struct ledger ledger = open_small(DT_DURABLE_NONE, 0);
    dt_txn *txn = writer_of(&ledger);
    for (int64_t id = 0; id < 2 * MANY; id += STEP) {
        savepoint_in(txn);
        insert_plain(txn, id + 1, id + STEP);
        assert_in_range(ledger_stats(&ledger).snapshot_overlay_bytes, 0, 6 * BUDGET);
    }
    for (size_t savepoint = 2 * MANY / STEP - 1; savepoint > 0; savepoint /= 2) {
        assert_ok(dt_txn_rollback_to(txn, savepoint));
        assert_plain(txn, (int64_t)savepoint * STEP);
    }
    assert_ok(dt_txn_commit(txn));
    close_and_check(&ledger, STEP);
}

static void spills_reuse_the_space_of_earlier_spills(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_NONE, MANY);
    assert_ok(dt_db_compact(ledger.db, NULL));
    const uint64_t compact_bytes = ledger_stats(&ledger).file_bytes;
    dt_txn *txn = writer_of(&ledger);
    for (int round = 0; round < 5; round++) {
        delete_accounts(txn, 1, MANY);
        insert_plain(txn, 1, MANY);
    }
    size_t size;
    free(read_file(ledger.path, &size));
    assert_in_range(size, compact_bytes, 4 * compact_bytes);
    assert_ok(dt_txn_commit(txn));
    close_and_check(&ledger, MANY);
}

static void a_table_that_large_transactions_clear_gives_its_space_back(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_NONE, MANY);
    assert_ok(dt_db_checkpoint(ledger.db)); /* so that the file has all of the rows */
    const uint64_t first_bytes = ledger_stats(&ledger).file_bytes;
    for (int round = 0; round < 8; round++) {
        dt_txn *txn = writer_of(&ledger);
        assert_ok(dt_table_clear(txn, ACCOUNTS));
        insert_plain(txn, 1, MANY);
        assert_ok(dt_txn_commit(txn));
    }
    assert_in_range(ledger_stats(&ledger).file_bytes, 1, 4 * first_bytes);
    close_and_check(&ledger, MANY);
}

struct race {
    struct ledger ledger;
    dt_txn *txn;
};

static void check_the_header(void *race)
{
    assert_ok(store_check_header(db_store(((struct race *)race)->ledger.db)));
}

static void roll_back(void *race)
{
    dt_txn_rollback(((struct race *)race)->txn);
}

/* An index build looks at the header whenever it writes. */
static void a_rollback_of_spills_may_pass_a_look_at_the_header(void **state)
{
    (void)state;
    struct race race = {open_small(DT_DURABLE_NONE, 3), NULL};
    race.txn = writer_of(&race.ledger);
    insert_plain(race.txn, 4, MANY);
    spy_hold_to_the_end();
    assert_true(spy_overlap(SPY_READ, 1, check_the_header, roll_back, &race));
    close_and_check(&race.ledger, 3);
}

static void a_query_keeps_its_rows_after_its_transaction_is_rolled_back(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_NONE, 0);
    dt_txn *txn = writer_of(&ledger);
    insert_plain(txn, 1, MANY);
    dt_results *results;
    assert_ok(
        dt_query_open(txn, &(dt_query){.size = sizeof(dt_query), .table = ACCOUNTS}, &results));
    dt_txn_rollback(txn);
    txn = writer_of(&ledger);
    for (int64_t id = 1; id <= MANY; id++)
        assert_ok(insert_account(txn, id, -id, id, 0));
    dt_row row;
    for (int64_t id = 1; id <= MANY; id++) {
        assert_ok(dt_results_next(results, &row));
        assert_int_equal(row.values[CODE].as.integer, 10 * id);
    }
    dt_results_close(results);
    dt_txn_rollback(txn);
    close_and_check(&ledger, 0);
}

static void leave_a_large_transaction_open(struct ledger *ledger)
{
    commit_plain(ledger, 101, 110);
    dt_txn *txn = writer_of(ledger);
    delete_accounts(txn, 1, 110);
    insert_plain(txn, 1000, MANY);
}

static void commit_large_and_then_small(struct ledger *ledger)
{
    commit_plain(ledger, 111, MANY);
    commit_plain(ledger, MANY + 1, MANY + 5);
}

static void a_crash_loses_an_open_one_whole_and_keeps_a_committed_one(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_LOG, 100);
    ledger_crash_after(&ledger, leave_a_large_transaction_open);
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, 110);
    ledger_crash_after(&ledger, commit_large_and_then_small);
    ledger_reopen(&ledger);
    close_and_check(&ledger, MANY + 5);
}

static void a_failed_spill_aborts_the_transaction_until_a_savepoint(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_NONE, 3);
    dt_txn *txn = writer_of(&ledger);
    insert_plain(txn, 4, MANY / 2);
    const size_t savepoint = savepoint_in(txn);
    spy_fail_at(SPY_WRITE, 1, ENOSPC);
    dt_status status = DT_OK;
    for (int64_t id = MANY / 2 + 1; status == DT_OK && id < 2 * MANY; id++)
        status = dt_row_insert(txn, ACCOUNTS, plain_account(id), 0, NULL);
    assert_error(status, DT_ERR_FULL, "aborted");
    assert_status(dt_row_delete(txn, ACCOUNTS, 1), DT_ERR_FULL);
    assert_ok(dt_txn_rollback_to(txn, savepoint));
    insert_plain(txn, MANY / 2 + 1, MANY);
    assert_ok(dt_txn_commit(txn));
    close_and_check(&ledger, MANY);
}

static void a_failed_commit_undoes_every_spill(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_LOG, 0);
    commit_plain(&ledger, 1, 5);
    dt_txn *txn = writer_of(&ledger);
    insert_plain(txn, 6, MANY);
    spy_fail_at(SPY_WRITE, 1, ENOSPC);
    assert_status(dt_txn_commit(txn), DT_ERR_FULL);
    commit_plain(&ledger, 6, 7);
    close_and_check(&ledger, 7);
}

static void a_log_record_larger_than_the_budget_is_given_up(void **state)
{
    (void)state;
    struct ledger ledger = open_small(DT_DURABLE_LOG, 1);
    dt_txn *txn = writer_of(&ledger);
    for (int64_t i = 0; i < 2 * BUDGET / 16; i++)
        assert_ok(set_column(txn, 1, AMOUNT, dt_int(i % 2 ? 1 : 2)));
    assert_ok(dt_txn_commit(txn));
    uint64_t log_bytes;
    ledger_files(&ledger, &log_bytes);
    assert_in_range(log_bytes, 0, BUDGET);
    close_and_check(&ledger, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_large_transaction_stays_within_the_budget_and_commits_whole),
        cmocka_unit_test(a_rollback_gives_back_the_earlier_commits_and_the_space),
        cmocka_unit_test(savepoints_lead_back_across_spills_and_to_before_them),
        cmocka_unit_test(many_savepoints_keep_a_bounded_amount_of_memory),
        cmocka_unit_test(spills_reuse_the_space_of_earlier_spills),
        cmocka_unit_test(a_table_that_large_transactions_clear_gives_its_space_back),
        cmocka_unit_test_setup_teardown(a_rollback_of_spills_may_pass_a_look_at_the_header,
                                        spy_install, spy_remove),
        cmocka_unit_test(a_query_keeps_its_rows_after_its_transaction_is_rolled_back),
        cmocka_unit_test(a_crash_loses_an_open_one_whole_and_keeps_a_committed_one),
        cmocka_unit_test_setup_teardown(a_failed_spill_aborts_the_transaction_until_a_savepoint,
                                        spy_install, spy_remove),
        cmocka_unit_test_setup_teardown(a_failed_commit_undoes_every_spill, spy_install,
                                        spy_remove),
        cmocka_unit_test(a_log_record_larger_than_the_budget_is_given_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
