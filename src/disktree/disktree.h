/* The front of src/disktree: the immutable tree in the file.
 *
 * A DiskTree is a stack of copy-on-write B+trees, its tiers. The lowest, the base, holds entries.
 * Any above it are deltas: each is several times smaller than the one below, and holds changes that
 * were too scattered to be worth rewriting that one's leaves for. The folder has a half that reads
 * and a half that makes new trees; src/composite may use only the first.
 *
 * Reading, through reader.h and walk.h:
 *   find_tiers.c  point lookups, one or many at a time
 *   find.c        the same in one tier
 *   scan.c        scans of one tier
 *   count.c       counting the entries of a span
 *   fetch         getting nodes and values from the pool, with readahead
 *   tier_list     the root of a DiskTree that has deltas
 *   node          a node's layout, validating it on load, and searching it
 *   filter.h      the Bloom filter that a parent keeps for each leaf
 *   directory.h   the hash table of a cached leaf
 *   hint.h        where a parent last saw its leaves, for prefetching
 *   walk          a whole tree read from the file, to free, check or salvage it
 *
 * Making new trees, through writer.h:
 *   writer        merges sorted changes, and higher tiers, into the tiers
 *   plan          which tier takes what
 *   survey        estimating sizes and costs from the leaves' parents
 *   repack        what a compaction rewrites
 *   tier_writer   one pass over one tier
 *   builder       builds the levels from the bottom up
 *   draft         a node under construction, and when it is full
 *   encode.c      a draft as the bytes of a node
 *   packing       the shorter forms of a leaf's columns, and their unpacking
 *   sink.h        where the blocks go */
#ifndef DISKTREE_DISKTREE_H
#define DISKTREE_DISKTREE_H

#include "reader.h"
#include "walk.h"
#include "writer.h"

#endif
