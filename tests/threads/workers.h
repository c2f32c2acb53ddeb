/* A group of threads that take steps until their work is done or one of them fails. A step returns
 * its failure, with the error text set, since cmocka can fail a test only in the main thread. */
#ifndef THREADS_WORKERS_H
#define THREADS_WORKERS_H

#include "crash/run.h"
#include "yields.h"

struct worker {
    void *context;
    unsigned number; /* among the threads of its role */
    uint64_t random;
};

struct role {
    const char *name;
    dt_status (*step)(struct worker *worker);
    unsigned threads;
    /* Each thread takes at most so many, spread evenly over the group's progress, so that a run
     * costs the same however it is scheduled. With 0 it goes on until a step gives DT_END, and the
     * run is over when all such threads have ended. */
    unsigned steps;
};

struct group {
    uint64_t seed;
    unsigned yield_rarity;
    _Atomic uint64_t progress; /* the steps raise it from 0 to `goal` */
    uint64_t goal;

    atomic_uint unfinished; /* threads without a limit of steps */
    atomic_bool has_failed;
    char failure[ERROR_TEXT_SIZE];
};

/* The roles without a limit come first. Some steps run on a thread of their own, so that threads
 * come and go. */
dt_status group_run(struct group *group, const struct role *roles, size_t count, void *context);

/* Stops the run, and keeps the first failure. It does not call into the library. */
void group_fail(struct group *group, const char *who, const char *message);

/* DT_MISMATCH with the first failure as the error text, or DT_OK. While no thread is running. */
dt_status group_outcome(const struct group *group);

/* Whether the library started this thread. The main thread counts as the test's once it has run a
 * group. */
bool is_library_thread(void);

/* A call on a new thread. */
struct task {
    dt_status (*call)(void *context);
    void *context;
    pthread_t thread;
    struct saved_error outcome;
};

void task_start(struct task *task, dt_status (*call)(void *context), void *context);
dt_status task_join(struct task *task);
dt_status call_on_new_thread(dt_status (*call)(void *context), void *context);

static inline uint32_t worker_below(struct worker *worker, uint64_t limit)
{
    return (uint32_t)random_below(&worker->random, limit);
}

#define PICK(random, ...) \
    ((const unsigned[]){__VA_ARGS__})[random_below(random, COUNT_OF(((unsigned[]){__VA_ARGS__})))]

void raise_to(_Atomic uint64_t *highest, uint64_t value);

/* Half of the time, a progress function that cancels at one of its first reports. */
struct cancellation {
    dt_progress progress;
    uint32_t reports_left;
    bool has_cancelled;
};

const dt_progress *cancel_by_chance(struct worker *worker, struct cancellation *cancellation);

/* As TRY, but an outcome such as DT_NOT_FOUND is a wrong answer, and the text names the call. */
#define MUST(call) TRY(with_location(call, #call, __FILE__, __LINE__))
dt_status with_location(dt_status status, const char *call, const char *file, int line);

#endif
