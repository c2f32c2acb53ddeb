/* Compaction: rewriting every tree densely, and cutting the file. */
#include "core.h"

/* The first pass empties the start of the file, and the second moves everything there. */
unsigned compaction_flags(const struct compaction_pass *pass)
{
    return pass->number == 0 ? CHECKPOINT_AT_END : CHECKPOINT_SHRINK;
}

dt_status compaction_rewrite(void *context, struct checkpoint *checkpoint)
{
    const struct compaction_pass *pass = context;
    struct progress_meter meter = {
        pass->progress, pass->number == 0 ? "copying to the end" : "copying to the start", 0, 0};
    return checkpoint_rewrite(checkpoint, &meter);
}

static dt_status run_pass(struct checkpoint *checkpoint, struct compaction_pass *pass)
{
    TRY(checkpoint_write_frozen(checkpoint));
    TRY(compaction_rewrite(pass, checkpoint));
    return checkpoint_commit(checkpoint);
}

/* A call that is still reading from the old roots holds the space that the next pass should use.
 * One that is running or has been preempted is worth a short wait; a stopped one only leaves the
 * file larger. */
static void wait_for_old_readers(struct core *core)
{
    const uint64_t deadline_ns = clock_ns() + NS_PER_SECOND / 4;
    for (unsigned attempts = 0; core->retired_count > 0 && clock_ns() < deadline_ns;
         back_off(&attempts))
        layers_reclaim(&core->store.host);
}

dt_status dt_store_compact(dt_store *store, const dt_progress *progress)
{
    REQUIRE_HANDLE(store);
    for (struct compaction_pass pass = {0, progress}; pass.number < COMPACTION_PASSES;
         pass.number++) {
        struct checkpoint *checkpoint;
        TRY(checkpoint_begin(store, compaction_flags(&pass), &checkpoint));
        TRY(checkpoint_end(checkpoint, run_pass(checkpoint, &pass)));
        wait_for_old_readers(store->core);
    }
    store_trim(store);
    return DT_OK;
}

void store_trim(dt_store *store)
{
    struct core *core = store->core;
    checkpoint_lock_take(core);
    if (!core->is_broken)
        space_trim(&core->space, core->info.file, store->disk_checkpoint->header.file_size);
    checkpoint_lock_release(core);
}
