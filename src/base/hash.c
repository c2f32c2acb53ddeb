#include "hash.h"

/* Compiled in rather than linked: a filter hashes a short key on every cold lookup. */
#ifndef __clang_analyzer__
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

/* Files hold these hashes, and XXH3 gave other values before 0.8. */
#if XXH_VERSION_NUMBER < 800
#error dualtree needs xxHash 0.8 or later
#endif

uint64_t hash_bytes(dt_bytes bytes, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes.data, bytes.size, seed);
}
