/* Many threads on real files with small budgets, held to an oracle. `make soak` runs it longer. */
#include "dead_span_round.h"
#include "store_round.h"
#include "table_round.h"

enum { TESTS = 7 };

static dt_status table_round(uint64_t seed, const void *context)
{
    (void)context;
    const struct table_plan plan = table_stress_plan(seed);
    return table_stress(&plan);
}

static void every_transaction_sees_exactly_one_commit_beside_all_other_work(void **state)
{
    (void)state;
    static const enum event needed[] = {
        EVENT_COMMIT,
        EVENT_ROLLBACK,
        EVENT_ROLLBACK_TO_SAVEPOINT,
        EVENT_MOVED_TRANSACTION,
        EVENT_TIMEOUT,
        EVENT_OVERTAKEN_READER,
        EVENT_CHECKPOINT,
        EVENT_COMPACTION,
        EVENT_CANCELLED_COMPACTION,
        EVENT_BACKUP,
        EVENT_CANCELLED_BACKUP,
        EVENT_BUILD,
        EVENT_CANCELLED_BUILD,
        EVENT_AUTOMATIC_INDEX,
        EVENT_DROPPED_INDEX,
        EVENT_POOL_TURNOVER,
    };
    run_series(
        &(struct series){table_round, NULL, SANITIZED ? 3 : 4, needed, COUNT_OF(needed), TESTS});
}

/* Nothing but a filling overlay asks for a checkpoint. */
static dt_status cancelling_round(uint64_t seed, const void *context)
{
    (void)context;
    struct table_plan plan = table_stress_plan(seed);
    plan.options.flags &= ~(unsigned)DT_OPEN_AUTO_INDEX;
    plan.options.overlay_bytes = 512 << 10;
    plan.options.log_bytes = 64 << 20;
    plan.rows = 4000;
    plan.commits = 99; /* the next would be a bulk load */
    plan.most_changes = 200;
    plan.readers = 2;
    plan.reads = 20;
    plan.maintenance_steps = 0;
    plan.cancelled_compactions = 12;
    return table_stress(&plan);
}

static void cancelled_compactions_leave_writers_their_room(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_COMMIT, EVENT_CANCELLED_COMPACTION};
    run_series(&(struct series){cancelling_round, NULL, 1, needed, COUNT_OF(needed), TESTS});
}

static dt_status store_round(uint64_t seed, const void *context)
{
    (void)context;
    const struct store_plan plan = store_stress_plan(seed);
    return store_stress(&plan);
}

static void a_bare_store_loses_no_write_and_shows_no_stale_one_beside_all_other_work(void **state)
{
    (void)state;
    static const enum event needed[] = {
        EVENT_OVERTAKEN_READER, EVENT_LOST_EXCHANGE,
        EVENT_FULL_OVERLAY,     EVENT_BATCH,
        EVENT_CLEANUP,          EVENT_COMPACTION,
        EVENT_BACKUP,           EVENT_CANCELLED_COMPACTION,
        EVENT_CANCELLED_BACKUP, EVENT_DROPPED_INDEX,
        EVENT_POOL_TURNOVER,
    };
    run_series(
        &(struct series){store_round, NULL, SANITIZED ? 2 : 4, needed, COUNT_OF(needed), TESTS});
}

static dt_status tight_table_round(uint64_t seed, const void *context)
{
    (void)context;
    struct table_plan plan = table_stress_plan(seed);
    tighten_table_plan(&plan);
    return table_stress(&plan);
}

static void transactions_see_one_commit_amid_deltas_spills_and_compaction_steps(void **state)
{
    (void)state;
    static const enum event needed[] = {
        EVENT_READ_OF_ONE_DELTA,         EVENT_READ_OF_SEVERAL_DELTAS, EVENT_READ_OF_TOMBSTONES,
        EVENT_LATER_COMPACTION_STEP,     EVENT_SPILLED_COMMIT,         EVENT_SPILLED_ROLLBACK,
        EVENT_SPILL_UNDONE_BY_SAVEPOINT, EVENT_READ_BESIDE_SPILL};
    run_series(&(struct series){tight_table_round, NULL, SANITIZED ? 1 : 2, needed,
                                COUNT_OF(needed), TESTS});
}

static dt_status tight_store_round(uint64_t seed, const void *context)
{
    (void)context;
    const struct store_plan plan = tight_store_plan(seed);
    return store_stress(&plan);
}

static void a_bare_store_loses_no_write_amid_deltas_and_compaction_steps(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_READ_OF_ONE_DELTA, EVENT_READ_OF_SEVERAL_DELTAS,
                                        EVENT_READ_OF_TOMBSTONES, EVENT_LATER_COMPACTION_STEP,
                                        EVENT_BATCH};
    run_series(&(struct series){tight_store_round, NULL, SANITIZED ? 1 : 2, needed,
                                COUNT_OF(needed), TESTS});
}

static void a_scan_skips_no_entry_that_a_writer_has_revived_in_a_dead_span(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_SCAN_OF_DEAD_SPAN, EVENT_INSERT_IN_DEAD_SPAN,
                                        EVENT_UNCOVERED_IN_DEAD_SPAN};
    run_series(&(struct series){dead_span_store_round, NULL, 2, needed, COUNT_OF(needed), TESTS});
}

static void a_scan_skips_no_row_that_a_commit_or_a_rollback_has_put_in_a_dead_span(void **state)
{
    (void)state;
    static const enum event needed[] = {EVENT_SCAN_OF_DEAD_SPAN, EVENT_INSERT_IN_DEAD_SPAN,
                                        EVENT_ROLLBACK_OF_DEAD_SPAN};
    run_series(&(struct series){dead_span_table_round, NULL, 2, needed, COUNT_OF(needed), TESTS});
}

int main(void)
{
    const struct CMUnitTest tests[TESTS] = {
        cmocka_unit_test(every_transaction_sees_exactly_one_commit_beside_all_other_work),
        cmocka_unit_test(cancelled_compactions_leave_writers_their_room),
        cmocka_unit_test(a_bare_store_loses_no_write_and_shows_no_stale_one_beside_all_other_work),
        cmocka_unit_test(transactions_see_one_commit_amid_deltas_spills_and_compaction_steps),
        cmocka_unit_test(a_bare_store_loses_no_write_amid_deltas_and_compaction_steps),
        cmocka_unit_test(a_scan_skips_no_entry_that_a_writer_has_revived_in_a_dead_span),
        cmocka_unit_test(a_scan_skips_no_row_that_a_commit_or_a_rollback_has_put_in_a_dead_span),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
