/* The store: one file that holds the checkpointed roots of many indexes.
 *
 * A bare store has no log, so it is durable at checkpoints only. An engine above it keeps its own
 * log, stores that log's position with each checkpoint, and replays from there after a crash.
 * Any thread may call these functions, but nothing may use a handle beside its dt_store_close(). A
 * function that changes a store gives DT_ERR_READONLY for a snapshot or a read-only handle. */
#ifndef DUALTREE_STORE_H
#define DUALTREE_STORE_H

#include <dualtree/index.h>

DT_BEGIN_DECLS

#define DT_MAX_NAME_SIZE 255      /* bytes in a name, which may not be empty */
#define DT_MAX_POSITION_SIZE 1024 /* bytes in the caller's position */
#define DT_MAX_INDEXES 65536      /* indexes in one store */

typedef struct dt_store dt_store;

enum {
    DT_OPEN_READONLY = 1 << 0, /* share the file with other readers; never create or write it */
    DT_OPEN_EXISTING = 1 << 1, /* do not create a missing file */
    DT_OPEN_BUFFERED = 1 << 2, /* use pread and pwrite through the page cache, not O_DIRECT */
};

/* The budgets are ceilings: memory is taken only as it is needed. What an open snapshot alone
 * keeps alive is outside them. */
typedef struct {
    size_t size;
    unsigned flags;       /* DT_OPEN_* */
    size_t pool_bytes;    /* cached DiskTree blocks; default 256 MiB */
    size_t overlay_bytes; /* all MemTrees together; default 256 MiB */
} dt_store_options;

/* The caller closes the store. NULL options mean the defaults, which create a missing or empty
 * file. One handle may write a file, or several may read it: anyone else gets DT_ERR_BUSY at once.
 * DT_ERR_INVALID: it is a table database.
 * DT_ERR_CORRUPT: a foreign, truncated or damaged file. DT_ERR_VERSION: a newer format.
 * DT_ERR_IO: among other causes, a missing file that may not be created. */
dt_status dt_store_open(const char *path, const dt_store_options *options, dt_store **store);

/* Closes a store or a snapshot, and with it its index handles; close their cursors first. It never
 * checkpoints: the overlay is dropped. DT_ERR_BUSY, with the store still open, while it has an open
 * snapshot. */
dt_status dt_store_close(dt_store *store);

/* A read-only view of all indexes at one instant; open them by name as in the store. It copies no
 * entries. While it is open, the memory and file space that it can reach are not reused. Close it
 * with dt_store_close() before its store. */
dt_status dt_store_snapshot(dt_store *store, dt_store **snapshot);

/* ---- Checkpoints ---- */

typedef enum {
    /* At one instant, what was live becomes cold, a shadow or mask deletes what it covers, and the
     * overlay is empty. Readers and writers go on meanwhile. */
    DT_CHECKPOINT_ABSORB = 0,
    /* Applies the caller's changes to the cold layer and leaves the overlay alone: for an engine
     * whose overlay holds uncommitted work. */
    DT_CHECKPOINT_BATCH,
} dt_checkpoint_mode;

/* One change of a batch, which need not be sorted. In a unique index the last put of a key wins and
 * cancels that key's deletes, and a delete applies only if the cold owner is the row named. In a
 * non-unique index a delete beats a put of the same pair.
 *
 * So a batch is the net change since the last checkpoint, not a log to replay: leave out a row that
 * was inserted and deleted again, and one that was deleted and brought back. */
typedef struct {
    dt_index *index;
    dt_bytes key;
    dt_row_id row_id;
    bool deleted;
} dt_change;

typedef struct {
    size_t size;
    dt_checkpoint_mode mode;
    dt_bytes position;        /* stored with the roots; NULL data keeps the last one */
    const dt_change *changes; /* batch mode only */
    size_t change_count;
} dt_checkpoint_options;

/* Publishes the roots of all indexes, their list and the position, atomically and durably. NULL
 * options mean an absorb. Checkpoints of one store run one at a time. DT_ERR_FULL: the disk is
 * full. DT_ERR_INVALID: an absorb has changes, or a change's index is dropped or of another store.
 *
 * After a failure the old roots stand and a later checkpoint can succeed. A failed absorb
 * gives the overlay back, though a reader may have seen it absorbed meanwhile. But if another
 * thread called a write or created an index during it, that has built on the absorbed state: the
 * entries then stay cold, in memory, and the next checkpoint of either mode writes them.
 *
 * After a failed sync the file holds either checkpoint. Reads and overlay writes still work, but
 * every checkpoint gives DT_ERR_IO until the store is reopened. */
dt_status dt_store_checkpoint(dt_store *store, const dt_checkpoint_options *options);

/* Drops the live overlay entries that the cold layer repeats, as it does after a batch checkpoint.
 * An entry that a writer changes first stays. `removed` may be NULL. No lookup's answer changes,
 * even if it fails part of the way. Shadows and masks stay: once a batch has a delete, remove them
 * with dt_unique_compare_delete() or dt_nonunique_compare_delete(). Like a checkpoint, it may hold
 * writers back for a moment. */
dt_status dt_store_cleanup(dt_store *store, uint64_t *removed);

/* True once the overlay has used three quarters of its budget. While a stalled call keeps an older
 * overlay in memory, that budget is smaller, though at least a quarter. False for NULL or a
 * snapshot. */
bool dt_store_checkpoint_due(dt_store *store);

/* Copies the position of the last checkpoint and sets `size`, which is 0 if there is none.
 * DT_ERR_TOO_BIG: `capacity` is less than `size`, which is set all the same. `buffer` may be NULL
 * when `capacity` is 0. */
dt_status dt_store_position(dt_store *store, void *buffer, size_t capacity, size_t *size);

/* ---- The list of indexes: changes to it are durable with the next checkpoint ---- */

/* The store owns the handle, which lasts until the store is closed. Names are compared byte by
 * byte. DT_DUPLICATE: the name is taken. */
dt_status dt_index_create(dt_store *store, const char *name, dt_index_kind kind, dt_index **index);

/* The same handle for every caller, which the store owns. DT_NOT_FOUND: no such index.
 * DT_ERR_INVALID: it is of the other kind. */
dt_status dt_index_open(dt_store *store, const char *name, dt_index_kind kind, dt_index **index);

/* Removes the index, after any running checkpoint; the next one frees its blocks. Its handle and
 * cursors then give DT_ERR_INVALID, and snapshots keep it. DT_NOT_FOUND: no such index. */
dt_status dt_index_drop(dt_store *store, const char *name);

typedef struct {
    uint64_t id; /* the index's number: from 1, and never given out twice */
    dt_index_kind kind;
    char name[DT_MAX_NAME_SIZE + 1];
} dt_index_info;

/* Fills up to `capacity` elements in order of id, and sets `count` to the number of indexes, which
 * may be more. `indexes` may be NULL when `capacity` is 0. */
dt_status dt_index_list(dt_store *store, dt_index_info *indexes, size_t capacity, size_t *count);

/* ---- Counters ---- */

typedef struct {
    size_t size;
    uint64_t checkpoint;             /* the number of the last checkpoint; 0 in a new file */
    uint64_t file_bytes;             /* the file's length at that checkpoint */
    uint64_t free_bytes;             /* of those, bytes that it does not use */
    uint64_t snapshot_file_bytes;    /* of those, bytes that open snapshots still need */
    uint64_t snapshot_overlay_bytes; /* memory that only they, or stalled calls, keep alive */
    uint64_t overlay_bytes;          /* what counts against the overlay's budget */
    uint64_t pool_bytes;             /* what counts against the pool's budget */
    /* Since the store was opened: */
    uint64_t pool_hits;   /* blocks found in the pool */
    uint64_t pool_misses; /* blocks loaded into it from the file */
    uint64_t reads, bytes_read, writes, bytes_written, syncs, checkpoints;
    /* What the pool holds now besides `pool_bytes`: reads in flight, blocks that readers could not
     * cache, and memory that it keeps for reuse. */
    uint64_t pool_extra_bytes;
} dt_store_stats;

/* A snapshot reports its store's counters. */
dt_status dt_store_get_stats(dt_store *store, dt_store_stats *stats);

DT_END_DECLS

#endif
