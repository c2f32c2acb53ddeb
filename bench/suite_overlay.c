/* Reads of the same live entries, once all cold and once with a tenth as many in the overlay. */
#include "engine_dualtree.h"
#include "suite.h"
#include "workloads.h"

#include <stdlib.h>

#define BASELINE "no overlay"

/* `count` absent entries from all over the key space. */
static struct list spread_absent(const struct dataset *data, size_t count)
{
    size_t *places = allocate(count, sizeof *places);
    for (size_t i = 0; i < count; i++)
        places[i] = i * data->absent.count / count;
    struct list list = list_gather(&data->absent, places, count);
    free(places);
    return list;
}

static void load_with_overlay(struct subject *subject, const struct dataset *data)
{
    size_t count = data->arrival.count, changes = count / 10;
    struct list deletes = spread_absent(data, changes / 3);
    struct list cold = list_slice(&data->arrival, 0, count - (changes - deletes.count));
    struct list inserts = list_slice(&data->arrival, cold.count, count);
    subject_insert(subject, &deletes);
    subject_load(subject, &cold);
    subject_insert(subject, &inserts);

    const struct dualtree *database = subject->database;
    for (size_t i = 0; i < deletes.count; i++) {
        dt_status status =
            subject->kind == DT_UNIQUE
                ? dt_unique_mask_as_deleted(database->index, deletes.keys[i], deletes.rows[i])
                : dt_nonunique_mask_as_deleted(database->index, deletes.keys[i], deletes.rows[i]);
        subject_expect(subject, dualtree_ok(status), "a delete");
    }
    list_free(&deletes);
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    static const enum workload_id measured[] = {HIT, RANGE, KEY_ROWS};
    struct dataset data = dataset_create(&shapes[shape], options->entries);
    struct probes probes = probes_create(&data);
    struct setup setup = {.kind = data.shape->kind};
    struct subject plain = subject_create(&dualtree_engine, options->directory, setup);
    struct subject layered = subject_create(&dualtree_engine, options->directory, setup);
    subject_load(&plain, &data.arrival);
    load_with_overlay(&layered, &data);
    warm_up(&plain, &probes);
    warm_up(&layered, &probes);

    for (size_t i = 0; i < COUNT_OF(measured); i++) {
        const struct workload *workload = &workloads[measured[i]];
        if (!chosen(options->workloads, workload->name) || !workload_suits(workload, setup.kind))
            continue;
        struct measure measure = {overlay_suite.name, workload->title, data.shape->name,
                                  workload->unit,     BASELINE,        .goal = 0.7};
        for (size_t round = 0; round < options->rounds; round++) {
            results_add(results, &measure, BASELINE, workload_rate(workload, &plain, &probes));
            results_add(results, &measure, OURS, workload_rate(workload, &layered, &probes));
        }
    }
    subject_destroy(&plain);
    subject_destroy(&layered);
    probes_free(&probes);
    dataset_free(&data);
}

const struct suite overlay_suite = {"overlay",
                                    "10% of the entries in the overlay, a third of those deletes",
                                    run, SHAPE_A, SHAPE_C};
