/* Stopping a thread at whatever instruction it has reached, as a debugger or the scheduler may. */
#ifndef TESTS_STOPPER_H
#define TESTS_STOPPER_H

#include <pthread.h>

#include "support.h"

/* Call first: under TSan, which delivers signals late, it skips the test. */
void stopper_check(void);

/* Returns when the thread stands still in the program's own code, which has the library but not the
 * allocator. If the thread is not resumed within two minutes, someone is waiting for it, and the
 * program fails. */
void stop_thread(pthread_t thread);
void resume_thread(void);

#endif
