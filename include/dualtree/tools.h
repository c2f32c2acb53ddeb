/* Inspecting, checking, shrinking, copying and rescuing files: what the dualtree command calls.
 *
 * The dt_file functions take a bare store or a table database that nobody is writing, or give
 * DT_ERR_BUSY; those that change it need it to themselves. None of them creates `path`: a missing
 * file gives DT_ERR_IO, and one of a newer format DT_ERR_VERSION. A `progress` or `inspection` may
 * be NULL, and gives DT_ERR_CANCELLED by saying to stop. Any thread may call. */
#ifndef DUALTREE_TOOLS_H
#define DUALTREE_TOOLS_H

#include <dualtree/table.h>

DT_BEGIN_DECLS

typedef enum {
    DT_FILE_STORE,   /* for dt_store_open() */
    DT_FILE_TABLES,  /* for dt_db_open() */
    DT_FILE_FOREIGN, /* it does not begin as a dualtree file does; both give DT_ERR_CORRUPT */
} dt_file_kind;

/* DT_ERR_CORRUPT: the file is ours, but too damaged to open. */
dt_status dt_file_get_kind(const char *path, dt_file_kind *kind);

/* ---- Information. The library owns these structs and may add fields to their ends. ---- */

typedef enum { DT_TREE_UNIQUE, DT_TREE_NONUNIQUE, DT_TREE_ROWS } dt_tree_kind;

typedef struct {
    const char *name;  /* of the table or index */
    const char *table; /* that a table's index belongs to; otherwise NULL */
    dt_tree_kind kind;
    dt_index_state state;
    uint64_t entries;   /* or rows, with the log's tail */
    uint64_t height;    /* of its DiskTree, as the next two are */
    uint64_t bytes;     /* in the file */
    uint64_t raw_bytes; /* before compression */
    uint64_t deltas;    /* small trees of changes that lie above the rest; compaction leaves none */
    uint64_t delta_entries; /* the changes in those, deletes too */
} dt_tree_info;

typedef struct {
    dt_file_kind kind;
    uint32_t format_version;
    uint64_t checkpoint;
    dt_bytes position; /* the caller's, with the log's tail */
    bool has_log;      /* it was not closed; the tail is what the next open replays: */
    uint64_t log_commits, log_bytes;
    /* The first is the sum of the rest. Other bytes are headers, lists and dropped trees. */
    uint64_t file_bytes, tree_bytes, free_bytes, other_bytes;
    const dt_tree_info *const *trees; /* each table and then its indexes, or each index */
    size_t tree_count;
} dt_file_info;

/* Changes nothing. The caller frees the result, and all that it points to, with
 * dt_file_info_free(), which allows NULL. */
dt_status dt_file_get_info(const char *path, dt_file_info **info);
void dt_file_info_free(dt_file_info *info);

/* ---- Damage ---- */

typedef enum {
    DT_REMEDY_NONE,       /* it is about a recovery, which has done what can be done */
    DT_REMEDY_CHECKPOINT, /* a spare copy is damaged, and nothing is lost: dt_file_checkpoint() */
    DT_REMEDY_REBUILD,    /* only a table's index is: dt_db_rebuild_index() */
    DT_REMEDY_RECOVER,    /* dt_file_recover() */
} dt_remedy;

/* It lasts for the call that reports it. The library may add fields to its end. */
typedef struct {
    const char *message; /* one sentence that names the place and the cause */
    const char *table;   /* or NULL */
    const char *index;   /* or NULL */
    dt_remedy remedy;
    uint64_t entries; /* that cannot be read, or 0 if it is unknown; the log may have some of them
                         again */
    bool has_row_ids; /* their ids lie between these, inclusive: */
    int64_t first_row_id, last_row_id;
} dt_finding;

typedef struct {
    size_t size;
    void (*found)(void *context, const dt_finding *finding); /* must not call into the library */
    void *context;
    dt_progress progress;
} dt_inspection;

/* Reads the whole file and its log, and changes nothing. It verifies every checksum, order, count
 * and filter, that each byte is used or free exactly once, every row, and each index against its
 * rows. DT_ERR_CORRUPT: there was at least one finding; or, with none, nothing in the file is ours
 * and no remedy would help. */
dt_status dt_file_check(const char *path, const dt_inspection *inspection);

/* Saves all that is readable into the new file `destination`, and rebuilds the indexes of tables.
 * It never changes `path`. Each loss is a finding; DT_OK means that the new file is sound, whatever
 * they were. A damaged leaf costs its own entries, and a damaged inner node none. If the leaf held
 * changes to older entries, those come back as they were, and the finding says so.
 * DT_DUPLICATE: `destination` exists. DT_ERR_CORRUPT: nothing says that the file is ours. */
dt_status dt_file_recover(const char *path, const char *destination,
                          const dt_inspection *inspection);

/* ---- Upkeep ---- */

/* Replays the log, if there is one, checkpoints, and leaves the one file. `progress` hears of the
 * replay, and can cancel until that is over; the checkpoint then runs to its end. */
dt_status dt_file_checkpoint(const char *path, const dt_progress *progress);

/* Makes every tree dense and free of deltas, moves it to the start of the file, and cuts the file
 * there. It works in steps of a 32nd of the data, from 1 to 16 MiB, and needs room
 * on the disk for a few of those. Each step is a checkpoint, so neither a crash nor `progress`,
 * which is called between steps, undoes the earlier ones: the next call goes on from there.
 *
 * Readers and writers go on, but what an open snapshot or transaction can reach is not given back,
 * so one that lasts can cost a second copy of the data, and what is written meanwhile may be left
 * as it falls. A bare store's overlay is left alone. A database waits for the write lock before and
 * after each step, as dt_txn_begin() does. */
dt_status dt_file_compact(const char *path, const dt_progress *progress);
dt_status dt_store_compact(dt_store *store, const dt_progress *progress);
dt_status dt_db_compact(dt_db *db, const dt_progress *progress);

/* Writes a compact copy, checks it, and only then gives it the name `destination`. Readers and
 * writers go on. The copy of a database is one file with the commits that a reader would see; that
 * of a bare store has its last checkpoint, with that one's list of indexes. It has the permissions
 * and the identity of its source, as a recovered file does. DT_DUPLICATE: `destination` exists. If
 * only the last sync, of its folder, fails, a whole copy is there all the same. */
dt_status dt_file_backup(const char *path, const char *destination, const dt_progress *progress);
dt_status dt_store_backup(dt_store *store, const char *destination, const dt_progress *progress);
dt_status dt_db_backup(dt_db *db, const char *destination, const dt_progress *progress);

DT_END_DECLS

#endif
