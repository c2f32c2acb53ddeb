/* What a DiskTree holds, worked out from a walk of its tiers alone, to hold the readers and the
 * writer to. */
#ifndef TESTS_FUZZ_CENSUS_H
#define TESTS_FUZZ_CENSUS_H

#include "disktree/disktree.h"
#include "fuzz.h"

enum { SAMPLES = 6 };

struct census {
    bool is_sound; /* the walk found no damage, and each delta is right about the tiers below it */
    struct tier_census {
        size_t count;
        uint64_t digest; /* the sum of each entry's hash times its rank, from 1 */
    } tiers[MAX_TIERS];
    size_t live;  /* entries, with the tiers taken together */
    uint64_t sum; /* of their hashes */

    /* Full keys in order, of live or erased entries. In a tree that is not sound they are guesses.
     */
    size_t sample_count;
    struct sample {
        struct full_key_copy copy;
        bool is_live;
        size_t live_through; /* the live entries up to and including it */
        uint64_t hash;
    } samples[SAMPLES];
};

uint64_t hash_of(const struct entry *entry);

void take_census(struct io_file *file, const struct disktree *tree, struct census *census);

#endif
