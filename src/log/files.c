#include "files.h"

#include <stdio.h>

/* The older file goes first: left alone beside the database, it would look like a stale log. */
dt_status log_files_remove(const dt_store *store, struct io_file *const *files, uint64_t generation)
{
    for (uint64_t i = 1; i <= LOG_FILES; i++) {
        struct io_file *file = files[(generation + i) % LOG_FILES];
        const dt_status status = file ? io_remove(file) : DT_OK;
        if (status == DT_MISMATCH)
            continue;
        TRY(status);
        /* A missing file may be one whose removal a dead process did not sync. */
        TRY(io_sync_folder(store_info(store)->path));
    }
    return DT_OK;
}

static char *orphan_path(const dt_store *store, unsigned number, size_t file)
{
    char suffix[48];
    snprintf(suffix, sizeof suffix, ".orphan%u-log%zu", number, file);
    return io_path_with(store_info(store)->path, suffix);
}

static dt_status require_unused(const dt_store *store, unsigned number)
{
    for (size_t i = 0; i < LOG_FILES; i++) {
        char *path = orphan_path(store, number, i);
        const dt_status status = path ? io_require_absent(path) : DT_ERR_NOMEM;
        memory_free(path);
        TRY(status);
    }
    return DT_OK;
}

/* DT_NOT_FOUND: it is missing, or is not `own`, which may be NULL. */
static dt_status rename_file(const dt_store *store, struct io_file *own, unsigned number,
                             size_t file)
{
    struct io_location location = {.is_in_place = true};
    if (own)
        TRY(io_locate(own, &location));
    if (!location.is_in_place)
        return DT_NOT_FOUND;
    char *from = log_path(store, file);
    char *to = from ? orphan_path(store, number, file) : NULL;
    dt_status status = to ? io_require_absent(from) : DT_ERR_NOMEM;
    if (status >= 0)
        status = status == DT_DUPLICATE ? io_rename(from, to) : DT_NOT_FOUND;
    memory_free(from);
    memory_free(to);
    return status;
}

dt_status log_files_set_aside(const dt_store *store, struct io_file *const *files, unsigned *number)
{
    dt_status status;
    for (*number = 1; (status = require_unused(store, *number)) == DT_DUPLICATE;)
        ++*number;
    bool has_renamed = false;
    for (size_t i = 0; status >= 0 && i < LOG_FILES; i++) {
        status = rename_file(store, files ? files[i] : NULL, *number, i);
        has_renamed |= status == DT_OK;
    }
    if (status < 0)
        return status;
    return has_renamed ? DT_OK : DT_NOT_FOUND;
}
