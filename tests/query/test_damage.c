/* Queries that meet a damaged index. */
#include "scene.h"
#include "table/table.h"

enum { ROWS = 4000, STRIDE = 4096 };

static bool count_call(void *context, const dt_row *row)
{
    (void)row;
    ++*(size_t *)context;
    return true;
}

/* Returns whether the query went around damage. An error must be one that a scan gives too. */
static bool survives(struct scene *scene, const dt_query *query, struct answer expected)
{
    if (scene_open(scene, (dt_db_options){.flags = DT_OPEN_READONLY, .sort_bytes = 64 << 10}) < 0)
        return false;
    struct answer answer;
    const dt_status status = answer_of(scene->txn, query, &answer);
    if (status == DT_OK) {
        assert_int_equal(answer.rows, expected.rows);
        assert_int_equal(answer.digest, expected.digest);
        assert_that(scene->warnings == 0 || strstr(scene->warning, "needs rebuilding"));
    } else {
        assert_status(status, DT_ERR_CORRUPT);
        assert_status(answer_of(scene->txn, QUERY(.limit = 0), &answer), DT_ERR_CORRUPT);
    }
    const bool went_around = scene->warnings > 0;
    assert_that(!went_around || status == DT_OK);
    scene_close(scene);
    return went_around;
}

static void damage_anywhere_in_an_index_leaves_the_answer_right(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, ROWS, 1 << SCATTERED | 1 << TENS | 1 << THIRTEENS);
    const dt_query *queries[] = {
        QUERY(.index = "by_scattered"),
        QUERY(ORDER({SCATTERED, true}), COLUMNS(SCATTERED)),
        QUERY(ORDER({SCATTERED, false}), COLUMNS(SERIAL), .offset = 1500, .limit = 2000),
        QUERY(ORDER({SERIAL, true}), .limit = 50, .index = "by_scattered"),
        QUERY(ORDER({TENS, true}, {DT_ID_COLUMN, true}), .offset = 3),
        QUERY(WHERE(dt_where(TENS, DT_EQUAL, dt_int(1)), dt_where(THIRTEENS, DT_EQUAL, dt_int(2)))),
        QUERY(WHERE(dt_where(THIRTEENS, DT_AT_LEAST, dt_int(2))), .index = "by_tens",
              .second_index = "by_thirteens"),
    };
    struct answer expected[COUNT(queries)];
    size_t survivals[COUNT(queries)] = {0}, size;
    for (size_t i = 0; i < COUNT(queries); i++)
        expected[i] = assert_same_as_scan(scene.txn, queries[i]);
    scene_close(&scene);
    uint8_t *file = read_file(scene.path, &size);
    for (size_t offset = 40; offset < size; offset += STRIDE) {
        file[offset] ^= 1;
        write_file(scene.path, file, size);
        file[offset] ^= 1;
        for (size_t i = 0; i < COUNT(queries); i++)
            survivals[i] += survives(&scene, queries[i], expected[i]);
    }
    free(file);
    for (size_t i = 0; i < COUNT(queries); i++)
        assert_that(survivals[i] > 0);
}

/* Commits an entry of by_scattered that no row accounts for, and deletes row 1. */
static void plant_entry(struct scene *scene, int64_t number, bool is_cut_short)
{
    dt_txn *txn;
    struct read_view read_view;
    assert_ok(dt_txn_begin(scene->db, DT_WRITE, &txn));
    assert_ok(dt_row_delete(txn, "t", 1));
    assert_ok(txn_read_view(txn, &read_view));
    const dt_value value = dt_int(number);
    dt_key key;
    assert_ok(dt_key_encode(&value, 1, &key));
    key.size -= is_cut_short;
    const struct entry entry = {.full_key = {dt_key_bytes(&key), row_number(-1)}};
    const struct table_index *index = schema_index(read_view.schema, "by_scattered", NULL);
    assert_ok(index_change(tree_in(read_view.store, index->tree), CHANGE_ADD, &entry));
    assert_ok(dt_txn_commit(txn));
    scene_renew(scene);
}

static void stray_entry_shows_no_row_twice_to_the_filter(void **state)
{
    (void)state;
    for (int is_cut_short = 0; is_cut_short < 2; is_cut_short++) {
        struct scene scene;
        scene_make(&scene, (dt_db_options){0}, 500, 1 << SCATTERED);
        plant_entry(&scene, 500000, is_cut_short);
        size_t calls = 0;
        dt_query *query = QUERY(ORDER({SCATTERED, false}), COLUMNS(is_cut_short ? SCATTERED : TENS),
                                .filter = count_call, .filter_context = &calls);
        assert_int_equal(assert_same_as_scan(scene.txn, query).rows, 499);
        assert_int_equal(calls, 2 * 499);
        assert_that(strstr(scene.warning, is_cut_short ? "malformed" : "does not exist"));

        assert_that(strstr(plan_of(scene.txn, query).explanation, "by_scattered is damaged"));
        query->index = "by_scattered";
        assert_same_as_scan(scene.txn, query);
        const dt_lookup_stats stats = lookups_of(scene.db, "by_scattered");
        assert_that(stats.fallbacks == 2 && stats.hits == 0 && scene.warnings == 1);
        scene_close(&scene);
    }
}

static void find_and_restart_use_the_table_until_the_rebuild(void **state)
{
    (void)state;
    struct scene scene;
    scene_make(&scene, (dt_db_options){0}, 500, 1 << SCATTERED);
    plant_entry(&scene, 500000, false);
    const dt_value stray = dt_int(500000), key = dt_int(scene_value(SCATTERED, 7));
    dt_results *results;
    dt_row row;
    assert_ok(dt_query_open(scene.txn, QUERY(WHERE(dt_where(SCATTERED, DT_EQUAL, key))), &results));
    check_ids(results, IDS(7));
    assert_status(dt_row_find(scene.txn, "by_scattered", &stray, 1, &row), DT_NOT_FOUND);
    assert_int_equal(scene.warnings, 1);
    assert_ok(dt_row_find(scene.txn, "by_scattered", &key, 1, &row));
    assert_that(row.id == 7 && row.values[SERIAL].as.integer == 7);
    assert_ok(dt_results_restart(results, &key, 1));
    check_ids(results, IDS(7));
    dt_results_close(results);

    assert_ok(dt_db_rebuild_index(scene.db, "by_scattered", NULL));
    scene_renew(&scene);
    assert_status(dt_row_find(scene.txn, "by_scattered", &stray, 1, &row), DT_NOT_FOUND);
    const dt_lookup_stats stats = lookups_of(scene.db, "by_scattered");
    assert_that(stats.hits == 2 && stats.fallbacks == 3 && scene.warnings == 1);
    scene_close(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(damage_anywhere_in_an_index_leaves_the_answer_right),
        cmocka_unit_test(stray_entry_shows_no_row_twice_to_the_filter),
        cmocka_unit_test(find_and_restart_use_the_table_until_the_rebuild),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
