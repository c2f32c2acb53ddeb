/* The filter that a parent keeps for each leaf: a Bloom filter of 64-byte blocks, in which an entry
 * has three bits for its full key and three for its key alone. At nine bits an entry, about 1.5% of
 * absent keys pass it. A delta's has fourteen bits and passes about 0.25%, since nearly every
 * lookup asks it in vain.
 *
 * The pairs of one key share that key's bits, which halves their filter. An absent row of a key
 * that is there passes one time in eight, unless it is above the leaf's highest, as a new row is.
 */
#ifndef DISKTREE_FILTER_H
#define DISKTREE_FILTER_H

#include "bufpool/bufpool.h"

enum { FILTER_BLOCK = 64, FILTER_HASHES = 3 };

enum filter_part { FILTER_FULL_KEY, FILTER_KEY };

/* A filter of pairs begins with their highest row. */
static inline size_t filter_header_size(enum tree_kind kind)
{
    return kind == TREE_PAIRS ? sizeof(dt_row_id) : 0;
}

static inline size_t filter_size(enum tree_kind kind, unsigned tier, size_t keys, size_t entries)
{
    const size_t bits = (keys + entries) * (tier > 0 ? 14 : 9) / 2;
    return filter_header_size(kind) + round_up(bits, FILTER_BLOCK * 8) / 8;
}

static inline bool filter_size_is_sound(enum tree_kind kind, size_t size)
{
    return size >= FILTER_BLOCK && size % FILTER_BLOCK == filter_header_size(kind);
}

/* The offset of a hash's block. */
static inline size_t filter_block_at(size_t size, uint64_t hash)
{
    return size % FILTER_BLOCK +
           (size_t)((hash >> 32) * (size / FILTER_BLOCK) >> 32) * FILTER_BLOCK;
}

static inline unsigned filter_bit(uint64_t hash, enum filter_part part, unsigned hash_number)
{
    return (unsigned)(hash * 0x9e3779b97f4a7c15 >>
                      (55 - 9 * (part * FILTER_HASHES + hash_number))) &
           511;
}

HOT_INLINE void filter_add(uint8_t *filter, size_t size, enum filter_part part, uint64_t hash)
{
    uint8_t *block = filter + filter_block_at(size, hash);
#pragma GCC unroll 3
    for (unsigned hash_number = 0; hash_number < FILTER_HASHES; hash_number++) {
        const unsigned bit = filter_bit(hash, part, hash_number);
        block[bit / 8] |= (uint8_t)(1U << bit % 8);
    }
}

HOT_INLINE bool filter_has(dt_bytes filter, enum filter_part part, uint64_t hash)
{
    const uint8_t *block = (const uint8_t *)filter.data + filter_block_at(filter.size, hash);
    unsigned all = 1;
#pragma GCC unroll 3
    for (unsigned hash_number = 0; hash_number < FILTER_HASHES; hash_number++) {
        const unsigned bit = filter_bit(hash, part, hash_number);
        all &= (unsigned)block[bit / 8] >> bit % 8;
    }
    return all;
}

HOT_INLINE void filter_prefetch(dt_bytes filter, enum tree_kind kind, uint64_t hash)
{
    prefetch_bytes((const uint8_t *)filter.data + filter_block_at(filter.size, hash), FILTER_BLOCK);
    if (kind == TREE_PAIRS)
        __builtin_prefetch(filter.data);
}

/* `hash` is the full_key_hash(). */
HOT_INLINE bool filter_admits(dt_bytes filter, enum tree_kind kind, const struct full_key *full_key,
                              uint64_t hash)
{
    if (kind != TREE_PAIRS) {
        const bool has_full_key = filter_has(filter, FILTER_FULL_KEY, hash);
        return has_full_key & filter_has(filter, FILTER_KEY, hash);
    }
    return full_key->row <= load_le64(filter.data) && filter_has(filter, FILTER_FULL_KEY, hash) &&
           filter_has(filter, FILTER_KEY, full_key_hash(TREE_UNIQUE, full_key));
}

#endif
