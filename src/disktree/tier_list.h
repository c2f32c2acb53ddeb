/* The root of a DiskTree that has deltas: a block that lists its tiers, and says how far the sweep
 * of each has come. docs/file-format.md gives the layout. */
#ifndef DISKTREE_TIER_LIST_H
#define DISKTREE_TIER_LIST_H

#include "node.h"

/* The level in its frame's view. No node has that, so neither passes for the other. */
enum { TIER_LIST_LEVEL = DISKTREE_MAX_HEIGHT };
enum { TIER_LIST_HEADER_SIZE = 3, TIER_SIZE = BLOCK_REF_SIZE + 8 + 8 + 1 };

/* The frame_prepare of the list. node_prepare() passes it on. */
const char *tier_list_prepare(struct frame *frame);

static inline size_t tier_list_count(const struct frame *list)
{
    return view_of(list)->count;
}

HOT_INLINE struct disktree tier_list_at(const struct frame *list, size_t tier)
{
    const uint8_t *bytes = list->bytes + TIER_LIST_HEADER_SIZE + tier * TIER_SIZE;
    return (struct disktree){.root = block_ref_load(bytes),
                             .entries = load_le64(bytes + BLOCK_REF_SIZE),
                             .live = (int64_t)load_le64(bytes + BLOCK_REF_SIZE + 8),
                             .kind = view_of(list)->kind,
                             .height = bytes[TIER_SIZE - 1],
                             .tier = (uint8_t)tier};
}

void tier_list_read(const struct frame *list, struct tiers *tiers);

/* Where the next sweep into a tier begins. It borrows from the frame. */
struct full_key tier_list_hand(const struct frame *list, size_t tier);

/* The whole DiskTree that the tiers make up, but for its root. */
struct disktree tiers_sum(const struct tiers *tiers);

/* `hands` has one for each tier but the highest. */
dt_status tier_list_encode(const struct tiers *tiers, const struct full_key_copy *hands,
                           struct buffer *raw);

#endif
