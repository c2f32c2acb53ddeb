/* Inserts into one empty index from one thread and from two. */
#include "engine_dualtree.h"
#include "subject.h"
#include "suite.h"

#define BASELINE "one writer"

struct writer {
    const struct subject *subject;
    struct list entries;
};

static void *write_entries(void *argument)
{
    const struct writer *writer = argument;
    subject_insert(writer->subject, &writer->entries);
    return NULL;
}

static double insert_rate(const struct options *options, const struct dataset *data,
                          bool two_threads)
{
    struct subject subject = subject_create(&dualtree_engine, options->directory,
                                            (struct setup){.kind = data->shape->kind});
    size_t count = data->arrival.count;
    double start = now_seconds();
    if (two_threads)
        run_pair(write_entries,
                 &(struct writer){&subject, list_slice(&data->arrival, 0, count / 2)},
                 &(struct writer){&subject, list_slice(&data->arrival, count / 2, count)});
    else
        subject_insert(&subject, &data->arrival);
    double seconds = now_seconds() - start;

    dualtree_expect_count(subject.database, count);
    subject_destroy(&subject);
    return (double)count / seconds;
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    struct dataset data = dataset_create(&shapes[shape], options->entries);
    struct measure measure = {writers_suite.name, "insert-if-absent, two writers",
                              data.shape->name,   "entries/s",
                              BASELINE,           .goal = 1.6};
    for (size_t round = 0; round < options->rounds; round++) {
        results_add(results, &measure, BASELINE, insert_rate(options, &data, false));
        results_add(results, &measure, OURS, insert_rate(options, &data, true));
    }
    dataset_free(&data);
}

const struct suite writers_suite = {"writers", "two writers against one, with no checkpoint", run,
                                    SHAPE_A, SHAPE_C};
