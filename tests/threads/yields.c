#include "yields.h"

#include <sched.h>
#include <stdatomic.h>
#include <time.h>

#include "support/support.h"

int original_lock(pthread_mutex_t *mutex) ORIGINAL_OF(pthread_mutex_lock);
int original_unlock(pthread_mutex_t *mutex) ORIGINAL_OF(pthread_mutex_unlock);
int original_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) ORIGINAL_OF(pthread_cond_wait);
int yielding_lock(pthread_mutex_t *mutex) WRAPPER_OF(pthread_mutex_lock);
int yielding_unlock(pthread_mutex_t *mutex) WRAPPER_OF(pthread_mutex_unlock);
int yielding_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) WRAPPER_OF(pthread_cond_wait);

_Thread_local void (*before_condition_wait)(void);

/* Both are read relaxed: an ordering between threads here would hide races from TSan. */
static _Atomic uint64_t next_thread_seed;
static atomic_uint yield_rarity;

void yields_start(uint64_t seed, unsigned rarity)
{
    next_thread_seed = random_next(&seed);
    yield_rarity = rarity;
}

void sleep_microseconds(uint64_t microseconds)
{
    nanosleep(&(struct timespec){.tv_nsec = (long)microseconds * 1000}, NULL);
}

static uint64_t thread_random_below(uint64_t limit)
{
    static _Thread_local uint64_t random;
    if (random == 0)
        random = atomic_fetch_add_explicit(&next_thread_seed, 1, memory_order_relaxed);
    return random_below(&random, limit);
}

void sleep_by_chance(uint64_t most_microseconds)
{
    if (atomic_load_explicit(&yield_rarity, memory_order_relaxed) != 0)
        sleep_microseconds(1 + thread_random_below(most_microseconds));
}

/* A few yields are long enough for other threads to do a whole commit or checkpoint. */
void yield_by_chance(void)
{
    const unsigned rarity = atomic_load_explicit(&yield_rarity, memory_order_relaxed);
    if (rarity == 0 || thread_random_below(rarity) != 0)
        return;
    const uint64_t choice = thread_random_below(64);
    if (choice < 8)
        sched_yield();
    else
        sleep_by_chance(choice == 8 ? 3000 : 20);
}

void lock_without_yield(pthread_mutex_t *mutex)
{
    assert_that(original_lock(mutex) == 0);
}

void unlock_without_yield(pthread_mutex_t *mutex)
{
    assert_that(original_unlock(mutex) == 0);
}

int yielding_lock(pthread_mutex_t *mutex)
{
    yield_by_chance();
    return original_lock(mutex);
}

int yielding_unlock(pthread_mutex_t *mutex)
{
    const int error = original_unlock(mutex);
    yield_by_chance();
    return error;
}

int yielding_wait(pthread_cond_t *condition, pthread_mutex_t *mutex)
{
    if (before_condition_wait)
        before_condition_wait();
    return original_wait(condition, mutex);
}
