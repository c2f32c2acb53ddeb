/* Queries on one table: predicates, an order and a limit, with the index chosen by a planner.
 *
 * The choice never changes the answer, except among rows that the order leaves tied. Neither does
 * a damaged index: the query warns, marks it for rebuilding and finishes from the table.
 *
 * A transaction, and likewise a dt_results, belongs to one thread at a time. An unknown table,
 * column or index gives DT_ERR_INVALID. */
#ifndef DUALTREE_QUERY_H
#define DUALTREE_QUERY_H

#include <dualtree/table.h>

DT_BEGIN_DECLS

/* A query names a column by its position in the table. This position is the row id. */
#define DT_ID_COLUMN SIZE_MAX

/* Of predicates, of wanted columns and of order terms. More gives DT_ERR_TOO_BIG. The length of a
 * DT_IN list has no limit. */
#define DT_MAX_QUERY_TERMS 4096

typedef enum {
    DT_EQUAL,
    DT_LESS,
    DT_AT_MOST,
    DT_GREATER,
    DT_AT_LEAST,
    DT_IN,          /* the operand is a dt_tuple() of values, in any order and with any repeats */
    DT_IS_NULL,     /* the operand is ignored */
    DT_IS_NOT_NULL, /* likewise */
} dt_operator;

/* Numbers of any two types compare exactly, by value. NULL, in the column or as an operand, matches
 * no comparison, and neither does NaN. Any other operand must be of a type that the column holds,
 * or the query gives DT_ERR_INVALID with the column's name. */
typedef struct {
    size_t column;
    dt_operator op;
    /* For dt_query_explain() alone: the operand will be known only when the query runs. That of
     * DT_IN may be a tuple without items whose count is the expected length. */
    bool unknown;
    dt_value operand;
} dt_predicate;

static inline dt_predicate dt_where(size_t column, dt_operator op, dt_value operand)
{
    const dt_predicate predicate = {column, op, false, operand};
    return predicate;
}

/* NULL is the smallest value. */
typedef struct {
    size_t column;
    bool descending;
} dt_order;

enum {
    /* Uses no index. Predicates on the row id still narrow the scan. */
    DT_QUERY_TABLE_SCAN = 1 << 0,
};

/* With only `table` set, it gives every row and column. */
typedef struct {
    size_t size;
    unsigned flags; /* DT_QUERY_* */
    const char *table;
    const dt_predicate *predicates; /* a row must pass them all */
    size_t predicate_count;
    /* The values that each row is to have, in this order. NULL is all of the table's columns; any
     * other pointer with a count of 0 gives just the ids. */
    const size_t *columns;
    size_t column_count;
    const dt_order *order; /* without one, and among ties, rows come in any order */
    size_t order_count;
    uint64_t limit;  /* 0 is none */
    uint64_t offset; /* rows to leave out first */
    /* Sees each row that passes the predicates, at most once and before the offset and the limit
     * apply, and drops it by returning false. It must not use these results. */
    bool (*filter)(void *context, const dt_row *row);
    void *filter_context;
    /* To overrule the planner, or to repeat a dt_plan without the cost of planning. NULL or an
     * empty name is none. An index that is not ready gives way to a scan of the table. */
    const char *index;
    const char *second_index;       /* only with `index`: the two are intersected */
    const dt_collation *collations; /* one for each predicate; NULL is DT_COLLATE_DEFAULT for all */
} dt_query;

/* ---- Running ---- */

typedef struct dt_results dt_results;

/* The results are of what the transaction sees now, whatever it writes or undoes later. The caller
 * closes them; they may outlive the transaction, but not the database. With DT_OPEN_AUTO_INDEX this
 * may have an index built first, but never waits for a writer. */
dt_status dt_query_open(dt_txn *txn, const dt_query *query, dt_results **results);

/* DT_OK or DT_END. The values last until the next call on the results. After an error, every call
 * gives that error until a restart. */
dt_status dt_results_next(dt_results *results, dt_row *row);

/* Starts over with a new operand for each predicate, keeping the instant, the plan and the memory:
 * the inner loop of a join. If it fails, the results give that error until the next restart.
 * Results that keep reading many rows to test a DT_EQUAL that no index serves build a transient
 * index for it, within the sort budget. It lasts until they are closed. */
dt_status dt_results_restart(dt_results *results, const dt_value *operands, size_t count);

/* NULL is allowed. */
void dt_results_close(dt_results *results);

/* The row that has these values in the columns of a unique index, or DT_NOT_FOUND. They compare as
 * DT_EQUAL has it, and the row lasts as that of dt_row_get() does. If the index is not ready, the
 * table is scanned. DT_ERR_INVALID: it is not unique, or `count` is not its number of columns. */
dt_status dt_row_find(dt_txn *txn, const char *index, const dt_value *key, size_t count,
                      dt_row *row);

/* ---- Planning ---- */

typedef struct {
    size_t size;
    /* To run this plan, copy these three to the query. They are all empty if it needs an automatic
     * index first. */
    char index[DT_MAX_NAME_SIZE + 1];
    char second_index[DT_MAX_NAME_SIZE + 1];
    unsigned flags;

    bool at_most_one;       /* a promise, whatever the operands */
    bool ordered;           /* the rows come in the query's order without a sort */
    bool covering;          /* the index alone answers */
    bool builds_index;      /* opening it would use an automatic index; the cost is that with it */
    uint64_t rows;          /* an estimate, which leaves out the filter */
    double cost;            /* an estimate, where scanning one row of a table costs 1 */
    char explanation[1024]; /* the choice and why, for people */
    /* More estimates, which leave out the limit: */
    uint64_t table_rows; /* 0 if a unique key makes that of no interest */
    uint64_t entries;    /* that the plan reads, of its index or else of the table */
    uint64_t matches;    /* of those, the ones that pass the predicates */
} dt_plan;

/* Plans the query as dt_query_open() would, but neither runs it nor builds anything. */
dt_status dt_query_explain(dt_txn *txn, const dt_query *query, dt_plan *plan);

DT_END_DECLS

#endif
