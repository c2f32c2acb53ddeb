/* The simulated machine of tests/crash, for many threads. Its calls take turns under one lock, and
 * a thread may yield before and after each. Its before_change() runs with that lock. */
#ifndef THREADS_SHARED_MACHINE_H
#define THREADS_SHARED_MACHINE_H

/* For looking at the machine while threads use it. */
void machine_lock(void);
void machine_unlock(void);

#endif
