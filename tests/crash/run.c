#include "run.h"

#include "base/base.h"

struct plan plan_of(uint64_t seed)
{
    const uint64_t kind = seed % SETUPS / 2;
    return (struct plan){.seed = seed,
                         .subject = kind == 3 ? &bare_store : &table_store,
                         .durability = (dt_durability)(kind % 3),
                         .flags = seed % 2 ? DT_OPEN_BUFFERED : 0,
                         .steps = 24,
                         .keys = 96,
                         .sampling = 1};
}

struct plan tight_plan_of(uint64_t seed)
{
    struct plan plan = plan_of(seed);
    plan.is_tight = true;
    plan.large_tree = random_below(&seed, TREES);
    plan.steps = 60;
    plan.keys = MAX_KEYS;
    plan.sampling = 4;
    return plan;
}

bool plan_has_lying_disk(const struct plan *plan)
{
    return plan->fault == FAULT_LOST || plan->fault == FAULT_MISDIRECTED;
}

bool run_has_faulted(const struct run *run)
{
    return run->plan.fault == FAULT_MEMORY ? allocator_has_failed() : run->machine.has_faulted;
}

static void set_situations(struct run *run, unsigned situations)
{
    if (!run->has_noted_fault && run_has_faulted(run)) {
        run->has_noted_fault = true;
        run->fault_situations = run->situations;
    }
    if (!run->has_armed_fault && (situations & run->plan.fault_awaits)) {
        run->has_armed_fault = true;
        run->machine.fault = run->plan.fault;
        allocator_fail_at(run->plan.fault == FAULT_MEMORY ? run->plan.fault_at : 0);
    }
    run->situations = situations;
}

void run_enter(struct run *run, enum situation situation)
{
    set_situations(run, run->situations | 1U << situation);
}

void run_leave(struct run *run, enum situation situation)
{
    set_situations(run, run->situations & ~(1U << situation));
}

static void mark_point(struct run *run, unsigned sampling)
{
    const struct machine *machine = &run->machine;
    const size_t moment = run->history.now++;
    /* These are brief, and would seldom be sampled. */
    if (run->situations & (1U << IN_SPILLED_COMMIT | 1U << IN_COMMIT_AFTER_UNDONE_SPILL |
                           1U << IN_STEP_AFTER_SPILLED_ROLLBACK))
        sampling = (sampling + 3) / 4;
    /* A bulk load makes many changes to the disk, and other plans have enough of those. */
    if (run->plan.is_tight && run_needs_filling(run))
        sampling *= 16;
    if (sampling == 0 || random_below(&run->sampling_random, sampling) != 0 ||
        (run->plan.fault != FAULT_NONE && !run_has_faulted(run)))
        return;
    run->points = array_resize(run->points, run->point_count + 1, sizeof run->points[0]);
    run->points[run->point_count++] = (struct crash_point){
        disk_copy(machine->disk), moment, run->promise, machine->has_dropped_data,
        /* The first sync is that of the group itself, and the second brings the proof. */
        plan_has_lying_disk(&run->plan) && machine->fault_hit_log_write &&
            machine->log_syncs_since_fault < 2,
        run->situations};
}

/* A disk that has lied about one copy of the header must not also tear the other. */
static void before_change(void *context)
{
    struct run *run = context;
    mark_point(run, plan_has_lying_disk(&run->plan) ? 0 : run->plan.sampling);
}

struct run *run_create(const struct plan *plan, struct disk *disk, const struct history *history)
{
    struct run *run = array_copy(&(struct run){.plan = *plan}, 1, sizeof *run);
    uint64_t seed = plan->seed;
    run->random = random_next(&seed);
    run->sampling_random = random_next(&seed);
    run->last_stamp = (uint32_t)random_below(&seed, 1 << 30);
    run->machine = (struct machine){.disk = disk,
                                    .random = random_next(&seed),
                                    .missing_sync = plan->missing_sync,
                                    .fault = plan->fault_awaits ? FAULT_NONE : plan->fault,
                                    .calls_until_fault = plan->fault_at,
                                    .before_change = before_change,
                                    .context = run};
    if (history)
        run->history = *history;
    else
        history_propose(&run->history, &run->state);
    return run;
}

void run_free(struct run *run)
{
    machine_use(&run->machine);
    run->plan.sampling = 0;
    if (run->handle)
        run->plan.subject->close(run->handle);
    machine_use(NULL);
    assert_that(!machine_has_open_files(&run->machine));
    for (size_t i = 0; i < run->point_count; i++)
        disk_free(run->points[i].disk);
    disk_free(run->machine.disk);
    free(run->points);
    free(run->history.versions);
    free(run);
}

uint32_t run_stamp(struct run *run)
{
    return ++run->last_stamp;
}

bool run_needs_filling(const struct run *run)
{
    uint32_t entries = 0;
    for (uint32_t number = 0; number < run->plan.keys; number++)
        entries += run->state.trees[run->plan.large_tree].stamps[number] != 0;
    return entries < run->plan.keys / 4;
}

dt_status run_settle(struct run *run, dt_status status, enum crash survived)
{
    if (status == DT_OK) {
        run->state = run->history.versions[run->history.count - 1].state;
        history_acknowledge(&run->history, survived);
    } else if (status != DT_ERR_IO && status != DT_ERR_FULL) {
        history_withdraw(&run->history);
    }
    return status;
}

dt_status run_checkpointed(struct run *run, dt_status status)
{
    if (status != DT_OK)
        return status;
    history_propose(&run->history, &run->state);
    return run_settle(run, DT_OK, POWER_CUT);
}

/* Closes the handle without hiding an earlier failure. */
static dt_status close_after(const struct subject *subject, void *handle, dt_status status)
{
    struct saved_error first;
    error_save(&first, status);
    const dt_status closed = subject->close(handle);
    return status == DT_OK ? closed : error_restore(&first);
}

dt_status run_probe_file(const struct run *run, const char *path, unsigned flags,
                         struct state *state, unsigned *situations)
{
    const struct subject *subject = run->plan.subject;
    void *handle;
    TRY(subject->open(run, path, flags, &handle));
    dt_status status = subject->read(handle, state);
    if (status == DT_OK && situations) {
        struct delta_census census;
        status = probe_deltas(subject->store_of(handle), &census);
        *situations |= situations_of(census);
    }
    return close_after(subject, handle, status);
}

dt_status run_read_file(const struct run *run, const char *path, unsigned flags,
                        struct state *state)
{
    return run_probe_file(run, path, flags, state, NULL);
}

static bool note_compaction_step(void *run, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)total;
    (is_amid_phase(done) ? run_enter : run_leave)(run, IN_LATER_COMPACTION_STEP);
    return true;
}

dt_status run_compact(struct run *run)
{
    const dt_progress progress = {note_compaction_step, run};
    return run_checkpointed(run, run->plan.subject->compact(run->handle, &progress));
}

dt_status run_backup(struct run *run)
{
    history_propose(&run->history, &run->state);
    run->promise.backup = BACKUP_WHOLE_OR_ABSENT;
    run->promise.backup_version = run->history.count - 1;
    const dt_status status = run->plan.subject->backup(run->handle);
    if (status == DT_OK)
        run->promise.backup = BACKUP_WHOLE;
    mark_point(run, run->plan.sampling);
    run->promise.backup = BACKUP_NONE;
    disk_put(run->machine.disk, BACKUP, NULL);
    return status;
}

static dt_status open_database(struct run *run)
{
    const struct subject *subject = run->plan.subject;
    run->promise.has_no_log = run->has_overlay = false;
    void *handle;
    TRY(subject->open(run, DATABASE, 0, &handle));
    dt_status status = subject->read(handle, &run->state);
    const bool lost_cache = run->machine.has_dropped_data ||
                            (plan_has_lying_disk(&run->plan) && run->machine.fault_hit_log_write);
    if (status == DT_OK && !history_allows(&run->history, run->history.now,
                                           lost_cache ? POWER_CUT : KILL, &run->state))
        status = FAIL(DT_MISMATCH,
                      "it reopened at position %u, which is not a commit that may be "
                      "left",
                      run->state.position);
    if (status != DT_OK)
        return close_after(subject, handle, status);
    run->handle = handle;
    history_propose(&run->history, &run->state);
    return run_settle(run, DT_OK, subject->is_durable_when_open_or_closed ? POWER_CUT : KILL);
}

static dt_status close_database(struct run *run)
{
    void *handle = run->handle;
    run->handle = NULL;
    TRY(run->plan.subject->close(handle));
    if (!run->plan.subject->is_durable_when_open_or_closed)
        return DT_OK;
    run->promise.has_no_log = run->plan.durability != DT_DURABLE_NONE;
    return run_checkpointed(run, DT_OK);
}

static dt_status compare_with_model(struct run *run)
{
    struct state found;
    TRY(run->plan.subject->read(run->handle, &found));
    EXPECT(state_equal(&found, &run->state));
    return DT_OK;
}

static dt_status status_of(enum fault fault)
{
    if (fault == FAULT_MEMORY)
        return DT_ERR_NOMEM;
    if (fault == FAULT_ENOSPC)
        return DT_ERR_FULL;
    return fault == FAULT_EIO || fault == FAULT_SYNC ? DT_ERR_IO : DT_OK;
}

/* A fault excuses one error, which must name it and leave nothing half done. After that the only
 * excuse is a handle that asks to be reopened. */
static dt_status excuse(struct run *run, dt_status status)
{
    const dt_status expected = status_of(run->plan.fault);
    if (status == DT_OK || expected == DT_OK || !run_has_faulted(run))
        return status;
    const bool is_broken = expected != DT_ERR_NOMEM && strstr(dt_last_error(), "reopened");
    const bool names_fault = strstr(dt_last_error(), expected == DT_ERR_NOMEM ? "memory" : "errno");
    if (!names_fault || (is_broken ? status != DT_ERR_IO && status != expected
                                   : status != expected || run->has_reported_fault))
        return FAIL_WITHIN(DT_MISMATCH, "the fault does not explain %s", dt_status_name(status));
    run->has_reported_fault = true;
    if (run->handle)
        TRY(compare_with_model(run));
    if (run->handle && is_broken)
        close_database(run);
    return DT_OK;
}

static dt_status take_step(struct run *run)
{
    if (!run->handle)
        return open_database(run);
    switch (run_below(run, 16)) {
    case 0:
        return close_database(run);
    case 1:
        return compare_with_model(run);
    default:
        return run->plan.subject->step(run);
    }
}

/* A probe would use up a fault that is armed. */
static dt_status begin_step(struct run *run)
{
    struct delta_census census = {0};
    if (run->plan.fault_awaits && !run->has_armed_fault && run->handle)
        TRY(probe_deltas(run->plan.subject->store_of(run->handle), &census));
    set_situations(run, run->next_situations | situations_of(census));
    run->next_situations = 0;
    return DT_OK;
}

dt_status run_work(struct run *run)
{
    enum { STEPS_ONCE_ARMED = 4 };
    machine_use(&run->machine);
    /* What this thread has read in other runs would change how far a checkpoint sweeps. */
    guard_of_thread()->delta_reads = 0;
    for (unsigned step = 0, armed_steps = 0;
         step <= run->plan.steps && armed_steps < STEPS_ONCE_ARMED; step++) {
        TRY(begin_step(run));
        const dt_status status = excuse(run, take_step(run));
        set_situations(run, 0);
        armed_steps += run->has_armed_fault;
        if (status != DT_OK)
            return FAIL_WITHIN(status, "step %u", step);
        mark_point(run, run->plan.sampling);
    }
    return DT_OK;
}

dt_status run_close(struct run *run)
{
    if (run->handle)
        TRY(excuse(run, close_database(run)));
    mark_point(run, run->plan.sampling ? 1 : 0);
    return DT_OK;
}
