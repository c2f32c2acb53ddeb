/* What room a transaction has, whatever went before it. */
#include "ledger.h"

#include <errno.h>

enum { BUDGET = 2 << 20, NOTE_SIZE = 4000 };

/* One transaction that takes about this share of the overlay's budget, and as much log. */
static void commit_percent(const struct ledger *ledger, size_t percent)
{
    static char note[NOTE_SIZE];
    memset(note, 'n', sizeof note);
    dt_txn *txn = writer_of(ledger);
    const int64_t first = (int64_t)count_of(txn, ACCOUNTS) + 1;
    for (int64_t id = first; id < first + (int64_t)(BUDGET / 100 * percent / 4400); id++) {
        insert_plain(txn, id, id);
        assert_ok(set_column(txn, id, NOTE, dt_text_sized(note, sizeof note)));
    }
    assert_ok(dt_txn_commit(txn));
}

static bool cancel(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context, (void)phase, (void)done, (void)total;
    return false;
}

static void cancelled_compactions_leave_the_overlay_and_the_log_empty(void **state)
{
    (void)state;
    struct ledger ledger =
        ledger_open((dt_db_options){.overlay_bytes = BUDGET, .log_bytes = BUDGET}, 1);
    for (int round = 0; round < 8; round++) {
        commit_percent(&ledger, 40);
        assert_status(dt_db_compact(ledger.db, &(dt_progress){cancel, NULL}), DT_ERR_CANCELLED);
        assert_int_equal(ledger_stats(&ledger).overlay_bytes, 0);
    }
    uint64_t log_bytes;
    ledger_files(&ledger, &log_bytes);
    assert_in_range(log_bytes, 1, BUDGET);
    commit_percent(&ledger, 90);
    ledger_close(&ledger);
}

static void *commit_most_of_the_budget(void *ledger)
{
    commit_percent(ledger, 80);
    return NULL;
}

static bool commit_and_cancel(void *ledger, const char *phase, uint64_t done, uint64_t total)
{
    join_thread(start_thread(commit_most_of_the_budget, ledger));
    return cancel(NULL, phase, done, total);
}

static void a_transaction_between_the_steps_of_a_compaction_has_room(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){.overlay_bytes = BUDGET}, 1);
    commit_percent(&ledger, 40);
    assert_status(dt_db_compact(ledger.db, &(dt_progress){commit_and_cancel, &ledger}),
                  DT_ERR_CANCELLED);
    ledger_close(&ledger);
}

static void the_next_transaction_makes_good_a_failed_checkpoint(void **state)
{
    (void)state;
    for (unsigned flags = 0; flags <= DT_OPEN_NO_THREAD; flags += DT_OPEN_NO_THREAD) {
        struct ledger ledger = ledger_open(
            (dt_db_options){.flags = flags, .durability = DT_DURABLE_NONE, .overlay_bytes = BUDGET},
            1);
        commit_percent(&ledger, 40);
        for (int failures = 0; failures < 2; failures++) {
            spy_fail_at(SPY_WRITE, 1, ENOSPC);
            assert_status(dt_db_checkpoint(ledger.db), DT_ERR_FULL);
        }
        commit_percent(&ledger, 90);
        ledger_close(&ledger);
    }
}

static void filters_of_large_indexes_leave_room_in_a_small_overlay(void **state)
{
    (void)state;
    enum { ROWS = 200000, SMALL = 64 << 10 };
    struct ledger ledger = ledger_open((dt_db_options){.overlay_bytes = SMALL}, 0);
    dt_load *load;
    assert_ok(dt_load_begin(writer_of(&ledger), ACCOUNTS, NULL, &load));
    for (int64_t id = 1; id <= ROWS; id++)
        assert_ok(dt_load_row(load, plain_account(id), 0, NULL));
    assert_ok(dt_load_commit(load));
    const uint64_t checkpoints = ledger_stats(&ledger).checkpoints;
    for (int64_t id = ROWS + 1; id <= ROWS + 10; id += 2)
        commit_plain(&ledger, id, id + 1);
    assert_in_range(ledger_stats(&ledger).overlay_bytes, 1, SMALL / 2);
    assert_int_equal(ledger_stats(&ledger).checkpoints, checkpoints);
    ledger_close(&ledger);
}

static dt_query_stats use_and_drop_indexes(const struct ledger *ledger, int count)
{
    for (int i = 0; i < count; i++) {
        dt_txn *txn = writer_of(ledger);
        const dt_value code = dt_int(10);
        assert_ok(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("brief", "code", DT_INDEX_UNIQUE)));
        assert_ok(dt_row_find(txn, "brief", &code, 1, &(dt_row){0}));
        assert_ok(dt_table_drop_index(txn, "brief"));
        assert_ok(dt_txn_commit(txn));
    }
    assert_ok(dt_db_checkpoint(ledger->db));
    dt_query_stats stats = {0};
    assert_ok(dt_db_get_query_stats(ledger->db, &stats));
    return stats;
}

static void counters_of_dropped_indexes_stay_only_in_the_totals(void **state)
{
    (void)state;
    struct ledger ledger =
        ledger_open((dt_db_options){.flags = DT_OPEN_NO_THREAD, .durability = DT_DURABLE_NONE}, 1);
    use_and_drop_indexes(&ledger, 10);
    allocator_start();
    const dt_query_stats stats = use_and_drop_indexes(&ledger, 1000);
    assert_true(allocator_stop() < 20);
    assert_int_equal(stats.hits, 1010);
    ledger_close(&ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(cancelled_compactions_leave_the_overlay_and_the_log_empty),
        cmocka_unit_test(a_transaction_between_the_steps_of_a_compaction_has_room),
        cmocka_unit_test_setup_teardown(the_next_transaction_makes_good_a_failed_checkpoint,
                                        spy_install, spy_remove),
        cmocka_unit_test(filters_of_large_indexes_leave_room_in_a_small_overlay),
        cmocka_unit_test(counters_of_dropped_indexes_stay_only_in_the_totals),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
