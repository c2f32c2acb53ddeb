/* The read workloads. Each checks every answer that it gets. */
#ifndef BENCH_WORKLOADS_H
#define BENCH_WORKLOADS_H

#include "probes.h"
#include "subject.h"

enum workload_id { HIT, HIT_TWO_THREADS, MISS, MANY, RANGE, SCAN, ROWS, KEY_ROWS, WORKLOAD_COUNT };

struct workload {
    const char *name, *title, *unit;
    bool unique, nonunique; /* the kinds of index that it runs on */
    /* One pass over the probes. Returns the number of operations. */
    size_t (*pass)(const struct subject *subject, const struct probes *probes);
    double goals[GOAL_SHAPES]; /* times LMDB's rate; 0 for none */
};

extern const struct workload workloads[WORKLOAD_COUNT];

bool workload_suits(const struct workload *workload, dt_index_kind kind);

/* Brings all the data into the engine's cache. */
void warm_up(const struct subject *subject, const struct probes *probes);

/* Operations a second, over as many parts of the probes as a steady figure needs. */
double workload_rate(const struct workload *workload, struct subject *subject,
                     const struct probes *probes);

/* Looks up one entry that must be there. */
void expect_hit(const struct subject *subject, void *reader, dt_bytes key, dt_row_id row);

#endif
