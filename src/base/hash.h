/* XXH3, for checksums and filters. Its values are part of the file format. */
#ifndef BASE_HASH_H
#define BASE_HASH_H

#include <dualtree.h>

uint64_t hash_bytes(dt_bytes bytes, uint64_t seed);

static inline uint64_t checksum_of(dt_bytes bytes)
{
    return hash_bytes(bytes, 0);
}

#endif
