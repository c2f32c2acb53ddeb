/* Writing the log. Whoever has the write lock appends; any thread may flush, and one flush does
 * the work of all who wait. After a failed write or sync every call gives that error. */
#ifndef LOG_WRITER_H
#define LOG_WRITER_H

#include "format.h"

struct log;

/* Makes both files anew, durably, with the first record of the generation after `closed`'s. With
 * `syncs_often` the files are written directly, into space that was written before. */
dt_status log_create(dt_store *store, const struct log_position *closed, bool syncs_often,
                     struct log **log);
void log_close(struct log *log); /* NULL is allowed */

/* Both files, that of generation g at g % 2. */
struct io_file *const *log_files(const struct log *log);

/* The next open may not find these files. From now on the log stays in its generation, and its
 * position tells a checkpoint not to rely on it. With the write lock. */
void log_abandon(struct log *log);

/* Where the log stands, for a checkpoint. With the write lock. */
struct log_position log_position(const struct log *log);

/* Takes a commit as the next record, once the file has room for it. An error leaves it out. */
dt_status log_append(struct log *log, dt_bytes payload);

/* Returns when the records up to `sequence` are written, and if `sync` durable. */
dt_status log_flush(struct log *log, uint64_t sequence, bool sync);

/* Syncs this generation and begins the next. The last checkpoint must be in this one. */
dt_status log_advance(struct log *log);

/* What the records since the last log_forget_growth() take in the file. */
uint64_t log_growth(const struct log *log);
void log_forget_growth(struct log *log);

/* With the write lock. DT_MISMATCH: something else has cut the file, which is `generation`'s. */
dt_status log_check_length(struct log *log, uint64_t generation);

/* DT_OK, or the error that stopped the log. */
dt_status log_health(struct log *log);

#endif
