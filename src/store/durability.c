/* The order of syncs and header writes: invariants 2 and 3 of store.h. */
#include "core.h"

bool store_is_broken(dt_store *store)
{
    return store->core->is_broken;
}

static dt_status break_store(struct core *core, dt_status status)
{
    struct saved_error cause;
    error_save(&cause, status);
    error_set("nothing more is written until the store is reopened, since: %s", cause.text);
    error_save(&core->fatal_error, status == DT_ERR_CORRUPT ? status : DT_ERR_IO);
    core->is_broken = true;
    return error_restore(&cause);
}

dt_status check_own_header(struct core *core)
{
    if (core->is_broken)
        return error_restore(&core->fatal_error);
    pthread_mutex_lock(&core->mutex); /* a rollback of spills takes no checkpoint lock */
    const struct header own = core->store.disk_checkpoint->header;
    pthread_mutex_unlock(&core->mutex);
    struct header found;
    const dt_status status = header_read(core->info.file, &found, &(struct header_state){0});
    if (status != DT_OK && status != DT_ERR_CORRUPT && status != DT_ERR_VERSION)
        return status;
    if (status == DT_OK && found.identity == own.identity && found.checkpoint == own.checkpoint &&
        found.manifests[0].checksum == own.manifests[0].checksum)
        return DT_OK;
    return break_store(core,
                       FAIL(DT_ERR_CORRUPT, "%s has been overwritten or damaged while it was open",
                            core->info.path));
}

dt_status store_check_header(dt_store *store)
{
    if (!checkpoint_lock_try(store->core))
        return DT_MISMATCH;
    const dt_status status = check_own_header(store->core);
    checkpoint_lock_release(store->core);
    return status;
}

dt_status make_durable(struct core *core, const struct header *header)
{
    TRY(check_own_header(core));
    struct io_file *file = core->info.file;
    dt_status status = io_sync(file);
    if (status != DT_OK)
        return break_store(core, status);
    struct header_failure failure;
    status = header_write(file, header, 0, core->header_page, &failure);
    if (status == DT_OK || failure.sync_failed)
        return status == DT_OK ? DT_OK : break_store(core, status);
    /* A write failed. The old header is put back, the doubtful copy first. */
    struct saved_error cause;
    error_save(&cause, status);
    if (header_write(file, &core->store.disk_checkpoint->header, failure.failed_copy,
                     core->header_page, &failure) != DT_OK)
        return break_store(core, error_restore(&cause));
    return error_restore(&cause);
}

/* What an open reads may be only in a cache, if the last writer died or a sync failed. Until both
 * copies are known to be on the disk, the other one could name blocks that are about to be reused.
 * The first sync keeps a dead writer's copy from being in flight together with ours. */
dt_status store_sync_header(dt_store *store)
{
    struct core *core = store->core;
    if (core->is_broken)
        return error_restore(&core->fatal_error);
    if (core->header_is_synced)
        return DT_OK;
    dt_status status = io_sync(core->info.file);
    if (status != DT_OK)
        return break_store(core, status);
    struct header_failure failure;
    status = header_write(core->info.file, &store->disk_checkpoint->header, core->doubtful_copy,
                          core->header_page, &failure);
    core->header_is_synced = status == DT_OK;
    core->doubtful_copy = failure.failed_copy;
    return status != DT_OK && failure.sync_failed ? break_store(core, status) : status;
}
