/* What a commit costs and what it survives: syncs, the log, checkpoints and recovery. */
#include <errno.h>
#include <semaphore.h>

#include "table/ledger.h"

static void commit_with_position(const struct ledger *ledger, int64_t id)
{
    dt_txn *txn = writer_of(ledger);
    insert_plain(txn, id, id);
    assert_ok(dt_txn_set_position(txn, bytes_of(&id, sizeof id)));
    assert_ok(dt_txn_commit(txn));
}

/* The rows are the plain accounts up to the stored position, which this returns. */
static int64_t checked_position(const struct ledger *ledger)
{
    dt_txn *txn = reader_of(ledger);
    dt_bytes position;
    assert_ok(dt_txn_position(txn, &position));
    int64_t last = 0;
    assert_that(position.size == 0 || position.size == sizeof last);
    bytes_copy(&last, position);
    assert_plain(txn, last);
    dt_txn_rollback(txn);
    return last;
}

static void commit_costs_one_sync_or_none_as_the_mode_says(void **state)
{
    (void)state;
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_NONE; mode++) {
        struct ledger ledger = ledger_open((dt_db_options){.durability = mode}, 0);
        const dt_store_stats before = ledger_stats(&ledger);
        for (int64_t id = 1; id <= 50; id++) {
            commit_with_position(&ledger, id);
            assert_ok(dt_txn_commit(writer_of(&ledger)));
        }
        const dt_store_stats after = ledger_stats(&ledger);
        assert_int_equal(after.syncs - before.syncs, mode == DT_DURABLE_SYNC ? 50 : 0);
        assert_int_equal(after.writes == before.writes, mode == DT_DURABLE_NONE);

        ledger_close(&ledger);
        assert_int_equal(ledger_files(&ledger, &(uint64_t){0}), 1);
        ledger_reopen(&ledger);
        assert_int_equal(checked_position(&ledger), 50);
        ledger_close(&ledger);
    }
}

/* A disk whose next sync, once armed, lasts until the test ends it. */
static struct {
    atomic_bool armed;
    sem_t begun, may_end;
} slow_sync;

static int sync_slowly(int fd)
{
    (void)fd;
    if (atomic_exchange(&slow_sync.armed, false)) {
        sem_post(&slow_sync.begun);
        sem_wait(&slow_sync.may_end);
    }
    return 0;
}

static int install_slow_sync(void **state)
{
    (void)state;
    static struct io_system system;
    system = io_linux;
    system.sync = sync_slowly;
    io_use_system(&system);
    return sem_init(&slow_sync.begun, 0, 0) | sem_init(&slow_sync.may_end, 0, 0);
}

static sem_t rows_inserted;

static void *commit_next_account(void *ledger)
{
    dt_txn *txn = writer_of(ledger);
    const int64_t id = (int64_t)count_of(txn, ACCOUNTS) + 1;
    insert_plain(txn, id, id);
    sem_post(&rows_inserted);
    assert_ok(dt_txn_commit(txn));
    return NULL;
}

static void commits_share_a_sync_and_readers_neither_see_them_early_nor_wait(void **state)
{
    (void)state;
    enum { WRITERS = 6 };
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    const uint64_t syncs = ledger_stats(&ledger).syncs;
    assert_that(sem_init(&rows_inserted, 0, 0) == 0);
    slow_sync.armed = true;
    pthread_t threads[WRITERS];
    for (size_t i = 0; i < WRITERS; i++) {
        threads[i] = start_thread(commit_next_account, &ledger);
        sem_wait(&rows_inserted);
        if (i == 0)
            sem_wait(&slow_sync.begun);
    }
    dt_txn *last = writer_of(&ledger); /* so all the others have handed in their commits */
    assert_ledger_plain(&ledger, 3);
    dt_txn_rollback(last);
    sem_post(&slow_sync.may_end);
    for (size_t i = 0; i < WRITERS; i++)
        join_thread(threads[i]);
    assert_int_equal(ledger_stats(&ledger).syncs - syncs, 2);
    assert_ledger_plain(&ledger, 3 + WRITERS);
    ledger_close(&ledger);
}

static void *checkpoint(void *ledger)
{
    assert_ok(dt_db_checkpoint(((struct ledger *)ledger)->db));
    return NULL;
}

static void readers_and_writers_go_on_during_a_checkpoint(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){.durability = DT_DURABLE_NONE}, 100);
    slow_sync.armed = true;
    const pthread_t thread = start_thread(checkpoint, &ledger);
    sem_wait(&slow_sync.begun);
    commit_plain(&ledger, 101, 200);
    assert_ledger_plain(&ledger, 200);
    sem_post(&slow_sync.may_end);
    join_thread(thread);
    assert_ledger_plain(&ledger, 200);
    ledger_close(&ledger);
}

static void *be_refused_the_write_lock(void *ledger)
{
    assert_status(dt_txn_begin(((struct ledger *)ledger)->db, DT_WRITE, &(dt_txn *){NULL}),
                  DT_ERR_BUSY);
    return NULL;
}

static void there_is_one_writer_at_a_time(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){.busy_timeout_ms = 1}, 0);
    dt_txn *txn = writer_of(&ledger);
    be_refused_the_write_lock(&ledger);
    join_thread(start_thread(be_refused_the_write_lock, &ledger));
    assert_status(dt_db_open(ledger.path, NULL, &(dt_db *){NULL}), DT_ERR_BUSY);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static void failed_sync_hides_its_commit_and_stops_writers(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 0);
    commit_with_position(&ledger, 1);
    dt_txn *txn = writer_of(&ledger);
    assert_ok(dt_table_create(txn, "doubtful", &(dt_column){.name = "value"}, 1));
    spy_fail_at(SPY_SYNC, 1, EIO);
    assert_status(dt_txn_commit(txn), DT_ERR_IO);
    assert_error(dt_txn_begin(ledger.db, DT_WRITE, &txn), DT_ERR_IO, "reopened");
    txn = reader_of(&ledger);
    assert_status(dt_table_find(txn, "doubtful", &(const dt_table *){NULL}), DT_NOT_FOUND);
    dt_txn_rollback(txn);
    assert_status(dt_db_close(ledger.db), DT_ERR_IO);
    ledger.db = NULL;
    ledger_reopen(&ledger);
    commit_with_position(&ledger, 2);
    assert_int_equal(checked_position(&ledger), 2);
    ledger_close(&ledger);
}

static void checkpoints_come_unasked_and_bound_log_and_overlay(void **state)
{
    (void)state;
    enum { COMMITS = 600, LOG_BUDGET = 64 << 10, OVERLAY_BUDGET = 256 << 10 };
    const dt_db_options variants[] = {
        {.log_bytes = LOG_BUDGET},
        {.log_bytes = LOG_BUDGET, .flags = DT_OPEN_NO_THREAD},
        {.overlay_bytes = OVERLAY_BUDGET, .durability = DT_DURABLE_NONE},
    };
    for (size_t i = 0; i < COUNT_OF(variants); i++) {
        struct ledger ledger = ledger_open(variants[i], 0);
        const int64_t step = variants[i].overlay_bytes ? 10 : 1;
        for (int64_t done = 0; done < COMMITS * step; done += step) {
            commit_plain(&ledger, done + 1, done + step);
            assert_that(ledger_stats(&ledger).overlay_bytes < OVERLAY_BUDGET * 5 / 4);
        }
        uint64_t log_bytes;
        ledger_files(&ledger, &log_bytes);
        assert_that(log_bytes <= 6 * LOG_BUDGET); /* the commits took 37 times the budget */
        assert_that(ledger_stats(&ledger).checkpoints >= 3);
        assert_ledger_plain(&ledger, COMMITS * step);
        ledger_close(&ledger);
    }
}

/* Commits 1 to 20 are in a checkpoint, 21 to 30 after it, and account 31 is not committed. */
static void write_around_a_checkpoint(struct ledger *ledger)
{
    for (int64_t id = 1; id <= 30; id++) {
        commit_with_position(ledger, id);
        if (id == 20)
            assert_ok(dt_db_checkpoint(ledger->db));
    }
    insert_plain(writer_of(ledger), 31, 31);
}

static struct ledger crashed_ledger(dt_durability mode)
{
    struct ledger ledger = ledger_open((dt_db_options){.durability = mode}, 0);
    ledger_crash_after(&ledger, write_around_a_checkpoint);
    return ledger;
}

static void crash_keeps_what_the_mode_promises_with_its_position(void **state)
{
    (void)state;
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_NONE; mode++) {
        for (dt_durability next = DT_DURABLE_SYNC; next <= DT_DURABLE_NONE; next++) {
            struct ledger ledger = crashed_ledger(mode);
            ledger.options.durability = next;
            ledger_reopen(&ledger);
            assert_int_equal(checked_position(&ledger), mode == DT_DURABLE_NONE ? 20 : 30);
            ledger_close(&ledger);
            assert_int_equal(ledger_files(&ledger, &(uint64_t){0}), 1);
        }
    }
}

static void read_only_open_sees_the_log_tail_and_writes_nothing(void **state)
{
    (void)state;
    struct ledger ledger = crashed_ledger(DT_DURABLE_SYNC);
    const uint64_t fingerprint = fingerprint_of_file(ledger.path);
    ledger.options.flags |= DT_OPEN_READONLY;
    struct ledger second = ledger;
    ledger_reopen(&ledger);
    ledger_reopen(&second);
    assert_that(checked_position(&ledger) == 30 && checked_position(&second) == 30);
    assert_status(dt_txn_begin(ledger.db, DT_WRITE, &(dt_txn *){NULL}), DT_ERR_READONLY);
    assert_status(dt_db_checkpoint(ledger.db), DT_ERR_READONLY);
    assert_int_equal(ledger_stats(&ledger).writes, 0);
    ledger_close(&second);
    ledger_close(&ledger);
    assert_that(fingerprint_of_file(ledger.path) == fingerprint);
    assert_that(ledger_files(&ledger, &(uint64_t){0}) > 1);
}

static void database_without_its_log_is_refused(void **state)
{
    (void)state;
    const struct ledger ledger = crashed_ledger(DT_DURABLE_SYNC);
    size_t size;
    uint8_t *bytes = read_file(ledger.path, &size);
    const char *copy = scratch_path();
    write_file(copy, bytes, size);
    free(bytes);
    assert_error(dt_db_open(copy, NULL, &(dt_db *){NULL}), DT_ERR_CORRUPT, "missing");
}

static void write_and_clear(struct ledger *ledger)
{
    const int64_t cold = checked_position(ledger);
    commit_plain(ledger, cold + 1, 1000);
    dt_txn *txn = writer_of(ledger);
    assert_ok(dt_table_clear(txn, ACCOUNTS));
    assert_ok(dt_txn_commit(txn));
}

static void cleared_table_reopens_empty_after_a_crash(void **state)
{
    (void)state;
    for (int64_t cold = 0; cold <= 100; cold += 100) {
        struct ledger ledger = ledger_open((dt_db_options){0}, 0);
        for (int64_t id = 1; id <= cold; id++)
            commit_with_position(&ledger, id);
        ledger_crash_after(&ledger, write_and_clear);
        ledger_reopen(&ledger);
        assert_ledger_plain(&ledger, 0);
        ledger_close(&ledger);
    }
}

static int64_t crash_point;

static void write_up_to_the_crash_point(struct ledger *ledger)
{
    for (int64_t id = checked_position(ledger) + 1; id <= crash_point; id++)
        commit_with_position(ledger, id);
}

static void crashes_among_background_checkpoints_lose_no_commit(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    struct ledger ledger = ledger_open((dt_db_options){.log_bytes = 16 << 10}, 0);
    for (int crash = 0; crash < 12; crash++) {
        crash_point += 1 + (int64_t)random_below(&random, 30);
        ledger_crash_after(&ledger, write_up_to_the_crash_point);
        struct ledger reading = ledger;
        reading.options.flags |= DT_OPEN_READONLY;
        ledger_reopen(&reading);
        assert_int_equal(checked_position(&reading), crash_point);
        ledger_close(&reading);
    }
}

#define spied_test(test) cmocka_unit_test_setup_teardown(test, spy_install, spy_remove)
#define slow_sync_test(test) cmocka_unit_test_setup(test, install_slow_sync)

int main(void)
{
    const struct CMUnitTest tests[] = {
        spied_test(commit_costs_one_sync_or_none_as_the_mode_says),
        slow_sync_test(commits_share_a_sync_and_readers_neither_see_them_early_nor_wait),
        slow_sync_test(readers_and_writers_go_on_during_a_checkpoint),
        spied_test(there_is_one_writer_at_a_time),
        spied_test(failed_sync_hides_its_commit_and_stops_writers),
        spied_test(checkpoints_come_unasked_and_bound_log_and_overlay),
        spied_test(crash_keeps_what_the_mode_promises_with_its_position),
        spied_test(read_only_open_sees_the_log_tail_and_writes_nothing),
        spied_test(database_without_its_log_is_refused),
        spied_test(cleared_table_reopens_empty_after_a_crash),
        spied_test(crashes_among_background_checkpoints_lose_no_commit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
