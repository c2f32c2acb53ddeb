/* The samples of a run, by row of the report. */
#ifndef BENCH_RESULTS_H
#define BENCH_RESULTS_H

#include "util.h"

#define MAX_ROUNDS 99
#define MAX_SERIES 8

/* The series that a row's goal is about. */
#define OURS "dualtree"

/* What a row measures. The suite, title and shape identify it. All texts outlive the results. */
struct measure {
    const char *suite, *title, *shape, *unit;
    const char *against;  /* the series that ours is divided by; NULL to judge ours by itself */
    double goal;          /* 0 for none */
    bool lower_is_better; /* the goal is a ceiling */
};

struct series {
    const char *name;
    double samples[MAX_ROUNDS];
    size_t count;
};

struct row {
    struct measure measure;
    struct series series[MAX_SERIES];
    size_t series_count;
    struct row *next;
};

/* Starts as all zero. The rows are in the order of their first samples. */
struct results {
    struct row *first;
};

void results_add(struct results *results, const struct measure *measure, const char *series,
                 double sample);

/* NULL if nothing was added for it. */
const struct row *results_find(const struct results *results, const struct measure *measure);

void results_free(struct results *results);

/* NULL if the row has no series of that name. */
const struct series *row_series(const struct row *row, const char *name);

/* The figure that the goal is about: our median, over the other's if the row names one. False if
 * a series that it needs was not measured. */
bool row_figure(const struct row *row, double *figure);

bool goal_is_met(const struct measure *measure, double figure);

double series_quantile(const struct series *series, double fraction);

#endif
