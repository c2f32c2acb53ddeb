/* dualtree sql: a shell that runs SQLite's dialect on the tables of a file.
 *
 *   shell.c            the options, and the loop that runs statements and prints their rows
 *   input.c            splits the input into statements
 *   ddl.c              runs the statements that change the schema: CREATE, DROP, ALTER, REINDEX
 *   create_table_as.c  runs CREATE TABLE AS SELECT
 *   parse_names.c      parses the keywords and names at the start of a statement
 *   connection.c       opens SQLite, attaches the tables, and refuses what the file cannot keep
 *   schema_view.c      the view that takes the place of sqlite_schema
 *   execute.c          errors, transactions and the shell's own SQL, for all of the above
 *
 * The SQLite database "main" is in memory, and holds nothing but one virtual table for each table
 * of the file. A change to the schema is made to both in one of SQLite's transactions, so they
 * commit and roll back together.
 *
 * A function that returns bool and takes the shell sets its `error` when it returns false. */
#ifndef CLI_SHELL_SHELL_H
#define CLI_SHELL_SHELL_H

#include "cli/command/command.h"
#include "cli/output/output.h"
#include "sql/sql.h"

struct shell {
    const char *path;
    dt_db *db;
    bool is_read_only;
    sqlite3 *sqlite;
    struct connection *connection;
    bool runs_own_sql;   /* which the authorizer lets through */
    struct text refusal; /* what the authorizer has denied in this statement */
    char *error;         /* for sqlite3_free() */
};

/* ---- execute.c ---- */

/* Sets `error`. Takes the formats of sqlite3_mprintf(), as shell_execute() does. Returns false. */
bool shell_fail(struct shell *shell, const char *format, ...);

/* Each says whether a call into the library or SQLite has succeeded. */
bool shell_check(struct shell *shell, dt_status status);
bool shell_check_sqlite(struct shell *shell, int result);

/* Runs SQL of our own. */
bool shell_execute(struct shell *shell, const char *format, ...);

/* Gives a transaction that sees what the next statement would. End it with shell_end_reading(). */
bool shell_begin_reading(struct shell *shell, dt_txn **txn);
void shell_end_reading(struct shell *shell, dt_txn *txn);

/* Keeps all that the work does to the file and to SQLite, or none. It is part of the open
 * transaction if there is one. */
typedef bool shell_work(void *context, dt_txn *txn);
bool shell_atomically(struct shell *shell, shell_work *work, void *context);

/* ---- connection.c ---- */

/* Opens SQLite on `db`, with all the tables. Call shell_disconnect() even if this fails. */
bool shell_connect(struct shell *shell);
void shell_disconnect(struct shell *shell);

/* Creates the virtual table through which SQLite reaches this table of the file. */
bool shell_attach(struct shell *shell, const char *table);

/* Whether SQLite or the module needs this name for a table of its own. */
bool name_is_reserved(const char *name);

/* ---- parse_names.c ---- */

/* Moves `sql` past these keywords, which single spaces separate, if they all come next. */
bool accept_words(const char **sql, const char *words);

struct sql_name {
    char text[DT_MAX_NAME_SIZE + 2]; /* an overlong name is cut, but stays over the limit */
    enum { UNQUALIFIED, IN_MAIN, ELSEWHERE } schema;
};

/* Moves `sql` past [schema.]name. False: no name comes next. */
bool accept_name(const char **sql, struct sql_name *name);

/* Whether SQLite would take the name for something that is not in the file, such as a TEMP table.
 */
bool name_is_outside_file(struct shell *shell, const struct sql_name *name, const char *type);

/* ---- ddl.c ---- */

enum ddl_outcome { DDL_DONE, DDL_FAILED, DDL_LEFT_TO_SQLITE };

/* Runs the statement if it is one that changes the file's schema. */
enum ddl_outcome ddl_run(struct shell *shell, const char *sql);

/* ---- create_table_as.c ---- */

/* CREATE TABLE name AS select */
bool create_table_as(struct shell *shell, const char *name, const char *select);

/* ---- schema_view.c ---- */

#define SCHEMA_VIEW_NAME "dualtree_schema"

/* Makes the view of that name, which lists the file's tables and indexes. */
bool schema_view_create(struct shell *shell);

/* Adds the statement to `to`, with that view in place of sqlite_master and sqlite_schema. */
void schema_view_redirect(const char *sql, struct text *to);

/* ---- shell.c ---- */

extern const struct command SQL_COMMAND;

#endif
