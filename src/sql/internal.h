/* The types and functions that the files of src/sql share. sql.h says what each folder does. */
#ifndef SQL_INTERNAL_H
#define SQL_INTERNAL_H

#include "sql.h"

/* Returns from the calling function on any result code but SQLITE_OK. */
#define SQL_TRY(call)              \
    do {                           \
        const int tried_ = (call); \
        if (tried_ != SQLITE_OK)   \
            return tried_;         \
    } while (0)

/* One connection's use of one file. */
struct session {
    struct session *next;
    struct connection *connection;
    size_t references; /* one for each table, for a writer and for an anchor */
    dt_db *db;
    const char *read_only_cause; /* see shared_read_only_cause() */
    dt_txn *writer;
    dt_txn *reader; /* while it is reading and has no writer */
    size_t cursor_count;
    enum hold {
        HOLD_NONE,
        HOLD_ANCHORED, /* it reads until SQLite's transaction ends, and has a reference for that */
        HOLD_UNANCHORED, /* it has read in a transaction whose end it will not hear of */
    } hold;
    bool has_read;         /* in this transaction or these statements, and so: */
    uint64_t data_version; /* what it has seen, which a write must still find */
    /* A new query sees the same rows as an old one unless the first has grown, or the table's place
     * in the second. */
    uint64_t generation, write_counts[64];
    struct scan *parked_scans; /* see read/scan.h */
    /* SQLite's number for each of the writer's savepoints. The first stands for all older ones. */
    int *savepoints;
    size_t savepoint_count, savepoint_capacity;
};

/* See insert_returning(). */
struct returning_cache {
    const sqlite3_stmt *statement;
    const struct virtual_table *table;
    sqlite3_int64 total_changes;
    const char *clause;
};

struct connection {
    sqlite3 *sqlite;
    struct session *sessions;
    struct virtual_table *last_planned; /* valid only right after preparing a statement */
    bool has_listener;                  /* a listener has joined the transaction */
    bool writes_attached;      /* the transaction has a virtual table outside main and temp */
    bool lacks_anchor;         /* it may be missing, as after PRAGMA temp_store */
    bool avoids_text_equality; /* a statement is being planned again; see read/predicates.c */
    struct returning_cache returning;
    int innermost_savepoint; /* -1 if there is none */
    size_t references;       /* one for each module and function */
    unsigned fork_count;     /* of the process that it belongs to */
    dt_db *main_db;          /* see sql_register_on(); otherwise NULL */
    char *initial_folder;    /* the working directory at its start, if there was one */
    struct search_result *search_results;
    struct binding *bindings; /* the newest first */
};

/* Where a virtual table's file is. */
struct location {
    char *argument; /* as CREATE gave it */
    char *path;     /* absolute */
    uint64_t identity;
    bool has_identity;
    bool is_recorded;  /* or else the path comes from a search */
    bool is_uncertain; /* the search may have found another folder's file */
};

struct virtual_table {
    sqlite3_vtab base;
    struct connection *connection;
    struct session *session; /* NULL in the listener, and while the table's data is gone */
    struct location location;
    dt_db_options options;
    char *schema, *sql_name;
    char *declaration; /* the columns that SQLite was given; it takes them only once */
    char *name;        /* of the table in the dualtree file */
    uint64_t id;
    bool owns_data; /* it was made with its columns, so dropping it drops them */
    bool is_read_only;
    bool has_other_columns; /* the file's columns differ from `declaration` */
    bool follows_name;      /* `name` is `sql_name`, as no argument gives another */
    bool text_is_utf8;      /* or else SQLite orders text in another way than the file does */
    size_t column_count;
    dt_column *columns;                   /* only their types and flags */
    dt_value *row_scratch;                /* room for one row, */
    char (*text_scratch)[TEXT_FORM_SIZE]; /* and for the text of its numbers */
    struct evaluator *evaluator;          /* made when a write first needs it, as are the links */
    struct column_links *links;
    uint64_t links_generation;
};

static inline uint64_t *table_write_count(const struct virtual_table *table)
{
    return &table->session->write_counts[table->id % 64];
}

/* ---- file/shared_databases.c ---- */

/* How many forks lie between the process that loaded the module and this one. */
unsigned fork_count(void);

/* Like shared_open(), but opens a file that the user may not write read-only, as SQLite does. */
dt_status shared_open_as_permitted(const char *path, const dt_db_options *options, dt_db **db);

/* Why that opened `db` read-only, or NULL if it did not. The text lasts as long as `db`. */
const char *shared_read_only_cause(const dt_db *db);

/* Whether `path` still leads to the file that `db` has open. */
bool shared_is_at(const dt_db *db, const char *path);

/* ---- transaction/session.c ---- */

/* Fails in a forked child that has inherited the connection. */
int connection_need_own_process(const struct connection *connection, char **error);

/* Takes over a reference to `db`, also if it fails. */
int session_open(struct connection *connection, dt_db *db, struct session **session);
void session_release(struct session *session);
int session_need_writable(const struct session *session, char **error);
int session_writer(struct session *session, dt_txn **txn, char **error);

/* The writer, or else a reader that lasts until session_end_idle_reader() finds nothing reading. */
int session_reader(struct session *session, dt_txn **txn, char **error);
void session_end_idle_reader(struct session *session);

/* A statement reads rows from the first call to the second. */
int session_begin_reading(struct session *session, char **error);
void session_end_reading(struct session *session);

/* For xBegin, after which the table hears the end of the transaction. */
int session_join(struct session *session, char **error);

/* The connection's write transaction on `db`, or NULL if it has none. */
dt_txn *connection_writer(struct connection *connection, const dt_db *db);

/* SQLite makes these calls for each of the tables in a transaction, so all but the first of each do
 * nothing. */
int connection_commit(struct connection *connection, char **error);
void connection_end(struct connection *connection); /* rolls back what is not committed */
int connection_savepoint(struct connection *connection, int number, char **error);
void connection_release(struct connection *connection, int number);
void connection_rollback_to(struct connection *connection, int number);

/* The destructor of each module and function. The last call frees the connection. */
void connection_unreference(void *context);

/* ---- transaction/anchor.c ---- */

#define LISTENER_NAME "dualtree_transaction"
#define ANCHOR_NAME "dualtree_anchor"

/* Creates the anchor if it is missing. That changes the schema, which a running statement may not
 * survive, so it waits for none to be running unless the caller knows that it `is_safe`. */
void anchor_create(struct connection *connection, bool is_safe);

/* Whether a failure to create or use the anchor would only recur, as under an authorizer. */
static inline bool anchor_is_refused(int result)
{
    return result == SQLITE_ERROR || result == SQLITE_AUTH || result == SQLITE_READONLY;
}

/* Each brings a listener into SQLite's transaction. The first writes to no database but "temp". */
int anchor_for_reading(struct connection *connection, char **error);
int anchor_for_writing(struct connection *connection, char **error);

/* ---- transaction/host_lock.c ---- */

/* Takes the locks that SQLite will need to commit its own files. */
int host_lock_for_commit(struct connection *connection, char **error);

/* ---- transaction/transaction_methods.c ---- */

/* Gives a module the methods that pass SQLite's transaction on. Its tables are virtual_tables. */
void module_add_transactions(sqlite3_module *module);
void listener_module_fill(sqlite3_module *module);
void anchor_module_fill(sqlite3_module *module);

/* ---- file/locate_file.c. Each works on the table's `location`. ---- */

/* Resolves the argument against the working directory. */
int location_resolve(struct virtual_table *table, char **error);
int location_record(const struct virtual_table *table, char **error);

/* Takes the path and identity from the record, if there is one, and the declaration too if the
 * table has none yet. */
int location_read(struct virtual_table *table, char **error);

/* Finds a path unless one is recorded. Keep the result once the table has been found there. */
int location_search(struct virtual_table *table, char **error);
int location_keep_search(const struct virtual_table *table);
void search_results_free(struct search_result *search_results);

/* Names the table's schema: the path of SQLite's file, or the schema's name if it has no file. */
const char *location_schema_key(const struct virtual_table *table);

/* ---- file/file_binding.c ---- */

/* The path to open: the table's own, unless a symbolic link in it has been pointed away from the
 * file that the table is bound to. It lasts until a binding is added. */
const char *binding_path(const struct virtual_table *table);

/* SQLITE_NOTFOUND: `db`, just opened at `path`, is not the file that the table is bound to. */
int binding_check(const struct virtual_table *table, const dt_db *db, const char *path,
                  char **error);

/* Binds the table to the file at `path`, which it has opened. */
int binding_add(const struct virtual_table *table, const char *path, char **error);

/* The old name stays bound as well, in case the rename is rolled back. */
int binding_rename(const struct virtual_table *table, const char *new_name, char **error);
void bindings_free(struct connection *connection);

/* ---- table/table_access.c ---- */

/* The table's definition, if the transaction sees the table that was attached. */
int table_definition(struct virtual_table *table, dt_txn *txn, const dt_table **definition);

int table_need_writable(struct virtual_table *table, char **error);

/* The dualtree virtual table with that name in SQL. */
int table_by_name(struct connection *connection, const char *name, struct virtual_table **table,
                  char **error);

/* The xDisconnect of a table that owns nothing. */
int free_table(sqlite3_vtab *base);

/* ---- table/attach.c ---- */

struct arguments;

/* For xCreate and xConnect. Each leaves the table with a declaration. */
int attach_on_create(struct virtual_table *table, const struct arguments *arguments, char **error);
int attach_on_connect(struct virtual_table *table, const struct arguments *arguments, char **error);

/* Opens the table's file if need be. Call it before any use of the table's session. */
int table_need_data(struct virtual_table *table);

/* Also frees all that the table has made for its session. */
void table_end_session(struct virtual_table *table);

/* For a drop: gives the table a session on the file that its path leads to now, whatever columns it
 * has there. SQLITE_NOTFOUND: the data is gone. */
int table_find_data(struct virtual_table *table);

/* The database given to sql_register_on(), if the table is in it. Otherwise NULL. */
dt_db *table_fixed_database(const struct virtual_table *table);

/* ---- definition/definitions.c ---- */

/* What table_declaration() would give for the table that `create_table` makes. */
int define_declaration(const char *create_table, char **declaration, char **error);

/* Whether the table has the columns, constraints and unique indexes that these statements define.
 */
int define_matches(const dt_table *table, const char *create_table, char *const *create_indexes,
                   size_t index_count, char **error);

/* ---- definition/schema_text.c. NULL: out of memory. ---- */

/* "CREATE TABLE name(...)" with the columns' types and collations, and NOT NULL or else CHECK. */
char *table_declaration(const char *name, const dt_table *definition);
char *table_with_checks(const char *name, const dt_table *definition);

/* ---- table/table_lifecycle.c ---- */

void table_module_fill(sqlite3_module *module);

/* Lets SQLite protect the shadow tables from edits. That costs a pass over the schema for each
 * table that it loads. */
void module_add_shadow_tables(sqlite3_module *module);

/* ---- read/cursor.c, write/update.c, functions.c, counters.c ---- */

void module_add_reading(sqlite3_module *module);
int table_update(sqlite3_vtab *base, int count, sqlite3_value **arguments, sqlite3_int64 *row_id);
int functions_register(struct connection *connection);
void counters_module_fill(sqlite3_module *module);

/* ---- values.c ---- */

/* Adds the collations of TIMESTAMP and UUID columns. */
int collations_register(sqlite3 *sqlite);

/* A database in memory that has those. Close it even if this fails. */
int private_connection_open(sqlite3 **sqlite);

/* DT_COLLATE_DEFAULT for one that dualtree lacks. */
dt_collation collation_of_name(const char *name);

/* value_from_sql(), with a number in place of text that spells one. */
bool value_as_number(sqlite3_value *from, dt_value *value);

/* Replaces a column's value by what SQL reads there: NULL, DT_INT, DT_DOUBLE, DT_TEXT or DT_BYTES.
 * The next two take such values. False: it is out of SQL's range. */
bool value_to_sql(const dt_column *column, dt_value *value, char room[TEXT_FORM_SIZE]);
bool values_are_identical(const dt_value *a, const dt_value *b);
int value_bind(sqlite3_stmt *statement, int parameter, const dt_value *value);

/* False: it is out of SQL's range. */
bool value_to_result(sqlite3_context *context, const dt_column *column, const dt_value *stored);

static inline bool type_is_numeric(dt_column_type type)
{
    return type <= DT_COLUMN_BOOLEAN;
}

#endif
