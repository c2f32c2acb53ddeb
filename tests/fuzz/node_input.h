/* The input of the node target is a tree's kind, height and number of entries, with deltas also its
 * live count, and then its blocks, each after its size, with the root last. A pointer is spelled as
 * LINK and the number of an earlier block; its other sixteen bytes are XORed into the true checksum
 * and sizes. */
#ifndef TESTS_FUZZ_NODE_INPUT_H
#define TESTS_FUZZ_NODE_INPUT_H

#include "fuzz.h"

#define LINK "->block"

enum { INPUT_HAS_DELTAS = 0x80 }; /* in the byte of the height */

enum { TALL_UNIQUE_TREE = 6, FIRST_TREE_WITH_DELTAS = 10 }; /* among the seeds */

void make_node_seeds(seed_sink *sink);

#endif
