/* The records of a file, one at a time, with their line numbers. */
#ifndef CLI_CSV_READER_H
#define CLI_CSV_READER_H

#include "file.h"

struct csv_dialect {
    char delimiter;
    bool trims;             /* spaces outside quotes are no part of a cell */
    uint64_t skipped_lines; /* at the top of the file */
};

struct csv_record {
    const dt_bytes *cells; /* the first DT_MAX_COLUMNS, until the next call */
    size_t count;
    uint64_t line;         /* where it begins, from 1 */
    uint64_t empty_before; /* empty rows between the record before it and this one */
};

struct csv_reader;

/* `phase` names the work in the progress line. */
struct csv_reader *csv_reader_open(const struct csv_file *file, struct csv_dialect dialect,
                                   const char *phase);

/* The next record that has more than spaces in a cell. NULL at the end, or after a problem. */
const struct csv_record *csv_reader_next(struct csv_reader *reader);

/* Frees the reader. If it has met a problem, this reports it and fails. */
enum exit_code csv_reader_finish(struct csv_reader *reader);

/* Frees the reader without reporting a problem. */
void csv_reader_free(struct csv_reader *reader);

/* Without the spaces, tabs and no-break spaces around it. */
dt_bytes cell_trimmed(dt_bytes cell);

#endif
