#include "shared_loads.h"

void load_list_init(struct load_list *list)
{
    list->first = NULL;
    pthread_mutex_init(&list->mutex, NULL);
    condition_init(&list->ended);
}

void load_list_destroy(struct load_list *list)
{
    pthread_mutex_destroy(&list->mutex);
    pthread_cond_destroy(&list->ended);
}

void load_list_lock(struct load_list *list)
{
    const uint64_t now = clock_ns();
    pthread_mutex_lock(&list->mutex);
    list->locked_ns = now;
}

void load_list_unlock(struct load_list *list)
{
    pthread_mutex_unlock(&list->mutex);
}

struct load *load_list_find(const struct load_list *list, struct block_ref ref,
                            frame_prepare *prepare)
{
    for (struct load *load = list->first; load; load = load->next) {
        const struct block_ref *other = &load->block->ref;
        if (other->checksum == ref.checksum && other->offset == ref.offset &&
            other->raw_size == ref.raw_size && load->prepare == prepare &&
            load->deadline_ns > list->locked_ns)
            return load;
    }
    return NULL;
}

void load_list_add(struct load_list *list, struct load *load)
{
    load->is_listed = true;
    load->deadline_ns = list->locked_ns + NS_PER_SECOND;
    load->next = list->first;
    list->first = load;
}

void load_join(struct load *load, struct load_waiter *waiter)
{
    waiter->load = load;
    waiter->outcome.status = DT_OK;
    waiter->next = load->waiters;
    load->waiters = waiter;
}

dt_status load_list_await(struct load_list *list, struct load_waiter *waiter)
{
    pthread_mutex_lock(&list->mutex);
    while (waiter->load && condition_wait(&list->ended, &list->mutex, waiter->load->deadline_ns))
        continue;
    if (waiter->load) {
        struct load_waiter **link = &waiter->load->waiters;
        while (*link != waiter)
            link = &(*link)->next;
        *link = waiter->next;
    }
    pthread_mutex_unlock(&list->mutex);
    return waiter->outcome.status == DT_OK ? DT_OK : error_restore(&waiter->outcome);
}

void load_list_end(struct load_list *list, struct load *load, dt_status status)
{
    pthread_mutex_lock(&list->mutex);
    struct load **link = &list->first;
    while (*link != load)
        link = &(*link)->next;
    *link = load->next;
    for (struct load_waiter *waiter = load->waiters; waiter; waiter = waiter->next) {
        waiter->load = NULL;
        error_save(&waiter->outcome, status);
    }
    if (load->waiters)
        pthread_cond_broadcast(&list->ended);
    pthread_mutex_unlock(&list->mutex);
}
