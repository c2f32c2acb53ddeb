/* Getting at nodes and values. */
#ifndef DISKTREE_FETCH_H
#define DISKTREE_FETCH_H

#include "node.h"

HOT_INLINE dt_status fetch_node(struct pool_reader reader, struct block_ref ref,
                                enum tree_kind kind, unsigned level, enum block_use use,
                                const struct frame **node)
{
    TRY(bufpool_get(reader, ref, node_prepare, use, node));
    return node_expect(reader.pool->file, *node, ref, kind, level);
}

/* Which of a child's siblings are worth loading with it: those up to and including `last`, which
 * may lie on either side, for as long as they hold fewer than `entries` together. */
struct read_ahead {
    size_t last;
    uint64_t entries;
};

/* Fetches a child that is not in the pool, and with it some siblings. */
dt_status fetch_with_siblings(struct pool_reader reader, const struct frame *parent,
                              size_t position, struct read_ahead ahead, enum block_use use,
                              const struct frame **node);

static inline size_t value_size(dt_bytes stored)
{
    struct block_ref ref;
    return value_overflows(stored, &ref) ? ref.raw_size : stored.size - 1;
}

/* Copies the value_size() bytes of a stored value. */
dt_status fetch_value(struct pool_reader reader, dt_bytes stored, enum block_use use, uint8_t *to);

#endif
