/* A suite measures some rows of the report. A new one is a file, a declaration here and a place in
 * the list in main.c. */
#ifndef BENCH_SUITE_H
#define BENCH_SUITE_H

#include "results.h"
#include "shapes.h"

/* The large data sets have this many times the entries asked for. */
#define LARGE_FACTOR 10

/* The command line. A list is comma-separated names; NULL stands for all. */
struct options {
    const char *suites, *engines, *shapes, *workloads;
    const char *directory, *chart;
    size_t entries, rounds;
};

struct suite {
    const char *name, *description;
    /* Runs once for each chosen shape from first_shape to last_shape. */
    void (*run)(const struct options *options, enum shape_id shape, struct results *results);
    enum shape_id first_shape, last_shape;
};

extern const struct suite core_suite, guards_suite, overlay_suite, writers_suite, latency_suite,
    disk_suite, memory_suite, growth_suite, scale_suite, scatter_suite, uuids_suite, deletes_suite,
    tables_suite, sql_suite, plans_suite;

/* Whether a list of the options includes the name. */
bool chosen(const char *list, const char *name);

/* The memory suite runs this program again as `bench --memory-child DIRECTORY BUDGET_BYTES`. */
#define MEMORY_CHILD_FLAG "--memory-child"
void memory_child(const char *directory, size_t budget_bytes);

/* The names that --workloads takes, by number; NULL past the last. */
const char *workload_name(size_t number);

#endif
