/* Everything that the command prints. Nothing here uses a database, so the library's callbacks may
 * print. Each file calls only those above it:
 *
 *   exit_code.h   the exit codes
 *   allocation.c  ends the program when memory runs out
 *   text.c        a growing string
 *   escape.c      makes untrusted bytes safe for a terminal, JSON, CSV or a shell
 *   value.c       formats a value as text
 *   progress.c    the progress line, and Ctrl-C
 *   message.c     errors and warnings, on standard error
 *   grid.c        aligns the columns of the table format
 *   output.c      results on standard output, in bounded memory; it is declared below */
#ifndef CLI_OUTPUT_OUTPUT_H
#define CLI_OUTPUT_OUTPUT_H

#include "allocation.h"
#include "escape.h"
#include "exit_code.h"
#include "message.h"
#include "progress.h"
#include "text.h"
#include "value.h"

enum format { FORMAT_TABLE, FORMAT_CSV, FORMAT_JSON };

struct style {
    enum format format;
    bool guards_formulas; /* in CSV */
    bool is_script;       /* --format sql, which is not a format of results */
};

struct result;

/* There is at least one column. The names need only last for the call. */
struct result *result_begin(struct style style, const char *const *names, size_t column_count);

/* Says that a column holds values of several types. CSV then quotes its text where that could be
 * read as a number or a blob. */
void result_set_mixed(struct result *result, size_t column);

/* Takes one value for each column. False: standard output has failed, so stop. */
bool result_add_row(struct result *result, const dt_value *values);

/* Flushes and frees the result. Unless it `is_whole`, JSON gets no closing bracket, so that no
 * parser takes a part for the whole. */
void result_end(struct result *result, bool is_whole);

struct field {
    const char *name;
    dt_value value;
};

/* A result of one row. In the table format it has a line for each field. */
void output_record(struct style style, const struct field *fields, size_t count);

/* One escaped line for people. */
void output_line(const char *format, ...) PRINTF_LIKE(1);

/* Writes our own text as it is, and empties it. */
void output_text(struct text *text);

/* Closes standard output. Returns `code`, or FAILURE if any write to it has failed. */
enum exit_code output_close(enum exit_code code);

#endif
