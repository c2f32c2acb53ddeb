/* How many entries a path has, from the trees' own counts. */
#ifndef QUERY_ESTIMATE_H
#define QUERY_ESTIMATE_H

#include "access_path.h"

/* DT_MISMATCH: the path's index is damaged, as dt_last_error() says. It may overwrite the
 * request's slots. */
dt_status estimate_path(const struct path *path, struct request *request, dt_store *snapshot,
                        double *entries);

/* The share of the rows that pass a condition, where no tree can tell. */
double guess_share(const struct condition *condition);

/* The rows that an unknown value of the condition's column has, judged by the table's first rows.
 * It overwrites the request's slots. */
double sample_rows_per_value(const struct condition *condition, struct request *request,
                             dt_store *snapshot, double table_rows);

#endif
