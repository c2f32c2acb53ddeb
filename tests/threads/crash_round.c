#include "crash_round.h"

#include <inttypes.h>

#include "shared_machine.h"

enum { MOST_POINTS = 64 };

/* The disk at one instant, and what had been promised by then. */
struct sample {
    struct disk *disk;
    uint64_t proposed, acknowledged, seen, checkpointed;
    enum tag_index tag_index;
    bool has_dropped_data; /* so a kill is no better than a power cut */
    bool has_faulted, is_in_background, is_in_group_commit;
    bool is_in_spilled_transaction, is_amid_compaction_phase;
};

/* All but the table's round is guarded by the machine's lock. */
static struct simulation {
    struct crash_plan plan;
    struct table_round table;
    struct machine machine;
    uint64_t random, candidates;
    struct sample samples[MOST_POINTS + 1];
    size_t sample_count;
} simulation;

static _Thread_local uint64_t own_disk_changes;

static uint64_t disk_changes_of_thread(void)
{
    return own_disk_changes;
}

static bool has_faulted(void)
{
    machine_lock();
    const bool answer = simulation.machine.has_faulted;
    machine_unlock();
    return answer;
}

/* The disk cannot change meanwhile, so whatever is acknowledged meanwhile is on it already. */
static struct sample take_sample(void)
{
    const struct table_round *table = &simulation.table;
    return (struct sample){.disk = disk_copy(simulation.machine.disk),
                           .proposed = table->proposed,
                           .acknowledged = table->acknowledged,
                           .seen = table->seen,
                           .checkpointed = table->checkpointed,
                           .tag_index = table->tag_index,
                           .has_dropped_data = simulation.machine.has_dropped_data,
                           .has_faulted = simulation.machine.has_faulted,
                           .is_in_background = is_library_thread(),
                           .is_in_group_commit = table->committing > 1,
                           .is_in_spilled_transaction = table->spilled_writers > 0,
                           .is_amid_compaction_phase = table->is_amid_compaction_phase};
}

/* Reservoir sampling. */
static void sample_by_chance(void)
{
    const uint64_t slot = random_below(&simulation.random, ++simulation.candidates);
    if (simulation.sample_count < simulation.plan.points) {
        simulation.samples[simulation.sample_count++] = take_sample();
    } else if (slot < simulation.sample_count) {
        disk_free(simulation.samples[slot].disk);
        simulation.samples[slot] = take_sample();
    }
}

static void arm_fault_if_due(void)
{
    const struct crash_plan *plan = &simulation.plan;
    struct machine *machine = &simulation.machine;
    if (machine->fault != FAULT_NONE || simulation.table.acknowledged < plan->fault_after_commit ||
        (plan->fault_awaits_background && !is_library_thread()))
        return;
    if (plan->fault_awaits_background && random_below(&simulation.random, 3) != 0)
        return;
    machine->fault = plan->fault;
    machine->calls_until_fault =
        plan->fault_awaits_background ? 1 : 1 + (long)random_below(&simulation.random, 8);
    /* These two apply to the very call that is about to be made. */
    if (plan->fault_awaits_background && (plan->fault == FAULT_EIO || plan->fault == FAULT_ENOSPC))
        count_event(EVENT_BACKGROUND_FAULT);
}

/* In a tight round, most changes to the disk are those of loads and plain checkpoints, which would
 * crowd out the spills. */
static bool is_worth_sampling(void)
{
    const struct table_round *table = &simulation.table;
    return !table->plan.is_tight || table->spilled_writers > 0 ||
           random_below(&simulation.random, table->is_amid_compaction_phase ? 2 : 8) == 0;
}

static void before_change(void *context)
{
    (void)context;
    own_disk_changes++;
    if (simulation.plan.fault != FAULT_NONE && !simulation.machine.has_faulted)
        arm_fault_if_due();
    else if (is_worth_sampling())
        sample_by_chance();
}

/* ---- Recovery ---- */

static dt_status check_promises(const struct sample *sample, enum crash crash,
                                const struct file_state *found)
{
    const dt_durability mode = simulation.plan.work.options.durability;
    const bool keeps_commits =
        mode == DT_DURABLE_SYNC ||
        (mode == DT_DURABLE_LOG && crash == KILL && !sample->has_dropped_data);
    const char *lost = NULL;
    if (found->commit < sample->checkpointed)
        lost = "a checkpointed commit";
    else if (keeps_commits && found->commit < sample->acknowledged)
        lost = "an acknowledged commit";
    else if (keeps_commits && found->commit < sample->seen)
        lost = "a commit that a reader saw";
    if (lost)
        return FAIL(DT_MISMATCH, "it is at commit %" PRIu64 " and has lost %s", found->commit,
                    lost);
    EXPECT(found->commit <= sample->proposed);
    if (keeps_commits && sample->tag_index != TAG_INDEX_IN_DOUBT)
        EXPECT(found->has_tag_index == (sample->tag_index == TAG_INDEX_READY));
    if (found->commit < sample->acknowledged)
        count_event(EVENT_LOST_COMMIT);
    if (found->deltas.has_one_delta || found->deltas.has_several_deltas)
        count_event(EVENT_CRASH_WITH_DELTAS);
    return DT_OK;
}

static dt_status crash_and_recover(const struct sample *sample, enum crash crash)
{
    struct machine machine = {.disk = disk_copy(sample->disk),
                              .random = random_next(&simulation.random)};
    if (crash == POWER_CUT)
        disk_cut_power(machine.disk, &simulation.random);
    count_event(crash == KILL ? EVENT_KILL : EVENT_POWER_CUT);
    machine_use(&machine);
    struct file_state found;
    dt_status status = check_database(&simulation.table.oracle, DATABASE, 0, &found);
    machine_use(NULL);
    disk_free(machine.disk);
    if (status == DT_OK)
        status = check_promises(sample, crash, &found);
    if (status == DT_OK)
        return DT_OK;
    return FAIL_WITHIN(status, "after a %s with commit %" PRIu64 " acknowledged",
                       crash == KILL ? "kill" : "power cut", sample->acknowledged);
}

static dt_status examine_samples(void)
{
    for (size_t i = 0; i < simulation.sample_count; i++) {
        const struct sample *sample = &simulation.samples[i];
        TRY(crash_and_recover(sample, POWER_CUT));
        if (random_below(&simulation.random, 2))
            TRY(crash_and_recover(sample, KILL));
        if (sample->is_in_background)
            count_event(EVENT_CRASH_IN_BACKGROUND_CHECKPOINT);
        if (sample->is_in_group_commit)
            count_event(EVENT_CRASH_IN_GROUP_COMMIT);
        if (sample->is_in_spilled_transaction)
            count_event(EVENT_CRASH_IN_SPILLED_TRANSACTION);
        if (sample->is_amid_compaction_phase)
            count_event(EVENT_CRASH_IN_LATER_COMPACTION_STEP);
        if (sample->has_faulted)
            count_event(EVENT_CRASH_AFTER_FAULT);
    }
    return DT_OK;
}

/* ---- The round ---- */

struct crash_plan crash_plan_of(uint64_t seed, dt_durability durability)
{
    uint64_t random = seed;
    struct table_plan work = {.seed = seed, .commits = 48};
    work.options.durability = durability;
    work.options.flags = PICK(&random, 0, DT_OPEN_BUFFERED);
    work.options.pool_bytes = PICK(&random, 32 << 10, 1 << 20);
    /* Without a log, only a small overlay and large commits bring checkpoints. */
    work.options.overlay_bytes = durability == DT_DURABLE_NONE ? 256 << 10 : 512 << 10;
    work.options.sort_bytes = 1 << 20;
    work.options.log_bytes = PICK(&random, 8 << 10, 32 << 10);
    work.most_changes = durability == DT_DURABLE_NONE ? 150 : 20;
    work.rows = durability == DT_DURABLE_NONE ? 600 : PICK(&random, 40, 200);
    work.writers = PICK(&random, 2, 4, 6);
    work.readers = 2;
    work.reads = work.commits;
    work.maintenance_steps = seed % 3 == 0 ? 2 : 0;
    work.yield_rarity = PICK(&random, 16, 64, 256);
    return (struct crash_plan){.work = work, .points = SANITIZED ? 4 : 24};
}

static dt_status work_on_machine(void)
{
    machine_use(&simulation.machine);
    dt_status status = table_round_open(&simulation.table, DATABASE);
    simulation.machine.before_change = before_change;
    if (status == DT_OK)
        status = table_round_work(&simulation.table);
    status = table_round_close(&simulation.table, status);
    machine_use(NULL);
    TRY(status);
    EXPECT(!machine_has_open_files(&simulation.machine));
    simulation.samples[simulation.sample_count++] = take_sample();
    return DT_OK;
}

dt_status crash_round(const struct crash_plan *plan)
{
    assert_that(plan->points <= MOST_POINTS);
    simulation = (struct simulation){.plan = *plan,
                                     .machine = {.disk = disk_create(), .random = ~plan->work.seed},
                                     .random = plan->work.seed};
    table_round_init(&simulation.table, &plan->work);
    simulation.table.has_faulted = has_faulted;
    simulation.table.disk_changes_of_thread = disk_changes_of_thread;
    dt_status status = work_on_machine();
    if (status == DT_OK)
        status = examine_samples();
    for (size_t i = 0; i < simulation.sample_count; i++)
        disk_free(simulation.samples[i].disk);
    disk_free(simulation.machine.disk);
    table_round_free(&simulation.table);
    return status;
}
