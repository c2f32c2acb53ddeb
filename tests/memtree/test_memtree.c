/* The MemTree against a model: writes, scans, arena snapshots, filters and threads. */
#include "base/tree_model.h"
#include "memtree/memtree.h"

struct fixture {
    struct tree_model *model;
    atomic_size_t total_bytes;
    struct mem_arena *arena;
    struct memtree *tree;
};

struct snapshot {
    struct arena_snapshot *arena_snapshot;
    struct memtree tree;
    size_t live_bytes;
    bool restorable;
    uint32_t stamps[MODEL_MAX_KEYS];
};

static void for_each_case(unsigned cases, void (*run)(struct fixture *))
{
    for (unsigned number = 0; number < cases; number++) {
        struct fixture fixture = {.model = model_create(number)};
        allocator_start();
        assert_ok(mem_arena_create(&fixture.total_bytes, &fixture.arena));
        assert_ok(memtree_create(fixture.arena, fixture.model->kind, &fixture.tree));
        run(&fixture);
        assert_int_equal(fixture.total_bytes, mem_arena_live_bytes(fixture.arena));
        memtree_destroy(fixture.tree);
        assert_int_equal(mem_arena_live_bytes(fixture.arena), 0);
        assert_int_equal(fixture.total_bytes, 0);
        mem_arena_release(fixture.arena);
        assert_int_equal(allocator_stop(), 0);
        model_free(fixture.model);
    }
}

/* Gives a full key a new stamp, in the tree and, if that works, in the model. */
static dt_status set(struct fixture *fixture, size_t at, uint32_t stamp)
{
    const struct entry entry = model_entry(fixture->model, at, stamp);
    dt_status status = DT_MISMATCH;
    while (status == DT_MISMATCH) {
        struct mem_path mem_path;
        memtree_find(fixture->tree, &entry.full_key, &mem_path);
        assert_that(mem_path.found == (fixture->model->stamps[at] != 0));
        if (mem_path.found)
            model_expect(fixture->model, at, fixture->model->stamps[at], &mem_path.entry);
        if (stamp)
            status = memtree_put_at(fixture->tree, &mem_path, &entry);
        else
            status = mem_path.found ? memtree_remove_at(fixture->tree, &mem_path) : DT_OK;
    }
    if (status == DT_OK)
        fixture->model->stamps[at] = stamp;
    return status;
}

static void churn(struct fixture *fixture, size_t changes, unsigned percent_puts)
{
    struct tree_model *model = fixture->model;
    for (size_t i = 0; i < changes; i++) {
        const bool put = random_below(&model->random, 100) < percent_puts;
        assert_ok(set(fixture, model_pick(model), put ? model_new_stamp(model) : 0));
    }
}

static void check(struct tree_model *model, const struct memtree *tree, const uint32_t *stamps)
{
    assert_that(memtree_is_sound(tree));
    for (size_t at = 0; at < model->count; at++)
        assert_that(!stamps[at] ||
                    memtree_may_hold(tree, full_key_hash(model->kind, &model->full_keys[at])));
    struct batch batch = {0};
    for (int i = 0; i < 3; i++) {
        struct model_scan scan = i < 2 ? model_whole_scan(model, i) : model_random_scan(model);
        do {
            batch.wanted = 1 + random_below(&model->random, BATCH_MAX_ENTRIES);
            assert_ok(memtree_read(tree, &scan.span, scan.reverse, &batch));
        } while (model_take_batch(model, stamps, &scan, &batch));
    }
    buffer_free(&batch.bytes);
}

static void renew_filter(struct fixture *fixture)
{
    memtree_retire_filter(fixture->arena,
                          memtree_rebuild_filter(fixture->tree, fixture->model->count));
}

static void fill_and_drain(struct fixture *fixture)
{
    struct tree_model *model = fixture->model;
    for (int descending = 0; descending < 2; descending++) {
        for (size_t i = 0; i < model->count; i++)
            assert_ok(set(fixture, descending ? model->count - 1 - i : i, model_new_stamp(model)));
        check(model, fixture->tree, model->stamps);
        const size_t full_bytes = fixture->total_bytes;
        for (size_t i = 0; i < model->count; i++)
            if (i % 64)
                assert_ok(set(fixture, i, 0));
        check(model, fixture->tree, model->stamps);
        assert_in_range(fixture->total_bytes, 1, full_bytes / 3);
        for (size_t i = 0; i < model->count; i += 64)
            assert_ok(set(fixture, i, 0));
        assert_that(memtree_is_empty(fixture->tree) && fixture->total_bytes == 0);
    }
}

static void ordered_fills_match_the_model_and_removals_give_memory_back(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, fill_and_drain);
}

static void grow_and_shrink(struct fixture *fixture)
{
    for (int round = 0; round < 6; round++) {
        churn(fixture, fixture->model->count, round % 3 ? 10 : 90);
        check(fixture->model, fixture->tree, fixture->model->stamps);
    }
}

static void random_changes_match_the_model(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, grow_and_shrink);
}

static void take_snapshot(struct fixture *fixture, struct snapshot *snapshot)
{
    assert_ok(arena_snapshot_take(fixture->arena, &snapshot->arena_snapshot));
    memtree_freeze(fixture->tree, &snapshot->tree);
    snapshot->live_bytes = mem_arena_live_bytes(fixture->arena);
    snapshot->restorable = true;
    memcpy(snapshot->stamps, fixture->model->stamps, sizeof snapshot->stamps);
}

static void restore_snapshot(struct fixture *fixture, const struct snapshot *snapshot)
{
    memtree_revert(fixture->tree, &snapshot->tree, snapshot->arena_snapshot);
    arena_snapshot_restore(snapshot->arena_snapshot);
    assert_int_equal(mem_arena_live_bytes(fixture->arena), snapshot->live_bytes);
    memcpy(fixture->model->stamps, snapshot->stamps, sizeof snapshot->stamps);
}

static void release_snapshot(struct fixture *fixture, struct snapshot *snapshot)
{
    if (snapshot->arena_snapshot)
        check(fixture->model, &snapshot->tree, snapshot->stamps);
    arena_snapshot_release(snapshot->arena_snapshot);
    mem_arena_collect(fixture->arena);
    snapshot->arena_snapshot = NULL;
}

static void juggle_snapshots(struct fixture *fixture)
{
    enum { HELD = 5 };
    static struct snapshot snapshots[HELD];
    int taken_at[HELD] = {0};
    for (int step = 0; step < 80; step++) {
        churn(fixture, model_pick(fixture->model) / 16, step % 40 < 25 ? 85 : 10);
        if (step % 4 == 0)
            renew_filter(fixture);
        const size_t which = random_below(&fixture->model->random, HELD);
        struct snapshot *snapshot = &snapshots[which];
        if (!snapshot->arena_snapshot) {
            take_snapshot(fixture, snapshot);
            taken_at[which] = step;
        } else if (snapshot->restorable && step % 3 == 0) {
            restore_snapshot(fixture, snapshot);
            for (size_t i = 0; i < HELD; i++)
                snapshots[i].restorable &= taken_at[i] <= taken_at[which];
        } else {
            release_snapshot(fixture, snapshot);
        }
    }
    for (size_t i = 0; i < HELD; i++)
        release_snapshot(fixture, &snapshots[i]);
    check(fixture->model, fixture->tree, fixture->model->stamps);
}

static void snapshots_outlast_writes_and_reverts(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, juggle_snapshots);
}

static void fail_each_allocation(struct fixture *fixture)
{
    struct tree_model *model = fixture->model;
    size_t failures = 0;
    for (size_t i = 0; i < model->count; i++) {
        const size_t at = model_pick(model);
        const uint32_t stamp = i % 4 ? model_new_stamp(model) : 0;
        struct arena_snapshot *arena_snapshot = NULL;
        if (i % 2)
            assert_ok(arena_snapshot_take(fixture->arena, &arena_snapshot));
        for (long nth = 1;; nth++, failures++) {
            const size_t bytes = fixture->total_bytes;
            allocator_fail_at(nth);
            const dt_status status = set(fixture, at, stamp);
            if (status == DT_OK)
                break;
            assert_that(status == DT_ERR_NOMEM && allocator_has_failed());
            assert_int_equal(fixture->total_bytes, bytes);
        }
        allocator_fail_at(0);
        arena_snapshot_release(arena_snapshot);
        mem_arena_collect(fixture->arena);
    }
    assert_that(failures > 0);
    check(model, fixture->tree, model->stamps);
}

static void write_without_memory_changes_nothing(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, fail_each_allocation);
}

/* Families of keys whose sizes are far apart, so that the middle of a node by bytes is nowhere near
 * its middle by count. */
static void fill_with_uneven_families(struct fixture *fixture)
{
    uint64_t *random = &fixture->model->random;
    uint8_t key[DT_MAX_KEY_SIZE] = {0};
    for (int round = 0; round < 300; round++) {
        struct memtree *tree;
        assert_ok(memtree_create(fixture->arena, fixture->model->kind, &tree));
        for (uint8_t count = 0; count < 100;) {
            const size_t size = (size_t[]){2, 2, 1100, DT_MAX_KEY_SIZE}[random_below(random, 4)];
            key[0] = (uint8_t)random_below(random, 3);
            for (size_t run = 1 + random_below(random, 16); run > 0; run--) {
                key[1] = count++;
                assert_ok(memtree_put(tree, &(struct entry){.full_key.key = {key, size}}));
            }
        }
        assert_that(memtree_is_sound(tree));
        memtree_destroy(tree);
    }
}

static void both_halves_of_a_split_fit_however_uneven_the_keys(void **state)
{
    (void)state;
    for_each_case(3, fill_with_uneven_families);
}

static size_t count_admitted(const struct fixture *fixture)
{
    const struct tree_model *model = fixture->model;
    size_t admitted = 0;
    for (size_t at = 0; at < model->count; at++)
        admitted +=
            memtree_may_hold(fixture->tree, full_key_hash(model->kind, &model->full_keys[at]));
    return admitted;
}

static void fill_and_renew_filter(struct fixture *fixture)
{
    const size_t count = fixture->model->count;
    memtree_init_filter(fixture->tree, count / 8);
    for (size_t at = 0; at < count; at += 10)
        assert_ok(set(fixture, at, 1));
    assert_in_range(count_admitted(fixture), count / 10, count / 10 + count / 20);
    for (size_t at = 0; at < count; at++)
        assert_ok(set(fixture, at, 2));
    for (size_t at = 0; at < count; at++)
        assert_ok(set(fixture, at, at % 10 == 0));
    assert_int_equal(count_admitted(fixture), count);
    for (long nth = 2; nth >= 1; nth--) { /* without memory for the scan, and then for the filter */
        allocator_fail_at(nth);
        renew_filter(fixture);
        assert_that(allocator_has_failed() && count_admitted(fixture) == count);
    }
    allocator_fail_at(0);
    renew_filter(fixture);
    assert_in_range(count_admitted(fixture), count / 10, count / 10 + count / 20);
    check(fixture->model, fixture->tree, fixture->model->stamps);
}

static void filter_rejects_most_absent_keys_and_can_be_rebuilt(void **state)
{
    (void)state;
    for_each_case(2, fill_and_renew_filter);
}

static void estimate_spans(struct fixture *fixture)
{
    churn(fixture, 2 * fixture->model->count, 100);
    for (int i = 0; i < 200; i++) {
        const struct model_scan scan = model_random_scan(fixture->model);
        const size_t count = model_count(fixture->model->stamps, &scan);
        assert_in_range(memtree_estimate(fixture->tree, &scan.span), count / 4, count * 4);
    }
}

static void estimate_is_within_a_factor_of_four(void **state)
{
    (void)state;
    for_each_case(3, estimate_spans);
}

/* Each writer owns the full keys with its remainder; those with a remainder of 0 never change. */
enum { WRITERS = 3, LANES = WRITERS + 1 };

struct racer {
    struct fixture *fixture;
    size_t lane;
    atomic_int *running;
};

static void *write_lane(void *argument)
{
    const struct racer *racer = argument;
    for (uint32_t round = 1; round <= 5; round++)
        for (size_t at = racer->lane; at < racer->fixture->model->count; at += LANES)
            assert_ok(set(racer->fixture, at, round % 2 ? round : 0));
    --*racer->running;
    return NULL;
}

static void scan_during_race(const struct fixture *fixture)
{
    const struct tree_model *model = fixture->model;
    struct mem_scan scan;
    size_t at = 0;
    for (mem_scan_begin(&scan, &SPAN_ALL); !scan.batch.last;) {
        assert_ok(mem_scan_read(&scan, fixture->tree));
        for (size_t i = 0; i < scan.batch.count; at++) {
            assert_that(at < model->count);
            if (full_key_compare(model->kind, &model->full_keys[at],
                                 &scan.batch.entries[i].full_key) == 0)
                i++;
            else
                assert_that(at % LANES != 0);
        }
    }
    assert_that(at + LANES > model->count);
    mem_scan_end(&scan);
}

static void race(struct fixture *fixture)
{
    if (fixture->model->kind == TREE_VALUES)
        return; /* it has one writer */
    memtree_init_filter(fixture->tree, fixture->model->count);
    for (size_t at = 0; at < fixture->model->count; at += LANES)
        assert_ok(set(fixture, at, 1));
    atomic_int running = WRITERS;
    struct racer racers[WRITERS];
    pthread_t threads[WRITERS];
    for (size_t i = 0; i < WRITERS; i++) {
        racers[i] = (struct racer){fixture, i + 1, &running};
        assert_int_equal(pthread_create(&threads[i], NULL, write_lane, &racers[i]), 0);
    }
    while (running > 0)
        scan_during_race(fixture);
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(threads[i], NULL);
    check(fixture->model, fixture->tree, fixture->model->stamps);
}

static void racing_writers_and_scans_lose_and_repeat_nothing(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, race);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ordered_fills_match_the_model_and_removals_give_memory_back),
        cmocka_unit_test(random_changes_match_the_model),
        cmocka_unit_test(snapshots_outlast_writes_and_reverts),
        cmocka_unit_test(write_without_memory_changes_nothing),
        cmocka_unit_test(filter_rejects_most_absent_keys_and_can_be_rebuilt),
        cmocka_unit_test(both_halves_of_a_split_fit_however_uneven_the_keys),
        cmocka_unit_test(estimate_is_within_a_factor_of_four),
        cmocka_unit_test(racing_writers_and_scans_lose_and_repeat_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
