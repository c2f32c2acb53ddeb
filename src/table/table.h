/* The front of src/table: schemas, rows, and the versions that readers hold.
 *
 * A table is a TREE_VALUES tree of rows under their ids, and one tree for each index. Tree 1, the
 * catalog, holds the tables' definitions, so the schema is committed, logged and rolled back as
 * rows are. A tree that the catalog does not name is dropped by the next checkpoint.
 *
 * db.h has the open database and its invariants. version.h has what src/query needs of it.
 *
 *   open.c               opening, replaying the log, and closing
 *   db.c                 the database's accessors, its health and its warnings
 *   txn_begin_commit.c   beginning, committing and rolling back a caller's transaction
 *   txn.c                a transaction's changes, and making it the head
 *   savepoint.c          savepoints
 *   large_txn.c          spilling a transaction, and committing it by a checkpoint
 *   write_lock.c         one writer at a time
 *   version.c            the head, and the version that readers see
 *   properties.c         the caller's position and properties
 *   row_ops.c            inserting, updating, deleting and fetching rows
 *   row_ids.c            assigning ids
 *   row_image.c          checking a caller's row, and preparing it for a write
 *   row_format.c         the encoding of rows and of their index keys
 *   comparison.c         collations and mixed columns: comparing values, and their form in keys
 *   numeric.c            reading text as a number
 *   conflict.c           the errors for a duplicate
 *   schema.c             the definitions in memory, and finding one by name
 *   catalog.c            the encoding of definitions, and loading them
 *   catalog_write.c      storing a changed definition
 *   table_ddl.c          creating, changing and dropping tables
 *   index_ddl.c          adding and dropping indexes inside a transaction
 *   index_build.c        building an index beside the writers
 *   build_watch.c        noting the rows that writers change during such a build
 *   bulk_load.c          loading rows through a sort and a checkpoint, without the log
 *   sorted_insert.c      writing sorted entries into a tree, for builds and loads
 *   checkpoint_policy.c  when to checkpoint, and when to slow or refuse a writer
 *   checkpointer.c       running a checkpoint
 *   compact.c            compacting a database
 *   damaged_indexes.c    taking a damaged index out of use
 *   moved_files.c        noticing that a file was deleted, renamed or replaced */
#ifndef TABLE_TABLE_H
#define TABLE_TABLE_H

#include "catalog.h"
#include "log/log.h"
#include "row_format.h"
#include "row_image.h"
#include "schema.h"
#include "sort/sort.h"
#include "version.h"

/* ---- For the file tools, which have a database to themselves ---- */

/* dt_db_open() that reports on the replay of the log. */
dt_status db_open(const char *path, const dt_db_options *options, const dt_progress *progress,
                  dt_db **db);

/* Opens a staged store as a database without a log. It takes the store over, also if it fails. */
dt_status db_adopt(dt_store *store, dt_db **db);

/* What the open found in the log. */
const struct replay *db_replay(const dt_db *db);

/* Of the last commit, without a reference. */
struct schema *db_schema(const dt_db *db);

#endif
