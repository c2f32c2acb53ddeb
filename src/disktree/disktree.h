/* The front of src/disktree: the immutable, copy-on-write B+tree. It has a half that reads and a
 * half that makes new trees; src/composite may use only the first.
 *
 * Reading, through reader.h and walk.h:
 *   find.c       point lookups, one or many at a time
 *   scan.c       scans
 *   count.c      counting the entries of a span
 *   fetch        getting nodes and values from the pool, with readahead
 *   node         a node's layout, validating it on load, and searching it
 *   filter.h     the Bloom filter that a parent keeps for each leaf
 *   directory.h  the hash table of a cached leaf
 *   hint.h       where a parent last saw its leaves, for prefetching
 *   walk         a whole tree read from the file, to free, check or salvage it
 *
 * Making new trees, through writer.h:
 *   writer       merges sorted changes into an old tree
 *   builder      builds the levels from the bottom up
 *   draft        a node under construction, and when it is full
 *   encode.c     a draft as the bytes of a node
 *   packing      the shorter forms of a leaf's columns, and their unpacking */
#ifndef DISKTREE_DISKTREE_H
#define DISKTREE_DISKTREE_H

#include "reader.h"
#include "walk.h"
#include "writer.h"

#endif
