/* Integers of equal width, packed from the lowest bit up, each less a common base. */
#ifndef BASE_PACKED_H
#define BASE_PACKED_H

#include "bytes.h"

/* Sixteen bytes past the last value must be readable. */
struct packed {
    const uint8_t *bits;
    size_t width; /* 0 to 56, or 64, so that one load holds any value */
    uint64_t mask, base;
};

HOT_INLINE struct packed packed_of(const uint8_t *bits, size_t width, uint64_t base)
{
    return (struct packed){bits, width, width == 64 ? UINT64_MAX : ((uint64_t)1 << width) - 1,
                           base};
}

HOT_INLINE uint64_t packed_at(struct packed packed, size_t position)
{
    const size_t bit = position * packed.width;
    return packed.base + (load_le64(packed.bits + bit / 8) >> bit % 8 & packed.mask);
}

void packed_read(struct packed packed, size_t first, size_t count, uint64_t *to);

#endif
