/* The external sort, against qsort. */
#include <errno.h>

#include "support/rig.h"
#include "support/spy.h"
#include "table/table.h"

enum { TINY_BUDGET = 16 << 10, SMALL_BUDGET = 256 << 10, AMPLE_BUDGET = 64 << 20 };

/* Keys order as their numbers do. `arrival` goes in as the value. */
struct item {
    uint64_t number, row, arrival;
};

static int compare_items(const void *left, const void *right)
{
    const struct item *a = left, *b = right;
    if (a->number != b->number)
        return compare_u64(a->number, b->number);
    return a->row != b->row ? compare_u64(a->row, b->row) : compare_u64(a->arrival, b->arrival);
}

struct job {
    enum key_shape shape;
    size_t count, budget_bytes;
    uint64_t keys, rows; /* how many there are to draw from */
    bool ordered;
};

/* Whatever comes out must be right, up to the error that is returned. */
static dt_status sort_items(struct sorter *sorter, struct job job, struct item *items)
{
    for (size_t i = 0; i < job.count; i++) {
        items[i].arrival = i;
        TRY(sorter_add(sorter,
                       &(struct full_key){key_number(job.shape, items[i].number), items[i].row},
                       bytes_of(&items[i].arrival, sizeof(uint64_t))));
    }
    qsort(items, job.count, sizeof *items, compare_items);
    struct entry entry;
    for (size_t i = 0; i < job.count; i++) {
        TRY(sorter_next(sorter, &entry));
        assert_that(same_key(entry.full_key.key, key_number(job.shape, items[i].number)));
        assert_that(entry.full_key.row == items[i].row);
        assert_that(same_key(entry.value, bytes_of(&items[i].arrival, sizeof(uint64_t))));
    }
    assert_status(sorter_next(sorter, &entry), DT_END);
    assert_status(sorter_next(sorter, &entry), DT_END);
    return DT_OK;
}

static dt_status run_job(const struct rig *rig, struct job job)
{
    uint64_t random = test_seed() + job.count;
    struct item *items = calloc(job.count + 1, sizeof *items);
    assert_that(items);
    for (size_t i = 0; i < job.count; i++) {
        items[i].number = random_below(&random, job.keys);
        items[i].row = random_below(&random, job.rows);
    }
    if (job.ordered)
        qsort(items, job.count, sizeof *items, compare_items);
    struct sorter *sorter = NULL;
    dt_status status = sorter_create(store_info(rig->store)->file, job.budget_bytes, &sorter);
    if (status == DT_OK)
        status = sort_items(sorter, job, items);
    sorter_destroy(sorter);
    free(items);
    return status;
}

static void entries_come_by_key_then_row_then_arrival(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    const size_t budgets[] = {0, SMALL_BUDGET, AMPLE_BUDGET};
    for (enum key_shape shape = 0; shape < SHAPE_COUNT; shape++) {
        const size_t many = (shape < SHAPE_MAXIMUM ? 16000 : 800) / SOLO_STRIDE;
        const uint64_t keys = shape == SHAPE_TINY ? SHAPE_TINY_KEYS : 1 << 24;
        for (size_t i = 0; i < COUNT_OF(budgets); i++) {
            for (size_t count = 0; count < 30; count++)
                assert_ok(run_job(&rig, (struct job){shape, count, budgets[i], 9, 2, false}));
            assert_ok(run_job(&rig, (struct job){shape, many, budgets[i], keys, 3, false}));
            assert_ok(run_job(&rig, (struct job){shape, many, budgets[i], 5, UINT64_MAX, false}));
            assert_ok(run_job(&rig, (struct job){shape, many, budgets[i], keys, 3, true}));
        }
    }
    rig_close(&rig);
}

static uint64_t bytes_spilled(struct job job)
{
    struct rig rig = rig_open(DT_UNIQUE);
    const struct io_counters *counters = store_info(rig.store)->counters;
    const uint64_t before = counters->bytes_written;
    assert_ok(run_job(&rig, job));
    const uint64_t spilled = counters->bytes_written - before;
    rig_close(&rig);
    return spilled;
}

static void only_disordered_input_past_the_budget_takes_several_passes(void **state)
{
    (void)state;
    enum { COUNT = 20000, ONE_PASS = COUNT * 32 };
    struct job job = {SHAPE_INTEGER, COUNT, AMPLE_BUDGET, 1 << 24, 3, false};
    assert_int_equal(bytes_spilled(job), 0);
    job.budget_bytes = TINY_BUDGET;
    assert_in_range(bytes_spilled(job), 2 * ONE_PASS, 4 * ONE_PASS);
    job.ordered = true;
    assert_in_range(bytes_spilled(job), ONE_PASS, ONE_PASS * 11 / 10);
}

static void keys_and_values_may_be_larger_than_the_budget(void **state)
{
    (void)state;
    const size_t sizes[] = {100, 16 << 20, 0, 70000, 1 << 20}, order[] = {2, 0, 3, 4, 1};
    uint8_t *bytes = malloc(16 << 20);
    assert_that(bytes);
    memset(bytes, 'x', 16 << 20);
    struct rig rig = rig_open(DT_UNIQUE);
    struct sorter *sorter;
    assert_ok(sorter_create(store_info(rig.store)->file, SMALL_BUDGET, &sorter));
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        assert_ok(sorter_add(sorter, &(struct full_key){{bytes, sizes[i] / 16}, i},
                             bytes_of(bytes, sizes[i])));
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        struct entry entry;
        assert_ok(sorter_next(sorter, &entry));
        assert_int_equal(entry.full_key.row, order[i]);
        assert_that(same_key(entry.value, bytes_of(bytes, sizes[order[i]])));
    }
    sorter_destroy(sorter);
    rig_close(&rig);
    free(bytes);
}

static const struct job spilling_job = {SHAPE_PREFIXED, 150, TINY_BUDGET, 1 << 24, 3, false};

static void every_failed_allocation_or_transfer_is_reported(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    for (long nth = 1, failed = true; failed; nth++) {
        allocator_start();
        allocator_fail_at(nth);
        const dt_status status = run_job(&rig, spilling_job);
        failed = allocator_has_failed();
        assert_int_equal(allocator_stop(), 0);
        assert_status(status, failed ? DT_ERR_NOMEM : DT_OK);
    }
    for (enum spied_call call = SPY_READ; call <= SPY_WRITE; call++) {
        for (long nth = 1, failed = true; failed; nth++) {
            spy_fail_at(call, nth, EIO);
            const dt_status status = run_job(&rig, spilling_job);
            failed = spy_has_failed();
            assert_status(status, failed ? DT_ERR_IO : DT_OK);
            assert_that(failed || nth > 1);
        }
        spy_fail_at(call, 0, 0);
    }
    rig_close(&rig);
}

static long reads_before_damage;

static long damaging_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    const long done = io_linux.read(fd, buffer, size, offset);
    if (done > 0 && reads_before_damage-- == 0)
        ((uint8_t *)buffer)[offset % size] ^= 0x10;
    return done;
}

static void damage_to_the_temporary_file_is_an_error(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    static struct io_system damaging;
    damaging = io_linux;
    damaging.read = damaging_read;
    io_use_system(&damaging);
    for (long nth = 0; nth < 40; nth++) {
        reads_before_damage = nth;
        assert_status(run_job(&rig, spilling_job), DT_ERR_CORRUPT);
    }
    io_use_system(&io_linux);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(entries_come_by_key_then_row_then_arrival),
        cmocka_unit_test(only_disordered_input_past_the_budget_takes_several_passes),
        cmocka_unit_test(keys_and_values_may_be_larger_than_the_budget),
        cmocka_unit_test_setup_teardown(every_failed_allocation_or_transfer_is_reported,
                                        spy_install, spy_remove),
        cmocka_unit_test(damage_to_the_temporary_file_is_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
