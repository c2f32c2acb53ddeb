/* Starting threads, telling them apart, and waiting for them. */
#ifndef BASE_THREAD_H
#define BASE_THREAD_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

enum { NS_PER_MS = 1000000, NS_PER_SECOND = 1000000000 };

#define NO_DEADLINE UINT64_MAX

/* A clock that never goes back. Deadlines are readings of it. */
uint64_t clock_ns(void);
void sleep_ns(uint64_t duration_ns);

/* Starts a thread that gets none of the program's signals. False: the system refused. */
bool thread_start(pthread_t *thread, void *(*run)(void *), void *argument);

/* Never 0, and unlike a pthread_t never given to another thread. */
uint64_t thread_id(void);

/* One step of waiting for another thread: a pause at first, then yielding, then sleeping. */
void back_off(unsigned *attempts);

/* False: someone else kept the mutex all that time. */
bool mutex_lock_within(pthread_mutex_t *mutex, uint64_t duration_ns);

/* For a condition that is waited on with a deadline. */
void condition_init(pthread_cond_t *condition);

/* False: the deadline has passed. */
bool condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline_ns);

#endif
