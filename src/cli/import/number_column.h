/* What a column's cells say of it as a column of numbers. 3,505 is one number with a decimal point
 * and another with a decimal comma, so the column is read both ways until a cell rules one out. */
#ifndef CLI_IMPORT_NUMBER_COLUMN_H
#define CLI_IMPORT_NUMBER_COLUMN_H

#include "import.h"

/* Why a column that has numbers stays text, or might be meant as text. */
enum obstacle_kind {
    OBSTACLE_NO_NUMBER,
    OBSTACLE_OTHER_MARK,
    OBSTACLE_UNSETTLED_MARK,
    OBSTACLE_LEADING_ZERO,
    OBSTACLE_PHONE_NUMBER,
    OBSTACLE_CODE,
    OBSTACLE_GROUPED_CODE,
    OBSTACLE_VERSION,
    OBSTACLE_DIGITS,
    OBSTACLE_CURRENCIES,
    OBSTACLE_PERCENT,
    /* Doubts only: */
    OBSTACLE_NEGATIVE,
    OBSTACLE_LIST,
    OBSTACLE_ODD_MARK,
};

struct obstacle {
    enum obstacle_kind kind;
    struct shown_cell cell; /* its line is 0 if there is none */
};

/* The spellings that a column has had of numbers that could be versions. */
struct versions {
    bool are_ruled_out;
    uint64_t *slots;
    size_t count;
    struct shown_cell repeat; /* such as 1.10 after 1.1 */
};

enum { WITH_POINT, WITH_COMMA, READINGS };

struct reading {
    struct obstacle misfit;    /* the first cell that is no number */
    struct obstacle loss;      /* the first that is more than its value */
    struct obstacle doubt;     /* the first that is taken for a number, and may be none */
    struct shown_cell large;   /* the first integer that no real holds */
    struct shown_cell grouped; /* the first number, while all look like 612 345 678 */
    size_t grouped_digits;
    bool has_no_address; /* some number does not look like 10.100.200.101 */
    bool needs_real, has_fraction;
    bool has_bare_integer; /* with neither mark */
    bool has_no_day_count; /* a number is no spreadsheet's count of days to a recent date */
    const char *unit;
    struct versions versions;
    /* To tell a row of totals: */
    double sum, last;
    uint64_t addends, last_line;
};

/* It starts as all zero. */
struct number_column {
    struct reading readings[READINGS];
    struct shown_cell ambiguous; /* the first cell whose two readings differ */
    uint64_t numbers, others;    /* estimates, once the others far outnumber the numbers */
    uint64_t skipped;
};

void number_column_add(struct number_column *column, const struct import *import, dt_bytes cell,
                       uint64_t line);

static inline bool reading_fits(const struct reading *reading)
{
    return reading->misfit.cell.line == 0;
}

static inline bool is_mostly_numbers(const struct number_column *column)
{
    return column->numbers > 0 && column->numbers >= column->others;
}

/* The first thing that keeps the column from being read so, which may be nothing. */
struct obstacle reading_obstacle(const struct reading *reading);

/* Whether the number on this line is the sum of at least so many above it. */
bool number_column_ends_with_sum(const struct number_column *column, uint64_t line,
                                 uint64_t addends);

void number_column_free(struct number_column *column);

#endif
