/* Integers in bytes, and the order of byte strings. */
#ifndef BASE_BYTES_H
#define BASE_BYTES_H

#include <dualtree.h>

#include <endian.h>
#include <string.h>

#include "error.h"

/* For the few helpers that the search loops are made of. */
#define HOT_INLINE static inline __attribute__((always_inline))

static inline size_t min_size(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b)
{
    return a > b ? a : b;
}

static inline uint64_t round_down(uint64_t value, uint64_t unit)
{
    return value - value % unit;
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return round_down(value + unit - 1, unit);
}

/* -1, 0 or 1. */
static inline int compare_u64(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

#define DEFINE_BYTE_ORDER(order, bits)                                     \
    static inline uint##bits##_t load_##order##bits(const void *from)      \
    {                                                                      \
        uint##bits##_t value;                                              \
        memcpy(&value, from, sizeof value);                                \
        return order##bits##toh(value);                                    \
    }                                                                      \
    static inline void store_##order##bits(void *to, uint##bits##_t value) \
    {                                                                      \
        value = hto##order##bits(value);                                   \
        memcpy(to, &value, sizeof value);                                  \
    }

/* load_le16(), store_le16() and so on. The file is little-endian; big-endian sorts as bytes. */
DEFINE_BYTE_ORDER(le, 16)
DEFINE_BYTE_ORDER(le, 32)
DEFINE_BYTE_ORDER(le, 64)
DEFINE_BYTE_ORDER(be, 32)
DEFINE_BYTE_ORDER(be, 64)

static inline dt_bytes bytes_of(const void *data, size_t size)
{
    return (dt_bytes){data, size};
}

static inline dt_bytes bytes_of_text(const char *text)
{
    return (dt_bytes){text, strlen(text)};
}

/* All but the first `skip` bytes. */
static inline dt_bytes bytes_after(dt_bytes bytes, size_t skip)
{
    return skip ? (dt_bytes){(const uint8_t *)bytes.data + skip, bytes.size - skip} : bytes;
}

/* Copies, an empty string with NULL data too, and returns the end of the copy. Short strings, which
 * most keys are, take two overlapping moves and no call. */
HOT_INLINE uint8_t *bytes_copy(void *destination, dt_bytes bytes)
{
    uint8_t *to = destination;
    const uint8_t *from = bytes.data;
    const size_t size = bytes.size;
    if (size > 32) {
        memcpy(to, from, size);
    } else if (size >= 16) {
        memcpy(to, from, 16);
        memcpy(to + size - 16, from + size - 16, 16);
    } else if (size >= 8) {
        memcpy(to, from, 8);
        memcpy(to + size - 8, from + size - 8, 8);
    } else if (size >= 4) {
        memcpy(to, from, 4);
        memcpy(to + size - 4, from + size - 4, 4);
    } else if (size > 0) {
        to[0] = from[0];
        to[size / 2] = from[size / 2];
        to[size - 1] = from[size - 1];
    }
    return to + size;
}

/* The eight bytes after the first `skip` as a big-endian integer, padded with zeros. Unequal heads
 * order as their strings do. It reads nothing outside the string. */
HOT_INLINE uint64_t bytes_head(dt_bytes bytes, size_t skip)
{
    const uint8_t *data = bytes.data;
    if (skip + 8 <= bytes.size)
        return load_be64(data + skip);
    if (skip >= bytes.size)
        return 0;
    if (bytes.size >= 8)
        return load_be64(data + bytes.size - 8) << 8 * (skip + 8 - bytes.size);
    const size_t size = bytes.size - skip;
    data += skip;
    if (size >= 4)
        return (uint64_t)load_be32(data) << 32 | (uint64_t)load_be32(data + size - 4)
                                                     << 8 * (8 - size);
    return (uint64_t)data[0] << 56 | (uint64_t)data[size / 2] << (56 - 8 * (size / 2)) |
           (uint64_t)data[size - 1] << 8 * (8 - size);
}

/* bytes_head() without branches, for a string in a node: eight bytes can be read past its end. */
HOT_INLINE uint64_t padded_head(const uint8_t *data, size_t size)
{
    const unsigned half_shift = 4 * (unsigned)min_size(size, 8); /* one shift by 64 is undefined */
    return load_be64(data) & ~(UINT64_MAX >> half_shift >> half_shift);
}

/* The order of `key`, after its first `skip` bytes, against a padded string. */
HOT_INLINE int padded_compare(dt_bytes key, size_t skip, dt_bytes padded)
{
    for (size_t at = 0; at < padded.size; at += 8) {
        const uint64_t ours = bytes_head(key, skip + at);
        const uint64_t theirs = padded_head((const uint8_t *)padded.data + at, padded.size - at);
        if (ours != theirs)
            return ours < theirs ? -1 : 1;
    }
    return compare_u64(key.size - skip, padded.size);
}

/* 0 if `key` starts with the padded `prefix`; otherwise its order against all that do. */
HOT_INLINE int padded_compare_prefix(dt_bytes key, dt_bytes prefix)
{
    for (size_t at = 0; at < prefix.size; at += 8) {
        const uint64_t ours = bytes_head(key, at);
        const uint64_t theirs = load_be64((const uint8_t *)prefix.data + at);
        const size_t beyond = 8 - min_size(prefix.size - at, 8);
        if ((ours ^ theirs) >> 8 * beyond)
            return ours < theirs ? -1 : 1;
    }
    return key.size < prefix.size ? -1 : 0;
}

/* The order of keys: as memcmp, the shorter first on a tie. */
static inline int bytes_compare(dt_bytes a, dt_bytes b)
{
    const size_t shared = min_size(a.size, b.size);
    if (shared >= 8 && load_be64(a.data) != load_be64(b.data))
        return load_be64(a.data) < load_be64(b.data) ? -1 : 1;
    const int order = shared ? memcmp(a.data, b.data, shared) : 0;
    return order ? order : compare_u64(a.size, b.size);
}

static inline bool bytes_equal(dt_bytes a, dt_bytes b)
{
    if (a.size != b.size)
        return false;
    if (a.size <= 8)
        return bytes_head(a, 0) == bytes_head(b, 0);
    return load_le64(a.data) == load_le64(b.data) && memcmp(a.data, b.data, a.size) == 0;
}

/* How many leading bytes the two have in common. */
static inline size_t bytes_shared(dt_bytes a, dt_bytes b)
{
    const size_t limit = min_size(a.size, b.size);
    for (size_t at = 0; at < limit; at += 8) {
        const uint64_t difference = bytes_head(a, at) ^ bytes_head(b, at);
        if (difference)
            return min_size(limit, at + (size_t)__builtin_clzll(difference) / 8);
    }
    return limit;
}

/* Starts loading `size` bytes, so that their cache misses overlap. */
HOT_INLINE void prefetch_bytes(const void *start, size_t size)
{
    for (uintptr_t line = (uintptr_t)start & ~(uintptr_t)63; line < (uintptr_t)start + size;
         line += 64)
        __builtin_prefetch((const void *)line);
}

#endif
