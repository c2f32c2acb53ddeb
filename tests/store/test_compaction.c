/* The steps of a compaction. */
#include <dualtree/tools.h>

#include "base/base.h"
#include "scatter.h"
#include "support/spy.h"

enum { COMPACTION_STEP = 1 << 20 };

static size_t file_size(const struct rig *rig)
{
    size_t size;
    free(read_file(rig->path, &size));
    return size;
}

struct compaction_watch {
    const struct rig *rig;
    size_t steps, last_step; /* it cancels before that one */
    size_t largest_file;
    uint64_t written, largest_step;
};

static bool watch_step(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase;
    struct compaction_watch *watch = context;
    const uint64_t written = rig_stats(watch->rig).bytes_written;
    assert_in_range(done, 0, total);
    watch->largest_file = max_size(watch->largest_file, file_size(watch->rig));
    watch->largest_step =
        max_size(watch->largest_step, watch->steps ? written - watch->written : 0);
    watch->written = written;
    return ++watch->steps != watch->last_step;
}

static size_t size_of_backup(const struct rig *rig)
{
    const struct rig copy = {.path = scratch_path()};
    assert_ok(dt_store_backup(rig->store, copy.path, NULL));
    return file_size(&copy);
}

static void a_compaction_takes_small_steps_and_little_more_disk(void **state)
{
    struct rig rig = open_loaded(kind_under_test(state), 2 * LARGE);
    change(&rig, 1, 2 * LARGE, 2, true);
    const size_t before = file_size(&rig), dense = size_of_backup(&rig);
    struct compaction_watch watch = {.rig = &rig};
    assert_ok(dt_store_compact(rig.store, &(dt_progress){watch_step, &watch}));
    assert_in_range(watch.largest_step, 1, 2 * COMPACTION_STEP);
    assert_in_range(watch.largest_file, before, before + 3 * COMPACTION_STEP);
    assert_in_range(file_size(&rig), 1, dense + dense / 12);
    assert_int_equal(rig_deltas(&rig), 0);
    const uint64_t written = rig_stats(&rig).bytes_written;
    assert_ok(dt_store_compact(rig.store, NULL));
    assert_in_range(rig_stats(&rig).bytes_written - written, 1, dense / 20);
    assert_holds(&rig, 0, 2 * LARGE, 2);
    close_and_check(&rig);
}

static uint64_t bytes_to_compact(size_t steps_at_a_time)
{
    struct rig rig = open_loaded(DT_UNIQUE, LARGE);
    uint64_t written = 0;
    dt_status status = DT_ERR_CANCELLED;
    for (size_t calls = 0; status == DT_ERR_CANCELLED; calls++) {
        assert_in_range(calls, 0, 50);
        rig_reopen(&rig);
        struct compaction_watch watch = {.rig = &rig, .last_step = steps_at_a_time};
        status = dt_store_compact(rig.store, &(dt_progress){watch_step, &watch});
        written += rig_stats(&rig).bytes_written;
    }
    assert_ok(status);
    assert_holds(&rig, 0, LARGE, 1);
    close_and_check(&rig);
    return written;
}

static void a_compaction_that_is_cancelled_again_and_again_comes_to_its_end(void **state)
{
    (void)state;
    assert_in_range(bytes_to_compact(2), 1, bytes_to_compact(0) * 5 / 4);
}

static void a_compaction_that_goes_on_after_writes_also_does_what_they_undid(void **state)
{
    (void)state;
    struct rig rig = open_loaded(DT_UNIQUE, LARGE);
    struct compaction_watch watch = {.rig = &rig, .last_step = 3};
    assert_status(dt_store_compact(rig.store, &(dt_progress){watch_step, &watch}),
                  DT_ERR_CANCELLED);
    change(&rig, LARGE, LARGE + LARGE / 20, 1, false);
    assert_ok(dt_store_compact(rig.store, NULL));
    assert_int_equal(rig_deltas(&rig), 0);
    assert_holds(&rig, 0, LARGE + LARGE / 20, 1);
    close_and_check(&rig);
}

static void values_that_fit_none_of_the_holes_are_packed_all_the_same(void **state)
{
    (void)state;
    enum { ROWS = 40, SIZE = 400000 };
    static uint64_t noise[SIZE / sizeof(uint64_t)];
    uint64_t random = test_seed();
    const struct rig file = {.path = scratch_path()};
    dt_db *db;
    dt_txn *txn;
    assert_ok(dt_db_open(file.path, NULL, &db));
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    assert_ok(dt_table_create(txn, "t", &(dt_column){.name = "x", .type = DT_COLUMN_BLOB}, 1));
    for (size_t row = 0; row < ROWS; row++) {
        for (size_t i = 0; i < COUNT_OF(noise); i++)
            noise[i] = random_next(&random);
        const dt_value value = dt_blob(noise, sizeof noise);
        assert_ok(dt_row_insert(txn, "t", &(dt_row){0, &value, 1}, 0, NULL));
    }
    assert_ok(dt_txn_commit(txn));
    assert_ok(dt_db_checkpoint(db));
    assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
    for (int64_t id = 1; id <= ROWS; id += 4)
        assert_ok(dt_row_delete(txn, "t", id));
    assert_ok(dt_txn_commit(txn));
    assert_ok(dt_db_compact(db, NULL));
    assert_in_range(file_size(&file), ROWS * SIZE * 3 / 4, ROWS * SIZE * 4 / 5);
    assert_ok(dt_db_close(db));
    assert_ok(dt_file_check(file.path, NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_that_fit_none_of_the_holes_are_packed_all_the_same),
        test_of_both_kinds(a_compaction_takes_small_steps_and_little_more_disk),
        cmocka_unit_test(a_compaction_that_is_cancelled_again_and_again_comes_to_its_end),
        cmocka_unit_test(a_compaction_that_goes_on_after_writes_also_does_what_they_undid),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
