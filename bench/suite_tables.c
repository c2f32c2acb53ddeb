/* The table API beside SQLite. Both start with the same loaded table, and take turns at each
 * workload. The reads come first, since the writes add rows. */
#include "scratch.h"
#include "suite.h"
#include "table_engine.h"

#include <pthread.h>
#include <stdlib.h>

#define ENTRIES_PER_ROW 2
#define BATCH_ROWS 1000
#define MAX_WRITERS 8

static const struct table_engine *const contenders[] = {&dualtree_tables, &sqlite_tables};

struct contest {
    const struct options *options;
    struct results *results;
    struct order *orders; /* those loaded at the start */
    size_t rows, customers;
    size_t next_id;
    uint64_t random;
    char *directories[COUNT_OF(contenders)];
    void *databases[COUNT_OF(contenders)];
};

/* One round's work, the same for each engine. */
struct task {
    struct order *orders; /* to insert, or to probe with */
    size_t count;         /* of operations */
    struct digest answer;
};

struct table_workload {
    const char *title, *unit;
    double goal;
    size_t per_million_rows; /* operations in a round */
    struct task (*prepare)(struct contest *contest, size_t count);
    /* Returns the seconds that count, and sets the answer that is to be checked. */
    double (*perform)(const struct table_engine *engine, void *database, const struct task *task,
                      struct digest *answer);
};

/* ---- Tasks and their right answers ---- */

static struct task random_rows(struct contest *contest, size_t count)
{
    struct task task = {allocate(count, sizeof *task.orders), .count = count};
    for (size_t i = 0; i < count; i++)
        task.orders[i] = contest->orders[random_below(&contest->random, contest->rows)];
    digest_orders(&task.answer, task.orders, count);
    return task;
}

/* Sorts by counting, which keeps each customer's orders in the order of their times. */
static struct task random_ranges(struct contest *contest, size_t count)
{
    size_t *starts = allocate(contest->customers, sizeof *starts);
    size_t *sorted = allocate(contest->rows, sizeof *sorted);
    for (size_t i = 0; i < contest->rows; i++)
        starts[contest->orders[i].customer]++;
    for (size_t i = 1; i < contest->customers; i++)
        starts[i] += starts[i - 1];
    for (size_t i = contest->rows; i-- > 0;)
        sorted[--starts[contest->orders[i].customer]] = i;

    struct task task = random_rows(contest, count);
    task.answer = (struct digest){0};
    for (size_t i = 0; i < count; i++) {
        size_t start = starts[task.orders[i].customer];
        for (size_t place = start; place < smaller(start + RANGE_ROWS, contest->rows); place++)
            digest_orders(&task.answer, &contest->orders[sorted[place]], 1);
    }
    free(starts);
    free(sorted);
    return task;
}

static struct task all_amounts(struct contest *contest, size_t count)
{
    struct task task = {.count = count};
    for (size_t i = 0; i < contest->rows; i++)
        digest_amount(&task.answer, contest->orders[i].id, contest->orders[i].amount);
    return task;
}

static struct task new_rows(struct contest *contest, size_t count)
{
    struct task task = {orders_make(contest->next_id, count, contest->customers), .count = count};
    contest->next_id += count;
    digest_orders(&task.answer, task.orders, count);
    return task;
}

/* ---- The timed work ---- */

static double find_rows(const struct table_engine *engine, void *database, const struct task *task,
                        struct digest *answer)
{
    double start = now_seconds();
    *answer = engine->find(database, task->orders, task->count);
    return now_seconds() - start;
}

static double read_ranges(const struct table_engine *engine, void *database,
                          const struct task *task, struct digest *answer)
{
    double start = now_seconds();
    *answer = engine->ranges(database, task->orders, task->count);
    return now_seconds() - start;
}

static double build_index(const struct table_engine *engine, void *database,
                          const struct task *task, struct digest *answer)
{
    (void)task;
    double start = now_seconds();
    engine->build_index(database);
    double seconds = now_seconds() - start;
    *answer = engine->read_index(database);
    engine->drop_index(database);
    engine->checkpoint(database);
    return seconds;
}

struct writer {
    const struct table_engine *engine;
    void *database;
    const struct task *task;
    size_t first, stride;
};

static void *commit_each(void *argument)
{
    const struct writer *writer = argument;
    for (size_t i = writer->first; i < writer->task->count; i += writer->stride)
        writer->engine->insert(writer->database, &writer->task->orders[i], 1);
    return NULL;
}

static double commit_rows(struct writer each, struct digest *answer)
{
    struct writer writers[MAX_WRITERS];
    pthread_t threads[MAX_WRITERS];
    double start = now_seconds();
    for (size_t i = 0; i < each.stride; i++) {
        writers[i] = each;
        writers[i].first = i;
        if (pthread_create(&threads[i], NULL, commit_each, &writers[i]))
            fail("cannot start a thread");
    }
    for (size_t i = 0; i < each.stride; i++)
        pthread_join(threads[i], NULL);
    double seconds = now_seconds() - start;
    *answer = each.engine->find(each.database, each.task->orders, each.task->count);
    return seconds;
}

static double commit_alone(const struct table_engine *engine, void *database,
                           const struct task *task, struct digest *answer)
{
    return commit_rows((struct writer){engine, database, task, .stride = 1}, answer);
}

static double commit_together(const struct table_engine *engine, void *database,
                              const struct task *task, struct digest *answer)
{
    return commit_rows((struct writer){engine, database, task, .stride = MAX_WRITERS}, answer);
}

/* The checkpoint is timed, or dualtree would have put off most of its writing. */
static double insert_batches(const struct table_engine *engine, void *database,
                             const struct task *task, struct digest *answer)
{
    double start = now_seconds();
    for (size_t done = 0; done < task->count; done += BATCH_ROWS)
        engine->insert(database, task->orders + done, smaller(BATCH_ROWS, task->count - done));
    engine->checkpoint(database);
    double seconds = now_seconds() - start;
    *answer = engine->find(database, task->orders, task->count);
    return seconds;
}

/* ---- The contest ---- */

static const struct table_workload table_workloads[] = {
    {"a row by unique key", "rows/s", 2, 50000, random_rows, find_rows},
    {"100 rows by index range", "ranges/s", 2, 1000, random_ranges, read_ranges},
    {"building an index", "rows/s", 2, 1000000, all_amounts, build_index},
    {"one-row commits, one thread", "commits/s", 2, 300, new_rows, commit_alone},
    {"one-row commits, eight threads", "commits/s", 8, 800, new_rows, commit_together},
    {"inserts by 1,000, with a checkpoint", "rows/s", 3, 30000, new_rows, insert_batches},
};

static double perform_checked(const struct contest *contest, size_t side,
                              const struct table_workload *workload, const struct task *task)
{
    struct digest answer = {0};
    double seconds = workload->perform(contenders[side], contest->databases[side], task, &answer);
    if (answer.count != task->answer.count || answer.sum != task->answer.sum)
        fail("%s gave a wrong answer to %s", contenders[side]->name, workload->title);
    return seconds;
}

static void measure_workload(struct contest *contest, const struct table_workload *workload)
{
    struct measure measure = {tables_suite.name, workload->title,    "orders",
                              workload->unit,    sqlite_tables.name, .goal = workload->goal};
    size_t count = contest->rows * workload->per_million_rows / 1000000;
    for (size_t round = 0; round < contest->options->rounds; round++) {
        struct task task = workload->prepare(contest, count < MAX_WRITERS ? MAX_WRITERS : count);
        for (size_t turn = 0; turn < COUNT_OF(contenders); turn++) {
            size_t side = (round + turn) % COUNT_OF(contenders);
            results_add(contest->results, &measure, contenders[side]->name,
                        (double)task.count / perform_checked(contest, side, workload, &task));
        }
        free(task.orders);
    }
}

/* Random probes, enough to touch nearly every leaf that the timed reads will. */
static void warm_caches(struct contest *contest, size_t side)
{
    struct task task = random_rows(contest, contest->rows / 5);
    contenders[side]->find(contest->databases[side], task.orders, task.count);
    contenders[side]->ranges(contest->databases[side], task.orders, task.count / 40 + 1);
    free(task.orders);
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    (void)shape;
    size_t rows = options->entries / ENTRIES_PER_ROW, customers = rows / ORDERS_PER_CUSTOMER;
    struct contest contest = {options, results,   orders_make(1, rows, customers),
                              rows,    customers, .next_id = rows + 1};
    for (size_t side = 0; side < COUNT_OF(contenders); side++) {
        contest.directories[side] = scratch_create(options->directory);
        contest.databases[side] =
            contenders[side]->create(contest.directories[side], contest.orders, rows);
        warm_caches(&contest, side);
    }
    for (size_t i = 0; i < COUNT_OF(table_workloads); i++)
        measure_workload(&contest, &table_workloads[i]);
    for (size_t side = 0; side < COUNT_OF(contenders); side++) {
        contenders[side]->close(contest.databases[side]);
        scratch_remove(contest.directories[side]);
    }
    free(contest.orders);
}

const struct suite tables_suite = {
    "tables",
    "half as many rows, three indexes, against SQLite (WAL, synchronous=FULL, equal cache)", run,
    SHAPE_A, SHAPE_A};
