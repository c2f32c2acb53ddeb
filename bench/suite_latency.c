/* One reader's slowest lookups, just before a checkpoint of half the entries and during it. */
#include "suite.h"
#include "workloads.h"

#include <stdatomic.h>
#include <stdlib.h>

#define BASELINE "quiet"
#define MAX_SAMPLES ((size_t)1 << 24)

struct watch {
    const struct subject *subject;
    const struct list *hits;
    atomic_bool reading, finished;
    double p99_ns;
};

/* Each sample includes one reading of the clock. */
static void time_lookups(struct watch *watch, size_t limit)
{
    const struct list *hits = watch->hits;
    double *seconds = allocate(limit, sizeof *seconds);
    size_t count = 0;
    atomic_store(&watch->reading, true);
    do {
        size_t i = count % hits->count;
        double start = now_seconds();
        expect_hit(watch->subject, watch->subject->readers[0], hits->keys[i], hits->rows[i]);
        seconds[count++] = now_seconds() - start;
    } while (count < limit && !atomic_load(&watch->finished));
    watch->p99_ns = quantile(seconds, count, 0.99) * 1e9;
    free(seconds);
}

struct role {
    struct watch *watch;
    bool reads;
};

static void *play(void *argument)
{
    const struct role *role = argument;
    struct watch *watch = role->watch;
    if (role->reads) {
        time_lookups(watch, MAX_SAMPLES);
        return NULL;
    }
    while (!atomic_load(&watch->reading))
        continue;
    watch->subject->engine->commit(watch->subject->database);
    atomic_store(&watch->finished, true);
    return NULL;
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    struct dataset data = dataset_create(&shapes[shape], options->entries);
    struct probes probes = probes_create(&data);
    struct list cold = list_slice(&data.arrival, 0, options->entries / 2);
    struct list fresh = list_slice(&data.arrival, cold.count, options->entries);
    struct measure measure = {latency_suite.name,
                              "p99 of a hit during a checkpoint",
                              data.shape->name,
                              "ns",
                              BASELINE,
                              3,
                              true};
    for (size_t round = 0; round < options->rounds; round++) {
        struct subject subject = subject_create(&dualtree_engine, options->directory,
                                                (struct setup){.kind = data.shape->kind});
        subject_load(&subject, &cold);
        subject_insert(&subject, &fresh);
        warm_up(&subject, &probes);

        struct watch quiet = {.subject = &subject, .hits = &probes.hits};
        struct watch busy = {.subject = &subject, .hits = &probes.hits};
        time_lookups(&quiet, probes.hits.count);
        run_pair(play, &(struct role){&busy, true}, &(struct role){&busy, false});
        results_add(results, &measure, BASELINE, quiet.p99_ns);
        results_add(results, &measure, OURS, busy.p99_ns);
        subject_destroy(&subject);
    }
    probes_free(&probes);
    dataset_free(&data);
}

const struct suite latency_suite = {"latency", "one reader during a checkpoint", run, SHAPE_A,
                                    SHAPE_A};
