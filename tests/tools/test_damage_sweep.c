/* Recovery with each page zeroed, and each call to the disk failed, in turn. */
#include "table/ledger.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

enum { ROWS = 1500, DELETED_EVERY = 50, CHANGED_EVERY = 70, CHANGED_AMOUNT = 99 };

struct losses {
    size_t count;
    uint64_t rows;
    bool is_vague; /* a finding does not say which rows it is about */
    bool covers[ROWS + 1];
};

static void note_loss(void *context, const dt_finding *finding)
{
    struct losses *losses = context;
    losses->count++;
    losses->rows += finding->entries;
    losses->is_vague |= !finding->has_row_ids;
    for (int64_t id = 1; finding->has_row_ids && id <= ROWS; id++)
        losses->covers[id] |= id >= finding->first_row_id && id <= finding->last_row_id;
}

static void change_rows(struct ledger *ledger)
{
    dt_txn *txn = writer_of(ledger);
    for (int64_t id = CHANGED_EVERY; id <= ROWS; id += CHANGED_EVERY)
        assert_ok(set_column(txn, id, AMOUNT, dt_int(CHANGED_AMOUNT)));
    for (int64_t id = DELETED_EVERY; id <= ROWS; id += DELETED_EVERY)
        assert_ok(dt_row_delete(txn, ACCOUNTS, id));
    assert_ok(dt_txn_commit(txn));
}

static const char *copy_with_zeroed_page(const char *path, size_t page)
{
    static const char *const suffixes[] = {"", "-log0", "-log1"};
    const char *copy = scratch_path();
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        char name[PATH_MAX];
        size_t size;
        snprintf(name, sizeof name, "%s%s", path, suffixes[i]);
        uint8_t *bytes = read_file(name, &size);
        if (i == 0)
            memset(bytes + page * IO_PAGE, 0, IO_PAGE);
        snprintf(name, sizeof name, "%s%s", copy, suffixes[i]);
        write_file(name, bytes, size);
        free(bytes);
    }
    return copy;
}

static void assert_only_reported_rows_are_missing(dt_txn *txn, const struct losses *losses)
{
    uint64_t missing = 0;
    for (int64_t id = 1; id <= ROWS; id++) {
        dt_row row;
        const dt_status status = dt_row_get(txn, ACCOUNTS, id, &row);
        if (id % DELETED_EVERY == 0) {
            assert_status(status, DT_NOT_FOUND);
        } else if (status == DT_OK) {
            assert_int_equal(row.values[AMOUNT].as.integer,
                             id % CHANGED_EVERY ? id % 7 : CHANGED_AMOUNT);
        } else {
            assert_that(losses->covers[id] || losses->is_vague);
            missing++;
        }
    }
    assert_that(missing <= losses->rows);
    assert_indexes_agree(txn);
}

static const char *crashed_database(void)
{
    struct ledger ledger = ledger_open((dt_db_options){.durability = DT_DURABLE_LOG}, ROWS);
    ledger_crash_after(&ledger, change_rows);
    return ledger.path;
}

static void no_zeroed_page_loses_a_row_in_silence(void **state)
{
    (void)state;
    const char *path = crashed_database();
    size_t size, costly_pages = 0;
    free(read_file(path, &size));
    for (size_t page = 0; page < size / IO_PAGE; page++) {
        const char *damaged = copy_with_zeroed_page(path, page);
        struct ledger copy = {scratch_path(), {.durability = DT_DURABLE_NONE}, NULL};
        struct losses losses = {0};
        assert_ok(dt_file_recover(damaged, copy.path,
                                  &(dt_inspection){.found = note_loss, .context = &losses}));
        if (losses.count > 0)
            assert_status(dt_file_check(damaged, NULL), DT_ERR_CORRUPT);
        costly_pages += losses.rows > 0;
        ledger_reopen(&copy);
        dt_txn *txn = reader_of(&copy);
        const dt_table *table;
        assert_ok(dt_table_at(txn, 0, &table));
        if (strcmp(table->name, ACCOUNTS) == 0)
            assert_only_reported_rows_are_missing(txn, &losses);
        else
            assert_that(losses.is_vague &&
                        count_of(txn, table->name) + losses.rows >= ROWS - ROWS / DELETED_EVERY);
        dt_txn_rollback(txn);
        ledger_close(&copy);
    }
    assert_that(costly_pages > 0);
}

static void a_failed_read_of_the_header_costs_nothing(void **state)
{
    (void)state;
    const char *path = crashed_database();
    struct ledger copy = {scratch_path(), {.durability = DT_DURABLE_NONE}, NULL};
    struct losses losses = {0};
    spy_fail_at(SPY_READ, 1, EIO);
    assert_ok(
        dt_file_recover(path, copy.path, &(dt_inspection){.found = note_loss, .context = &losses}));
    assert_that(spy_has_failed());
    assert_int_equal(losses.count, 0);
    ledger_reopen(&copy);
    dt_txn *txn = reader_of(&copy);
    assert_only_reported_rows_are_missing(txn, &losses);
    dt_txn_rollback(txn);
    ledger_close(&copy);
}

static void a_recovery_that_fails_to_write_leaves_no_destination(void **state)
{
    (void)state;
    const char *path = crashed_database();
    for (long nth = 1;; nth++) {
        const char *copy = scratch_path();
        spy_fail_at(SPY_WRITE, nth, ENOSPC);
        const dt_status status = dt_file_recover(path, copy, NULL);
        const bool has_failed = spy_has_failed();
        spy_fail_at(SPY_WRITE, 0, 0);
        assert_int_equal(access(copy, F_OK) == 0, status == DT_OK);
        if (status == DT_OK)
            assert_ok(dt_file_check(copy, NULL));
        if (!has_failed) {
            assert_that(status == DT_OK && nth > 1);
            return;
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_zeroed_page_loses_a_row_in_silence),
        cmocka_unit_test(a_failed_read_of_the_header_costs_nothing),
        cmocka_unit_test(a_recovery_that_fails_to_write_leaves_no_destination),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
