/* The threaded tests can fail: each race that is planted here is found, and without it the same
 * round passes. The linker puts the faulty functions in place (see mk/threads.mk). None of them
 * does any harm unless two threads meet. */
#include <semaphore.h>

#include "crash_round.h"
#include "store_round.h"

static enum race { NO_RACE, EARLY_RETURN, SKIPPED_SYNC, DIVIDED_EXCHANGE } planted;

__typeof__(dt_txn_commit) original_commit ORIGINAL_OF(dt_txn_commit);
__typeof__(dt_txn_commit) faulty_commit WRAPPER_OF(dt_txn_commit);
__typeof__(dt_db_close) original_close ORIGINAL_OF(dt_db_close);
__typeof__(dt_db_close) close_after_commits WRAPPER_OF(dt_db_close);
__typeof__(io_sync) original_sync ORIGINAL_OF(io_sync);
__typeof__(io_sync) faulty_sync WRAPPER_OF(io_sync);
__typeof__(dt_unique_compare_exchange) original_exchange ORIGINAL_OF(dt_unique_compare_exchange);
__typeof__(dt_unique_compare_exchange) faulty_exchange WRAPPER_OF(dt_unique_compare_exchange);

/* ---- A commit that would wait for another thread's sync returns instead ---- */

static struct pending_commit {
    dt_txn *txn;
    struct task task;
    sem_t may_return;
} pending_commits[256];
static atomic_size_t pending_count;
static _Thread_local struct pending_commit *own_commit;

static void let_caller_return(void)
{
    sem_post(&own_commit->may_return);
}

static dt_status commit_for_caller(void *context)
{
    own_commit = context;
    before_condition_wait = let_caller_return;
    const dt_status status = original_commit(own_commit->txn);
    let_caller_return();
    return status;
}

dt_status faulty_commit(dt_txn *txn)
{
    if (planted != EARLY_RETURN)
        return original_commit(txn);
    const size_t number = pending_count++;
    assert_that(number < COUNT_OF(pending_commits));
    struct pending_commit *pending = &pending_commits[number];
    pending->txn = txn;
    assert_that(sem_init(&pending->may_return, 0, 0) == 0);
    task_start(&pending->task, commit_for_caller, pending);
    assert_that(sem_wait(&pending->may_return) == 0);
    return DT_OK;
}

dt_status close_after_commits(dt_db *db)
{
    while (pending_count > 0) {
        struct pending_commit *pending = &pending_commits[--pending_count];
        assert_ok(task_join(&pending->task));
        sem_destroy(&pending->may_return);
    }
    return original_close(db);
}

/* ---- A sync relies on one that another thread has under way ---- */

dt_status faulty_sync(struct io_file *file)
{
    static atomic_uint under_way;
    const bool is_skipped = under_way++ > 0 && planted == SKIPPED_SYNC;
    const dt_status status = is_skipped ? DT_OK : original_sync(file);
    under_way--;
    return status;
}

/* ---- An exchange compares in one step and writes in another ---- */

dt_status faulty_exchange(dt_index *index, dt_bytes key, dt_owner expected, dt_owner desired)
{
    if (planted != DIVIDED_EXCHANGE)
        return original_exchange(index, key, expected, desired);
    dt_owner owner;
    TRY(dt_unique_lookup(index, key, &owner));
    if (owner.row_id != expected.row_id || owner.deleted != expected.deleted)
        return DT_MISMATCH;
    yield_by_chance();
    dt_status status;
    while ((status = original_exchange(index, key, owner, desired)) == DT_MISMATCH)
        TRY(dt_unique_lookup(index, key, &owner));
    return status;
}

/* ---- The tests ---- */

static void expect_finding(enum race race, dt_status (*round)(uint64_t seed, const void *context),
                           const char *words)
{
    enum { MOST_ROUNDS = 100 };
    for (uint64_t i = 0; i < MOST_ROUNDS; i++) {
        planted = race;
        const dt_status status = run_round(round, test_seed() + i, NULL);
        planted = NO_RACE;
        if (status == DT_OK)
            continue;
        print_message("found with %s\n", dt_last_error());
        check_error_text(words, __FILE__, __LINE__);
        assert_ok(run_round(round, test_seed() + i, NULL));
        return;
    }
    fail_msg("the race was not found in %d rounds", MOST_ROUNDS);
}

/* Writers only, so that nothing but a crash can show the fault. */
static dt_status crash_writers(uint64_t seed, const void *context)
{
    (void)context;
    struct crash_plan plan = crash_plan_of(seed, DT_DURABLE_SYNC);
    plan.work.readers = plan.work.maintenance_steps = 0;
    plan.work.options.busy_timeout_ms = 1000; /* a commit that returns early may have the lock */
    plan.work.rows = 40;
    plan.work.commits = 24;
    plan.work.options.log_bytes = 8 << 10;
    plan.points = 12;
    return crash_round(&plan);
}

static dt_status stress_table(uint64_t seed, const void *context)
{
    (void)context;
    struct table_plan plan = table_stress_plan(seed);
    plan.options.durability = DT_DURABLE_SYNC;
    plan.options.busy_timeout_ms = 1000;
    plan.rows = 100;
    plan.commits = 24;
    plan.most_changes = 10;
    plan.readers = 4;
    plan.reads = 100;
    plan.maintenance_steps = 0;
    plan.yield_rarity = 8;
    return table_stress(&plan);
}

static dt_status stress_store(uint64_t seed, const void *context)
{
    (void)context;
    struct store_plan plan = store_stress_plan(seed);
    plan.entries = 256;
    plan.writes = 200;
    plan.readers = 2;
    plan.reads = 20;
    plan.maintenance_steps = 1;
    plan.yield_rarity = 8;
    return store_stress(&plan);
}

static void a_power_cut_finds_a_commit_that_does_not_wait_for_a_shared_sync(void **state)
{
    (void)state;
    expect_finding(EARLY_RETURN, crash_writers, "has lost an acknowledged commit");
}

static void a_power_cut_finds_a_sync_that_is_skipped_beside_another(void **state)
{
    (void)state;
    expect_finding(SKIPPED_SYNC, crash_writers, "after a power cut");
}

static void the_stress_test_finds_a_commit_that_returns_before_it_is_visible(void **state)
{
    (void)state;
    expect_finding(EARLY_RETURN, stress_table, "came before it began");
}

static void the_stress_test_finds_an_exchange_that_is_not_atomic(void **state)
{
    (void)state;
    expect_finding(DIVIDED_EXCHANGE, stress_store, "the counter has lost an increment");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_power_cut_finds_a_commit_that_does_not_wait_for_a_shared_sync),
        cmocka_unit_test(a_power_cut_finds_a_sync_that_is_skipped_beside_another),
        cmocka_unit_test(the_stress_test_finds_a_commit_that_returns_before_it_is_visible),
        cmocka_unit_test(the_stress_test_finds_an_exchange_that_is_not_atomic),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
