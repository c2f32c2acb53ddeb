#include "base.h"

void gate_init(struct gate *gate)
{
    atomic_init(&gate->closed, false);
    pthread_mutex_init(&gate->mutex, NULL);
}

void gate_destroy(struct gate *gate)
{
    pthread_mutex_destroy(&gate->mutex);
}

/* A writer sets its guard's `gate`, then its `root`, and then reads `closed`. This function sets
 * `closed`, and then reads `root` and `gate`, in that order. So either the writer sees the gate
 * closed or it is seen here. */
void gate_close(struct gate *gate)
{
    pthread_mutex_lock(&gate->mutex);
    atomic_store(&gate->closed, true);
    for (const struct guard *guard = guards_first(); guard; guard = guard->next)
        for (unsigned attempts = 0; guard->root != NULL && guard->gate == gate;)
            back_off(&attempts);
}

void gate_open(struct gate *gate)
{
    atomic_store_explicit(&gate->closed, false, memory_order_release);
    pthread_mutex_unlock(&gate->mutex);
}
