/* Cuts a stream into SQL statements. It reads nothing past a statement's semicolon, so whoever
 * writes the stream may wait for the answer. */
#ifndef CLI_SHELL_INPUT_H
#define CLI_SHELL_INPUT_H

#include "cli/output/output.h"
#include "editor.h"

struct sql_input {
    FILE *stream;
    struct editor *editor; /* reads in its place at a terminal; otherwise NULL */
    const char *line;      /* what is left of the editor's */
    bool has_ended;
    uint64_t lines_read;
    struct text statement; /* without the blanks and comments before it */
    uint64_t first_line;   /* of the statement, from 1 */
};

enum input_outcome { INPUT_STATEMENT, INPUT_END, INPUT_FAILED /* and has said why */ };

/* The last statement needs no semicolon. One that starts with a dot ends with its line. At a
 * terminal, Ctrl-C drops the statement so far. */
enum input_outcome sql_input_next(struct sql_input *input);

#endif
