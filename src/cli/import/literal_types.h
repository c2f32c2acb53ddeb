/* The types under --literal and --exact, where a type never changes a spelling. */
#ifndef CLI_IMPORT_LITERAL_TYPES_H
#define CLI_IMPORT_LITERAL_TYPES_H

#include "import.h"

/* What the first pass has seen in a column's cells. It starts as all zero. */
struct column_stats {
    bool needs_text, needs_real, exceeds_real;
    bool has_point, has_comma;
    bool has_unambiguous_mark;        /* one that cannot be a thousands separator */
    bool has_padding, mixes_decimals; /* 1.10, and 1.25 beside 1.5 */
    size_t decimals;
};

void column_stats_add(struct column_stats *stats, const struct import_column *column,
                      dt_bytes cell);

/* Takes the stats of each column. It fails if the decimal mark is in doubt. */
enum exit_code choose_literal_types(struct import *import, const struct column_stats *stats);

#endif
