#include "results.h"

#include <stdlib.h>
#include <string.h>

static bool same_measure(const struct measure *a, const struct measure *b)
{
    return strcmp(a->suite, b->suite) == 0 && strcmp(a->title, b->title) == 0 &&
           strcmp(a->shape, b->shape) == 0;
}

/* The series' place, or the number of series if it has none. */
static size_t place_of(const struct row *row, const char *name)
{
    size_t place = 0;
    while (place < row->series_count && strcmp(row->series[place].name, name) != 0)
        place++;
    return place;
}

void results_add(struct results *results, const struct measure *measure, const char *series,
                 double sample)
{
    struct row **link = &results->first;
    while (*link && !same_measure(&(*link)->measure, measure))
        link = &(*link)->next;
    if (!*link) {
        *link = allocate(1, sizeof **link);
        (*link)->measure = *measure;
    }
    struct row *row = *link;
    size_t place = place_of(row, series);
    if (place == MAX_SERIES || row->series[place].count == MAX_ROUNDS)
        fail("too many samples of \"%s\"", measure->title);
    if (place == row->series_count)
        row->series[row->series_count++].name = series;
    row->series[place].samples[row->series[place].count++] = sample;
}

const struct row *results_find(const struct results *results, const struct measure *measure)
{
    const struct row *row = results->first;
    while (row && !same_measure(&row->measure, measure))
        row = row->next;
    return row;
}

void results_free(struct results *results)
{
    while (results->first) {
        struct row *row = results->first;
        results->first = row->next;
        free(row);
    }
}

const struct series *row_series(const struct row *row, const char *name)
{
    size_t place = place_of(row, name);
    return place < row->series_count ? &row->series[place] : NULL;
}

bool row_figure(const struct row *row, double *figure)
{
    const char *against = row->measure.against;
    const struct series *ours = row_series(row, OURS);
    const struct series *other = against ? row_series(row, against) : NULL;
    if (!ours || (against && !other))
        return false;
    *figure = series_quantile(ours, 0.5) / (other ? series_quantile(other, 0.5) : 1);
    return true;
}

bool goal_is_met(const struct measure *measure, double figure)
{
    return measure->lower_is_better ? figure <= measure->goal : figure >= measure->goal;
}

double series_quantile(const struct series *series, double fraction)
{
    struct series copy = *series;
    return quantile(copy.samples, copy.count, fraction);
}
