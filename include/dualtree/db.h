/* The table database and its transactions.
 *
 * Any thread may use a dt_db, except that nothing may run beside dt_db_close(). A transaction, and
 * whatever was opened from it, belongs to one thread at a time, and may move between threads. */
#ifndef DUALTREE_DB_H
#define DUALTREE_DB_H

#include <dualtree/store.h>

DT_BEGIN_DECLS

typedef struct dt_db dt_db;
typedef struct dt_txn dt_txn;

/* What a commit has survived once it returns. */
typedef enum {
    DT_DURABLE_SYNC = 0, /* a power cut: each commit, or group of them, costs one fdatasync */
    DT_DURABLE_LOG,      /* the process's death; a power cut may lose the last commits, whole */
    DT_DURABLE_NONE,     /* nothing until the next checkpoint: for a caller with its own log */
} dt_durability;

/* Besides the flags of dt_store_open(): */
enum {
    DT_OPEN_AUTO_INDEX = 1 << 3, /* a query may build an index that it lacks */
    DT_OPEN_NO_THREAD = 1 << 4,  /* checkpoints run in the committing thread, not beside it */
};

typedef struct {
    size_t size;
    unsigned flags; /* DT_OPEN_* */
    dt_durability durability;
    size_t pool_bytes;         /* default 256 MiB */
    size_t overlay_bytes;      /* default 256 MiB; a checkpoint begins at half of it */
    size_t sort_bytes;         /* of each sort, index build or bulk load; default 64 MiB */
    uint64_t log_bytes;        /* a checkpoint begins at this much log; default 64 MiB */
    unsigned busy_timeout_ms;  /* of each wait for the write lock; by default without end */
    unsigned scan_percent;     /* a query scans the table if more rows match; default 20 */
    unsigned auto_index_limit; /* automatic indexes on one table; default 8 */
    uint64_t auto_index_rows;  /* a smaller table gets none; default 10,000 */
    /* Hears of trouble that no call reports: a damaged index that a query went around, a failed
     * background checkpoint, a log that was set aside. Any thread may call it. It must not call
     * into the library. */
    void (*warn)(void *context, const char *message);
    void *warn_context;
} dt_db_options;

/* Opens or creates the database, and replays its log if it was not closed. The caller closes it.
 * NULL options mean the defaults. The statuses are those of dt_store_open(); also DT_ERR_CORRUPT if
 * the log is damaged, missing or not this checkpoint's, and DT_ERR_INVALID for a bare store.
 * A new database renames a log that it finds in its way to PATH.orphanN-log0 and -log1. */
dt_status dt_db_open(const char *path, const dt_db_options *options, dt_db **db);

/* Checkpoints and removes the log, so that the one file is the whole database. DT_ERR_BUSY: a
 * transaction or query is still open, and so is the database. After any other status the handle is
 * gone, and the next open recovers whatever the log has. */
dt_status dt_db_close(dt_db *db);

/* Returns when all commits so far are in the database file and the log is cut. It waits for the
 * write lock as dt_txn_begin() does, with the same statuses, but writers go on while the file is
 * written. */
dt_status dt_db_checkpoint(dt_db *db);

/* The random number that the database got when it was created. It stays the same wherever the file
 * moves, and backups and recovered copies have it too. */
dt_status dt_db_identity(dt_db *db, uint64_t *identity);

typedef enum { DT_READ, DT_WRITE } dt_txn_mode;

/* The caller ends it with dt_txn_commit() or dt_txn_rollback(), which free it.
 * A reader sees the commits that were durable when it began, and never waits or makes anyone wait.
 * A writer waits for the one before it, and sees its own changes and all earlier commits;
 * the last of those may be durable only once its own commit returns.
 * DT_ERR_BUSY: the wait timed out; or there is no timeout, and this thread is the last to have used
 * the open write transaction.
 * DT_ERR_READONLY: a writer on a read-only database.
 * DT_ERR_IO: a writer after a failed sync; reopen the database. */
dt_status dt_txn_begin(dt_db *db, dt_txn_mode mode, dt_txn **txn);

/* Ends the transaction, whatever the status. On an error it was rolled back, except that after
 * DT_ERR_IO or DT_ERR_FULL from a log write or sync the next open shows whether it committed.
 * DT_ERR_IO also: the database or its log has been deleted, renamed or replaced. Earlier commits
 * are then saved in the database file, and later ones, bulk loads and index builds are refused
 * until it is reopened. */
dt_status dt_txn_commit(dt_txn *txn);

/* Ends the transaction and undoes it. It cannot fail. NULL is allowed. */
void dt_txn_rollback(dt_txn *txn);

/* A write that is refused (a duplicate, a wrong type, a limit) changes nothing, and the transaction
 * goes on. One that runs out of memory or disk half way aborts it: every later call gives that
 * error, until dt_txn_rollback_to() or the transaction's end.
 *
 * A transaction may be of any size. One that outgrows the overlay's budget spills its changes to
 * the database file, where nobody else sees them, and commits by a checkpoint. */

/* Savepoints nest, and are numbered from 0 by their depth. They copy no rows. A reader has
 * none, and gives DT_ERR_READONLY. */
dt_status dt_txn_savepoint(dt_txn *txn, size_t *savepoint);

/* Undoes all since the savepoint, which stays; later ones go. It fails only for a wrong number,
 * with DT_ERR_INVALID. */
dt_status dt_txn_rollback_to(dt_txn *txn, size_t savepoint);

/* Forgets the savepoint and later ones, and keeps their changes. It fails in the same way. */
dt_status dt_txn_release(dt_txn *txn, size_t savepoint);

/* Stores up to DT_MAX_POSITION_SIZE bytes of the caller's with the commit, such as the position in
 * its own log that the commit brings the tables up to. It is a write like any other. */
dt_status dt_txn_set_position(dt_txn *txn, dt_bytes position);

/* The position as the transaction sees it, empty if there is none. The bytes last until this is
 * called again or the transaction ends. */
dt_status dt_txn_position(dt_txn *txn, dt_bytes *position);

/* A property is a named value of the caller's, of up to DT_MAX_ROW_SIZE bytes, that is committed as
 * rows are. Its name has 1 to DT_MAX_NAME_SIZE bytes. An empty value removes it. The SQL module and
 * the command use the names that begin with "sql.". */
dt_status dt_txn_set_property(dt_txn *txn, const char *name, dt_bytes value);

/* Empty if there is none. The bytes last until this is called again or the transaction ends. */
dt_status dt_txn_property(dt_txn *txn, const char *name, dt_bytes *value);

/* How many commits since the open have changed tables, rows or properties, as the transaction sees
 * it. A writer counts itself once it has made such a change. So a caller that has read in one
 * transaction and writes in the next can tell whether another writer came in between. */
dt_status dt_txn_data_version(dt_txn *txn, uint64_t *version);

/* Long work calls this now and then, in the caller's thread. `total` is 0 if it is not known.
 * Returning false stops the work with DT_ERR_CANCELLED. It must not call into the library. */
typedef struct {
    bool (*report)(void *context, const char *phase, uint64_t done, uint64_t total);
    void *context;
} dt_progress;

DT_END_DECLS

#endif
