/* Compacting a database: each step of the store's is one of the database's checkpoints. */
#include "checkpointer.h"
#include "write_lock.h"

static dt_status checkpoint_with_step(void *db,
                                      dt_status (*step)(void *, struct checkpoint *checkpoint),
                                      void *compaction)
{
    TRY(absorb_now(db, &(struct checkpoint_task){step, compaction}));
    /* Once the lock has been released, the head no longer holds the old blocks. */
    TRY(write_lock_take(db));
    write_lock_release(db);
    return DT_OK;
}

dt_status dt_db_compact(dt_db *db, const dt_progress *progress)
{
    REQUIRE_HANDLE(db);
    TRY(db_need_writable(db));
    return store_compact(db->store, &(struct compaction_host){checkpoint_with_step, db}, progress);
}
