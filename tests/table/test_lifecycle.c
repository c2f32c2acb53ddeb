/* Index builds, damaged indexes and bulk loads. */
#include <signal.h>

#include "ledger.h"

enum {
    ROWS = 6000,
    SMALL_SORT = 64 << 10,
    MANIFEST_SLACK = 64, /* the list of roots and free space varies in length by a few bytes */
};

#define BY_NOTE INDEX_ON("by_note", "note", DT_INDEX_UNIQUE)

static struct ledger cold_ledger(void)
{
    struct ledger ledger = ledger_open((dt_db_options){.sort_bytes = SMALL_SORT}, ROWS);
    ledger_reopen(&ledger);
    return ledger;
}

static uint64_t bytes_in_use(const struct ledger *ledger)
{
    assert_ok(dt_db_checkpoint(ledger->db));
    const dt_store_stats stats = ledger_stats(ledger);
    return stats.file_bytes - stats.free_bytes;
}

static void assert_no_note_index(const struct ledger *ledger)
{
    dt_txn *txn = reader_of(ledger);
    assert_status(dt_table_find_index(txn, "by_note", &(const dt_table_index *){NULL}),
                  DT_NOT_FOUND);
    dt_txn_rollback(txn);
}

static void assert_index_is(const struct ledger *ledger, const char *index, dt_index_state state)
{
    dt_txn *txn = reader_of(ledger);
    assert_int_equal(index_state(txn, index), state);
    assert_indexes_agree(txn);
    dt_txn_rollback(txn);
}

/* What happens at the reports of long work, counted from 1. */
struct script {
    struct ledger *ledger;
    size_t reports, cancel_at, crash_at;
    void *(*meanwhile)(void *script); /* at each report, on another thread */
};

static bool follow_script(void *context, const char *phase, uint64_t done, uint64_t total)
{
    struct script *script = context;
    assert_that(*phase && (total == 0 || done <= total));
    if (++script->reports == script->crash_at)
        raise(SIGKILL);
    if (script->meanwhile)
        join_thread(start_thread(script->meanwhile, script));
    return script->reports != script->cancel_at;
}

static dt_status build_with(struct script *script)
{
    return dt_db_build_index(script->ledger->db, ACCOUNTS, BY_NOTE,
                             &(dt_progress){follow_script, script});
}

static void commit_drop_index(const struct ledger *ledger, const char *index)
{
    dt_txn *txn = writer_of(ledger);
    assert_ok(dt_table_drop_index(txn, index));
    assert_ok(dt_txn_commit(txn));
}

static void build_can_be_cancelled_at_each_report_and_a_drop_frees_its_space(void **state)
{
    (void)state;
    struct ledger ledger = cold_ledger();
    const uint64_t before = bytes_in_use(&ledger);
    struct script whole = {.ledger = &ledger};
    assert_ok(build_with(&whole));
    assert_that(whole.reports >= 2 && bytes_in_use(&ledger) > before + 8 * ROWS);
    assert_status(dt_db_build_index(ledger.db, ACCOUNTS, BY_NOTE, NULL), DT_DUPLICATE);
    assert_ok(dt_db_rebuild_index(ledger.db, "by_note", NULL));
    ledger_reopen(&ledger);
    assert_index_is(&ledger, "by_note", DT_INDEX_READY);
    commit_drop_index(&ledger, "by_note");
    assert_that(bytes_in_use(&ledger) < before + MANIFEST_SLACK);

    for (size_t report = 1; report <= whole.reports; report++) {
        assert_status(build_with(&(struct script){&ledger, .cancel_at = report}), DT_ERR_CANCELLED);
        assert_no_note_index(&ledger);
        assert_that(bytes_in_use(&ledger) < before + MANIFEST_SLACK);
    }
    const dt_progress cancelling = {follow_script, &(struct script){.cancel_at = 1}};
    assert_status(dt_db_rebuild_index(ledger.db, "by_tag", &cancelling), DT_ERR_CANCELLED);
    assert_index_is(&ledger, "by_tag", DT_INDEX_READY);
    ledger_close(&ledger);
}

/* At the first report, more changes than one catch-up takes, among them keys that change hands. */
static void *change_many_rows(void *context)
{
    const struct script *script = context;
    const int64_t report = (int64_t)script->reports;
    dt_txn *txn = writer_of(script->ledger);
    assert_int_equal(index_state(txn, "by_note"), DT_INDEX_BUILDING);
    for (int64_t id = 1; report == 1 && id <= 1000; id++) {
        assert_ok(set_column(txn, id + 1, NOTE, dt_null()));
        assert_ok(set_column(txn, id, NOTE, plain_account(id + 1)->values[NOTE]));
    }
    assert_ok(dt_row_delete(txn, ACCOUNTS, 2000 + report));
    assert_ok(set_column(txn, 3000 + report, ID, dt_int(-report)));
    insert_plain(txn, ROWS + report, ROWS + report);
    assert_ok(dt_txn_commit(txn));
    txn = writer_of(script->ledger);
    assert_ok(dt_row_delete(txn, ACCOUNTS, 4000 + report));
    dt_txn_rollback(txn);
    return NULL;
}

static void build_misses_no_change_made_meanwhile(void **state)
{
    (void)state;
    struct ledger ledger = cold_ledger();
    assert_ok(build_with(&(struct script){&ledger, .meanwhile = change_many_rows}));
    assert_index_is(&ledger, "by_note", DT_INDEX_READY);
    ledger_reopen(&ledger);
    assert_index_is(&ledger, "by_note", DT_INDEX_READY);
    ledger_close(&ledger);
}

static void *repeat_a_note(void *context)
{
    dt_txn *txn = writer_of(((struct script *)context)->ledger);
    assert_ok(set_column(txn, 9, NOTE, plain_account(5)->values[NOTE]));
    assert_ok(dt_txn_commit(txn));
    return NULL;
}

static void duplicate_fails_a_unique_build_whether_it_came_before_or_during(void **state)
{
    (void)state;
    struct ledger ledger = cold_ledger();
    for (int attempt = 0; attempt < 2; attempt++) {
        assert_status(build_with(&(struct script){&ledger, .meanwhile = repeat_a_note}),
                      DT_DUPLICATE);
        assert_conflict("by_note", 5);
        char rows[64];
        snprintf(rows, sizeof rows, "row %lld has the same key as row 5",
                 (long long)dt_last_conflict()->row_id);
        assert_non_null(strstr(dt_last_error(), rows));
        assert_no_note_index(&ledger);
    }
    ledger_close(&ledger);
}

static void *replace_the_rows_once(void *context)
{
    const struct script *script = context;
    if (script->reports == 1) {
        dt_txn *txn = writer_of(script->ledger);
        assert_ok(dt_table_clear(txn, ACCOUNTS));
        insert_plain(txn, 1, 10);
        assert_ok(dt_txn_commit(txn));
    }
    return NULL;
}

static void build_follows_a_table_that_is_cleared_meanwhile(void **state)
{
    (void)state;
    struct ledger ledger = cold_ledger();
    assert_ok(build_with(&(struct script){&ledger, .meanwhile = replace_the_rows_once}));
    assert_index_is(&ledger, "by_note", DT_INDEX_READY);
    assert_ledger_plain(&ledger, 10);
    ledger_close(&ledger);
}

static size_t crash_report;

static void build_until_the_crash(struct ledger *ledger)
{
    build_with(&(struct script){ledger, .crash_at = crash_report, .meanwhile = change_many_rows});
}

static void crash_in_mid_build_leaves_nothing(void **state)
{
    (void)state;
    struct ledger ledger = cold_ledger();
    struct script whole = {&ledger, .meanwhile = change_many_rows};
    assert_ok(build_with(&whole));
    commit_drop_index(&ledger, "by_note");
    const uint64_t without_index = bytes_in_use(&ledger);
    ledger_close(&ledger);
    /* The last report comes while catching up, after a checkpoint has taken in the new tree. */
    const size_t reports[] = {2, whole.reports};
    for (size_t i = 0; i < COUNT_OF(reports); i++) {
        ledger = cold_ledger();
        crash_report = reports[i];
        ledger_crash_after(&ledger, build_until_the_crash);
        ledger_reopen(&ledger);
        assert_no_note_index(&ledger);
        assert_that(bytes_in_use(&ledger) < without_index + 4 * ROWS);
        assert_ok(build_with(&(struct script){.ledger = &ledger}));
        assert_index_is(&ledger, "by_note", DT_INDEX_READY);
        ledger_close(&ledger);
    }
}

/* ---- Damage ---- */

static struct ledger ledger_with_damaged(const char *index)
{
    struct ledger ledger = cold_ledger();
    dt_txn *txn = reader_of(&ledger);
    dt_root root;
    assert_ok(dt_index_root(index_tree(txn, index), &root));
    dt_txn_rollback(txn);
    ledger_close(&ledger);
    size_t size;
    uint8_t *bytes = read_file(ledger.path, &size);
    bytes[root.offset + 8] ^= 1;
    write_file(ledger.path, bytes, size);
    free(bytes);
    return ledger;
}

static void note_warning(void *warned, const char *message)
{
    *(bool *)warned |= strstr(message, "by_tag") != NULL;
}

static void damaged_unique_index_refuses_what_it_must_check_until_rebuilt(void **state)
{
    (void)state;
    bool warned = false;
    struct ledger ledger = ledger_with_damaged("by_tag");
    ledger.options.warn = note_warning;
    ledger.options.warn_context = &warned;
    ledger_reopen(&ledger);
    for (int reopened = 0; reopened < 2; reopened++, ledger_reopen(&ledger)) {
        dt_txn *txn = writer_of(&ledger);
        assert_status(insert_account(txn, ROWS + 1, 1, -1, 0), DT_ERR_CORRUPT);
        dt_txn_rollback(txn);
        txn = writer_of(&ledger);
        assert_ok(dt_row_delete(txn, ACCOUNTS, ROWS - reopened));
        assert_ok(dt_txn_commit(txn));
        assert_index_is(&ledger, "by_tag", DT_INDEX_DAMAGED);
    }
    assert_that(warned);
    assert_ok(dt_db_rebuild_index(ledger.db, "by_tag", NULL));
    commit_plain(&ledger, ROWS - 1, ROWS + 1);
    assert_index_is(&ledger, "by_tag", DT_INDEX_READY);
    assert_ledger_plain(&ledger, ROWS + 1);
    ledger_close(&ledger);
}

static void checkpoint_sets_a_damaged_index_aside_and_keeps_the_rows(void **state)
{
    (void)state;
    struct ledger ledger = ledger_with_damaged("by_amount");
    ledger.options.durability = DT_DURABLE_NONE;
    ledger_reopen(&ledger);
    commit_plain(&ledger, ROWS + 1, ROWS + 5);
    assert_ok(dt_db_checkpoint(ledger.db));
    commit_plain(&ledger, ROWS + 6, ROWS + 10);
    ledger_reopen(&ledger);
    assert_index_is(&ledger, "by_amount", DT_INDEX_DAMAGED);
    assert_ok(dt_db_rebuild_index(ledger.db, "by_amount", NULL));
    assert_index_is(&ledger, "by_amount", DT_INDEX_READY);
    assert_ledger_plain(&ledger, ROWS + 10);
    ledger_close(&ledger);
}

/* ---- Bulk loads ---- */

/* Adds the plain accounts after `have` up to `total`, out of order. */
static dt_load *load_plain(dt_txn *txn, int64_t have, int64_t total, const dt_progress *progress)
{
    enum { PRIME = 7919 };
    dt_load *load;
    assert_ok(dt_load_begin(txn, ACCOUNTS, progress, &load));
    for (int64_t i = 0; i < total - have; i++)
        assert_ok(dt_load_row(load, plain_account(have + 1 + i * PRIME % (total - have)), 0, NULL));
    return load;
}

static void load_far_past_the_budgets(struct ledger *ledger)
{
    dt_txn *txn = writer_of(ledger);
    insert_plain(txn, 101, 110);
    dt_load *load = load_plain(txn, 110, 3 * ROWS, NULL);
    assert_error(dt_load_row(load, ROW(dt_null(), dt_text("x")), 0, NULL), DT_ERR_INVALID, "code");
    assert_that(ledger_stats(ledger).overlay_bytes < ledger->options.overlay_bytes);
    assert_that(ledger_stats(ledger).bytes_written > 16 * SMALL_SORT); /* it is not in memory */
    assert_ledger_plain(ledger, 100);
    assert_ok(dt_load_commit(load));
}

static void load_outgrows_the_budgets_and_is_durable_without_a_log(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){.durability = DT_DURABLE_NONE,
                                                       .overlay_bytes = 256 << 10,
                                                       .sort_bytes = SMALL_SORT},
                                       100);
    ledger_crash_after(&ledger, load_far_past_the_budgets);
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, 3 * ROWS);
    ledger_close(&ledger);
}

static dt_load *load_after_changes(const struct ledger *ledger, struct script *script)
{
    static dt_progress progress;
    progress = (dt_progress){follow_script, script};
    dt_txn *txn = writer_of(ledger);
    assert_ok(dt_table_add_index(txn, ACCOUNTS, BY_NOTE));
    assert_ok(dt_row_delete(txn, ACCOUNTS, 1));
    return load_plain(txn, 100, ROWS, &progress);
}

static void load_until_the_crash(struct ledger *ledger)
{
    struct script script = {0};
    dt_load *load = load_after_changes(ledger, &script);
    script.crash_at = script.reports + 2;
    dt_load_commit(load);
}

static void failed_load_takes_its_whole_transaction_with_it(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){.sort_bytes = SMALL_SORT}, 100);
    const struct {
        int64_t id, code, tag;
        const char *index;
    } clashes[] = {{50, 1, 1, ""},
                   {500, 1, 1, ""},
                   {-1, 500, 1, "by_code"},
                   {-1, 5000, 1, "by_code"},
                   {-1, 1, -50, "by_tag"}};
    struct script script = {0};
    for (size_t i = 0; i < COUNT_OF(clashes); i++) {
        dt_load *load = load_after_changes(&ledger, &script);
        assert_ok(dt_load_row(
            load, ROW(dt_int(clashes[i].id), dt_int(clashes[i].code), dt_int(clashes[i].tag)), 0,
            NULL));
        assert_status(dt_load_commit(load), DT_DUPLICATE);
        assert_string_equal(dt_last_conflict()->index, clashes[i].index);
        assert_ledger_plain(&ledger, 100);
    }
    dt_load_abort(load_after_changes(&ledger, &script));
    dt_load *load = load_after_changes(&ledger, &script);
    script.cancel_at = script.reports + 2;
    assert_status(dt_load_commit(load), DT_ERR_CANCELLED);
    commit_plain(&ledger, 101, 101);
    dt_txn *txn = writer_of(&ledger);
    assert_ok(dt_row_delete(txn, ACCOUNTS, 101));
    assert_ok(dt_txn_commit(txn));
    ledger_crash_after(&ledger, load_until_the_crash);
    ledger_reopen(&ledger);
    assert_no_note_index(&ledger);
    assert_ledger_plain(&ledger, 100);
    ledger_close(&ledger);
}

static void load_between_commits(struct ledger *ledger)
{
    commit_plain(ledger, 1, 10);
    dt_txn *txn = writer_of(ledger);
    assert_ok(dt_table_drop(txn, ACCOUNTS));
    create_accounts(txn);
    assert_ok(dt_load_commit(load_plain(txn, 0, 1000, NULL)));
    commit_plain(ledger, 1001, 1010);
}

static void recovery_replays_only_the_commits_after_a_load(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 0);
    ledger_crash_after(&ledger, load_between_commits);
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, 1010);
    ledger_close(&ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(build_can_be_cancelled_at_each_report_and_a_drop_frees_its_space),
        cmocka_unit_test(build_misses_no_change_made_meanwhile),
        cmocka_unit_test(duplicate_fails_a_unique_build_whether_it_came_before_or_during),
        cmocka_unit_test(build_follows_a_table_that_is_cleared_meanwhile),
        cmocka_unit_test(crash_in_mid_build_leaves_nothing),
        cmocka_unit_test(damaged_unique_index_refuses_what_it_must_check_until_rebuilt),
        cmocka_unit_test(checkpoint_sets_a_damaged_index_aside_and_keeps_the_rows),
        cmocka_unit_test(load_outgrows_the_budgets_and_is_durable_without_a_log),
        cmocka_unit_test(failed_load_takes_its_whole_transaction_with_it),
        cmocka_unit_test(recovery_replays_only_the_commits_after_a_load),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
