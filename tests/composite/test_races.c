/* Threads racing each other, checkpoints and cleanups. A failed check on any thread ends the
 * program. */
#include "support/rig.h"
#include "support/spy.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

enum { WORKERS = 3, KEYS = 1500, HOT_KEYS = 8, MIN_UPKEEPS = 30 };

static const dt_store_options small_pool = {.pool_bytes = RIG_SMALL_POOL};

struct race {
    struct rig rig;
    void (*work)(struct race *race, size_t worker);
    atomic_size_t joined, working, upkeeps;
    pthread_barrier_t barrier;
    atomic_size_t tally[KEYS];
};

static dt_bytes key_at(size_t number)
{
    return key_number(SHAPE_PREFIXED, number);
}

static void *run_worker(void *argument)
{
    struct race *race = argument;
    race->work(race, race->joined++);
    race->working--;
    return NULL;
}

/* Runs the workers, and `upkeep` over and over on this thread until they are done. */
static void run_race(struct race *race, void (*work)(struct race *, size_t),
                     void (*upkeep)(struct race *))
{
    pthread_t threads[WORKERS];
    race->work = work;
    race->joined = race->upkeeps = 0;
    race->working = WORKERS;
    assert_that(pthread_barrier_init(&race->barrier, NULL, WORKERS) == 0);
    for (size_t i = 0; i < WORKERS; i++)
        assert_that(pthread_create(&threads[i], NULL, run_worker, race) == 0);
    for (; race->working > 0; race->upkeeps++)
        upkeep(race);
    for (size_t i = 0; i < WORKERS; i++)
        assert_that(pthread_join(threads[i], NULL) == 0);
    pthread_barrier_destroy(&race->barrier);
}

/* Whether a worker that has made `rounds` rounds should go on: however the threads are scheduled,
 * its work spans many upkeeps. */
static bool goes_on(struct race *race, size_t rounds, size_t at_least)
{
    if (rounds % 64 == 0)
        sched_yield();
    return rounds < at_least || race->upkeeps < MIN_UPKEEPS;
}

static struct race new_race(dt_index_kind kind, size_t cold_keys, size_t step)
{
    return (struct race){.rig = rig_open_cold(kind, small_pool,
                                              (struct series){SHAPE_PREFIXED, 0, cold_keys, step})};
}

static void absorb(struct race *race)
{
    rig_absorb(&race->rig);
}

/* Copies the hot keys' owners to the cold layer as an engine would, and cleans up after it. */
static void publish_and_clean_up(struct race *race)
{
    static struct key_room rooms[HOT_KEYS];
    dt_change changes[HOT_KEYS];
    for (size_t n = 0; n < HOT_KEYS; n++) {
        const dt_bytes key = shaped_key(SHAPE_PREFIXED, n, &rooms[n]);
        dt_owner owner;
        assert_ok(rig_lookup(&race->rig, key, n, &owner));
        changes[n] = (dt_change){race->rig.index, key, owner.row_id, false};
    }
    /* An owner that was read from the cold layer is written back as it was, and one from the
     * overlay is covered until the cleanup, so no lookup's answer changes. */
    assert_ok(rig_apply(&race->rig, changes, HOT_KEYS));
    assert_ok(dt_store_cleanup(race->rig.store, NULL));
}

static void alternate(struct race *race)
{
    (race->upkeeps % 3 ? publish_and_clean_up : absorb)(race);
}

/* ---- One winner ---- */

static void contend(struct race *race, size_t worker,
                    dt_status (*attempt)(const struct rig *, size_t number, size_t worker))
{
    for (size_t n = 0; n < KEYS; n++) {
        if (n % 10 == 0)
            pthread_barrier_wait(&race->barrier);
        const dt_status status = attempt(&race->rig, n, worker);
        assert_that(status >= DT_OK);
        race->tally[n] += status == DT_OK;
    }
}

static dt_status try_insert(const struct rig *rig, size_t number, size_t worker)
{
    return rig_insert(rig, key_at(number), number + (rig->kind == DT_UNIQUE ? worker : 0), 0, NULL);
}

static dt_status try_mask_or_claim(const struct rig *rig, size_t number, size_t worker)
{
    if (rig->kind == DT_NONUNIQUE || (number + worker) % 4 < 2)
        return rig_mask(rig, key_at(number), number);
    return dt_unique_compare_exchange(rig->index, key_at(number), (dt_owner){number, false},
                                      (dt_owner){KEYS + worker, false});
}

static void insert_all(struct race *race, size_t worker)
{
    contend(race, worker, try_insert);
}

static void take_all(struct race *race, size_t worker)
{
    contend(race, worker, try_mask_or_claim);
}

static void exactly_one_insert_of_a_key_wins(void **state)
{
    struct race race = new_race(kind_under_test(state), KEYS, 5);
    run_race(&race, insert_all, absorb);
    for (size_t n = 0; n < KEYS; n++)
        assert_int_equal(race.tally[n], n % 5 != 0);
    assert_int_equal(rig_count(&race.rig, NULL), KEYS);
    rig_close(&race.rig);
}

static void exactly_one_mask_or_claim_of_a_cold_key_wins(void **state)
{
    struct race race = new_race(kind_under_test(state), KEYS, 1);
    run_race(&race, take_all, absorb);
    for (size_t n = 0; n < KEYS; n++) {
        assert_int_equal(race.tally[n], 1);
        dt_owner owner;
        const dt_status status = rig_lookup(&race.rig, key_at(n), n, &owner);
        assert_that(status == DT_NOT_FOUND ||
                    (status == DT_OK && owner.deleted != (owner.row_id != n)));
    }
    rig_close(&race.rig);
}

/* ---- Entries that move between the trees ---- */

static void increment_shared_keys(struct race *race, size_t worker)
{
    uint64_t random = test_seed() + worker;
    for (size_t round = 0; goes_on(race, round, 20000); round++) {
        const size_t n = random_below(&random, HOT_KEYS);
        const size_t finished = race->tally[n];
        dt_owner owner;
        assert_ok(dt_unique_lookup(race->rig.index, key_at(n), &owner));
        assert_that(owner.row_id >= n + finished);
        const dt_status status = dt_unique_compare_exchange(race->rig.index, key_at(n), owner,
                                                            (dt_owner){owner.row_id + 1, false});
        assert_that(status == DT_OK || status == DT_MISMATCH);
        race->tally[n] += status == DT_OK;
    }
}

static void no_exchange_is_lost_or_repeated_across_checkpoints_and_cleanups(void **state)
{
    (void)state;
    struct race race = new_race(DT_UNIQUE, KEYS, 1);
    run_race(&race, increment_shared_keys, alternate);
    rig_absorb(&race.rig);
    rig_reopen(&race.rig);
    for (size_t n = 0; n < HOT_KEYS; n++) {
        dt_owner owner;
        assert_ok(dt_unique_lookup(race.rig.index, key_at(n), &owner));
        assert_owner(owner, n + race.tally[n], false);
    }
    rig_close(&race.rig);
}

/* Flipping between two rows leaves the overlay equal to the cold layer half of the time, which is
 * when a cleanup picks the entry. */
static void flip_own_key(struct race *race, size_t worker)
{
    dt_owner owner = {worker, false}, found;
    for (size_t round = 0; goes_on(race, round, 20000); round++) {
        const dt_owner next = {owner.row_id ^ 64, false};
        assert_ok(dt_unique_compare_exchange(race->rig.index, key_at(worker), owner, next));
        owner = next;
        assert_ok(dt_unique_lookup(race->rig.index, key_at(worker), &found));
        assert_owner(found, owner.row_id, false);
    }
}

static void an_exchange_does_not_fail_because_its_entry_moves_to_disk(void **state)
{
    (void)state;
    struct race race = new_race(DT_UNIQUE, KEYS, 1);
    run_race(&race, flip_own_key, alternate);
    rig_close(&race.rig);
}

static void mask_and_revive_own_keys(struct race *race, size_t worker)
{
    for (size_t round = 0; goes_on(race, round, 10000); round++) {
        const size_t n = round % 4 * WORKERS + worker;
        dt_owner owner;
        assert_ok(rig_mask(&race->rig, key_at(n), n));
        assert_ok(rig_lookup(&race->rig, key_at(n), n, &owner));
        assert_owner(owner, n, true);
        assert_status(rig_insert(&race->rig, key_at(n), n, DT_MERGE_DELETED, NULL), DT_MERGED);
    }
}

static void clean_up(struct race *race)
{
    assert_ok(dt_store_cleanup(race->rig.store, NULL));
}

static void cleanup_leaves_an_entry_that_a_writer_changes_first(void **state)
{
    struct race race = new_race(kind_under_test(state), KEYS, 1);
    run_race(&race, mask_and_revive_own_keys, clean_up);
    assert_series(&race.rig, (struct series){SHAPE_PREFIXED, 0, KEYS, 1});
    rig_close(&race.rig);
}

/* ---- Scans and snapshots ---- */

static void assert_even_keys_in_order(const struct rig *rig, bool reverse)
{
    dt_cursor *cursor;
    dt_entry entry;
    size_t evens = 0, passed = 0;
    assert_ok(dt_index_scan(rig->index, NULL, reverse ? DT_SCAN_REVERSE : 0, &cursor));
    while (dt_cursor_next(cursor, &entry) == DT_OK) {
        const size_t distance = reverse ? KEYS - entry.row_id : entry.row_id + 1;
        assert_that(distance > passed && same_key(entry.key, key_at(entry.row_id)));
        passed = distance;
        evens += entry.row_id % 2 == 0;
    }
    dt_cursor_close(cursor);
    assert_int_equal(evens, KEYS / 2);
}

/* Worker 0 scans. Each of the others moves a token between odd keys of its own, adding the new key
 * before it deletes the old one, so that at any instant it has one key or two. */
static void scan_or_move_token(struct race *race, size_t worker)
{
    const struct rig *rig = &race->rig;
    uint64_t random = test_seed() + worker;
    size_t token = 2 * worker - 1;
    for (size_t round = 0; goes_on(race, round, worker ? 10000 : 30); round++) {
        if (worker == 0) {
            assert_even_keys_in_order(rig, round % 2);
            assert_in_range(rig_count(rig, NULL) - KEYS / 2, 2, 4);
            continue;
        }
        const size_t next = (token + 4 * (1 + random_below(&random, KEYS / 4 - 1))) % KEYS;
        const dt_status status = rig_insert(rig, key_at(next), next, DT_MERGE_DELETED, NULL);
        assert_that(status == DT_OK || status == DT_MERGED);
        assert_ok(rig_mask(rig, key_at(token), token));
        token = next;
    }
}

static void absorb_under_a_snapshot(struct race *race)
{
    struct rig view = rig_snapshot(&race->rig);
    const uint64_t count = rig_count(&view, NULL);
    assert_in_range(count - KEYS / 2, 2, 4);
    rig_absorb(&race->rig);
    assert_in_range(rig_root(&race->rig).entries - KEYS / 2, 2, 4);
    assert_even_keys_in_order(&view, false);
    assert_int_equal(rig_count(&view, NULL), count);
    rig_close(&view);
}

static void scans_counts_snapshots_and_absorbs_stay_whole_beside_writers(void **state)
{
    struct race race = new_race(kind_under_test(state), KEYS, 2);
    rig_insert_series(&race.rig, (struct series){SHAPE_PREFIXED, 1, 4, 2});
    run_race(&race, scan_or_move_token, absorb_under_a_snapshot);
    assert_int_equal(rig_count(&race.rig, NULL), KEYS / 2 + 2);
    rig_close(&race.rig);
}

/* ---- Indexes that come and go ---- */

static void use_passing_index(struct race *race, size_t worker)
{
    struct rig passing = race->rig;
    for (size_t round = 0; goes_on(race, round, 3000); round++) {
        const size_t n = round % (KEYS / WORKERS) * WORKERS + worker;
        dt_owner owner;
        assert_ok(rig_lookup(&race->rig, key_at(n), n, &owner));
        if (dt_index_open(passing.store, "passing", passing.kind, &passing.index) != DT_OK)
            continue;
        dt_status status = rig_insert(&passing, key_at(n), n, 0, NULL);
        if (status >= DT_OK)
            status = rig_lookup(&passing, key_at(n), n, &owner);
        if (status != DT_OK)
            assert_error(status, DT_ERR_INVALID, "dropped");
    }
}

static void create_absorb_and_drop(struct race *race)
{
    dt_index *index;
    assert_ok(dt_index_create(race->rig.store, "passing", race->rig.kind, &index));
    absorb(race);
    assert_ok(dt_index_drop(race->rig.store, "passing"));
}

static void an_index_may_be_dropped_while_others_use_it(void **state)
{
    struct race race = new_race(kind_under_test(state), KEYS, 1);
    run_race(&race, use_passing_index, create_absorb_and_drop);
    assert_series(&race.rig, (struct series){SHAPE_PREFIXED, 0, KEYS, 1});
    rig_close(&race.rig);
}

/* ---- One call held at each of its reads, while another thread acts ---- */

enum { DEEP_KEYS = 600, TARGET = 301 };

struct duel {
    struct rig rig;
    dt_status held, meanwhile;
};

static dt_bytes deep_key(size_t number)
{
    return key_number(SHAPE_MAXIMUM, number);
}

/* Runs the two tasks with `held` stopped at its first read, then its second, and so on. */
static void hold_at_every_read(dt_index_kind kind, void (*prepare)(const struct rig *),
                               spy_task *held, spy_task *meanwhile,
                               void (*check)(const struct duel *))
{
    long nth = 0;
    for (bool was_held = true; was_held;) {
        struct duel duel = {.rig = rig_open_cold(kind, small_pool,
                                                 (struct series){SHAPE_MAXIMUM, 0, DEEP_KEYS, 1})};
        if (prepare)
            prepare(&duel.rig);
        was_held = spy_overlap(SPY_READ, ++nth, held, meanwhile, &duel);
        check(&duel);
        rig_close(&duel.rig);
    }
    assert_that(nth > 1);
}

static void look_up_target(void *context)
{
    struct duel *duel = context;
    dt_owner owner;
    duel->held = rig_lookup(&duel->rig, deep_key(TARGET), TARGET, &owner);
    assert_that(duel->held != DT_OK || (owner.row_id == TARGET && !owner.deleted));
}

static void rewrite_all_but_target(void *context)
{
    const struct rig *rig = &((struct duel *)context)->rig;
    const struct series evens = {SHAPE_MAXIMUM, 0, DEEP_KEYS, 2};
    for (int round = 0; round < 2; round++) {
        rig_mask_series(rig, evens);
        rig_absorb(rig);
        rig_insert_series(rig, evens);
        rig_absorb(rig);
    }
}

static void assert_target_was_found(const struct duel *duel)
{
    assert_ok(duel->held);
    assert_series(&duel->rig, (struct series){SHAPE_MAXIMUM, 0, DEEP_KEYS, 1});
}

static void a_reader_keeps_its_root_while_checkpoints_replace_it(void **state)
{
    hold_at_every_read(kind_under_test(state), NULL, look_up_target, rewrite_all_but_target,
                       assert_target_was_found);
}

static void insert_new_key(void *context)
{
    struct duel *duel = context;
    duel->held = rig_insert(&duel->rig, deep_key(DEEP_KEYS), 1, 0, NULL);
}

static void insert_new_key_and_absorb(void *context)
{
    struct duel *duel = context;
    duel->meanwhile = rig_insert(&duel->rig, deep_key(DEEP_KEYS), 1, 0, NULL);
    rig_absorb(&duel->rig);
}

static void assert_one_won(const struct duel *duel)
{
    assert_that(duel->held >= DT_OK && duel->meanwhile >= DT_OK);
    assert_that((duel->held == DT_OK) != (duel->meanwhile == DT_OK));
}

static void an_insert_does_not_miss_a_rival_that_went_cold_while_it_read(void **state)
{
    hold_at_every_read(kind_under_test(state), NULL, insert_new_key, insert_new_key_and_absorb,
                       assert_one_won);
}

static void mask_target(void *context)
{
    struct duel *duel = context;
    duel->held = rig_mask(&duel->rig, deep_key(TARGET), TARGET);
}

static void mask_target_and_absorb(void *context)
{
    struct duel *duel = context;
    duel->meanwhile = rig_mask(&duel->rig, deep_key(TARGET), TARGET);
    rig_absorb(&duel->rig);
}

static void a_mask_does_not_miss_a_rival_that_went_cold_while_it_read(void **state)
{
    hold_at_every_read(kind_under_test(state), NULL, mask_target, mask_target_and_absorb,
                       assert_one_won);
}

/* Writing the entry reads its leaf, so another index then pushes that out of the pool. */
static void repeat_target_in_overlay(const struct rig *rig)
{
    enum { FILLER_KEYS = 10000 };
    struct rig filler = *rig;
    assert_ok(dt_index_create(rig->store, "filler", rig->kind, &filler.index));
    rig_insert_series(&filler, (struct series){SHAPE_MIXED, 0, FILLER_KEYS, 1});
    rig_absorb(rig);
    assert_ok(dt_index_put_overlay(rig->index, (dt_entry){deep_key(TARGET), TARGET, false}));
    for (size_t i = 0; i < 1000; i++) {
        const size_t n = i * 611 % FILLER_KEYS;
        assert_ok(rig_lookup(&filler, key_number(SHAPE_MIXED, n), n, &(dt_owner){0}));
    }
}

static void clean_up_held(void *context)
{
    assert_ok(dt_store_cleanup(((struct duel *)context)->rig.store, NULL));
}

static void assert_target_is_masked(const struct duel *duel)
{
    dt_owner owner;
    assert_ok(duel->held);
    assert_ok(rig_lookup(&duel->rig, deep_key(TARGET), TARGET, &owner));
    assert_owner(owner, TARGET, true);
}

static void cleanup_leaves_an_entry_that_is_masked_while_it_reads_the_disk(void **state)
{
    hold_at_every_read(kind_under_test(state), repeat_target_in_overlay, clean_up_held, mask_target,
                       assert_target_is_masked);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_both_kinds(exactly_one_insert_of_a_key_wins),
        test_of_both_kinds(exactly_one_mask_or_claim_of_a_cold_key_wins),
        cmocka_unit_test(no_exchange_is_lost_or_repeated_across_checkpoints_and_cleanups),
        cmocka_unit_test(an_exchange_does_not_fail_because_its_entry_moves_to_disk),
        test_of_both_kinds(cleanup_leaves_an_entry_that_a_writer_changes_first),
        test_of_both_kinds(scans_counts_snapshots_and_absorbs_stay_whole_beside_writers),
        test_of_both_kinds(an_index_may_be_dropped_while_others_use_it),
        test_of_both_kinds(a_reader_keeps_its_root_while_checkpoints_replace_it),
        test_of_both_kinds(an_insert_does_not_miss_a_rival_that_went_cold_while_it_read),
        test_of_both_kinds(a_mask_does_not_miss_a_rival_that_went_cold_while_it_read),
        test_of_both_kinds(cleanup_leaves_an_entry_that_is_masked_while_it_reads_the_disk),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
