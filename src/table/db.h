/* The open database, as this folder sees it.
 *
 * 1. Only whoever has the write lock changes the store's overlays or freezes them. So a
 *    checkpoint holds whole commits, and a rollback is a return to a snapshot.
 * 2. A commit is final once its record is in the log's buffer. It becomes the head, on which the
 *    next writer builds, and is made visible when the record is as durable as the mode promises.
 * 3. Readers take no lock that a writer takes, to begin or to end: neither waits for the other.
 * 4. One checkpoint runs at a time, and its failure loses nothing: the log still has it all. */
#ifndef TABLE_DB_H
#define TABLE_DB_H

#include "catalog.h"
#include "log/log.h"
#include "version.h"

/* The checkpoint that is running, or the last one. */
struct checkpoint_job {
    struct checkpoint *checkpoint;
    struct log_position position;
    bool leaves_frozen; /* if it fails now */
    bool has_thread;
    pthread_t thread;
};

/* What moved_files.c knows of the files' names. */
struct name_watch {
    uint64_t folder_version; /* when they were last found in place, or 0 */
    uint64_t access;         /* the database's permissions, when they were last given to the log */
    uint64_t content;        /* its io_inode's, when its header was last found to be ours */
    int64_t checked_us;      /* when the files' contents were last looked at */
    struct saved_error refusal; /* DT_OK until a file has moved */
    bool is_saved;              /* a checkpoint has followed a refusal */
};

struct dt_db {
    unsigned fork_generation;
    dt_db_options options;
    dt_store *store;
    struct replay replay; /* what the open found */
    _Atomic(struct db_attachment *) attachment;
    atomic_size_t version_count;

    _Atomic(struct version *) free_versions; /* see db_visible_version() */
    _Atomic(struct damaged_tree *) damaged;  /* it only grows, at its front */
    atomic_bool has_unrecorded_damage;
    atomic_size_t open_writers;    /* transactions, until their commits are durable */
    atomic_size_t waiting_threads; /* for the write lock or for a checkpoint */
    _Atomic uint64_t lock_user;    /* the thread that last used the open transaction, or 0 */

    pthread_mutex_t version_mutex; /* guards changes to these two */
    struct version *head;
    _Atomic(struct version *) visible;

    /* With the write lock: */
    struct log *log;                     /* NULL if there is none */
    struct log_position closed_position; /* what checkpoints record while there is none */
    struct name_watch names;
    struct write_scratch *scratch;
    struct build_watch *builds;
    struct checkpoint_job checkpoint_job;
    bool head_is_stale;        /* the store's layers have changed under it */
    uint64_t frozen_log_bytes; /* from the last checkpoint that succeeded to the last freeze */
    uint64_t owed_pause_ns;
    size_t trees_created, slots_at_freeze; /* trees made since then may be garbage by now */
    uint64_t unlogged_checkpoint; /* a load's, until a record says that it builds on it; or 0 */

    pthread_mutex_t mutex; /* guards what follows */
    pthread_cond_t checkpoint_ended;
    bool is_locked;
    struct lock_waiter *waiters; /* oldest first */
    bool wants_cleanup;          /* see write_lock_request_cleanup() */
    bool is_checkpointing;
    atomic_bool is_behind; /* the last one failed and left what it froze, with this error: */
    struct saved_error last_checkpoint;
    uint64_t checkpointed_generation; /* of the log, in the last checkpoint that succeeded */
};

/* ---- db.c ---- */

dt_status db_need_writable(const dt_db *db);

/* DT_ERR_IO once a sync has failed. */
dt_status db_health(dt_db *db);

/* ---- version.c ---- */

static inline struct version *version_retain(struct version *version)
{
    version->references++;
    return version;
}

/* The store as it stands, with the head's sequence numbers. With the write lock. */
dt_status version_capture(dt_db *db, struct schema *schema, struct version **version);

/* The same in two steps, of which the second cannot fail. No tree may be created in between. */
dt_status version_reserve(dt_db *db, struct version **version);
void version_fill(struct version *version, struct schema *schema);
void version_unreserve(struct version *version);

/* Takes over the reference. A head that only replaces an equal one is visible if that was. */
void head_set(dt_db *db, struct version *version);

/* Captures the head again if it is stale, so that it holds no old layers and can be returned to. */
dt_status head_refresh(dt_db *db);

/* When no version is in use any more. */
void versions_free(dt_db *db);

/* The commit is durable. */
void version_publish(dt_db *db, struct version *version);

#endif
