/* Makes files for dualtree import, and runs it on them. */
#ifndef TESTS_CLI_IMPORTING_H
#define TESTS_CLI_IMPORTING_H

#include "command.h"

const char *file_with(const char *contents);

/* Table t, as JSON. */
const char *rows_of(const char *path);

/* Table t of a new database, as JSON. A NULL ends the flags. */
const char *imported(const char *file, const char *flag, const char *other_flag);

/* The message of an import that fails and leaves no database. */
const char *refusal(const char *file, const char *flag);

struct import_case {
    const char *contents;
    const char *flag; /* or NULL */
    const char *rows; /* as dump prints them in CSV, without ids and with | for each line's end */
    const char *said; /* a part of the report or of a warning; NULL if there is no warning */
};

void check_imports(const struct import_case *cases, size_t count);

#endif
