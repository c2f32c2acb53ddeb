#include "turn.h"

#include <errno.h>
#include <time.h>

enum { NS_PER_SECOND = 1000000000 };

uint64_t clock_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

/* It lives on the stack of a thread that waits for the turn. */
struct turn_waiter {
    struct turn_waiter *next;
    pthread_cond_t woken;
    uint64_t since_ns;
    pthread_t thread;
    bool was_handed_turn;
};

static dt_status wait_for_turn(dt_db *db, enum turn_claim claim)
{
    if (pthread_equal(db->writer, pthread_self()))
        return FAIL(DT_ERR_BUSY, "this thread has a write transaction open on %s already",
                    store_facts(db->store)->path);
    struct turn_waiter self = {NULL, PTHREAD_COND_INITIALIZER, clock_ns(), pthread_self(), false};
    struct turn_waiter **link = &db->waiters;
    while (*link)
        link = &(*link)->next;
    *link = &self;

    const unsigned timeout_ms = claim == TURN_SURELY ? 0 : db->options.busy_timeout_ms;
    const uint64_t end = self.since_ns + (uint64_t)timeout_ms * 1000000;
    const struct timespec deadline = {(time_t)(end / NS_PER_SECOND), (long)(end % NS_PER_SECOND)};
    for (int error = 0; db->has_writer && !self.was_handed_turn && error != ETIMEDOUT;)
        error = timeout_ms
                    ? pthread_cond_clockwait(&self.woken, &db->mutex, CLOCK_MONOTONIC, &deadline)
                    : pthread_cond_wait(&self.woken, &db->mutex);

    for (link = &db->waiters; *link != &self;)
        link = &(*link)->next;
    *link = self.next;
    pthread_cond_destroy(&self.woken);
    if (!db->has_writer || self.was_handed_turn)
        return DT_OK;
    return FAIL(DT_ERR_BUSY, "another writer has kept %s for %u ms", store_facts(db->store)->path,
                timeout_ms);
}

static void become_writer(dt_db *db)
{
    db->has_writer = true;
    db->writer = pthread_self();
}

dt_status writer_turn_take(dt_db *db, enum turn_claim claim)
{
    pthread_mutex_lock(&db->mutex);
    const dt_status status = db->has_writer ? wait_for_turn(db, claim) : DT_OK;
    if (status == DT_OK)
        become_writer(db);
    pthread_mutex_unlock(&db->mutex);
    return status;
}

bool writer_turn_take_if_free(dt_db *db)
{
    if (db->has_writer)
        return false;
    become_writer(db);
    return true;
}

/* A running thread may take the turn from under one that is still waking, which keeps the writers
 * busy. But one that has waited long is handed it. */
static void pass_on(dt_db *db)
{
    enum { LONG_WAIT_NS = 500000 };
    struct turn_waiter *first = db->waiters;
    db->has_writer = first && clock_ns() - first->since_ns > LONG_WAIT_NS;
    if (!first)
        return;
    first->was_handed_turn = db->has_writer;
    db->writer = first->thread;
    pthread_cond_signal(&first->woken);
}

/* The head lets go of what a checkpoint has replaced now, since the next commit may be far off. */
void writer_turn_give(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    while (db->wants_fresh_head) {
        db->wants_fresh_head = false;
        db->head_is_stale = true;
        pthread_mutex_unlock(&db->mutex);
        struct saved_error kept;
        error_save(&kept, DT_OK);
        if (head_refresh(db) != DT_OK)
            error_restore(&kept); /* the next transaction tries again */
        pthread_mutex_lock(&db->mutex);
    }
    pass_on(db);
    pthread_mutex_unlock(&db->mutex);
}

bool db_has_writer(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    const bool has_writer = db->has_writer;
    pthread_mutex_unlock(&db->mutex);
    return has_writer;
}
