/* Indexes that queries build for themselves. */
#ifndef QUERY_AUTO_INDEX_H
#define QUERY_AUTO_INDEX_H

#include "plan.h"

/* An index that a query lacks. It points into itself and into the request's table. */
struct missing_index {
    struct table_index index;
    char name[DT_MAX_NAME_SIZE + 1];
};

/* Whether queries in this transaction may build indexes at all. */
bool auto_index_is_allowed(const dt_txn *txn);

/* Whether the plan, which has its estimates, reads all of a large table for want of an index that
 * can be built, or has been since `version`. */
bool auto_index_find_missing(struct missing_index *missing, const struct plan *plan,
                             const struct request *request, const struct version *version);

/* Builds the index unless it exists. Returns a reference to a version that has it and just the rows
 * of `version`, or NULL. A build that fails only warns, since a scan can still answer. */
struct version *auto_index_build(const struct missing_index *missing, const struct request *request,
                                 const struct version *version);

#endif
