/* Changing a table's definition in the catalog and in a transaction's schema together. */
#ifndef TABLE_CATALOG_WRITE_H
#define TABLE_CATALOG_WRITE_H

#include "txn.h"

/* `table` is NULL to remove the table with that id. */
dt_status txn_put_table(dt_txn *txn, uint64_t id, struct table *table);

/* The same for the draft in the scratch space. */
dt_status txn_put_draft(dt_txn *txn);

/* Sets or removes an entry that is not a definition. */
dt_status txn_put_entry(dt_txn *txn, struct entry entry, bool removes);

/* The first transaction that needs FEATURE_DECLARATIONS commits by a checkpoint, which sets it. So
 * no log has a record that the header does not warn an older release of. */
void txn_use_declarations(dt_txn *txn);

#endif
