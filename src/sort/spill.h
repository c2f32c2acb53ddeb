/* The sorter's temporary file: runs of ordered records, and their merge. */
#ifndef SORT_SPILL_H
#define SORT_SPILL_H

#include "io/io.h"
#include "radix.h"

struct spill;

/* The part of a budget that a spill needs while records are put. The merge uses all of it. */
size_t spill_chunk_bytes(size_t budget_bytes);

dt_status spill_create(const struct io_file *beside, size_t budget_bytes, struct spill **created);
void spill_destroy(struct spill *spill); /* NULL is allowed */

/* Announces the ordered records that are put next, by their first and last. They continue the
 * previous run if they sort after it. */
dt_status spill_begin_run(struct spill *spill, const uint8_t *first, const uint8_t *last);
dt_status spill_put(struct spill *spill, const uint8_t *record);

/* Ends the putting, and merges runs until the rest can be read together within the budget. */
dt_status spill_finish(struct spill *spill);

/* The records in order, equal ones as they were put, and then DT_END. Each lasts until the next. */
dt_status spill_next(struct spill *spill, const uint8_t **record);

#endif
