/* The reads that readers have under way, so that those who miss on one block share one read.
 * Writers take no part in this: they wait for no reader, and no reader waits for them. Nor do a
 * table store's readers, since its writer runs queries on the same snapshots as they do. */
#ifndef BUFPOOL_SHARED_LOADS_H
#define BUFPOOL_SHARED_LOADS_H

#include "bufpool.h"

/* A block that is being read. It lives on the loader's stack. Set the first two and zero the rest.
 */
struct load {
    struct wanted_block *block;
    frame_prepare *prepare;
    bool is_listed;
    uint64_t deadline_ns; /* after this the loader may have been stopped, and is not waited for */
    struct load *next;
    struct load_waiter *waiters;
};

/* A thread that waits for another's load. It lives on the waiter's stack. */
struct load_waiter {
    struct load_waiter *next;
    struct load *load; /* NULL once that has ended */
    struct saved_error outcome;
};

struct load_list {
    pthread_mutex_t mutex; /* guards the list, its loads and their waiters; never held across I/O */
    pthread_cond_t ended;
    struct load *first;
    uint64_t locked_ns;
};

void load_list_init(struct load_list *list);
void load_list_destroy(struct load_list *list);

/* load_list_find(), load_list_add() and load_join() need the lock. */
void load_list_lock(struct load_list *list);
void load_list_unlock(struct load_list *list);

struct load *load_list_find(const struct load_list *list, struct block_ref ref,
                            frame_prepare *prepare);
void load_list_add(struct load_list *list, struct load *load);

/* load_list_await() must follow. */
void load_join(struct load *load, struct load_waiter *waiter);

/* The load's error. DT_OK: it has succeeded or is overdue, so the block may be in the cache. */
dt_status load_list_await(struct load_list *list, struct load_waiter *waiter);

/* Hands the outcome, with this thread's error text, to the waiters. */
void load_list_end(struct load_list *list, struct load *load, dt_status status);

#endif
