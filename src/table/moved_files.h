/* A database whose file or log is deleted, renamed or replaced while it is open.
 *
 * 1. The names are looked at before each commit and each checkpoint.
 * 2. From the first look that finds a move, every commit of a caller's is refused, and every
 *    checkpoint says that the log is closed. So the file is whole wherever it is.
 * 3. The first refusal makes such a checkpoint.
 *
 * All of these are called with the write lock. */
#ifndef TABLE_MOVED_FILES_H
#define TABLE_MOVED_FILES_H

#include "db.h"

/* DT_ERR_IO: a file has moved, or its name could not be looked up. */
dt_status moved_check(dt_db *db);

/* The same, and it looks at the files' contents even if it has just done so. */
dt_status moved_check_now(dt_db *db);

static inline bool has_moved(const dt_db *db)
{
    return db->names.refusal.status != DT_OK;
}

/* log_files_set_aside(), made durable. The warn hook gets a message that begins with `reason`. */
dt_status db_set_log_aside(dt_db *db, struct io_file *const *files, const char *reason);

/* Does away with the open log's files, after a checkpoint that says it is closed. */
dt_status moved_discard_log(dt_db *db);

#endif
