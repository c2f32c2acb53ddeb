/* What a forked child may and may not do, and what its parent keeps. */
#include <fcntl.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ledger.h"

#define assert_inherited(call) assert_error(call, DT_ERR_INVALID, "parent process")

/* A failed assertion in the child kills it. */
static pid_t start_child(void (*work)(void *context), void *context)
{
    fflush(NULL);
    const pid_t child = fork();
    assert_that(child >= 0);
    if (child == 0) {
        setenv("CMOCKA_TEST_ABORT", "1", 1);
        signal(SIGABRT, SIG_DFL);
        work(context);
        _exit(0);
    }
    return child;
}

static void assert_child_succeeds(pid_t child)
{
    int outcome;
    assert_that(waitpid(child, &outcome, 0) == child);
    assert_int_equal(outcome, 0);
}

static void run_in_child(void (*work)(void *context), void *context)
{
    assert_child_succeeds(start_child(work, context));
}

/* ---- Inherited handles ---- */

struct store_handles {
    dt_store *store, *snapshot;
    dt_index *unique, *pairs, *viewed;
    dt_cursor *cursor;
};

static void use_indexes(const struct store_handles *held)
{
    const dt_bytes key = text("a");
    dt_owner owner = {0};
    dt_cursor *cursor;
    uint64_t count;
    assert_inherited(dt_unique_lookup(held->unique, key, &owner));
    assert_inherited(dt_unique_lookup(held->viewed, key, &owner));
    assert_inherited(dt_unique_lookup_many(held->unique, &key, 1, &owner, &(bool){false}));
    assert_inherited(dt_unique_insert_if_not_exists(held->unique, key, 1, 0, NULL));
    assert_inherited(dt_unique_compare_exchange(held->unique, key, owner, owner));
    assert_inherited(dt_unique_mask_as_deleted(held->unique, key, 1));
    assert_inherited(dt_unique_compare_delete(held->unique, key, 1, 0));
    assert_inherited(dt_nonunique_lookup(held->pairs, key, &cursor));
    assert_inherited(dt_nonunique_lookup_unique(held->pairs, key, 1, &owner));
    assert_inherited(dt_nonunique_insert_if_not_exists(held->pairs, key, 1, 0, NULL));
    assert_inherited(dt_nonunique_mask_as_deleted(held->pairs, key, 1));
    assert_inherited(dt_nonunique_mask_as_active(held->pairs, key, 1));
    assert_inherited(dt_nonunique_compare_delete(held->pairs, key, 1, 0));
    assert_inherited(dt_index_scan(held->unique, NULL, 0, &cursor));
    assert_inherited(dt_index_count(held->unique, NULL, &count));
    assert_inherited(dt_index_estimate(held->unique, NULL, &count));
    assert_inherited(dt_index_put_overlay(held->unique, (dt_entry){key, 1, false}));
    assert_inherited(dt_index_root(held->unique, &(dt_root){0}));
    assert_inherited(dt_cursor_next(held->cursor, &(dt_entry){0}));
    assert_inherited(dt_cursor_values(held->cursor, &count, 1, &(size_t){0}));
    assert_inherited(dt_cursor_seek(held->cursor, NULL));
}

static void use_and_close_store(void *context)
{
    const struct store_handles *held = context;
    use_indexes(held);
    for (int i = 0; i < 2; i++) {
        dt_store *store = i ? held->snapshot : held->store, *snapshot;
        dt_index *index;
        size_t size;
        assert_inherited(dt_store_snapshot(store, &snapshot));
        assert_inherited(dt_store_checkpoint(store, NULL));
        assert_inherited(dt_store_cleanup(store, NULL));
        assert_inherited(dt_store_compact(store, NULL));
        assert_inherited(dt_store_backup(store, scratch_path(), NULL));
        assert_inherited(dt_store_position(store, NULL, 0, &size));
        assert_inherited(dt_store_get_stats(store, &(dt_store_stats){0}));
        assert_inherited(dt_index_create(store, "new", DT_UNIQUE, &index));
        assert_inherited(dt_index_open(store, "unique", DT_UNIQUE, &index));
        assert_inherited(dt_index_compose(store, &(dt_fixture){.name = "unique"}, &index));
        assert_inherited(dt_index_drop(store, "unique"));
        assert_inherited(dt_index_list(store, NULL, 0, &size));
        assert_false(dt_store_checkpoint_due(store));
    }
    dt_cursor_close(held->cursor);
    assert_ok(dt_store_close(held->store));
    assert_ok(dt_store_close(held->snapshot));
}

static void child_is_refused_every_call_on_an_inherited_store(void **state)
{
    (void)state;
    struct store_handles held;
    assert_ok(dt_store_open(scratch_path(), NULL, &held.store));
    assert_ok(dt_index_create(held.store, "unique", DT_UNIQUE, &held.unique));
    assert_ok(dt_index_create(held.store, "pairs", DT_NONUNIQUE, &held.pairs));
    assert_ok(dt_unique_insert_if_not_exists(held.unique, text("a"), 1, 0, NULL));
    assert_ok(dt_unique_insert_if_not_exists(held.unique, text("b"), 2, 0, NULL));
    assert_ok(dt_store_snapshot(held.store, &held.snapshot));
    assert_ok(dt_index_open(held.snapshot, "unique", DT_UNIQUE, &held.viewed));
    assert_ok(dt_index_scan(held.unique, NULL, 0, &held.cursor));
    dt_entry entry;
    assert_ok(dt_cursor_next(held.cursor, &entry)); /* the next one is in the cursor's buffer */

    run_in_child(use_and_close_store, &held);
    assert_ok(dt_cursor_next(held.cursor, &entry));
    assert_int_equal(entry.row_id, 2);
    dt_cursor_close(held.cursor);
    assert_ok(dt_store_close(held.snapshot));
    assert_ok(dt_store_close(held.store));
}

struct db_handles {
    struct ledger ledger;
    dt_txn *reader, *writer;
    dt_results *results;
    dt_load *load;
};

static const dt_query ALL_ACCOUNTS = {.table = ACCOUNTS};

static void use_transaction(dt_txn *txn)
{
    const dt_column column = {.name = "extra"};
    const dt_table *table;
    const dt_table_index *index;
    const dt_value key = dt_int(10);
    dt_results *results;
    dt_load *load;
    dt_row row;
    assert_inherited(dt_txn_savepoint(txn, &(size_t){0}));
    assert_inherited(dt_txn_rollback_to(txn, 0));
    assert_inherited(dt_txn_release(txn, 0));
    assert_inherited(dt_txn_set_position(txn, text("p")));
    assert_inherited(dt_txn_position(txn, &(dt_bytes){0}));
    assert_inherited(dt_table_create(txn, "other", &column, 1));
    assert_inherited(dt_table_rename(txn, ACCOUNTS, "other"));
    assert_inherited(dt_table_drop(txn, ACCOUNTS));
    assert_inherited(dt_table_clear(txn, ACCOUNTS));
    assert_inherited(dt_table_add_column(txn, ACCOUNTS, &column));
    assert_inherited(dt_table_find(txn, ACCOUNTS, &table));
    assert_inherited(dt_table_at(txn, 0, &table));
    assert_inherited(dt_table_count(txn, ACCOUNTS, &(uint64_t){0}));
    assert_inherited(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("by_note", "note", 0)));
    assert_inherited(dt_table_drop_index(txn, "by_code"));
    assert_inherited(dt_table_find_index(txn, "by_code", &index));
    assert_inherited(dt_row_insert(txn, ACCOUNTS, plain_account(9), 0, NULL));
    assert_inherited(dt_row_update(txn, ACCOUNTS, 1, plain_account(1), 0));
    assert_inherited(dt_row_delete(txn, ACCOUNTS, 1));
    assert_inherited(dt_row_get(txn, ACCOUNTS, 1, &row));
    assert_inherited(dt_row_find(txn, "by_code", &key, 1, &row));
    assert_inherited(dt_query_open(txn, &ALL_ACCOUNTS, &results));
    assert_inherited(dt_query_explain(txn, &ALL_ACCOUNTS, &(dt_plan){0}));
    assert_inherited(dt_load_begin(txn, ACCOUNTS, NULL, &load));
    assert_inherited(dt_txn_commit(txn));
    dt_txn_rollback(txn);
}

static void take_no_metrics(void *context, const char *metrics, size_t size)
{
    (void)context;
    fail_msg("%.*s", (int)size, metrics);
}

static void use_and_close_database(void *context)
{
    const struct db_handles *held = context;
    dt_db *db = held->ledger.db;
    dt_txn *txn;
    assert_inherited(dt_results_next(held->results, &(dt_row){0}));
    assert_inherited(dt_results_restart(held->results, NULL, 0));
    dt_results_close(held->results);
    assert_inherited(dt_load_row(held->load, plain_account(9), 0, NULL));
    assert_inherited(dt_load_commit(held->load));
    dt_load_abort(held->load);
    use_transaction(held->reader);
    use_transaction(held->writer);
    assert_inherited(dt_txn_begin(db, DT_READ, &txn));
    assert_inherited(dt_txn_begin(db, DT_WRITE, &txn));
    assert_inherited(dt_db_checkpoint(db));
    assert_inherited(dt_db_compact(db, NULL));
    assert_inherited(dt_db_backup(db, scratch_path(), NULL));
    assert_inherited(dt_db_identity(db, &(uint64_t){0}));
    assert_inherited(dt_db_build_index(db, ACCOUNTS, INDEX_ON("by_note", "note", 0), NULL));
    assert_inherited(dt_db_rebuild_index(db, "by_code", NULL));
    assert_inherited(dt_db_get_query_stats(db, &(dt_query_stats){0}));
    assert_inherited(dt_db_get_lookup_stats(db, "by_code", &(dt_lookup_stats){0}));
    assert_inherited(dt_db_get_store_stats(db, &(dt_store_stats){0}));
    assert_inherited(dt_db_export_metrics(db, take_no_metrics, NULL));
    assert_ok(dt_db_close(db));
}

static void child_is_refused_every_call_on_an_inherited_database(void **state)
{
    (void)state;
    struct db_handles held = {.ledger = ledger_open((dt_db_options){0}, 3)};
    held.reader = reader_of(&held.ledger);
    held.writer = writer_of(&held.ledger);
    assert_ok(dt_query_open(held.reader, &ALL_ACCOUNTS, &held.results));
    assert_ok(dt_results_next(held.results, &(dt_row){0}));
    assert_ok(dt_load_begin(held.writer, ACCOUNTS, NULL, &held.load));
    assert_ok(dt_load_row(held.load, plain_account(4), 0, NULL));

    run_in_child(use_and_close_database, &held);
    assert_ok(dt_load_commit(held.load));
    dt_results_close(held.results);
    dt_txn_rollback(held.reader);
    assert_ledger_plain(&held.ledger, 4);
    ledger_close(&held.ledger);
}

static void close_and_try_to_open(void *context)
{
    const struct ledger *ledger = context;
    dt_db *db;
    assert_ok(dt_db_close(ledger->db));
    assert_error(dt_db_open(ledger->path, NULL, &db), DT_ERR_BUSY, "in use");
}

static void close_in_a_child_neither_writes_nor_unlocks_nor_removes(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    size_t size, size_after;
    uint8_t *before = read_file(ledger.path, &size);
    run_in_child(close_and_try_to_open, &ledger);
    uint8_t *after = read_file(ledger.path, &size_after);
    assert_int_equal(size_after, size);
    assert_memory_equal(after, before, size);
    assert_int_equal(ledger_files(&ledger, &(uint64_t){0}), 3);
    free(before);
    free(after);
    ledger_close(&ledger);
}

/* ---- Locks and descriptors ---- */

struct handover {
    struct ledger ledger;
    int channel[2]; /* a pipe, whose end tells the child to go on */
};

static void await_handover(struct handover *handover)
{
    close(handover->channel[1]);
    assert_int_equal(read(handover->channel[0], &(char){0}, 1), 0);
}

static void commit_after_the_parent(void *context)
{
    struct handover *handover = context;
    await_handover(handover);
    handover->ledger.db = NULL;
    ledger_reopen(&handover->ledger);
    commit_plain(&handover->ledger, 4, 5);
    ledger_close(&handover->ledger);
}

static void close_in_the_parent_frees_the_file_for_itself_and_for_a_child(void **state)
{
    (void)state;
    struct handover handover = {.ledger = ledger_open((dt_db_options){0}, 3)};
    assert_that(pipe(handover.channel) == 0);
    const pid_t child = start_child(commit_after_the_parent, &handover);
    ledger_reopen(&handover.ledger);
    ledger_close(&handover.ledger);
    close(handover.channel[0]);
    close(handover.channel[1]);
    assert_child_succeeds(child);
    ledger_reopen(&handover.ledger);
    assert_ledger_plain(&handover.ledger, 5);
    ledger_close(&handover.ledger);
}

/* As a child that fork() has made, but that has not run yet, shares it. */
static void close_frees_the_lock_though_its_descriptor_is_shared(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    const int shared = dup(store_info(db_store(ledger.db))->file->fd);
    assert_that(shared >= 0);
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, 3);
    close(shared);
    ledger_close(&ledger);
}

static struct handover orphan;

static void commit_and_leave_a_child(struct ledger *ledger)
{
    int started[2];
    commit_plain(ledger, 4, 5);
    assert_that(pipe(started) == 0);
    if (fork() == 0) {
        close(started[1]);
        await_handover(&orphan);
        _exit(0);
    }
    close(started[1]);
    assert_int_equal(read(started[0], &(char){0}, 1), 0);
}

static void child_keeps_no_lock_of_a_parent_that_is_killed(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    assert_that(pipe(orphan.channel) == 0);
    ledger_crash_after(&ledger, commit_and_leave_a_child);
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, 5);
    ledger_close(&ledger);
    close(orphan.channel[0]);
    close(orphan.channel[1]);
}

enum { LOW_DESCRIPTORS = 64 };

static void expect_low_descriptors_open(void *context)
{
    (void)context;
    for (int fd = 0; fd < LOW_DESCRIPTORS; fd++)
        assert_that(fcntl(fd, F_GETFD) >= 0);
}

static void reuse_descriptors_close_and_fork(void *ledger)
{
    while (open("/dev/null", O_RDONLY) < LOW_DESCRIPTORS)
        continue;
    assert_ok(dt_db_close(((struct ledger *)ledger)->db));
    run_in_child(expect_low_descriptors_open, NULL);
}

static void descriptors_that_a_child_reuses_stay_its_own(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    run_in_child(reuse_descriptors_close_and_fork, &ledger);
    ledger_close(&ledger);
}

/* ---- Beside threads ---- */

struct reopening {
    const char *path;
    atomic_bool stops;
};

static void *open_and_close_until_stopped(void *context)
{
    struct reopening *reopening = context;
    struct io_counters counters = {0};
    while (!reopening->stops) {
        struct io_file *file;
        assert_ok(io_open(reopening->path, 0, &counters, &file));
        assert_ok(io_lock(file, false));
        io_close(file);
    }
    return NULL;
}

/* It allocates nothing, since a sanitizer's allocator may be locked in the child. */
static bool has_descriptor_of(const struct stat *file)
{
    struct stat info;
    for (int fd = 0; fd < LOW_DESCRIPTORS; fd++)
        if (fstat(fd, &info) == 0 && info.st_dev == file->st_dev && info.st_ino == file->st_ino)
            return true;
    return false;
}

static void fork_that_races_with_opens_and_closes_inherits_no_descriptor(void **state)
{
    (void)state;
    struct reopening reopening = {.path = scratch_path()};
    struct stat file;
    write_file(reopening.path, "x", 1);
    assert_that(stat(reopening.path, &file) == 0);
    const pthread_t thread = start_thread(open_and_close_until_stopped, &reopening);
    int failures = 0;
    for (int round = 0; round < 100; round++) {
        const pid_t child = fork();
        if (child == 0)
            _exit(has_descriptor_of(&file));
        int outcome;
        failures += waitpid(child, &outcome, 0) != child || outcome != 0;
    }
    reopening.stops = true;
    join_thread(thread);
    assert_int_equal(failures, 0);
}

static void reopen_for_direct_transfers(struct ledger *ledger)
{
    ledger->options.flags &= ~(unsigned)DT_OPEN_BUFFERED;
    ledger_reopen(ledger);
}

static void work_on_another_file(void *inherited)
{
    assert_inherited(dt_db_checkpoint(((struct ledger *)inherited)->db));
    assert_ok(dt_db_close(((struct ledger *)inherited)->db));
    struct ledger own = ledger_open((dt_db_options){.flags = DT_OPEN_NO_THREAD}, 3000);
    reopen_for_direct_transfers(&own);
    assert_ledger_plain(&own, 3000);
    ledger_close(&own);
    assert_that(unlink(own.path) == 0); /* the next child gets the same name */
}

static void checkpoint_ledger(void *ledger)
{
    assert_ok(dt_db_checkpoint(((struct ledger *)ledger)->db));
}

static void fork_to_work_on_another_file(void *ledger)
{
    run_in_child(work_on_another_file, ledger);
}

static void fork_during_a_checkpoint_harms_neither_side(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 500);
    assert_true(spy_overlap(SPY_SYNC, 2, checkpoint_ledger, fork_to_work_on_another_file, &ledger));
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, 500);
    ledger_close(&ledger);
}

/* A long scan of a cold file has reads in flight between its calls. */
static void fork_during_a_scan_that_reads_ahead_harms_neither_side(void **state)
{
    (void)state;
    enum { ROWS = 40000 };
    struct ledger ledger = ledger_open((dt_db_options){0}, ROWS);
    reopen_for_direct_transfers(&ledger);
    dt_txn *txn = reader_of(&ledger);
    dt_results *results;
    dt_row row;
    assert_ok(dt_query_open(txn, &ALL_ACCOUNTS, &results));
    for (int64_t id = 1; id <= ROWS; id++) {
        assert_ok(dt_results_next(results, &row));
        assert_int_equal(row.id, id);
        if (id % (ROWS / 4) == ROWS / 8)
            fork_to_work_on_another_file(&ledger);
    }
    dt_results_close(results);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(child_is_refused_every_call_on_an_inherited_store),
        cmocka_unit_test(child_is_refused_every_call_on_an_inherited_database),
        cmocka_unit_test(close_in_a_child_neither_writes_nor_unlocks_nor_removes),
        cmocka_unit_test(close_in_the_parent_frees_the_file_for_itself_and_for_a_child),
        cmocka_unit_test(close_frees_the_lock_though_its_descriptor_is_shared),
        cmocka_unit_test(child_keeps_no_lock_of_a_parent_that_is_killed),
        cmocka_unit_test(descriptors_that_a_child_reuses_stay_its_own),
        cmocka_unit_test(fork_that_races_with_opens_and_closes_inherits_no_descriptor),
        cmocka_unit_test_setup_teardown(fork_during_a_checkpoint_harms_neither_side, spy_install,
                                        spy_remove),
        cmocka_unit_test(fork_during_a_scan_that_reads_ahead_harms_neither_side),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
