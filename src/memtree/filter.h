/* A tree's filter is a blob of 64-bit words, and each full key sets three bits in one of them. */
#ifndef MEMTREE_FILTER_H
#define MEMTREE_FILTER_H

#include "arena.h"

/* Before the full key goes into the tree. */
void filter_add_key(struct memtree *tree, const struct full_key *full_key);

/* Gives the tree the filter of `frozen_tree`, which may be NULL. `generation` is that of the frozen
 * tree's arena snapshot. */
void filter_revert(struct memtree *tree, const struct memtree *frozen_tree, uint64_t generation);

#endif
