/* A revisioned key-value store, as the state machine under a replicated log. The entries of that
 * log are numbered from 1, and an entry's number is the revision of what it changes.
 *
 * The database keeps no log of its own. Each commit stores the number of its entry instead, so
 * after any stop the store knows where to go on from. */
#include <dualtree.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PAIRS "pairs"

enum { KEY, VALUE, CREATED, MODIFIED, EXPIRES, LEASE, COLUMN_COUNT };

static const dt_column columns[COLUMN_COUNT] = {
    {.name = "key", .type = DT_COLUMN_TEXT, .flags = DT_NOT_NULL},
    {.name = "value", .type = DT_COLUMN_TEXT, .flags = DT_NOT_NULL},
    {.name = "created", .type = DT_COLUMN_INTEGER, .flags = DT_NOT_NULL},
    {.name = "modified", .type = DT_COLUMN_INTEGER, .flags = DT_NOT_NULL},
    {.name = "expires", .type = DT_COLUMN_TIMESTAMP},
    {.name = "lease", .type = DT_COLUMN_INTEGER},
};

struct command {
    enum { PUT, REVOKE_LEASE, EXPIRE } action;
    const char *key, *value;
    int64_t time, lease; /* 0 for none */
};

static const struct command commands[] = {
    {PUT, "/config/colour", "blue", 0, 0},   {PUT, "/nodes/a", "up", 0, 7},
    {PUT, "/nodes/b", "up", 0, 8},           {PUT, "/locks/backup", "a", 0, 7},
    {PUT, "/sessions/ada", "open", 1000, 0}, {PUT, "/sessions/bob", "open", 3000, 0},
    {PUT, "/config/colour", "green", 0, 0},  {REVOKE_LEASE, NULL, NULL, 0, 7},
    {EXPIRE, NULL, NULL, 2000, 0},
};

/* Errors are below zero. Anything else is an answer. */
static dt_status check(dt_status status)
{
    if (status < 0) {
        fprintf(stderr, "revisions: %s: %s\n", dt_status_name(status), dt_last_error());
        exit(1);
    }
    return status;
}

static dt_db *open_store(const char *path)
{
    const dt_db_options options = {.size = sizeof options, .durability = DT_DURABLE_NONE};
    dt_db *db;
    dt_txn *txn;
    check(dt_db_open(path, &options, &db));
    check(dt_txn_begin(db, DT_WRITE, &txn));
    if (check(dt_table_create(txn, PAIRS, columns, COLUMN_COUNT)) != DT_DUPLICATE) {
        const size_t indexed[] = {KEY, CREATED, MODIFIED, EXPIRES, LEASE};
        for (size_t i = 0; i < COUNT_OF(indexed); i++) {
            const dt_index_column column = {columns[indexed[i]].name, false};
            const dt_index_definition index = {column.name, &column, 1,
                                               indexed[i] == KEY ? DT_INDEX_UNIQUE : 0};
            check(dt_table_add_index(txn, PAIRS, &index));
        }
    }
    check(dt_txn_commit(txn));
    return db;
}

static dt_value null_if_zero(int64_t number)
{
    return number ? dt_int(number) : dt_null();
}

static void put(dt_txn *txn, const struct command *command, int64_t revision)
{
    dt_value values[COLUMN_COUNT] = {
        [KEY] = dt_text(command->key),
        [VALUE] = dt_text(command->value),
        [CREATED] = dt_int(revision),
        [MODIFIED] = dt_int(revision),
        [EXPIRES] = null_if_zero(command->time),
        [LEASE] = null_if_zero(command->lease),
    };
    const dt_row row = {.values = values, .count = COLUMN_COUNT};
    dt_row old;
    if (check(dt_row_find(txn, "key", &values[KEY], 1, &old)) == DT_NOT_FOUND) {
        check(dt_row_insert(txn, PAIRS, &row, 0, NULL));
    } else {
        values[CREATED] = old.values[CREATED];
        check(dt_row_update(txn, PAIRS, old.id, &row, 0));
    }
}

/* The pairs that pass, in the order of the column that is tested. */
static dt_results *select_where(dt_txn *txn, dt_predicate predicate)
{
    const dt_query query = {.size = sizeof query,
                            .table = PAIRS,
                            .predicates = &predicate,
                            .predicate_count = 1,
                            .order = &(dt_order){predicate.column, false},
                            .order_count = 1};
    dt_results *results;
    check(dt_query_open(txn, &query, &results));
    return results;
}

/* Results are of the instant at which they were opened, so deleting under them is safe. */
static void delete_where(dt_txn *txn, dt_predicate predicate)
{
    dt_results *results = select_where(txn, predicate);
    for (dt_row row; check(dt_results_next(results, &row)) == DT_OK;)
        check(dt_row_delete(txn, PAIRS, row.id));
    dt_results_close(results);
}

static void apply(dt_db *db, int64_t revision)
{
    const struct command *command = &commands[revision - 1];
    dt_txn *txn;
    check(dt_txn_begin(db, DT_WRITE, &txn));
    switch (command->action) {
    case PUT:
        put(txn, command, revision);
        break;
    case REVOKE_LEASE:
        delete_where(txn, dt_where(LEASE, DT_EQUAL, dt_int(command->lease)));
        break;
    case EXPIRE:
        delete_where(txn, dt_where(EXPIRES, DT_AT_MOST, dt_int(command->time)));
        break;
    }
    check(dt_txn_set_position(txn, (dt_bytes){&revision, sizeof revision}));
    check(dt_txn_commit(txn));
}

static int64_t stored_revision(dt_db *db)
{
    dt_txn *txn;
    dt_bytes position;
    int64_t revision = 0;
    check(dt_txn_begin(db, DT_READ, &txn));
    check(dt_txn_position(txn, &position));
    if (position.size == sizeof revision)
        memcpy(&revision, position.data, sizeof revision);
    dt_txn_rollback(txn);
    return revision;
}

static void show(dt_db *db, const char *title, dt_predicate predicate)
{
    dt_txn *txn;
    check(dt_txn_begin(db, DT_READ, &txn));
    dt_results *results = select_where(txn, predicate);
    printf("  %s:\n", title);
    for (dt_row row; check(dt_results_next(results, &row)) == DT_OK;) {
        const dt_bytes key = row.values[KEY].as.bytes, value = row.values[VALUE].as.bytes;
        printf("    %-15.*s %-6.*s created at %" PRId64 ", modified at %" PRId64 "\n",
               (int)key.size, (const char *)key.data, (int)value.size, (const char *)value.data,
               row.values[CREATED].as.integer, row.values[MODIFIED].as.integer);
    }
    dt_results_close(results);
    dt_txn_rollback(txn);
}

/* One life of the process, during which the log reaches `last`. */
static void run_until(const char *path, int64_t last)
{
    dt_db *db = open_store(path);
    const int64_t stored = stored_revision(db);
    printf("Opened at revision %" PRId64 "; the log ends at %" PRId64 ".\n", stored, last);
    for (int64_t revision = stored + 1; revision <= last; revision++)
        apply(db, revision);
    show(db, "all pairs, oldest first", dt_where(CREATED, DT_AT_LEAST, dt_int(1)));
    show(db, "changed since revision 4", dt_where(MODIFIED, DT_GREATER, dt_int(4)));
    check(dt_db_close(db));
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fprintf(stderr, "usage: revisions DATABASE\n");
        return 2;
    }
    run_until(argv[1], 5);
    run_until(argv[1], COUNT_OF(commands));
    return 0;
}
