/* Rows, the upkeep of their indexes, and transactions on one thread. */
#include "ledger.h"

static int64_t insert_without_id(dt_txn *txn, int64_t code)
{
    int64_t id;
    assert_ok(dt_row_insert(txn, ACCOUNTS, ROW(dt_null(), dt_int(code)), 0, &id));
    return id;
}

static void row_ids_span_int64_and_follow_the_highest(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 0);
    dt_txn *txn = writer_of(&ledger);
    assert_int_equal(insert_without_id(txn, 1), 1);
    assert_ok(insert_account(txn, INT64_MIN, 2, 2, 0));
    assert_ok(insert_account(txn, 0, 3, 3, 0));
    assert_ok(insert_account(txn, 40, 4, 4, 0));
    assert_int_equal(insert_without_id(txn, 5), 41);
    assert_status(insert_account(txn, 40, 6, 6, 0), DT_DUPLICATE);
    assert_conflict("", 40);
    assert_ok(insert_account(txn, INT64_MAX, 7, 7, 0));
    assert_error(dt_row_insert(txn, ACCOUNTS, ROW(dt_null(), dt_int(8)), 0, NULL), DT_ERR_TOO_BIG,
                 "row id");
    assert_ok(dt_row_delete(txn, ACCOUNTS, INT64_MAX));
    assert_status(dt_row_delete(txn, ACCOUNTS, INT64_MAX), DT_NOT_FOUND);
    assert_int_equal(insert_without_id(txn, 8), 42);
    assert_ok(dt_txn_commit(txn));

    ledger_reopen(&ledger);
    txn = writer_of(&ledger);
    assert_int_equal(insert_without_id(txn, 9), 43);
    assert_that(column_of(txn, ACCOUNTS, INT64_MIN, ID).as.integer == INT64_MIN);
    assert_indexes_agree(txn);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static void failure_on_the_second_unique_index_leaves_no_trace_in_the_first(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    for (int cold = 0; cold < 2; cold++, ledger_reopen(&ledger)) {
        dt_txn *txn = writer_of(&ledger);
        assert_error(insert_account(txn, 4, 40, -2, 0), DT_DUPLICATE, "by_tag");
        assert_conflict("by_tag", 2);
        assert_int_equal(dt_last_conflict()->row_id, 4);
        assert_status(dt_row_update(txn, ACCOUNTS, 1, ROW(dt_int(1), dt_int(40), dt_int(-3)), 0),
                      DT_DUPLICATE);
        assert_conflict("by_tag", 3);
        assert_error(set_column(txn, 1, CODE, dt_null()), DT_ERR_INVALID, "NOT NULL");
        assert_ok(dt_txn_commit(txn));
        assert_ledger_plain(&ledger, 3);
    }
    commit_plain(&ledger, 4, 4);
    ledger_close(&ledger);
}

static void nulls_never_collide(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    dt_txn *txn = writer_of(&ledger);
    const dt_index_definition pair = {
        "pair", LIST(dt_index_column, {"amount", false}, {"tag", true}), DT_INDEX_UNIQUE};
    assert_ok(dt_table_add_index(txn, ACCOUNTS, &pair));
    for (int64_t id = 1; id <= 3; id++) {
        assert_ok(set_column(txn, id, TAG, dt_null()));
        assert_ok(set_column(txn, id, AMOUNT, dt_int(5)));
    }
    assert_ok(dt_row_insert(txn, ACCOUNTS, ROW(dt_int(4), dt_int(40)), DT_REPLACE, NULL));
    assert_ok(set_column(txn, 2, ID, dt_int(20)));
    assert_int_equal(count_of(txn, ACCOUNTS), 4);
    assert_indexes_agree(txn);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static void replace_deletes_every_row_in_its_way(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 5);
    dt_txn *txn = writer_of(&ledger);
    assert_ok(insert_account(txn, 1, 20, -3, DT_REPLACE));
    assert_int_equal(count_of(txn, ACCOUNTS), 3);
    assert_that(column_of(txn, ACCOUNTS, 1, NOTE).type == DT_NULL);
    assert_ok(dt_row_update(txn, ACCOUNTS, 4, ROW(dt_int(5), dt_int(20)), DT_REPLACE));
    assert_int_equal(count_of(txn, ACCOUNTS), 1);
    assert_int_equal(column_of(txn, ACCOUNTS, 5, TAG).as.integer, -4);
    assert_indexes_agree(txn);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static size_t overlay_entries(dt_txn *txn, const char *index)
{
    dt_cursor *cursor;
    assert_ok(
        dt_index_scan(index_tree(txn, index), NULL, DT_SCAN_OVERLAY | DT_SCAN_DELETED, &cursor));
    size_t count = 0;
    while (dt_cursor_next(cursor, &(dt_entry){0}) == DT_OK)
        count++;
    dt_cursor_close(cursor);
    return count;
}

static void update_touches_only_the_indexes_whose_columns_change(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    assert_ok(dt_db_checkpoint(ledger.db));
    dt_txn *txn = writer_of(&ledger);
    assert_ok(set_column(txn, 1, NOTE, dt_text("changed")));
    assert_ok(set_column(txn, 2, TAG, dt_int(99)));
    assert_status(dt_row_update(txn, ACCOUNTS, 4, plain_account(4), 0), DT_NOT_FOUND);
    assert_int_equal(overlay_entries(txn, "by_code"), 0);
    assert_int_equal(overlay_entries(txn, "by_amount"), 0);
    assert_int_equal(overlay_entries(txn, "by_tag"), 2);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static size_t savepoint_in(dt_txn *txn)
{
    size_t savepoint;
    assert_ok(dt_txn_savepoint(txn, &savepoint));
    return savepoint;
}

static void savepoints_nest_and_cover_schema_and_position(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 1);
    dt_txn *txn = writer_of(&ledger);
    assert_ok(dt_txn_set_position(txn, text("kept")));
    for (int64_t depth = 0; depth < 3; depth++) {
        assert_int_equal(savepoint_in(txn), depth);
        insert_plain(txn, depth + 2, depth + 2);
    }
    for (int again = 0; again < 2; again++) {
        assert_ok(dt_txn_set_position(txn, text("undone")));
        assert_ok(dt_table_drop(txn, ACCOUNTS));
        assert_ok(dt_txn_rollback_to(txn, 1));
        assert_plain(txn, 2);
    }
    assert_error(dt_txn_rollback_to(txn, 2), DT_ERR_INVALID, "savepoint 2");
    assert_int_equal(insert_without_id(txn, 30), 3);
    assert_ok(dt_txn_release(txn, 0));
    assert_status(dt_txn_rollback_to(txn, 0), DT_ERR_INVALID);
    assert_ok(dt_txn_commit(txn));

    ledger_reopen(&ledger);
    txn = reader_of(&ledger);
    dt_bytes position;
    assert_ok(dt_txn_position(txn, &position));
    assert_that(same_key(position, text("kept")) && count_of(txn, ACCOUNTS) == 3);
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static void a_fetched_row_and_the_position_outlast_each_other(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 1);
    dt_txn *txn = writer_of(&ledger);
    const dt_bytes stored = text("a position that is longer than the whole of the row");
    assert_ok(dt_txn_set_position(txn, stored));
    assert_ok(set_column(txn, 1, NOTE, dt_text("a note")));
    dt_row row;
    dt_bytes position;
    assert_ok(dt_row_get(txn, ACCOUNTS, 1, &row));
    assert_ok(dt_txn_position(txn, &position));
    assert_that(same_value(row.values[NOTE], dt_text("a note")));
    assert_ok(dt_row_get(txn, ACCOUNTS, 1, &row));
    assert_that(same_key(position, stored));
    dt_txn_rollback(txn);
    ledger_close(&ledger);
}

static void rows_restored_by_a_savepoint_survive_the_reuse_of_space(void **state)
{
    (void)state;
    enum { ROWS = 1000 };
    struct ledger ledger = ledger_open((dt_db_options){.pool_bytes = RIG_SMALL_POOL}, ROWS);
    assert_ok(dt_db_checkpoint(ledger.db));
    dt_txn *txn = writer_of(&ledger);
    assert_ok(dt_table_create(txn, "churn", &(dt_column){.name = "value"}, 1));
    const size_t savepoint = savepoint_in(txn);
    for (int64_t id = 1; id <= ROWS; id++)
        assert_ok(insert_account(txn, id, -id, id, DT_REPLACE));
    assert_ok(dt_txn_rollback_to(txn, savepoint));
    assert_ok(dt_txn_commit(txn));

    uint64_t random = test_seed();
    const dt_store_stats before = ledger_stats(&ledger);
    for (int round = 0; round < 30; round++) {
        txn = writer_of(&ledger);
        assert_ok(dt_table_clear(txn, "churn"));
        for (int i = 0; i < ROWS / SOLO_STRIDE; i++)
            assert_ok(dt_row_insert(txn, "churn", ROW(dt_uint(random_next(&random) / 2)), 0, NULL));
        assert_ok(dt_txn_commit(txn));
        assert_ok(dt_db_checkpoint(ledger.db));
    }
    /* Each round wrote a page of rows and one of the catalog, at the least. */
    assert_that(ledger_stats(&ledger).file_bytes < before.file_bytes + 30 * IO_PAGE);
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, ROWS);
    ledger_close(&ledger);
}

static void reader_keeps_its_instant_and_cannot_write(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){.pool_bytes = RIG_SMALL_POOL}, 300);
    assert_ok(dt_db_checkpoint(ledger.db));
    commit_plain(&ledger, 301, 310);
    dt_txn *reader = reader_of(&ledger);
    for (int round = 0; round < 4; round++) {
        dt_txn *txn = writer_of(&ledger);
        assert_ok(dt_table_drop(txn, ACCOUNTS));
        create_accounts(txn);
        insert_plain(txn, 1000, 1300);
        assert_ok(dt_txn_commit(txn));
        assert_ok(dt_db_checkpoint(ledger.db));
    }
    assert_status(dt_row_delete(reader, ACCOUNTS, 1), DT_ERR_READONLY);
    assert_status(dt_table_clear(reader, ACCOUNTS), DT_ERR_READONLY);
    assert_status(dt_db_close(ledger.db), DT_ERR_BUSY);
    assert_plain(reader, 310);
    assert_ok(dt_txn_commit(reader));
    ledger_close(&ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(row_ids_span_int64_and_follow_the_highest),
        cmocka_unit_test(failure_on_the_second_unique_index_leaves_no_trace_in_the_first),
        cmocka_unit_test(nulls_never_collide),
        cmocka_unit_test(replace_deletes_every_row_in_its_way),
        cmocka_unit_test(update_touches_only_the_indexes_whose_columns_change),
        cmocka_unit_test(savepoints_nest_and_cover_schema_and_position),
        cmocka_unit_test(a_fetched_row_and_the_position_outlast_each_other),
        cmocka_unit_test(rows_restored_by_a_savepoint_survive_the_reuse_of_space),
        cmocka_unit_test(reader_keeps_its_instant_and_cannot_write),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
