/* Putting a request's rows in its order, within the sort budget: in a heap if only the first few
 * are wanted, and in the external sorter if those outgrow the budget or all are wanted. */
#ifndef QUERY_ORDER_BY_H
#define QUERY_ORDER_BY_H

#include "request.h"

struct sort {
    const struct request *request;
    dt_db *db;
    uint64_t wanted;
    struct kept_row **heap; /* the last in order is on top, until sort_next() sorts it */
    size_t heap_count, heap_capacity, heap_bytes;
    size_t handed_out;
    struct sorter *sorter;
    struct buffer key, values, folded; /* of the row being added */
};

/* `sort` is all zero or has been used before. Only the first `wanted` rows will be asked for. */
void sort_start(struct sort *sort, const struct request *request, dt_db *db, uint64_t wanted);
void sort_free(struct sort *sort);

/* Adds the row that is in the request's slots and output. */
dt_status sort_add(struct sort *sort);

/* Puts the next row in the request's output, or gives DT_END. The first call ends the adding. */
dt_status sort_next(struct sort *sort, int64_t *id);

#endif
