/* The transient index of results that are restarted with new operands. Its effect shows in the
 * blocks that are asked of the pool. */
#include "scene.h"

enum { ROWS = 20000, PROBES = 300 };

static uint64_t blocks_asked_for(dt_db *db)
{
    dt_store_stats stats = {.size = sizeof stats};
    assert_ok(dt_db_get_store_stats(db, &stats));
    return stats.pool_hits + stats.pool_misses;
}

static void probe_often(struct scene *scene, const dt_query *query)
{
    dt_results *results;
    assert_ok(dt_query_open(scene->txn, query, &results));
    for (int64_t id = 1; id <= ROWS; id += ROWS / PROBES) {
        const dt_value operands[] = {dt_int(scene_value(SCATTERED, id)), dt_int(id % 2 ? 0 : id)};
        assert_ok(dt_results_restart(results, operands, 2));
        check_ids(results, &id, 1);
        assert_ok(dt_results_restart(results, (dt_value[]){operands[0], dt_int(id + 1)}, 2));
        check_ids(results, NO_IDS);
    }
    dt_results_close(results);
}

static void check_budget(size_t sort_bytes, unsigned flags)
{
    struct scene scene;
    scene_make(&scene, (dt_db_options){.sort_bytes = sort_bytes}, ROWS, 0);
    scene_close(&scene);
    assert_ok(scene_open(&scene, (dt_db_options){.flags = flags, .sort_bytes = sort_bytes}));
    const dt_query *query = QUERY(
        WHERE(dt_where(SCATTERED, DT_EQUAL, dt_int(0)), dt_where(SERIAL, DT_AT_LEAST, dt_int(0))));
    const uint64_t before = blocks_asked_for(scene.db);
    assert_same_as_scan(scene.txn, query);
    const uint64_t two_scans = blocks_asked_for(scene.db) - before;
    probe_often(&scene, query);
    assert_that(blocks_asked_for(scene.db) - before < two_scans * PROBES / 10);
    assert_int_equal(scene.warnings, 0);
    scene_close(&scene);
}

static void many_probes_cost_a_few_scans(void **state)
{
    (void)state;
    check_budget(0, 0);
}

static void past_the_budget_it_is_in_a_temporary_file_also_for_a_read_only_database(void **state)
{
    (void)state;
    check_budget(64 << 10, DT_OPEN_READONLY);
}

static void common_values_and_orders_give_the_answers_of_a_scan(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){.sort_bytes = 64 << 10}, ROWS, 0);
    dt_predicate predicate = dt_where(SKEWED, DT_EQUAL, dt_int(1));
    const dt_query query = {
        .table = "t", .predicates = &predicate, .predicate_count = 1, ORDER({DT_ID_COLUMN, true})};
    dt_results *restarted, *fresh;
    assert_ok(dt_query_open(scene.txn, &query, &restarted));
    for (int64_t id = 1; id < 60; id++) {
        predicate.operand = id % 7 ? dt_int(scene_value(SKEWED, id * 5)) : dt_null();
        assert_ok(dt_results_restart(restarted, &predicate.operand, 1));
        assert_ok(dt_query_open(scene.txn, &query, &fresh));
        dt_row row, expected;
        while (dt_results_next(fresh, &expected) == DT_OK)
            assert_that(dt_results_next(restarted, &row) == DT_OK && row.id == expected.id);
        assert_status(dt_results_next(restarted, &row), DT_END);
        dt_results_close(fresh);
    }
    dt_results_close(restarted);
    scene_close(&scene);
}

static void a_build_that_runs_out_of_memory_leaves_the_scans(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, 2000, 0);
    const dt_value operand = dt_int(scene_value(SCATTERED, 5));
    for (long nth = 1; nth <= 3; nth++) {
        dt_results *results;
        assert_ok(dt_query_open(scene.txn, QUERY(WHERE(dt_where(SCATTERED, DT_EQUAL, operand))),
                                &results));
        check_ids(results, IDS(5));
        assert_ok(dt_results_restart(results, &operand, 1));
        check_ids(results, IDS(5));
        allocator_start();
        allocator_fail_at(nth);
        assert_ok(dt_results_restart(results, &operand, 1));
        assert_that(allocator_has_failed() && allocator_stop() == 0);
        check_ids(results, IDS(5));
        dt_results_close(results);
    }
    assert_int_equal(scene.warnings, 3);
    scene_close(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(many_probes_cost_a_few_scans),
        cmocka_unit_test(past_the_budget_it_is_in_a_temporary_file_also_for_a_read_only_database),
        cmocka_unit_test(common_values_and_orders_give_the_answers_of_a_scan),
        cmocka_unit_test(a_build_that_runs_out_of_memory_leaves_the_scans),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
