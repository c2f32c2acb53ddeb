/* A table with a column of each type and an index of each kind, for seeds. */
#ifndef TESTS_FUZZ_SAMPLE_H
#define TESTS_FUZZ_SAMPLE_H

#include "fuzz.h"

enum { SAMPLE_COLUMNS = 9 };

/* Creates the table, with rows 1 to `rows`. Its indexes are named after it. */
void sample_create(dt_txn *txn, const char *table, int64_t rows);

dt_row sample_row(int64_t id, dt_value values[SAMPLE_COLUMNS]);

/* In the folder in memory, with no thread of its own. */
#define SAMPLE_PATH "db"
dt_status sample_open(unsigned flags, dt_db **db);

#endif
