/* A DiskTree in a file of its own, beside the model of what it should hold. */
#ifndef TESTS_DISKTREE_FIXTURE_H
#define TESTS_DISKTREE_FIXTURE_H

#include "base/tree_model.h"
#include "disktree/disktree.h"

enum { MAX_BLOCKS = 1 << 16 };

/* A tree in a file that only grows, with a ledger of the blocks written and not yet released. */
struct fixture {
    struct block_sink sink;
    struct tree_model *model;
    struct io_counters counters;
    struct io_file *file;
    struct pool_reader reader;
    struct disktree tree;
    uint64_t end;
    size_t written, live, nodes_written, walked_blocks, walked_entries;
    uint64_t offsets[MAX_BLOCKS];
    bool released[MAX_BLOCKS];
};

/* Runs once for each of the model's first cases, with an empty tree. */
void for_each_case(unsigned cases, void (*run)(struct fixture *));

/* A disk_visitor's `block`: it must be live, and is counted. */
dt_status see_block(void *fixture, struct block_ref ref);

/* An entry_consumer: it must be the model's next. */
dt_status see_live_entry(void *context, const struct entry *entry);

/* Looks up some full keys, one by one and together. */
void check_lookups(struct fixture *fixture);

#endif
