/* What the steps of dualtree import share. It reads the header, surveys all rows to choose the
 * types, and then reads them again to load them. */
#ifndef CLI_IMPORT_IMPORT_H
#define CLI_IMPORT_IMPORT_H

#include "cli/command/command.h"
#include "cli/csv/csv.h"

/* What the survey has seen in a column's cells. All zero is nothing. */
struct column_stats {
    bool has_value;
    bool needs_text, needs_real, exceeds_real;
    bool has_point, has_comma;
    bool has_unambiguous_mark;        /* one that cannot set off thousands */
    bool has_padding, mixes_decimals; /* 1.10, and 1.25 beside 1.5 */
    size_t decimals;
    unsigned date_orders; /* that some cell demands */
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
    char decimal_mark; /* zero until it is settled */
    enum date_order date_order;
    bool is_new_table;
    struct import_column *columns;
    size_t column_count;
    uint64_t first_line; /* of the header, or else of the first row */
    uint64_t rows, empty_rows;
};

/* ---- import_schema.c ---- */

/* Names the columns, and gives them the types that flags or `table`, which may be NULL, declare. */
enum exit_code import_read_header(struct import *import, const dt_table *table);

/* Creates the table if it is new and the indexes that it lacks, and places the columns. */
enum exit_code import_define(struct import *import, dt_txn *txn, const dt_table **table);

/* ---- import_infer_types.c ---- */

/* A reader whose next record is the first row. */
struct csv_reader *import_open_rows(const struct import *import, const char *phase);

/* Fails for a ragged row. */
enum exit_code import_check_width(const struct import *import, const struct csv_record *record);

/* Settles the types, the decimal mark and the order of dates. */
enum exit_code import_infer_types(struct import *import);

/* ---- import_convert.c ---- */

/* Returns NULL, or what is wrong with the cell. The value lasts as long as the cell. */
const char *import_convert(struct import_column *column, char decimal_mark, dt_bytes cell,
                           dt_value *value);

/* ---- import_load.c ---- */

/* Defines the table and adds all rows in one transaction. */
enum exit_code import_load(struct import *import, dt_db *db);

extern const struct command IMPORT_COMMAND;

#endif
