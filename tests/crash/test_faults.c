/* One call of a run fails, or lies, for each call in turn. run.c judges the error and the state
 * that it leaves; the work then goes on, and is crashed. */
#include <inttypes.h>

#include "run.h"

/* Returns false if the run has fewer calls than that. */
static bool fail_once(struct plan plan, struct tally *tally)
{
    allocator_start();
    struct run *run = run_create(&plan, disk_create(), NULL);
    allocator_fail_at(plan.fault == FAULT_MEMORY ? plan.fault_at : 0);
    dt_status status = run_work(run);
    if (status == DT_OK)
        status = run_close(run);
    const bool has_faulted = run_has_faulted(run);
    allocator_fail_at(0);
    if (status == DT_ERR_CORRUPT && plan_has_lying_disk(&plan)) {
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
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
