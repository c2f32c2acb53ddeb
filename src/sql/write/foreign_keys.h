/* REFERENCES is kept but not enforced. So while the connection has PRAGMA foreign_keys on, a write
 * that SQLite would have to check is refused. */
#ifndef SQL_FOREIGN_KEYS_H
#define SQL_FOREIGN_KEYS_H

#include "sql/internal.h"

bool foreign_keys_are_on(const struct virtual_table *table);

/* Each is for a connection that has them on. A key of a parent goes when its row is deleted or
 * replaced, or when a column that is referred to changes. */
int foreign_keys_allow_value(struct virtual_table *table, dt_txn *txn, size_t column, bool is_null,
                             bool replaces_value);
int foreign_keys_allow_delete(struct virtual_table *table, dt_txn *txn);

/* For any connection. Dropping a table deletes its rows. */
int foreign_keys_allow_drop(struct virtual_table *table, dt_txn *txn);

/* Points the file's references at a table's new name. */
int foreign_keys_rename_parent(dt_txn *txn, const char *name, const char *new_name, char **error);

#endif
