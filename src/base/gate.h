/* A gate holds a store's writers back for an instant. Whoever closes it is alone with the readers
 * until it opens. A writer is inside it only while it works in memory, never during I/O. */
#ifndef BASE_GATE_H
#define BASE_GATE_H

#include <pthread.h>

#include "guard.h"

struct gate {
    atomic_bool closed;
    pthread_mutex_t mutex; /* held while closed; writers sleep on it */
};

void gate_init(struct gate *gate);
void gate_destroy(struct gate *gate);

static inline void gate_leave(struct guard *guard)
{
    atomic_store_explicit(&guard->gate, NULL, memory_order_release);
}

static inline bool gate_is_entered(const struct guard *guard)
{
    return atomic_load_explicit(&guard->gate, memory_order_relaxed) != NULL;
}

/* Waits while the gate is closed. It also does guard_hold_root(), as one barrier serves both. */
static inline void gate_enter(struct gate *gate, struct guard *guard, const void *root)
{
    for (;;) {
        atomic_store_explicit(&guard->gate, gate, memory_order_release);
        guard_hold_root(guard, root);
        if (likely(!atomic_load(&gate->closed)))
            return;
        gate_leave(guard);
        pthread_mutex_lock(&gate->mutex);
        pthread_mutex_unlock(&gate->mutex);
    }
}

/* Waits out the writes under way and holds back new ones. Not from inside a gate. */
void gate_close(struct gate *gate);
void gate_open(struct gate *gate);

#endif
