/* What the fixtures hold. Released files have it, so none of it may change. */
#ifndef TESTS_COMPAT_CONTENT_H
#define TESTS_COMPAT_CONTENT_H

#include "support/support.h"

#define STORE_POSITION "the engine's position"
#define TABLES_POSITION "before the tail"
#define TAIL_POSITION "in the tail"

/* store.dt has the unique index "names", the non-unique "groups", and "empty". The first two had
 * entries 0 to ENTRIES - 1, in key order, and a second checkpoint deleted some. */
enum { ENTRIES = 3000 };

struct sample_entry {
    uint8_t bytes[DT_MAX_KEY_SIZE];
    dt_bytes key;
    dt_row_id row_id;
    bool deleted;
};

void sample_entry(dt_index_kind kind, unsigned number, struct sample_entry *entry);

/* tables.dt has the table "things" with rows FIRST_ROW to LAST_ROW, whose last column was added
 * after them, and SAMPLE_INDEXES. logged.dt is the same with a log, which adds rows up to
 * LAST_LOGGED_ROW, gives UPDATED_ROW the values of UPDATED_AS, deletes DELETED_ROW, and creates the
 * table "late" with the one row LATE_TEXT. */
enum { FIRST_ROW = -20, LAST_ROW = 200, LAST_LOGGED_ROW = 210 };
enum { UPDATED_ROW = 5, UPDATED_AS = 1000, DELETED_ROW = 6 };
enum { COLUMNS = 10, INDEXES = 2 };

#define LATE_TEXT "only in the log"

extern const dt_column SAMPLE_COLUMNS[COLUMNS];
extern const dt_index_definition SAMPLE_INDEXES[INDEXES];

struct sample_row {
    dt_value values[COLUMNS];
    char text[32];
    uint8_t blob[100000]; /* one row fills it, which is more than a node holds */
};

/* Row `id` with the other values of row `like`. */
void sample_row(int64_t id, int64_t like, struct sample_row *row);

#endif
