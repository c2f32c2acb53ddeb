/* The lock that lets one checkpoint or drop run at a time. */
#include "core.h"

void checkpoint_lock_take(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    for (const uint64_t ticket = core->next_ticket++; ticket != core->served_ticket;)
        pthread_cond_wait(&core->checkpoint_lock_is_free, &core->mutex);
    pthread_mutex_unlock(&core->mutex);
}

bool checkpoint_lock_try(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    const bool was_free = core->next_ticket == core->served_ticket;
    core->next_ticket += was_free;
    pthread_mutex_unlock(&core->mutex);
    return was_free;
}

void checkpoint_lock_release(struct core *core)
{
    pthread_mutex_lock(&core->mutex);
    core->served_ticket++;
    pthread_cond_broadcast(&core->checkpoint_lock_is_free);
    pthread_mutex_unlock(&core->mutex);
}
