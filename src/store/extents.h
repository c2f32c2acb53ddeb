/* Sets of bytes in the file. */
#ifndef STORE_EXTENTS_H
#define STORE_EXTENTS_H

#include "bufpool/bufpool.h"

/* Where the free space after the end of the file ends. */
#define EXTENT_INFINITY ((uint64_t)1 << 62)

struct extent {
    uint64_t start, end;
};

/* All zero is the empty set. A coalesced set is ascending, and no two of its extents touch. */
struct extents {
    struct extent *items;
    size_t count, capacity;
};

/* Appends, joining the extent to the last one if it starts there. */
dt_status extents_add(struct extents *set, uint64_t start, uint64_t end);
dt_status extents_add_all(struct extents *set, const struct extents *more);

static inline dt_status extents_add_block(struct extents *set, struct block_ref ref)
{
    return extents_add(set, ref.offset, ref.offset + ref.stored_size);
}

/* Sorts the extents and joins those that touch. If two extents overlapped, returns false and an
 * offset that both had. */
bool extents_coalesce(struct extents *set, uint64_t *overlap);

/* Both sets are coalesced, and so is the result. On failure `set` is as it was. */
dt_status extents_intersect(struct extents *set, const struct extents *other);
dt_status extents_subtract(struct extents *set, const struct extents *other);

/* The first extent that ends after `offset`, in an ascending set whose last one is endless. */
struct extent *extents_first_after(const struct extents *set, uint64_t offset);

/* How many of its bytes lie below `limit`. */
uint64_t extents_bytes(const struct extents *set, uint64_t limit);
void extents_free(struct extents *set);

#endif
