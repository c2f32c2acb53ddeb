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

HOT_INLINE uint64_t packed_mask(size_t width)
{
    return width == 64 ? UINT64_MAX : ((uint64_t)1 << width) - 1;
}

HOT_INLINE struct packed packed_of(const uint8_t *bits, size_t width, uint64_t base)
{
    return (struct packed){bits, width, packed_mask(width), base};
}

HOT_INLINE uint64_t packed_at(struct packed packed, size_t position)
{
    const size_t bit = position * packed.width;
    return packed.base + (load_le64(packed.bits + bit / 8) >> bit % 8 & packed.mask);
}

/* Appends values to a stream of bits. It writes up to eight bytes past the last of them. */
struct bit_writer {
    uint8_t *to;
    uint64_t pending;
    unsigned pending_bits; /* below 8 */
};

/* `width` is 0 to 56, or 64 if every value has that. */
HOT_INLINE void bits_put(struct bit_writer *writer, uint64_t value, unsigned width)
{
    const unsigned bits = writer->pending_bits + width;
    writer->pending |= value << writer->pending_bits;
    store_le64(writer->to, writer->pending);
    writer->to += bits / 8;
    writer->pending = bits == 64 ? 0 : writer->pending >> (bits & ~7U);
    writer->pending_bits = bits % 8;
}

/* The bits that a value needs. */
static inline unsigned bit_width(uint64_t value)
{
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}

void packed_read(struct packed packed, size_t first, size_t count, uint64_t *to);

#endif
