/* A wrong argument gets its status and a message that names it, and changes nothing. */
#include "support/rig.h"

#define assert_invalid(call, words) assert_error(call, DT_ERR_INVALID, words)
#define assert_refuses_null(call) assert_invalid(call, "NULL")

static const dt_owner first_row = {1, false};

static struct rig open_sample(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    rig_compose(&rig, "a=1", "b=2");
    return rig;
}

static void close_unchanged(struct rig *rig)
{
    assert_layers(rig, "a=1", "b=2");
    rig_close(rig);
}

/* Every point call of the rig's kind, on the rig's index. */
static void assert_point_calls_fail(const struct rig *rig, dt_bytes key, dt_status status,
                                    const char *words)
{
    dt_owner owner;
    assert_error(rig_lookup(rig, key, 1, &owner), status, words);
    assert_error(rig_insert(rig, key, 1, 0, NULL), status, words);
    assert_error(rig_mask(rig, key, 1), status, words);
    assert_error(rig_compare_delete(rig, key, 1, 0), status, words);
    if (rig->kind == DT_UNIQUE) {
        bool found;
        assert_error(dt_unique_lookup_many(rig->index, &key, 1, &owner, &found), status, words);
        assert_error(dt_unique_compare_exchange(rig->index, key, first_row, first_row), status,
                     words);
    } else {
        dt_cursor *cursor;
        assert_error(dt_nonunique_lookup(rig->index, key, &cursor), status, words);
        assert_error(dt_nonunique_mask_as_active(rig->index, key, 1), status, words);
    }
}

static void assert_range_is_refused(const struct rig *rig, dt_bound bound, dt_status status,
                                    const char *words)
{
    const dt_range ranges[] = {{.lower = bound}, {.upper = bound}};
    for (size_t i = 0; i < 2; i++) {
        dt_cursor *cursor;
        uint64_t live;
        assert_error(dt_index_scan(rig->index, &ranges[i], 0, &cursor), status, words);
        assert_error(dt_index_count(rig->index, &ranges[i], &live), status, words);
        assert_error(dt_index_estimate(rig->index, &ranges[i], &live), status, words);
        assert_ok(dt_index_scan(rig->index, spelled_range("[b,*)"), 0, &cursor));
        assert_error(dt_cursor_seek(cursor, &ranges[i]), status, words);
        assert_string_equal(listing_of_rest(cursor), "b=2");
        dt_cursor_close(cursor);
    }
}

static void assert_key_is_refused(struct rig *rig, dt_bytes key, dt_status status,
                                  const char *words)
{
    const uint64_t fingerprint = rig_fingerprint(rig);
    assert_point_calls_fail(rig, key, status, words);
    assert_range_is_refused(rig, (dt_bound){DT_INCLUSIVE, key}, status, words);

    const dt_entry entry = {key, 1, false};
    assert_error(dt_index_put_overlay(rig->index, entry), status, words);
    const dt_change changes[] = {{rig->index, text("c"), 3, false}, {rig->index, key, 1, false}};
    assert_error(rig_apply(rig, changes, 2), status, words);
    const dt_tree_content bad = {rig->kind, &entry, 1}, empty = {rig->kind, NULL, 0};
    dt_index *index;
    assert_error(dt_index_compose(rig->store, &(dt_fixture){RIG_INDEX, 0, bad, empty}, &index),
                 status, words);
    assert_error(dt_index_compose(rig->store, &(dt_fixture){RIG_INDEX, 0, empty, bad}, &index),
                 status, words);
    assert_int_equal(rig_fingerprint(rig), fingerprint);
}

static void a_key_over_the_limit_is_too_big_everywhere(void **state)
{
    static const uint8_t bytes[DT_MAX_KEY_SIZE + 1];
    struct rig rig = open_sample(state);
    assert_key_is_refused(&rig, (dt_bytes){bytes, sizeof bytes}, DT_ERR_TOO_BIG, "4097");
    assert_key_is_refused(&rig, (dt_bytes){bytes, SIZE_MAX}, DT_ERR_TOO_BIG, "4096");
    close_unchanged(&rig);
}

static void a_key_with_a_size_but_no_bytes_is_invalid_everywhere(void **state)
{
    struct rig rig = open_sample(state);
    assert_key_is_refused(&rig, (dt_bytes){NULL, 1}, DT_ERR_INVALID, "NULL");
    close_unchanged(&rig);
}

static void a_call_of_the_other_kind_is_invalid(void **state)
{
    struct rig rig = open_sample(state), other = rig;
    other.kind = rig.kind == DT_UNIQUE ? DT_NONUNIQUE : DT_UNIQUE;
    assert_point_calls_fail(&other, text("a"), DT_ERR_INVALID, "unique");
    assert_invalid(dt_index_open(rig.store, RIG_INDEX, other.kind, &other.index), "unique");
    assert_invalid(dt_index_create(rig.store, "new", (dt_index_kind)2, &other.index), "kind");
    close_unchanged(&rig);
}

static void a_flag_or_constant_that_the_call_does_not_know_is_invalid(void **state)
{
    struct rig rig = open_sample(state);
    dt_cursor *cursor;
    assert_invalid(rig_insert(&rig, text("c"), 3, DT_IGNORE_MASK, NULL), "flag");
    assert_invalid(rig_compare_delete(&rig, text("b"), 2, DT_IGNORE_MASK | DT_MERGE_DELETED),
                   "flag");
    assert_invalid(dt_index_scan(rig.index, NULL, DT_MERGE_DELETED, &cursor), "flag");
    assert_range_is_refused(&rig, (dt_bound){(dt_bound_kind)3, text("a")}, DT_ERR_INVALID, "bound");
    assert_invalid(dt_store_checkpoint(rig.store, &(dt_checkpoint_options){.mode = 2}), "mode");
    dt_store *store;
    assert_invalid(dt_store_open(scratch_path(), &(dt_store_options){.flags = 1 << 20}, &store),
                   "flag");
    close_unchanged(&rig);
}

static void null_arguments_of_index_calls_are_invalid(void **state)
{
    struct rig rig = open_sample(state);
    assert_point_calls_fail(&(struct rig){.kind = rig.kind}, text("a"), DT_ERR_INVALID, "NULL");
    const dt_bytes key = text("a");
    dt_owner owner;
    bool found;
    assert_refuses_null(rig_lookup(&rig, key, 1, NULL));
    if (rig.kind == DT_UNIQUE) {
        assert_refuses_null(dt_unique_lookup_many(rig.index, NULL, 1, &owner, &found));
        assert_refuses_null(dt_unique_lookup_many(rig.index, &key, 1, NULL, &found));
        assert_refuses_null(dt_unique_lookup_many(rig.index, &key, 1, &owner, NULL));
    } else {
        assert_refuses_null(dt_nonunique_lookup(rig.index, key, NULL));
    }
    uint64_t live;
    assert_refuses_null(dt_index_count(NULL, NULL, &live));
    assert_refuses_null(dt_index_count(rig.index, NULL, NULL));
    assert_refuses_null(dt_index_estimate(NULL, NULL, &live));
    assert_refuses_null(dt_index_estimate(rig.index, NULL, NULL));
    assert_refuses_null(dt_index_put_overlay(NULL, (dt_entry){key, 1, false}));
    assert_refuses_null(dt_index_root(NULL, &(dt_root){0}));
    assert_refuses_null(dt_index_root(rig.index, NULL));
    close_unchanged(&rig);
}

static void wrong_arguments_of_cursor_calls_are_invalid_and_do_not_move_it(void **state)
{
    struct rig rig = open_sample(state);
    dt_cursor *cursor;
    dt_row_id row;
    size_t count;
    assert_refuses_null(dt_index_scan(NULL, NULL, 0, &cursor));
    assert_refuses_null(dt_index_scan(rig.index, NULL, 0, NULL));
    assert_ok(dt_index_scan(rig.index, NULL, 0, &cursor));
    assert_refuses_null(dt_cursor_next(NULL, &(dt_entry){0}));
    assert_refuses_null(dt_cursor_next(cursor, NULL));
    assert_refuses_null(dt_cursor_values(NULL, &row, 1, &count));
    assert_refuses_null(dt_cursor_values(cursor, NULL, 1, &count));
    assert_refuses_null(dt_cursor_values(cursor, &row, 1, NULL));
    assert_invalid(dt_cursor_values(cursor, &row, 0, &count), "capacity");
    assert_refuses_null(dt_cursor_seek(NULL, NULL));
    assert_string_equal(listing_of_rest(cursor), "a=1 b=2");
    dt_cursor_close(cursor);
    dt_cursor_close(NULL);
    close_unchanged(&rig);
}

static void null_arguments_of_store_calls_are_invalid(void **state)
{
    struct rig rig = open_sample(state);
    dt_store *store;
    dt_index *index;
    size_t size;
    assert_refuses_null(dt_store_open(NULL, NULL, &store));
    assert_refuses_null(dt_store_open(scratch_path(), NULL, NULL));
    assert_refuses_null(dt_store_snapshot(NULL, &store));
    assert_refuses_null(dt_store_snapshot(rig.store, NULL));
    assert_refuses_null(dt_store_checkpoint(NULL, NULL));
    assert_refuses_null(rig_apply(&rig, NULL, 1));
    assert_refuses_null(rig_apply(&rig, &(dt_change){NULL, text("c"), 3, false}, 1));
    assert_refuses_null(dt_store_cleanup(NULL, NULL));
    assert_refuses_null(dt_store_position(NULL, &size, 1, &size));
    assert_refuses_null(dt_store_position(rig.store, &size, 1, NULL));
    assert_refuses_null(dt_store_get_stats(NULL, &(dt_store_stats){0}));
    assert_refuses_null(dt_store_get_stats(rig.store, NULL));
    assert_refuses_null(dt_index_create(NULL, "new", rig.kind, &index));
    assert_refuses_null(dt_index_create(rig.store, NULL, rig.kind, &index));
    assert_refuses_null(dt_index_create(rig.store, "new", rig.kind, NULL));
    assert_refuses_null(dt_index_open(NULL, RIG_INDEX, rig.kind, &index));
    assert_refuses_null(dt_index_open(rig.store, NULL, rig.kind, &index));
    assert_refuses_null(dt_index_open(rig.store, RIG_INDEX, rig.kind, NULL));
    assert_refuses_null(dt_index_drop(NULL, RIG_INDEX));
    assert_refuses_null(dt_index_drop(rig.store, NULL));
    assert_refuses_null(dt_index_list(NULL, NULL, 0, &size));
    assert_refuses_null(dt_index_list(rig.store, NULL, 1, &size));
    assert_refuses_null(dt_index_list(rig.store, NULL, 0, NULL));
    assert_refuses_null(dt_index_compose(NULL, &(dt_fixture){.name = RIG_INDEX}, &index));
    assert_refuses_null(dt_index_compose(rig.store, NULL, &index));
    assert_false(dt_store_checkpoint_due(NULL));
    assert_ok(dt_index_list(rig.store, NULL, 0, &size));
    assert_int_equal(size, 1);
    close_unchanged(&rig);
}

static void a_dropped_index_and_its_cursors_are_invalid(void **state)
{
    struct rig rig = open_sample(state);
    dt_cursor *cursor, *another;
    dt_entry entry;
    uint64_t live;
    assert_ok(dt_index_scan(rig.index, NULL, 0, &cursor));
    assert_ok(dt_cursor_next(cursor, &entry));
    assert_ok(dt_index_drop(rig.store, RIG_INDEX));
    for (int checkpointed = 0; checkpointed < 2; checkpointed++) {
        assert_point_calls_fail(&rig, text("a"), DT_ERR_INVALID, "dropped");
        assert_invalid(dt_cursor_next(cursor, &entry), "dropped");
        assert_invalid(dt_cursor_values(cursor, &entry.row_id, 1, &(size_t){0}), "dropped");
        assert_invalid(dt_cursor_seek(cursor, NULL), "dropped");
        assert_invalid(dt_index_scan(rig.index, NULL, 0, &another), "dropped");
        assert_invalid(dt_index_count(rig.index, NULL, &live), "dropped");
        assert_invalid(rig_apply(&rig, &(dt_change){rig.index, text("c"), 3, false}, 1), "dropped");
        rig_absorb(&rig);
    }
    dt_cursor_close(cursor);
    rig_close(&rig);
}

static void composing_checks_the_index_the_kinds_and_the_cold_entries(void **state)
{
    struct rig rig = open_sample(state);
    const dt_index_kind kind = rig.kind, other = kind == DT_UNIQUE ? DT_NONUNIQUE : DT_UNIQUE;
    const dt_entry x = {text("x"), 1, false}, y = {text("y"), 1, false};
    const dt_entry descending[] = {y, x}, repeated[] = {x, x}, deleted = {text("x"), 1, true};
    const dt_tree_content good = {kind, &x, 1};
    const struct {
        dt_fixture fixture;
        const char *words;
    } invalid[] = {
        {{RIG_INDEX, 2, good, good}, "number"},
        {{RIG_INDEX, 0, {other, &x, 1}, good}, "kind"},
        {{RIG_INDEX, 0, good, {other, &x, 1}}, "kind"},
        {{RIG_INDEX, 0, {kind, descending, 2}, good}, "order"},
        {{RIG_INDEX, 0, {kind, repeated, 2}, good}, "order"},
        {{RIG_INDEX, 0, {kind, &deleted, 1}, good}, "deleted"},
        {{RIG_INDEX, 0, {kind, NULL, 1}, good}, "NULL"},
    };
    dt_index *index;
    assert_ok(dt_index_create(rig.store, "second", kind, &index));
    for (size_t i = 0; i < sizeof invalid / sizeof *invalid; i++)
        assert_invalid(dt_index_compose(rig.store, &invalid[i].fixture, &index), invalid[i].words);
    assert_status(dt_index_compose(rig.store, &(dt_fixture){"third", 0, good, good}, &index),
                  DT_NOT_FOUND);
    assert_status(dt_index_compose(rig.store, &(dt_fixture){NULL, 3, good, good}, &index),
                  DT_NOT_FOUND);

    struct rig second = rig;
    const dt_fixture by_number = {NULL, 2, good, {kind, (dt_entry[]){y, x, deleted}, 3}};
    assert_ok(dt_index_compose(rig.store, &by_number, &second.index));
    assert_layers(&second, "x=1", "-x=1 y=1");
    close_unchanged(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(a_key_over_the_limit_is_too_big_everywhere),
        test_of_both_kinds(a_key_with_a_size_but_no_bytes_is_invalid_everywhere),
        test_of_both_kinds(a_call_of_the_other_kind_is_invalid),
        test_of_both_kinds(a_flag_or_constant_that_the_call_does_not_know_is_invalid),
        test_of_both_kinds(null_arguments_of_index_calls_are_invalid),
        test_of_both_kinds(wrong_arguments_of_cursor_calls_are_invalid_and_do_not_move_it),
        test_of_both_kinds(null_arguments_of_store_calls_are_invalid),
        test_of_both_kinds(a_dropped_index_and_its_cursors_are_invalid),
        test_of_both_kinds(composing_checks_the_index_the_kinds_and_the_cold_entries),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
