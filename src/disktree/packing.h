/* The shorter forms that a leaf's suffixes and rows may have in the file. Neither could be
 * searched, so loading a node turns them back in place. A packed column keeps the room of the plain
 * one, and fills the rest with zeros, which lz4 drops. */
#ifndef DISKTREE_PACKING_H
#define DISKTREE_PACKING_H

#include "draft.h"

/* Each fills a column of `size` bytes, and may write eight more. False: the gain would not repay
 * the unpacking, and the column has anything in it. */
bool pack_suffixes(const struct node_draft *draft, uint8_t *column, size_t size);
bool pack_rows(const struct node_draft *draft, uint8_t *column, size_t size);

/* For a frame whose view has its columns. False: the column is malformed. */
bool unpack_suffixes(struct frame *leaf);
bool unpack_rows(struct frame *leaf);

#endif
