/* Particular queries and their answers. */
#include <math.h>

#include "scene.h"

/* Table t has one column with one index, and a row for each value, whose id is its place from 1. */
static void make_column(struct scene *scene, dt_column_type type, bool descending,
                        const dt_value *values, size_t count)
{
    *scene = (struct scene){.path = scratch_path()};
    assert_ok(scene_open(scene, (dt_db_options){0}));
    dt_txn *txn;
    assert_ok(dt_txn_begin(scene->db, DT_WRITE, &txn));
    assert_ok(dt_table_create(txn, "t", &(dt_column){.name = "v", .type = type}, 1));
    const dt_index_definition index = {"by_v", &(dt_index_column){"v", descending}, 1,
                                       DT_INDEX_UNIQUE};
    assert_ok(dt_table_add_index(txn, "t", &index));
    for (size_t i = 0; i < count; i++)
        assert_ok(dt_row_insert(txn, "t", &(dt_row){0, &values[i], 1}, 0, NULL));
    assert_ok(dt_txn_commit(txn));
    scene_renew(scene);
}

static void descending_index_gives_the_values_between_its_bounds(void **state)
{
    (void)state;
    struct scene scene;
    const dt_value values[] = {dt_int(10), dt_int(20), dt_int(30), dt_int(40), dt_int(50)};
    make_column(&scene, DT_COLUMN_INTEGER, true, values, COUNT(values));
    dt_query *query =
        QUERY(WHERE(dt_where(0, DT_AT_LEAST, dt_int(15)), dt_where(0, DT_AT_MOST, dt_int(45))),
              ORDER({0, false}), .index = "by_v");
    assert_that(plan_of(scene.txn, query).ordered);
    check_query_ids(scene.txn, query, IDS(2, 3, 4));
    query->order = &(dt_order){0, true};
    check_query_ids(scene.txn, query, IDS(4, 3, 2));
    scene_close(&scene);
}

static void reverse_scan_of_a_snapshot_misses_a_later_commit(void **state)
{
    (void)state;
    struct scene scene;
    const dt_value values[] = {dt_int(10), dt_int(20), dt_int(30), dt_int(100)};
    make_column(&scene, DT_COLUMN_INTEGER, false, values, 3);
    dt_txn *writer;
    assert_ok(dt_txn_begin(scene.db, DT_WRITE, &writer));
    assert_ok(dt_row_insert(writer, "t", &(dt_row){0, &values[3], 1}, 0, NULL));
    assert_ok(dt_txn_commit(writer));
    const dt_query *query =
        QUERY(WHERE(dt_where(0, DT_GREATER, dt_int(10))), ORDER({0, true}), .index = "by_v");
    check_query_ids(scene.txn, query, IDS(3, 2));
    scene_renew(&scene);
    check_query_ids(scene.txn, query, IDS(4, 3, 2));
    scene_close(&scene);
}

static void results_keep_their_instant_while_their_transaction_writes(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, 40, 1 << TENS);
    dt_txn *writer;
    dt_results *results;
    assert_ok(dt_txn_begin(scene.db, DT_WRITE, &writer));
    assert_ok(dt_row_delete(writer, "t", 13));
    const dt_query *query =
        QUERY(WHERE(dt_where(TENS, DT_EQUAL, dt_int(3))), ORDER({DT_ID_COLUMN, false}));
    assert_ok(dt_query_open(writer, query, &results));
    assert_ok(dt_row_delete(writer, "t", 23));
    check_query_ids(writer, query, IDS(3, 33));
    assert_ok(dt_table_drop(writer, "t"));
    dt_txn_rollback(writer);
    check_ids(results, IDS(3, 23, 33));
    const dt_value operand = dt_int(4);
    assert_ok(dt_results_restart(results, &operand, 1));
    check_ids(results, IDS(4, 14, 24, 34));
    dt_results_close(results);
    scene_close(&scene);
}

static void find_takes_any_equal_number_and_nothing_else(void **state)
{
    (void)state;
    struct scene scene;
    const dt_value values[] = {dt_double(0), dt_double(0x1p53), dt_null(), dt_double(2.5)};
    make_column(&scene, DT_COLUMN_REAL, true, values, COUNT(values));
    const struct {
        dt_value key;
        int64_t id;
    } cases[] = {{dt_double(-0.0), 1},         {dt_uint(1ULL << 53), 2}, {dt_float(2.5F), 4},
                 {dt_int((1LL << 53) + 1), 0}, {dt_null(), 0},           {dt_double(NAN), 0}};
    dt_row row;
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_status(dt_row_find(scene.txn, "by_v", &cases[i].key, 1, &row),
                      cases[i].id ? DT_OK : DT_NOT_FOUND);
        assert_that(!cases[i].id || row.id == cases[i].id);
    }
    check_query_ids(scene.txn, QUERY(WHERE(dt_where(0, DT_LESS, dt_double(NAN)))), NO_IDS);
    const dt_value word = dt_text("0");
    assert_error(dt_row_find(scene.txn, "by_v", &word, 1, &row), DT_ERR_INVALID, "t.v");
    assert_error(dt_row_find(scene.txn, "by_v", values, 2, &row), DT_ERR_INVALID, "1 columns");
    scene_close(&scene);
}

static void warm_lookups_allocate_nothing(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, 100, 1 << SCATTERED | 1 << TENS);
    dt_results *unique, *plain;
    assert_ok(dt_query_open(scene.txn, QUERY(WHERE({.column = SCATTERED})), &unique));
    assert_ok(dt_query_open(scene.txn, QUERY(WHERE({.column = TENS}), .index = "by_tens"), &plain));
    for (int round = 0; round < 2; round++) {
        allocator_start();
        allocator_fail_at(round);
        for (int64_t id = 1; id <= scene.rows; id++) {
            const dt_value key = dt_int(scene_value(SCATTERED, id)), ten = dt_int(id % 10);
            dt_row row;
            assert_ok(dt_row_find(scene.txn, "by_scattered", &key, 1, &row));
            assert_int_equal(row.id, id);
            assert_ok(dt_results_restart(unique, &key, 1));
            check_ids(unique, IDS(id));
            assert_ok(dt_results_restart(plain, &ten, 1));
            assert_ok(dt_results_next(plain, &row));
            assert_int_equal(row.id % 10, id % 10);
        }
        assert_that(round == 0 || !allocator_has_failed());
        allocator_stop();
    }
    dt_results_close(unique);
    dt_results_close(plain);
    scene_close(&scene);
}

static void long_lists_give_each_row_once_and_do_not_multiply(void **state)
{
    (void)state;
    enum { LENGTH = 100000, ROWS = 3000 };
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, ROWS, 1 << SERIAL);
    const dt_index_column columns[] = {{"serial", true}, {"tens", false}};
    assert_ok(
        dt_db_build_index(scene.db, "t", &(dt_index_definition){"pair", columns, 2, 0}, NULL));
    scene_renew(&scene);
    static dt_value list[LENGTH];
    for (int64_t i = 0; i < LENGTH; i++) /* each even number from 0, twice, out of order */
        list[i] = dt_int(i * 7919 % LENGTH / 2 * 2);
    const dt_value in = dt_tuple(list, LENGTH);
    dt_query *query = QUERY(WHERE(dt_where(SERIAL, DT_IN, in), dt_where(TENS, DT_IN, in)),
                            ORDER({SERIAL, true}), .index = "pair");
    const struct answer answer = assert_same_as_scan(scene.txn, query);
    assert_int_equal(answer.rows, ROWS / 2);
    assert_answer(scene.txn,
                  QUERY(WHERE(dt_where(DT_ID_COLUMN, DT_IN, in)), ORDER({DT_ID_COLUMN, true})),
                  answer);
    scene_close(&scene);
}

static void sorts_spill_only_when_the_wanted_rows_outgrow_the_budget(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, 20000, 1 << SCATTERED);
    scene_close(&scene);
    assert_ok(scene_open(&scene, (dt_db_options){.sort_bytes = 128 << 10}));
    const uint64_t limits[] = {1, 100, 15000, 0};
    for (size_t i = 0; i < COUNT(limits); i++) {
        dt_store_stats before = {0}, after = {0};
        const dt_query *query = QUERY(ORDER({SCATTERED, true}), .limit = limits[i], .offset = 7,
                                      .index = "by_scattered");
        assert_ok(dt_db_get_store_stats(scene.db, &before));
        assert_int_equal(assert_same_as_scan(scene.txn, query).rows,
                         limits[i] ? limits[i] : 20000 - 7);
        assert_ok(dt_db_get_store_stats(scene.db, &after));
        assert_int_equal(after.bytes_written > before.bytes_written, i >= 2);
    }
    scene_close(&scene);
}

static void strings_longer_than_a_key_sort_by_all_their_bytes(void **state)
{
    (void)state;
    struct scene scene;
    make_column(&scene, DT_COLUMN_BLOB, false, NULL, 0);
    static uint8_t bytes[9000] = {[8999] = 1};
    const dt_value values[] = {dt_blob(bytes + 1, 8999), dt_blob(bytes, 9000), dt_blob(bytes, 1025),
                               dt_blob(bytes, 1024),     dt_blob(bytes, 1023), dt_null()};
    dt_txn *txn;
    assert_ok(dt_txn_begin(scene.db, DT_WRITE, &txn));
    assert_ok(dt_table_drop_index(txn, "by_v"));
    for (size_t i = 0; i < COUNT(values); i++)
        assert_ok(dt_row_insert(txn, "t", &(dt_row){0, &values[i], 1}, 0, NULL));
    check_query_ids(txn, QUERY(ORDER({0, false})), IDS(6, 5, 4, 3, 2, 1));
    check_query_ids(txn, QUERY(ORDER({0, true}), .limit = 9), IDS(1, 2, 3, 4, 5, 6));
    dt_txn_rollback(txn);
    scene_close(&scene);
}

static void wrong_queries_are_refused_with_their_cause(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, 10, 1 << TENS);
    const struct {
        const dt_query *query;
        const char *words;
    } cases[] = {
        {&(dt_query){0}, "table is NULL"},
        {&(dt_query){.table = "u"}, "no table named u"},
        {QUERY(WHERE(dt_where(NOTE, DT_LESS, dt_int(1)))), "t.note"},
        {QUERY(WHERE(dt_where(TENS, DT_EQUAL, dt_bool(true)))), "t.tens"},
        {QUERY(WHERE(dt_where(DT_ID_COLUMN, DT_EQUAL, dt_text("1")))), "row id"},
        {QUERY(WHERE(dt_where(NOTE, DT_EQUAL, dt_text_sized(NULL, 3)))), "NULL data"},
        {QUERY(WHERE(dt_where(TENS, DT_IN, dt_int(1)))), "tuple"},
        {QUERY(WHERE({.op = (dt_operator)99})), "operator"},
        {QUERY(WHERE({.unknown = true})), "unknown operand"},
        {QUERY(COLUMNS(6)), "position 6"},
        {QUERY(.order_count = 1), "array is NULL"},
        {QUERY(.index = "none"), "no index named none"},
        {QUERY(.index = "by_tens", .flags = DT_QUERY_TABLE_SCAN), "both"},
        {QUERY(.second_index = "by_tens"), "without a first"},
        {QUERY(.flags = 1 << 9), "flags"},
    };
    dt_results *results;
    dt_row row;
    for (size_t i = 0; i < COUNT(cases); i++)
        assert_error(dt_query_open(scene.txn, cases[i].query, &results), DT_ERR_INVALID,
                     cases[i].words);
    assert_error(dt_query_open(scene.txn, QUERY(.order_count = DT_MAX_QUERY_TERMS + 1), &results),
                 DT_ERR_TOO_BIG, "limit");

    const dt_value word = dt_text("x"), number = dt_int(3);
    assert_error(dt_row_find(scene.txn, "by_tens", &number, 1, &row), DT_ERR_INVALID, "not unique");
    assert_ok(dt_query_open(scene.txn, QUERY(WHERE({.column = TENS})), &results));
    assert_error(dt_results_restart(results, &number, 0), DT_ERR_INVALID, "1 predicates");
    assert_error(dt_results_restart(results, &word, 1), DT_ERR_INVALID, "t.tens");
    assert_error(dt_results_next(results, &row), DT_ERR_INVALID, "t.tens");
    assert_ok(dt_results_restart(results, &number, 1));
    check_ids(results, IDS(3));
    dt_results_close(results);
    scene_close(&scene);
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){.sort_bytes = 64 << 10}, 2000, 1 << TENS | 1 << THIRTEENS);
    const dt_query *queries[] = {
        QUERY(WHERE(dt_where(TENS, DT_EQUAL, dt_int(1)), dt_where(THIRTEENS, DT_EQUAL, dt_int(2))),
              ORDER({SCATTERED, false}), .limit = 5),
        QUERY(WHERE(dt_where(NOTE, DT_AT_LEAST, dt_text("a"))), ORDER({SCATTERED, true}),
              .limit = 1900),
        QUERY(WHERE(dt_where(DT_ID_COLUMN, DT_EQUAL, dt_int(5)))),
    };
    for (size_t i = 0; i < COUNT(queries); i++) {
        const struct answer expected = assert_same_as_scan(scene.txn, queries[i]);
        bool has_failed = true;
        for (long nth = 1; has_failed; nth++) {
            struct answer answer;
            allocator_start();
            allocator_fail_at(nth);
            const dt_status status = answer_of(scene.txn, queries[i], &answer);
            has_failed = allocator_has_failed();
            assert_int_equal(allocator_stop(), 0);
            assert_status(status, has_failed ? DT_ERR_NOMEM : DT_OK);
            assert_that(has_failed || answer.digest == expected.digest);
        }
    }
    assert_that(lookups_of(scene.db, "by_tens").errors > 0);
    assert_int_equal(scene.warnings, 0);
    scene_close(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(descending_index_gives_the_values_between_its_bounds),
        cmocka_unit_test(reverse_scan_of_a_snapshot_misses_a_later_commit),
        cmocka_unit_test(results_keep_their_instant_while_their_transaction_writes),
        cmocka_unit_test(find_takes_any_equal_number_and_nothing_else),
        cmocka_unit_test(warm_lookups_allocate_nothing),
        cmocka_unit_test(long_lists_give_each_row_once_and_do_not_multiply),
        cmocka_unit_test(sorts_spill_only_when_the_wanted_rows_outgrow_the_budget),
        cmocka_unit_test(strings_longer_than_a_key_sort_by_all_their_bytes),
        cmocka_unit_test(wrong_queries_are_refused_with_their_cause),
        cmocka_unit_test(any_allocation_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
