/* Indexes that have been found damaged. */
#ifndef TABLE_DAMAGED_INDEXES_H
#define TABLE_DAMAGED_INDEXES_H

#include "db.h"

struct damaged_tree {
    uint64_t id;
    struct damaged_tree *next;
};

void damage_free(dt_db *db);

void damage_note(dt_db *db, uint64_t tree_id);
bool damage_is_noted(dt_db *db, uint64_t tree_id);

static inline dt_status refuse_damaged(const struct table_index *index)
{
    return FAIL(DT_ERR_CORRUPT, "unique index %s is damaged: rebuild or drop it to write rows",
                index->info.definition.name);
}

/* With the write lock and no transaction: marks the reported indexes in the catalog. */
dt_status damage_record(dt_db *db);

#endif
