/* A database in a scratch file with one table, and short ways to change and check it.
 *
 * Table "accounts" has the row id, a code and a tag that are each unique, an amount with a
 * descending index, and a note. Plain account n has code 10n, tag -n and amount n % 7. */
#ifndef TESTS_LEDGER_H
#define TESTS_LEDGER_H

#include <pthread.h>

#include "support/rig.h"
#include "support/spy.h"
#include "table/table.h"

#define ACCOUNTS "accounts"

enum { ID, CODE, TAG, AMOUNT, NOTE, ACCOUNT_COLUMNS };

#define LIST(type, ...) (const type[]){__VA_ARGS__}, COUNT_OF(((const type[]){__VA_ARGS__}))
#define ROW(...) (&(dt_row){0, LIST(dt_value, __VA_ARGS__)})
#define INDEX_ON(name, column, flags) \
    (&(dt_index_definition){name, &(dt_index_column){column, false}, 1, flags})

struct ledger {
    const char *path;
    dt_db_options options;
    dt_db *db;
};

/* The table has the plain accounts 1 to `count`. */
struct ledger ledger_open(dt_db_options options, int64_t count);
void ledger_close(struct ledger *ledger);

/* Opens the file with the ledger's options, after closing it if it is open. */
void ledger_reopen(struct ledger *ledger);

/* Closes the ledger, and has a child process open it, do `work` and be killed. */
void ledger_crash_after(struct ledger *ledger, void (*work)(struct ledger *));

dt_txn *reader_of(const struct ledger *ledger);
dt_txn *writer_of(const struct ledger *ledger);
dt_store_stats ledger_stats(const struct ledger *ledger);

void create_accounts(dt_txn *txn);
dt_status insert_account(dt_txn *txn, int64_t id, int64_t code, int64_t tag, unsigned flags);

/* A plain account, which lasts until this thread's next call. */
const dt_row *plain_account(int64_t id);
void insert_plain(dt_txn *txn, int64_t first, int64_t last);
void commit_plain(const struct ledger *ledger, int64_t first, int64_t last);

/* Changes one column of an account. */
dt_status set_column(dt_txn *txn, int64_t id, size_t column, dt_value value);

dt_value column_of(dt_txn *txn, const char *table, int64_t id, size_t column);
uint64_t count_of(dt_txn *txn, const char *table);
dt_index *index_tree(dt_txn *txn, const char *index);
dt_index_state index_state(dt_txn *txn, const char *index);
bool same_value(dt_value a, dt_value b);

/* Every ready index of every table has the keys of its rows, and nothing else. */
void assert_indexes_agree(dt_txn *txn);

/* The table holds the plain accounts 1 to `count` and no others, and the indexes agree. */
void assert_plain(dt_txn *txn, int64_t count);
void assert_ledger_plain(const struct ledger *ledger, int64_t count);

#define assert_conflict(name, other)                       \
    (assert_string_equal(dt_last_conflict()->index, name), \
     assert_int_equal(dt_last_conflict()->other_row_id, other))

/* How many files have names that begin with the database's, and their bytes beside its own. */
size_t ledger_files(const struct ledger *ledger, uint64_t *log_bytes);

pthread_t start_thread(void *(*run)(void *), void *context);
void join_thread(pthread_t thread);

#endif
