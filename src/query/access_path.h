/* One way to reach a query's rows: the ranges of one tree that its conditions leave. The row tree
 * is treated as a unique index on the id. */
#ifndef QUERY_ACCESS_PATH_H
#define QUERY_ACCESS_PATH_H

#include "request.h"

struct path {
    const struct table_index *index; /* NULL for the row tree */
    /* The conditions on the key's first columns, which the ranges enforce: some lists, and then
     * perhaps one with bounds. */
    const struct condition *conditions[DT_MAX_INDEX_COLUMNS];
    size_t list_count, condition_count;
    const struct condition *dense_ids; /* a list that is read as one range and checked, or NULL */
    uint64_t range_count;              /* one for each combination of the lists' values */
    bool has_whole_keys;               /* each range is one key of a unique tree */
};

/* Depends on the operands, so a restart must call it again. */
void path_make(struct path *path, const struct request *request, const struct table_index *index);

bool path_enforces(const struct path *path, const struct condition *condition);

/* Whether it has at most one row, whatever the operands. */
bool path_is_single(const struct path *path);

/* Whether the tree, read forwards or else backwards, has the rows in the query's order. */
bool path_gives_order(const struct path *path, const struct request *request, bool *reverse);

/* Whether its entries hold every column that the query uses, but for some values of mixed ones. */
bool path_covers(const struct path *path, const struct request *request);

dt_index *path_tree(const struct path *path, const struct request *request, dt_store *snapshot);

/* The range with this number; they ascend in the tree's order. `sample_row` is a row whose values
 * are used for unknown lists, and may be NULL if there are none. */
dt_status path_span(const struct path *path, uint64_t number, const dt_value *sample_row,
                    dt_range_storage *storage, struct span *span);

/* The same as a key, if it has whole keys. False: it is too long for any row to have. */
bool path_key(const struct path *path, uint64_t number, dt_key *key);

#endif
