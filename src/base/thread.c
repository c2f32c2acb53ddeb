#include "base.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <time.h>

static uint64_t read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static struct timespec timespec_of(uint64_t ns)
{
    return (struct timespec){(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
}

uint64_t clock_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

void sleep_ns(uint64_t duration_ns)
{
    const struct timespec duration = timespec_of(duration_ns);
    nanosleep(&duration, NULL);
}

bool thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool has_started = pthread_create(thread, NULL, run, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return has_started;
}

uint64_t thread_id(void)
{
    static _Atomic uint64_t last;
    static _Thread_local uint64_t own;
    if (unlikely(own == 0))
        own = ++last;
    return own;
}

void back_off(unsigned *attempts)
{
    enum { PAUSES = 128, YIELDS = 16, SLEEP_NS = 20000 };
    if (*attempts < PAUSES) {
#if defined(__x86_64__)
        __builtin_ia32_pause();
#elif defined(__aarch64__)
        __asm__ volatile("yield");
#endif
    } else if (*attempts < PAUSES + YIELDS) {
        sched_yield();
    } else {
        sleep_ns(SLEEP_NS);
        return;
    }
    ++*attempts;
}

bool mutex_lock_within(pthread_mutex_t *mutex, uint64_t duration_ns)
{
    if (pthread_mutex_trylock(mutex) == 0)
        return true;
    if (duration_ns == 0)
        return false;
    const struct timespec deadline = timespec_of(read_clock(CLOCK_REALTIME) + duration_ns);
    return pthread_mutex_timedlock(mutex, &deadline) == 0;
}

void condition_init(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

bool condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline_ns)
{
    if (deadline_ns == NO_DEADLINE)
        return pthread_cond_wait(condition, mutex) == 0;
    const struct timespec deadline = timespec_of(deadline_ns);
    return pthread_cond_timedwait(condition, mutex, &deadline) != ETIMEDOUT;
}
