/* Transactions, and the steps that every kind of write is made of. */
#ifndef TABLE_TXN_H
#define TABLE_TXN_H

#include "db.h"
#include "row_ids.h"
#include "row_image.h"

/* The scratch space: working memory for whoever has the write lock. */
struct write_scratch {
    struct row_image fresh, old, victim;
    struct buffer redo;
    struct table_draft draft;
    struct saved_error abort;
    dt_cursor *cursor;
    struct highest_id highest[64]; /* by the tree's slot */
};

/* Replay frees no slot, so this leaves room for the garbage of several generations. */
enum { MAX_TREES = DT_MAX_INDEXES / 4 };

/* The overlay's memory that a transaction's base and savepoints keep. */
struct kept_overlay {
    size_t spilled_bytes; /* that spills have taken out of the overlay since */
    size_t current_bytes; /* that the next spill would */
};

struct savepoint {
    struct version *version;
    size_t redo_size;
    struct kept_overlay kept; /* by this one and all before it */
};

struct dt_txn {
    dt_db *db;
    unsigned fork_generation;
    bool is_writer;
    bool is_callers_writer; /* and not one that the library runs for itself */
    struct version *base;
    struct read_view read_view;
    struct buffer position; /* what dt_txn_position() hands out */
    struct buffer property; /* what dt_txn_property() does */
    struct buffer fetched;  /* what dt_row_get() does */
    dt_value *fetched_values;
    size_t fetched_capacity;

    /* A writer's: */
    struct schema *schema; /* a reference */
    bool has_changes, changes_content;
    bool is_unlogged;       /* it is large, so it keeps no log record and commits by a checkpoint */
    bool adds_declarations; /* see txn_use_declarations() */
    struct kept_overlay kept_by_base;
    struct savepoint *savepoints;
    size_t savepoint_count, savepoint_capacity;
    struct saved_error *abort; /* why it is aborted, or NULL; kept in the scratch space */
    uint64_t began_ns;
};

/* With the write lock: begins on the head. One of the next two must follow. */
dt_status txn_start(dt_db *db, dt_txn *txn);

/* Invariant 2 of db.h. `committed` receives a reference for txn_await(). On failure it has been
 * undone. */
dt_status txn_accept(dt_txn *txn, struct version **committed);
void txn_undo(dt_txn *txn); /* of a reader too */

/* Notes that this thread uses the transaction, so that write_lock_take() can refuse to wait for it.
 * Every call on a transaction does this. The library's own transactions belong to no thread. */
void txn_note_use(const dt_txn *txn);

/* Runs a transaction of the library's own, with the write lock held. Anything but DT_OK from the
 * step rolls it back. `committed` receives a reference for txn_await(); if it is NULL, the next
 * commit that is awaited brings this one along. */
typedef dt_status txn_step(dt_txn *txn, void *context);
dt_status txn_run(dt_db *db, txn_step *step, void *context, struct version **committed);

/* Waits until the commit is durable, makes it visible and gives up the reference. Needs no lock. */
dt_status txn_await(dt_db *db, struct version *committed);

/* Rolls back a caller's writer whose commit has failed, and returns absorb_if_moved(). */
dt_status txn_refuse(dt_txn *txn, dt_status status);

/* Takes over the reference. */
void txn_set_schema(dt_txn *txn, struct schema *schema);

/* The state of the newest savepoint, or of the base if there is none. */
static inline struct kept_overlay *txn_kept_overlay(dt_txn *txn)
{
    return txn->savepoint_count > 0 ? &txn->savepoints[txn->savepoint_count - 1].kept
                                    : &txn->kept_by_base;
}

/* Forgets all savepoints but the first `kept`. */
void txn_drop_savepoints(dt_txn *txn, size_t kept);

/* Undoes all since one of the transaction's versions. */
void txn_return_to(dt_txn *txn, const struct version *version);

/* Refuses a reader, or an aborted transaction. */
dt_status txn_need_writer(dt_txn *txn);

/* Changes a tree and notes it for the log. A failure aborts the transaction. */
dt_status txn_change(dt_txn *txn, struct tree_ref tree, enum known_change change,
                     const struct entry *entry);
dt_status txn_create_tree(dt_txn *txn, enum tree_kind kind, struct tree_ref *tree);

/* Frees the transaction's log record. From now on only a checkpoint can commit it. */
void txn_stop_logging(dt_txn *txn);

/* Aborts the transaction with the current error, and returns `status`. */
dt_status txn_abort(dt_txn *txn, dt_status status);

#endif
