/* The front of src/table: schemas, rows, and the versions that readers hold.
 *
 * A table is a TREE_VALUES tree of rows under their ids, and one tree for each index. Tree 1, the
 * catalog, holds the tables' definitions, so the schema is committed, logged and rolled back as
 * rows are. A tree that the catalog does not name is dropped by the next checkpoint. */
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
