#include "conflict.h"

#include <inttypes.h>

static _Thread_local struct {
    dt_conflict conflict;
    char index[DT_MAX_NAME_SIZE + 1];
} last;

const dt_conflict *dt_last_conflict(void)
{
    return &last.conflict;
}

void conflict_note_name(const char *what, const char *name)
{
    last.conflict = (dt_conflict){0};
    error_set("there is %s named %s already", what, name);
}

void conflict_note_row(const char *table, const struct table_index *index, int64_t id,
                       int64_t other_id)
{
    *bytes_copy(last.index, bytes_of_text(index ? index->info.definition.name : "")) = '\0';
    last.conflict = (dt_conflict){last.index, id, other_id};
    if (index)
        error_set("unique index %s of table %s: row %" PRId64 " has the same key as row %" PRId64,
                  last.index, table, id, other_id);
    else
        error_set("table %s has a row with the id %" PRId64 " already", table, id);
}
