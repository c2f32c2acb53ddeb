/* The filter that a parent keeps for each leaf: a Bloom filter in which a place's six bits fall in
 * one 64-byte block. With nine bits an entry, about 1.5% of absent places pass it. */
#ifndef DISKTREE_FILTER_H
#define DISKTREE_FILTER_H

#include "bufpool/bufpool.h"

enum { FILTER_BLOCK = 64, FILTER_BITS_PER_ENTRY = 9, FILTER_PROBES = 6 };

static inline size_t filter_size(size_t entries)
{
    return round_up(entries * FILTER_BITS_PER_ENTRY, FILTER_BLOCK * 8) / 8;
}

static inline uint64_t filter_hash(enum tree_kind kind, const struct place *place)
{
    return hash_bytes(place->key, kind == TREE_PAIRS ? place->row : 0);
}

static inline size_t filter_block_at(size_t size, uint64_t hash)
{
    return (size_t)((hash >> 32) * (size / FILTER_BLOCK) >> 32) * FILTER_BLOCK;
}

static inline unsigned filter_bit(uint64_t hash, unsigned probe)
{
    return (unsigned)(hash * 0x9e3779b97f4a7c15 >> (55 - 9 * probe)) & 511;
}

static inline void filter_add(uint8_t *filter, size_t size, uint64_t hash)
{
    uint8_t *block = filter + filter_block_at(size, hash);
#pragma GCC unroll 6
    for (unsigned probe = 0; probe < FILTER_PROBES; probe++)
        block[filter_bit(hash, probe) / 8] |= (uint8_t)(1U << filter_bit(hash, probe) % 8);
}

static inline const uint8_t *filter_block(dt_bytes filter, uint64_t hash)
{
    return (const uint8_t *)filter.data + filter_block_at(filter.size, hash);
}

static inline bool filter_block_admits(const uint8_t *block, uint64_t hash)
{
    unsigned all = 1;
#pragma GCC unroll 6
    for (unsigned probe = 0; probe < FILTER_PROBES; probe++)
        all &= (unsigned)block[filter_bit(hash, probe) / 8] >> filter_bit(hash, probe) % 8;
    return all;
}

#endif
