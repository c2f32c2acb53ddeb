/* What the layer above needs of a database and its transactions. */
#ifndef TABLE_VERSION_H
#define TABLE_VERSION_H

#include "schema.h"

/* All tables at one instant. Any thread may read it for as long as it holds a reference, which
 * also keeps the database from closing. */
struct version {
    atomic_size_t references;
    dt_db *db;
    dt_store *snapshot;
    struct schema *schema;
    uint64_t sequence;     /* of the commit, counted from the open */
    uint64_t log_sequence; /* of its record, or 0 */
    /* Counts the commits that did more than build or drop an index: two committed versions that
     * agree in this have the same tables and rows. */
    uint64_t content_sequence;
    struct version *next_free;
};

void version_release(struct version *version); /* NULL is allowed */

/* A reference to what the transaction sees now. Its later changes do not show in it, and neither
 * does a rollback. */
dt_status txn_version(dt_txn *txn, struct version **version);

/* A reference to what a reader would see now. */
struct version *db_visible_version(dt_db *db);

/* What the transaction sees, without a reference: good until its next change. */
struct read_view {
    dt_store *store;
    const struct schema *schema;
};

/* Fails if the transaction has been aborted. */
dt_status txn_read_view(dt_txn *txn, struct read_view *view);

/* index_find(), but a shadow gives DT_NOT_FOUND. */
static inline dt_status find_live(dt_index *tree, const struct full_key *full_key, dt_owner *owner,
                                  struct buffer *value)
{
    TRY(index_find(tree, full_key, owner, value));
    return owner->deleted ? DT_NOT_FOUND : DT_OK;
}

/* dt_row_get() with the table at hand. */
dt_status txn_get_row(dt_txn *txn, const struct table *table, int64_t id, dt_row *row);

dt_db *txn_db(const dt_txn *txn);
bool txn_is_writer(const dt_txn *txn);

/* Refuses a database that was inherited through fork(), as REQUIRE_HANDLE() does. */
dt_status db_check_process(const dt_db *db);

/* With the defaults filled in. */
const dt_db_options *db_options(const dt_db *db);
dt_store *db_store(const dt_db *db);

/* Whether a write transaction is under way, or a thread is waiting for the write lock or for a
 * checkpoint, at this moment. */
bool db_is_contended(const dt_db *db);

/* Passes dt_last_error(), after `context`, to the caller's hook. */
void db_warn(dt_db *db, const char *context);

/* Notes that an index's tree is damaged, as dt_last_error() says, and warns. From now on it is not
 * usable, and the next writer records that in the catalog. Any thread may call. */
void db_report_damage(dt_db *db, const struct table_index *index);

/* Whether the index is ready and nobody has reported it damaged. */
bool index_is_usable(dt_db *db, const struct table_index *index);

/* A place where the layer above keeps its own state for a database, such as counters. */
struct db_attachment {
    void (*stop)(struct db_attachment *attachment);    /* ends its threads, before a close */
    void (*destroy)(struct db_attachment *attachment); /* called when the database closes */
};

_Atomic(struct db_attachment *) *db_attachment(dt_db *db);

#endif
