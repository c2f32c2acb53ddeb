/* The simulator bites, and every sync is needed: without any one of them it finds a loss. */
#include "run.h"

static const struct missing {
    const char *name;
    enum sync_role role;
    unsigned setup; /* as plan_of() numbers them */
} CASES[] = {
    {"a new file", SYNC_NEW_FILE, 6},
    {"a new file's name", SYNC_NEW_NAME, 6},
    {"a name that a dead process gave", SYNC_INHERITED_NAME, 6},
    {"what a dead process left in the cache", SYNC_INHERITED_FILE, 6},
    {"a header that a dead process wrote", SYNC_INHERITED_HEADER, 6},
    {"a checkpoint's blocks", SYNC_BLOCKS, 6},
    {"the first copy of the header", SYNC_FIRST_HEADER, 6},
    {"the second copy of the header", SYNC_SECOND_HEADER, 6},
    {"a commit", SYNC_LOG_RECORDS, 0},
    {"the end of a log generation", SYNC_LOG_RECORDS, 2},
    {"the start of a log generation", SYNC_LOG_START, 2},
    {"the log's names", SYNC_LOG_NAMES, 0},
    {"the removal of the older log file", SYNC_FIRST_REMOVAL, 0},
    {"the removal of the newer log file", SYNC_SECOND_REMOVAL, 0},
};

static void a_loss_is_found_without_the_sync_of(void **state)
{
    enum { PATIENCE = 200000 };
    const struct missing *missing = *state;
    const bool is_about_creation =
        missing->role == SYNC_NEW_FILE || missing->role == SYNC_INHERITED_NAME;
    struct tally tally = {0};
    while (tally.crashes < PATIENCE) {
        struct plan plan = plan_of((test_seed() + tally.runs) * SETUPS + missing->setup);
        plan.steps = is_about_creation ? 0 : 6;
        plan.steps = missing->role == SYNC_INHERITED_FILE ? 1 : plan.steps;
        plan.is_relentless = plan.steps <= 1;
        plan.missing_sync = missing->role;
        if (examine_plan(&plan, 2, &tally) == DT_OK)
            continue;
        print_message("found with %s\n", dt_last_error());
        check_error_text("after a power cut", __FILE__, __LINE__);
        plan.missing_sync = SYNC_NONE;
        assert_ok(examine_plan(&plan, 2, &tally));
        return;
    }
    fail_msg("nothing was lost in %d crashes", PATIENCE);
}

int main(void)
{
    struct CMUnitTest tests[COUNT_OF(CASES)];
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        tests[i] = (struct CMUnitTest){.name = CASES[i].name,
                                       .test_func = a_loss_is_found_without_the_sync_of,
                                       .initial_state = (void *)&CASES[i]};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
