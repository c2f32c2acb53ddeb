/* What dumping a bare store and dumping a table database share. */
#ifndef CLI_DUMP_H
#define CLI_DUMP_H

#include "cli/command/command.h"

enum side { LOWER, UPPER, SIDES };

struct dump {
    const struct arguments *arguments;
    const struct database *database;
    const char *name;
    struct dump_bound {
        dt_bound_kind kind;
        const char *option, *key; /* as typed */
    } bounds[SIDES];
    bool reverse;
    uint64_t limit, count; /* of rows: at most, and so far */
    struct result *result;
    bool shows_progress;
};

/* ---- dump_store.c and dump_tables.c ---- */

enum exit_code dump_store(struct dump *dump);
enum exit_code dump_tables(struct dump *dump);

/* ---- dump_sql.c ---- */

enum exit_code dump_sql(const struct arguments *arguments, const struct database *database);

/* ---- dump_output.c ---- */

/* Begins the result. DT_END: no row is wanted. */
dt_status dump_begin(struct dump *dump, const char *const *names, size_t column_count);

/* DT_OK to go on, DT_END if no more rows are wanted, or DT_ERR_CANCELLED. */
dt_status dump_row(struct dump *dump, const dt_value *values);

/* `status` is what ended the rows: DT_OK, DT_END or an error. */
enum exit_code dump_end(struct dump *dump, dt_status status);

enum exit_code refuse_bound(const struct dump *dump, enum side side, const char *problem);

#endif
