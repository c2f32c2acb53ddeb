/* A DiskTree with deltas against a model. */
#include "composite/composite.h"
#include "fixture.h"

/* What the generations of all cases have come upon. */
static struct {
    size_t most_tiers, tombstones, replacements;
} reached;

/* Makes the next tree from changes to every `step`th full key of [from, to). With `doubts_cold`,
 * they lie about what they cover. */
static dt_status merge(struct fixture *fixture, size_t from, size_t to, size_t step,
                       unsigned percent_puts, bool doubts_cold)
{
    static uint32_t stamps[MODEL_MAX_KEYS];
    struct tree_model *model = fixture->model;
    struct merge_options options = {.doubts_cold = doubts_cold, .slack_bytes = 256};
    for (size_t at = from; at < to; at += step) {
        stamps[at] = random_below(&model->random, 100) < percent_puts ? model_new_stamp(model) : 0;
        volume_add(&options.volume, 4, model_entry(model, at, stamps[at]).value.size, !stamps[at]);
    }
    struct disk_writer *writer = NULL;
    dt_status status =
        disk_writer_open(fixture->reader.pool, &fixture->sink, &fixture->tree, &options, &writer);
    for (size_t at = from; status == DT_OK && at < to; at += step) {
        struct entry entry = model_entry(model, at, stamps[at]);
        entry.deleted = !stamps[at];
        entry.covers_cold = doubts_cold ? at % 2 : model->stamps[at] != 0;
        status = disk_writer_apply(writer, &entry);
    }
    struct disktree tree;
    if (status == DT_OK)
        status = disk_writer_finish(writer, &tree);
    disk_writer_close(writer);
    TRY(status);
    fixture->tree = tree;
    for (size_t at = from; at < to; at += step)
        model->stamps[at] = stamps[at];
    return DT_OK;
}

static dt_status see_change(void *context, const struct entry *entry, unsigned tier)
{
    const struct fixture *fixture = context;
    reached.most_tiers = max_size(reached.most_tiers, tier + 1);
    reached.tombstones += entry->deleted;
    reached.replacements += entry->covers_cold && !entry->deleted;
    assert_status(disk_find_below(fixture->reader, &fixture->tree, tier, &entry->full_key),
                  entry->covers_cold ? DT_OK : DT_NOT_FOUND);
    return DT_OK;
}

static void check(struct fixture *fixture)
{
    struct tree_model *model = fixture->model;
    fixture->walked_blocks = fixture->walked_entries = 0;
    assert_ok(disk_walk(fixture->file, &fixture->tree,
                        &(struct disk_visitor){fixture, see_block, see_change, NULL}));
    assert_int_equal(fixture->walked_blocks, fixture->live);
    check_lookups(fixture);
    for (int i = 0; i < 8; i++) {
        const struct model_scan scan =
            i ? model_random_scan(model) : model_whole_scan(model, false);
        uint64_t count;
        assert_ok(disk_count(fixture->reader, &fixture->tree, &scan.span, &count));
        assert_int_equal(count, model_count(model->stamps, &scan));
    }
    pool_reader_end(fixture->reader);
    assert_ok(disktree_each(&(struct index_host){.pool = fixture->reader.pool}, &fixture->tree,
                            see_live_entry, fixture));
    assert_int_equal(model_count(model->stamps, &(struct model_scan){.low = fixture->walked_entries,
                                                                     .high = model->count}),
                     0);
}

static void scatter(struct fixture *fixture, unsigned generations)
{
    struct tree_model *model = fixture->model;
    assert_ok(merge(fixture, 0, model->count, 1, 70, false));
    for (unsigned i = 0; i < generations; i++) {
        const size_t step = model->count / 20 + random_below(&model->random, 7);
        assert_ok(merge(fixture, model_pick(model) % step, model->count, step, 60, i % 3 == 0));
    }
}

static void run_generations(struct fixture *fixture)
{
    struct tree_model *model = fixture->model;
    scatter(fixture, 30);
    for (unsigned i = 0; i < 60; i++) {
        const struct model_scan part =
            i % 8 ? model_whole_scan(model, false) : model_random_scan(model);
        const size_t step = i % 8 ? model->count / (5 + random_below(&model->random, 60)) : 1;
        assert_ok(merge(fixture, part.low + model_pick(model) % step, part.high, step,
                        (unsigned[]){0, 100, 50}[i % 3], i % 5 == 0));
        if (i % 6 == 0)
            check(fixture);
    }
    check(fixture);
}

static void scattered_and_dense_changes_match_the_model_and_account_for_every_block(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, run_generations);
    assert_in_range(reached.most_tiers, 4, MAX_TIERS);
    assert_that(reached.tombstones > 0 && reached.replacements > 0);
}

static bool is_older(const void *end, struct block_ref ref)
{
    return ref.offset < *(const uint64_t *)end;
}

static dt_status see_new_block(void *end, struct block_ref ref)
{
    assert_false(is_older(end, ref));
    return DT_OK;
}

/* Returns the number of steps. */
static size_t compact(struct fixture *fixture, const uint64_t *end,
                      dt_status (*work)(struct disk_writer *, struct compaction_step *))
{
    static struct compaction_cursor cursor;
    size_t steps = 0;
    for (memset(&cursor, 0, sizeof cursor); !cursor.is_done; steps++) {
        struct disk_writer *writer;
        assert_ok(
            disk_writer_open(fixture->reader.pool, &fixture->sink, &fixture->tree, NULL, &writer));
        assert_ok(
            work(writer, &(struct compaction_step){&cursor, 16 << 10, 0, true, is_older, end}));
        assert_ok(disk_writer_finish(writer, &fixture->tree));
        disk_writer_close(writer);
    }
    check(fixture);
    return steps;
}

static void move_and_drain(struct fixture *fixture)
{
    scatter(fixture, 20);
    uint64_t end = fixture->end;
    assert_true(fixture->tree.has_deltas);
    assert_that(compact(fixture, &end, disk_writer_repack) > 1);
    assert_ok(disk_walk(fixture->file, &fixture->tree,
                        &(struct disk_visitor){.context = &end, .block = see_new_block}));
    assert_that(compact(fixture, &end, disk_writer_drain) > 1);
    assert_false(fixture->tree.has_deltas);
}

static void steps_of_a_compaction_move_every_block_and_merge_every_delta(void **state)
{
    (void)state;
    for_each_case(3, move_and_drain);
}

static void fail_each_allocation(struct fixture *fixture)
{
    static bool released[MAX_BLOCKS];
    scatter(fixture, 12);
    const size_t written = fixture->written, live = fixture->live;
    memcpy(released, fixture->released, sizeof released);
    for (long nth = 1;; nth++) {
        allocator_fail_at(nth);
        const dt_status status = merge(fixture, 1, fixture->model->count, 997, 50, true);
        if (status == DT_OK)
            break;
        assert_that(allocator_has_failed() && status == DT_ERR_NOMEM);
        memcpy(fixture->released, released, sizeof released);
        fixture->written = written;
        fixture->live = live;
    }
    allocator_fail_at(0);
    check(fixture);
}

static void a_merge_without_memory_fails_cleanly_and_a_retry_works(void **state)
{
    (void)state;
    for_each_case(3, fail_each_allocation);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(scattered_and_dense_changes_match_the_model_and_account_for_every_block),
        cmocka_unit_test(steps_of_a_compaction_move_every_block_and_merge_every_delta),
        cmocka_unit_test(a_merge_without_memory_fails_cleanly_and_a_retry_works),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
