/* Changing a table's definition in a write transaction. */
#ifndef TABLE_TABLE_DDL_H
#define TABLE_TABLE_DDL_H

#include "catalog_write.h"

dt_status name_check(const char *what, const char *name);

/* Begins a change to a table: the draft in the scratch space becomes a copy of it. */
dt_status txn_draft_table(dt_txn *txn, const char *name, const struct table **table);

#endif
