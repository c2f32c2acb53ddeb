/* Who may wait for whom. A test that waits where it must not never gets to let the other go on. */
#include "ledger.h"

#include <unistd.h>

#include "support/stopper.h"
#include "table/db.h"

enum { ROWS = 20000 };

struct crowd {
    struct ledger ledger;
    atomic_bool is_over;
    atomic_int readers;
};

/* One reader spends its time beginning and ending, and another missing in the pool. */
static void *read_without_pause(void *context)
{
    struct crowd *crowd = context;
    const int rows_each = crowd->readers++ % 2 ? 20 : 0;
    for (uint64_t random = test_seed() + (uint64_t)rows_each; !crowd->is_over;) {
        dt_txn *txn = reader_of(&crowd->ledger);
        for (int i = 0; i < rows_each; i++) {
            const int64_t id = 1 + (int64_t)random_below(&random, ROWS);
            assert_that(column_of(txn, ACCOUNTS, id, CODE).as.integer == 10 * id);
        }
        dt_txn_rollback(txn);
    }
    return NULL;
}

static void change_notes(const struct ledger *ledger, uint64_t *random)
{
    for (int commits = 0; commits < 10; commits++) {
        dt_txn *txn = writer_of(ledger);
        assert_ok(set_column(txn, 1 + (int64_t)random_below(random, ROWS), NOTE, dt_text("new")));
        assert_ok(dt_txn_commit(txn));
    }
    assert_ok(dt_db_checkpoint(ledger->db));
}

static void nothing_waits_for_a_reader_wherever_it_is_stopped(void **state)
{
    (void)state;
    stopper_check();
    const dt_db_options options = {
        .flags = DT_OPEN_BUFFERED, .durability = DT_DURABLE_LOG, .pool_bytes = 128 << 10};
    struct crowd crowd = {ledger_open(options, ROWS), false, 0};
    uint64_t random = test_seed();
    const pthread_t readers[] = {start_thread(read_without_pause, &crowd),
                                 start_thread(read_without_pause, &crowd)};
    for (size_t round = 0; round < 120; round++) {
        stop_thread(readers[round % 2]);
        change_notes(&crowd.ledger, &random);
        assert_in_range(ledger_stats(&crowd.ledger).pool_bytes, 0, options.pool_bytes);
        if (round < 2) {
            struct ledger other = ledger_open(options, 10);
            ledger_close(&other);
        }
        resume_thread();
    }
    crowd.is_over = true;
    join_thread(readers[0]);
    join_thread(readers[1]);
    ledger_close(&crowd.ledger);
}

static void *read_counters_without_pause(void *context)
{
    struct crowd *crowd = context;
    while (!crowd->is_over)
        ledger_stats(&crowd->ledger);
    return NULL;
}

static void no_checkpoint_waits_for_a_thread_that_reads_the_counters(void **state)
{
    (void)state;
    stopper_check();
    struct crowd crowd = {ledger_open((dt_db_options){.durability = DT_DURABLE_LOG}, ROWS), false,
                          0};
    uint64_t random = test_seed();
    assert_ok(dt_db_checkpoint(crowd.ledger.db));
    dt_txn *old = reader_of(&crowd.ledger);
    const pthread_t watcher = start_thread(read_counters_without_pause, &crowd);
    for (size_t round = 0; round < 60; round++) {
        stop_thread(watcher);
        change_notes(&crowd.ledger, &random);
        assert_that(ledger_stats(&crowd.ledger).snapshot_file_bytes > 0);
        resume_thread();
    }
    crowd.is_over = true;
    join_thread(watcher);
    dt_txn_rollback(old);
    assert_int_equal(ledger_stats(&crowd.ledger).snapshot_file_bytes, 0);
    ledger_close(&crowd.ledger);
}

static void *write_without_pause(void *context)
{
    struct crowd *crowd = context;
    while (!crowd->is_over) {
        dt_txn *txn = writer_of(&crowd->ledger);
        assert_ok(set_column(txn, 1, NOTE, dt_text("busy")));
        assert_ok(dt_txn_commit(txn));
    }
    return NULL;
}

static void a_reader_does_not_wait_for_a_writer_wherever_it_is_stopped(void **state)
{
    (void)state;
    stopper_check();
    const dt_db_options options = {
        .durability = DT_DURABLE_LOG, .pool_bytes = 128 << 10, .log_bytes = 64 << 10};
    struct crowd crowd = {ledger_open(options, ROWS), false, 0};
    const pthread_t writer = start_thread(write_without_pause, &crowd);
    for (int64_t round = 1; round <= 300; round++) {
        dt_txn *older = reader_of(&crowd.ledger);
        stop_thread(writer);
        dt_txn *txn = reader_of(&crowd.ledger);
        assert_int_equal(column_of(txn, ACCOUNTS, 60 * round, CODE).as.integer, 600 * round);
        dt_txn_rollback(txn);
        dt_txn_rollback(older);
        resume_thread();
    }
    crowd.is_over = true;
    join_thread(writer);
    ledger_close(&crowd.ledger);
}

static void query_row(dt_txn *txn)
{
    const dt_predicate where = dt_where(ID, DT_EQUAL, dt_int(ROWS / 2));
    const dt_query query = {.table = ACCOUNTS, .predicates = &where, .predicate_count = 1};
    dt_results *results;
    assert_ok(dt_query_open(txn, &query, &results));
    assert_ok(dt_results_next(results, &(dt_row){0}));
    assert_true(guard_of_thread()->shares_no_loads);
    dt_results_close(results);
    dt_txn_rollback(txn);
}

static void query_as_reader(void *ledger)
{
    query_row(reader_of(ledger));
}

static void query_as_writer(void *ledger)
{
    query_row(writer_of(ledger));
}

static void queries_of_a_reader_and_a_writer_share_no_read(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, ROWS);
    spy_hold_to_the_end();
    ledger_reopen(&ledger);
    assert_true(spy_overlap(SPY_READ, 1, query_as_reader, query_as_writer, &ledger));
    ledger_reopen(&ledger);
    assert_true(spy_overlap(SPY_READ, 1, query_as_writer, query_as_reader, &ledger));
    ledger_close(&ledger);
}

/* ---- The write lock ---- */

struct handover {
    struct ledger ledger;
    dt_txn *txn;
    dt_status status;
};

static void *use_transaction(void *context)
{
    insert_plain(((struct handover *)context)->txn, 2, 2);
    return NULL;
}

static void *commit_once_someone_waits(void *context)
{
    struct handover *handover = context;
    while (handover->ledger.db->waiting_threads == 0)
        usleep(100);
    assert_ok(dt_txn_commit(handover->txn));
    return NULL;
}

static void commit_behind(struct handover *handover, int64_t id)
{
    const pthread_t committer = start_thread(commit_once_someone_waits, handover);
    commit_plain(&handover->ledger, id, id);
    join_thread(committer);
}

static void only_the_last_user_of_a_transaction_is_refused_at_once(void **state)
{
    (void)state;
    struct handover handover = {.ledger = ledger_open((dt_db_options){0}, 1)};
    dt_txn *second;
    handover.txn = writer_of(&handover.ledger);
    assert_error(dt_txn_begin(handover.ledger.db, DT_WRITE, &second), DT_ERR_BUSY, "this thread");
    join_thread(start_thread(use_transaction, &handover));
    commit_behind(&handover, 3);
    assert_ledger_plain(&handover.ledger, 3);
    ledger_close(&handover.ledger);
}

static void *begin_transaction(void *context)
{
    struct handover *handover = context;
    handover->txn = writer_of(&handover->ledger);
    return NULL;
}

static void *commit_second_account(void *context)
{
    commit_plain(&((struct handover *)context)->ledger, 2, 2);
    return NULL;
}

/* The system gives the second thread the first one's pthread_t. */
static void a_new_thread_is_not_taken_for_one_that_has_gone(void **state)
{
    (void)state;
    struct handover handover = {.ledger = ledger_open((dt_db_options){0}, 1)};
    join_thread(start_thread(begin_transaction, &handover));
    const pthread_t second = start_thread(commit_second_account, &handover);
    commit_once_someone_waits(&handover);
    join_thread(second);
    assert_ledger_plain(&handover.ledger, 2);
    ledger_close(&handover.ledger);
}

static void with_a_timeout_even_the_last_user_waits(void **state)
{
    (void)state;
    struct handover handover = {.ledger =
                                    ledger_open((dt_db_options){.busy_timeout_ms = 60000}, 1)};
    handover.txn = writer_of(&handover.ledger);
    insert_plain(handover.txn, 2, 2);
    commit_behind(&handover, 3);
    assert_ledger_plain(&handover.ledger, 3);
    ledger_close(&handover.ledger);
}

static bool begin_writer_once(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    if (!((struct handover *)context)->txn)
        join_thread(start_thread(begin_transaction, context));
    return true;
}

static void a_build_or_a_compaction_gives_up_on_a_writer_that_came_meanwhile(void **state)
{
    (void)state;
    struct handover handover = {.ledger = ledger_open((dt_db_options){.busy_timeout_ms = 20}, 99)};
    dt_db *db = handover.ledger.db;
    const dt_progress progress = {begin_writer_once, &handover};
    const dt_index_definition *index = INDEX_ON("by_note", "note", 0);
    assert_error(dt_db_build_index(db, ACCOUNTS, index, &progress), DT_ERR_BUSY, "for 20 ms");
    insert_plain(handover.txn, 100, 100);
    assert_ok(dt_txn_commit(handover.txn));
    dt_txn *txn = reader_of(&handover.ledger);
    assert_status(dt_table_find_index(txn, "by_note", &(const dt_table_index *){NULL}),
                  DT_NOT_FOUND);
    dt_txn_rollback(txn);
    assert_ok(dt_db_build_index(db, ACCOUNTS, index, NULL));

    handover.txn = NULL;
    assert_error(dt_db_compact(db, &progress), DT_ERR_BUSY, "for 20 ms");
    assert_error(dt_db_checkpoint(db), DT_ERR_BUSY, "for 20 ms");
    assert_error(dt_db_rebuild_index(db, "by_note", NULL), DT_ERR_BUSY, "for 20 ms");
    dt_txn_rollback(handover.txn);
    assert_ledger_plain(&handover.ledger, 100);
    ledger_close(&handover.ledger);
}

/* ---- Automatic indexes ---- */

static void *query_notes(void *context)
{
    struct handover *handover = context;
    const dt_predicate where = dt_where(NOTE, DT_EQUAL, dt_text("no such note"));
    const dt_query query = {.table = ACCOUNTS, .predicates = &where, .predicate_count = 1};
    dt_txn *txn = reader_of(&handover->ledger);
    dt_results *results;
    assert_ok(dt_query_open(txn, &query, &results));
    handover->status = dt_results_next(results, &(dt_row){0});
    dt_results_close(results);
    dt_txn_rollback(txn);
    return NULL;
}

static uint64_t automatic_indexes(dt_db *db)
{
    dt_query_stats stats = {0};
    assert_ok(dt_db_get_query_stats(db, &stats));
    return stats.automatic_indexes;
}

/* Leaves a write transaction open that began during a query's build, and has seen the query end. */
static void interrupt_automatic_build(struct handover *handover)
{
    const dt_db_options options = {.flags = DT_OPEN_AUTO_INDEX, .auto_index_rows = 1};
    for (bool is_interrupted = false; !is_interrupted;) {
        handover->ledger = ledger_open(options, ROWS);
        const pthread_t reader = start_thread(query_notes, handover);
        for (dt_status listed = DT_NOT_FOUND; listed != DT_OK;) {
            char name[DT_MAX_NAME_SIZE];
            const dt_table *table;
            dt_txn *txn = reader_of(&handover->ledger);
            assert_ok(dt_table_find(txn, ACCOUNTS, &table));
            snprintf(name, sizeof name, "auto_%d_%d", (int)table->id, NOTE);
            listed = dt_table_find_index(txn, name, &(const dt_table_index *){NULL});
            dt_txn_rollback(txn);
        }
        const dt_table *table;
        handover->txn = writer_of(&handover->ledger);
        join_thread(reader);
        assert_status(handover->status, DT_END);
        assert_ok(dt_table_find(handover->txn, ACCOUNTS, &table));
        is_interrupted = table->indexes[table->index_count - 1]->state == DT_INDEX_BUILDING;
        if (!is_interrupted) {
            dt_txn_rollback(handover->txn);
            ledger_close(&handover->ledger);
        }
    }
}

static void a_query_answers_beside_a_writer_and_its_index_is_built_afterwards(void **state)
{
    (void)state;
    struct handover handover;
    interrupt_automatic_build(&handover);
    insert_plain(handover.txn, ROWS + 1, ROWS + 1);
    assert_ok(dt_txn_commit(handover.txn));
    while (automatic_indexes(handover.ledger.db) == 0)
        usleep(1000);
    assert_ledger_plain(&handover.ledger, ROWS + 1);
    ledger_close(&handover.ledger);
}

static void closing_ends_an_automatic_build(void **state)
{
    (void)state;
    struct handover handover;
    interrupt_automatic_build(&handover);
    assert_status(dt_db_close(handover.ledger.db), DT_ERR_BUSY);
    dt_txn_rollback(handover.txn);
    ledger_reopen(&handover.ledger);
    assert_ledger_plain(&handover.ledger, ROWS);
    ledger_close(&handover.ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(nothing_waits_for_a_reader_wherever_it_is_stopped,
                                        spy_install, spy_remove),
        cmocka_unit_test_setup_teardown(no_checkpoint_waits_for_a_thread_that_reads_the_counters,
                                        spy_install, spy_remove),
        cmocka_unit_test(a_reader_does_not_wait_for_a_writer_wherever_it_is_stopped),
        cmocka_unit_test_setup_teardown(queries_of_a_reader_and_a_writer_share_no_read, spy_install,
                                        spy_remove),
        cmocka_unit_test(only_the_last_user_of_a_transaction_is_refused_at_once),
        cmocka_unit_test(a_new_thread_is_not_taken_for_one_that_has_gone),
        cmocka_unit_test(with_a_timeout_even_the_last_user_waits),
        cmocka_unit_test(a_build_or_a_compaction_gives_up_on_a_writer_that_came_meanwhile),
        cmocka_unit_test(a_query_answers_beside_a_writer_and_its_index_is_built_afterwards),
        cmocka_unit_test(closing_ends_an_automatic_build),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
