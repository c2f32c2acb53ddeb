/* The records of a file, one at a time, with their line numbers. */
#ifndef CLI_CSV_READER_H
#define CLI_CSV_READER_H

#include "file.h"

/* A table's columns, and its row id or a trailing delimiter. */
enum { CSV_MAX_CELLS = DT_MAX_COLUMNS + 1 };

struct csv_dialect {
    char delimiter;
    bool trims;             /* spaces outside quotes are no part of a cell */
    bool has_plain_quotes;  /* a quote is text like any other */
    bool keeps_empty_rows;  /* an empty line is a record of one cell */
    uint64_t skipped_lines; /* at the top of the file */
    off_t skipped_bytes;    /* at its end */
};

struct csv_record {
    const dt_bytes *cells; /* the first CSV_MAX_CELLS, until the next call */
    const bool *is_quoted; /* for each of them; NULL if none is */
    size_t count;
    uint64_t line, last_line; /* from 1 */
    off_t start, end;         /* in the file */
    uint64_t empty_before;    /* empty rows between the record before it and this one */
    bool may_join_rows;       /* it has several lines, and each would be as wide without quotes */
};

struct csv_reader;

/* `phase` names the work in the progress line. */
struct csv_reader *csv_reader_open(const struct csv_file *file, struct csv_dialect dialect,
                                   const char *phase);

/* The next record that has more than spaces in a cell. NULL at the end, or after a problem. */
const struct csv_record *csv_reader_next(struct csv_reader *reader);

bool csv_reader_has_problem(const struct csv_reader *reader);

/* Frees the reader. If it has met a problem, this reports it and fails. */
enum exit_code csv_reader_finish(struct csv_reader *reader);

/* Frees the reader without reporting a problem. */
void csv_reader_free(struct csv_reader *reader);

/* How many of the record's cells there are in `cells`. */
static inline size_t record_cells(const struct csv_record *record)
{
    return record->count < CSV_MAX_CELLS ? record->count : CSV_MAX_CELLS;
}

/* Its width without the empty cells at its end. */
size_t record_used_cells(const struct csv_record *record);

/* Without the spaces, tabs and no-break spaces around it. */
dt_bytes cell_trimmed(dt_bytes cell);

#endif
