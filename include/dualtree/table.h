/* Tables, their indexes and their rows.
 *
 * Tables and indexes are named by 1 to DT_MAX_NAME_SIZE bytes, as are a table's columns. Names are
 * kept as written and compared without regard to ASCII case. An unknown table or index gives
 * DT_ERR_INVALID, except where a function says DT_NOT_FOUND. A change through a reader gives
 * DT_ERR_READONLY. Changes to the schema are part of their transaction, like any others.
 *
 * Any thread may call the functions that take a dt_db. A transaction or a load belongs to one
 * thread at a time. A write can give the statuses that db.h lists for all writes. */
#ifndef DUALTREE_TABLE_H
#define DUALTREE_TABLE_H

#include <dualtree/db.h>
#include <dualtree/key.h>

DT_BEGIN_DECLS

/* Past each of these, and for an index key that encodes to over DT_MAX_KEY_SIZE: DT_ERR_TOO_BIG. */
#define DT_MAX_ROW_SIZE (16 << 20) /* bytes of text and blobs in one row */
#define DT_MAX_COLUMNS 1024
#define DT_MAX_TABLE_INDEXES 64
#define DT_MAX_INDEX_COLUMNS 32

/* Beside each, the type of its values. A number of another type is taken if it converts exactly.
 * Anything else gives DT_ERR_INVALID with the column's name. */
typedef enum {
    DT_COLUMN_INTEGER,   /* DT_INT */
    DT_COLUMN_UNSIGNED,  /* DT_UINT */
    DT_COLUMN_REAL,      /* DT_DOUBLE; -0.0 is stored as 0.0, and NaN is refused */
    DT_COLUMN_BOOLEAN,   /* DT_BOOL */
    DT_COLUMN_TIMESTAMP, /* DT_INT: microseconds since 1970-01-01 00:00 UTC */
    DT_COLUMN_TEXT,      /* DT_TEXT, ordered by its bytes */
    DT_COLUMN_BLOB,      /* DT_BYTES */
    DT_COLUMN_UUID,      /* DT_UUID */
    /* DT_INT, DT_DOUBLE, DT_TEXT or DT_BYTES. Such a column is "mixed". Its order is numbers by
     * value, then text, then blobs. */
    DT_COLUMN_ANY,
} dt_column_type;

enum {
    DT_NOT_NULL = 1 << 0,
    DT_ROW_ID = 1 << 1, /* this integer column is the row id; writing NULL to it assigns one */
    /* For a REAL, TEXT or ANY column, which is then mixed: its values compare as dt_numeric() of
     * them. A REAL one stores every number that a double holds exactly as DT_DOUBLE. */
    DT_NUMERIC = 1 << 2,
    DT_NOCASE = 1 << 3,        /* its collation is DT_COLLATE_NOCASE */
    DT_RTRIM = 1 << 4,         /* its collation is DT_COLLATE_RTRIM */
    DT_AUTOINCREMENT = 1 << 5, /* with DT_ROW_ID: the id of a deleted row is not assigned again */
    DT_NO_DEFAULT = 1 << 6,    /* an insert that leaves it out gives DT_ERR_INVALID */
};

/* How text compares, in predicates, orders and indexes, unique ones included. */
typedef enum {
    DT_COLLATE_DEFAULT, /* as the column's flags say */
    DT_COLLATE_BINARY,  /* by its bytes */
    DT_COLLATE_NOCASE,  /* with ASCII capitals as small letters, and after a zero byte by length */
    DT_COLLATE_RTRIM,   /* without the spaces at its end */
    DT_COLLATE_NUMERIC, /* for a predicate alone: as if the column had DT_NUMERIC */
} dt_collation;

/* The value under SQLite's NUMERIC affinity. Text that spells a decimal number gives that number,
 * and a whole double in the range of DT_INT gives that integer. Anything else stays as it is. */
dt_value dt_numeric(dt_value value);

/* Frozen, as dt_index_definition is: it can gain only flags. */
typedef struct {
    const char *name;
    dt_column_type type;
    unsigned flags;
    dt_value default_value; /* all zero is NULL */
} dt_column;

typedef struct {
    const char *name;
    bool descending;
} dt_index_column;

enum {
    DT_INDEX_UNIQUE = 1 << 0,    /* no two rows agree in all its columns; NULLs never collide */
    DT_INDEX_AUTOMATIC = 1 << 1, /* a query made it */
};

/* An index's flag that gives one of its first DT_MAX_COLLATED_COLUMNS columns a collation. */
#define DT_MAX_COLLATED_COLUMNS 12
#define DT_INDEX_COLLATE(position, collation) ((unsigned)(collation) << (8 + 2 * (position)))

static inline dt_collation dt_index_collation(unsigned flags, size_t position)
{
    return (dt_collation)(position < DT_MAX_COLLATED_COLUMNS ? flags >> (8 + 2 * position) & 3 : 0);
}

typedef struct {
    const char *name; /* no two indexes of a database share one */
    const dt_index_column *columns;
    size_t column_count;
    unsigned flags;
} dt_index_definition;

typedef enum {
    DT_INDEX_READY,
    DT_INDEX_BUILDING,
    /* Queries go around it until it is rebuilt. If it is unique, a write that it would have to
     * check gives DT_ERR_CORRUPT. */
    DT_INDEX_DAMAGED,
} dt_index_state;

/* The library owns the two structs below and may add fields to their ends, so it hands out
 * pointers. They last until the transaction ends, changes the schema or rolls back. */

typedef struct {
    dt_index_definition definition;
    const char *table;
    uint64_t id;
    int64_t created; /* as a timestamp column has it */
    dt_index_state state;
} dt_table_index;

typedef struct {
    const char *name;
    uint64_t id; /* it stays through a rename */
    const dt_column *columns;
    size_t column_count;
    const dt_table_index *const *indexes; /* in order of creation */
    size_t index_count;
    const char *declaration; /* NULL unless dt_table_declare() has given it one */
    unsigned flags;          /* likewise */
} dt_table;

/* "integer", "timestamp" and so on, or "unknown". The text is static. */
const char *dt_column_type_name(dt_column_type type);

/* ---- Tables ---- */

/* DT_DUPLICATE: the name is taken. */
dt_status dt_table_create(dt_txn *txn, const char *name, const dt_column *columns, size_t count);
dt_status dt_table_rename(dt_txn *txn, const char *name, const char *new_name);

/* Both take constant time, and the space comes back with the next checkpoint. Dropping takes the
 * table's indexes with it. */
dt_status dt_table_drop(dt_txn *txn, const char *name);
dt_status dt_table_clear(dt_txn *txn, const char *name);

/* Rewrites no row: those that exist read as having the default. So a NOT NULL column needs one,
 * unless the table is empty. DT_DUPLICATE: the table has a column of that name. */
dt_status dt_table_add_column(dt_txn *txn, const char *table, const dt_column *column);

enum {
    /* The declaration has constraints that the library cannot evaluate, such as SQL's CHECK. So an
     * insert, an update or a load without DT_CHECKED gives DT_ERR_INVALID. */
    DT_TABLE_NEEDS_CHECK = 1 << 0,
};

/* Stores text and DT_TABLE_* flags with a table, in place of those that it has. The library does
 * not read the text, which may be NULL. The SQL module keeps the table's definition there. */
dt_status dt_table_declare(dt_txn *txn, const char *table, const char *declaration, unsigned flags);

/* The id that the next assigned one follows: the table's highest, or 0 if it is empty. With
 * DT_AUTOINCREMENT it is the highest that the table has ever had, and at least 0. */
dt_status dt_table_last_id(dt_txn *txn, const char *table, int64_t *id);

/* Makes a DT_AUTOINCREMENT table forget its deleted rows, and assign only ids above `id`. */
dt_status dt_table_set_last_id(dt_txn *txn, const char *table, int64_t id);

/* DT_NOT_FOUND: no such table. */
dt_status dt_table_find(dt_txn *txn, const char *name, const dt_table **table);

/* The tables in order of name, from position 0, and then DT_END. */
dt_status dt_table_at(dt_txn *txn, size_t position, const dt_table **table);

/* The exact number of rows, without reading those that are cold. */
dt_status dt_table_count(dt_txn *txn, const char *table, uint64_t *rows);

/* ---- Indexes ---- */

/* Builds an index beside readers and writers, who wait only for a short catch-up at the end. It
 * sorts within the sort budget, and returns when the index is ready, as a commit. If it fails, is
 * cancelled or is cut short by a crash, nothing of it is left. `progress` may be NULL.
 * DT_DUPLICATE: the name is taken, or two rows collide in a unique index (see dt_last_conflict()).
 * DT_ERR_CANCELLED: `progress` said to stop.
 * DT_ERR_BUSY: as for dt_txn_begin(), at any of the times that it needs the write lock; the index
 * is then listed as building until that writer ends. Or the table was dropped, or was cleared or
 * bulk loaded again and again. */
dt_status dt_db_build_index(dt_db *db, const char *table, const dt_index_definition *index,
                            const dt_progress *progress);

/* Builds an index anew from its rows, in the same way. The old one serves until then. */
dt_status dt_db_rebuild_index(dt_db *db, const char *index, const dt_progress *progress);

/* Creates an index as part of a transaction. The table may be of any size, but other writers wait,
 * and for a large one dt_db_build_index() is quicker. DT_DUPLICATE is as for dt_db_build_index().
 */
dt_status dt_table_add_index(dt_txn *txn, const char *table, const dt_index_definition *index);

/* The space comes back with the next checkpoint. */
dt_status dt_table_drop_index(dt_txn *txn, const char *index);

/* DT_NOT_FOUND: no such index. */
dt_status dt_table_find_index(dt_txn *txn, const char *name, const dt_table_index **index);

/* ---- Rows ---- */

/* Values in the order of the table's columns. A write may give fewer than there are columns: the
 * rest take their defaults in an insert, and stay as they are in an update. */
typedef struct {
    int64_t id;
    const dt_value *values;
    size_t count;
} dt_row;

enum {
    DT_WITH_ID = 1 << 0, /* use the row's `id`; a DT_ROW_ID column's value does the same */
    DT_REPLACE = 1 << 1, /* first delete every row that has the id or one of the unique keys */
    DT_CHECKED = 1 << 2, /* the caller has checked the row against the table's declaration */
};

/* Without an id the row gets one more than dt_table_last_id(). `id` receives it, and may be NULL.
 * DT_DUPLICATE: the id or a unique key is taken; see dt_last_conflict(). */
dt_status dt_row_insert(dt_txn *txn, const char *table, const dt_row *row, unsigned flags,
                        int64_t *id);

/* Changes row `id`, and only the indexes whose columns change. If `row` has another id, the row
 * moves there. DT_NOT_FOUND: no such row. DT_DUPLICATE: as for an insert. */
dt_status dt_row_update(dt_txn *txn, const char *table, int64_t id, const dt_row *row,
                        unsigned flags);

/* DT_NOT_FOUND: no such row. */
dt_status dt_row_delete(dt_txn *txn, const char *table, int64_t id);

/* DT_OK or DT_NOT_FOUND. The values last until the transaction ends, changes the schema, rolls back
 * or fetches another row; they may be passed to a write. */
dt_status dt_row_get(dt_txn *txn, const char *table, int64_t id, dt_row *row);

/* What this thread's last DT_DUPLICATE from a row, a build or a load was about. The library may add
 * fields to its end. */
typedef struct {
    const char *index; /* empty if it was the row id, and NULL if it was a name */
    int64_t row_id;    /* the row that was refused */
    int64_t other_row_id;
} dt_conflict;

/* It lasts until the thread's next call into the library. */
const dt_conflict *dt_last_conflict(void);

/* ---- Bulk loads ---- */

typedef struct dt_load dt_load;

/* Begins adding any number of rows to a table, within the sort budget and without the log. On DT_OK
 * the load owns the writer's transaction: what that has done so far, such as creating the table and
 * its indexes, commits or rolls back with the rows, and the caller must not use it again. After any
 * other status it is still the caller's. `progress` may be NULL. */
dt_status dt_load_begin(dt_txn *txn, const char *table, const dt_progress *progress,
                        dt_load **load);

/* As dt_row_insert(), without DT_REPLACE, except that duplicates are found only by the commit.
 * After a refused row the load goes on; after any other error it can only fail. */
dt_status dt_load_row(dt_load *load, const dt_row *row, unsigned flags, int64_t *id);

/* Publishes everything atomically by a checkpoint, so it is durable in every mode. It ends the load
 * and the transaction, whatever the status. DT_DUPLICATE: see dt_last_conflict(). */
dt_status dt_load_commit(dt_load *load);

/* Ends the load and rolls its transaction back. NULL is allowed. */
void dt_load_abort(dt_load *load);

DT_END_DECLS

#endif
