/* Index builds, as the rest of this folder sees them. */
#ifndef TABLE_BUILD_WATCH_H
#define TABLE_BUILD_WATCH_H

#include "db.h"

/* A build watches as many changes as its sort budget holds, and at least these. */
enum { MIN_WATCHED_CHANGES = 1 << 20 };

/* All but `has_ended` changes only with the write lock. Once that is set, the database owns the
 * watch and frees it. */
struct build_watch {
    struct build_watch *next;
    uint64_t table_id, index_id;
    uint64_t rows_tree_id;
    struct tree_ref tree; /* the new tree, which the catalog does not name yet */
    int64_t *changed;     /* ids of the rows written since its last look */
    size_t changed_count, changed_capacity;
    bool lost_track; /* some changes are not in the list */
    bool has_failed;
    atomic_bool has_ended;
};

/* With the write lock: the table's row has been written. */
void builds_note_row(dt_db *db, const struct table *table, int64_t id);

/* With the write lock and no transaction: forgets the builds that have ended, and takes the index
 * of a failed one out of the catalog. */
void builds_remove_ended(dt_db *db);

#endif
