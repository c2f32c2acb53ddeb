/* A DiskTree without deltas against a model: writing, reading and walking it. */
#include "disktree/node.h"
#include "fixture.h"

/* Makes the next tree, in which every `step`th full key of [from, to) is put or removed. */
static void rewrite(struct fixture *fixture, size_t from, size_t to, size_t step,
                    unsigned percent_puts)
{
    struct tree_model *model = fixture->model;
    struct disk_writer *writer;
    assert_ok(
        disk_writer_open(fixture->reader.pool, &fixture->sink, &fixture->tree, NULL, &writer));
    for (size_t at = from; at < to; at += step) {
        dt_row_id row = 0;
        const uint32_t old = model->stamps[at];
        if (at % 2) {
            assert_status(disk_writer_find(writer, &model->full_keys[at], &row),
                          old ? DT_OK : DT_NOT_FOUND);
            assert_that(!old || row == model_entry(model, at, old).full_key.row);
        }
        const bool put = random_below(&model->random, 100) < percent_puts;
        model->stamps[at] = put ? model_new_stamp(model) : 0;
        struct entry entry = model_entry(model, at, model->stamps[at]);
        entry.deleted = !put;
        assert_ok(disk_writer_apply(writer, &entry));
    }
    assert_ok(disk_writer_finish(writer, &fixture->tree));
    disk_writer_close(writer);
}

static dt_status see_entry(void *fixture, const struct entry *entry, unsigned tier)
{
    assert_int_equal(tier, 0);
    return see_live_entry(fixture, entry);
}

/* The scan goes on from the entry that each call gives, as a cursor's does. */
static void check_row_scan(struct fixture *fixture, struct model_scan scan)
{
    enum { MAX_ROWS = 600 };
    struct tree_model *model = fixture->model;
    struct full_key_copy resume;
    struct batch batch = {.wanted = 1};
    for (uint64_t progress = 0; !batch.last;) {
        dt_row_id found[MAX_ROWS];
        struct row_buffer rows = {found, 1 + random_below(&model->random, MAX_ROWS), 0};
        assert_ok(disk_read(fixture->reader, &fixture->tree,
                            &(struct disk_scan){scan.span, scan.reverse, progress, NULL}, &rows,
                            &batch));
        assert_in_range(rows.count, !batch.last, rows.capacity);
        for (size_t i = 0; i < rows.count;) {
            assert_that(scan.low < scan.high);
            const size_t at = scan.reverse ? --scan.high : scan.low++;
            if (model->stamps[at])
                assert_int_equal(found[i++],
                                 model_entry(model, at, model->stamps[at]).full_key.row);
        }
        progress += rows.count;
        if (!batch.last) {
            full_key_copy_set(&resume, &batch.entries[batch.count - 1].full_key);
            *(scan.reverse ? &scan.span.high : &scan.span.low) =
                (struct cut){scan.reverse ? CUT_BEFORE : CUT_AFTER, resume.full_key};
        }
    }
    assert_int_equal(model_count(model->stamps, &scan), 0);
    buffer_free(&batch.bytes);
}

static void check_scan(struct fixture *fixture, struct model_scan scan)
{
    if (fixture->tree.kind != TREE_VALUES)
        check_row_scan(fixture, scan);
    uint64_t count;
    assert_ok(disk_count(fixture->reader, &fixture->tree, &scan.span, &count));
    assert_int_equal(count, model_count(fixture->model->stamps, &scan));
    struct batch batch = {0};
    struct bookmark bookmark;
    uint64_t progress = 0;
    do {
        bookmark.is_set = progress > 0 && random_below(&fixture->model->random, 4) > 0;
        batch.wanted = 1 + random_below(&fixture->model->random, BATCH_MAX_ENTRIES);
        assert_ok(disk_read(fixture->reader, &fixture->tree,
                            &(struct disk_scan){scan.span, scan.reverse, progress, &bookmark}, NULL,
                            &batch));
        progress += batch.count;
    } while (model_take_batch(fixture->model, fixture->model->stamps, &scan, &batch));
    buffer_free(&batch.bytes);
}

static void check(struct fixture *fixture)
{
    fixture->walked_blocks = fixture->walked_entries = 0;
    assert_ok(disk_walk(fixture->file, &fixture->tree,
                        &(struct disk_visitor){fixture, see_block, see_entry, NULL}));
    assert_int_equal(fixture->walked_blocks, fixture->live);
    check_scan(fixture, model_whole_scan(fixture->model, fixture->written % 2));
    check_scan(fixture, model_random_scan(fixture->model));
    check_lookups(fixture);
    pool_reader_end(fixture->reader);
}

static void run_generations(struct fixture *fixture)
{
    struct tree_model *model = fixture->model;
    rewrite(fixture, 0, model->count, 1, 80);
    for (unsigned generation = 0; generation < 30; generation++) {
        const struct model_scan part = model_random_scan(model);
        rewrite(fixture, part.low, part.high, generation % 2 ? 1 : 1 + model_pick(model) / 8,
                (unsigned[]){0, 100, 3, 60, 100}[generation % 5]);
        check(fixture);
    }
    rewrite(fixture, 0, model->count, 1, 0);
    check(fixture);
    assert_that(fixture->tree.height == 0 && fixture->live == 0);
}

static void generations_match_the_model_and_account_for_every_block(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, run_generations);
}

static void change_single_entries(struct fixture *fixture)
{
    rewrite(fixture, 0, fixture->model->count, 1, 90);
    for (int i = 0; i < 30; i++) {
        const size_t at = model_pick(fixture->model);
        fixture->nodes_written = 0;
        rewrite(fixture, at, at + 1, 1, 100);
        assert_in_range(fixture->nodes_written, 1, 2 * fixture->tree.height);
    }
    check(fixture);
}

static void one_change_rewrites_one_path(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, change_single_entries);
}

/* Removes 19 of each 20 full keys, a short stretch at a time. */
static void thin_out(struct fixture *fixture)
{
    const size_t count = fixture->model->count;
    rewrite(fixture, 0, count, 1, 100);
    const size_t full_blocks = fixture->live;
    for (size_t at = 0; at < count; at += count / 200)
        rewrite(fixture, at, min_size(at + count / 200, count), 1, 5);
    check(fixture);
    /* Each leaf but the last is a quarter full or more, and there is a root. */
    assert_in_range(fixture->live, 1, full_blocks * 4 / 20 + 2);
}

static void removals_leave_no_trail_of_sparse_leaves(void **state)
{
    (void)state;
    for_each_case(6, thin_out);
}

static dt_status remove_a_third(struct fixture *fixture, struct disktree *tree)
{
    struct disk_writer *writer = NULL;
    dt_status status =
        disk_writer_open(fixture->reader.pool, &fixture->sink, &fixture->tree, NULL, &writer);
    for (size_t at = 0; status == DT_OK && at < fixture->model->count; at += 3)
        status = disk_writer_apply(
            writer, &(struct entry){.full_key = fixture->model->full_keys[at], .deleted = true});
    if (status == DT_OK)
        status = disk_writer_finish(writer, tree);
    disk_writer_close(writer);
    return status;
}

static void fail_each_allocation(struct fixture *fixture)
{
    rewrite(fixture, 0, fixture->model->count / 8, 1, 100);
    const size_t old_blocks = fixture->written;
    struct disktree tree;
    for (long nth = 1;; nth++) {
        allocator_fail_at(nth);
        const dt_status status = remove_a_third(fixture, &tree);
        if (status == DT_OK && !allocator_has_failed())
            break;
        assert_that(allocator_has_failed() && (status == DT_ERR_NOMEM || status == DT_OK));
        memset(fixture->released, 0, fixture->written);
        fixture->written = fixture->live = old_blocks;
    }
    allocator_fail_at(0);
    fixture->tree = tree;
    for (size_t at = 0; at < fixture->model->count; at += 3)
        fixture->model->stamps[at] = 0;
    check(fixture);
}

static void writer_without_memory_fails_cleanly_and_a_retry_works(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, fail_each_allocation);
}

/* Loads the root with one byte changed, as if its checksum had been made to fit. */
static void spoil_root(struct fixture *fixture)
{
    rewrite(fixture, 0, fixture->model->count, 1, 100);
    const struct block_ref ref = fixture->tree.root;
    for (size_t at = 0; at < NODE_HEADER_SIZE / 2; at++) {
        struct frame *frame = frame_alloc(ref);
        assert_that(frame);
        assert_ok(block_read(fixture->file, ref, frame->bytes));
        frame->bytes[at] ^= 0x80;
        assert_non_null(node_prepare(frame));
        memory_free(frame);
    }
    fixture->tree.height++;
    assert_error(disk_walk(fixture->file, &fixture->tree, &(struct disk_visitor){0}),
                 DT_ERR_CORRUPT, "another tree or level");
}

static void malformed_nodes_are_refused(void **state)
{
    (void)state;
    for_each_case(MODEL_CASES, spoil_root);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(generations_match_the_model_and_account_for_every_block),
        cmocka_unit_test(one_change_rewrites_one_path),
        cmocka_unit_test(removals_leave_no_trail_of_sparse_leaves),
        cmocka_unit_test(writer_without_memory_fails_cleanly_and_a_retry_works),
        cmocka_unit_test(malformed_nodes_are_refused),

    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
