/* A node under construction: it takes items until it is full, and then encodes itself. */
#ifndef DISKTREE_DRAFT_H
#define DISKTREE_DRAFT_H

#include "node.h"

/* What decides a node's encoded size. */
struct draft_shape {
    size_t count, key_count;
    size_t key_bytes; /* of the distinct keys, whole */
    size_t prefix_size, value_bytes;
    bool sizes_vary;
    dt_row_id lowest_row, highest_row;
};

static inline unsigned row_bits(const struct draft_shape *shape)
{
    const unsigned bits = bit_width(shape->highest_row - shape->lowest_row);
    return bits > 56 ? 64 : bits;
}

/* Set `kind`, `tier` and `level` and zero the rest. */
struct node_draft {
    enum tree_kind kind;
    unsigned tier, level;
    struct draft_shape shape;
    /* What can be added without working out the size again: */
    size_t sure_count, sure_bytes;
    uint64_t row_spread; /* above the lowest row */
    struct buffer keys, values;
    struct draft_item {
        dt_row_id row;
        uint32_t key_at, value_at;
        uint16_t key_size, value_size;
        bool repeats_key;
    } * items;
    size_t capacity;
};

/* A leaf's value is its stored form, after a byte for its change in a delta. An inner node's is
 * the child's pointer and count, its live count in a delta, and then its filter if it has one.
 * DT_END: the node is full. An empty one takes anything. After an error the
 * draft can only be cleared or freed. */
dt_status draft_add(struct node_draft *draft, const struct full_key *full_key, dt_bytes value);

/* Adds leading entries, without values, for as long as they are live and need no more than their
 * own bytes, as most do. Returns how many. */
size_t draft_add_plain(struct node_draft *draft, const struct entry *entries, size_t count);

static inline struct full_key draft_full_key(const struct node_draft *draft, size_t position)
{
    const struct draft_item *item = &draft->items[position];
    return (struct full_key){{draft->keys.data + item->key_at, item->key_size}, item->row};
}

static inline dt_bytes draft_value(const struct node_draft *draft, size_t position)
{
    const struct draft_item *item = &draft->items[position];
    return bytes_of(item->value_size ? draft->values.data + item->value_at : NULL,
                    item->value_size);
}

/* The bytes at the start of each item's value that go to other columns. */
static inline size_t draft_lead_size(const struct node_draft *draft)
{
    if (draft->level == 0)
        return draft->tier > 0;
    return CHILD_SIZE + (draft->tier > 0 ? LIVE_SIZE : 0);
}

size_t draft_size(const struct node_draft *draft); /* once encoded */

/* Whether it has less than the given fraction of what a node can hold. */
bool draft_is_under(const struct node_draft *draft, size_t divisor);

/* Replaces `image` with the node as the file holds it, and `pointer` with what its parent holds,
 * except for the block_ref at its start. */
dt_status draft_encode(const struct node_draft *draft, struct buffer *image,
                       struct buffer *pointer);

void draft_clear(struct node_draft *draft);
void draft_free(struct node_draft *draft);

#endif
