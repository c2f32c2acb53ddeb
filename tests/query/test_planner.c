/* The planner's choices, automatic indexes and the counters. */
#include <pthread.h>

#include "scene.h"

enum { ROWS = 5000, ALL_INDEXED = (1 << NOTE) - 1 };

static const dt_db_options AUTOMATIC = {
    .flags = DT_OPEN_AUTO_INDEX, .auto_index_limit = 2, .auto_index_rows = 1000};

static dt_predicate equal(size_t column, int64_t value)
{
    return dt_where(column, DT_EQUAL, dt_int(value));
}

/* The query also answers rightly, both as it is and under the plan. */
static dt_plan assert_plan(struct scene *scene, dt_query *query, const char *index,
                           const char *words)
{
    const dt_plan plan = plan_of(scene->txn, query);
    if (strcmp(plan.index, index) != 0 || !strstr(plan.explanation, words))
        test_failed(__FILE__, __LINE__, "expected %s, %s; got %s", index, words, plan.explanation);
    dt_query repeated = *query;
    repeated.index = plan.index;
    repeated.second_index = plan.second_index;
    repeated.flags = plan.flags;
    assert_answer(scene->txn, &repeated, assert_same_as_scan(scene->txn, query));
    return plan;
}

static void choice_follows_the_counts_of_skewed_data(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, ROWS, ALL_INDEXED);
    assert_plan(&scene, QUERY(WHERE(equal(SKEWED, 0))), "", "over 20%");
    assert_int_equal(assert_plan(&scene, QUERY(WHERE(equal(SKEWED, 7))), "by_skewed", "").rows, 5);
    assert_plan(&scene, QUERY(WHERE(equal(SKEWED, 7), equal(TENS, 0))), "by_skewed", "cheapest");
    assert_plan(&scene, QUERY(WHERE(equal(SKEWED, 0), equal(TENS, 1))), "by_tens", "cheapest");
    assert_plan(&scene, QUERY(WHERE(dt_where(SERIAL, DT_LESS, dt_int(990)))), "by_serial", "");
    assert_plan(&scene, QUERY(WHERE(dt_where(SERIAL, DT_LESS, dt_int(1010)))), "", "over 20%");
    assert_plan(&scene, QUERY(WHERE(equal(SKEWED, 0)), COLUMNS(SKEWED, DT_ID_COLUMN)), "by_skewed",
                "read only index");
    assert_plan(&scene, QUERY(WHERE(equal(TENS, 1), equal(THIRTEENS, 2))), "by_tens",
                "intersected with index by_thirteens");
    assert_plan(&scene, QUERY(WHERE(equal(TENS, 1), dt_where(DT_ID_COLUMN, DT_LESS, dt_int(50)))),
                "", "by row id");
    assert_that(assert_plan(&scene, QUERY(WHERE(equal(TENS, 1), equal(SCATTERED, 7919))),
                            "by_scattered", "unique")
                    .at_most_one);
    assert_plan(&scene, QUERY(WHERE(dt_where(NOTE, DT_IS_NULL, dt_null()))), "", "no index");
    scene_close(&scene);

    assert_ok(scene_open(&scene, (dt_db_options){.scan_percent = 5}));
    assert_plan(&scene, QUERY(WHERE(equal(TENS, 1))), "", "over 5%");
    scene_close(&scene);
}

static void order_comes_from_an_index_unless_another_leaves_few_rows(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, ROWS, ALL_INDEXED);
    assert_plan(&scene, QUERY(ORDER({SCATTERED, true})), "by_scattered", "in reverse");
    assert_plan(&scene, QUERY(ORDER({DT_ID_COLUMN, true})), "", "no sort");
    assert_plan(&scene, QUERY(WHERE(equal(TENS, 1)), ORDER({DT_ID_COLUMN, true})), "by_tens",
                "no sort");
    assert_plan(&scene, QUERY(WHERE(equal(TENS, 1)), ORDER({SCATTERED, false}), .limit = 3),
                "by_scattered", "no sort");
    assert_plan(&scene, QUERY(WHERE(equal(SKEWED, 7)), ORDER({SCATTERED, false}), .limit = 3),
                "by_skewed", "top 3");
    assert_plan(&scene, QUERY(ORDER({TENS, false}, {SERIAL, true})), "", "then sort");
    scene_close(&scene);
}

static void unknown_operands_are_estimated_from_the_trees(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, ROWS, ALL_INDEXED);
    const size_t columns[] = {SERIAL, SCATTERED, TENS, THIRTEENS};
    const uint64_t rows[] = {1, 1, ROWS / 10, ROWS / 13};
    for (size_t i = 0; i < COUNT(columns); i++) {
        const dt_plan plan = plan_of(scene.txn, QUERY(WHERE({columns[i], .unknown = true})));
        assert_in_range(plan.rows, rows[i] - rows[i] / 5, rows[i] + rows[i] / 5);
        assert_that(plan.index[0] && plan.at_most_one == (columns[i] == SCATTERED));
    }
    const dt_plan list =
        plan_of(scene.txn, QUERY(WHERE({SERIAL, DT_IN, true, dt_tuple(NULL, 30)})));
    assert_int_equal(list.rows, 30);
    const dt_plan range = plan_of(scene.txn, QUERY(WHERE({SERIAL, DT_LESS, .unknown = true},
                                                         {SERIAL, DT_GREATER, .unknown = true})));
    assert_string_equal(range.index, "by_serial");
    assert_that(list.cost < range.cost && range.cost < ROWS);
    scene_close(&scene);
}

static size_t index_count(struct scene *scene)
{
    const dt_table *table;
    scene_renew(scene);
    assert_ok(dt_table_find(scene->txn, "t", &table));
    for (size_t i = 0; i < table->index_count; i++)
        assert_that(table->indexes[i]->definition.flags & DT_INDEX_AUTOMATIC);
    return table->index_count;
}

static void queries_build_what_they_lack_up_to_the_limit(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, AUTOMATIC, 2000, 0);
    const dt_query *filter = QUERY(WHERE(equal(SERIAL, 5))),
                   *sort = QUERY(ORDER({SCATTERED, true}));
    const dt_plan join = plan_of(scene.txn, QUERY(WHERE({SERIAL, .unknown = true})));
    assert_that(join.builds_index && join.cost < 100 && !join.index[0] && !join.flags);
    assert_that(plan_of(scene.txn, sort).builds_index && plan_of(scene.txn, sort).ordered);
    assert_int_equal(index_count(&scene), 0);

    /* The second time, the reader's own version still lacks the index. */
    check_query_ids(scene.txn, filter, IDS(5));
    check_query_ids(scene.txn, filter, IDS(5));
    assert_int_equal(stats_of(scene.db).hits, 2);
    assert_same_as_scan(scene.txn, sort);
    assert_int_equal(stats_of(scene.db).hits, 3);
    assert_int_equal(stats_of(scene.db).misses, 0);
    assert_same_as_scan(scene.txn, QUERY(WHERE(equal(SKEWED, 7))));
    assert_int_equal(stats_of(scene.db).misses, 1);
    assert_int_equal(stats_of(scene.db).automatic_indexes, 2);
    assert_int_equal(index_count(&scene), 2);
    scene_close(&scene);
}

static void index_of_newer_rows_is_not_used(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, AUTOMATIC, 2000, 0);
    dt_txn *writer;
    assert_ok(dt_txn_begin(scene.db, DT_WRITE, &writer));
    assert_ok(dt_row_delete(writer, "t", 5));
    assert_ok(dt_txn_commit(writer));
    check_query_ids(scene.txn, QUERY(WHERE(equal(SERIAL, 5))), IDS(5));
    assert_int_equal(stats_of(scene.db).hits, 0);
    assert_int_equal(index_count(&scene), 1);
    check_query_ids(scene.txn, QUERY(WHERE(equal(SERIAL, 5))), NO_IDS);
    scene_close(&scene);
}

static void queries_scan_where_they_cannot_or_need_not_build(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, AUTOMATIC, 2000, 0);
    const dt_query *query = QUERY(WHERE(equal(SERIAL, 5)));
    dt_txn *writer;
    assert_ok(dt_txn_begin(scene.db, DT_WRITE, &writer));
    check_query_ids(writer, query, IDS(5));
    check_query_ids(scene.txn, query, IDS(5));
    dt_txn_rollback(writer);
    assert_int_equal(index_count(&scene), 0);
    scene_close(&scene);
    const dt_db_options others[] = {
        {.auto_index_rows = 1},
        {.flags = DT_OPEN_AUTO_INDEX},
        {.flags = DT_OPEN_AUTO_INDEX | DT_OPEN_READONLY, .auto_index_rows = 1}};
    for (size_t i = 0; i < COUNT(others); i++) {
        assert_ok(scene_open(&scene, others[i]));
        assert_that(!plan_of(scene.txn, query).builds_index);
        check_query_ids(scene.txn, query, IDS(5));
        assert_int_equal(index_count(&scene) + scene.warnings, 0);
        scene_close(&scene);
    }
}

static void index_whose_keys_are_too_long_is_tried_once(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, AUTOMATIC, 2000, 0);
    static const char LONG_NOTE[DT_MAX_KEY_SIZE];
    const dt_value values[] = {[NOTE] = dt_text_sized(LONG_NOTE, sizeof LONG_NOTE)};
    dt_txn *writer;
    assert_ok(dt_txn_begin(scene.db, DT_WRITE, &writer));
    assert_ok(dt_row_update(writer, "t", 5, &(dt_row){0, values, COUNT(values)}, 0));
    assert_ok(dt_txn_commit(writer));
    for (int i = 0; i < 2; i++) {
        assert_int_equal(index_count(&scene), 0);
        check_query_ids(scene.txn, QUERY(WHERE(dt_where(NOTE, DT_EQUAL, values[NOTE]))), IDS(5));
        assert_int_equal(scene.warnings, 1);
    }
    scene_close(&scene);
}

enum { LOOKUPS = 2000 };

static void *look_up(void *db)
{
    dt_txn *txn;
    assert_ok(dt_txn_begin(db, DT_READ, &txn));
    for (int64_t i = 0; i < LOOKUPS; i++) {
        const dt_value key = dt_int(scene_value(SCATTERED, 1 + i % 10));
        assert_ok(dt_row_find(txn, "by_scattered", &key, 1, &(dt_row){0}));
    }
    dt_txn_rollback(txn);
    return NULL;
}

static void keep_text(void *context, const char *metrics, size_t size)
{
    assert_int_equal(strlen(metrics), size);
    *(char **)context = strdup(metrics);
}

static void counters_add_up_across_threads_and_reach_the_text(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, 10, 1 << SCATTERED);
    const dt_index_definition odd = {"a\"b\\c\nd\xff\xc3\xa9", &(dt_index_column){"note", 0}, 1, 0};
    assert_ok(dt_db_build_index(scene.db, "t", &odd, NULL));
    pthread_t other;
    assert_int_equal(pthread_create(&other, NULL, look_up, scene.db), 0);
    look_up(scene.db);
    pthread_join(other, NULL);
    check_query_ids(scene.txn, QUERY(WHERE(equal(TENS, 1))), IDS(1));
    check_query_ids(scene.txn, QUERY(WHERE(equal(DT_ID_COLUMN, 2))), IDS(2));

    const dt_query_stats stats = stats_of(scene.db);
    assert_int_equal(lookups_of(scene.db, "by_scattered").hits, 2 * LOOKUPS);
    assert_that(stats.hits == 2 * LOOKUPS && stats.misses == 1 && stats.table_reads == 1);
    assert_status(dt_db_get_lookup_stats(scene.db, "none", &(dt_lookup_stats){0}), DT_NOT_FOUND);
    unsigned long long timed = 0;
    for (size_t i = 0; i < DT_LATENCY_BUCKETS; i++)
        timed += stats.latency[i];
    assert_in_range(timed, 2 * LOOKUPS / 128, 2 * LOOKUPS / 32);

    char *metrics = NULL, last_bucket[80];
    snprintf(last_bucket, sizeof last_bucket, "_bucket{le=\"+Inf\"} %llu\n", timed);
    assert_ok(dt_db_export_metrics(scene.db, keep_text, &metrics));
    const char *const parts[] = {
        "\ndualtree_index_lookups_total{table=\"t\",index=\"by_scattered\",outcome=\"hit\"} 4000\n",
        "index=\"a\\\"b\\\\c\\nd\\\\xff\xc3\xa9\",",
        "# TYPE dualtree_lookup_misses_total counter\ndualtree_lookup_misses_total 1\n",
        "# TYPE dualtree_overlay_bytes gauge\n",
        "_bucket{le=\"0.000000128\"} ",
        last_bucket};
    for (size_t i = 0; i < COUNT(parts); i++)
        assert_that(metrics && strstr(metrics, parts[i]));
    free(metrics);
    scene_close(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(choice_follows_the_counts_of_skewed_data),
        cmocka_unit_test(order_comes_from_an_index_unless_another_leaves_few_rows),
        cmocka_unit_test(unknown_operands_are_estimated_from_the_trees),
        cmocka_unit_test(queries_build_what_they_lack_up_to_the_limit),
        cmocka_unit_test(index_of_newer_rows_is_not_used),
        cmocka_unit_test(queries_scan_where_they_cannot_or_need_not_build),
        cmocka_unit_test(index_whose_keys_are_too_long_is_tried_once),
        cmocka_unit_test(counters_add_up_across_threads_and_reach_the_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
