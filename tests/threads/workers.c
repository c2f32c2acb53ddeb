#include "workers.h"

static _Thread_local bool is_test_thread;

bool is_library_thread(void)
{
    return !is_test_thread;
}

static void *run_task(void *context)
{
    struct task *task = context;
    is_test_thread = true;
    error_save(&task->outcome, task->call(task->context));
    return NULL;
}

void task_start(struct task *task, dt_status (*call)(void *context), void *context)
{
    task->call = call;
    task->context = context;
    assert_that(pthread_create(&task->thread, NULL, run_task, task) == 0);
}

dt_status task_join(struct task *task)
{
    assert_that(pthread_join(task->thread, NULL) == 0);
    return error_restore(&task->outcome);
}

dt_status call_on_new_thread(dt_status (*call)(void *context), void *context)
{
    struct task task;
    task_start(&task, call, context);
    return task_join(&task);
}

void group_fail(struct group *group, const char *who, const char *message)
{
    if (!atomic_exchange(&group->has_failed, true))
        snprintf(group->failure, sizeof group->failure, "%s: %s", who, message);
}

dt_status group_outcome(const struct group *group)
{
    return group->has_failed ? FAIL(DT_MISMATCH, "%s", group->failure) : DT_OK;
}

struct member {
    struct worker worker;
    const struct role *role;
    struct group *group;
    struct task task;
};

/* The loads are relaxed, so that pacing orders nothing between threads in the eyes of TSan. */
static bool await_step(const struct member *member, uint64_t step)
{
    const struct group *group = member->group;
    const unsigned steps = member->role->steps;
    while (!atomic_load_explicit(&group->has_failed, memory_order_relaxed)) {
        if (steps == 0)
            return true;
        if (step == steps || atomic_load_explicit(&group->unfinished, memory_order_relaxed) == 0)
            return false;
        if (atomic_load_explicit(&group->progress, memory_order_relaxed) * steps >=
            step * group->goal)
            return true;
        sleep_microseconds(1000 + 500 * member->role->threads);
    }
    return false;
}

static dt_status take_step(void *context)
{
    struct member *member = context;
    return member->role->step(&member->worker);
}

static dt_status take_steps(void *context)
{
    struct member *member = context;
    dt_status status = DT_OK;
    for (uint64_t step = 0; status == DT_OK && await_step(member, step); step++)
        status = worker_below(&member->worker, 8) == 0 ? call_on_new_thread(take_step, member)
                                                       : take_step(member);
    if (status != DT_OK && status != DT_END)
        group_fail(member->group, member->role->name, dt_last_error());
    if (member->role->steps == 0)
        member->group->unfinished--;
    return DT_OK;
}

dt_status group_run(struct group *group, const struct role *roles, size_t count, void *context)
{
    enum { MOST_THREADS = 96 };
    struct member members[MOST_THREADS];
    size_t total = 0;
    uint64_t random = group->seed;
    /* Those that end the run start last, or it could be over before the others began. */
    for (const struct role *role = roles + count; role-- > roles;) {
        group->unfinished += role->steps == 0 ? role->threads : 0;
        for (unsigned i = 0; i < role->threads; i++) {
            assert_that(total < MOST_THREADS);
            members[total++] = (struct member){
                .worker = {context, i, random_next(&random)}, .role = role, .group = group};
        }
    }
    is_test_thread = true;
    yields_start(group->seed, group->yield_rarity);
    for (size_t i = 0; i < total; i++)
        task_start(&members[i].task, take_steps, &members[i]);
    for (size_t i = 0; i < total; i++)
        task_join(&members[i].task);
    yields_start(0, 0);
    return group_outcome(group);
}

void raise_to(_Atomic uint64_t *highest, uint64_t value)
{
    uint64_t known = *highest;
    while (known < value && !atomic_compare_exchange_weak(highest, &known, value))
        continue;
}

static bool count_down(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    struct cancellation *cancellation = context;
    yield_by_chance();
    cancellation->has_cancelled |= cancellation->reports_left-- == 0;
    return !cancellation->has_cancelled;
}

const dt_progress *cancel_by_chance(struct worker *worker, struct cancellation *cancellation)
{
    *cancellation = (struct cancellation){
        .progress = {count_down, cancellation},
        .reports_left = worker_below(worker, 2) ? worker_below(worker, 6) : UINT32_MAX};
    return &cancellation->progress;
}

dt_status with_location(dt_status status, const char *call, const char *file, int line)
{
    if (status == DT_OK)
        return DT_OK;
    return FAIL(status < 0 ? status : DT_MISMATCH, "%s:%d: %s gives %s: %s", file, line, call,
                dt_status_name(status), status < 0 ? dt_last_error() : "a wrong answer");
}
