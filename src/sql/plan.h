/* What xBestIndex decides and xFilter carries out. SQLite keeps it as a number and a text, which
 * begins with the index's name so that EXPLAIN QUERY PLAN shows that. */
#ifndef SQL_PLAN_H
#define SQL_PLAN_H

#include "internal.h"

enum { MAX_TERMS = 32 }; /* further constraints, and longer orders, are left to SQLite */

/* One of xFilter's arguments. */
struct term {
    size_t column; /* or DT_ID_COLUMN */
    dt_operator op;
    bool matches_null; /* IS rather than = */
    bool is_literal;   /* so, if it is text, it has no numeric affinity */
};

struct plan {
    char index[DT_MAX_NAME_SIZE + 1], second_index[DT_MAX_NAME_SIZE + 1];
    size_t term_count, order_count;
    struct term terms[MAX_TERMS];
    dt_order order[MAX_TERMS];
    uint64_t columns_used; /* as SQLite has it: the last bit stands for all later columns */
};

int plan_best_index(sqlite3_vtab *base, sqlite3_index_info *info);
void plan_decode(int number, const char *text, struct plan *plan);

/* Lists the columns that a plan reads, and returns how many. */
size_t plan_columns(const struct virtual_table *table, uint64_t columns_used, size_t *columns);

static inline dt_column_type term_type(const struct virtual_table *table, size_t column)
{
    return column == DT_ID_COLUMN ? DT_COLUMN_INTEGER : table->types[column];
}

/* ---- operand.c ---- */

/* A predicate that lets through at least the rows for which the term can be true: SQLite checks
 * each row again. Its operand may point into `value`. */
enum operand_outcome {
    OPERAND_USABLE,
    OPERAND_MATCHES_NOTHING,
    OPERAND_MATCHES_ANYTHING,
    OPERAND_NO_MEMORY
};

enum operand_outcome operand_convert(dt_column_type type, struct term term, sqlite3_value *value,
                                     dt_predicate *predicate);

#endif
