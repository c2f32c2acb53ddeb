/* Reading the log back. It writes no file. */
#ifndef LOG_REPLAY_H
#define LOG_REPLAY_H

#include "format.h"

struct replay {
    struct log_position position;     /* the checkpoint's, moved on past what was replayed */
    struct io_file *files[LOG_FILES]; /* that of generation g at g % 2; NULL if it is missing */
    bool is_foreign; /* what has the log's names is not this database's, which needs no log */
    uint64_t commits, bytes; /* that were replayed */
};

/* Applies the commits after the store's checkpoint to the overlay of `target`, which is that store
 * or has its trees. A read error is an error, never the end of the log. DT_ERR_CORRUPT: the log is
 * missing, is another database's or checkpoint's, or is damaged where a later record proves that it
 * was synced; the commits before that have been applied. `progress` may be NULL. Whatever the
 * status, replay_close() must follow. */
dt_status log_replay(dt_store *store, dt_store *target, const dt_progress *progress,
                     struct replay *replay);

/* Closes the files. They are kept open so that a removal can tell them from any others. */
void replay_close(struct replay *replay);

#endif
