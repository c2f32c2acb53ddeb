/* Getting at nodes and values. */
#ifndef DISKTREE_FETCH_H
#define DISKTREE_FETCH_H

#include "hint.h"
#include "tier_list.h"

/* How a reader's pins are allotted. */
enum {
    PIN_OFF_PATH = PIN_SCRATCH + 1, /* a value, or a node beside the path */
    PIN_TIER_LIST,
    PIN_PARENT,                                 /* by tier: the parent that a probe has reached */
    PIN_PATH = PIN_PARENT + MAX_TIERS,          /* by level: the nodes from a leaf to the root */
    PIN_BATCH = PIN_PATH + DISKTREE_MAX_HEIGHT, /* two levels of nodes for each of many lookups */
    PIN_END = PIN_BATCH + 2 * DISK_FIND_MANY_MAX,
};

static_assert((int)PIN_END <= (int)GUARD_PINS, "a guard has enough pins");

/* The node takes the place of the path's last one of that level. */
HOT_INLINE dt_status fetch_node(struct pool_reader reader, struct block_ref ref,
                                enum tree_kind kind, unsigned level, enum block_use use,
                                const struct frame **node)
{
    TRY(bufpool_get(reader, PIN_PATH + level, ref, node_prepare, use, node));
    return node_expect(reader.pool->file, *node, ref, kind, level);
}

static inline dt_status fetch_tier_list(struct pool_reader reader, const struct disktree *tree,
                                        const struct frame **list)
{
    TRY(bufpool_get(reader, PIN_TIER_LIST, tree->root, node_prepare, USE_LOOKUP, list));
    return node_expect(reader.pool->file, *list, tree->root, tree->kind, TIER_LIST_LEVEL);
}

/* Starts loading what a search reads of the child at the probe's position. */
void tier_probe_prefetch(const struct tier_probe *probe, struct child_hint child, dt_bytes key);

/* disk_find_many() in one tier. */
dt_status tier_find_many(struct pool_reader reader, const struct disktree *tier,
                         struct disk_lookup *lookups, size_t count);

/* A node's children from `first` up or down to `last`, inclusive; none if `parent` is NULL. */
struct siblings {
    const struct frame *parent;
    size_t first, last;
};

/* What a scan will want, in order, and how many entries of that are worth loading at a time. */
struct readahead_plan {
    struct siblings these, then;
    uint64_t entries;
};

enum { LONG_SCAN = 8 * NODE_MAX_ENTRIES };

/* As fetch_node() for the first child, which is not in the pool; it caches some more. With
 * LONG_SCAN entries it also starts the reads of the next ones. */
dt_status fetch_with_siblings(struct pool_reader reader, const struct readahead_plan *ahead,
                              enum block_use use, const struct frame **node);

static inline size_t value_size(dt_bytes stored)
{
    struct block_ref ref;
    return value_overflows(stored, &ref) ? ref.raw_size : stored.size - 1;
}

/* Copies the value_size() bytes of a stored value. */
dt_status fetch_value(struct pool_reader reader, dt_bytes stored, enum block_use use, uint8_t *to);

#endif
