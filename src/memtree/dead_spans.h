/* The dead spans of an arena's trees. Scans find them, and writers cut them.
 *
 * A scan cannot know what was written behind it, or after its snapshot. So a span takes two scans
 * to be trusted: the first has it watched, and a later one confirms it.
 *
 * 1. A write that may make a full key live cuts it out of every watched span, with its leaf locked.
 *    So a scan that began after a watch did either sees the write or has its span cut.
 * 2. A scan confirms a span only if the watch began before the state that the scan read. The span
 *    is then dead in that generation of the arena and in all later ones.
 * 3. A frozen tree that is too old to confirm anything keeps spans of its own, which need no watch.
 *    So does each cold layer, for the scans that want the overlay's tombstones or none of it.
 * 4. Whoever cannot get the mutex goes on without it. A writer then has all spans forgotten. */
#ifndef MEMTREE_DEAD_SPANS_H
#define MEMTREE_DEAD_SPANS_H

#include "memtree.h"

struct dead_span;

struct dead_spans {
    _Atomic uint64_t kept_trees;        /* a bit for each tree with spans, by its number */
    const _Atomic uint64_t *generation; /* the arena's */
    _Atomic uint64_t watch_count;       /* from 1; it rises with each watch and each revert */
    /* At the last revert. What was read before it may never have been committed. */
    _Atomic uint64_t reverted_generation, reverted_watch_count;
    atomic_bool are_stale;

    pthread_mutex_t mutex; /* guards what follows */
    uint64_t epoch;
    struct dead_span **items; /* by tree, owner and place; those of one owner do not overlap */
    size_t count, capacity, bytes;
};

void dead_spans_init(struct dead_spans *spans, const _Atomic uint64_t *generation);
void dead_spans_destroy(struct dead_spans *spans);

static inline bool dead_spans_are_kept(const struct dead_spans *spans, const struct memtree *tree)
{
    return atomic_load(&spans->kept_trees) >> tree->number % 64 & 1;
}

/* Invariant 1. */
void dead_spans_cut(struct dead_spans *spans, const struct memtree *tree,
                    const struct full_key *revived);

/* The live trees have returned to an arena snapshot of this generation. */
void dead_spans_revert(struct dead_spans *spans, uint64_t generation);

/* memtree.h describes these three. */
uint64_t dead_spans_watch_count(const struct dead_spans *spans, const struct memtree *tree);
bool dead_spans_skip(struct dead_spans *spans, const struct dead_view *view, bool reverse,
                     struct cut *cut, uint8_t key[DT_MAX_KEY_SIZE]);
void dead_spans_note(struct dead_spans *spans, const struct dead_view *view, uint64_t watch_count,
                     const struct span *span, bool was_costly);

#endif
