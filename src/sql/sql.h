/* The front of src/sql: the SQLite module, for a program that links it rather than loads it. It
 * shows the tables of dualtree files as SQLite virtual tables, using dualtree's public API alone.
 *
 * - errors.c makes SQLite's result codes, and values.c converts values.
 * - text/ reads and writes SQL text, and finds that of the running statement.
 * - definition/ turns SQL's definitions into tables and indexes and back, and evaluates CHECKs.
 * - file/ decides which file a virtual table means, and opens each file once per process.
 * - transaction/ holds a connection's transaction on each file, and keeps it in step with SQLite's.
 * - table/ creates, attaches, renames and drops virtual tables.
 * - read/ plans and runs scans, and write/ inserts, updates and deletes.
 * - functions.c and counters.c are the SQL functions, and register.c adds it all to a connection.
 *
 * internal.h declares what several of these folders share.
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

#include "sql/text/text_forms.h"
#include "sql/text/tokens.h"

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

/* Gives the transaction that the connection's next statement would read `db` in. In one of SQLite's
 * transactions it counts as a read. connection_end_reading() must follow, unless it fails. */
int connection_begin_reading(struct connection *connection, dt_db *db, dt_txn **txn, char **error);
void connection_end_reading(struct connection *connection, const dt_db *db);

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

/* Refuses to drop the data of this virtual table if a foreign key would have to be checked. */
int table_allow_drop(struct connection *connection, const char *name, dt_txn *txn, char **error);

/* ---- Values ---- */

static inline bool column_is_mixed(const dt_column *column)
{
    return column->type == DT_COLUMN_ANY || (column->flags & DT_NUMERIC);
}

/* The names of the type and the collation that a column has in SQL. The type's may be empty. */
const char *sql_type_name(const dt_column *column);
const char *sql_collation_name(const dt_column *column);

/* As it is, with no conversion. False: out of memory. */
bool value_from_sql(sqlite3_value *from, dt_value *value);

/* Converts as SQLite's tables do, where that takes more than dualtree does by itself. The result
 * points into `from` or `room`. What cannot be converted is left for the write to refuse with the
 * column's name. False: out of memory. */
bool value_for_column(const dt_column *column, sqlite3_value *from, dt_value *value,
                      char room[TEXT_FORM_SIZE]);

/* Appends SQL that gives exactly this value of the column. False: it is out of SQL's range, and has
 * been written as a bare number. */
bool literal_append(sqlite3_str *to, const dt_column *column, dt_value value);

/* ---- Definitions as SQL. Each statement is for sqlite3_free(), and NULL is out of memory. ---- */

/* The position of the column with that name, or the number of columns. */
size_t column_position(const dt_table *table, const char *name);

/* The index that a PRIMARY KEY has made, or NULL. */
const dt_index_definition *table_primary_key(const dt_table *table);

/* With no index but `primary_key`, which may be NULL. */
char *table_statement(const dt_table *table, const dt_index_definition *primary_key);
char *index_statement(const char *table, const dt_index_definition *index);

/* ---- An evaluator works out a table's CHECK constraints and computed defaults. It has a private
 * SQLite connection, so an expression from the file calls none of the application's functions. ----
 */

struct evaluator;

/* Does nothing if `evaluator` has one for this declaration already. */
int evaluator_open(const dt_table *definition, struct evaluator **evaluator, char **error);
void evaluator_close(struct evaluator *evaluator); /* NULL is allowed */

/* Whether the declaration has any CHECK. */
bool evaluator_has_checks(const struct evaluator *evaluator);

/* `row` has a value for each column, as the table takes it. SQLITE_CONSTRAINT_CHECK: it fails. */
int evaluator_check(struct evaluator *evaluator, const dt_table *definition, const dt_row *row,
                    char **error);

/* The value lasts until the next call for that column. */
int evaluator_default(struct evaluator *evaluator, const dt_table *definition, size_t column,
                      sqlite3_value **value, char **error);

/* ---- Errors ---- */

/* The result code for a status, with dt_last_error() in `error`. */
int sql_failure(dt_status status, char **error);

/* Sets `error` with sqlite3_mprintf() and returns `code`. */
int sql_error(int code, char **error, const char *format, ...);

#endif
