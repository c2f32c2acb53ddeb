/* A wholesaler's database in the shape of TPC-H, and statements on it. The data and the wording are
 * our own, so the figures are no TPC-H results. Money is in cents, so that sums are exact. */
#ifndef BENCH_WAREHOUSE_H
#define BENCH_WAREHOUSE_H

#include "util.h"

struct warehouse_table {
    const char *name, *columns;
    const char *count;  /* of its rows, from :orders */
    const char *values; /* of row i; pick(i, salt, n) is a number from 0 to n - 1 */
};

struct warehouse_index {
    const char *table, *name, *columns;
};

/* ?1 is an order's id, and another in each run. */
struct statement {
    const char *title, *sql;
};

/* Each list ends with an element that is all zero. */
extern const struct warehouse_table WAREHOUSE_TABLES[];
extern const struct warehouse_index WAREHOUSE_INDEXES[];
extern const struct statement ANALYTIC_QUERIES[], EVERYDAY_STATEMENTS[];

#endif
