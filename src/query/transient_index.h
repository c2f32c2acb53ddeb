/* A transient index: the ids of a table's rows by the hash of the columns on which a request has an
 * equality. It serves one version of the table, and takes no more memory than the sort budget. */
#ifndef QUERY_TRANSIENT_INDEX_H
#define QUERY_TRANSIENT_INDEX_H

#include "request.h"

struct transient_index;

/* It overwrites the request's slots. */
dt_status transient_index_build(const struct request *request, const struct version *version,
                                struct transient_index **built);
void transient_index_destroy(struct transient_index *index); /* NULL is allowed */

/* Goes to the rows that may have the request's present operands, which must be able to match.
 * Returns about how many there are, or 0 for up to a few hundred. */
uint64_t transient_index_seek(struct transient_index *index, const struct request *request);

/* Those rows' ids in ascending order, and then DT_END. A few may have other values. */
dt_status transient_index_next(struct transient_index *index, int64_t *id);

#endif
