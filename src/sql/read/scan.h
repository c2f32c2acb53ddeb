/* A scan is a plan that is being run. Its query is a snapshot, so it survives any write.
 *
 * SQLite may close a subquery's cursor after each run. Its scan is then parked in the session until
 * the statement ends, for the next cursor with the same plan, so that a transient index lives on. A
 * few stay for as long as a transaction holds their snapshot anyway, for its next statements. */
#ifndef SQL_SCAN_H
#define SQL_SCAN_H

#include "plan.h"

/* The values of IN lists, end to end, and the copies that their text points into. */
struct lists {
    dt_value *values;
    sqlite3_value **copies;
    size_t count, copy_count, capacity;
};

/* xFilter's arguments as dualtree's predicates, with room for the two of a shortcut. */
struct predicates {
    size_t count;
    dt_predicate items[MAX_TERMS + 2];
    dt_collation collations[MAX_TERMS + 2];
    struct operand operands[MAX_TERMS];
};

struct scan {
    struct scan *next_parked;
    struct virtual_table *table;
    dt_results *results;
    dt_results *later_results;  /* that follow them, or NULL */
    uint64_t rows_before_later; /* `results` must give before `later_results` can have any */
    uint64_t generation;        /* the session's and the table's, when they were opened */
    bool drops_repeats, has_previous;
    struct lists lists;
    /* UUIDs that a row must not have: */
    size_t excluded_count;
    /* A column whose text SQLite may wrongly reject, as in a row-value IN, or DT_ID_COLUMN: */
    size_t doubted_column;
    bool doubts_integer; /* and not a real, as its operand */
    /* For min(): the column, and the reads of it after which a row has passed. Otherwise 0 reads.
     */
    size_t minimum_column, minimum_reads;
    uint32_t probed_terms, terms_with_numeric_text; /* bit sets; see predicates.c */
    char *text;                                     /* a copy of the plan's, without the memo */
    struct plan plan;
    size_t opened_count; /* the predicates that the results were opened with */
    dt_operator opened_operators[MAX_TERMS + 2];
    dt_collation opened_collations[MAX_TERMS + 2];
    struct {
        size_t column;
        uint8_t uuid[16];
    } excluded[MAX_TERMS];
    dt_value previous[MOST_DISTINCT_COLUMNS]; /* the last row, if it drops repeats */
    char previous_bytes[MOST_DISTINCT_COLUMNS][64];
    size_t column_count;
    size_t *columns;
    size_t positions[]; /* of each column in a row's values; then room for `columns` and `text` */
};

/* ---- scan_parking.c ---- */

/* NULL: out of memory. */
struct scan *scan_take(struct virtual_table *table, int number, const char *text);
void scan_give_back(struct scan *scan); /* NULL is allowed */
void scans_free_parked(struct session *session, size_t kept);
void scan_close_results(struct scan *scan);
void lists_clear(struct lists *lists);

/* ---- scan.c ---- */

/* Starts it anew with xFilter's arguments. SQLITE_DONE: no row can match. */
int scan_start(struct scan *scan, sqlite3_value **arguments);

/* ---- predicates.c ---- */

/* Of its statement: a set of enum trait. */
unsigned scan_traits(const struct scan *scan);

/* SQLITE_DONE: no row can match. */
int predicates_convert(struct scan *scan, sqlite3_value **arguments, struct predicates *predicates);

/* For a row of a scan that has a doubted column: fails if SQLite might wrongly reject it. */
int scan_check_doubted(const struct scan *scan, const dt_row *row);

#endif
