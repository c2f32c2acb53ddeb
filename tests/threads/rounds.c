#include "rounds.h"

#include <inttypes.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

static const char *const EVENT_NAMES[EVENTS] = {
    [EVENT_COMMIT] = "commits",
    [EVENT_LOAD] = "bulk loads",
    [EVENT_ROLLBACK] = "rollbacks",
    [EVENT_ROLLBACK_TO_SAVEPOINT] = "rollbacks to a savepoint",
    [EVENT_MOVED_TRANSACTION] = "transactions that moved between threads",
    [EVENT_TIMEOUT] = "waits for the write lock that timed out",
    [EVENT_OVERTAKEN_READER] = "reads that a write overtook",
    [EVENT_CHECKPOINT] = "requested checkpoints",
    [EVENT_COMPACTION] = "compactions",
    [EVENT_CANCELLED_COMPACTION] = "cancelled compactions",
    [EVENT_BACKUP] = "backups",
    [EVENT_CANCELLED_BACKUP] = "cancelled backups",
    [EVENT_BUILD] = "index builds",
    [EVENT_CANCELLED_BUILD] = "cancelled index builds",
    [EVENT_AUTOMATIC_INDEX] = "rounds with automatic indexes",
    [EVENT_DROPPED_INDEX] = "dropped indexes",
    [EVENT_POOL_TURNOVER] = "rounds that read ten times their pool",
    [EVENT_FULL_OVERLAY] = "writes that found the overlay full",
    [EVENT_BATCH] = "batch checkpoints",
    [EVENT_CLEANUP] = "cleanups that removed entries",
    [EVENT_LOST_EXCHANGE] = "exchanges that another thread won",
    [EVENT_POWER_CUT] = "power cuts",
    [EVENT_KILL] = "kills",
    [EVENT_SHARED_SYNC] = "commits that another thread synced",
    [EVENT_CRASH_IN_GROUP_COMMIT] = "crash points with several commits under way",
    [EVENT_CRASH_IN_BACKGROUND_CHECKPOINT] = "crash points in a background checkpoint",
    [EVENT_CRASH_AFTER_FAULT] = "crash points after an I/O error",
    [EVENT_LOST_COMMIT] = "crashes that lost a commit that they were allowed to",
    [EVENT_REPORTED_FAULT] = "calls that reported an I/O error",
    [EVENT_BACKGROUND_FAULT] = "I/O errors in a background checkpoint",
    [EVENT_READ_OF_ONE_DELTA] = "reads of a tree with one delta",
    [EVENT_READ_OF_SEVERAL_DELTAS] = "reads of a tree with several deltas",
    [EVENT_READ_OF_TOMBSTONES] = "reads of a delta with tombstones",
    [EVENT_READ_BESIDE_SPILL] = "reads beside a transaction that has spilled",
    [EVENT_SPILLED_COMMIT] = "commits of a transaction that has spilled",
    [EVENT_SPILLED_ROLLBACK] = "rollbacks of a transaction that has spilled",
    [EVENT_SPILL_UNDONE_BY_SAVEPOINT] = "rollbacks to a savepoint from before a spill",
    [EVENT_LATER_COMPACTION_STEP] = "later steps of a compaction's phase",
    [EVENT_SCAN_OF_DEAD_SPAN] = "scans over a remembered dead span",
    [EVENT_INSERT_IN_DEAD_SPAN] = "inserts into a remembered dead span",
    [EVENT_UNCOVERED_IN_DEAD_SPAN] = "tombstones removed from a remembered dead span",
    [EVENT_ROLLBACK_OF_DEAD_SPAN] = "rollbacks of the deletes of a remembered dead span",
    [EVENT_CRASH_WITH_DELTAS] = "crashes that left deltas",
    [EVENT_CRASH_IN_SPILLED_TRANSACTION] = "crash points in a transaction that has spilled",
    [EVENT_CRASH_IN_LATER_COMPACTION_STEP] = "crash points in a later step of a compaction's phase",
};

static _Atomic uint64_t event_counts[EVENTS];

void count_event(enum event event)
{
    atomic_fetch_add_explicit(&event_counts[event], 1, memory_order_relaxed);
}

dt_status count_read_of_deltas(dt_store *snapshot)
{
    struct delta_census census;
    TRY(probe_deltas(snapshot, &census));
    if (census.has_one_delta)
        count_event(EVENT_READ_OF_ONE_DELTA);
    if (census.has_several_deltas)
        count_event(EVENT_READ_OF_SEVERAL_DELTAS);
    if (census.has_tombstones)
        count_event(EVENT_READ_OF_TOMBSTONES);
    return DT_OK;
}

static bool note_compaction_step(void *context, const char *phase, uint64_t done, uint64_t total)
{
    struct compaction_watch *watch = context;
    const bool goes_on =
        progress_report(&watch->cancellation.progress, phase, done, total) == DT_OK;
    if (goes_on && is_amid_phase(done))
        count_event(EVENT_LATER_COMPACTION_STEP);
    if (watch->is_amid_phase)
        *watch->is_amid_phase = goes_on && is_amid_phase(done);
    return goes_on;
}

const dt_progress *watch_compaction(struct worker *worker, struct compaction_watch *watch)
{
    cancel_by_chance(worker, &watch->cancellation);
    watch->progress = (dt_progress){note_compaction_step, watch};
    return &watch->progress;
}

static const char *missing_event(const struct series *series)
{
    for (size_t i = 0; i < series->needed_count; i++)
        if (event_counts[series->needed[i]] == 0)
            return EVENT_NAMES[series->needed[i]];
    return NULL;
}

static char hang_message[64];

static void report_hang(int signal_number)
{
    (void)signal_number;
    if (write(STDERR_FILENO, hang_message, strlen(hang_message)) < 0)
        _exit(EXIT_FAILURE);
    abort();
}

dt_status run_round(dt_status (*round)(uint64_t seed, const void *context), uint64_t seed,
                    const void *context)
{
    /* A round takes about a second. This only turns a deadlock into a failure and a core file. */
    enum { HANG_SECONDS = 300 };
    snprintf(hang_message, sizeof hang_message, "the round of seed %" PRIu64 " hangs\n", seed);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = report_hang}, NULL);
    alarm(HANG_SECONDS);
    const dt_status status = round(seed, context);
    alarm(0);
    return status == DT_OK ? DT_OK : FAIL_WITHIN(status, "seed %" PRIu64, seed);
}

void run_series(const struct series *series)
{
    enum { MOST_EXTRA_ROUNDS = 200 };
    const char *soak = getenv("DT_SOAK_SECONDS");
    const time_t end = time(NULL) + (soak ? strtol(soak, NULL, 10) / series->soak_parts : 0);
    for (size_t i = 0; i < EVENTS; i++)
        event_counts[i] = 0;
    unsigned rounds = 0;
    while (rounds < series->rounds || time(NULL) < end ||
           (missing_event(series) && rounds < series->rounds + MOST_EXTRA_ROUNDS))
        assert_ok(run_round(series->round, test_seed() + rounds++, series->context));
    print_message("%8u rounds\n", rounds);
    for (size_t i = 0; i < EVENTS; i++)
        if (event_counts[i] > 0)
            print_message("%8" PRIu64 " %s\n", (uint64_t)event_counts[i], EVENT_NAMES[i]);
    if (missing_event(series))
        fail_msg("there were no %s", missing_event(series));
}
