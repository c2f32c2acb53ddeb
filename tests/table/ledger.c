#include "ledger.h"

#include <glob.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

void create_accounts(dt_txn *txn)
{
    static const dt_column columns[ACCOUNT_COLUMNS] = {
        {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID},
        {.name = "code", .type = DT_COLUMN_INTEGER, .flags = DT_NOT_NULL},
        {.name = "tag", .type = DT_COLUMN_INTEGER},
        {.name = "amount", .type = DT_COLUMN_INTEGER},
        {.name = "note", .type = DT_COLUMN_TEXT},
    };
    const dt_index_definition by_amount = {"by_amount", &(dt_index_column){"amount", true}, 1, 0};
    assert_ok(dt_table_create(txn, ACCOUNTS, columns, ACCOUNT_COLUMNS));
    assert_ok(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("by_code", "code", DT_INDEX_UNIQUE)));
    assert_ok(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("by_tag", "tag", DT_INDEX_UNIQUE)));
    assert_ok(dt_table_add_index(txn, ACCOUNTS, &by_amount));
}

struct ledger ledger_open(dt_db_options options, int64_t count)
{
    enum { STEP = 500 };
    struct ledger ledger = {scratch_path(), options, NULL};
    ledger.options.size = sizeof options;
    ledger.options.flags |= DT_OPEN_BUFFERED;
    ledger_reopen(&ledger);
    dt_txn *txn = writer_of(&ledger);
    create_accounts(txn);
    assert_ok(dt_txn_commit(txn));
    for (int64_t done = 0; done < count; done += STEP)
        commit_plain(&ledger, done + 1, done + STEP < count ? done + STEP : count);
    return ledger;
}

void ledger_close(struct ledger *ledger)
{
    if (ledger->db)
        assert_ok(dt_db_close(ledger->db));
    ledger->db = NULL;
}

void ledger_reopen(struct ledger *ledger)
{
    ledger_close(ledger);
    assert_ok(dt_db_open(ledger->path, &ledger->options, &ledger->db));
}

void ledger_crash_after(struct ledger *ledger, void (*work)(struct ledger *))
{
    ledger_close(ledger);
    fflush(NULL);
    const pid_t child = fork();
    assert_that(child >= 0);
    if (child == 0) {
        setenv("CMOCKA_TEST_ABORT", "1", 1); /* or a failure would go on to the next test */
        ledger_reopen(ledger);
        work(ledger);
        raise(SIGKILL);
    }
    int status;
    assert_that(waitpid(child, &status, 0) == child);
    assert_that(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

static dt_txn *begin(const struct ledger *ledger, dt_txn_mode mode)
{
    dt_txn *txn;
    assert_ok(dt_txn_begin(ledger->db, mode, &txn));
    return txn;
}

dt_txn *reader_of(const struct ledger *ledger)
{
    return begin(ledger, DT_READ);
}

dt_txn *writer_of(const struct ledger *ledger)
{
    return begin(ledger, DT_WRITE);
}

dt_store_stats ledger_stats(const struct ledger *ledger)
{
    return rig_stats(&(struct rig){.store = db_store(ledger->db)});
}

dt_status insert_account(dt_txn *txn, int64_t id, int64_t code, int64_t tag, unsigned flags)
{
    return dt_row_insert(txn, ACCOUNTS, ROW(dt_int(id), dt_int(code), dt_int(tag)), flags, NULL);
}

const dt_row *plain_account(int64_t id)
{
    static _Thread_local dt_value values[ACCOUNT_COLUMNS];
    static _Thread_local dt_row row;
    static _Thread_local char note[48];
    snprintf(note, sizeof note, "note %" PRIx64, (uint64_t)id * 0x9e3779b97f4a7c15);
    values[ID] = dt_int(id);
    values[CODE] = dt_int(10 * id);
    values[TAG] = dt_int(-id);
    values[AMOUNT] = dt_int(id % 7);
    values[NOTE] = dt_text(note);
    row = (dt_row){id, values, ACCOUNT_COLUMNS};
    return &row;
}

void insert_plain(dt_txn *txn, int64_t first, int64_t last)
{
    for (int64_t id = first; id <= last; id++)
        assert_ok(dt_row_insert(txn, ACCOUNTS, plain_account(id), 0, NULL));
}

void commit_plain(const struct ledger *ledger, int64_t first, int64_t last)
{
    dt_txn *txn = writer_of(ledger);
    insert_plain(txn, first, last);
    assert_ok(dt_txn_commit(txn));
}

dt_status set_column(dt_txn *txn, int64_t id, size_t column, dt_value value)
{
    dt_row row;
    TRY(dt_row_get(txn, ACCOUNTS, id, &row));
    dt_value values[ACCOUNT_COLUMNS];
    memcpy(values, row.values, sizeof values);
    values[column] = value;
    return dt_row_update(txn, ACCOUNTS, id, &(dt_row){id, values, ACCOUNT_COLUMNS}, 0);
}

dt_value column_of(dt_txn *txn, const char *table, int64_t id, size_t column)
{
    dt_row row;
    assert_ok(dt_row_get(txn, table, id, &row));
    assert_that(row.id == id && column < row.count);
    return row.values[column];
}

uint64_t count_of(dt_txn *txn, const char *table)
{
    uint64_t rows;
    assert_ok(dt_table_count(txn, table, &rows));
    return rows;
}

static struct read_view read_view_of(dt_txn *txn)
{
    struct read_view read_view;
    assert_ok(txn_read_view(txn, &read_view));
    return read_view;
}

dt_index *index_tree(dt_txn *txn, const char *index)
{
    const struct table_index *found = schema_index(read_view_of(txn).schema, index, NULL);
    assert_that(found && found->tree.id);
    return tree_in(read_view_of(txn).store, found->tree);
}

dt_index_state index_state(dt_txn *txn, const char *index)
{
    const dt_table_index *found;
    assert_ok(dt_table_find_index(txn, index, &found));
    return found->state;
}

bool same_value(dt_value a, dt_value b)
{
    if (a.type != b.type)
        return false;
    if (a.type == DT_TEXT || a.type == DT_BYTES)
        return same_key(a.as.bytes, b.as.bytes);
    if (a.type == DT_UUID)
        return memcmp(a.as.uuid, b.as.uuid, sizeof a.as.uuid) == 0;
    if (a.type == DT_BOOL)
        return a.as.boolean == b.as.boolean;
    return a.type == DT_NULL || a.as.unsigned_integer == b.as.unsigned_integer;
}

/* The entries are distinct, each is the key of its row, and there are as many as rows. */
static void assert_index_agrees(dt_txn *txn, const struct table *table,
                                const struct table_index *index)
{
    dt_cursor *cursor;
    assert_ok(dt_index_scan(tree_in(read_view_of(txn).store, index->tree), NULL, 0, &cursor));
    uint64_t entries = 0;
    dt_entry entry;
    dt_status status;
    for (; (status = dt_cursor_next(cursor, &entry)) == DT_OK; entries++) {
        dt_row row;
        dt_key key;
        assert_ok(txn_get_row(txn, table, row_id_of(entry.row_id), &row));
        assert_ok(index_key(index, row.values, row.id, &key));
        assert_that(same_key(entry.key, dt_key_bytes(&key)));
    }
    assert_status(status, DT_END);
    dt_cursor_close(cursor);
    assert_int_equal(entries, count_of(txn, table->info.name));
}

void assert_indexes_agree(dt_txn *txn)
{
    const struct schema *schema = read_view_of(txn).schema;
    for (size_t i = 0; i < schema->table_count; i++) {
        const struct table *table = schema->tables[i];
        for (size_t j = 0; j < table->info.index_count; j++)
            if (table->indexes[j].info.state == DT_INDEX_READY)
                assert_index_agrees(txn, table, &table->indexes[j]);
    }
}

void assert_plain(dt_txn *txn, int64_t count)
{
    assert_int_equal(count_of(txn, ACCOUNTS), count);
    for (int64_t id = 1; id <= count; id++) {
        dt_row row;
        assert_ok(dt_row_get(txn, ACCOUNTS, id, &row));
        const dt_row *expected = plain_account(id);
        for (size_t column = 0; column < ACCOUNT_COLUMNS; column++)
            assert_that(same_value(row.values[column], expected->values[column]));
    }
    assert_indexes_agree(txn);
}

void assert_ledger_plain(const struct ledger *ledger, int64_t count)
{
    dt_txn *txn = reader_of(ledger);
    assert_plain(txn, count);
    dt_txn_rollback(txn);
}

size_t ledger_files(const struct ledger *ledger, uint64_t *log_bytes)
{
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%s*", ledger->path);
    glob_t found;
    assert_that(glob(pattern, 0, NULL, &found) == 0);
    const size_t count = found.gl_pathc;
    *log_bytes = 0;
    for (size_t i = 1; i < count; i++) { /* the database's own name sorts first */
        struct stat info;
        assert_that(stat(found.gl_pathv[i], &info) == 0);
        *log_bytes += (uint64_t)info.st_size;
    }
    globfree(&found);
    return count;
}

pthread_t start_thread(void *(*run)(void *), void *context)
{
    pthread_t thread;
    assert_that(pthread_create(&thread, NULL, run, context) == 0);
    return thread;
}

void join_thread(pthread_t thread)
{
    assert_that(pthread_join(thread, NULL) == 0);
}
