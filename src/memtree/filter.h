/* A tree's filter is a blob of 64-bit words, in one of which each place sets three bits. */
#ifndef MEMTREE_FILTER_H
#define MEMTREE_FILTER_H

#include "arena.h"

/* Before the place goes into the tree. */
void filter_note(struct memtree *tree, const struct full_key *full_key);

/* Gives the tree the filter of its snapshot, which may be NULL, at the mark of that generation. */
void filter_revert(struct memtree *tree, const struct memtree *snapshot, uint64_t generation);

#endif
