#include "engine_sqlite.h"
#include "table_engine.h"

#include <pthread.h>
#include <sqlite3.h>
#include <stdlib.h>

enum statement { BEGIN, COMMIT, INSERT, FIND, RANGE, STATEMENT_COUNT };

static const char *const texts[STATEMENT_COUNT] = {
    [BEGIN] = "BEGIN",
    [COMMIT] = "COMMIT",
    [INSERT] = "INSERT INTO orders VALUES (?, ?, ?, ?, ?, ?, ?)",
    [FIND] = "SELECT * FROM orders WHERE reference = ?",
    [RANGE] = "SELECT * FROM orders WHERE customer >= ? ORDER BY customer, placed",
};

/* Writers take turns on one connection. With one each they would still commit one at a time, but
 * would sleep in the busy handler and lose their caches to each other's commits. */
struct database {
    sqlite3 *sqlite;
    sqlite3_stmt *statements[STATEMENT_COUNT];
    pthread_mutex_t writer;
};

static void execute(const struct database *database, const char *script)
{
    sqlite_check(sqlite3_exec(database->sqlite, script, NULL, NULL, NULL));
}

static void run(sqlite3_stmt *statement)
{
    sqlite_check(sqlite3_step(statement));
    sqlite_check(sqlite3_reset(statement));
}

static void bind_text(sqlite3_stmt *statement, int place, const char *text)
{
    sqlite_check(sqlite3_bind_text(statement, place, text, -1, SQLITE_STATIC));
}

static void insert(void *handle, const struct order *orders, size_t count)
{
    struct database *database = handle;
    sqlite3_stmt *statement = database->statements[INSERT];
    pthread_mutex_lock(&database->writer);
    run(database->statements[BEGIN]);
    for (const struct order *order = orders; order < orders + count; order++) {
        sqlite_check(sqlite3_bind_int64(statement, 1 + ID, order->id));
        bind_text(statement, 1 + REFERENCE, order->reference);
        sqlite_check(sqlite3_bind_int64(statement, 1 + CUSTOMER, order->customer));
        sqlite_check(sqlite3_bind_int64(statement, 1 + PLACED, order->placed));
        sqlite_check(sqlite3_bind_double(statement, 1 + AMOUNT, order->amount));
        bind_text(statement, 1 + STATUS, order->status);
        bind_text(statement, 1 + NOTE, order->note);
        run(statement);
    }
    run(database->statements[COMMIT]);
    pthread_mutex_unlock(&database->writer);
}

static void *create(const char *directory, const struct order *orders, size_t count)
{
    struct database *database = allocate(1, sizeof *database);
    pthread_mutex_init(&database->writer, NULL);
    char *path = text_of("%s/tables.sqlite", directory);
    char *cache = text_of("PRAGMA cache_size = -%zu", TABLE_CACHE_BYTES / 1024);
    sqlite_check(sqlite3_open_v2(path, &database->sqlite,
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                                 NULL));
    execute(database, cache);
    free(cache);
    free(path);

    execute(database, "CREATE TABLE orders (id INTEGER PRIMARY KEY, reference TEXT NOT NULL,"
                      " customer INTEGER NOT NULL, placed INTEGER NOT NULL, amount REAL NOT NULL,"
                      " status TEXT NOT NULL, note TEXT)");
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        sqlite_check(
            sqlite3_prepare_v2(database->sqlite, texts[i], -1, &database->statements[i], NULL));
    insert(database, orders, count);
    execute(database, "CREATE UNIQUE INDEX by_reference ON orders (reference);"
                      "CREATE INDEX by_customer ON orders (customer, placed);"
                      "CREATE INDEX by_placed ON orders (placed);"
                      "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    return database;
}

static void close_database(void *handle)
{
    struct database *database = handle;
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        sqlite3_finalize(database->statements[i]);
    sqlite_check(sqlite3_close(database->sqlite));
    pthread_mutex_destroy(&database->writer);
    free(database);
}

/* The log keeps its size, so that later commits overwrite it, which is quicker than appending. */
static void checkpoint(void *handle)
{
    execute(handle, "PRAGMA wal_checkpoint(RESTART)");
}

static dt_value text_at(sqlite3_stmt *statement, int column)
{
    const void *text = sqlite3_column_blob(statement, column);
    return dt_blob(text, (size_t)sqlite3_column_bytes(statement, column));
}

/* Digests up to `limit` rows, and resets the statement. */
static void read_rows(sqlite3_stmt *statement, size_t limit, struct digest *digest)
{
    for (size_t i = 0; i < limit && sqlite_check(sqlite3_step(statement)); i++) {
        const dt_value values[ORDER_COLUMNS] = {
            [ID] = dt_int(sqlite3_column_int64(statement, ID)),
            [REFERENCE] = text_at(statement, REFERENCE),
            [CUSTOMER] = dt_int(sqlite3_column_int64(statement, CUSTOMER)),
            [PLACED] = dt_int(sqlite3_column_int64(statement, PLACED)),
            [AMOUNT] = dt_double(sqlite3_column_double(statement, AMOUNT)),
            [STATUS] = text_at(statement, STATUS),
            [NOTE] = text_at(statement, NOTE),
        };
        digest_order(digest, values);
    }
    sqlite_check(sqlite3_reset(statement));
}

static struct digest find(void *handle, const struct order *probes, size_t count)
{
    const struct database *database = handle;
    struct digest digest = {0};
    run(database->statements[BEGIN]);
    for (size_t i = 0; i < count; i++) {
        bind_text(database->statements[FIND], 1, probes[i].reference);
        read_rows(database->statements[FIND], 1, &digest);
    }
    run(database->statements[COMMIT]);
    return digest;
}

static struct digest ranges(void *handle, const struct order *probes, size_t count)
{
    const struct database *database = handle;
    struct digest digest = {0};
    run(database->statements[BEGIN]);
    for (size_t i = 0; i < count; i++) {
        sqlite_check(sqlite3_bind_int64(database->statements[RANGE], 1, probes[i].customer));
        read_rows(database->statements[RANGE], RANGE_ROWS, &digest);
    }
    run(database->statements[COMMIT]);
    return digest;
}

static void build_index(void *handle)
{
    execute(handle, "CREATE INDEX by_amount ON orders (amount)");
}

static struct digest read_index(void *handle)
{
    const struct database *database = handle;
    sqlite3_stmt *statement = NULL;
    sqlite_check(sqlite3_prepare_v2(database->sqlite,
                                    "SELECT id, amount FROM orders INDEXED BY by_amount", -1,
                                    &statement, NULL));
    struct digest digest = {0};
    while (sqlite_check(sqlite3_step(statement)))
        digest_amount(&digest, sqlite3_column_int64(statement, 0),
                      sqlite3_column_double(statement, 1));
    sqlite3_finalize(statement);
    return digest;
}

static void drop_index(void *handle)
{
    execute(handle, "DROP INDEX by_amount");
}

const struct table_engine sqlite_tables = {
    .name = "sqlite",
    .create = create,
    .close = close_database,
    .insert = insert,
    .checkpoint = checkpoint,
    .find = find,
    .ranges = ranges,
    .build_index = build_index,
    .read_index = read_index,
    .drop_index = drop_index,
};
