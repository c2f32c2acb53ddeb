/* One call of a run fails, or lies, for each call in turn. run.c judges the error and the state
 * that it leaves; the work then goes on, and is crashed. */
#include <inttypes.h>

#include "run.h"

/* Returns false if the run, or the situation that the fault awaits, has fewer calls than that. */
static bool fail_once(struct plan plan, struct tally *tally)
{
    allocator_start();
    struct run *run = run_create(&plan, disk_create(), NULL);
    allocator_fail_at(plan.fault == FAULT_MEMORY && !plan.fault_awaits ? plan.fault_at : 0);
    dt_status status = run_work(run);
    if (status == DT_OK)
        status = run_close(run);
    const bool has_faulted =
        plan.fault_awaits ? (run->fault_situations & plan.fault_awaits) != 0 : run_has_faulted(run);
    allocator_fail_at(0);
    const bool has_found_damage =
        status == DT_ERR_CORRUPT ||
        (status == DT_ERR_IO && strstr(dt_last_error(), "a sort's temporary file"));
    if (has_found_damage && plan_has_lying_disk(&plan)) {
        tally->reported++;
        status = DT_OK;
    }
    const bool goes_deeper = plan.fault == FAULT_SYNC;
    if (status == DT_OK)
        status = examine_run(run, goes_deeper, tally);
    if (status != DT_OK)
        test_failed(__FILE__, __LINE__, "seed %" PRIu64 ", call %ld: %s: %s", plan.seed,
                    plan.fault_at, dt_status_name(status), dt_last_error());
    run_free(run);
    const long leaked = allocator_stop();
    if (leaked != 0)
        test_failed(__FILE__, __LINE__, "seed %" PRIu64 ", call %ld: %ld blocks leaked", plan.seed,
                    plan.fault_at, leaked);
    return has_faulted;
}

static struct tally fail_each_call(enum fault fault, unsigned sampling)
{
    struct tally tally = {0};
    for (uint64_t i = 0; i < SETUPS; i++) {
        struct plan plan = plan_of(test_seed() + (uint64_t)fault * SETUPS + i);
        plan.steps = 10;
        plan.keys = 48;
        plan.sampling = sampling;
        plan.fault = fault;
        for (plan.fault_at = 1 + (long)(i % THINNING); fail_once(plan, &tally);
             plan.fault_at += THINNING)
            tally.runs++;
    }
    print_message("%" PRIu64 " faults, and %" PRIu64 " crashes after them\n", tally.runs,
                  tally.crashes);
    assert_true(tally.runs >= SETUPS);
    return tally;
}

/* Fails calls of the first such situation in a run: with DT_EVERY_FAULT set each in turn, and
 * otherwise ever fewer. Returns how many. */
static uint64_t fail_calls_in(struct plan plan, enum situation situation, struct tally *tally)
{
    const bool fails_all = getenv("DT_EVERY_FAULT") != NULL;
    uint64_t faults = 0, random = plan.seed;
    plan.fault_awaits = 1U << situation;
    plan.sampling = 100;
    for (plan.fault_at = fails_all ? 1 : 1 + (long)random_below(&random, 4); fail_once(plan, tally);
         faults++) {
        const uint64_t gap = (uint64_t)plan.fault_at * (SANITIZED ? 256 : 4);
        plan.fault_at += fails_all ? 1 : 1 + (long)random_below(&random, gap);
    }
    return faults;
}

/* The runs on tables take turns through the modes. */
static void fail_calls_in_each_situation(enum fault fault, const struct subject *subject)
{
    enum { MOST_PLANS = 200 };
    const bool has_tables = subject == &table_store;
    uint64_t seed = test_seed() + 1000 * (uint64_t)fault;
    struct tally tally = {0};
    struct coverage coverage = {0};
    for (enum situation situation = 0; situation < possible_situations(has_tables); situation++) {
        for (int i = 0; i < MOST_PLANS && coverage.counts[situation] == 0; i++) {
            struct plan plan = tight_plan_of(seed += 3);
            plan.subject = subject;
            plan.fault = fault;
            coverage.counts[situation] = fail_calls_in(plan, situation, &tally);
        }
    }
    assert_covered(&coverage, has_tables,
                   has_tables ? "faults of tables" : "faults of a bare store");
}

static void calls_may_fail_amid_deltas_spills_and_compaction_steps(void **state)
{
    const enum fault fault = *(const enum fault *)*state;
    fail_calls_in_each_situation(fault, &bare_store);
    fail_calls_in_each_situation(fault, &table_store);
}

#define test_of_fault(test, which)                             \
    {                                                          \
#test " (" #which ")", test, NULL, NULL, &(enum fault) \
        {                                                      \
            which                                              \
        }                                                      \
    }

static void any_allocation_may_fail(void **state)
{
    (void)state;
    fail_each_call(FAULT_MEMORY, 200);
}

static void any_call_may_give_an_io_error(void **state)
{
    (void)state;
    fail_each_call(FAULT_EIO, 50);
}

static void any_change_may_find_the_disk_full(void **state)
{
    (void)state;
    fail_each_call(FAULT_ENOSPC, 50);
}

static void any_sync_may_fail_and_leave_its_data_in_the_cache_alone(void **state)
{
    (void)state;
    fail_each_call(FAULT_SYNC, 20);
}

static void any_transfer_may_be_short_without_an_error(void **state)
{
    (void)state;
    fail_each_call(FAULT_SHORT, 200);
}

static void a_lost_write_gives_the_right_answer_or_an_error(void **state)
{
    (void)state;
    assert_true(fail_each_call(FAULT_LOST, 2).reported > 0);
}

static void a_misdirected_write_gives_the_right_answer_or_an_error(void **state)
{
    (void)state;
    assert_true(fail_each_call(FAULT_MISDIRECTED, 2).reported > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_allocation_may_fail),
        cmocka_unit_test(any_call_may_give_an_io_error),
        cmocka_unit_test(any_change_may_find_the_disk_full),
        cmocka_unit_test(any_sync_may_fail_and_leave_its_data_in_the_cache_alone),
        cmocka_unit_test(any_transfer_may_be_short_without_an_error),
        cmocka_unit_test(a_lost_write_gives_the_right_answer_or_an_error),
        cmocka_unit_test(a_misdirected_write_gives_the_right_answer_or_an_error),
        test_of_fault(calls_may_fail_amid_deltas_spills_and_compaction_steps, FAULT_MEMORY),
        test_of_fault(calls_may_fail_amid_deltas_spills_and_compaction_steps, FAULT_EIO),
        test_of_fault(calls_may_fail_amid_deltas_spills_and_compaction_steps, FAULT_ENOSPC),
        test_of_fault(calls_may_fail_amid_deltas_spills_and_compaction_steps, FAULT_LOST),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
