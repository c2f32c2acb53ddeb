/* Memory budgets, the file's space, and trees that grow and shrink. */
#include "support/rig.h"

static const dt_store_options defaults;

static uint64_t used_bytes(const struct rig *rig)
{
    const dt_store_stats stats = rig_stats(rig);
    return stats.file_bytes - stats.free_bytes;
}

/* Inserts odd keys until the overlay is full, and returns the number of the key it refused. */
static size_t fill_overlay(const struct rig *rig)
{
    const size_t budget = rig->options.overlay_bytes;
    for (size_t n = 1;; n += 2) {
        const bool due = dt_store_checkpoint_due(rig->store);
        const uint64_t used = rig_stats(rig).overlay_bytes;
        assert_that(due == (used >= budget / 4 * 3) && used <= budget + budget / 8);
        const dt_status status = rig_insert(rig, key_number(SHAPE_MIXED, n), n, 0, NULL);
        if (status != DT_OK) {
            assert_error(status, DT_ERR_FULL, "overlay");
            assert_that(due);
            return n;
        }
    }
}

static void a_full_overlay_refuses_new_entries_but_allows_every_rollback(void **state)
{
    struct rig rig =
        rig_open_cold(kind_under_test(state), (dt_store_options){.overlay_bytes = 1 << 20},
                      (struct series){SHAPE_MIXED, 0, 1, 1});
    const size_t refused = fill_overlay(&rig);
    assert_status(rig_mask(&rig, key_number(SHAPE_MIXED, 0), 0), DT_ERR_FULL);
    assert_status(rig_insert(&rig, key_number(SHAPE_MIXED, 0), 0, 0, NULL), DT_DUPLICATE);
    assert_int_equal(rig_count(&rig, NULL), 1 + refused / 2);

    /* Under a snapshot, even a change needs new nodes. */
    struct rig view = rig_snapshot(&rig);
    assert_false(dt_store_checkpoint_due(view.store));
    rig_mask_series(&rig, (struct series){SHAPE_MIXED, 1, refused, 2});
    for (size_t n = 1; n < refused; n += 2) {
        const dt_bytes key = key_number(SHAPE_MIXED, n);
        assert_status(rig_insert(&rig, key, n, DT_MERGE_DELETED, NULL), DT_MERGED);
        assert_ok(rig_compare_delete(&rig, key, n, DT_IGNORE_MASK));
    }
    assert_int_equal(rig_count(&view, NULL), 1 + refused / 2);
    rig_close(&view);
    assert_series(&rig, (struct series){SHAPE_MIXED, 0, 1, 1});
    assert_that(fill_overlay(&rig) > refused / 2);
    rig_close(&rig);
}

static void an_absorb_or_a_cleanup_makes_room_in_the_overlay(void **state)
{
    struct rig rig =
        rig_open_with(kind_under_test(state), (dt_store_options){.overlay_bytes = 1 << 20});
    const size_t refused = fill_overlay(&rig);
    rig_absorb(&rig);
    assert_false(dt_store_checkpoint_due(rig.store));

    for (size_t n = 1; n < refused; n += 2)
        assert_ok(
            dt_index_put_overlay(rig.index, (dt_entry){key_number(SHAPE_MIXED, n), n, false}));
    assert_true(dt_store_checkpoint_due(rig.store));
    assert_ok(dt_store_cleanup(rig.store, NULL));
    assert_false(dt_store_checkpoint_due(rig.store));
    assert_series(&rig, (struct series){SHAPE_MIXED, 1, refused, 2});
    rig_close(&rig);
}

static void the_pool_stays_within_its_budget_by_evicting(void **state)
{
    enum { KEYS = 30000 };
    const struct series series = {SHAPE_MIXED, 0, KEYS, 1};
    struct rig rig = rig_open_cold(kind_under_test(state),
                                   (dt_store_options){.pool_bytes = RIG_SMALL_POOL}, series);
    uint64_t random = test_seed();
    for (int i = 0; i < 2000; i++) {
        const size_t n = random_below(&random, KEYS);
        dt_owner owner;
        assert_ok(rig_lookup(&rig, key_number(SHAPE_MIXED, n), n, &owner));
        assert_owner(owner, n, false);
        assert_in_range(rig_stats(&rig).pool_bytes, 1, RIG_SMALL_POOL);
    }
    assert_series(&rig, series);
    assert_in_range(rig_stats(&rig).pool_bytes, 1, RIG_SMALL_POOL);
    assert_that(rig_stats(&rig).bytes_read > 2 * used_bytes(&rig));
    rig_close(&rig);
}

static void absent_keys_rarely_read_a_leaf(void **state)
{
    enum { END = 60000 };
    const struct series series = {SHAPE_MIXED, 0, END, 2};
    struct rig rig = rig_open_cold(kind_under_test(state), defaults, series);
    for (size_t n = 1; n < END; n += 200) {
        dt_owner owner;
        assert_status(rig_lookup(&rig, key_number(SHAPE_MIXED, n), n, &owner), DT_NOT_FOUND);
    }
    assert_that(rig_stats(&rig).bytes_read < used_bytes(&rig) / 4);
    rig_close(&rig);
}

static void a_small_checkpoint_reads_and_writes_only_the_paths_it_touches(void **state)
{
    struct rig rig =
        rig_open_cold(kind_under_test(state), defaults, (struct series){SHAPE_MIXED, 0, 100000, 2});
    rig_insert_series(&rig, (struct series){SHAPE_MIXED, 20001, 20002, 1});
    rig_mask_series(&rig, (struct series){SHAPE_MIXED, 80000, 80001, 1});
    rig_absorb(&rig);
    const dt_store_stats stats = rig_stats(&rig);
    assert_in_range(stats.pool_misses, 1, 4 * rig_root(&rig).height);
    assert_in_range(stats.bytes_written, 1, used_bytes(&rig) / 20);
    assert_in_range(stats.bytes_read, 1, used_bytes(&rig) / 20);

    const dt_root root = rig_root(&rig);
    rig_absorb(&rig);
    assert_int_equal(rig_root(&rig).offset, root.offset);
    rig_close(&rig);
}

/* Rewrites every leaf twice, and ends with the entries that it began with. */
static void churn(const struct rig *rig, struct series series)
{
    series.step *= 5;
    rig_mask_series(rig, series);
    rig_absorb(rig);
    rig_insert_series(rig, series);
    rig_absorb(rig);
}

static void freed_space_is_reused_also_after_reopening(void **state)
{
    const struct series series = {SHAPE_MIXED, 0, 8000, 1};
    struct rig rig = rig_open_cold(kind_under_test(state), defaults, series);
    const uint64_t first = rig_stats(&rig).file_bytes;
    for (int round = 0; round < 12; round++) {
        churn(&rig, series);
        if (round >= 6)
            rig_reopen(&rig);
    }
    assert_in_range(rig_stats(&rig).file_bytes, 1, 4 * first);
    assert_series(&rig, series);
    rig_close(&rig);
}

static void a_snapshots_blocks_are_not_reused_until_it_closes(void **state)
{
    const struct series series = {SHAPE_MIXED, 0, 8000, 1};
    struct rig rig = rig_open_cold(kind_under_test(state),
                                   (dt_store_options){.pool_bytes = RIG_SMALL_POOL}, series);
    struct rig view = rig_snapshot(&rig);
    for (int round = 0; round < 3; round++)
        churn(&rig, series);
    assert_series(&view, series);
    assert_that(rig_stats(&rig).snapshot_file_bytes > used_bytes(&rig) / 2);
    rig_close(&view);

    const uint64_t grown = rig_stats(&rig).file_bytes;
    for (int round = 0; round < 3; round++)
        churn(&rig, series);
    assert_int_equal(rig_stats(&rig).snapshot_file_bytes, 0);
    assert_in_range(rig_stats(&rig).file_bytes, 1, grown);
    rig_close(&rig);
}

static void dropping_or_composing_an_index_frees_its_blocks(void **state)
{
    for (int dropping = 0; dropping < 2; dropping++) {
        struct rig rig = rig_open_cold(kind_under_test(state), defaults,
                                       (struct series){SHAPE_MIXED, 0, 20000, 1});
        const uint64_t loaded = used_bytes(&rig);
        if (dropping)
            assert_ok(dt_index_drop(rig.store, RIG_INDEX));
        else
            rig_compose(&rig, "", "");
        rig_absorb(&rig);
        assert_in_range(used_bytes(&rig), 1, loaded / 40);
        rig_close(&rig);
    }
}

static void endless_inserts_and_deletes_beside_two_live_keys_take_no_more_room(void **state)
{
    struct rig rig =
        rig_open_with(kind_under_test(state), (dt_store_options){.overlay_bytes = 1 << 20});
    rig_insert_series(&rig, (struct series){SHAPE_MAXIMUM, 0, 2, 1});
    for (size_t n = 2; n < 6000; n++) {
        rig_insert_series(&rig, (struct series){SHAPE_MAXIMUM, n, n + 1, 1});
        assert_ok(
            rig_compare_delete(&rig, key_number(SHAPE_MAXIMUM, n - 2), n - 2, DT_IGNORE_MASK));
    }
    for (size_t n = 6000; n < 6100; n++) {
        rig_insert_series(&rig, (struct series){SHAPE_MAXIMUM, n, n + 1, 1});
        rig_mask_series(&rig, (struct series){SHAPE_MAXIMUM, n - 2, n - 1, 1});
        rig_absorb(&rig);
    }
    assert_series(&rig, (struct series){SHAPE_MAXIMUM, 6098, 6100, 1});
    assert_int_equal(rig_root(&rig).height, 1);
    assert_in_range(rig_stats(&rig).file_bytes, 1, 128 << 10);
    rig_close(&rig);
}

/* Each key is the one before it and a zero byte, so every boundary between nodes falls between
 * two keys that have no other between them. */
static void neighbouring_subtrees_may_differ_by_one_zero_byte(void **state)
{
    static const uint8_t bytes[DT_MAX_KEY_SIZE] = "ab";
    struct rig rig = rig_open(kind_under_test(state));
    for (size_t size = 2; size <= DT_MAX_KEY_SIZE; size++)
        assert_ok(rig_insert(&rig, (dt_bytes){bytes, size}, ~size, 0, NULL));
    for (int absorbed = 0; absorbed < 2; absorbed++) {
        for (size_t size = 2; size <= DT_MAX_KEY_SIZE; size++) {
            const dt_bytes key = {bytes, size};
            dt_owner owner;
            assert_ok(rig_lookup(&rig, key, ~size, &owner));
            assert_owner(owner, ~size, false);
            if (absorbed)
                assert_int_equal(rig_count(&rig, &(dt_range){.upper = {DT_EXCLUSIVE, key}}),
                                 size - 2);
        }
        rig_absorb(&rig);
    }
    assert_that(rig_root(&rig).height > 1);
    rig_close(&rig);
}

static void heavy_deletes_shrink_a_deep_tree_down_to_the_empty_root(void **state)
{
    enum { END = 3000 };
    struct rig rig =
        rig_open_cold(kind_under_test(state), defaults, (struct series){SHAPE_MAXIMUM, 0, END, 1});
    assert_that(rig_root(&rig).height >= 3);
    rig_mask_series(&rig, (struct series){SHAPE_MAXIMUM, END / 2, END, 1});
    for (size_t step = 1; step < END / 2; step *= 2) {
        rig_mask_series(&rig, (struct series){SHAPE_MAXIMUM, step, END / 2, 2 * step});
        rig_absorb(&rig);
        assert_series(&rig, (struct series){SHAPE_MAXIMUM, 0, END / 2, 2 * step});
    }
    assert_int_equal(rig_root(&rig).height, 1);
    rig_mask_series(&rig, (struct series){SHAPE_MAXIMUM, 0, 1, 1});
    rig_absorb(&rig);
    rig_reopen(&rig);
    const dt_root root = rig_root(&rig);
    assert_memory_equal(&root, &(dt_root){0}, sizeof root);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(a_full_overlay_refuses_new_entries_but_allows_every_rollback),
        test_of_both_kinds(an_absorb_or_a_cleanup_makes_room_in_the_overlay),
        test_of_both_kinds(the_pool_stays_within_its_budget_by_evicting),
        test_of_both_kinds(absent_keys_rarely_read_a_leaf),
        test_of_both_kinds(a_small_checkpoint_reads_and_writes_only_the_paths_it_touches),
        test_of_both_kinds(freed_space_is_reused_also_after_reopening),
        test_of_both_kinds(a_snapshots_blocks_are_not_reused_until_it_closes),
        test_of_both_kinds(dropping_or_composing_an_index_frees_its_blocks),
        test_of_both_kinds(endless_inserts_and_deletes_beside_two_live_keys_take_no_more_room),
        test_of_both_kinds(neighbouring_subtrees_may_differ_by_one_zero_byte),
        test_of_both_kinds(heavy_deletes_shrink_a_deep_tree_down_to_the_empty_root),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
