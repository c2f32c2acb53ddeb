/* A unique index is a table from key to row id. A non-unique one has both in its key. */
#include "engine.h"

#include <stdlib.h>
#include <wiredtiger.h>

#define TABLE "table:bench"

/* The database and each reader are one of these, with a session of their own. */
struct client {
    WT_CONNECTION *connection;
    WT_SESSION *session;
    WT_CURSOR *cursor;
    dt_index_kind kind;
};

static bool ok(int code)
{
    if (code && code != WT_NOTFOUND && code != WT_DUPLICATE_KEY)
        fail("WiredTiger: %s", wiredtiger_strerror(code));
    return code == 0;
}

static void *open_database(const char *directory, struct setup setup)
{
    struct client *client = allocate(1, sizeof *client);
    char *options =
        text_of("create,cache_size=%zu,extensions=[libwiredtiger_snappy.so]", PEER_CACHE_BYTES);
    char *schema = text_of("%s,block_compressor=snappy,prefix_compression=true",
                           setup.kind == DT_UNIQUE ? "key_format=u,value_format=Q"
                                                   : "key_format=uQ,value_format=u");
    client->kind = setup.kind;
    ok(wiredtiger_open(directory, NULL, options, &client->connection));
    ok(client->connection->open_session(client->connection, NULL, NULL, &client->session));
    ok(client->session->create(client->session, TABLE, schema));
    ok(client->session->open_cursor(client->session, TABLE, NULL, "overwrite=false",
                                    &client->cursor));
    free(options);
    free(schema);
    return client;
}

/* A unique index ignores `row`. */
static WT_CURSOR *aim(const struct client *client, const dt_bytes key, dt_row_id row)
{
    WT_ITEM item = {.data = key.data, .size = key.size};
    client->cursor->set_key(client->cursor, &item, row);
    return client->cursor;
}

static bool insert(void *handle, dt_bytes key, dt_row_id row)
{
    static const WT_ITEM nothing = {.data = ""};
    const struct client *client = handle;
    WT_CURSOR *cursor = aim(client, key, row);
    if (client->kind == DT_UNIQUE)
        cursor->set_value(cursor, row);
    else
        cursor->set_value(cursor, &nothing);
    return ok(cursor->insert(cursor));
}

static void commit(void *handle)
{
    const struct client *client = handle;
    ok(client->session->checkpoint(client->session, NULL));
}

static void close_database(void *handle)
{
    struct client *client = handle;
    ok(client->connection->close(client->connection, NULL));
    free(client);
}

static void *open_reader(void *handle)
{
    struct client *reader = allocate(1, sizeof *reader);
    *reader = *(const struct client *)handle;
    ok(reader->connection->open_session(reader->connection, NULL, NULL, &reader->session));
    ok(reader->session->begin_transaction(reader->session, "isolation=snapshot"));
    ok(reader->session->open_cursor(reader->session, TABLE, NULL, NULL, &reader->cursor));
    return reader;
}

static void close_reader(void *handle)
{
    struct client *reader = handle;
    ok(reader->session->close(reader->session, NULL));
    free(reader);
}

static bool has_pair(void *handle, dt_bytes key, dt_row_id row)
{
    WT_CURSOR *cursor = aim(handle, key, row);
    return ok(cursor->search(cursor));
}

static bool find(void *handle, dt_bytes key, dt_row_id *row)
{
    WT_CURSOR *cursor = aim(handle, key, 0);
    return ok(cursor->search(cursor)) && ok(cursor->get_value(cursor, row));
}

static bool step(const struct client *reader)
{
    return ok(reader->cursor->next(reader->cursor));
}

/* Moves to the first entry at or after the key. */
static bool seek(const struct client *reader, dt_bytes key)
{
    if (key.size == 0)
        return ok(reader->cursor->reset(reader->cursor)) && step(reader);
    int side;
    WT_CURSOR *cursor = aim(reader, key, 0);
    return ok(cursor->search_near(cursor, &side)) && (side >= 0 || step(reader));
}

static dt_entry current(const struct client *reader)
{
    WT_ITEM key;
    dt_row_id row = 0;
    ok(reader->cursor->get_key(reader->cursor, &key, &row));
    if (reader->kind == DT_UNIQUE)
        ok(reader->cursor->get_value(reader->cursor, &row));
    return (dt_entry){{key.data, key.size}, row, false};
}

static struct digest scan(void *handle, dt_bytes first, size_t limit)
{
    struct digest digest = {0};
    for (bool more = seek(handle, first); more; more = digest.count < limit && step(handle)) {
        dt_entry entry = current(handle);
        digest_entry(&digest, entry.key, entry.row_id);
    }
    return digest;
}

static struct digest rows_with_prefix(void *handle, dt_bytes prefix)
{
    struct digest digest = {0};
    for (bool more = seek(handle, prefix); more; more = step(handle)) {
        dt_entry entry = current(handle);
        if (memcmp(entry.key.data, prefix.data, prefix.size) != 0)
            break;
        digest_rows(&digest, &entry.row_id, 1);
    }
    return digest;
}

static struct digest all_rows(void *handle)
{
    return rows_with_prefix(handle, (dt_bytes){"", 0});
}

const struct engine wiredtiger_engine = {
    .name = "wiredtiger",
    .tuning = "snappy and prefix compression, no log, a cache that holds the data",
    .slow = true,
    .open = open_database,
    .insert = insert,
    .commit = commit,
    .close = close_database,
    .open_reader = open_reader,
    .close_reader = close_reader,
    .find = find,
    .scan = scan,
    .has_pair = has_pair,
    .rows_of_key = rows_with_prefix,
    .all_rows = all_rows,
};
