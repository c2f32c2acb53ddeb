/* The results as text and as a chart. */
#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include "results.h"

/* Prints one suite's rows as a Markdown table. */
void report_suite(const struct results *results, const char *suite);

/* Prints how many goals were met. */
void report_summary(const struct results *results);

/* Writes an SVG bar chart of the suite's ratios against one peer. False, with nothing written, if
 * there are none. */
bool report_chart(const struct results *results, const char *suite, const char *peer,
                  const char *path);

#endif
