/* What must be true after a crash. */
#include <inttypes.h>

#include "run.h"

static void keep_first_finding(void *context, const dt_finding *finding)
{
    char *message = context;
    if (message[0] == '\0')
        snprintf(message, ERROR_TEXT_SIZE, "%s", finding->message);
}

dt_status check_file(const char *path)
{
    char message[ERROR_TEXT_SIZE] = "";
    const dt_status status =
        dt_file_check(path, &(dt_inspection){.found = keep_first_finding, .context = message});
    return message[0] ? FAIL(DT_ERR_CORRUPT, "the check of %s finds: %s", path, message) : status;
}

static dt_status examine_backup(const struct run *run, struct disk *disk, struct promise promise)
{
    if (promise.backup == BACKUP_NONE)
        return DT_OK;
    if (!disk_file_named(disk, BACKUP)) {
        EXPECT(promise.backup == BACKUP_WHOLE_OR_ABSENT);
        return DT_OK;
    }
    struct state found;
    TRY(run_read_file(run, BACKUP, DT_OPEN_READONLY, &found));
    EXPECT(state_equal(&found, &run->history.versions[promise.backup_version].state));
    return check_file(BACKUP);
}

static bool was_ever_allowed(const struct run *run, size_t moment, const struct state *state)
{
    while (moment > 0 && !history_allows(&run->history, moment, POWER_CUT, state))
        moment--;
    return history_allows(&run->history, moment, POWER_CUT, state);
}

static dt_status recover(struct run *run, const struct crash_point *point, enum crash crash,
                         struct machine *machine, unsigned *situations)
{
    struct disk *disk = machine->disk;
    if (point->promise.has_no_log)
        EXPECT(!disk_file_named(disk, DATABASE "-log0") &&
               !disk_file_named(disk, DATABASE "-log1"));
    TRY(examine_backup(run, disk, point->promise));

    struct state seen, found;
    const bool looks_first = disk_file_named(disk, DATABASE) && run_below(run, 4) == 0;
    if (looks_first)
        TRY(run_read_file(run, DATABASE, DT_OPEN_READONLY, &seen));
    EXPECT(machine->changes == 0);
    TRY(run_probe_file(run, DATABASE, 0, &found, run->plan.is_tight ? situations : NULL));
    EXPECT(!looks_first || state_equal(&seen, &found));
    if (point->may_lose_log_tail ? !was_ever_allowed(run, point->moment, &found)
                                 : !history_allows(&run->history, point->moment, crash, &found))
        return FAIL(DT_MISMATCH, "it is at position %u, which is not a commit that may be left",
                    found.position);
    return check_file(DATABASE);
}

/* The next process recovers and works on, and is itself crashed at each of its points. */
static dt_status examine_sequel(struct run *run, const struct crash_point *point, enum crash crash,
                                struct disk *disk, unsigned depth, struct tally *tally)
{
    struct plan plan = plan_of(random_next(&run->random));
    plan.subject = run->plan.subject;
    plan.keys = run->plan.keys;
    plan.is_tight = run->plan.is_tight;
    plan.large_tree = run->plan.large_tree;
    plan.missing_sync = run->plan.missing_sync;
    plan.is_relentless = run->plan.is_relentless;
    plan.steps = plan.is_relentless ? 1 : run_below(run, 3);
    plan.sampling = plan.is_relentless ? 1 : plan.keys == MAX_KEYS ? 16 : 2;
    const struct history history = history_after(&run->history, point->moment, crash);
    struct run *sequel = run_create(&plan, disk, &history);
    const uint64_t crashes = tally->crashes, in_recovery = tally->in_recovery;
    dt_status status = run_work(sequel);
    if (status == DT_OK)
        status = examine_run(sequel, depth, tally);
    tally->in_recovery = in_recovery + tally->crashes - crashes;
    struct saved_error outcome;
    error_save(&outcome, status);
    run_free(sequel);
    return error_restore(&outcome);
}

static dt_status examine_point(struct run *run, const struct crash_point *point, enum crash crash,
                               unsigned depth, struct tally *tally)
{
    struct machine machine = {.disk = disk_copy(point->disk), .random = random_next(&run->random)};
    tally->crashes++;
    tally->kills += crash == KILL;
    if (crash == POWER_CUT)
        disk_cut_power(machine.disk, &run->random);
    const enum crash promised = point->has_dropped_data ? POWER_CUT : crash;
    /* A kill is at its most dangerous while the cache holds something. */
    const bool is_dangerous = crash == KILL && disk_has_changes(machine.disk);
    const uint32_t rarity = !is_dangerous ? 64 : run->plan.is_relentless ? 1 : 8;
    struct disk *kept = depth > 0 && run_below(run, rarity) == 0 ? disk_copy(machine.disk) : NULL;

    machine_use(&machine);
    unsigned situations = point->situations;
    dt_status status = recover(run, point, promised, &machine, &situations);
    machine_use(NULL);
    if (run->plan.is_tight) {
        tally->tight_crashes++;
        coverage_add(&tally->coverage, situations);
    }
    assert_that(!machine_has_open_files(&machine));
    disk_free(machine.disk);
    if (status == DT_ERR_CORRUPT && plan_has_lying_disk(&run->plan)) {
        tally->reported++;
        status = DT_OK;
    }
    if (kept && status == DT_OK) {
        disk_put(kept, BACKUP, NULL);
        status = examine_sequel(run, point, promised, kept, depth - 1, tally);
    } else if (kept) {
        disk_free(kept);
    }
    return status == DT_OK ? DT_OK
                           : FAIL_WITHIN(status, "after a %s at moment %zu",
                                         crash == KILL ? "kill" : "power cut", point->moment);
}

dt_status examine_run(struct run *run, unsigned depth, struct tally *tally)
{
    for (size_t i = 0; i < run->point_count; i++) {
        TRY(examine_point(run, &run->points[i], POWER_CUT, depth, tally));
        if (!plan_has_lying_disk(&run->plan) && (run->plan.is_relentless || run_below(run, 3) == 0))
            TRY(examine_point(run, &run->points[i], KILL, depth, tally));
    }
    return DT_OK;
}

dt_status examine_plan(const struct plan *plan, unsigned depth, struct tally *tally)
{
    struct run *run = run_create(plan, disk_create(), NULL);
    tally->runs++;
    dt_status status = run_work(run);
    if (status == DT_OK)
        status = run_close(run);
    if (status == DT_OK)
        status = examine_run(run, depth, tally);
    struct saved_error outcome;
    error_save(&outcome, status);
    run_free(run);
    error_restore(&outcome);
    return status == DT_OK ? DT_OK : FAIL_WITHIN(status, "seed %" PRIu64, plan->seed);
}
