/* An existing table database or bare store, open for the length of one command. */
#ifndef CLI_COMMAND_DATABASE_H
#define CLI_COMMAND_DATABASE_H

#include "arguments.h"

/* Either `store` or `db` is set. */
struct database {
    const char *path;
    dt_store *store;
    dt_db *db;
    dt_txn *reader; /* with `db`, if it is open for reading */
};

typedef enum exit_code database_work(const struct arguments *arguments,
                                     const struct database *database);

/* Opens the file that the first operand names, does the work, and closes it. Warnings from the
 * library are printed. One that comes after the open makes the outcome FAILURE. */
enum exit_code database_use(const struct arguments *arguments, dt_txn_mode mode,
                            database_work *work);

/* For dt_db_options.warn. The context is NULL, or an atomic_bool that it sets. */
void print_warning(void *has_warned, const char *message);

/* As report_status(), and after damage it says what to run next. */
enum exit_code report_file_status(const char *path, dt_status status);

/* Adds "dualtree COMMAND PATH OPERAND" as a shell takes it. `operand` may be NULL. */
void format_command(struct text *to, const char *command, const char *path, const char *operand);

/* As dt_index_open(), whatever the index's kind. */
dt_status store_open_index(dt_store *store, const char *name, dt_index **index);

const char *index_state_name(dt_index_state state);

#endif
