/* A handle belongs to the process that opened it.
 *
 * A child's copy of a handle may have been taken in the middle of another thread's work, and its
 * files are still the parent's. So each handle records the fork generation in which it was made,
 * and each public call compares that before it looks at anything else. */
#ifndef BASE_FORK_H
#define BASE_FORK_H

#include "error.h"

/* Never 0, and higher in a child than in its parent. It changes only while there is one thread. */
extern unsigned current_fork_generation __attribute__((visibility("hidden")));

#define IS_INHERITED(handle) unlikely((handle)->fork_generation != current_fork_generation)

/* Sets the error text. */
void explain_inherited(void) __attribute__((cold));

#define REFUSE_INHERITED() (explain_inherited(), DT_ERR_INVALID)

/* REQUIRE() for a handle, which must also be this process's. */
#define REQUIRE_HANDLE(handle)         \
    do {                               \
        REQUIRE(handle);               \
        if (IS_INHERITED(handle))      \
            return REFUSE_INHERITED(); \
    } while (0)

#endif
