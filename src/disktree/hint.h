/* What a parent remembers of each leaf while the pool has room: where it was last seen, and how
 * large it is. With that a lookup asks for the leaf's memory at once, and that load overlaps the
 * two cache misses of finding the leaf properly: one in the pointer to it, and one in the pool's
 * table. */
#ifndef DISKTREE_HINT_H
#define DISKTREE_HINT_H

#include "node.h"

/* Only for prefetching: it may be out of date, and `raw_size` is rounded up. */
struct child_hint {
    uintptr_t frame;
    size_t raw_size, entries;
};

/* A hint is one word: the frame's address in cache lines, the size in words, and the entries. */
enum {
    HINT_FIELD_BITS = 11,
    HINT_FIELD_MASK = (1 << HINT_FIELD_BITS) - 1,
    HINT_SIZE = sizeof(uint64_t)
};

HOT_INLINE _Atomic uint64_t *hint_of(const struct frame *parent, size_t position)
{
    return (_Atomic uint64_t *)((uintptr_t)parent + frame_extra_at(parent->raw_size)) + position;
}

HOT_INLINE struct child_hint hint_from_pool(const struct bufpool *pool, const struct frame *parent,
                                            size_t position)
{
    const struct child child = node_child(parent, position);
    return (struct child_hint){(uintptr_t)bufpool_guess(pool, child.ref.checksum),
                               child.ref.raw_size, child.entries};
}

HOT_INLINE struct child_hint hint_for_child(const struct bufpool *pool, const struct frame *parent,
                                            size_t position)
{
    const uint64_t hint =
        parent->has_hints ? atomic_load_explicit(hint_of(parent, position), memory_order_relaxed)
                          : 0;
    if (hint)
        return (struct child_hint){(hint >> 2 * HINT_FIELD_BITS) * CACHE_LINE,
                                   (hint >> HINT_FIELD_BITS & HINT_FIELD_MASK) * HINT_SIZE,
                                   (hint & HINT_FIELD_MASK) + 1};
    return hint_from_pool(pool, parent, position);
}

/* Starts loading a parent's hints: as many as a parent with filters can have. */
HOT_INLINE void hints_prefetch(struct child_hint parent)
{
    prefetch_bytes((const void *)(parent.frame + frame_extra_at(parent.raw_size)),
                   (size_t)NODE_SAMPLES * HINT_SIZE);
}

/* A hint that is right is not written, so that readers share its cache line. */
HOT_INLINE void remember_child(const struct frame *parent, size_t position,
                               const struct frame *child)
{
    if (!parent->has_hints)
        return;
    _Atomic uint64_t *hint = hint_of(parent, position);
    const uint64_t frame_line = (uintptr_t)child / CACHE_LINE;
    if (likely(atomic_load_explicit(hint, memory_order_relaxed) >> 2 * HINT_FIELD_BITS ==
               frame_line))
        return;
    const uint64_t words =
        min_size(round_up(child->raw_size, HINT_SIZE) / HINT_SIZE, HINT_FIELD_MASK);
    atomic_store_explicit(hint,
                          (frame_line << HINT_FIELD_BITS | words) << HINT_FIELD_BITS |
                              (view_of(child)->count - 1U),
                          memory_order_relaxed);
}

#endif
