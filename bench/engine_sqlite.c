#include "engine_sqlite.h"

#include "engine.h"

#include <sqlite3.h>
#include <stdlib.h>

enum query { INSERT, ROWS_OF_KEY, PAIR, RANGE, ALL_ROWS, QUERY_COUNT };

static const char *const queries[QUERY_COUNT] = {
    [INSERT] = "INSERT OR IGNORE INTO bench VALUES (?1, ?2)",
    [ROWS_OF_KEY] = "SELECT id FROM bench WHERE name = ?1",
    [PAIR] = "SELECT 1 FROM bench WHERE name = ?1 AND id = ?2",
    [RANGE] = "SELECT id, name FROM bench WHERE name >= ?1 ORDER BY name",
    [ALL_ROWS] = "SELECT id FROM bench",
};

/* The database and each reader are one of these. */
struct connection {
    sqlite3 *sqlite;
    sqlite3_stmt *statements[QUERY_COUNT];
};

bool sqlite_check(int code)
{
    if (code != SQLITE_OK && code != SQLITE_ROW && code != SQLITE_DONE)
        fail("SQLite: %s", sqlite3_errstr(code));
    return code == SQLITE_ROW;
}

static struct connection *begin(const char *path, const char *first_statement)
{
    struct connection *connection = allocate(1, sizeof *connection);
    char *script = text_of(
        "PRAGMA synchronous = FULL; PRAGMA cache_size = -%zu; PRAGMA mmap_size = %zu; BEGIN; %s",
        PEER_CACHE_BYTES / 1024, PEER_CACHE_BYTES, first_statement);
    sqlite_check(sqlite3_open_v2(path, &connection->sqlite,
                                 SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
                                 NULL));
    sqlite_check(sqlite3_exec(connection->sqlite, script, NULL, NULL, NULL));
    free(script);
    for (size_t i = 0; i < QUERY_COUNT; i++)
        sqlite_check(sqlite3_prepare_v2(connection->sqlite, queries[i], -1,
                                        &connection->statements[i], NULL));
    return connection;
}

static void *open_database(const char *directory, struct setup setup)
{
    char *path = text_of("%s/index.sqlite", directory);
    char *schema =
        text_of("CREATE TABLE bench (name BLOB, id INTEGER, PRIMARY KEY (%s)) WITHOUT ROWID",
                setup.kind == DT_UNIQUE ? "name" : "name, id");
    struct connection *connection = begin(path, schema);
    free(path);
    free(schema);
    return connection;
}

static void *open_reader(void *handle)
{
    const struct connection *database = handle;
    return begin(sqlite3_db_filename(database->sqlite, "main"), "");
}

static void close_database(void *handle)
{
    struct connection *connection = handle;
    for (size_t i = 0; i < QUERY_COUNT; i++)
        sqlite3_finalize(connection->statements[i]);
    sqlite_check(sqlite3_close(connection->sqlite));
    free(connection);
}

/* Binds as many of the key and the row as the query takes. */
static sqlite3_stmt *start(const struct connection *connection, enum query query, dt_bytes key,
                           dt_row_id row)
{
    sqlite3_stmt *statement = connection->statements[query];
    sqlite_check(sqlite3_reset(statement));
    if (query != ALL_ROWS)
        sqlite_check(sqlite3_bind_blob(statement, 1, key.data, (int)key.size, SQLITE_STATIC));
    if (query == INSERT || query == PAIR)
        sqlite_check(sqlite3_bind_int64(statement, 2, (sqlite3_int64)row));
    return statement;
}

static bool next_row(sqlite3_stmt *statement, dt_row_id *row)
{
    if (!sqlite_check(sqlite3_step(statement)))
        return false;
    *row = (dt_row_id)sqlite3_column_int64(statement, 0);
    return true;
}

static bool insert(void *handle, dt_bytes key, dt_row_id row)
{
    const struct connection *connection = handle;
    sqlite_check(sqlite3_step(start(connection, INSERT, key, row)));
    return sqlite3_changes(connection->sqlite) == 1;
}

static void commit(void *handle)
{
    const struct connection *connection = handle;
    sqlite_check(sqlite3_exec(connection->sqlite, "COMMIT", NULL, NULL, NULL));
}

static bool find(void *handle, dt_bytes key, dt_row_id *row)
{
    return next_row(start(handle, ROWS_OF_KEY, key, 0), row);
}

static bool has_pair(void *handle, dt_bytes key, dt_row_id row)
{
    return sqlite_check(sqlite3_step(start(handle, PAIR, key, row)));
}

static struct digest scan(void *handle, dt_bytes first, size_t limit)
{
    sqlite3_stmt *statement = start(handle, RANGE, first, 0);
    struct digest digest = {0};
    for (dt_row_id row; digest.count < limit && next_row(statement, &row);) {
        const void *key = sqlite3_column_blob(statement, 1);
        digest_entry(&digest, (dt_bytes){key, (size_t)sqlite3_column_bytes(statement, 1)}, row);
    }
    return digest;
}

static struct digest drain_rows(sqlite3_stmt *statement)
{
    struct digest digest = {0};
    for (dt_row_id row; next_row(statement, &row);)
        digest_rows(&digest, &row, 1);
    return digest;
}

static struct digest rows_of_key(void *handle, dt_bytes key)
{
    return drain_rows(start(handle, ROWS_OF_KEY, key, 0));
}

static struct digest all_rows(void *handle)
{
    return drain_rows(start(handle, ALL_ROWS, (dt_bytes){0}, 0));
}

const struct engine sqlite_engine = {
    .name = "sqlite",
    .tuning = "in core, WITHOUT ROWID, prepared statements, one transaction, mmap",
    .slow = true,
    .open = open_database,
    .insert = insert,
    .commit = commit,
    .close = close_database,
    .open_reader = open_reader,
    .close_reader = close_database,
    .find = find,
    .scan = scan,
    .has_pair = has_pair,
    .rows_of_key = rows_of_key,
    .all_rows = all_rows,
};
