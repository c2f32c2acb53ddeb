/* Writing untrusted bytes so that they stay text: on a terminal, in JSON, in CSV, in a shell. */
#ifndef CLI_OUTPUT_ESCAPE_H
#define CLI_OUTPUT_ESCAPE_H

#include "text.h"

/* Shows control characters, bidirectional controls and invalid UTF-8 as \n, \x1b or \u202e, and
 * puts a backslash before each of the `special` characters. Returns the width on a terminal. */
size_t escape_visibly(struct text *to, dt_bytes bytes, const char *special);

/* Adds what printf would, escaped in that way, and a line feed. */
void escape_line(struct text *to, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/* A JSON string that is also safe on a terminal. Each byte of invalid UTF-8 becomes U+FFFD. */
void escape_json(struct text *to, dt_bytes bytes);

/* A field as RFC 4180 has it; an empty one is quoted too. With `guards_formulas`, an apostrophe
 * goes before what a spreadsheet would run. */
void escape_csv(struct text *to, dt_bytes bytes, bool guards_formulas, bool needs_quotes);

/* One word for a POSIX shell. */
void escape_shell(struct text *to, const char *word);

#endif
