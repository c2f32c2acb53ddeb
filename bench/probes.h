/* The questions that the read workloads ask, with their right answers. */
#ifndef BENCH_PROBES_H
#define BENCH_PROBES_H

#include "dataset.h"
#include "digest.h"

#define RANGE_ENTRIES 100

struct probes {
    struct list hits, misses;
    struct list starts;     /* the first key of a range; if non-unique, a key to list the rows of */
    struct digest *answers; /* one for each start */
    struct digest all_entries, all_rows;
};

struct probes probes_create(const struct dataset *data);

/* A view of one of `parts` equal parts, which is not freed. Each call advances `turn`, so that a
 * pass does not find the last one's nodes in a cache. */
struct probes probes_next_part(const struct probes *all, size_t parts, size_t *turn);

void probes_free(struct probes *probes);

#endif
