/* The record of which file a virtual table means: the one row of a shadow table beside it. SQLite
 * commits, rolls back, vacuums and dumps it together with the virtual table. */
#ifndef SQL_SHADOW_TABLE_H
#define SQL_SHADOW_TABLE_H

#include "sql/internal.h"

struct record {
    char *argument;    /* the path as CREATE gave it; a record with another is not this table's */
    char *path;        /* absolute, or relative to the folder of SQLite's file */
    uint64_t identity; /* of the database */
    char *declaration; /* of the columns, which SQLite needs even while the file is gone */
};

/* Leaves `record` zero if the table has none. Free it whatever the result. */
int record_read(const struct virtual_table *table, struct record *record, char **error);
void record_free(struct record *record);

/* Fails if something else has the name that the table's record needs. */
int record_need_name(const struct virtual_table *table, char **error);
int record_write(const struct virtual_table *table, const struct record *record, char **error);

/* Both succeed for a table without a record, and neither touches another table of that name. */
int record_rename(const struct virtual_table *table, const char *new_name, char **error);
int record_remove(const struct virtual_table *table, char **error);

/* The module's xShadowName. */
int record_has_suffix(const char *suffix);

#endif
