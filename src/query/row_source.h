/* The rows that pass a request's conditions, as a plan finds them.
 *
 * An index is read in strict order, so one full key in it tells which rows have been dealt with. If
 * it turns out damaged, the table is scanned for the rows whose keys lie beyond that one. */
#ifndef QUERY_ROW_SOURCE_H
#define QUERY_ROW_SOURCE_H

#include "plan.h"
#include "range_scan.h"
#include "transient_index.h"

/* The rows of an intersection's second index, as one hashed bit each. It lets a few others through,
 * which the conditions then drop, and so it fits any budget. */
struct row_filter {
    struct buffer bits;
    unsigned shift; /* from a hash to a bit's number; 0 while there is no row filter */
};

struct source {
    struct request *request;
    const struct version *version;
    const struct condition **checks; /* the conditions that the path does not enforce */
    size_t check_count;
    uint64_t used_columns, checked_columns; /* by column_bit() */
    uint64_t unwanted_rows; /* of those to come, the first this many need only be counted */
    bool is_ordered;        /* the rows to come are in the request's order */
    bool is_covering;
    struct row_filter row_filter;
    struct buffer row;                   /* fetched for an index entry */
    const struct entry *run;             /* the start of the range scan's run */
    const struct table_index *abandoned; /* the index that the table stands in for, or NULL */
    bool has_passed, passed_in_reverse;
    /* Over all runs: the rows that failed a check, and how often the plan's path was taken. */
    uint64_t rejected_rows, path_runs;
    uint64_t build_threshold; /* of `rejected_rows`, at which to think of a transient index */
    uint64_t path_cost;       /* the rows that a run had rejected on average by then */
    struct transient_index *transient;
    bool reads_transient; /* in this run */
    struct range_scan range_scan;
    struct full_key_copy passed; /* the last entry that has been dealt with */
    uint8_t scratch[DT_MAX_KEY_SIZE];
};

/* `checks` has room for each of the request's conditions. */
void source_init(struct source *source, struct request *request, const struct condition **checks);
void source_free(struct source *source);

dt_status source_start(struct source *source, const struct version *version,
                       const struct plan *plan);

/* Puts the next row in the request's slots, or gives DT_END. DT_MISMATCH: no row yet, as the source
 * has just fallen back to the table, which may have changed `is_ordered`. */
dt_status source_next(struct source *source);

/* Describes an index entry that has no row, and returns DT_MISMATCH. */
dt_status refuse_missing_row(int64_t id);

#endif
