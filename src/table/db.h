/* The database and its transactions, as this folder sees them.
 *
 * 1. Only whoever has the writer's turn changes the store's overlays or freezes them. So a
 *    checkpoint holds whole commits, and a rollback is a return to a snapshot.
 * 2. A commit is final once its record is in the log's buffer. It becomes the head, on which the
 *    next writer builds, and is made visible when the record is as durable as the mode promises.
 * 3. Readers touch only `visible`, under a mutex that is never held across I/O or a wait.
 * 4. One checkpoint runs at a time, and its failure loses nothing: the log still has it all. */
#ifndef TABLE_DB_H
#define TABLE_DB_H

#include "catalog.h"
#include "log.h"
#include "replay.h"
#include "version.h"

/* A row in the form in which a write needs it. */
struct row_image {
    int64_t id;
    struct buffer stored;
    dt_value values[DT_MAX_COLUMNS];
    struct buffer keys; /* in each index, end to end; empty in one that has no tree */
    size_t key_starts[DT_MAX_TABLE_INDEXES + 1];
};

/* What is known of a row tree's highest id. Zero for `tree_id` is nothing. */
struct highest_id {
    uint64_t tree_id;
    struct id_bound {
        enum { BOUND_UNKNOWN, BOUND_NO_ROWS, BOUND_KNOWN } state;
        int64_t id;
    } now, before; /* `before` holds again if the highest row is deleted */
};

/* The memory of whoever has the writer's turn. */
struct workbench {
    struct row_image fresh, old, victim;
    struct buffer redo;
    struct table_draft draft;
    struct saved_error abort;
    dt_cursor *cursor;
    struct highest_id highest[64]; /* by the tree's slot */
};

/* Replay frees no slot, so this leaves room for the garbage of several generations. */
enum { MAX_TREES = DT_MAX_INDEXES / 4 };

/* A build watches as many changes as its sort budget holds, and at least these. */
enum { MIN_WATCHED_CHANGES = 1 << 20 };

/* An index build, as writers see it. It changes only with the writer's turn. */
struct build_watch {
    struct build_watch *next;
    uint64_t rows_tree_id;
    struct tree_ref tree; /* the new tree, which the catalog does not name yet */
    int64_t *changed;     /* ids of the rows written since its last look */
    size_t changed_count, changed_capacity;
    bool lost_track; /* some changes are not in the list */
};

/* The checkpoint that is running, or the last one. */
struct absorption {
    struct checkpoint *checkpoint;
    struct log_position position;
    bool thaws; /* if it fails */
    bool has_thread;
    pthread_t thread;
};

struct dt_db {
    dt_db_options options;
    dt_store *store;
    struct replay replay; /* what the open found */
    _Atomic(struct db_attachment *) attachment;
    atomic_size_t version_count;

    pthread_mutex_t version_mutex; /* guards changes to these two, and readers' looks at them */
    struct version *head, *visible;

    /* With the writer's turn: */
    struct log *log;                     /* NULL if there is none */
    struct log_position closed_position; /* what checkpoints record while there is none */
    struct workbench *bench;
    struct build_watch *builds;
    struct absorption absorption;
    bool head_is_stale; /* the store's layers have changed under it */
    bool is_starved;    /* a transaction failed for lack of the room that a checkpoint makes */
    uint64_t owed_pause_ns;
    size_t trees_created, slots_at_freeze; /* any of the former may be garbage by now */
    uint64_t unlogged_checkpoint; /* a load's, until a record says that it builds on it; or 0 */

    pthread_mutex_t mutex; /* guards what follows */
    pthread_cond_t checkpoint_ended;
    bool has_writer;
    pthread_t writer;
    struct turn_waiter *waiters; /* oldest first */
    bool wants_fresh_head;       /* a checkpoint has ended while a writer had the turn */
    bool is_checkpointing;
    struct saved_error last_checkpoint;
    uint64_t checkpointed_generation; /* of the log, in the last checkpoint that succeeded */
    uint64_t *damaged;                /* the ids of index trees */
    size_t damaged_capacity;
    atomic_size_t damaged_count;
    atomic_bool has_unrecorded_damage;
};

struct savepoint {
    struct version *version;
    size_t redo_size;
};

struct dt_txn {
    dt_db *db;
    bool is_writer;
    struct version *base;
    struct sight sight;
    struct buffer position; /* what dt_txn_position() hands out */
    struct buffer fetched;  /* what dt_row_get() does */
    dt_value *fetched_values;
    size_t fetched_capacity;

    /* A writer's: */
    struct schema *schema; /* a reference */
    bool has_changes, changes_content;
    struct savepoint *savepoints;
    size_t savepoint_count, savepoint_capacity;
    struct saved_error *abort; /* why it is aborted, or NULL; it points to the bench's */
    uint64_t began_ns;
};

/* ---- open.c ---- */

dt_status db_need_writable(const dt_db *db);

/* DT_ERR_IO once a sync has failed. */
dt_status db_health(dt_db *db);

/* dt_db_open() that reports on the replay of the log. */
dt_status db_open(const char *path, const dt_db_options *options, const dt_progress *progress,
                  dt_db **db);

/* Opens a staged store as a database without a log. It takes the store over, also if it fails. */
dt_status db_adopt(dt_store *store, dt_db **db);

/* ---- version.c ---- */

static inline struct version *version_retain(struct version *version)
{
    version->references++;
    return version;
}

/* The store as it stands, with the head's sequence numbers. With the writer's turn. */
dt_status version_capture(dt_db *db, struct schema *schema, struct version **version);

/* The same in two steps, of which the second cannot fail. No tree may be created in between. */
dt_status version_reserve(dt_db *db, struct version **version);
void version_fill(struct version *version, struct schema *schema);
void version_unreserve(struct version *version);

/* Takes over the reference. A head that only replaces an equal one is visible if that was. */
void head_set(dt_db *db, struct version *version);

/* Captures the head again if it is stale, so that it holds no old layers and can be returned to. */
dt_status head_refresh(dt_db *db);

/* The commit is durable. */
void version_publish(dt_db *db, struct version *version);

/* ---- turn.c: the writer's turn, which is not tied to a thread ---- */

enum turn_claim {
    TURN_IN_LINE, /* DT_ERR_BUSY after the busy timeout, or if this thread has it */
    TURN_SURELY,  /* without a timeout: for work that is under way */
};

dt_status writer_turn_take(dt_db *db, enum turn_claim claim);
void writer_turn_give(dt_db *db);

/* ---- txn.c ---- */

/* Runs a transaction of the engine's own, with the writer's turn held. Anything but DT_OK from the
 * step rolls it back. `committed` receives a reference for txn_await(); if it is NULL, the next
 * commit that is awaited brings this one along. */
typedef dt_status txn_step(dt_txn *txn, void *context);
dt_status txn_run(dt_db *db, txn_step *step, void *context, struct version **committed);

/* Waits until the commit is durable, makes it visible and gives up the reference. Needs no turn. */
dt_status txn_await(dt_db *db, struct version *committed);

/* Takes over the reference. */
void txn_set_schema(dt_txn *txn, struct schema *schema);

/* Refuses a reader, or an aborted transaction. */
dt_status txn_need_writer(dt_txn *txn);

/* Call before a write's first change: it waits for room in the overlay, or aborts. */
dt_status txn_need_room(dt_txn *txn);

/* Changes a tree and notes it for the log. A failure aborts the transaction. */
dt_status txn_change(dt_txn *txn, struct tree_ref tree, enum known_change change,
                     const struct entry *entry);
dt_status txn_create_tree(dt_txn *txn, enum tree_kind kind, struct tree_ref *tree);

/* Aborts the transaction with the current error, and returns `status`. */
dt_status txn_abort(dt_txn *txn, dt_status status);

/* ---- absorb.c: checkpoints. All with the writer's turn. ---- */

/* Waits for a running checkpoint, and gives the last one's outcome. */
dt_status absorb_wait(dt_db *db);

/* Before a transaction: makes sure that half of the overlay's budget is free. */
dt_status absorb_make_room(dt_db *db);

/* After a commit: begins a checkpoint if one is due. Returns how long the writer should pause. */
uint64_t absorb_if_due(dt_db *db, uint64_t busy_ns);

/* What a checkpoint does besides absorbing. */
struct extra_step {
    unsigned flags;                                                 /* for checkpoint_begin() */
    dt_status (*run)(void *context, struct checkpoint *checkpoint); /* after the frozen trees */
    void *context;
};

/* One checkpoint in the caller's thread. This one takes the turn itself, and only for the freeze.
 */
dt_status absorb_now(dt_db *db, const struct extra_step *extra);

enum log_step {
    LOG_MOVES_ON, /* to its next generation, if the other file is free */
    LOG_STAYS,
    LOG_CLOSES, /* the checkpoint says that it is all there is */
};

/* One checkpoint in the caller's thread, which keeps the turn. */
dt_status absorb_alone(dt_db *db, enum log_step step);

/* A checkpoint of the open transaction's changes and `extra`, which commits them. */
dt_status absorb_transaction(dt_txn *txn, const struct extra_step *extra);

/* ---- damage.c ---- */

void damage_note(dt_db *db, uint64_t tree_id);
bool damage_is_noted(dt_db *db, uint64_t tree_id);

static inline dt_status refuse_damaged(const struct table_index *index)
{
    return FAIL(DT_ERR_CORRUPT, "unique index %s is damaged: rebuild or drop it to write rows",
                index->info.definition.name);
}

/* With the writer's turn and no transaction: marks the reported indexes in the catalog. */
dt_status damage_record(dt_db *db);

/* ---- tables.c and indexes.c ---- */

dt_status name_check(const char *what, const char *name);
/* Begins a change to a table: the bench's draft becomes a copy of it. */
dt_status txn_draft_table(dt_txn *txn, const char *name, const struct table **table);

/* Puts the bench's draft in the catalog and in the transaction's schema. */
dt_status txn_put_draft(dt_txn *txn);

/* Makes the bench's draft the table with one more index, which has an empty tree and is building.
 */
dt_status draft_new_index(dt_txn *txn, const char *table, const dt_index_definition *definition,
                          struct table_index **index);
void draft_remove_index(struct table_draft *draft, uint64_t id);

/* Adds an entry to an index's tree, unless it is unique and has the key: DT_DUPLICATE. */
dt_status txn_add_entry(dt_txn *txn, const struct table_index *index, struct tree_ref tree,
                        dt_bytes key, int64_t id);

/* Calls `each` with every row's key in an index, outside any section. */
typedef dt_status key_consumer(void *context, dt_bytes key, int64_t id);
dt_status each_index_key(dt_store *store, const struct table *table,
                         const struct table_index *index, key_consumer *each, void *context);

/* ---- conflict.c: each gives DT_DUPLICATE, with the text and dt_last_conflict() set ---- */

void conflict_note_name(const char *what, const char *name);
void conflict_note_row(const char *table, const struct table_index *index, int64_t id,
                       int64_t other_id);

#define refuse_taken_name(what, name) (conflict_note_name(what, name), DT_DUPLICATE)

/* `index` is NULL for the row id. */
#define refuse_conflict(table, index, id, other_id) \
    (conflict_note_row(table, index, id, other_id), DT_DUPLICATE)

/* ---- image.c ---- */

/* Reads a row with its values, or gives DT_NOT_FOUND. */
dt_status image_fetch(struct row_image *image, dt_store *store, const struct table *table,
                      int64_t id);

/* Takes a caller's values, with the rest from `old` or, if that is NULL, the defaults. `has_id`
 * says whether the row names its own id. */
dt_status image_take(struct row_image *image, const struct table *table, const dt_row *row,
                     unsigned flags, const struct row_image *old, bool *has_id);

/* Once the id is settled: the stored form of a taken row, and the keys of any. */
dt_status image_encode(struct row_image *image, const struct table *table);
dt_status image_make_keys(struct row_image *image, const struct table *table);

static inline dt_bytes image_key(const struct row_image *image, size_t index)
{
    return bytes_of(image->keys.data + image->key_starts[index],
                    image->key_starts[index + 1] - image->key_starts[index]);
}

void image_free(struct row_image *image);

/* ---- rows.c ---- */

dt_status highest_row_id(dt_txn *txn, const struct table *table, struct id_bound *highest);

/* One more than the highest. */
dt_status id_after(const struct table *table, struct id_bound highest, int64_t *id);

/* ---- feed.c ---- */

struct sorter;

/* Sorted entries on their way into a tree. They must all be new. */
struct feed {
    struct sorter *sorter;
    const struct table *table;
    const struct table_index *index; /* NULL for rows */
    struct meter *meter;
};

/* A change_producer. DT_DUPLICATE: two entries collide, or one does with the old tree's. */
dt_status feed_tree(void *feed, struct disk_writer *writer);

#endif
