/* The database's write lock. It is not tied to a thread: one may take it and another release it. */
#ifndef TABLE_WRITE_LOCK_H
#define TABLE_WRITE_LOCK_H

#include "db.h"

/* DT_ERR_BUSY: the busy timeout has passed; or there is none, and this thread is the last to have
 * used the transaction that has the lock, so it would wait for ever. */
dt_status write_lock_take(dt_db *db);

/* First does the cleanup that write_lock_request_cleanup() has asked for, if any. */
void write_lock_release(dt_db *db);

/* Has the head captured anew and ended builds removed, without waiting for the lock: now if that is
 * free, and otherwise when it is released. */
void write_lock_request_cleanup(dt_db *db);

/* This thread has used the transaction that has the lock. */
static inline void write_lock_note_user(dt_db *db)
{
    atomic_store_explicit(&db->lock_user, thread_id(), memory_order_relaxed);
}

#endif
