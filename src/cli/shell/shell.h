/* dualtree sql: a shell that runs SQLite's dialect on the tables of a file.
 *
 *   shell.c            the options, and the loop that runs statements and prints their rows
 *   input.c            splits the input into statements
 *   editor.c           reads lines from a terminal, with editing and history
 *   dot_commands.c     .help, .tables, .schema and .timer
 *   ddl.c              runs the statements that change the schema: CREATE, DROP, ALTER, REINDEX
 *   create_table_as.c  runs CREATE TABLE AS SELECT
 *   parse_names.c      parses the keywords and names at the start of a statement
 *   connection.c       opens SQLite, attaches the tables, and refuses what the file cannot keep
 *   mirror.c           keeps the views and user_version of "main" in the file
 *   schema_view.c      the views that take the place of sqlite_schema and sqlite_sequence
 *   execute.c          errors, transactions and the shell's own SQL, for all of the above
 *
 * The SQLite database "main" is in memory, and holds one virtual table for each table of the file,
 * and the file's views. A change to the schema is made to both in one of SQLite's transactions, so
 * they commit and roll back together.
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
    bool runs_own_sql;               /* which the authorizer lets through */
    struct text refusal;             /* what the authorizer has denied in this statement */
    char *error;                     /* for sqlite3_free() */
    struct text unloaded_statements; /* see mirror.c */
    bool shows_time, is_leaving;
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
void shell_end_reading(struct shell *shell);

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

#define TRIGGER_REFUSAL "CREATE TRIGGER; run its statements yourself, in the same transaction"

/* Whether SQLite or the module needs this name for a table of its own. */
bool name_is_reserved(const char *name);

/* ---- parse_names.c ---- */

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

/* ---- dot_commands.c ---- */

bool dot_command_run(struct shell *shell, const char *line);

/* ---- mirror.c ---- */

/* Takes over a statement from sqlite3_mprintf(), which has no semicolon. NULL: out of memory. */
typedef void statement_consumer(void *context, char *statement);

/* The file's CREATE VIEW and PRAGMA statements. */
dt_status mirror_each_statement(dt_txn *txn, statement_consumer *each, void *context);

/* Runs them. One that fails is reported and left out. */
bool mirror_load(struct shell *shell);

/* Stores them anew from "main", if they have changed. */
bool mirror_save(struct shell *shell, dt_txn *txn);

/* Whether the file keeps the value of this pragma. */
bool mirror_has_pragma(const char *name);

/* ---- schema_view.c ---- */

#define SCHEMA_VIEW_NAME "dualtree_schema"
#define SEQUENCE_VIEW_NAME "dualtree_sequence"

/* The CREATE INDEX statements that go with a table_statement() that has the primary key. */
void schema_each_index(const dt_table *table, bool includes_automatic, statement_consumer *each,
                       void *context);

/* What sqlite_sequence has for the table, or 0. */
dt_status sequence_of(dt_txn *txn, const dt_table *table, int64_t *last_id);

/* Makes the views of those names. */
bool schema_view_create(struct shell *shell);

/* Adds the statement to `to`, with those views in place of SQLite's own tables. */
void schema_view_redirect(const char *sql, struct text *to);

/* ---- shell.c ---- */

extern const struct command SQL_COMMAND;

#endif
