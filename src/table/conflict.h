/* Refusing a duplicate. Each macro gives DT_DUPLICATE, with the text and dt_last_conflict() set. */
#ifndef TABLE_CONFLICT_H
#define TABLE_CONFLICT_H

#include "schema.h"

void conflict_note_name(const char *what, const char *name);
void conflict_note_row(const char *table, const struct table_index *index, int64_t id,
                       int64_t other_id);

#define refuse_taken_name(what, name) (conflict_note_name(what, name), DT_DUPLICATE)

/* `index` is NULL for the row id. */
#define refuse_conflict(table, index, id, other_id) \
    (conflict_note_row(table, index, id, other_id), DT_DUPLICATE)

#endif
