/* The entries of a path, range after range. */
#ifndef QUERY_RANGE_SCAN_H
#define QUERY_RANGE_SCAN_H

#include "access_path.h"

/* Only the fields before `path` need to be zero at first. */
struct range_scan {
    const struct entry *next, *end; /* what is left of the run */
    dt_cursor *cursor;              /* made when a range first needs it */
    struct buffer row;              /* of `found`, in the row tree */
    struct path path;
    dt_index *tree;
    bool reverse, is_in_range;
    uint64_t ranges_begun;
    struct entry found; /* the run of a whole key */
    dt_range_storage keys;
};

void range_scan_start(struct range_scan *scan, const struct request *request, dt_store *snapshot,
                      const struct table_index *index, bool reverse);

/* Begins again, for conditions that have the same number of values as before. */
static inline void range_scan_rewind(struct range_scan *scan)
{
    scan->is_in_range = false;
    scan->ranges_begun = 0;
    scan->next = scan->end = NULL;
}

/* Replaces the run by the next one, which is not empty, or gives DT_END. */
dt_status range_scan_advance(struct range_scan *scan);

void range_scan_free(struct range_scan *scan);

#endif
