/* Giving rows their ids. With the write lock.
 *
 * A DT_AUTOINCREMENT table has a floor in the catalog, which no deleted row's id is above. Only a
 * delete above it moves it, so inserts pay nothing. */
#ifndef TABLE_ROW_IDS_H
#define TABLE_ROW_IDS_H

#include "schema.h"

/* What is known of a row tree's ids. Zero for `tree_id` is nothing. */
struct highest_id {
    uint64_t tree_id;
    struct id_bound {
        enum { BOUND_UNKNOWN, BOUND_NO_ROWS, BOUND_KNOWN } state;
        int64_t id;
    } now, before, floor; /* `before` holds again if the highest row is deleted */
};

static inline bool id_is_above(struct id_bound bound, int64_t id)
{
    return bound.state == BOUND_NO_ROWS || (bound.state == BOUND_KNOWN && id > bound.id);
}

dt_status highest_row_id(dt_txn *txn, const struct table *table, struct id_bound *highest);

/* What an assigned id must be above: the highest, or the floor if that is higher. */
dt_status last_row_id(dt_txn *txn, const struct table *table, struct id_bound *last);

/* One more than `last`. */
dt_status id_after(const struct table *table, struct id_bound last, int64_t *id);

/* Call it before each change to the row tree. A failure aborts the transaction. */
dt_status row_ids_note(dt_txn *txn, const struct table *table, int64_t id,
                       enum known_change change);

/* Call one before all of a table's rows go. The floor stays if the table does. */
dt_status row_ids_note_clear(dt_txn *txn, const struct table *table);
dt_status row_ids_note_drop(dt_txn *txn, const struct table *table);

#endif
