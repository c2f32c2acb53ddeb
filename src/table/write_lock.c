#include "write_lock.h"

#include "build_watch.h"

/* It lives on the stack of a thread that waits for the lock. */
struct lock_waiter {
    struct lock_waiter *next;
    pthread_cond_t woken;
    uint64_t since_ns;
    bool was_handed_lock;
};

static dt_status wait_for_lock(dt_db *db)
{
    const unsigned timeout_ms = db->options.busy_timeout_ms;
    if (timeout_ms == 0 && db->lock_user == thread_id())
        return FAIL(DT_ERR_BUSY, "this thread has a write transaction open on %s already",
                    store_info(db->store)->path);
    struct lock_waiter self = {.since_ns = clock_ns()};
    condition_init(&self.woken);
    struct lock_waiter **link = &db->waiters;
    while (*link)
        link = &(*link)->next;
    *link = &self;

    const uint64_t deadline_ns =
        timeout_ms ? self.since_ns + (uint64_t)timeout_ms * NS_PER_MS : NO_DEADLINE;
    db->waiting_threads++;
    while (db->is_locked && !self.was_handed_lock &&
           condition_wait(&self.woken, &db->mutex, deadline_ns))
        continue;
    db->waiting_threads--;

    for (link = &db->waiters; *link != &self;)
        link = &(*link)->next;
    *link = self.next;
    pthread_cond_destroy(&self.woken);
    if (!db->is_locked || self.was_handed_lock)
        return DT_OK;
    return FAIL(DT_ERR_BUSY, "another writer has kept %s for %u ms", store_info(db->store)->path,
                timeout_ms);
}

dt_status write_lock_take(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    const dt_status status = db->is_locked ? wait_for_lock(db) : DT_OK;
    db->is_locked |= status == DT_OK;
    pthread_mutex_unlock(&db->mutex);
    return status;
}

/* A running thread may take the lock from under one that is still waking, which keeps the writers
 * busy. But one that has waited long is handed it. */
static void hand_over_lock(dt_db *db)
{
    enum { LONG_WAIT_NS = 500000 };
    struct lock_waiter *first = db->waiters;
    db->is_locked = first && clock_ns() - first->since_ns > LONG_WAIT_NS;
    if (!first)
        return;
    first->was_handed_lock = db->is_locked;
    pthread_cond_signal(&first->woken);
}

/* The head lets go of what a checkpoint has replaced now, since the next commit may be far off. If
 * that fails, the next transaction tries again. */
static void clean_up(dt_db *db)
{
    struct saved_error kept;
    error_save(&kept, DT_OK);
    db->head_is_stale = true;
    head_refresh(db);
    builds_remove_ended(db);
    error_restore(&kept);
}

void write_lock_release(dt_db *db)
{
    atomic_store_explicit(&db->lock_user, 0, memory_order_relaxed);
    pthread_mutex_lock(&db->mutex);
    while (db->wants_cleanup) {
        db->wants_cleanup = false;
        pthread_mutex_unlock(&db->mutex);
        clean_up(db);
        pthread_mutex_lock(&db->mutex);
    }
    hand_over_lock(db);
    pthread_mutex_unlock(&db->mutex);
}

void write_lock_request_cleanup(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    const bool was_free = !db->is_locked;
    db->wants_cleanup = db->is_locked = true;
    pthread_mutex_unlock(&db->mutex);
    if (was_free)
        write_lock_release(db);
}

bool db_is_contended(const dt_db *db)
{
    return db->open_writers > 0 || db->waiting_threads > 0;
}
