/* The writer's turn. */
#include <errno.h>
#include <time.h>

#include "db.h"

enum { NS_PER_SECOND = 1000000000 };

uint64_t clock_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec;
}

static bool may_take(const dt_db *db, enum turn_claim claim)
{
    return !db->has_writer && (claim != TURN_IN_LINE || db->waiting_first == 0);
}

static dt_status wait_for_turn(dt_db *db, enum turn_claim claim)
{
    if (db->has_writer && pthread_equal(db->writer, pthread_self()))
        return FAIL(DT_ERR_BUSY, "this thread has a write transaction open on %s already",
                    store_facts(db->store)->path);
    const unsigned timeout_ms = claim == TURN_SURELY ? 0 : db->options.busy_timeout_ms;
    const uint64_t end = clock_ns() + (uint64_t)timeout_ms * 1000000;
    const struct timespec deadline = {(time_t)(end / NS_PER_SECOND), (long)(end % NS_PER_SECOND)};
    int error = 0;
    db->waiting_first += claim != TURN_IN_LINE;
    while (!may_take(db, claim) && error != ETIMEDOUT)
        error = timeout_ms ? pthread_cond_clockwait(&db->turn_is_free, &db->mutex, CLOCK_MONOTONIC,
                                                    &deadline)
                           : pthread_cond_wait(&db->turn_is_free, &db->mutex);
    db->waiting_first -= claim != TURN_IN_LINE;
    if (may_take(db, claim))
        return DT_OK;
    return FAIL(DT_ERR_BUSY, "another writer has kept %s for %u ms", store_facts(db->store)->path,
                timeout_ms);
}

dt_status writer_turn_take(dt_db *db, enum turn_claim claim)
{
    pthread_mutex_lock(&db->mutex);
    const dt_status status = may_take(db, claim) ? DT_OK : wait_for_turn(db, claim);
    if (status == DT_OK) {
        db->has_writer = true;
        db->writer = pthread_self();
    }
    pthread_mutex_unlock(&db->mutex);
    return status;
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
    db->has_writer = false;
    if (db->waiting_first > 0)
        pthread_cond_broadcast(&db->turn_is_free);
    else
        pthread_cond_signal(&db->turn_is_free);
    pthread_mutex_unlock(&db->mutex);
}

bool db_has_writer(dt_db *db)
{
    pthread_mutex_lock(&db->mutex);
    const bool has_writer = db->has_writer;
    pthread_mutex_unlock(&db->mutex);
    return has_writer;
}
