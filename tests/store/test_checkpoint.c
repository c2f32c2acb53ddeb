/* What checkpoints publish and snapshots keep. */
#include "support/rig.h"

static void closing_drops_all_that_no_checkpoint_published(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    rig_compose(&rig, "a=1", "-a=1 b=2");
    const uint64_t fingerprint = rig_fingerprint(&rig);
    dt_index *late;
    assert_ok(dt_index_create(rig.store, "late", DT_UNIQUE, &late));
    assert_ok(dt_index_drop(rig.store, RIG_INDEX));
    rig_reopen(&rig);
    assert_layers(&rig, "a=1", "");
    assert_status(dt_index_open(rig.store, "late", DT_UNIQUE, &late), DT_NOT_FOUND);
    assert_int_equal(rig_fingerprint(&rig), fingerprint);
    rig_close(&rig);
}

static void a_unique_batch_lets_the_last_put_win_and_deletes_only_the_row_named(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    rig_compose(&rig, "a=1 b=1 c=1 d=1 e=1", "-a=1 z=9");
    rig_batch(&rig, "f=3 a=3 -a=1 a=2 -a=2 -b=2 -c=2 -c=1 -c=3 -d=1 d=1 -f=3 -g=1");
    assert_layers(&rig, "a=2 b=1 d=1 e=1 f=3", "-a=1 z=9");
    rig_reopen(&rig);
    assert_layers(&rig, "a=2 b=1 d=1 e=1 f=3", "");
    rig_close(&rig);
}

static void a_nonunique_batch_lets_a_delete_beat_a_put_of_the_same_pair(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_NONUNIQUE);
    rig_compose(&rig, "a=1 a=2 b=1", "-a=2 z=9");
    rig_batch(&rig, "c=1 -c=1 -a=1 a=1 a=3 a=3 b=1 -b=2");
    assert_layers(&rig, "a=2 a=3 b=1", "-a=2 z=9");
    rig_close(&rig);
}

static void a_shadow_deletes_an_entry_that_a_batch_put_below_it_later(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    assert_ok(rig_insert(&rig, text("a"), 1, 0, NULL));
    assert_ok(rig_insert(&rig, text("b"), 2, 0, NULL));
    assert_ok(rig_mask(&rig, text("a"), 1));
    rig_batch(&rig, "a=1 b=2");
    assert_int_equal(rig_count(&rig, NULL), 1);
    rig_absorb(&rig);
    assert_layers(&rig, "b=2", "");
    rig_close(&rig);
}

static void changes_for_another_store_or_an_absorb_are_refused(void **state)
{
    struct rig rig = rig_open(kind_under_test(state)), other = rig_open(rig.kind);
    dt_change change = {other.index, text("a"), 1, false};
    assert_error(rig_apply(&rig, &change, 1), DT_ERR_INVALID, "store");
    change.index = rig.index;
    const dt_checkpoint_options absorb = {.changes = &change, .change_count = 1};
    assert_error(dt_store_checkpoint(rig.store, &absorb), DT_ERR_INVALID, "batch");
    assert_layers(&rig, "", "");
    assert_layers(&other, "", "");
    rig_close(&other);
    rig_close(&rig);
}

static void cleanup_drops_just_the_live_entries_that_the_root_repeats(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    rig_compose(&rig, "a=1 b=1 c=1 e=1", "a=1 -b=1 c=2 d=1 e=1 -f=1");
    const uint64_t fingerprint = rig_fingerprint(&rig);
    uint64_t removed;
    assert_ok(dt_store_cleanup(rig.store, &removed));
    assert_int_equal(removed, 2);
    assert_layers(&rig, "a=1 b=1 c=1 e=1", "-b=1 c=2 d=1 -f=1");
    assert_int_equal(rig_fingerprint(&rig), fingerprint);
    rig_close(&rig);
}

static void assert_position(const struct rig *rig, dt_bytes expected)
{
    uint8_t position[DT_MAX_POSITION_SIZE];
    size_t size;
    assert_ok(dt_store_position(rig->store, position, sizeof position, &size));
    assert_that(same_key((dt_bytes){position, size}, expected));
}

static dt_status checkpoint_at(const struct rig *rig, dt_bytes position)
{
    return dt_store_checkpoint(rig->store, &(dt_checkpoint_options){.position = position});
}

static void the_position_is_published_with_the_roots_and_kept_until_replaced(void **state)
{
    (void)state;
    uint8_t bytes[DT_MAX_POSITION_SIZE + 1];
    memset(bytes, 0xa5, sizeof bytes);
    const dt_bytes longest = {bytes, DT_MAX_POSITION_SIZE};
    struct rig rig = rig_open(DT_UNIQUE);
    assert_position(&rig, text(""));
    assert_ok(checkpoint_at(&rig, longest));
    rig_batch(&rig, "a=1");
    assert_error(checkpoint_at(&rig, (dt_bytes){bytes, sizeof bytes}), DT_ERR_TOO_BIG, "position");
    rig_reopen(&rig);
    assert_position(&rig, longest);

    size_t size;
    assert_status(dt_store_position(rig.store, bytes, 8, &size), DT_ERR_TOO_BIG);
    assert_int_equal(size, DT_MAX_POSITION_SIZE);

    struct rig view = rig_snapshot(&rig);
    assert_ok(checkpoint_at(&rig, text("")));
    assert_position(&view, longest);
    rig_close(&view);
    rig_reopen(&rig);
    assert_position(&rig, text(""));
    rig_close(&rig);
}

static void assert_listed(const struct rig *rig, const char *expected)
{
    dt_index_info indexes[4];
    size_t count;
    assert_ok(dt_index_list(rig->store, indexes, 4, &count));
    char list[128] = "";
    for (size_t i = 0, at = 0; i < count; i++)
        at += (size_t)snprintf(list + at, sizeof list - at, "%d:%.20s:%s ", (int)indexes[i].id,
                               indexes[i].name, indexes[i].kind == DT_UNIQUE ? "u" : "n");
    assert_string_equal(list, expected);
}

static void indexes_are_listed_by_numbers_that_are_never_given_out_twice(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE), other = rig;
    dt_index *index;
    assert_ok(dt_index_create(rig.store, "b", DT_NONUNIQUE, &index));
    assert_ok(dt_index_create(rig.store, "a", DT_UNIQUE, &other.index));
    assert_status(dt_index_create(rig.store, "a", DT_NONUNIQUE, &index), DT_DUPLICATE);
    assert_ok(dt_index_open(rig.store, "a", DT_UNIQUE, &index));
    assert_ptr_equal(index, other.index);
    rig_batch(&other, "k=1");
    assert_listed(&rig, "1:subject:u 2:b:n 3:a:u ");

    dt_index_info first[2] = {{0}};
    size_t count;
    assert_ok(dt_index_list(rig.store, first, 1, &count));
    assert_that(count == 3 && first[0].id == 1 && first[1].id == 0);

    assert_ok(dt_index_drop(rig.store, "a"));
    assert_status(dt_index_drop(rig.store, "a"), DT_NOT_FOUND);
    rig_absorb(&rig);
    rig_reopen(&rig);
    assert_ok(dt_index_create(rig.store, "a", DT_NONUNIQUE, &other.index));
    assert_listed(&rig, "1:subject:u 2:b:n 4:a:n ");
    assert_layers(&other, "", "");
    rig_close(&rig);
}

static void a_name_is_one_to_255_bytes(void **state)
{
    (void)state;
    char name[DT_MAX_NAME_SIZE + 2] = "";
    struct rig rig = rig_open(DT_UNIQUE);
    dt_index *index;
    assert_error(dt_index_create(rig.store, name, DT_UNIQUE, &index), DT_ERR_INVALID, "name");
    memset(name, 'n', DT_MAX_NAME_SIZE + 1);
    assert_error(dt_index_create(rig.store, name, DT_UNIQUE, &index), DT_ERR_TOO_BIG, "name");
    assert_ok(dt_index_create(rig.store, name + 1, DT_UNIQUE, &index));
    rig_absorb(&rig);
    rig_reopen(&rig);
    assert_ok(dt_index_open(rig.store, name + 1, DT_UNIQUE, &index));
    rig_close(&rig);
}

static void one_checkpoint_publishes_hundreds_of_indexes(void **state)
{
    (void)state;
    enum { INDEXES = 300 };
    struct rig rig = rig_open(DT_UNIQUE);
    for (int reopened = 0; reopened < 2; reopened++) {
        for (size_t n = 0; n < INDEXES; n++) {
            char name[64];
            snprintf(name, sizeof name, "%060zu", n);
            struct rig each = {.store = rig.store, .kind = n % 2 ? DT_UNIQUE : DT_NONUNIQUE};
            const struct series series = {SHAPE_TINY, n, n + n % 3, 1};
            assert_ok((reopened ? dt_index_open : dt_index_create)(rig.store, name, each.kind,
                                                                   &each.index));
            (reopened ? assert_series : rig_insert_series)(&each, series);
        }
        rig_absorb(&rig);
        rig_reopen(&rig);
    }
    rig_close(&rig);
}

static void a_snapshot_keeps_its_instant_whatever_the_store_does(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    rig_compose(&rig, "a=1 b=2", "-b=2 c=3");
    struct rig view = rig_snapshot(&rig);
    assert_ok(rig_mask(&rig, text("a"), 1));
    assert_ok(rig_compare_delete(&rig, text("c"), 3, DT_IGNORE_MASK));
    assert_ok(rig_insert(&rig, text("d"), 4, 0, NULL));
    assert_layers(&view, "a=1 b=2", "-b=2 c=3");
    rig_absorb(&rig);
    assert_layers(&rig, "d=4", "");

    dt_index *late;
    assert_ok(dt_index_drop(rig.store, RIG_INDEX));
    assert_ok(dt_index_create(rig.store, "late", DT_UNIQUE, &late));
    rig_absorb(&rig);
    assert_listed(&view, rig.kind == DT_UNIQUE ? "1:subject:u " : "1:subject:n ");
    assert_layers(&view, "a=1 b=2", "-b=2 c=3");

    assert_error(dt_store_close(rig.store), DT_ERR_BUSY, "snapshot");
    assert_listed(&rig, "2:late:u ");
    rig_close(&view);
    rig_close(&rig);
}

static void assert_read_only(const struct rig *rig)
{
    dt_index *index;
    const dt_owner owner = {1, false};
    const dt_fixture empty = {RIG_INDEX, 0, {.kind = rig->kind}, {.kind = rig->kind}};
#define assert_refused(call) assert_error(call, DT_ERR_READONLY, "read-only")
    assert_refused(rig_insert(rig, text("b"), 2, 0, NULL));
    assert_refused(rig_mask(rig, text("a"), 1));
    assert_refused(rig_compare_delete(rig, text("a"), 1, 0));
    assert_refused(rig->kind == DT_UNIQUE
                       ? dt_unique_compare_exchange(rig->index, text("a"), owner, owner)
                       : dt_nonunique_mask_as_active(rig->index, text("a"), 1));
    assert_refused(dt_index_put_overlay(rig->index, (dt_entry){text("b"), 2, false}));
    assert_refused(dt_index_compose(rig->store, &empty, &index));
    assert_refused(dt_index_create(rig->store, "new", DT_UNIQUE, &index));
    assert_refused(dt_index_drop(rig->store, RIG_INDEX));
    assert_refused(dt_store_checkpoint(rig->store, NULL));
    assert_refused(dt_store_cleanup(rig->store, NULL));
    assert_layers(rig, "a=1", "");
}

static void snapshots_and_read_only_handles_refuse_every_write(void **state)
{
    struct rig rig = rig_open(kind_under_test(state));
    rig_compose(&rig, "a=1", "");
    const uint64_t fingerprint = rig_fingerprint(&rig);
    struct rig view = rig_snapshot(&rig);
    assert_read_only(&view);
    rig_close(&view);
    rig.options.flags = DT_OPEN_READONLY;
    rig_reopen(&rig);
    assert_read_only(&rig);
    assert_int_equal(rig_fingerprint(&rig), fingerprint);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(closing_drops_all_that_no_checkpoint_published),
        cmocka_unit_test(a_unique_batch_lets_the_last_put_win_and_deletes_only_the_row_named),
        cmocka_unit_test(a_nonunique_batch_lets_a_delete_beat_a_put_of_the_same_pair),
        test_of_both_kinds(a_shadow_deletes_an_entry_that_a_batch_put_below_it_later),
        test_of_both_kinds(changes_for_another_store_or_an_absorb_are_refused),
        test_of_both_kinds(cleanup_drops_just_the_live_entries_that_the_root_repeats),
        cmocka_unit_test(the_position_is_published_with_the_roots_and_kept_until_replaced),
        cmocka_unit_test(indexes_are_listed_by_numbers_that_are_never_given_out_twice),
        cmocka_unit_test(a_name_is_one_to_255_bytes),
        cmocka_unit_test(one_checkpoint_publishes_hundreds_of_indexes),
        test_of_both_kinds(a_snapshot_keeps_its_instant_whatever_the_store_does),
        test_of_both_kinds(snapshots_and_read_only_handles_refuse_every_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
