#include "engine_dualtree.h"

#include <stdlib.h>

#define ROWS_PER_CALL 1024

struct reader {
    dt_index *index;
    dt_cursor *cursor; /* NULL until the first scan */
};

bool dualtree_ok(dt_status status)
{
    if (status < DT_OK)
        fail("dualtree: %s: %s", dt_status_name(status), dt_last_error());
    return status == DT_OK;
}

dt_store_stats dualtree_stats(const struct dualtree *database)
{
    dt_store_stats stats = {.size = sizeof stats};
    dualtree_ok(dt_store_get_stats(database->store, &stats));
    return stats;
}

void dualtree_expect_count(const struct dualtree *database, size_t count)
{
    uint64_t live = 0;
    dualtree_ok(dt_index_count(database->index, NULL, &live));
    if (live != count)
        fail("dualtree counts %zu entries where %zu were written", (size_t)live, count);
}

static void *open_database(const char *directory, struct setup setup)
{
    struct dualtree *database = allocate(1, sizeof *database);
    dt_store_options options = {.size = sizeof options,
                                .pool_bytes = setup.pool_bytes,
                                .overlay_bytes = setup.overlay_bytes};
    char *path = text_of("%s/" DUALTREE_FILE, directory);
    dualtree_ok(dt_store_open(path, &options, &database->store));
    free(path);
    database->kind = setup.kind;
    if (!dualtree_ok(dt_index_open(database->store, "bench", setup.kind, &database->index)))
        dualtree_ok(dt_index_create(database->store, "bench", setup.kind, &database->index));
    return database;
}

static void commit(void *handle)
{
    const struct dualtree *database = handle;
    dualtree_ok(dt_store_checkpoint(database->store, NULL));
}

static dt_status try_insert(const struct dualtree *database, dt_bytes key, dt_row_id row)
{
    return database->kind == DT_UNIQUE
               ? dt_unique_insert_if_not_exists(database->index, key, row, 0, NULL)
               : dt_nonunique_insert_if_not_exists(database->index, key, row, 0, NULL);
}

static bool insert(void *handle, dt_bytes key, dt_row_id row)
{
    dt_status status = try_insert(handle, key, row);
    if (status == DT_ERR_FULL) {
        commit(handle);
        status = try_insert(handle, key, row);
    }
    return dualtree_ok(status);
}

static void close_database(void *handle)
{
    struct dualtree *database = handle;
    dualtree_ok(dt_store_close(database->store));
    free(database);
}

static void *open_reader(void *handle)
{
    const struct dualtree *database = handle;
    struct reader *reader = allocate(1, sizeof *reader);
    reader->index = database->index;
    return reader;
}

static void close_reader(void *handle)
{
    struct reader *reader = handle;
    dt_cursor_close(reader->cursor);
    free(reader);
}

static bool find(void *handle, dt_bytes key, dt_row_id *row)
{
    const struct reader *reader = handle;
    dt_owner owner;
    if (!dualtree_ok(dt_unique_lookup(reader->index, key, &owner)))
        return false;
    *row = owner.row_id;
    return !owner.deleted;
}

static void find_many(void *handle, const dt_bytes *keys, size_t count, dt_owner *owners,
                      bool *found)
{
    const struct reader *reader = handle;
    dualtree_ok(dt_unique_lookup_many(reader->index, keys, count, owners, found));
}

static bool has_pair(void *handle, dt_bytes key, dt_row_id row)
{
    const struct reader *reader = handle;
    dt_owner owner;
    return dualtree_ok(dt_nonunique_lookup_unique(reader->index, key, row, &owner)) &&
           !owner.deleted;
}

static dt_cursor *seek(struct reader *reader, const dt_range *range)
{
    dualtree_ok(reader->cursor ? dt_cursor_seek(reader->cursor, range)
                               : dt_index_scan(reader->index, range, 0, &reader->cursor));
    return reader->cursor;
}

static struct digest scan(void *handle, dt_bytes first, size_t limit)
{
    dt_cursor *cursor = seek(handle, &(dt_range){.lower = {DT_INCLUSIVE, first}});
    struct digest digest = {0};
    for (dt_entry entry; digest.count < limit && dualtree_ok(dt_cursor_next(cursor, &entry));)
        digest_entry(&digest, entry.key, entry.row_id);
    return digest;
}

static struct digest drain_rows(dt_cursor *cursor)
{
    struct digest digest = {0};
    dt_row_id rows[ROWS_PER_CALL];
    for (size_t count; dualtree_ok(dt_cursor_values(cursor, rows, ROWS_PER_CALL, &count));)
        digest_rows(&digest, rows, count);
    return digest;
}

static struct digest rows_of_key(void *handle, dt_bytes key)
{
    return drain_rows(seek(handle, &(dt_range){{DT_INCLUSIVE, key}, {DT_INCLUSIVE, key}}));
}

static struct digest all_rows(void *handle)
{
    return drain_rows(seek(handle, NULL));
}

const struct engine dualtree_engine = {
    .name = "dualtree",
    .tuning = "default options, except for the budgets where a suite names them",
    .open = open_database,
    .insert = insert,
    .commit = commit,
    .close = close_database,
    .open_reader = open_reader,
    .close_reader = close_reader,
    .find = find,
    .find_many = find_many,
    .scan = scan,
    .has_pair = has_pair,
    .rows_of_key = rows_of_key,
    .all_rows = all_rows,
};
