/* The front of src/sort: an external sort within a memory budget. What does not fit goes to a
 * temporary file beside the database, under checksums. A sorter belongs to one thread at a time.
 *
 *   sorter.c  collects records in memory, and decides when to spill them
 *   radix     the layout of a record, and the sort in memory
 *   spill     the temporary file: sorted runs, and their merge */
#ifndef SORT_SORT_H
#define SORT_SORT_H

#include "io/io.h"

struct sorter;

/* `beside` is the database's file, and outlives the sorter. Memory is taken as it is needed. A
 * budget too small for a few of the entries is exceeded by that much. */
dt_status sorter_create(const struct io_file *beside, size_t budget_bytes, struct sorter **sorter);
void sorter_destroy(struct sorter *sorter); /* NULL is allowed */

/* Copies an entry; keys may be of any length. After an error the sorter can only be destroyed. */
dt_status sorter_add(struct sorter *sorter, const struct full_key *full_key, dt_bytes value);

/* The entries by key and then by row, and then DT_END. The first call ends the adding. The entry
 * lasts until the next call. */
dt_status sorter_next(struct sorter *sorter, struct entry *entry);

#endif
