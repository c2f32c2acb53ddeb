/* The composite index: a MemTree (the overlay) over a DiskTree (the cold layer).
 *
 * Any thread may call these functions, with no registration. Each point operation is
 * linearizable, across both trees and across checkpoints and cleanups. None writes the DiskTree.
 *
 * Every write can give DT_ERR_READONLY. Past the overlay's budget, a write that would add an
 * entry to the overlay gives DT_ERR_FULL; changing or removing an overlay entry still works. A
 * function of the other index kind, an unknown flag and a dropped index give DT_ERR_INVALID. */
#ifndef DUALTREE_INDEX_H
#define DUALTREE_INDEX_H

#include <dualtree/common.h>

DT_BEGIN_DECLS

typedef struct dt_index dt_index;
typedef struct dt_cursor dt_cursor;

/* A unique index maps each key to one row id. A non-unique one is a set of (key, row id) pairs,
 * ordered by key and then by row id. */
typedef enum { DT_UNIQUE, DT_NONUNIQUE } dt_index_kind;

/* `deleted` marks a delete-shadow or a masked pair. Both exist in the overlay only. */
typedef struct {
    dt_row_id row_id;
    bool deleted;
} dt_owner;

typedef struct {
    dt_bytes key;
    dt_row_id row_id;
    bool deleted;
} dt_entry;

/* No two flags share a bit, so one given to the wrong function is caught. */
enum {
    DT_MERGE_DELETED = 1 << 0, /* insert: revive this row's own deleted entry */
    DT_IGNORE_MASK = 1 << 1,   /* compare_delete: remove a live entry too */
    DT_SCAN_REVERSE = 1 << 2,  /* scan: from the upper bound down */
    DT_SCAN_DELETED = 1 << 3,  /* scan: also return shadows and masked pairs, flagged */
    DT_SCAN_OVERLAY = 1 << 4,  /* scan: the MemTree alone */
    DT_SCAN_COLD = 1 << 5,     /* scan: the cold layer alone */
};

/* ---- Unique indexes ---- */

/* DT_OK with the key's owner, which may be a shadow, or DT_NOT_FOUND. An overlay entry is final:
 * the DiskTree is not read. */
dt_status dt_unique_lookup(dt_index *index, dt_bytes key, dt_owner *owner);

/* dt_unique_lookup() for each key, with the cache misses and disk reads overlapped. owners[i] is
 * meaningful where found[i] is true. Each lookup is linearizable by itself. */
dt_status dt_unique_lookup_many(dt_index *index, const dt_bytes *keys, size_t count,
                                dt_owner *owners, bool *found);

/* DT_OK: the key had no owner and now has this row. DT_DUPLICATE: `existing`, which may be NULL,
 * receives the owner, live or deleted. DT_MERGED: DT_MERGE_DELETED revived this row's shadow. */
dt_status dt_unique_insert_if_not_exists(dt_index *index, dt_bytes key, dt_row_id row_id,
                                         unsigned flags, dt_owner *existing);

/* If a lookup would give `expected`, the overlay now holds `desired`. This claims a cold key,
 * revives a shadow, or gives a deleted key to a new row. Otherwise DT_MISMATCH, or DT_NOT_FOUND
 * when the key has no owner. */
dt_status dt_unique_compare_exchange(dt_index *index, dt_bytes key, dt_owner expected,
                                     dt_owner desired);

/* Deletes a row's key by turning its live owner, in either tree, into a shadow. DT_MISMATCH:
 * another row owns it, or it is a shadow already. DT_NOT_FOUND: it has no owner. */
dt_status dt_unique_mask_as_deleted(dt_index *index, dt_bytes key, dt_row_id row_id);

/* Removes this row's shadow from the overlay, or with DT_IGNORE_MASK its live entry too. DT_OK
 * also when the overlay has no entry; DT_MISMATCH when it has any other.
 *
 * This is how a rollback is written. It is NOT how a row is deleted: it never reads the DiskTree,
 * so a cold entry below the removed one shows again. Delete with dt_unique_mask_as_deleted(). And
 * it undoes only a write that added the overlay's entry. One that changed an entry, such as the
 * delete of a row that is not cold yet, is undone with dt_unique_compare_exchange(). */
dt_status dt_unique_compare_delete(dt_index *index, dt_bytes key, dt_row_id row_id, unsigned flags);

/* ---- Non-unique indexes: each call is about the exact pair ---- */

/* A cursor over the key's live rows, in row id order: DT_OK even if there are none. The caller
 * closes it, and it behaves as that of dt_index_scan() does. */
dt_status dt_nonunique_lookup(dt_index *index, dt_bytes key, dt_cursor **cursor);

/* DT_OK with the pair's state, or DT_NOT_FOUND. */
dt_status dt_nonunique_lookup_unique(dt_index *index, dt_bytes key, dt_row_id row_id,
                                     dt_owner *owner);

/* DT_OK: the pair is new. DT_DUPLICATE: `existing`, which may be NULL, receives its state.
 * DT_MERGED: DT_MERGE_DELETED revived the masked pair. */
dt_status dt_nonunique_insert_if_not_exists(dt_index *index, dt_bytes key, dt_row_id row_id,
                                            unsigned flags, dt_owner *existing);

/* Deletes a live pair, in either tree, by masking it. DT_MISMATCH: it is masked already.
 * DT_NOT_FOUND: neither tree has it. */
dt_status dt_nonunique_mask_as_deleted(dt_index *index, dt_bytes key, dt_row_id row_id);

/* Makes a masked pair live. DT_MISMATCH: it is live in the overlay. DT_NOT_FOUND: the overlay
 * does not have it. */
dt_status dt_nonunique_mask_as_active(dt_index *index, dt_bytes key, dt_row_id row_id);

/* Removes a masked pair from the overlay, or with DT_IGNORE_MASK a live one too. DT_OK also when
 * the overlay does not have it; DT_MISMATCH when it is live there.
 *
 * This is how a rollback is written. It is NOT how a row is deleted: removing a mask uncovers the
 * cold pair below it. Delete with dt_nonunique_mask_as_deleted(), and undo that with
 * dt_nonunique_mask_as_active(), which is right whether or not the pair is cold yet. */
dt_status dt_nonunique_compare_delete(dt_index *index, dt_bytes key, dt_row_id row_id,
                                      unsigned flags);

/* ---- Scans and counts; a NULL range is everything ---- */

/* A cursor over both trees merged in order, each key or pair once. It belongs to one thread at a
 * time, and the caller closes it before the store.
 *
 * On a live index it stays valid across writes and checkpoints, its own thread's included: its
 * order is strict, and it returns every entry that was there for the whole scan. It may or may not
 * see a change made meanwhile. On a snapshot it sees exactly that instant. */
dt_status dt_index_scan(dt_index *index, const dt_range *range, unsigned flags, dt_cursor **cursor);

/* The exact number of live entries at one instant. It costs O(log n), and one cold lookup for
 * each overlay entry in the range. */
dt_status dt_index_count(dt_index *index, const dt_range *range, uint64_t *live);

/* About the number of live entries, in O(log n). The cold layer's share is exact; the overlay's is
 * extrapolated when it has more than a few dozen entries in the range. */
dt_status dt_index_estimate(dt_index *index, const dt_range *range, uint64_t *live);

/* DT_OK or DT_END. The entry's key lasts until the next call on this cursor. After an error the
 * cursor has not moved. */
dt_status dt_cursor_next(dt_cursor *cursor, dt_entry *entry);

/* The next live row ids, up to `capacity`, which must not be 0. It may return fewer before the
 * end; DT_END comes only with a count of 0. */
dt_status dt_cursor_values(dt_cursor *cursor, dt_row_id *rows, size_t capacity, size_t *count);

/* Restarts on another range with the same flags. It is cheaper than a new cursor. */
dt_status dt_cursor_seek(dt_cursor *cursor, const dt_range *range);

/* NULL is allowed. */
void dt_cursor_close(dt_cursor *cursor);

DT_END_DECLS

#endif
