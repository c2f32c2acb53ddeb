/* Files whose one tree has a base and two deltas, each of several levels, and what they hold. */
#ifndef TESTS_SPECIMEN_H
#define TESTS_SPECIMEN_H

#include "store/store.h"
#include "support/support.h"

enum { KEYS = 6000, PADDING = 100, OVERLAY_BYTES = 32 << 10, MOST_BLOCKS = 256 };

/* A version for each key number, which is never used twice; 0 if the key is absent. */
struct versions {
    uint32_t of[KEYS];
};

struct block {
    struct block_ref ref;
    enum { TIER_LIST, INNER, LEAF } role;
    unsigned tier;
};

/* A closed file with one tree. */
struct specimen {
    dt_tree_kind kind;
    const char *path;
    struct versions versions;
    struct disktree tree;
    struct tiers tiers;
    struct block blocks[MOST_BLOCKS];
    size_t block_count;
};

/* By kind. One is a test's state, and is grown when it is first asked for. */
extern struct specimen specimens[DT_TREE_ROWS + 1];
const struct specimen *specimen_of(void **state);

/* A key, or with a version for its number, a row's value. It does not compress. */
dt_bytes padded(uint32_t number, uint8_t bytes[4 + PADDING]);

/* Either kind of file, with a budget that keeps scattered changes in deltas. */
dt_store *open_store(const char *path, unsigned flags);

/* How a sound file differs from the specimen, in keys. */
struct differences {
    size_t missing, revived, stale;
};

struct differences compare_file(const struct specimen *specimen, const char *path);

/* Bytes of a file that are inverted. */
struct damage {
    uint64_t offset, size;
};

#define NO_DAMAGE ((struct damage){0, 0})

static inline struct damage damage_to(const struct block *block)
{
    return (struct damage){block->ref.offset + block->ref.stored_size - 1, 1};
}

const char *damaged_copy(const struct specimen *specimen, struct damage damage);

#endif
