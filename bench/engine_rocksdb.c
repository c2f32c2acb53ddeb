/* A row id is 8 big-endian bytes: the value in a unique index, the key's end in a non-unique one.
 */
#include "engine.h"
#include "shapes.h"

#include <endian.h>
#include <rocksdb/c.h>
#include <stdlib.h>

/* A reader is a copy of the database's, with an iterator. */
struct client {
    rocksdb_t *rocks;
    rocksdb_readoptions_t *reading;
    rocksdb_writeoptions_t *writing;
    rocksdb_iterator_t *iterator;
    dt_index_kind kind;
};

static void check(const char *error)
{
    if (error)
        fail("RocksDB: %s", error);
}

/* With budgets it bypasses the page cache, as dualtree does. Its two write buffers share
 * the overlay's, and its filters stay outside both. */
static rocksdb_options_t *tuned_options(struct setup setup)
{
    rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
    rocksdb_cache_t *cache =
        rocksdb_cache_create_lru(setup.pool_bytes ? setup.pool_bytes : PEER_CACHE_BYTES);
    rocksdb_block_based_options_set_block_cache(table, cache);
    rocksdb_block_based_options_set_filter_policy(table,
                                                  rocksdb_filterpolicy_create_bloom_full(10));
    rocksdb_options_t *options = rocksdb_options_create();
    rocksdb_options_set_block_based_table_factory(options, table);
    rocksdb_options_set_create_if_missing(options, 1);
    rocksdb_options_set_compression(options, rocksdb_lz4_compression);
    rocksdb_options_set_write_buffer_size(options, setup.overlay_bytes ? setup.overlay_bytes / 2
                                                                       : 256 * MIB);
    rocksdb_options_set_use_direct_reads(options, setup.pool_bytes > 0);
    rocksdb_options_set_use_direct_io_for_flush_and_compaction(options, setup.pool_bytes > 0);
    rocksdb_options_set_memtable_prefix_bloom_size_ratio(options, 0.02);
    rocksdb_options_set_memtable_whole_key_filtering(options, 1);
    rocksdb_block_based_options_destroy(table);
    rocksdb_cache_destroy(cache);
    return options;
}

static void *open_database(const char *directory, struct setup setup)
{
    struct client *client = allocate(1, sizeof *client);
    rocksdb_options_t *options = tuned_options(setup);
    char *error = NULL;
    client->rocks = rocksdb_open(options, directory, &error);
    check(error);
    rocksdb_options_destroy(options);
    client->kind = setup.kind;
    client->reading = rocksdb_readoptions_create();
    client->writing = rocksdb_writeoptions_create();
    rocksdb_writeoptions_disable_WAL(client->writing, 1);
    return client;
}

static dt_row_id row_at(const char *bytes)
{
    uint64_t big_endian;
    memcpy(&big_endian, bytes, sizeof big_endian);
    return be64toh(big_endian);
}

/* The key and then the row id. */
struct pair {
    char bytes[MAX_KEY_BYTES + sizeof(dt_row_id)];
};

static size_t pair_fill(struct pair *pair, dt_bytes key, dt_row_id row)
{
    uint64_t big_endian = htobe64(row);
    memcpy(pair->bytes, key.data, key.size);
    memcpy(pair->bytes + key.size, &big_endian, sizeof big_endian);
    return key.size + sizeof big_endian;
}

/* `row` may be NULL. */
static bool find(void *handle, dt_bytes key, dt_row_id *row)
{
    const struct client *client = handle;
    char *error = NULL;
    rocksdb_pinnableslice_t *value =
        rocksdb_get_pinned(client->rocks, client->reading, key.data, key.size, &error);
    check(error);
    if (!value)
        return false;
    size_t size;
    if (row)
        *row = row_at(rocksdb_pinnableslice_value(value, &size));
    rocksdb_pinnableslice_destroy(value);
    return true;
}

static bool has_pair(void *handle, dt_bytes key, dt_row_id row)
{
    struct pair pair;
    return find(handle, (dt_bytes){pair.bytes, pair_fill(&pair, key, row)}, NULL);
}

static bool insert(void *handle, dt_bytes key, dt_row_id row)
{
    const struct client *client = handle;
    struct pair pair;
    size_t size = pair_fill(&pair, key, row), cut = client->kind == DT_UNIQUE ? key.size : size;
    if (find(handle, (dt_bytes){pair.bytes, cut}, NULL))
        return false;
    char *error = NULL;
    rocksdb_put(client->rocks, client->writing, pair.bytes, cut, pair.bytes + cut, size - cut,
                &error);
    check(error);
    return true;
}

static void commit(void *handle)
{
    const struct client *client = handle;
    rocksdb_flushoptions_t *options = rocksdb_flushoptions_create();
    char *error = NULL;
    rocksdb_flush(client->rocks, options, &error);
    check(error);
    rocksdb_flushoptions_destroy(options);
}

static void close_database(void *handle)
{
    struct client *client = handle;
    rocksdb_close(client->rocks);
    rocksdb_readoptions_destroy(client->reading);
    rocksdb_writeoptions_destroy(client->writing);
    free(client);
}

static void *open_reader(void *handle)
{
    struct client *reader = allocate(1, sizeof *reader);
    *reader = *(const struct client *)handle;
    reader->iterator = rocksdb_create_iterator(reader->rocks, reader->reading);
    return reader;
}

static void close_reader(void *handle)
{
    struct client *reader = handle;
    rocksdb_iter_destroy(reader->iterator);
    free(reader);
}

/* False past the end, and after an error, which then shows as a wrong digest. */
static bool current(const struct client *reader, dt_entry *entry)
{
    if (!rocksdb_iter_valid(reader->iterator))
        return false;
    size_t size, value_size;
    const char *key = rocksdb_iter_key(reader->iterator, &size);
    if (reader->kind == DT_UNIQUE) {
        entry->row_id = row_at(rocksdb_iter_value(reader->iterator, &value_size));
    } else {
        size -= sizeof(dt_row_id);
        entry->row_id = row_at(key + size);
    }
    entry->key = (dt_bytes){key, size};
    return true;
}

static struct digest scan(void *handle, dt_bytes first, size_t limit)
{
    const struct client *reader = handle;
    struct digest digest = {0};
    rocksdb_iter_seek(reader->iterator, first.data, first.size);
    for (dt_entry entry; digest.count < limit && current(reader, &entry);
         rocksdb_iter_next(reader->iterator))
        digest_entry(&digest, entry.key, entry.row_id);
    return digest;
}

static struct digest rows_with_prefix(void *handle, dt_bytes prefix)
{
    const struct client *reader = handle;
    struct digest digest = {0};
    dt_entry entry;
    rocksdb_iter_seek(reader->iterator, prefix.data, prefix.size);
    while (current(reader, &entry) && memcmp(entry.key.data, prefix.data, prefix.size) == 0) {
        digest_rows(&digest, &entry.row_id, 1);
        rocksdb_iter_next(reader->iterator);
    }
    return digest;
}

static struct digest all_rows(void *handle)
{
    return rows_with_prefix(handle, (dt_bytes){"", 0});
}

const struct engine rocksdb_engine = {
    .name = "rocksdb",
    .tuning = "ASSERTIONS COMPILED IN (Debian's build); Bloom filters, lz4, no log, one flush",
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
