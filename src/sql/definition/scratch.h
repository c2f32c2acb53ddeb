/* Reading definitions. SQLite runs them in a scratch database, whose pragmas then say what they
 * mean. */
#ifndef SQL_SCRATCH_H
#define SQL_SCRATCH_H

#include "sql/internal.h"

struct scratch {
    sqlite3 *sqlite;
    char **error;
    char *table; /* the one that is being defined */
    char *declaration;
    bool is_strict;
    dt_table definition; /* of that table, or of the one that is being indexed */
    dt_column columns[DT_MAX_COLUMNS];
    char default_texts[DT_MAX_COLUMNS][TEXT_FORM_SIZE];
    sqlite3_value *owned[2 * DT_MAX_COLUMNS]; /* their names and defaults */
    size_t owned_count;
};

/* Close it even if this fails. The second returns `result`. */
int scratch_open(char **error, struct scratch **scratch);
int scratch_close(struct scratch *scratch, int result);

int scratch_refuse(const struct scratch *scratch, const char *what);

typedef int row_reader(struct scratch *scratch, sqlite3_stmt *row, void *context);

/* Runs exactly one statement, with `parameter` as its ?1 if it has one. `read` may be NULL. */
int scratch_run(struct scratch *scratch, const char *sql, const char *parameter, row_reader *read,
                void *context);
int scratch_run_and_free(struct scratch *scratch, char *sql, row_reader *read, void *context);

/* Empty for NULL. */
const char *text_at(sqlite3_stmt *row, int column);

/* Runs the statement, and fills in `definition`. */
int scratch_read_table(struct scratch *scratch, const char *create_table);

/* Gives each index's name, uniqueness, origin, whether it is partial, and its table. */
extern const char INDEXES_QUERY[];

/* Reads a row of that query into a struct index_spec. */
int scratch_read_index(struct scratch *scratch, sqlite3_stmt *row, void *context);

#endif
