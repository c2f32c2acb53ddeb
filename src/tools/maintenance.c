/* Checkpointing and compacting a file by its path. */
#include "tools.h"

dt_status dt_file_checkpoint(const char *path, const dt_progress *progress)
{
    struct any_file file;
    TRY(any_open(path, true, progress, &file));
    return any_close(&file,
                     file.db ? dt_db_checkpoint(file.db) : dt_store_checkpoint(file.store, NULL));
}

dt_status dt_file_compact(const char *path, const dt_progress *progress)
{
    struct any_file file;
    TRY(any_open(path, true, progress, &file));
    return any_close(&file, file.db ? dt_db_compact(file.db, progress)
                                    : dt_store_compact(file.store, progress));
}
