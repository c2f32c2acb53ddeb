/* What the query tests share: a database with one table of numbers, and ways to check answers. */
#ifndef TESTS_QUERY_SCENE_H
#define TESTS_QUERY_SCENE_H

#include "support/support.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* For a dt_query's initialiser. */
#define LISTED(field, count_field, type, ...) \
    .field = (const type[]){__VA_ARGS__},     \
    .count_field = sizeof((const type[]){__VA_ARGS__}) / sizeof(type)
#define WHERE(...) LISTED(predicates, predicate_count, dt_predicate, __VA_ARGS__)
#define ORDER(...) LISTED(order, order_count, dt_order, __VA_ARGS__)
#define COLUMNS(...) LISTED(columns, column_count, size_t, __VA_ARGS__)
#define QUERY(...) (&(dt_query){.table = "t", __VA_ARGS__})

/* Table t has ids from 1. Its columns are all integers, but for the last. */
enum { SERIAL, SCATTERED, SKEWED, TENS, THIRTEENS, NOTE };

/* The value of an integer column: SERIAL is the id, SCATTERED a different number in each row, and
 * SKEWED 0 in nine rows of ten and otherwise one of a hundred others. */
int64_t scene_value(size_t column, int64_t id);

struct scene {
    const char *path;
    dt_db *db;
    dt_txn *txn; /* a reader */
    int64_t rows;
    size_t warnings;
    char warning[256]; /* the start of the last one */
};

/* Opens `path`, with the scene's hook and without a log or a thread. */
dt_status scene_open(struct scene *scene, dt_db_options options);

/* Makes the table. Each bit of `indexed` gives that column an index "by_<its name>", which is
 * unique for SCATTERED. Most rows are cold, and the last tenth is in the overlay. */
void scene_make(struct scene *scene, dt_db_options options, int64_t rows, unsigned indexed);

/* Ends the reader and begins another. */
void scene_renew(struct scene *scene);
void scene_close(struct scene *scene);

dt_plan plan_of(dt_txn *txn, const dt_query *query);
dt_query_stats stats_of(dt_db *db);
dt_lookup_stats lookups_of(dt_db *db, const char *index);

/* A query's row count, and a digest of its ids and integers: in order if the query has one. */
struct answer {
    size_t rows;
    uint64_t digest;
};

dt_status answer_of(dt_txn *txn, const dt_query *query, struct answer *answer);

/* The query succeeds with this answer, or with that of a table scan, which it returns. */
void assert_answer(dt_txn *txn, const dt_query *query, struct answer expected);
struct answer assert_same_as_scan(dt_txn *txn, const dt_query *query);

/* Reads the results to their end. */
void check_ids(dt_results *results, const int64_t *ids, size_t count);
void check_query_ids(dt_txn *txn, const dt_query *query, const int64_t *ids, size_t count);

#define IDS(...) (const int64_t[]){__VA_ARGS__}, COUNT(((const int64_t[]){__VA_ARGS__}))
#define NO_IDS NULL, 0

#endif
