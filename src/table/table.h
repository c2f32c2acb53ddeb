/* The front of src/table: schemas, rows, and the versions that readers hold.
 *
 * A table is a TREE_VALUES tree of rows under their ids, and one tree for each index. Tree 1, the
 * catalog, holds the tables' definitions, so the schema is committed, logged and rolled back as
 * rows are. A tree that the catalog does not name is dropped by the next checkpoint. */
#ifndef TABLE_TABLE_H
#define TABLE_TABLE_H

#include "row.h"
#include "schema.h"
#include "sorter.h"
#include "version.h"

#endif
