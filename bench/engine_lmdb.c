#include "engine.h"

#include <lmdb.h>
#include <stdlib.h>

#define MAP_BYTES (65536 * MIB)

/* The database and each reader are one of these, with a transaction of their own. */
struct session {
    MDB_env *environment;
    MDB_dbi table;
    MDB_txn *transaction;
    MDB_cursor *cursor;
    dt_index_kind kind;
};

static bool ok(int code)
{
    if (code && code != MDB_NOTFOUND && code != MDB_KEYEXIST)
        fail("LMDB: %s", mdb_strerror(code));
    return code == 0;
}

static MDB_val value_of(dt_bytes bytes)
{
    return (MDB_val){bytes.size, (void *)bytes.data};
}

static dt_row_id row_of(MDB_val value)
{
    dt_row_id row;
    memcpy(&row, value.mv_data, sizeof row);
    return row;
}

static void *open_database(const char *directory, struct setup setup)
{
    struct session *session = allocate(1, sizeof *session);
    unsigned flags = setup.kind == DT_UNIQUE ? 0 : MDB_DUPSORT | MDB_DUPFIXED | MDB_INTEGERDUP;
    session->kind = setup.kind;
    ok(mdb_env_create(&session->environment));
    ok(mdb_env_set_mapsize(session->environment, MAP_BYTES));
    ok(mdb_env_open(session->environment, directory, MDB_WRITEMAP | MDB_NOTLS, 0600));
    ok(mdb_txn_begin(session->environment, NULL, 0, &session->transaction));
    ok(mdb_dbi_open(session->transaction, NULL, flags, &session->table));
    ok(mdb_cursor_open(session->transaction, session->table, &session->cursor));
    return session;
}

static bool insert(void *handle, dt_bytes key, dt_row_id row)
{
    const struct session *session = handle;
    MDB_val name = value_of(key), value = {sizeof row, &row};
    return ok(mdb_cursor_put(session->cursor, &name, &value,
                             session->kind == DT_UNIQUE ? MDB_NOOVERWRITE : MDB_NODUPDATA));
}

static void commit(void *handle)
{
    const struct session *session = handle;
    ok(mdb_txn_commit(session->transaction));
}

static void close_database(void *handle)
{
    struct session *session = handle;
    mdb_env_close(session->environment);
    free(session);
}

static void *open_reader(void *handle)
{
    struct session *reader = allocate(1, sizeof *reader);
    *reader = *(const struct session *)handle;
    ok(mdb_txn_begin(reader->environment, NULL, MDB_RDONLY, &reader->transaction));
    ok(mdb_cursor_open(reader->transaction, reader->table, &reader->cursor));
    return reader;
}

static void close_reader(void *handle)
{
    struct session *reader = handle;
    mdb_cursor_close(reader->cursor);
    mdb_txn_abort(reader->transaction);
    free(reader);
}

static bool move(const struct session *reader, MDB_val *key, MDB_val *value, MDB_cursor_op how)
{
    return ok(mdb_cursor_get(reader->cursor, key, value, how));
}

static bool find(void *handle, dt_bytes key, dt_row_id *row)
{
    const struct session *reader = handle;
    MDB_val name = value_of(key), value;
    if (!ok(mdb_get(reader->transaction, reader->table, &name, &value)))
        return false;
    *row = row_of(value);
    return true;
}

static bool has_pair(void *handle, dt_bytes key, dt_row_id row)
{
    MDB_val name = value_of(key), value = {sizeof row, &row};
    return move(handle, &name, &value, MDB_GET_BOTH);
}

static struct digest scan(void *handle, dt_bytes first, size_t limit)
{
    struct digest digest = {0};
    MDB_val key = value_of(first), value;
    MDB_cursor_op how = first.size ? MDB_SET_RANGE : MDB_FIRST;
    for (; digest.count < limit && move(handle, &key, &value, how); how = MDB_NEXT)
        digest_entry(&digest, (dt_bytes){key.mv_data, key.mv_size}, row_of(value));
    return digest;
}

/* `rows` comes in as the key's first row: MDB_GET_MULTIPLE leaves it so if there is no other. */
static void digest_duplicates(const struct session *reader, MDB_val rows, struct digest *digest)
{
    MDB_val key;
    for (MDB_cursor_op how = MDB_GET_MULTIPLE; move(reader, &key, &rows, how);
         how = MDB_NEXT_MULTIPLE)
        digest_rows(digest, rows.mv_data, rows.mv_size / sizeof(dt_row_id));
}

static struct digest rows_of_key(void *handle, dt_bytes key)
{
    struct digest digest = {0};
    MDB_val name = value_of(key), value;
    if (move(handle, &name, &value, MDB_SET))
        digest_duplicates(handle, value, &digest);
    return digest;
}

static struct digest all_rows(void *handle)
{
    const struct session *reader = handle;
    struct digest digest = {0};
    MDB_val key, value;
    for (MDB_cursor_op how = MDB_FIRST; move(reader, &key, &value, how); how = MDB_NEXT_NODUP) {
        if (reader->kind == DT_UNIQUE)
            digest_rows(&digest, value.mv_data, 1);
        else
            digest_duplicates(reader, value, &digest);
    }
    return digest;
}

const struct engine lmdb_engine = {
    .name = "lmdb",
    .tuning = "WRITEMAP, one reused read transaction; DUPSORT, DUPFIXED and GET_MULTIPLE for C",
    .open = open_database,
    .insert = insert,
    .commit = commit,
    .close = close_database,
    .open_reader = open_reader,
    .close_reader = close_reader,
    .find = find,
    .scan = scan,
    .has_pair = has_pair,
    .rows_of_key = rows_of_key,
    .all_rows = all_rows,
};
