/* Dates and times in cells, as spreadsheets write them. */
#ifndef CLI_CSV_DATE_H
#define CLI_CSV_DATE_H

#include <dualtree.h>

/* A set of the ways to read 01/02/2024. */
enum date_order {
    DAY_FIRST = 1 << 0,
    MONTH_FIRST = 1 << 1,
    EITHER_FIRST = DAY_FIRST | MONTH_FIRST
};

/* The one order that the cell allows, as 31/01/2024 does, or else EITHER_FIRST. */
enum date_order date_order_shown(dt_bytes cell);

/* Returns NULL, or what is wrong with the cell. */
const char *date_parse(dt_bytes cell, enum date_order order, int64_t *microseconds);

#endif
