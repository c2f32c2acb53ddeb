/* Giving rows their ids. With the write lock. */
#ifndef TABLE_ROW_OPS_H
#define TABLE_ROW_OPS_H

#include "schema.h"

/* What is known of a row tree's highest id. Zero for `tree_id` is nothing. */
struct highest_id {
    uint64_t tree_id;
    struct id_bound {
        enum { BOUND_UNKNOWN, BOUND_NO_ROWS, BOUND_KNOWN } state;
        int64_t id;
    } now, before; /* `before` holds again if the highest row is deleted */
};

dt_status highest_row_id(dt_txn *txn, const struct table *table, struct id_bound *highest);

/* One more than the highest. */
dt_status id_after(const struct table *table, struct id_bound highest, int64_t *id);

#endif
