/* The suites that compare engines. Within each round the engines take turns, and each round another
 * goes first, so that a change in the machine's speed falls on all alike. */
#include "scratch.h"
#include "suite.h"
#include "workloads.h"

#define MAX_LOAD_ROUNDS 3
#define SLOW_ENGINE_READ_ROUNDS 3
#define SCALE_SHARE 0.7 /* of a ratio, that the large data set must keep */
#define SCALE_BUDGET_BYTES_PER_ENTRY 128

const struct engine *const engines[ENGINE_COUNT] = {
    &dualtree_engine, &lmdb_engine, &wiredtiger_engine, &sqlite_engine, &rocksdb_engine};

static const struct workload inserts = {"insert", "insert-if-absent and checkpoint", "entries/s",
                                        .goals = {4, 3, 3}};
static const struct workload file_size = {"size", "bytes on disk", "bytes",
                                          .goals = {0.75, 1, 0.5}};

struct plan {
    const struct suite *suite;
    size_t entries, load_rounds, budget_bytes;
    double goal_share;
    bool slow_engines;
};

struct contest {
    const struct options *options;
    struct results *results;
    struct plan plan;
    enum shape_id shape;
    struct subject subjects[COUNT_OF(engines)];
    size_t subject_count;
};

const char *workload_name(size_t number)
{
    const char *const of_the_load[] = {inserts.name, file_size.name};
    if (number < COUNT_OF(of_the_load))
        return of_the_load[number];
    number -= COUNT_OF(of_the_load);
    return number < WORKLOAD_COUNT ? workloads[number].name : NULL;
}

static struct measure measure_of(const struct contest *contest, const struct workload *workload)
{
    bool is_size = workload == &file_size;
    const struct plan *plan = &contest->plan;
    double goal = contest->shape < GOAL_SHAPES ? workload->goals[contest->shape] : 0;
    /* The goal for size is against WiredTiger, one of the slow engines. */
    bool against_wiredtiger = is_size && plan->slow_engines;
    return (struct measure){plan->suite->name,
                            workload->title,
                            shapes[contest->shape].name,
                            workload->unit,
                            against_wiredtiger ? wiredtiger_engine.name : lmdb_engine.name,
                            is_size && !against_wiredtiger ? 0 : goal * plan->goal_share,
                            is_size};
}

static void record(const struct contest *contest, const struct workload *workload,
                   const struct subject *subject, double sample)
{
    struct measure measure = measure_of(contest, workload);
    if (chosen(contest->options->workloads, workload->name))
        results_add(contest->results, &measure, subject->engine->name, sample);
}

/* Leaves each engine's last load open for the reads. */
static void run_loads(struct contest *contest, const struct dataset *data)
{
    const struct options *options = contest->options;
    struct setup setup = {data->shape->kind, contest->plan.budget_bytes,
                          contest->plan.budget_bytes};
    size_t rounds = chosen(options->workloads, inserts.name)
                        ? smaller(options->rounds, contest->plan.load_rounds)
                        : 1;
    for (size_t round = 0; round < rounds; round++) {
        for (size_t turn = 0; turn < contest->subject_count; turn++) {
            struct subject *subject = &contest->subjects[(round + turn) % contest->subject_count];
            if (round > 0 && subject->engine->slow)
                continue;
            if (round > 0)
                subject_destroy(subject);
            *subject = subject_create(subject->engine, options->directory, setup);
            record(contest, &inserts, subject, subject_load(subject, &data->arrival));
            record(contest, &file_size, subject, (double)scratch_bytes(subject->directory));
        }
    }
}

static void run_reads(struct contest *contest, const struct workload *workload,
                      const struct probes *probes)
{
    for (size_t round = 0; round < contest->options->rounds; round++) {
        for (size_t turn = 0; turn < contest->subject_count; turn++) {
            struct subject *subject = &contest->subjects[(round + turn) % contest->subject_count];
            if (round < SLOW_ENGINE_READ_ROUNDS || !subject->engine->slow)
                record(contest, workload, subject, workload_rate(workload, subject, probes));
        }
    }
}

static void run_contest(const struct options *options, enum shape_id shape, struct results *results,
                        struct plan plan)
{
    struct contest contest = {.options = options, .results = results, .plan = plan, .shape = shape};
    for (size_t i = 0; i < COUNT_OF(engines); i++)
        if (chosen(options->engines, engines[i]->name) && (plan.slow_engines || !engines[i]->slow))
            contest.subjects[contest.subject_count++].engine = engines[i];
    if (contest.subject_count == 0)
        return;

    struct dataset data = dataset_create(&shapes[shape], plan.entries);
    struct probes probes = probes_create(&data);
    run_loads(&contest, &data);
    dataset_free(&data);
    for (size_t i = 0; i < contest.subject_count; i++)
        warm_up(&contest.subjects[i], &probes);
    for (const struct workload *workload = workloads; workload < workloads + WORKLOAD_COUNT;
         workload++)
        if (chosen(options->workloads, workload->name) &&
            workload_suits(workload, shapes[shape].kind))
            run_reads(&contest, workload, &probes);
    for (size_t i = 0; i < contest.subject_count; i++)
        subject_destroy(&contest.subjects[i]);
    probes_free(&probes);
}

static void run_core(const struct options *options, enum shape_id shape, struct results *results)
{
    run_contest(options, shape, results,
                (struct plan){&core_suite, options->entries, MAX_LOAD_ROUNDS, .goal_share = 1,
                              .slow_engines = true});
}

static void run_guards(const struct options *options, enum shape_id shape, struct results *results)
{
    run_contest(options, shape, results,
                (struct plan){&guards_suite, options->entries, .load_rounds = MAX_LOAD_ROUNDS});
}

/* Where the core suite has measured a ratio above its goal, the share is taken of that ratio. */
static void raise_scale_goals(struct results *results)
{
    for (struct row *row = results->first; row; row = row->next) {
        if (row->measure.suite != scale_suite.name || row->measure.goal == 0)
            continue;
        struct measure in_core = row->measure;
        in_core.suite = core_suite.name;
        const struct row *core = results_find(results, &in_core);
        double ratio;
        if (core && row_figure(core, &ratio) && ratio > core->measure.goal)
            row->measure.goal = SCALE_SHARE * ratio;
    }
}

static void run_scale(const struct options *options, enum shape_id shape, struct results *results)
{
    size_t entries = options->entries * LARGE_FACTOR;
    run_contest(options, shape, results,
                (struct plan){&scale_suite, entries, .load_rounds = 1,
                              .budget_bytes = 256 * MIB + entries * SCALE_BUDGET_BYTES_PER_ENTRY,
                              .goal_share = SCALE_SHARE});
    raise_scale_goals(results);
}

const struct suite core_suite = {"core", "all engines, warm", run_core, SHAPE_A, SHAPE_C};
const struct suite guards_suite = {"guards", "other keys and skewed access, against LMDB",
                                   run_guards, SHAPE_SEQUENTIAL, SHAPE_ZIPF};
const struct suite scale_suite = {
    "scale", "ten times the entries, with budgets that hold them, against LMDB", run_scale, SHAPE_A,
    SHAPE_C};
