/* Taking a log's files away from their names. `files` has that of generation g at g % 2. */
#ifndef TABLE_LOG_FILES_H
#define TABLE_LOG_FILES_H

#include "db.h"

/* Removes a log that a durable checkpoint has closed at `generation`. A file that is NULL, or whose
 * name leads elsewhere by now, is left alone. */
dt_status log_files_remove(const dt_db *db, struct io_file *const *files, uint64_t generation);

/* Durably renames them to NAME.orphanN-log0 and -log1, with the first N that is free, and tells the
 * warn hook, beginning with `reason`. With NULL for `files` it takes whatever has the log's names.
 */
dt_status log_files_set_aside(dt_db *db, struct io_file *const *files, const char *reason);

#endif
