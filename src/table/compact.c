/* Compacting a database: each pass of the store's is one of the database's checkpoints. */
#include "checkpointer.h"
#include "write_lock.h"

dt_status dt_db_compact(dt_db *db, const dt_progress *progress)
{
    REQUIRE_HANDLE(db);
    TRY(db_need_writable(db));
    for (struct compaction_pass pass = {0, progress}; pass.number < COMPACTION_PASSES;
         pass.number++) {
        TRY(absorb_now(
            db, &(struct checkpoint_task){compaction_flags(&pass), compaction_rewrite, &pass}));
        /* Once the lock has been released, the head no longer holds the old blocks. */
        TRY(write_lock_take(db));
        write_lock_release(db);
    }
    store_trim(db->store);
    return DT_OK;
}
