/* Cursors, counts and estimates over both trees. */
#include "support/rig.h"

/* Seen together, the layers hold a=1 b=2 d=4 e=5 g=7. */
static struct rig open_sample(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    rig_compose(&rig, "a=1 c=3 d=4 g=7", "b=2 -c=3 d=4 e=5 -f=6");
    return rig;
}

static void every_kind_of_bound_holds_in_both_directions_and_in_counts(void **state)
{
    static const struct {
        const char *range, *forward, *reverse;
        uint64_t count;
    } cases[] = {
        {"(*,*)", "a=1 b=2 d=4 e=5 g=7", "g=7 e=5 d=4 b=2 a=1", 5},
        {"[b,e]", "b=2 d=4 e=5", "e=5 d=4 b=2", 3},
        {"(b,e)", "d=4", "d=4", 1},
        {"[a,d)", "a=1 b=2", "b=2 a=1", 2},
        {"(a,d]", "b=2 d=4", "d=4 b=2", 2},
        {"(*,c]", "a=1 b=2", "b=2 a=1", 2},
        {"(d,*)", "e=5 g=7", "g=7 e=5", 2},
        {"[aa,dd]", "b=2 d=4", "d=4 b=2", 2},
        {"[,a]", "a=1", "a=1", 1},
        {"[g,g]", "g=7", "g=7", 1},
        {"[c,c]", "", "", 0},
        {"[d,d)", "", "", 0},
        {"(d,d]", "", "", 0},
        {"(d,d)", "", "", 0},
        {"[g,a]", "", "", 0},
        {"(g,*)", "", "", 0},
        {"(*,)", "", "", 0},
    };
    struct rig rig = open_sample(state);
    for (int absorbed = 0; absorbed < 2; absorbed++) {
        for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
            assert_scan(&rig, cases[i].range, 0, cases[i].forward);
            assert_scan(&rig, cases[i].range, DT_SCAN_REVERSE, cases[i].reverse);
            assert_int_equal(rig_count(&rig, spelled_range(cases[i].range)), cases[i].count);
        }
        rig_absorb(&rig);
    }
    rig_close(&rig);
}

static void flags_add_deleted_entries_or_choose_one_layer(void **state)
{
    struct rig rig = open_sample(state);
    assert_scan(&rig, "(*,*)", DT_SCAN_DELETED, "a=1 b=2 -c=3 d=4 e=5 -f=6 g=7");
    assert_scan(&rig, "[c,f]", DT_SCAN_DELETED | DT_SCAN_REVERSE, "-f=6 e=5 d=4 -c=3");
    assert_scan(&rig, "(*,*)", DT_SCAN_OVERLAY, "b=2 d=4 e=5");
    assert_scan(&rig, "(b,*)", DT_SCAN_OVERLAY | DT_SCAN_DELETED, "-c=3 d=4 e=5 -f=6");
    assert_scan(&rig, "(*,g)", DT_SCAN_COLD | DT_SCAN_REVERSE, "d=4 c=3 a=1");
    rig_close(&rig);
}

static void rows_of_keys_that_extend_each_other_never_interleave(void **state)
{
    (void)state;
#define TOP "18446744073709551615"
    struct rig rig = rig_open(DT_NONUNIQUE);
    rig_compose(&rig, "a=0 a=" TOP " a_=1 ab=" TOP, "ab=0 a_=" TOP " a_=0 a=98");
    for (int absorbed = 0; absorbed < 2; absorbed++) {
        assert_scan(&rig, "(*,*)", 0, "a=0 a=98 a=" TOP " a_=0 a_=1 a_=" TOP " ab=0 ab=" TOP);
        assert_scan(&rig, "(a,ab)", DT_SCAN_REVERSE, "a_=" TOP " a_=1 a_=0");
        assert_int_equal(rig_count(&rig, spelled_range("[a,a_]")), 6);
        dt_cursor *cursor;
        assert_ok(dt_nonunique_lookup(rig.index, text("a"), &cursor));
        assert_string_equal(listing_of_rest(cursor), "a=0 a=98 a=" TOP);
        dt_cursor_close(cursor);
        rig_absorb(&rig);
    }
    rig_close(&rig);
}

static void seek_restarts_with_the_same_flags_even_after_the_end(void **state)
{
    struct rig rig = open_sample(state);
    dt_cursor *cursor;
    dt_entry entry;
    assert_ok(dt_index_scan(rig.index, NULL, DT_SCAN_REVERSE | DT_SCAN_DELETED, &cursor));
    assert_ok(dt_cursor_next(cursor, &entry));
    assert_ok(dt_cursor_seek(cursor, spelled_range("[b,d)")));
    assert_string_equal(listing_of_rest(cursor), "-c=3 b=2");
    assert_status(dt_cursor_next(cursor, &entry), DT_END);
    assert_ok(rig_insert(&rig, text("h"), 8, 0, NULL));
    assert_ok(dt_cursor_seek(cursor, NULL));
    assert_string_equal(listing_of_rest(cursor), "h=8 g=7 -f=6 e=5 d=4 -c=3 b=2 a=1");
    dt_cursor_close(cursor);
    rig_close(&rig);
}

static void seek_accepts_the_key_that_the_cursor_just_returned(void **state)
{
    struct rig rig = open_sample(state);
    dt_cursor *cursor;
    dt_entry entry;
    assert_ok(dt_index_scan(rig.index, spelled_range("[d,*)"), 0, &cursor));
    assert_ok(dt_cursor_next(cursor, &entry));
    assert_ok(dt_cursor_seek(cursor, &(dt_range){.upper = {DT_EXCLUSIVE, entry.key}}));
    assert_string_equal(listing_of_rest(cursor), "a=1 b=2");
    dt_cursor_close(cursor);
    rig_close(&rig);
}

static void bounds_are_copied(void **state)
{
    struct rig rig = open_sample(state);
    char keys[] = "be";
    const dt_range range = {{DT_INCLUSIVE, {keys, 1}}, {DT_EXCLUSIVE, {keys + 1, 1}}};
    dt_cursor *cursor;
    assert_ok(dt_index_scan(rig.index, &range, 0, &cursor));
    memset(keys, 'z', 2);
    assert_string_equal(listing_of_rest(cursor), "b=2 d=4");
    dt_cursor_close(cursor);
    rig_close(&rig);
}

static void values_continue_the_scan_with_live_rows_only(void **state)
{
    struct rig rig = open_sample(state);
    for (size_t capacity = 1; capacity <= 5; capacity++) {
        dt_cursor *cursor;
        dt_entry entry;
        assert_ok(dt_index_scan(rig.index, NULL, DT_SCAN_DELETED, &cursor));
        assert_ok(dt_cursor_next(cursor, &entry));
        dt_row_id rows[16];
        size_t total = 0, count;
        dt_status status;
        while ((status = dt_cursor_values(cursor, rows + total, capacity, &count)) == DT_OK) {
            total += count;
            assert_that(count >= 1 && count <= capacity && total <= 4);
        }
        assert_that(status == DT_END && count == 0 && total == 4);
        assert_memory_equal(rows, ((dt_row_id[]){2, 4, 5, 7}), 4 * sizeof *rows);
        dt_cursor_close(cursor);
    }
    rig_close(&rig);
}

/* The cold rows are the even ones. The overlay masks every third of those, and adds every fifth odd
 * one; both go on past the last cold row. */
static bool is_live_row(dt_row_id row, dt_row_id cold_end)
{
    return row % 2 ? row % 10 == 1 : row < cold_end && row % 6 != 0;
}

static void check_rows_of_changed_key(dt_row_id cold_end)
{
    const dt_row_id end = cold_end + 12;
    struct rig rig = rig_open(DT_NONUNIQUE);
    for (dt_row_id row = 0; row < cold_end; row += 2)
        for (size_t i = 0; i < 3; i++)
            assert_ok(rig_insert(&rig, text((const char *[]){"a", "b", "ba"}[i]), row, 0, NULL));
    rig_absorb(&rig);
    for (dt_row_id row = 0; row < end; row++)
        if (row % 10 == 1 || row % 6 == 0)
            assert_ok(dt_index_put_overlay(rig.index, (dt_entry){text("b"), row, row % 2 == 0}));
    for (size_t capacity = 1; capacity < 2048; capacity += 1 + capacity / 8) {
        dt_cursor *cursor;
        assert_ok(dt_nonunique_lookup(rig.index, text("b"), &cursor));
        dt_row_id *rows = calloc(capacity, sizeof *rows), expected = 0;
        assert_that(rows);
        for (size_t count; dt_cursor_values(cursor, rows, capacity, &count) == DT_OK;) {
            for (size_t i = 0; i < count; i++, expected++) {
                while (!is_live_row(expected, cold_end))
                    expected++;
                assert_int_equal(rows[i], expected);
            }
        }
        for (; expected < end; expected++)
            assert_that(!is_live_row(expected, cold_end));
        free(rows);
        dt_cursor_close(cursor);
    }
    rig_close(&rig);
}

static void values_of_one_key_follow_the_overlay_at_any_capacity(void **state)
{
    (void)state;
    for (dt_row_id cold_end = 2; cold_end < 10000; cold_end *= 4)
        check_rows_of_changed_key(cold_end);
}

/* The pool holds a part of the leaves, and there are several parents of them. */
static void a_long_scan_reads_each_block_once_and_many_at_a_time(void **state)
{
    const struct series series = {SHAPE_INTEGER, 0, 600000, 1};
    struct rig rig =
        rig_open_cold(kind_under_test(state), (dt_store_options){.pool_bytes = 1 << 20}, series);
    for (unsigned flags = 0; flags <= DT_SCAN_REVERSE; flags += DT_SCAN_REVERSE) {
        rig_reopen(&rig);
        const dt_store_stats before = rig_stats(&rig);
        dt_cursor *cursor;
        dt_entry entry;
        assert_ok(dt_index_scan(rig.index, NULL, flags, &cursor));
        for (size_t i = 0; i < series.end; i++) {
            assert_ok(dt_cursor_next(cursor, &entry));
            assert_int_equal(entry.row_id, flags ? series.end - 1 - i : i);
        }
        assert_status(dt_cursor_next(cursor, &entry), DT_END);
        dt_cursor_close(cursor);
        const dt_store_stats after = rig_stats(&rig);
        const uint64_t reads = after.reads - before.reads;
        assert_in_range(after.bytes_read - before.bytes_read, 1,
                        after.file_bytes + 2 * 4096 * reads);
        assert_in_range(reads, 1, 12 + (after.pool_misses - before.pool_misses) / 3);
    }
    rig_close(&rig);
}

static void a_long_run_of_deleted_entries_does_not_end_a_scan(void **state)
{
    struct rig rig = rig_open_cold(kind_under_test(state), (dt_store_options){0},
                                   (struct series){SHAPE_INTEGER, 0, 5000, 1});
    rig_mask_series(&rig, (struct series){SHAPE_INTEGER, 0, 4999, 1});
    assert_series(&rig, (struct series){SHAPE_INTEGER, 4999, 5000, 1});
    dt_cursor *cursor;
    dt_row_id rows[8];
    size_t count;
    assert_ok(dt_index_scan(rig.index, NULL, DT_SCAN_DELETED, &cursor));
    assert_ok(dt_cursor_values(cursor, rows, 8, &count));
    assert_that(count == 1 && rows[0] == 4999);
    dt_cursor_close(cursor);
    rig_close(&rig);
}

/* Even keys are there from the start, half of them in each layer. The scanning thread deletes each
 * one as it passes, adds odd ones on both sides, and checkpoints so that blocks are reused. */
static void scan_while_rewriting(dt_index_kind kind, bool reverse)
{
    enum { END = 12000 };
    struct rig rig =
        rig_open_cold(kind, (dt_store_options){0}, (struct series){SHAPE_MIXED, 0, END, 4});
    rig_insert_series(&rig, (struct series){SHAPE_MIXED, 2, END, 4});
    dt_cursor *cursor;
    dt_entry entry;
    dt_status status;
    size_t evens = 0, passed = 0;
    assert_ok(dt_index_scan(rig.index, NULL, reverse ? DT_SCAN_REVERSE : 0, &cursor));
    while ((status = dt_cursor_next(cursor, &entry)) == DT_OK) {
        const size_t distance = reverse ? END - entry.row_id : entry.row_id + 1;
        assert_that(distance > passed);
        passed = distance;
        if (entry.row_id % 2 == 0) {
            const size_t odd = (entry.row_id * 7 + 1) % END;
            assert_ok(rig_mask(&rig, entry.key, entry.row_id));
            assert_ok(rig_insert(&rig, key_number(SHAPE_MIXED, odd), odd, 0, NULL));
            if (++evens % 701 == 0)
                rig_absorb(&rig);
        }
        assert_that(same_key(entry.key, key_number(SHAPE_MIXED, entry.row_id)));
    }
    assert_status(status, DT_END);
    assert_int_equal(evens, END / 2);
    dt_cursor_close(cursor);
    assert_series(&rig, (struct series){SHAPE_MIXED, 1, END, 2});
    rig_close(&rig);
}

static void a_cursor_survives_its_own_threads_writes_and_checkpoints(void **state)
{
    scan_while_rewriting(kind_under_test(state), false);
    scan_while_rewriting(kind_under_test(state), true);
}

static uint64_t estimate_of(const struct rig *rig, const dt_range *range)
{
    uint64_t live;
    assert_ok(dt_index_estimate(rig->index, range, &live));
    return live;
}

static void counts_and_estimates_read_only_the_edges_of_a_cold_range(void **state)
{
    struct rig rig = rig_open_cold(kind_under_test(state), (dt_store_options){0},
                                   (struct series){SHAPE_MIXED, 0, 60000, 2});
    struct key_room low, high;
    const dt_range range = {{DT_INCLUSIVE, shaped_key(SHAPE_MIXED, 10000, &low)},
                            {DT_EXCLUSIVE, shaped_key(SHAPE_MIXED, 50000, &high)}};
    assert_int_equal(estimate_of(&rig, &range), 20000);
    assert_int_equal(rig_count(&rig, &range), 20000);
    assert_in_range(rig_stats(&rig).pool_misses, 1, 2 * rig_root(&rig).height);

    rig_mask_series(&rig, (struct series){SHAPE_MIXED, 20000, 20010, 2});
    assert_int_equal(estimate_of(&rig, &range), 19995);

    rig_insert_series(&rig, (struct series){SHAPE_MIXED, 1, 60000, 2});
    const uint64_t touched = rig_blocks_touched(&rig);
    assert_in_range(estimate_of(&rig, &range), 30000, 60000);
    assert_in_range(rig_blocks_touched(&rig) - touched, 1, 1000);
    assert_int_equal(rig_count(&rig, &range), 39995);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(every_kind_of_bound_holds_in_both_directions_and_in_counts),
        test_of_both_kinds(flags_add_deleted_entries_or_choose_one_layer),
        cmocka_unit_test(rows_of_keys_that_extend_each_other_never_interleave),
        test_of_both_kinds(seek_restarts_with_the_same_flags_even_after_the_end),
        test_of_both_kinds(seek_accepts_the_key_that_the_cursor_just_returned),
        test_of_both_kinds(bounds_are_copied),
        test_of_both_kinds(values_continue_the_scan_with_live_rows_only),
        cmocka_unit_test(values_of_one_key_follow_the_overlay_at_any_capacity),
        test_of_both_kinds(a_long_scan_reads_each_block_once_and_many_at_a_time),
        test_of_both_kinds(a_long_run_of_deleted_entries_does_not_end_a_scan),
        test_of_both_kinds(a_cursor_survives_its_own_threads_writes_and_checkpoints),
        test_of_both_kinds(counts_and_estimates_read_only_the_edges_of_a_cold_range),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
