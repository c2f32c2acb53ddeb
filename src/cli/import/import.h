/* dualtree import: loads a CSV file into a table. It makes two passes over the rows, the first to
 * infer the columns' types and the second to load them.
 *
 *   import.c       the options, the order of the steps, and the final report
 *   schema.c       reads the header, and creates the table and its indexes
 *   rows.c         opens the rows for either pass, and checks their number of cells
 *   infer_types.c  the first pass
 *   convert.c      converts a cell to its column's type
 *   load.c         the second pass */
#ifndef CLI_IMPORT_IMPORT_H
#define CLI_IMPORT_IMPORT_H

#include "cli/command/command.h"
#include "cli/csv/csv.h"

/* What the first pass has seen in a column's cells. It starts as all zero. */
struct column_stats {
    bool has_value;
    bool needs_text, needs_real, exceeds_real;
    bool has_point, has_comma;
    bool has_unambiguous_mark;        /* one that cannot be a thousands separator */
    bool has_padding, mixes_decimals; /* 1.10, and 1.25 beside 1.5 */
    size_t decimals;
    unsigned date_orders; /* the date_order that a cell has shown, or 0 */
};

/* A column of the file. */
struct import_column {
    struct text name;
    bool is_unnamed;  /* the header's cell is empty */
    bool is_declared; /* a flag or the table gives its type */
    bool is_dropped;  /* it has no name and no values */
    dt_column_type type;
    enum date_order date_order;
    size_t position; /* in the table */
    struct column_stats stats;
    struct text blob; /* the current cell, decoded */
};

struct import {
    const struct arguments *arguments;
    const char *path, *table;
    struct csv_file file;
    struct csv_dialect dialect;
    bool has_header;
    char decimal_mark; /* zero until it is given or inferred */
    enum date_order date_order;
    bool is_new_table;
    struct import_column *columns;
    size_t column_count;
    uint64_t first_line; /* of the header, or else of the first row */
    uint64_t rows, empty_rows;
};

/* ---- schema.c ---- */

/* Names the columns, and gives them the types that flags or `table`, which may be NULL, declare. */
enum exit_code import_read_header(struct import *import, const dt_table *table);

/* Creates the table if it is new and the indexes that it lacks, and sets each column's `position`.
 */
enum exit_code import_define(struct import *import, dt_txn *txn, const dt_table **table);

/* ---- rows.c ---- */

/* A reader whose next record is the first row. */
struct csv_reader *import_open_rows(const struct import *import, const char *phase);

/* Fails if the row has more or fewer cells than the file has columns. */
enum exit_code import_check_width(const struct import *import, const struct csv_record *record);

/* ---- infer_types.c ---- */

/* Chooses the types, the decimal mark and the order of dates. */
enum exit_code import_infer_types(struct import *import);

/* ---- convert.c ---- */

/* Returns NULL, or what is wrong with the cell. The value lasts as long as the cell. */
const char *import_convert(struct import_column *column, char decimal_mark, dt_bytes cell,
                           dt_value *value);

/* ---- load.c ---- */

/* Defines the table and adds all rows in one transaction. */
enum exit_code import_load(struct import *import, dt_db *db);

/* ---- import.c ---- */

extern const struct command IMPORT_COMMAND;

#endif
