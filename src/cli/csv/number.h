/* Decimal numbers in cells: how they are spelled, and whether a type can hold them unchanged. */
#ifndef CLI_CSV_NUMBER_H
#define CLI_CSV_NUMBER_H

#include <dualtree.h>

/* Its value is `digits` times ten to the `power`, unless it `is_long`. */
struct number {
    dt_bytes text;
    uint64_t digits;
    int power;
    size_t whole, decimals; /* digits before and after the mark */
    char mark;              /* '.', ',' or zero */
    bool is_negative, has_plus, has_exponent;
    bool has_leading_zero; /* as in 007 and 01.5 */
    bool may_be_code;      /* as in 12E3 */
    bool is_long;          /* it has more digits than `digits` can hold */
    bool is_plain;         /* as a program prints one: not 007, +1, -0, .5 or 1e5 */
    bool may_be_grouping;  /* as in 1,234, where the mark could be a thousands separator */
};

/* False unless the whole cell is a number, with either mark. */
bool number_scan(dt_bytes cell, struct number *number);

/* False if it has a mark or an exponent, or is out of range. */
bool number_as_integer(const struct number *number, int64_t *integer);

/* The nearest double. Returns whether that, printed with as many digits, is the number again. */
bool number_as_real(const struct number *number, double *real);

/* The same answer without the double, which is often quicker. */
bool number_fits_real(const struct number *number);

#endif
