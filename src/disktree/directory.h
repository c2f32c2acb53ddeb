/* The hash table that a unique index's leaf gets when it is loaded into a pool with room. It takes
 * a point lookup straight to its entry, reading a third of the cache lines that a search would,
 * however alike the keys are.
 *
 * It lies in the frame's extra bytes, half full. A slot has an entry's position in its low bits and
 * a tag from the key's hash in the rest. */
#ifndef DISKTREE_DIRECTORY_H
#define DISKTREE_DIRECTORY_H

#include "hint.h"

enum { DIRECTORY_EMPTY = 0xffff, DIRECTORY_TAGS = DIRECTORY_EMPTY / NODE_MAX_ENTRIES };

static inline size_t directory_slots(size_t entries)
{
    return 2 * entries;
}

/* The filter takes the other half of the hash. */
static inline size_t directory_home(size_t entries, uint64_t hash)
{
    return (hash >> 8 & 0xffffff) * directory_slots(entries) >> 24;
}

static inline size_t directory_tag(uint64_t hash)
{
    return (hash & 0xff) * DIRECTORY_TAGS >> 8;
}

/* Starts loading all that directory_next() reads, from what the parent knows of the leaf. */
HOT_INLINE void directory_prefetch(struct child_hint leaf, uint64_t hash)
{
    __builtin_prefetch((const void *)(leaf.frame + frame_extra_at(leaf.raw_size) +
                                      2 * directory_home(leaf.entries, hash)));
    __builtin_prefetch((const void *)leaf.frame);
    __builtin_prefetch((const void *)(leaf.frame + sizeof(struct frame) + NODE_HEADER_SIZE));
    __builtin_prefetch((const void *)(leaf.frame + offsetof(struct frame, view) +
                                      offsetof(struct node_view, sample_starts)));
}

/* The position of the next entry, from `*slot` on, that may have this hash, or the leaf's count. It
 * starts loading that entry. */
HOT_INLINE size_t directory_next(const struct frame *leaf, uint64_t hash, size_t *slot)
{
    const struct node_view *view = view_of(leaf);
    const uint8_t *slots = (const uint8_t *)leaf + frame_extra_at(leaf->raw_size);
    for (;;) {
        const size_t content = load_le16(slots + 2 * *slot);
        *slot = *slot + 1 == directory_slots(view->count) ? 0 : *slot + 1;
        if (content == DIRECTORY_EMPTY)
            return view->count;
        if (content / NODE_MAX_ENTRIES != directory_tag(hash))
            continue;
        const size_t position = content % NODE_MAX_ENTRIES;
        __builtin_prefetch(leaf->bytes + view->rows + position * view->row_bits / 8);
        if (!view->suffix_starts) {
            __builtin_prefetch(leaf->bytes + view->suffixes + position * view->suffix_size);
            return position;
        }
        /* Where the suffix starts is itself a miss away, so this goes by the sample before it. */
        const uint32_t sample = (uint32_t)position / view->stride;
        const size_t guess =
            view->suffixes + view->sample_starts[sample] +
            ((position - sample * view->stride) * view->mean_suffix_size >> MEAN_SIZE_SHIFT);
        __builtin_prefetch(leaf->bytes + view->suffix_starts + 2 * position);
        __builtin_prefetch(leaf->bytes + guess - CACHE_LINE / 4);
        __builtin_prefetch(leaf->bytes + guess + CACHE_LINE * 3 / 4);
        return position;
    }
}

/* The position of `key`, or the leaf's count, given the first candidate. */
HOT_INLINE size_t directory_find(const struct frame *leaf, dt_bytes key, uint64_t hash, size_t slot,
                                 size_t position)
{
    const dt_bytes prefix = node_prefix(leaf);
    if (position == view_of(leaf)->count || padded_compare_prefix(key, prefix) != 0)
        return view_of(leaf)->count;
    while (position < view_of(leaf)->count &&
           padded_compare(key, prefix.size, node_suffix(leaf, position)) != 0)
        position = directory_next(leaf, hash, &slot);
    return position;
}

#endif
