/* Adding an index to a table's draft, and filling it. */
#ifndef TABLE_INDEX_DDL_H
#define TABLE_INDEX_DDL_H

#include "table_ddl.h"

/* Drafts the table with one more index, which has an empty tree and is building. */
dt_status draft_new_index(dt_txn *txn, const char *table, const dt_index_definition *definition,
                          struct table_index **index);

/* Adds an entry to an index's tree, unless it is unique and has the key: DT_DUPLICATE. */
dt_status txn_add_entry(dt_txn *txn, const struct table_index *index, struct tree_ref tree,
                        dt_bytes key, int64_t id);

/* Calls `each` with every row's key in an index, with no guard in use. */
typedef dt_status key_consumer(void *context, dt_bytes key, int64_t id);
dt_status each_index_key(dt_store *store, const struct table *table,
                         const struct table_index *index, key_consumer *each, void *context);

#endif
