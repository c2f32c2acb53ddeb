/* Seeks past deleted entries. Their cost is measured in blocks touched, since passing tombstones
 * means passing the cold entries that they hide. */
#include "base/base.h"
#include "support/rig.h"

enum { LENGTH = 40000, FEW_BLOCKS = 12 };

static struct rig open_queue(dt_index_kind kind)
{
    return rig_open_cold(kind, (dt_store_options){0}, (struct series){SHAPE_INTEGER, 0, LENGTH, 1});
}

static void delete_span(const struct rig *rig, size_t first, size_t end)
{
    rig_mask_series(rig, (struct series){SHAPE_INTEGER, first, end, 1});
}

/* The row of the `nth` live entry from a number on, or SIZE_MAX. */
static size_t seek(const struct rig *rig, size_t from, unsigned flags, size_t nth)
{
    const dt_bound bound = {DT_INCLUSIVE, key_number(SHAPE_INTEGER, from)};
    const dt_range range =
        flags & DT_SCAN_REVERSE ? (dt_range){.upper = bound} : (dt_range){.lower = bound};
    dt_cursor *cursor;
    dt_entry entry = {0};
    dt_status status = DT_OK;
    assert_ok(dt_index_scan(rig->index, &range, flags, &cursor));
    for (size_t i = 0; i < nth && status == DT_OK; i++)
        status = dt_cursor_next(cursor, &entry);
    dt_cursor_close(cursor);
    assert_that(status >= DT_OK);
    return status == DT_OK ? entry.row_id : SIZE_MAX;
}

/* After two seeks that may be slow, the next is quick. */
static void assert_learned(const struct rig *rig, size_t from, unsigned flags, size_t nth,
                           size_t expected)
{
    uint64_t before = 0;
    for (int i = 0; i < 3; i++) {
        before = rig_blocks_touched(rig);
        assert_int_equal(seek(rig, from, flags, nth), expected);
    }
    assert_in_range(rig_blocks_touched(rig) - before, 0, nth * FEW_BLOCKS);
}

static void a_pop_costs_the_same_after_many_at_either_end(void **state)
{
    struct rig rig = open_queue(kind_under_test(state));
    const uint64_t before = rig_blocks_touched(&rig);
    for (size_t low = 0, high = LENGTH - 1; low < high; low++, high--) {
        assert_int_equal(seek(&rig, 0, 0, 1), low);
        delete_span(&rig, low, low + 1);
        assert_int_equal(seek(&rig, LENGTH, DT_SCAN_REVERSE, 1), high);
        delete_span(&rig, high, high + 1);
    }
    assert_in_range(rig_blocks_touched(&rig) - before, 1, LENGTH * FEW_BLOCKS);
    assert_learned(&rig, 0, 0, 1, SIZE_MAX);
    rig_close(&rig);
}

static void each_of_many_queues_has_its_own_head(void **state)
{
    enum { QUEUES = 20, EACH = LENGTH / QUEUES };
    struct rig rig = open_queue(kind_under_test(state));
    for (size_t start = 0; start < LENGTH; start += EACH) {
        delete_span(&rig, start, start + EACH - 1);
        assert_learned(&rig, start, 0, 1, start + EACH - 1);
    }
    const uint64_t before = rig_blocks_touched(&rig);
    for (size_t start = 0; start < LENGTH; start += EACH)
        assert_int_equal(seek(&rig, start, 0, 1), start + EACH - 1);
    assert_in_range(rig_blocks_touched(&rig) - before, 1, QUEUES * FEW_BLOCKS);
    rig_close(&rig);
}

static void a_span_behind_a_live_head_is_skipped_too(void **state)
{
    struct rig rig = open_queue(kind_under_test(state));
    delete_span(&rig, 1, LENGTH - 1);
    assert_learned(&rig, 0, 0, 2, LENGTH - 1);
    assert_learned(&rig, LENGTH, DT_SCAN_REVERSE, 2, 0);
    rig_close(&rig);
}

static void whatever_brings_an_entry_back_shows_it_at_once(void **state)
{
    struct rig rig = open_queue(kind_under_test(state));
    delete_span(&rig, 0, LENGTH - 1);
    assert_learned(&rig, 0, 0, 1, LENGTH - 1);
    assert_ok(rig_compare_delete(&rig, key_number(SHAPE_INTEGER, 30000), 30000, 0));
    assert_learned(&rig, 0, 0, 1, 30000);
    assert_status(rig_insert(&rig, key_number(SHAPE_INTEGER, 20000), 20000, DT_MERGE_DELETED, NULL),
                  DT_MERGED);
    assert_learned(&rig, 0, 0, 1, 20000);
    rig_absorb(&rig);
    delete_span(&rig, 20000, 20001);
    rig_insert_series(&rig, (struct series){SHAPE_INTEGER, 100, 1000, 1});
    delete_span(&rig, 100, 1000);
    assert_learned(&rig, 0, 0, 1, 30000);
    assert_ok(
        rig_apply(&rig, &(dt_change){rig.index, key_number(SHAPE_INTEGER, 5000), 5000, false}, 1));
    assert_learned(&rig, 0, 0, 1, 5000);
    rig_close(&rig);
}

static void a_snapshot_skips_what_is_dead_in_it_and_nothing_else(void **state)
{
    struct rig rig = open_queue(kind_under_test(state));
    delete_span(&rig, 0, 10000);
    struct rig old = rig_snapshot(&rig);
    delete_span(&rig, 10000, 30000);
    assert_learned(&rig, 0, 0, 1, 30000);
    assert_ok(rig_compare_delete(&rig, key_number(SHAPE_INTEGER, 500), 500, 0));
    assert_learned(&old, 0, 0, 1, 10000);
    assert_learned(&rig, 0, 0, 1, 500);
    rig_close(&old);
    rig_close(&rig);
}

static void assert_skips_to(const struct rig *rig, unsigned flags, size_t expected)
{
    dt_cursor *cursor;
    dt_entry head;
    uint64_t before = 0;
    assert_ok(dt_index_scan(rig->index, NULL, flags, &cursor));
    for (int i = 0; i < 3; i++) {
        before = rig_blocks_touched(rig);
        assert_ok(dt_cursor_seek(cursor, NULL));
        assert_ok(dt_cursor_next(cursor, &head));
        assert_int_equal(head.row_id, expected);
    }
    assert_in_range(rig_blocks_touched(rig) - before, 1, FEW_BLOCKS * (1 + rig_deltas(rig)));
    dt_cursor_close(cursor);
}

static void tombstones_in_deltas_are_skipped(void **state)
{
    enum { DELETED = 30000, ROUNDS = 400 };
    const struct series all = {SHAPE_PREFIXED, 0, 10 * DELETED, 1};
    struct rig rig = rig_open_cold(kind_under_test(state), (dt_store_options){0}, all);
    rig.options.overlay_bytes = 32 << 10;
    rig_reopen(&rig);
    for (size_t round = 0; round < ROUNDS; round++) {
        rig_mask_series(&rig, (struct series){SHAPE_PREFIXED, round, DELETED, ROUNDS});
        rig_absorb(&rig);
    }
    const uint64_t before = rig_blocks_touched(&rig);
    assert_int_equal(seek(&rig, 0, 0, 1), DELETED);
    assert_that(rig_blocks_touched(&rig) - before > FEW_BLOCKS * (1 + rig_deltas(&rig)));
    assert_skips_to(&rig, 0, DELETED);
    assert_skips_to(&rig, DT_SCAN_DELETED, DELETED);
    const dt_entry shadow = {key_number(SHAPE_PREFIXED, DELETED / 2), DELETED / 2, true};
    assert_ok(dt_index_put_overlay(rig.index, shadow));
    assert_skips_to(&rig, DT_SCAN_DELETED, DELETED / 2);
    assert_skips_to(&rig, DT_SCAN_COLD, DELETED);
    rig_close(&rig);
}

struct view {
    struct rig rig;
    bool is_deleted[LENGTH / 8];
};

static void check_seek(const struct view *view, uint64_t *random)
{
    const size_t count = COUNT_OF(view->is_deleted), nth = 1 + random_below(random, 2);
    const bool reverse = random_below(random, 2);
    const size_t from =
        random_below(random, 2) ? random_below(random, count) : reverse * (count - 1);
    size_t at = from;
    for (size_t left = nth; at < count && (left -= !view->is_deleted[at]) > 0;)
        at += reverse ? (size_t)-1 : 1;
    assert_int_equal(seek(&view->rig, from, reverse ? DT_SCAN_REVERSE : 0, nth),
                     at < count ? at : SIZE_MAX);
}

static void random_seeks_agree_with_a_model_in_the_index_and_its_snapshots(void **state)
{
    static struct view views[4];
    struct view *live = views;
    const size_t count = COUNT_OF(live->is_deleted);
    uint64_t random = test_seed();
    memset(views, 0, sizeof views);
    live->rig = rig_open_cold(kind_under_test(state), (dt_store_options){0},
                              (struct series){SHAPE_INTEGER, 0, count, 1});
    for (int step = 0; step < 60000 / SOLO_STRIDE; step++) {
        const size_t choice = random_below(&random, 100), at = random_below(&random, count);
        struct view *other = &views[1 + random_below(&random, COUNT_OF(views) - 1)];
        if (choice < 4) {
            for (size_t i = at; i < min_size(at + 300, count); live->is_deleted[i++] = true)
                if (!live->is_deleted[i])
                    delete_span(&live->rig, i, i + 1);
        } else if (choice < 12) {
            assert_ok(rig_compare_delete(&live->rig, key_number(SHAPE_INTEGER, at), at, 0));
            live->is_deleted[at] = false;
        } else if (choice < 17) {
            if (other->rig.store)
                rig_close(&other->rig);
            *other = *live;
            other->rig = rig_snapshot(&live->rig);
        } else {
            check_seek(choice % 3 && other->rig.store ? other : live, &random);
        }
    }
    for (size_t i = COUNT_OF(views); i-- > 0;)
        rig_close(&views[i].rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(a_pop_costs_the_same_after_many_at_either_end),
        test_of_both_kinds(each_of_many_queues_has_its_own_head),
        test_of_both_kinds(a_span_behind_a_live_head_is_skipped_too),
        test_of_both_kinds(whatever_brings_an_entry_back_shows_it_at_once),
        test_of_both_kinds(a_snapshot_skips_what_is_dead_in_it_and_nothing_else),
        test_of_both_kinds(tombstones_in_deltas_are_skipped),
        test_of_both_kinds(random_seeks_agree_with_a_model_in_the_index_and_its_snapshots),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
