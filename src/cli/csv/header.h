/* Whether a file's first record names its columns, judged by the records below it. */
#ifndef CLI_CSV_HEADER_H
#define CLI_CSV_HEADER_H

#include "reader.h"

enum cell_kind { CELL_EMPTY, CELL_NUMBER, CELL_DATE, CELL_WORDS, CELL_KINDS };

/* A mark for a missing number counts as empty, and a time as a date. */
enum cell_kind cell_kind_of(dt_bytes cell);

enum first_record {
    FIRST_HAS_ONLY_WORDS, /* as have the columns, so it is taken for the header */
    FIRST_IS_HEADER,
    FIRST_IS_LIKELY_HEADER, /* though it has numbers */
    FIRST_IS_ROW,
    FIRST_IS_UNCLEAR,
};

enum first_record csv_judge_first_record(const struct csv_file *file, struct csv_dialect dialect);

#endif
