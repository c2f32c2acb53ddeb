/* Judging a tier's leaves by what their parents say of them, without reading a leaf. Sizes are raw
 * bytes. Each function leaves nothing pinned. */
#ifndef DISKTREE_SURVEY_H
#define DISKTREE_SURVEY_H

#include "reader.h"

/* Below every other full key. */
#define LOWEST_FULL_KEY ((struct full_key){{"", 0}, 0})

/* Where a stretch of full keys ends: before `key`, or not at all. */
struct limit {
    bool is_set;
    struct full_key_copy key;
};

static inline const struct full_key *limit_key(const struct limit *limit)
{
    return limit->is_set ? &limit->key.full_key : NULL;
}

static inline bool limit_is_above(enum tree_kind kind, const struct limit *limit,
                                  const struct full_key *full_key)
{
    return !limit->is_set || full_key_compare(kind, full_key, &limit->key.full_key) < 0;
}

/* Moves the limit down to `full_key`, unless it is lower already. */
static inline void limit_lower(enum tree_kind kind, struct limit *limit,
                               const struct full_key *full_key)
{
    if (limit_is_above(kind, limit, full_key)) {
        limit->is_set = true;
        full_key_copy_set(&limit->key, full_key);
    }
}

/* The calling thread's, for a writer: it waits for no other thread's read. */
dt_status reader_for_writing(struct bufpool *pool, struct pool_reader *reader);

/* About the size of all the leaves, going by some in the middle. */
dt_status survey_size(struct pool_reader reader, const struct disktree *tier, uint64_t *bytes);

/* Lowers `limit` to a full key that none of the tier's entries is below. */
dt_status survey_start(struct pool_reader reader, const struct disktree *tier, struct limit *limit);

/* Lowers `end` to where the leaves from `start` on come to `bytes`, if they do. It stays above
 * `start`. */
dt_status survey_reach(struct pool_reader reader, const struct disktree *tier,
                       const struct full_key *start, uint64_t bytes, struct limit *end);

/* Takes from `allowance` about what applying the changes to this tier would write. DT_END: that is
 * more than it has. */
dt_status survey_cost(struct pool_reader reader, const struct disktree *tier,
                      const struct entry *changes, size_t count, uint64_t *allowance);

#endif
