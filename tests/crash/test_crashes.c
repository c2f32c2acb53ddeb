/* Power cuts and kills. `make soak` runs the first test for longer. */
#include <inttypes.h>
#include <time.h>

#include "run.h"

static uint64_t setting(const char *name)
{
    const char *given = getenv(name);
    return given ? strtoull(given, NULL, 0) : 0;
}

/* The seed alone decides the plan, so that a failure replays from the seed that it names. */
static struct plan any_plan(uint64_t seed)
{
    if (seed % 3 == 2)
        return tight_plan_of(seed);
    struct plan plan = plan_of(seed);
    if (seed % 9 == 0) {
        plan.steps = 300;
        plan.keys = MAX_KEYS;
        plan.sampling = 100;
    }
    return plan;
}

static void any_crash_leaves_a_sound_database_with_every_acknowledged_commit(void **state)
{
    (void)state;
    const uint64_t seconds = setting("DT_SOAK_SECONDS"), asked = setting("DT_SOAK_POINTS");
    const uint64_t points = asked || seconds ? asked : 10000 / THINNING;
    const time_t start = time(NULL);
    struct tally tally = {0};
    while (tally.runs < SETUPS || tally.crashes < points ||
           (uint64_t)(time(NULL) - start) < seconds) {
        struct plan plan = any_plan(test_seed() + tally.runs);
        plan.sampling *= asked || seconds ? 1 : (SANITIZED ? 4U : 1U) * (plan.is_tight ? 8U : 1U);
        assert_ok(examine_plan(&plan, 2, &tally));
    }
    print_message(
        "%" PRIu64 " crash points in %" PRIu64 " runs: %" PRIu64 " power cuts and %" PRIu64
        " kills, %" PRIu64 " of them in or just after a recovery\n",
        tally.crashes, tally.runs, tally.crashes - tally.kills, tally.kills, tally.in_recovery);
    print_message("%" PRIu64 " of them were with tight budgets\n", tally.tight_crashes);
    if (tally.tight_crashes >= 20000)
        assert_covered(&tally.coverage, true, "crashes with tight budgets");
}

/* The setups come in pairs, direct and buffered, of which `state` names the first. */
static void crashes_amid_deltas_spills_and_compaction_steps_lose_nothing(void **state)
{
    enum { MOST_RUNS = 100 };
    const uint64_t setup = *(const uint64_t *)*state;
    const bool has_tables = plan_of(setup).subject == &table_store;
    struct tally tally = {0};
    while (coverage_gap(&tally.coverage, has_tables) && tally.runs < MOST_RUNS) {
        const uint64_t turn = test_seed() + tally.runs;
        struct plan plan = tight_plan_of(turn * SETUPS + setup + turn % 2);
        plan.sampling *= SANITIZED ? 16 : 4;
        assert_ok(examine_plan(&plan, 1, &tally));
    }
    assert_covered(&tally.coverage, has_tables, "crashes");
}

#define test_of_setup(test, name, setup)                   \
    {                                                      \
#test " (" name ")", test, NULL, NULL, &(uint64_t) \
        {                                                  \
            setup                                          \
        }                                                  \
    }

/* Each process inherits a cache that the disk has not caught up with, and adds to it. */
static void kills_in_a_row_and_then_a_power_cut_lose_nothing(void **state)
{
    (void)state;
    struct tally tally = {0};
    while (tally.crashes < 4000 / THINNING) {
        struct plan plan = plan_of(test_seed() + tally.runs);
        plan.subject = &bare_store;
        plan.steps = 1;
        plan.keys = 4;
        plan.is_relentless = true;
        assert_ok(examine_plan(&plan, SANITIZED ? 1 : 2, &tally));
    }
}

static void a_run_replays_from_its_seed(void **state)
{
    (void)state;
    for (uint64_t i = 0; i < SETUPS + SETUPS / 2; i++) {
        struct plan plan =
            i < SETUPS ? plan_of(test_seed() + i) : tight_plan_of(test_seed() + 2 * i);
        plan.sampling = 0;
        struct run *runs[2];
        for (size_t j = 0; j < 2; j++) {
            runs[j] = run_create(&plan, disk_create(), NULL);
            assert_ok(run_work(runs[j]));
        }
        assert_int_equal(runs[0]->machine.changes, runs[1]->machine.changes);
        assert_true(disk_equal(runs[0]->machine.disk, runs[1]->machine.disk));
        run_free(runs[0]);
        run_free(runs[1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_crash_leaves_a_sound_database_with_every_acknowledged_commit),
        test_of_setup(crashes_amid_deltas_spills_and_compaction_steps_lose_nothing, "syncs", 0),
        test_of_setup(crashes_amid_deltas_spills_and_compaction_steps_lose_nothing, "log", 2),
        test_of_setup(crashes_amid_deltas_spills_and_compaction_steps_lose_nothing, "no log", 4),
        test_of_setup(crashes_amid_deltas_spills_and_compaction_steps_lose_nothing, "bare store",
                      6),
        cmocka_unit_test(kills_in_a_row_and_then_a_power_cut_lose_nothing),
        cmocka_unit_test(a_run_replays_from_its_seed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
