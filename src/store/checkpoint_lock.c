/* The lock that lets one checkpoint or drop run at a time. */
#include "core.h"

void checkpoint_turn_take(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    while (core->turn_is_taken)
        pthread_cond_wait(&core->turn_is_free, &core->mutex);
    core->turn_is_taken = true;
    pthread_mutex_unlock(&core->mutex);
}

bool checkpoint_turn_try(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    const bool was_free = !core->turn_is_taken;
    core->turn_is_taken = true;
    pthread_mutex_unlock(&core->mutex);
    return was_free;
}

void checkpoint_turn_give(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    core->turn_is_taken = false;
    pthread_cond_signal(&core->turn_is_free);
    pthread_mutex_unlock(&core->mutex);
}
