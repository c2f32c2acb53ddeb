/* Makes the new nodes that stand in for one that cannot take a change as it is. */
#ifndef MEMTREE_REBUILD_H
#define MEMTREE_REBUILD_H

#include "arena.h"

/* This many items always make one node, however long they are. */
enum { NEVER_SPLIT_ITEMS = 5 };

/* The future content of a node: a sequence of pieces, each a run of a node's items or one new
 * item. */
struct draft {
    unsigned level;
    size_t count;      /* items in all */
    size_t changed_at; /* the position of the newest of them */
    size_t piece_count;
    struct piece {
        const struct mem_node *node; /* NULL for `item` */
        size_t first, count;
        const struct item *item;
    } pieces[4];
};

void draft_add_run(struct draft *draft, const struct mem_node *node, size_t first, size_t end);
void draft_add_item(struct draft *draft, const struct item *item);

/* One node or two, which nobody can reach yet. */
struct rebuilt {
    struct mem_node *nodes[2];
    struct full_key separator; /* between two; its key is in the caller's buffer */
};

/* The draft holds an item, and no more than a node's worth and one other. */
dt_status rebuild(struct memtree *tree, const struct draft *draft,
                  uint8_t separator_key[DT_MAX_KEY_SIZE], struct rebuilt *rebuilt);

/* A private copy of a locked node. NULL: out of memory. */
struct mem_node *node_clone(struct mem_arena *arena, const struct mem_node *node);

#endif
