/* Seeded random operations, each answer checked against two plain arrays. */
#include <dualtree/tools.h>

#include "support/rig.h"

#include "base/base.h"

enum { MAX_SLOTS = 4096, UNIQUE_ROWS = 4, MAX_SNAPSHOTS = 3, MAX_CHANGES = 200, MAX_LOOKUPS = 150 };

/* A slot is a key of a unique index or a pair of a non-unique one, numbered in the index's order.
 */
struct slot {
    bool present;
    dt_owner owner;
};

struct model {
    struct rig rig;
    struct slot cold[MAX_SLOTS], overlay[MAX_SLOTS];
};

struct run {
    uint64_t random;
    enum key_shape shape;
    size_t keys, slots_per_key;
    size_t most_deltas;
    struct model live, snapshots[MAX_SNAPSHOTS];
};

static size_t pick(struct run *run, size_t limit)
{
    return random_below(&run->random, limit);
}

static size_t slot_count(const struct run *run)
{
    return run->keys * run->slots_per_key;
}

static dt_bytes key_of(const struct run *run, size_t slot)
{
    return key_number(run->shape, slot / run->slots_per_key);
}

/* Ascending row ids that reach both ends of the type. */
static dt_row_id row_number(size_t number, size_t count)
{
    return number < count / 2 ? number * number : UINT64_MAX - ((count - 1 - number) << 40);
}

static dt_row_id pick_row(struct run *run, size_t slot)
{
    if (run->live.rig.kind == DT_UNIQUE)
        return row_number(pick(run, UNIQUE_ROWS), UNIQUE_ROWS);
    return row_number(slot % run->slots_per_key, run->slots_per_key);
}

static struct slot seen_at(const struct model *model, size_t slot, unsigned flags)
{
    if (flags & DT_SCAN_COLD)
        return model->cold[slot];
    const bool from_overlay = model->overlay[slot].present || (flags & DT_SCAN_OVERLAY);
    return from_overlay ? model->overlay[slot] : model->cold[slot];
}

static bool holds(struct slot slot, dt_row_id row, bool deleted)
{
    return slot.present && slot.owner.row_id == row && slot.owner.deleted == deleted;
}

/* ---- Writes ---- */

static void insert(struct run *run, size_t slot)
{
    struct model *model = &run->live;
    const struct slot seen = seen_at(model, slot, 0);
    const dt_row_id row = pick_row(run, slot);
    const unsigned flags = pick(run, 2) ? DT_MERGE_DELETED : 0;
    const dt_status taken = flags && holds(seen, row, true) ? DT_MERGED : DT_DUPLICATE;
    dt_owner existing;
    const dt_status status = rig_insert(&model->rig, key_of(run, slot), row, flags, &existing);
    assert_status(status, seen.present ? taken : DT_OK);
    if (status == DT_DUPLICATE)
        assert_that(holds(seen, existing.row_id, existing.deleted));
    else
        model->overlay[slot] = (struct slot){true, {row, false}};
}

/* Checks the status of a call that turns `expected`, if `seen` is that, into `desired`. */
static void settle(struct slot *overlay, dt_status status, struct slot seen, dt_owner expected,
                   dt_owner desired)
{
    const dt_status refusal = seen.present ? DT_MISMATCH : DT_NOT_FOUND;
    assert_status(status, holds(seen, expected.row_id, expected.deleted) ? DT_OK : refusal);
    if (status == DT_OK)
        *overlay = (struct slot){true, desired};
}

static void mask(struct run *run, size_t slot)
{
    struct model *model = &run->live;
    const struct slot seen = seen_at(model, slot, 0);
    const dt_row_id row = seen.present && pick(run, 8) ? seen.owner.row_id : pick_row(run, slot);
    settle(&model->overlay[slot], rig_mask(&model->rig, key_of(run, slot), row), seen,
           (dt_owner){row, false}, (dt_owner){row, true});
}

static void exchange_or_unmask(struct run *run, size_t slot)
{
    struct model *model = &run->live;
    struct slot *overlay = &model->overlay[slot];
    const dt_row_id row = pick_row(run, slot);
    if (model->rig.kind == DT_NONUNIQUE) {
        settle(overlay, dt_nonunique_mask_as_active(model->rig.index, key_of(run, slot), row),
               *overlay, (dt_owner){row, true}, (dt_owner){row, false});
        return;
    }
    const struct slot seen = seen_at(model, slot, 0);
    const dt_owner expected = pick(run, 2) ? seen.owner : (dt_owner){row, pick(run, 2)};
    dt_owner desired = {pick_row(run, slot), false};
    desired.deleted = pick(run, 4) == 0;
    settle(overlay,
           dt_unique_compare_exchange(model->rig.index, key_of(run, slot), expected, desired), seen,
           expected, desired);
}

static void compare_delete(struct run *run, size_t slot)
{
    struct slot *overlay = &run->live.overlay[slot];
    const dt_row_id row =
        overlay->present && pick(run, 8) ? overlay->owner.row_id : pick_row(run, slot);
    const unsigned flags = pick(run, 2) ? DT_IGNORE_MASK : 0;
    const bool removes = holds(*overlay, row, true) || (flags && holds(*overlay, row, false));
    assert_status(rig_compare_delete(&run->live.rig, key_of(run, slot), row, flags),
                  removes || !overlay->present ? DT_OK : DT_MISMATCH);
    if (removes)
        *overlay = (struct slot){0};
}

static void absorb(struct run *run)
{
    struct model *model = &run->live;
    rig_absorb(&model->rig);
    run->most_deltas = max_size(run->most_deltas, rig_deltas(&model->rig));
    for (size_t slot = 0; slot < slot_count(run); slot++) {
        const struct slot seen = seen_at(model, slot, 0);
        model->cold[slot] = seen.owner.deleted ? (struct slot){0} : seen;
        model->overlay[slot] = (struct slot){0};
    }
}

/* One kind of write, scattered or over neighbouring slots so that whole nodes fill and empty. */
static void write_burst(struct run *run)
{
    static void (*const writes[])(struct run *, size_t) = {
        insert, insert, insert, mask, exchange_or_unmask, compare_delete};
    void (*const write)(struct run *, size_t) = writes[pick(run, COUNT_OF(writes))];
    const size_t slots = slot_count(run), start = pick(run, slots);
    const size_t length = 1 + pick(run, pick(run, 8) ? 20 : slots / 3);
    const bool scattered = pick(run, 2);
    for (size_t i = 0; i < length; i++) {
        if (dt_store_checkpoint_due(run->live.rig.store))
            absorb(run);
        write(run, scattered ? pick(run, slots) : (start + i) % slots);
    }
}

/* ---- Reads ---- */

static void check_lookups(struct run *run, const struct model *model)
{
    static struct key_room rooms[MAX_LOOKUPS];
    dt_bytes keys[MAX_LOOKUPS];
    struct slot expected[MAX_LOOKUPS];
    dt_owner owners[MAX_LOOKUPS];
    bool found[MAX_LOOKUPS];
    const size_t count = 1 + pick(run, pick(run, 4) ? 10 : MAX_LOOKUPS);
    for (size_t i = 0; i < count; i++) {
        const size_t slot = pick(run, slot_count(run));
        keys[i] = shaped_key(run->shape, slot / run->slots_per_key, &rooms[i]);
        expected[i] = seen_at(model, slot, 0);
        owners[i].row_id = pick_row(run, slot);
    }
    const bool together = model->rig.kind == DT_UNIQUE && pick(run, 2);
    if (together)
        assert_ok(dt_unique_lookup_many(model->rig.index, keys, count, owners, found));
    for (size_t i = 0; i < count; i++) {
        if (together)
            assert_that(found[i] == expected[i].present);
        else
            assert_status(rig_lookup(&model->rig, keys[i], owners[i].row_id, &owners[i]),
                          expected[i].present ? DT_OK : DT_NOT_FOUND);
        if (expected[i].present)
            assert_that(holds(expected[i], owners[i].row_id, owners[i].deleted));
    }
}

/* Checks that the cursor gives the slots from `first` up to `end`, and returns how many it gave. */
static size_t check_cursor(struct run *run, const struct model *model, dt_cursor *cursor,
                           unsigned flags, size_t first, size_t end)
{
    const bool by_values = pick(run, 3) == 0;
    dt_row_id rows[300];
    size_t given = 0, buffered = 0, used = 0;
    dt_entry entry;
    for (size_t i = first; i < end; i++) {
        const size_t slot = flags & DT_SCAN_REVERSE ? end - 1 - (i - first) : i;
        const struct slot seen = seen_at(model, slot, flags);
        if (!seen.present || (seen.owner.deleted && (by_values || !(flags & DT_SCAN_DELETED))))
            continue;
        given++;
        if (!by_values) {
            assert_ok(dt_cursor_next(cursor, &entry));
            assert_that(same_key(entry.key, key_of(run, slot)));
            assert_that(holds(seen, entry.row_id, entry.deleted));
            continue;
        }
        if (used == buffered) {
            assert_ok(dt_cursor_values(cursor, rows, 1 + pick(run, COUNT_OF(rows)), &buffered));
            used = 0;
        }
        assert_that(used < buffered && rows[used] == seen.owner.row_id);
        used++;
    }
    assert_that(used == buffered);
    assert_status(by_values ? dt_cursor_values(cursor, rows, 1, &buffered)
                            : dt_cursor_next(cursor, &entry),
                  DT_END);
    return given;
}

static void check_ranges(struct run *run, const struct model *model)
{
    static const unsigned layers[] = {0, 0, 0, DT_SCAN_OVERLAY, DT_SCAN_COLD};
    unsigned flags = layers[pick(run, COUNT_OF(layers))];
    flags |= pick(run, 2) ? DT_SCAN_REVERSE : 0;
    flags |= pick(run, 3) ? 0 : DT_SCAN_DELETED;
    dt_cursor *cursor = NULL;
    do {
        struct key_room rooms[2];
        const size_t low = pick(run, run->keys);
        const size_t high = (low + pick(run, pick(run, 4) ? 4 : run->keys)) % run->keys;
        dt_range range = {{DT_UNBOUNDED, shaped_key(run->shape, low, &rooms[0])},
                          {DT_UNBOUNDED, shaped_key(run->shape, high, &rooms[1])}};
        size_t first = 0, end = run->keys;
        if (pick(run, 8)) {
            range.lower.kind = pick(run, 2) ? DT_INCLUSIVE : DT_EXCLUSIVE;
            first = low + (range.lower.kind == DT_EXCLUSIVE);
        }
        if (pick(run, 8)) {
            range.upper.kind = pick(run, 2) ? DT_INCLUSIVE : DT_EXCLUSIVE;
            end = high + (range.upper.kind == DT_INCLUSIVE);
        }
        assert_ok(cursor ? dt_cursor_seek(cursor, &range)
                         : dt_index_scan(model->rig.index, &range, flags, &cursor));
        const size_t given = check_cursor(run, model, cursor, flags, first * run->slots_per_key,
                                          end * run->slots_per_key);
        if ((flags | DT_SCAN_REVERSE) == DT_SCAN_REVERSE)
            assert_int_equal(rig_count(&model->rig, &range), given);
    } while (pick(run, 2));
    dt_cursor_close(cursor);
}

static void check_everything(struct run *run, const struct model *model)
{
    static const unsigned views[] = {DT_SCAN_COLD, DT_SCAN_OVERLAY | DT_SCAN_DELETED, 0};
    for (size_t i = 0; i < COUNT_OF(views); i++) {
        dt_cursor *cursor;
        assert_ok(dt_index_scan(model->rig.index, NULL, views[i], &cursor));
        const size_t given = check_cursor(run, model, cursor, views[i], 0, slot_count(run));
        dt_cursor_close(cursor);
        if (views[i] == DT_SCAN_COLD)
            assert_int_equal(rig_root(&model->rig).entries, given);
    }
}

static void read_somewhere(struct run *run)
{
    const struct model *model = &run->snapshots[pick(run, MAX_SNAPSHOTS)];
    if (!model->rig.store || pick(run, 2))
        model = &run->live;
    check_lookups(run, model);
    check_ranges(run, model);
}

/* ---- The store ---- */

static void apply_batch(struct run *run)
{
    static struct key_room rooms[MAX_CHANGES];
    struct model *model = &run->live;
    dt_change changes[MAX_CHANGES];
    size_t slots[MAX_CHANGES];
    const size_t count = 1 + pick(run, MAX_CHANGES), start = pick(run, slot_count(run));
    const size_t spread = pick(run, 2) ? count : slot_count(run);
    for (size_t i = 0; i < count; i++) {
        slots[i] = (start + pick(run, spread)) % slot_count(run);
        const dt_bytes key = shaped_key(run->shape, slots[i] / run->slots_per_key, &rooms[i]);
        changes[i] = (dt_change){model->rig.index, key, pick_row(run, slots[i]), false};
        changes[i].deleted = pick(run, 2);
    }
    assert_ok(rig_apply(&model->rig, changes, count));

    /* What wins goes second: the puts in a unique index, the deletes in a non-unique one. */
    for (int pass = 0; pass < 2; pass++) {
        const bool deleting = (pass == 0) == (model->rig.kind == DT_UNIQUE);
        for (size_t i = 0; i < count; i++) {
            struct slot *cold = &model->cold[slots[i]];
            if (!deleting && !changes[i].deleted)
                *cold = (struct slot){true, {changes[i].row_id, false}};
            else if (deleting && changes[i].deleted && holds(*cold, changes[i].row_id, false))
                *cold = (struct slot){0};
        }
    }
}

static void clean_up(struct run *run)
{
    struct model *model = &run->live;
    uint64_t removed, repeated = 0;
    assert_ok(dt_store_cleanup(model->rig.store, &removed));
    for (size_t slot = 0; slot < slot_count(run); slot++) {
        const struct slot cold = model->cold[slot];
        if (cold.present && holds(model->overlay[slot], cold.owner.row_id, false)) {
            model->overlay[slot] = (struct slot){0};
            repeated++;
        }
    }
    assert_int_equal(removed, repeated);
}

static void close_snapshot(struct run *run, struct model *snapshot)
{
    if (snapshot->rig.store) {
        check_everything(run, snapshot);
        rig_close(&snapshot->rig);
    }
}

static void replace_snapshot(struct run *run)
{
    struct model *snapshot = &run->snapshots[pick(run, MAX_SNAPSHOTS)];
    close_snapshot(run, snapshot);
    if (pick(run, 3)) {
        *snapshot = run->live;
        snapshot->rig = rig_snapshot(&run->live.rig);
    }
}

static void reopen(struct run *run)
{
    for (size_t i = 0; i < MAX_SNAPSHOTS; i++)
        close_snapshot(run, &run->snapshots[i]);
    check_everything(run, &run->live);
    rig_reopen(&run->live.rig);
    memset(run->live.overlay, 0, sizeof run->live.overlay);
    check_everything(run, &run->live);
}

static void take_step(struct run *run)
{
    static const struct {
        size_t per_mille;
        void (*step)(struct run *);
    } steps[] = {{650, write_burst}, {270, read_somewhere},  {25, absorb}, {15, apply_batch},
                 {15, clean_up},     {20, replace_snapshot}, {5, reopen}};
    size_t choice = pick(run, 1000), i = 0;
    for (; choice >= steps[i].per_mille; i++)
        choice -= steps[i].per_mille;
    steps[i].step(run);
}

/* Returns the most deltas that the index had. */
static size_t run_every_shape(dt_index_kind kind, dt_store_options options, uint64_t stream,
                              size_t steps)
{
    static const size_t rows_per_key[SHAPE_COUNT] = {3, 512, 16, 4, 2};
    static struct run run;
    size_t most_deltas = 0;
    for (enum key_shape shape = 0; shape < SHAPE_COUNT; shape++) {
        memset(&run, 0, sizeof run);
        run.random = test_seed() << 16 ^ stream << 8 ^ shape;
        run.shape = shape;
        run.slots_per_key = kind == DT_UNIQUE ? 1 : rows_per_key[shape];
        run.keys = (shape == SHAPE_MAXIMUM ? 400 : MAX_SLOTS) / run.slots_per_key;
        run.live.rig = rig_open_with(kind, options);
        rig_absorb(&run.live.rig);
        for (size_t i = 0; i < steps; i += SOLO_STRIDE)
            take_step(&run);
        absorb(&run);
        reopen(&run);
        rig_close(&run.live.rig);
        assert_ok(dt_file_check(run.live.rig.path, NULL));
        most_deltas = max_size(most_deltas, run.most_deltas);
    }
    return most_deltas;
}

static void random_operations_agree_with_the_model(void **state)
{
    run_every_shape(kind_under_test(state), (dt_store_options){0}, 0, 1200);
}

static void they_agree_with_it_over_the_deltas_that_a_small_overlay_makes(void **state)
{
    const dt_store_options options = {.flags = DT_OPEN_BUFFERED, .overlay_bytes = 16 << 10};
    assert_in_range(run_every_shape(kind_under_test(state), options, 3, 500), 2, 6);
}

static void direct_and_buffered_files_agree_with_it_in_a_pool_of_a_few_blocks(void **state)
{
    dt_store_options options = {.pool_bytes = RIG_SMALL_POOL};
    run_every_shape(kind_under_test(state), options, 1, 400);
    options.flags = DT_OPEN_BUFFERED;
    run_every_shape(kind_under_test(state), options, 1, 400);
}

static void every_search_path_agrees_with_it(void **state)
{
    /* The best path comes last, and so stays in use. */
    for (enum search_path path = SEARCH_PORTABLE; path <= SEARCH_AVX2; path++) {
        if (search_use(path))
            run_every_shape(kind_under_test(state), (dt_store_options){0}, 2, 200);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(random_operations_agree_with_the_model),
        test_of_both_kinds(they_agree_with_it_over_the_deltas_that_a_small_overlay_makes),
        test_of_both_kinds(direct_and_buffered_files_agree_with_it_in_a_pool_of_a_few_blocks),
        test_of_both_kinds(every_search_path_agrees_with_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
