/* The thread that builds a database's automatic indexes, one at a time so that their limit holds.
 *
 * A build takes the write lock, so a query must not do it itself: it would wait for writers, and
 * they for it. It waits for this thread instead, and only while nobody else writes. */
#ifndef QUERY_AUTO_BUILDER_H
#define QUERY_AUTO_BUILDER_H

#include "query.h"

/* All zero is an idle one. */
struct auto_builder {
    _Atomic uint64_t built;
    _Atomic uint64_t refused[16]; /* hashes of the names of indexes whose keys were too long */
    atomic_bool is_cancelled;
    atomic_size_t
        claims; /* 0 while idle; the query that starts a build and its thread have one each */

    /* For whoever has the claims: */
    bool has_thread;
    pthread_t thread;
    struct version *version; /* a reference, which keeps `table` */
    const struct table *table;
    dt_index_definition definition;
    dt_index_column columns[DT_MAX_INDEX_COLUMNS];
    char name[DT_MAX_NAME_SIZE + 1];
};

/* False: another build is under way. Otherwise one of the next two must follow. */
bool auto_builder_claim(struct auto_builder *builder);
void auto_builder_unclaim(struct auto_builder *builder);

/* Starts building `index` on a table of `version`, and takes that reference over. Returns when the
 * index is built, has failed, or cannot be had without waiting for a writer; the build goes on. */
void auto_builder_run(struct auto_builder *builder, struct version *version,
                      const struct table *table, const struct table_index *index);

bool auto_builder_has_refused(const struct auto_builder *builder, const char *name);

/* Cancels any build and waits for its thread. No transaction has the write lock. */
void auto_builder_stop(struct auto_builder *builder);

#endif
