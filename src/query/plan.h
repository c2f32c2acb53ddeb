/* Choosing how to run a request. */
#ifndef QUERY_PLAN_H
#define QUERY_PLAN_H

#include "access_path.h"

enum plan_reason {
    REASON_ASKED,       /* the query said so */
    REASON_ONE_ROW,     /* a whole unique key */
    REASON_CHEAPEST,    /* by the estimates */
    REASON_UNSELECTIVE, /* a scan, as `rejected` matches too many rows */
    REASON_UNUSABLE,    /* a scan, as `rejected` is damaged or still being built */
    REASON_NO_INDEX,    /* a scan, as no index has the columns */
    REASON_EVERY_ROW,   /* a scan, with nothing for an index to do */
};

struct plan {
    const struct table_index *index;    /* NULL for the row tree */
    const struct table_index *second;   /* fills the row filter for `index`, or NULL */
    const struct table_index *rejected; /* the index that a scan does not use, or NULL */
    enum plan_reason reason;
    bool at_most_one, ordered, reverse, covering;
    /* Estimates. Unless they were asked for, only a choice that needs them makes them. */
    double table_rows, entries, rejected_entries, rows, cost;
};

dt_status plan_make(struct plan *plan, struct request *request, const struct version *version,
                    bool wants_estimates);

/* What the plan would be with an index made for the request, which has no tree to count yet. */
void plan_assume_index(struct plan *plan, const struct request *request, dt_db *db,
                       const struct table_index *index);

#endif
