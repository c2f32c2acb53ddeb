/* dualtree import: loads a CSV file into a table. It makes two passes over the rows, the first to
 * infer the columns' types and the second to load them.
 *
 *   options.c        reads the options
 *   schema.c         reads the header, and creates the table and its indexes
 *   rows.c           opens the rows for either pass, and checks their number of cells
 *   number_column.c  gathers what a column's cells say of it as a column of numbers
 *   infer_types.c    chooses the types and decimal marks from that, and warns of doubts
 *   literal_types.c  does the work of those two for --literal and --exact
 *   survey.c         the first pass, which also finds the footer and warns of odd rows
 *   convert.c        converts a cell to its column's type
 *   load.c           the second pass
 *   report.c         says what was found and converted
 *   import.c         the database, and the order of the steps */
#ifndef CLI_IMPORT_IMPORT_H
#define CLI_IMPORT_IMPORT_H

#include "cli/command/command.h"
#include "cli/csv/csv.h"

enum rules {
    RULES_USUAL,   /* a column gets the type that a person would give it */
    RULES_LITERAL, /* a type never changes a spelling */
    RULES_EXACT,   /* the file is as dump writes one */
};

/* A cell as a message shows it. */
enum { SHOWN_BYTES = 60 };
struct shown_cell {
    uint64_t line; /* 0: there is none */
    char text[SHOWN_BYTES + sizeof "..."];
};

/* What the second pass has done to a column's cells. */
struct conversions {
    unsigned forms; /* a set of enum numeral_form */
    bool has_decimal_commas, has_padding;
    const char *unit;
    uint64_t missing; /* marks that became NULL */
    struct shown_cell first_missing;
};

/* A column of the file. */
struct import_column {
    struct text name;
    bool is_unnamed;  /* the header's cell is empty */
    bool is_declared; /* a flag or the table gives its type */
    bool is_dropped;  /* it has no name and no values */
    bool is_row_id;   /* the one that dump prints for a table that has no column for it */
    bool is_mixed;    /* the table's column holds numbers, text and blobs */
    bool has_value;
    dt_column_type type;
    char decimal_mark;
    enum date_order date_order;
    unsigned date_orders; /* the one that a cell has shown, or 0 */
    size_t position;      /* in the table */
    struct conversions conversions;
    struct text bytes; /* the current cell, decoded */
};

struct import {
    const struct arguments *arguments;
    const char *path, *table;
    /* From the options: */
    enum rules rules;
    struct csv_overrides overrides;
    bool is_header_given, is_footer_given, has_own_markers;
    uint64_t footer_lines;
    dt_bytes markers[64]; /* of missing numbers */
    size_t marker_count;
    char decimal_mark;   /* zero unless it is given */
    unsigned separators; /* of thousands: a set of enum numeral_form */
    enum date_order date_order;
    /* From the file: */
    struct csv_file file;
    struct csv_dialect dialect;
    bool has_header, is_new_table;
    struct import_column *columns;
    size_t column_count;
    size_t row_width;    /* differs from that where only some lines have a trailing delimiter */
    uint64_t first_line; /* of the header, or else of the first row */
    uint64_t first_row_line;
    uint64_t rows, empty_rows;
    struct shown_cell footer;
};

static inline bool type_is_number(dt_column_type type)
{
    return type <= DT_COLUMN_REAL;
}

/* ---- options.c ---- */

extern const struct command_option IMPORT_OPTIONS[];

enum exit_code import_read_options(struct import *import);

/* Whether the cell, which has been trimmed, stands for a missing number. */
bool import_is_marker(const struct import *import, dt_bytes cell);

/* ---- schema.c ---- */

/* Names the columns, and gives them the types that flags or `table`, which may be NULL, declare. */
enum exit_code import_read_header(struct import *import, const dt_table *table);

/* Creates the table if it is new and the indexes that it lacks, and sets each column's `position`.
 */
enum exit_code import_define(struct import *import, dt_txn *txn, const dt_table **table);

/* ---- rows.c ---- */

/* A reader whose next record is the first row. */
struct csv_reader *import_open_rows(const struct import *import, const char *phase);

/* Takes the width of all rows from the first. */
void import_set_width(struct import *import, const struct csv_record *first);

/* Fails if the row has more or fewer cells than that. */
enum exit_code import_check_width(const struct import *import, const struct csv_record *record);

/* How many of a row's cells belong to columns. */
static inline size_t import_cell_count(const struct import *import)
{
    return import->row_width < import->column_count ? import->row_width : import->column_count;
}

struct shown_cell show_cell(dt_bytes cell, uint64_t line);

/* ---- survey.c ---- */

/* Counts the rows, and chooses the types, the decimal marks and the order of dates. */
enum exit_code import_survey(struct import *import);

/* ---- convert.c ---- */

/* Returns NULL, or what is wrong with the record's cell. The value lasts as long as the record. */
const char *import_convert(const struct import *import, const struct csv_record *record, size_t at,
                           dt_value *value);

/* ---- load.c ---- */

/* Defines the table and adds all rows in one transaction. */
enum exit_code import_load(struct import *import, dt_db *db);

/* ---- report.c ---- */

void import_report(const struct import *import);

/* ---- import.c ---- */

extern const struct command IMPORT_COMMAND;

#endif
