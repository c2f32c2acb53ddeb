/* What should cost about the same in a file ten times as large: a small checkpoint, and opening. */
#include "engine_dualtree.h"
#include "stream.h"
#include "suite.h"

#define BASELINE "small file"
#define CHANGES 100
#define SAMPLES_PER_ROUND 5 /* each takes only milliseconds */

static void sample_checkpoint(struct stream *stream, const char *series, struct results *results)
{
    const char *suite = growth_suite.name, *shape = shapes[SHAPE_A].name;
    struct measure time = {suite, "checkpoint of 100 changes", shape, "ms", BASELINE, 2, true};
    struct measure bytes = {suite, "written by that checkpoint", shape, "bytes", BASELINE, 0, true};
    struct dualtree *database = stream->subject.database;
    stream_insert(stream, CHANGES);
    uint64_t before = dualtree_stats(database).bytes_written;
    double start = now_seconds();
    dualtree_engine.commit(database);
    results_add(results, &time, series, (now_seconds() - start) * 1e3);
    results_add(results, &bytes, series, (double)(dualtree_stats(database).bytes_written - before));
}

static void sample_open(struct subject *subject, const char *series, struct results *results)
{
    struct measure time = {growth_suite.name,
                           "opening a cleanly closed file",
                           shapes[SHAPE_A].name,
                           "ms",
                           BASELINE,
                           2,
                           true};
    subject_close(subject);
    double start = now_seconds();
    subject->database = dualtree_engine.open(subject->directory, (struct setup){.kind = DT_UNIQUE});
    results_add(results, &time, series, (now_seconds() - start) * 1e3);
}

static struct stream load(const struct options *options, size_t entries)
{
    struct stream stream = stream_create(options->directory, 0);
    stream_insert(&stream, entries);
    dualtree_engine.commit(stream.subject.database);
    return stream;
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    (void)shape;
    struct stream small = load(options, options->entries);
    struct stream large = load(options, options->entries * LARGE_FACTOR);
    /* Opening first gives both checkpoints an empty pool to start from. */
    for (size_t i = 0; i < smaller(options->rounds * SAMPLES_PER_ROUND, MAX_ROUNDS); i++) {
        sample_open(&small.subject, BASELINE, results);
        sample_open(&large.subject, OURS, results);
        sample_checkpoint(&small, BASELINE, results);
        sample_checkpoint(&large, OURS, results);
    }
    stream_finish(&small);
    stream_finish(&large);
}

const struct suite growth_suite = {
    "growth", "a file of ten times the entries against the small one", run, SHAPE_A, SHAPE_A};
