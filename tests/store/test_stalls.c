/* A bare store beside a call that stands still. */
#include <errno.h>

#include "scatter.h"

#include <stdatomic.h>

#include "support/spy.h"
#include "support/stopper.h"

enum { COLD = 100000, POOL = 256 << 10, OVERLAY = 128 << 10, ROUND = 12000 };

struct crowd {
    struct rig rig;
    atomic_bool is_over;
};

static dt_bytes key_of(uint64_t number, uint64_t *storage)
{
    *storage = __builtin_bswap64(number);
    return (dt_bytes){storage, sizeof *storage};
}

/* Inserts the keys from `first` on, with a checkpoint whenever the overlay is full. */
static void insert_keys(const struct rig *rig, uint64_t first, uint64_t count)
{
    for (uint64_t number = first, key; number < first + count; number++) {
        dt_status status;
        while ((status = rig_insert(rig, key_of(number, &key), number, 0, NULL)) == DT_ERR_FULL)
            rig_absorb(rig);
        assert_ok(status);
    }
}

static void *read_without_pause(void *context)
{
    enum { MANY = 40 };
    struct crowd *crowd = context;
    for (uint64_t random = test_seed(); !crowd->is_over;) {
        uint64_t numbers[MANY], storage[MANY];
        dt_bytes keys[MANY];
        dt_owner owners[MANY];
        bool found[MANY];
        for (size_t i = 0; i < MANY; i++)
            keys[i] = key_of(numbers[i] = random_below(&random, COLD), &storage[i]);
        assert_ok(dt_unique_lookup_many(crowd->rig.index, keys, MANY, owners, found));
        for (size_t i = 0; i < MANY; i++) {
            assert_that(found[i] && owners[i].row_id == numbers[i]);
            assert_ok(dt_unique_lookup(crowd->rig.index, keys[i], &owners[i]));
            assert_owner(owners[i], numbers[i], false);
        }
    }
    return NULL;
}

static void a_stopped_reader_delays_nothing_and_keeps_one_overlay_at_most(void **state)
{
    (void)state;
    stopper_check();
    const dt_store_options options = {
        .flags = DT_OPEN_BUFFERED, .pool_bytes = POOL, .overlay_bytes = OVERLAY};
    struct crowd crowd = {rig_open_with(DT_UNIQUE, options), false};
    struct rig *rig = &crowd.rig;
    insert_keys(rig, 0, COLD);
    pthread_t reader;
    assert_int_equal(pthread_create(&reader, NULL, read_without_pause, &crowd), 0);
    for (uint64_t round = 0; round < 30; round++) {
        stop_thread(reader);
        dt_index *brief;
        assert_ok(dt_index_create(rig->store, "brief", DT_UNIQUE, &brief));
        assert_ok(dt_unique_insert_if_not_exists(brief, text("key"), 1, 0, NULL));
        assert_ok(dt_index_drop(rig->store, "brief"));
        insert_keys(rig, COLD + round * ROUND, ROUND);
        const dt_store_stats stats = rig_stats(rig);
        assert_in_range(stats.pool_bytes, 0, POOL);
        assert_in_range(stats.overlay_bytes + stats.snapshot_overlay_bytes, 0, OVERLAY * 3 / 2);
        resume_thread();
    }
    crowd.is_over = true;
    assert_int_equal(pthread_join(reader, NULL), 0);
    const dt_store_stats stats = rig_stats(rig);
    assert_int_equal(stats.snapshot_overlay_bytes + stats.snapshot_file_bytes, 0);
    rig_close(rig);
}

static void insert_over_cold_key(void *rig)
{
    uint64_t key;
    dt_owner existing;
    assert_status(rig_insert(rig, key_of(7, &key), 1, 0, &existing), DT_DUPLICATE);
    assert_owner(existing, 70, false);
}

static void replace_owner_and_absorb(void *context)
{
    const struct rig *rig = context;
    uint64_t key;
    assert_ok(dt_unique_compare_exchange(rig->index, key_of(7, &key), (dt_owner){7, false},
                                         (dt_owner){70, false}));
    rig_absorb(rig);
}

/* The insert sees the new owner only if the checkpoint went by while it was reading the old one. */
static void a_writer_that_reads_the_disk_lets_a_checkpoint_pass_and_looks_again(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    insert_keys(&rig, 0, 10);
    rig_absorb(&rig);
    rig_reopen(&rig);
    spy_hold_to_the_end();
    assert_true(spy_overlap(SPY_READ, 1, insert_over_cold_key, replace_owner_and_absorb, &rig));
    rig_close(&rig);
}

enum { FOLDED = LARGE / 4, FOLDED_FEW = 200 };

static void fail_to_absorb(void *rig)
{
    assert_status(dt_store_checkpoint(((struct rig *)rig)->store, NULL), DT_ERR_FULL);
}

static void delete_the_frozen_entries(void *rig)
{
    for (size_t i = FOLDED; i < FOLDED + FOLDED_FEW; i++)
        assert_ok(rig_mask(rig, random_key(i), i));
}

static void counts_stay_exact_when_a_failed_absorb_is_folded_into_the_next(void **state)
{
    (void)state;
    struct rig rig = open_loaded(DT_UNIQUE, FOLDED);
    for (size_t i = FOLDED; i < FOLDED + FOLDED_FEW; i++)
        assert_ok(rig_insert(&rig, random_key(i), i, 0, NULL));
    spy_hold_to_the_end();
    spy_fail_at(SPY_WRITE, 1, ENOSPC);
    assert_true(spy_overlap(SPY_WRITE, 1, fail_to_absorb, delete_the_frozen_entries, &rig));
    rig_absorb(&rig);
    assert_holds(&rig, 0, FOLDED, 1);
    close_and_check(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(
            counts_stay_exact_when_a_failed_absorb_is_folded_into_the_next, spy_install,
            spy_remove),
        cmocka_unit_test_setup_teardown(
            a_stopped_reader_delays_nothing_and_keeps_one_overlay_at_most, spy_install, spy_remove),
        cmocka_unit_test_setup_teardown(
            a_writer_that_reads_the_disk_lets_a_checkpoint_pass_and_looks_again, spy_install,
            spy_remove),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
