/* For the suites that measure what only dualtree has. */
#ifndef BENCH_ENGINE_DUALTREE_H
#define BENCH_ENGINE_DUALTREE_H

#include "engine.h"

#define DUALTREE_FILE "index.dt"

/* What dualtree_engine.open returns. It also reopens a directory that was loaded before. */
struct dualtree {
    dt_store *store;
    dt_index *index;
    dt_index_kind kind;
};

/* Ends the run on an error. True for DT_OK, false for any other outcome. */
bool dualtree_ok(dt_status status);

dt_store_stats dualtree_stats(const struct dualtree *database);

/* Ends the run unless the index has exactly that many live entries. */
void dualtree_expect_count(const struct dualtree *database, size_t count);

#endif
