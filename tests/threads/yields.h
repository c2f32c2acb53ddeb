/* Seeded yields. The linker sends these programs' lock calls here (see mk/threads.mk), so threads
 * give way at the library's locks with no hook in the library. A seed decides where each thread
 * yields, but the kernel still schedules them: a run repeats its work, not its interleaving. */
#ifndef THREADS_YIELDS_H
#define THREADS_YIELDS_H

#include <pthread.h>
#include <stdint.h>

/* From now on a thread yields at one in `rarity` of its chances, or with 0 at none. */
void yields_start(uint64_t seed, unsigned rarity);
void yield_by_chance(void);

/* For a random time, unless yields are off. */
void sleep_by_chance(uint64_t most_microseconds);

void sleep_microseconds(uint64_t microseconds);

/* For the tests' own locks. */
void lock_without_yield(pthread_mutex_t *mutex);
void unlock_without_yield(pthread_mutex_t *mutex);

/* If set, this thread calls it before each wait on a condition variable. */
extern _Thread_local void (*before_condition_wait)(void);

/* Declare the function that --wrap puts in the place of `name`, and the one that it replaced. */
#define WRAPPER_OF(name) __asm__("__wrap_" #name)
#define ORIGINAL_OF(name) __asm__("__real_" #name)

#endif
