/* What an engine's adapter provides. A load is one batch of inserts that one commit makes durable;
 * readers are opened after it. An engine's error ends the run. */
#ifndef BENCH_ENGINE_H
#define BENCH_ENGINE_H

#include "digest.h"
#include "util.h"

/* Holds any data set that the peers with a cache are given. */
#define PEER_CACHE_BYTES (1024 * MIB)
#define KEYS_PER_CALL 64

struct setup {
    dt_index_kind kind;
    size_t pool_bytes,
        overlay_bytes; /* 0 for the defaults; of the peers, only RocksDB takes them */
};

struct engine {
    const char *name;
    const char *tuning; /* for the report */
    bool slow;          /* loads once, answers fewer probes, and runs in the core suite only */

    void *(*open)(const char *directory, struct setup setup);
    /* False if the key, or in a non-unique index the pair, is there already. */
    bool (*insert)(void *database, dt_bytes key, dt_row_id row);
    void (*commit)(void *database);
    void (*close)(void *database);

    /* A reader serves one thread at a time, and keeps its transaction and cursor between calls. */
    void *(*open_reader)(void *database);
    void (*close_reader)(void *reader);

    /* Unique indexes. find_many takes up to KEYS_PER_CALL keys, and may be NULL. */
    bool (*find)(void *reader, dt_bytes key, dt_row_id *row);
    void (*find_many)(void *reader, const dt_bytes *keys, size_t count, dt_owner *owners,
                      bool *found);
    /* Up to `limit` entries from `first` on; an empty key means the start. */
    struct digest (*scan)(void *reader, dt_bytes first, size_t limit);

    /* Non-unique indexes. */
    bool (*has_pair)(void *reader, dt_bytes key, dt_row_id row);
    struct digest (*rows_of_key)(void *reader, dt_bytes key);

    /* Both kinds. */
    struct digest (*all_rows)(void *reader);
};

extern const struct engine dualtree_engine, lmdb_engine, wiredtiger_engine, sqlite_engine,
    rocksdb_engine;

#define ENGINE_COUNT 5
extern const struct engine *const engines[ENGINE_COUNT];

#endif
