/* Power cuts, kills and I/O errors amid group commit and background checkpoints. `make soak` runs
 * it longer. */
#include "crash_round.h"

enum { TESTS = 6, ROUNDS = SANITIZED ? 2 : 5 };

static dt_status round_in_mode(uint64_t seed, const void *durability)
{
    const struct crash_plan plan = crash_plan_of(seed, *(const dt_durability *)durability);
    return crash_round(&plan);
}

static void run_in_mode(dt_durability durability, unsigned rounds, const enum event *needed,
                        size_t count)
{
    run_series(&(struct series){round_in_mode, &durability, rounds, needed, count, TESTS});
}

static void with_syncs_no_crash_loses_a_commit_that_returned_or_was_read(void **state)
{
    (void)state;
    static const enum event needed[] = {
        EVENT_POWER_CUT,        EVENT_KILL,
        EVENT_SHARED_SYNC,      EVENT_CRASH_IN_GROUP_COMMIT,
        EVENT_OVERTAKEN_READER, EVENT_CRASH_IN_BACKGROUND_CHECKPOINT,
        EVENT_CHECKPOINT,
    };
    run_in_mode(DT_DURABLE_SYNC, 2 * ROUNDS, needed, COUNT_OF(needed));
}

static void with_a_log_a_kill_loses_no_commit_and_a_power_cut_no_checkpoint(void **state)
{
    (void)state;
    static const enum event needed[] = {
        EVENT_POWER_CUT,        EVENT_KILL,
        EVENT_LOST_COMMIT,      EVENT_CRASH_IN_GROUP_COMMIT,
        EVENT_OVERTAKEN_READER, EVENT_CRASH_IN_BACKGROUND_CHECKPOINT,
        EVENT_CHECKPOINT,
    };
    run_in_mode(DT_DURABLE_LOG, ROUNDS, needed, COUNT_OF(needed));
}

static void without_a_log_a_crash_leaves_one_commit_and_loses_no_checkpoint(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_POWER_CUT, EVENT_KILL, EVENT_LOST_COMMIT,
                                        EVENT_CHECKPOINT, EVENT_CRASH_IN_BACKGROUND_CHECKPOINT};
    run_in_mode(DT_DURABLE_NONE, ROUNDS, needed, COUNT_OF(needed));
}

static void add_fault(struct crash_plan *plan, uint64_t random)
{
    plan->fault = PICK(&random, FAULT_EIO, FAULT_EIO, FAULT_ENOSPC, FAULT_SYNC, FAULT_SHORT);
    plan->fault_after_commit = (uint32_t)random_below(&random, plan->work.commits * 3 / 4);
    plan->fault_awaits_background = random_below(&random, 3) == 0;
    plan->points /= 3;
}

static dt_status round_with_fault(uint64_t seed, const void *context)
{
    (void)context;
    uint64_t random = ~seed;
    struct crash_plan plan =
        crash_plan_of(seed, PICK(&random, DT_DURABLE_SYNC, DT_DURABLE_SYNC, DT_DURABLE_SYNC,
                                 DT_DURABLE_LOG, DT_DURABLE_LOG, DT_DURABLE_NONE));
    add_fault(&plan, random);
    return crash_round(&plan);
}

static void an_io_error_in_any_thread_breaks_no_promise(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_REPORTED_FAULT, EVENT_BACKGROUND_FAULT,
                                        EVENT_CRASH_AFTER_FAULT, EVENT_SHARED_SYNC};
    run_series(
        &(struct series){round_with_fault, NULL, 3 * ROUNDS, needed, COUNT_OF(needed), TESTS});
}

static struct crash_plan tight_crash_plan(uint64_t seed)
{
    struct crash_plan plan = crash_plan_of(seed, (dt_durability)(seed % 3));
    tighten_table_plan(&plan.work);
    plan.work.commits = 16;
    plan.points = SANITIZED ? 8 : 24;
    return plan;
}

static dt_status tight_round(uint64_t seed, const void *context)
{
    (void)context;
    const struct crash_plan plan = tight_crash_plan(seed);
    return crash_round(&plan);
}

static void crashes_amid_deltas_spills_and_compaction_steps_break_no_promise(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_CRASH_WITH_DELTAS,
                                        EVENT_CRASH_IN_SPILLED_TRANSACTION,
                                        EVENT_CRASH_IN_LATER_COMPACTION_STEP,
                                        EVENT_SPILLED_COMMIT,
                                        EVENT_SPILLED_ROLLBACK,
                                        EVENT_SPILL_UNDONE_BY_SAVEPOINT};
    run_series(
        &(struct series){tight_round, NULL, SANITIZED ? 1 : 3, needed, COUNT_OF(needed), TESTS});
}

static dt_status tight_round_with_fault(uint64_t seed, const void *context)
{
    (void)context;
    struct crash_plan plan = tight_crash_plan(seed);
    plan.work.commits *= 2; /* the fault ends the work early */
    add_fault(&plan, ~seed);
    return crash_round(&plan);
}

static void an_io_error_amid_deltas_and_spills_breaks_no_promise(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_REPORTED_FAULT, EVENT_CRASH_AFTER_FAULT,
                                        EVENT_CRASH_WITH_DELTAS, EVENT_SPILLED_COMMIT};
    run_series(&(struct series){tight_round_with_fault, NULL, SANITIZED ? 1 : 3, needed,
                                COUNT_OF(needed), TESTS});
}

int main(void)
{
    const struct CMUnitTest tests[TESTS] = {
        cmocka_unit_test(with_syncs_no_crash_loses_a_commit_that_returned_or_was_read),
        cmocka_unit_test(with_a_log_a_kill_loses_no_commit_and_a_power_cut_no_checkpoint),
        cmocka_unit_test(without_a_log_a_crash_leaves_one_commit_and_loses_no_checkpoint),
        cmocka_unit_test(an_io_error_in_any_thread_breaks_no_promise),
        cmocka_unit_test(crashes_amid_deltas_spills_and_compaction_steps_break_no_promise),
        cmocka_unit_test(an_io_error_amid_deltas_and_spills_breaks_no_promise),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
