/* The lock that lets one checkpoint or drop run at a time. */
#include "core.h"

void checkpoint_lock_take(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    while (core->checkpoint_lock_is_held)
        pthread_cond_wait(&core->checkpoint_lock_is_free, &core->mutex);
    core->checkpoint_lock_is_held = true;
    pthread_mutex_unlock(&core->mutex);
}

bool checkpoint_lock_try(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    const bool was_free = !core->checkpoint_lock_is_held;
    core->checkpoint_lock_is_held = true;
    pthread_mutex_unlock(&core->mutex);
    return was_free;
}

void checkpoint_lock_release(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    core->checkpoint_lock_is_held = false;
    pthread_cond_signal(&core->checkpoint_lock_is_free);
    pthread_mutex_unlock(&core->mutex);
}
