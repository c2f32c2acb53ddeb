/* Reading the log back. It writes no file. */
#ifndef TABLE_REPLAY_H
#define TABLE_REPLAY_H

#include "log_format.h"

struct replay {
    struct log_position position; /* the checkpoint's, moved on past what was replayed */
    bool has_files;
    uint64_t commits, bytes; /* that were replayed */
};

/* Applies the commits after the store's checkpoint to the overlay of `target`, which is that store
 * or has its trees. A read error is an error, never the end of the log. DT_ERR_CORRUPT: the log is
 * missing, is another database's or checkpoint's, or is damaged where a later record proves that it
 * was synced; the commits before that have been applied. `progress` may be NULL. */
dt_status log_replay(dt_store *store, dt_store *target, const dt_progress *progress,
                     struct replay *replay);

#endif
