/* The front of src/sql: the SQLite module, for a program that links it rather than loads it. It
 * shows the tables of dualtree files as SQLite virtual tables, using dualtree's public API alone.
 * Each file calls only those listed before it:
 *
 * - Helpers: errors.c makes SQLite's result codes, tokens.c splits SQL text, text_forms.c prints
 *   and parses timestamps and UUIDs, values.c converts values, and file_path.c works on paths.
 * - Parsing: arguments.c reads CREATE VIRTUAL TABLE, and definitions.c tables and indexes.
 * - Files: shared_databases.c opens each once per process, shadow_table.c stores a table's path,
 *   locate_file.c decides which file that means, and file_binding.c keeps the table on it.
 * - Tables: session.c holds a connection's transaction on each file, table_access.c finds and
 *   checks a virtual table, and attach.c joins it to its table in the file.
 * - SQLite's callbacks: operand.c, plan.c and cursor.c read, update.c writes, transaction_methods.c
 *   commits, and table_lifecycle.c creates, renames and drops.
 * - functions.c and counters.c are the SQL functions, and register.c adds it all to a connection.
 *
 * internal.h declares what these files share.
 *
 * A function that returns an SQLite result code and takes `error` sets that, on failure, to text
 * that the caller frees with sqlite3_free(). */
#ifndef SQL_SQL_H
#define SQL_SQL_H

#include <dualtree.h>

#ifdef SQL_LOADABLE
#include <sqlite3ext.h>
SQLITE_EXTENSION_INIT3
#else
#include <sqlite3.h>
#endif

#include "text_forms.h"
#include "tokens.h"

/* The module's state in one SQLite connection. It lasts until that is closed. */
struct connection;

/* Adds the module and its functions to a connection. `connection` may be NULL. */
int sql_register(sqlite3 *sqlite, struct connection **connection, char **error);

/* Likewise, for a connection whose schema "main" only mirrors `db`, which comes from shared_open()
 * and outlives it. A virtual table there attaches a table of `db`, wherever its path leads by now,
 * and has no shadow table. */
int sql_register_on(sqlite3 *sqlite, dt_db *db, struct connection **connection, char **error);

/* ---- All connections of a process share one open database for each file. ---- */

/* The options count only for whoever opens it first. The last release closes it. A forked child
 * shares nothing with its parent. */
dt_status shared_open(const char *path, const dt_db_options *options, dt_db **db);
void shared_retain(dt_db *db);
dt_status shared_release(dt_db *db);

/* Gives the connection's write transaction on `db`, for a change that no virtual table's xUpdate
 * makes. SQLite must be in a transaction or a writing statement, which then commits or rolls back
 * the change with its own, savepoints included. */
int connection_join(struct connection *connection, dt_db *db, dt_txn **txn, char **error);

/* The connection's write transaction on `db`, or NULL if it has none. */
dt_txn *connection_writer(struct connection *connection, const dt_db *db);

/* ---- Definitions, parsed by SQLite. What dualtree cannot store or enforce is refused by name.
 * ---- */

/* Runs `create_table`, one CREATE TABLE statement without AS SELECT, and then the CREATE INDEX
 * statements. The indexes of PRIMARY KEY and UNIQUE are named TABLE_pkey and TABLE_COLUMN_key. */
int define_table(dt_txn *txn, const char *create_table, char *const *create_indexes,
                 size_t index_count, char **error);

/* `definition` points into the struct. */
struct index_spec {
    dt_index_definition definition;
    char name[DT_MAX_NAME_SIZE + 1], table[DT_MAX_NAME_SIZE + 1];
    dt_index_column columns[DT_MAX_INDEX_COLUMNS];
    char column_names[DT_MAX_INDEX_COLUMNS][DT_MAX_NAME_SIZE + 1];
};

/* Reads one CREATE INDEX statement about a table that the transaction sees. It creates nothing. */
int define_parse_index(dt_txn *txn, const char *create_index, struct index_spec *spec,
                       char **error);

/* Outside a transaction, builds the index while other writers go on, whatever its size. Inside
 * one, builds it as part of that transaction. */
int index_create(struct connection *connection, dt_db *db, const struct index_spec *spec,
                 const dt_progress *progress, char **error);

/* Reads one column definition, as in ALTER TABLE ADD COLUMN, and adds the column. */
int define_added_column(dt_txn *txn, const char *table, const char *column_definition,
                        char **error);

/* ---- Values ---- */

/* The type name that a column of this type has in SQL. */
const char *sql_type_name(dt_column_type type);

/* As it is, with no conversion. False: out of memory. */
bool value_from_sql(sqlite3_value *from, dt_value *value);

/* Converts as a STRICT table does, where that takes more than dualtree does by itself. The result
 * points into `from`, which it may change. What cannot be converted is left for the write to refuse
 * with the column's name. False: out of memory. */
bool value_for_column(dt_column_type type, sqlite3_value *from, dt_value *value);

/* The result code for a status, with dt_last_error() in `error`. */
int sql_failure(dt_status status, char **error);

/* Sets `error` with sqlite3_mprintf() and returns `code`. */
int sql_error(int code, char **error, const char *format, ...);

#endif
