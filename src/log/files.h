/* Taking a log's files away from their names. `files` has that of generation g at g % 2. */
#ifndef LOG_FILES_H
#define LOG_FILES_H

#include "format.h"

/* Removes a log that a durable checkpoint has closed at `generation`. A file that is NULL, or whose
 * name leads elsewhere by now, is left alone. */
dt_status log_files_remove(const dt_store *store, struct io_file *const *files,
                           uint64_t generation);

/* Renames them to NAME.orphanN-log0 and -log1, with the first N that is free, and sets `number` to
 * that. With NULL for `files` it takes whatever has the log's names. The folder is not synced.
 * DT_NOT_FOUND: there was nothing to rename. */
dt_status log_files_set_aside(const dt_store *store, struct io_file *const *files,
                              unsigned *number);

#endif
