/* What checkpoints write into an index that is far larger than the overlay. */
#include <dualtree/tools.h>

#include "scatter.h"
#include "store/header.h"
#include "support/spy.h"

static void a_random_insert_costs_about_the_same_in_ten_times_the_entries(void **state)
{
    struct rig rig = open_small(kind_under_test(state));
    uint64_t tenths[10], most = 0;
    for (size_t i = 0; i < 10; i++) {
        const uint64_t before = rig_stats(&rig).bytes_written;
        most = max_size(most, change(&rig, i * LARGE / 5, (i + 1) * LARGE / 5, 1, false));
        tenths[i] = rig_stats(&rig).bytes_written - before;
    }
    assert_in_range(tenths[9], 1, 3 * tenths[0]);
    assert_in_range(most, 1, 10 * SCATTER_BUDGET);
    assert_in_range(rig_deltas(&rig), 2, 5);
    assert_holds(&rig, 0, 2 * LARGE, 1);
    close_and_check(&rig);
}

static void appends_and_deletes_in_order_go_straight_to_the_leaves(void **state)
{
    enum { STEP = 500 };
    struct rig rig = open_small(kind_under_test(state));
    for (size_t i = 0; i < LARGE; i += STEP) {
        rig_insert_series(&rig, (struct series){SHAPE_INTEGER, i, i + STEP, 1});
        rig_mask_series(&rig, (struct series){SHAPE_INTEGER, i / 4, (i + STEP) / 4, 1});
        rig_absorb(&rig);
        assert_int_equal(rig_deltas(&rig), 0);
    }
    assert_series(&rig, (struct series){SHAPE_INTEGER, LARGE / 4, LARGE, 1});
    close_and_check(&rig);
}

static uint64_t required_features(const struct rig *rig)
{
    size_t size;
    uint8_t *file = read_file(rig->path, &size);
    struct header header;
    assert_ok(header_decode(file, &header));
    free(file);
    return header.required_features;
}

static void the_header_has_the_feature_for_just_as_long_as_there_are_deltas(void **state)
{
    (void)state;
    struct rig rig = open_small(DT_UNIQUE);
    change(&rig, 0, 1000, 1, false);
    assert_int_equal(required_features(&rig), 0);
    change(&rig, 1000, LARGE / 4, 1, false);
    assert_int_equal(required_features(&rig), FEATURE_DELTAS);
    rig_reopen(&rig);
    assert_ok(dt_store_compact(rig.store, NULL));
    assert_int_equal(required_features(&rig), 0);
    assert_holds(&rig, 0, LARGE / 4, 1);
    close_and_check(&rig);
}

static void deleting_everything_through_deltas_gives_the_empty_root(void **state)
{
    struct rig rig = open_loaded(kind_under_test(state), LARGE / 4);
    change(&rig, 0, LARGE / 4, 1, true);
    const dt_root root = rig_root(&rig);
    assert_that(root.offset == 0 && root.height == 0 && root.entries == 0);
    close_and_check(&rig);
}

static void an_index_that_is_read_much_loses_its_deltas_at_later_checkpoints(void **state)
{
    (void)state;
    struct rig rig = open_loaded(DT_UNIQUE, LARGE / 4);
    const dt_root before = rig_root(&rig);
    rig_absorb(&rig);
    assert_int_equal(rig_root(&rig).checksum, before.checksum);
    for (int round = 0; rig_deltas(&rig) > 0; round++) {
        assert_in_range(round, 0, 20);
        assert_holds(&rig, 0, LARGE / 4, 1);
        rig_absorb(&rig);
    }
    close_and_check(&rig);
}

static void counts_stay_exact_when_a_batch_changes_what_the_overlay_covers(void **state)
{
    enum { COUNT = LARGE / 4, FEW = 100 };
    struct rig rig = open_loaded(kind_under_test(state), COUNT);
    for (size_t i = COUNT; i < COUNT + FEW; i++) {
        assert_ok(rig_insert(&rig, random_key(i), i, 0, NULL));
        assert_ok(rig_apply(&rig, &(dt_change){rig.index, random_key(i), i, false}, 1));
    }
    for (size_t i = 0; i < FEW; i++) {
        assert_ok(rig_mask(&rig, random_key(i), i));
        assert_ok(rig_apply(&rig, &(dt_change){rig.index, random_key(i), i, true}, 1));
    }
    rig_absorb(&rig);
    assert_holds(&rig, FEW, COUNT + FEW, 1);
    close_and_check(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(a_random_insert_costs_about_the_same_in_ten_times_the_entries),
        test_of_both_kinds(appends_and_deletes_in_order_go_straight_to_the_leaves),
        cmocka_unit_test(the_header_has_the_feature_for_just_as_long_as_there_are_deltas),
        test_of_both_kinds(deleting_everything_through_deltas_gives_the_empty_root),
        cmocka_unit_test(an_index_that_is_read_much_loses_its_deltas_at_later_checkpoints),
        test_of_both_kinds(counts_stay_exact_when_a_batch_changes_what_the_overlay_covers),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
