/* What xBestIndex decides and xFilter carries out. SQLite keeps it as a number and a text, which
 * begins with the index's name so that EXPLAIN QUERY PLAN shows that. */
#ifndef SQL_PLAN_H
#define SQL_PLAN_H

#include "sql/internal.h"

enum { MAX_TERMS = 32 }; /* further constraints, and longer orders, are left to SQLite */

enum { MOST_DISTINCT_COLUMNS = 4 };

enum term_flag {
    TERM_MATCHES_NULL = 1 << 0, /* IS rather than = */
    TERM_LITERAL = 1 << 1,      /* so it has no affinity, unless it is a CAST */
    TERM_OMITTED = 1 << 2,      /* SQLite does not check it again, so its predicate must be exact */
    TERM_NEGATED = 1 << 3,     /* != on a UUID, which only a blob keeps SQLite from getting right */
    TERM_LIKE_PREFIX = 1 << 4, /* a bound that SQLite may have made from a pattern */
};

/* One of xFilter's arguments. */
struct term {
    size_t column; /* or DT_ID_COLUMN */
    dt_operator op;
    dt_collation collation; /* for a TIMESTAMP or a UUID, BINARY compares the printed form */
    unsigned flags;
};

struct plan {
    char index[DT_MAX_NAME_SIZE + 1], second_index[DT_MAX_NAME_SIZE + 1];
    size_t term_count, order_count;
    struct term terms[MAX_TERMS];
    dt_order order[MAX_TERMS];
    uint64_t columns_used; /* as SQLite has it: the last bit stands for all later columns */
    enum paging {
        PAGING_NONE,
        PAGING_TOP, /* the first rows are found without a whole sort, up to the limit */
        PAGING_TOP_AFTER_OFFSET, /* likewise, up to the limit plus the offset */
        PAGING_OFFSET,           /* the rows of the offset are not fetched */
    } paging;                    /* those numbers are the arguments after the terms */
    bool is_distinct;            /* a row that repeats the one before may be left out */
    bool may_have_shortcut;      /* see shortcuts.h */
    /* What a run has learned from the statement's text. It is in SQLite's copy of the plan, so
     * later runs need not read the text again. */
    char *memo;
};

/* A memo has two characters, each MEMO_BASE plus a number: these flags, and the statement's traits.
 */
enum { MEMO_BASE = '0', MEMO_SIZE = 2, MEMO_HAS_TRAITS = 1 << 0, MEMO_NO_SHORTCUT = 1 << 1 };

int plan_best_index(sqlite3_vtab *base, sqlite3_index_info *info);

/* ---- plan_text.c ---- */

int plan_encode(const struct plan *plan, sqlite3_index_info *info);
void plan_decode(int number, const char *text, struct plan *plan);

/* Lists the columns that a plan reads, and returns how many. */
size_t plan_columns(const struct virtual_table *table, uint64_t columns_used, size_t *columns);

static inline const dt_column *column_at(const struct virtual_table *table, size_t position)
{
    static const dt_column ID = {.type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID};
    return position == DT_ID_COLUMN ? &ID : &table->columns[position];
}

/* Whether an operand's affinity can change how the column's text compares. */
static inline bool column_takes_affinity(const dt_column *column)
{
    return (column->type == DT_COLUMN_TEXT || column->type == DT_COLUMN_ANY) &&
           !(column->flags & DT_NUMERIC);
}

/* ---- operand.c ---- */

enum operand_outcome {
    OPERAND_USABLE,
    OPERAND_MATCHES_NOTHING,
    OPERAND_MATCHES_ANYTHING, /* but NULL */
    OPERAND_NO_MEMORY
};

/* What is known of the affinity that SQLite compares an operand under. */
enum affinity {
    AFFINITY_OF_COLUMN, /* the operand has none of its own */
    AFFINITY_UNKNOWN,   /* it may be from a column or a CAST */
};

struct operand {
    dt_predicate predicate; /* it may point into the SQL value, or into `room` */
    dt_collation collation;
    bool is_rounded; /* a bound has moved to the next value that the column can have */
    char room[TEXT_FORM_SIZE];
};

/* A predicate that lets through at least the rows for which the term can be true, and just those if
 * plan.c omits such terms. */
enum operand_outcome operand_convert(const dt_column *column, struct term term,
                                     enum affinity affinity, sqlite3_value *value,
                                     struct operand *operand);

#endif
