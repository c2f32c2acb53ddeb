/* Peak memory while loading ten times the overlay's budget. The load runs in a fresh process, so
 * that nothing of the other suites is counted. */
#include "engine_dualtree.h"
#include "stream.h"
#include "suite.h"

#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define BUDGET_BYTES_PER_ENTRY 16
#define MIN_BUDGET_BYTES (4 * MIB)
#define BASELINE "allowance"

/* What the child writes to its standard output. */
struct outcome {
    double peak_bytes, write_amplification;
};

/* Not getrusage(): its peak survives exec, and so would be the parent's. */
static double peak_resident_bytes(void)
{
    static const char label[] = "VmHWM:";
    FILE *status = fopen("/proc/self/status", "r");
    char line[256];
    while (status && fgets(line, sizeof line, status)) {
        if (strncmp(line, label, sizeof label - 1) == 0) {
            fclose(status);
            return strtod(line + sizeof label - 1, NULL) * 1024;
        }
    }
    fail("/proc/self/status does not give the peak resident size");
}

void memory_child(const char *directory, size_t budget_bytes)
{
    struct stream stream = stream_create(directory, budget_bytes);
    struct dualtree *database = stream.subject.database;
    for (uint64_t loaded_bytes = 0; loaded_bytes < LARGE_FACTOR * budget_bytes;) {
        while (!dt_store_checkpoint_due(database->store))
            stream_insert(&stream, 64);
        loaded_bytes += dualtree_stats(database).overlay_bytes;
        dualtree_engine.commit(database);
    }
    dt_store_stats stats = dualtree_stats(database);
    struct outcome outcome = {peak_resident_bytes(),
                              (double)stats.bytes_written /
                                  (double)(stats.file_bytes - stats.free_bytes)};
    stream_finish(&stream);
    fwrite(&outcome, sizeof outcome, 1, stdout);
}

static struct outcome run_child(const char *directory, size_t budget_bytes)
{
    char *budget = text_of("%zu", budget_bytes);
    const char *arguments[] = {"bench", MEMORY_CHILD_FLAG, directory, budget, NULL};
    int ends[2], status;
    pid_t child;
    posix_spawn_file_actions_t actions;
    if (pipe(ends) || posix_spawn_file_actions_init(&actions) ||
        posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO) ||
        posix_spawn(&child, "/proc/self/exe", &actions, NULL, (char *const *)arguments, environ))
        fail("cannot start the process for the memory suite");
    close(ends[1]);
    struct outcome outcome;
    ssize_t size = read(ends[0], &outcome, sizeof outcome);
    if (waitpid(child, &status, 0) < 0 || status != 0 || size != sizeof outcome)
        fail("the process for the memory suite failed");
    close(ends[0]);
    posix_spawn_file_actions_destroy(&actions);
    free(budget);
    return outcome;
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    const char *suite = memory_suite.name, *name = shapes[shape].name;
    struct measure peak = {suite, "peak RSS", name, "bytes", BASELINE, 1, true};
    struct measure budget = {suite, "budget of the pool and of the overlay", name, .unit = "bytes"};
    struct measure written = {suite, "bytes written over bytes in use", name, .unit = "times"};
    size_t budget_bytes = options->entries * BUDGET_BYTES_PER_ENTRY;
    if (budget_bytes < MIN_BUDGET_BYTES)
        budget_bytes = MIN_BUDGET_BYTES;
    struct outcome outcome = run_child(options->directory, budget_bytes);
    results_add(results, &budget, OURS, (double)budget_bytes);
    results_add(results, &peak, OURS, outcome.peak_bytes);
    results_add(results, &peak, BASELINE, 2 * (double)budget_bytes * 1.1 + 16 * MIB);
    results_add(results, &written, OURS, outcome.write_amplification);
}

const struct suite memory_suite = {
    "memory",
    "loading ten times the overlay's budget; the allowance is both budgets, 10% and 16 MiB", run,
    SHAPE_A, SHAPE_A};
