/* What both trees hold, and the batches in which they hand it out. */
#ifndef BASE_ENTRY_H
#define BASE_ENTRY_H

#include "buffer.h"
#include "hash.h"

/* The values are part of the file format. */
enum tree_kind {
    TREE_UNIQUE = DT_UNIQUE,   /* key -> row id */
    TREE_PAIRS = DT_NONUNIQUE, /* a set of (key, row id) */
    TREE_VALUES,               /* key -> bytes, for a table's rows */
};

/* The largest value in a TREE_VALUES tree: a table's largest row, and room for its framing. */
enum { VALUE_MAX_SIZE = (16 << 20) + (64 << 10) };

/* What a tree is ordered by: a key and, in a non-unique index (TREE_PAIRS), its row id. The other
 * kinds of tree ignore `row` when they compare. */
struct full_key {
    dt_bytes key;
    dt_row_id row;
};

struct entry {
    struct full_key full_key; /* in TREE_UNIQUE, `row` is the owner; in TREE_VALUES it is 0 */
    dt_bytes value;           /* TREE_VALUES only */
    bool deleted;             /* a tombstone: a shadow, a mask, or a delta's erasure */
    bool covers_cold;         /* what lies below this entry's tree has the full key live */
};

/* What an entry does to the trees below it. The values are part of the file and log formats. */
enum known_change {
    CHANGE_ADD,     /* the full key has nothing live */
    CHANGE_REPLACE, /* it has */
    CHANGE_ERASE,   /* it has, and is to have nothing */
};

/* The size of some changes, for planning where they go. */
struct change_volume {
    uint64_t count;
    uint64_t erasures; /* of those, tombstones */
    uint64_t bytes;    /* about what they take in leaves, before compression */
};

/* A larger value has a block of its own, so a DiskTree's leaf holds at least four. */
enum { LEAF_VALUE_MAX = 2000 };

static inline void volume_add(struct change_volume *volume, size_t key_size, size_t value_size,
                              bool deleted)
{
    enum { ROW_BYTES = 4, POINTER_BYTES = 24 };
    volume->count++;
    volume->erasures += deleted;
    volume->bytes +=
        key_size + ROW_BYTES + (value_size > LEAF_VALUE_MAX ? POINTER_BYTES : value_size);
}

static inline int full_key_compare(enum tree_kind kind, const struct full_key *a,
                                   const struct full_key *b)
{
    const int order = bytes_compare(a->key, b->key);
    return order || kind != TREE_PAIRS ? order : compare_u64(a->row, b->row);
}

/* The filters on disk are built from this hash, so it is part of the file format. */
static inline uint64_t full_key_hash(enum tree_kind kind, const struct full_key *full_key)
{
    return hash_bytes(full_key->key, kind == TREE_PAIRS ? full_key->row : 0);
}

/* A cut between entries: just before `full_key` or just after it, or one end of the tree. Both
 * directions of a scan and both kinds of bound come down to this. */
struct cut {
    enum cut_side { CUT_FIRST, CUT_BEFORE, CUT_AFTER, CUT_LAST } side;
    struct full_key full_key;
};

/* The entries between two cuts. */
struct span {
    struct cut low, high;
};

#define SPAN_ALL ((struct span){.low.side = CUT_FIRST, .high.side = CUT_LAST})

/* A full key that owns the bytes of its key. */
struct full_key_copy {
    struct full_key full_key;
    uint8_t key[DT_MAX_KEY_SIZE];
};

static inline void full_key_copy_set(struct full_key_copy *copy, const struct full_key *full_key)
{
    bytes_copy(copy->key, full_key->key);
    copy->full_key = (struct full_key){{copy->key, full_key->key.size}, full_key->row};
}

static inline bool cut_is_below(enum tree_kind kind, const struct cut *cut,
                                const struct full_key *full_key)
{
    if (cut->side == CUT_FIRST || cut->side == CUT_LAST)
        return cut->side == CUT_FIRST;
    return full_key_compare(kind, &cut->full_key, full_key) < (cut->side == CUT_BEFORE);
}

/* Below zero if `a` comes first. Unequal cuts may still have no possible entry between them. */
static inline int cut_compare(enum tree_kind kind, const struct cut *a, const struct cut *b)
{
    const bool have_keys =
        a->side != CUT_FIRST && a->side != CUT_LAST && b->side != CUT_FIRST && b->side != CUT_LAST;
    const int order = have_keys ? full_key_compare(kind, &a->full_key, &b->full_key) : 0;
    return order ? order : compare_u64(a->side, b->side);
}

enum {
    BATCH_MAX_ENTRIES = 128,
    BATCH_FULL_BYTES = 32 << 10, /* a batch takes no more entries once its bytes pass this */
    BATCH_SLACK = 32,            /* bytes after the last entry that a wide copy may overwrite */
};

/* Copies of consecutive entries, in the order of the scan that read them. Since it owns its bytes,
 * a reader holds nothing of a tree between two batches. */
struct batch {
    size_t count;
    size_t wanted;       /* set by the caller: 1 to BATCH_MAX_ENTRIES */
    bool last;           /* no entry of the span comes after these */
    struct buffer bytes; /* the keys and values */
    struct entry entries[BATCH_MAX_ENTRIES];
};

/* Makes room for `size` more bytes and the slack, moving the entries' pointers if it must. */
dt_status batch_grow(struct batch *batch, size_t size);

static inline dt_status batch_reserve(struct batch *batch, size_t size)
{
    if (likely(size + BATCH_SLACK <= batch->bytes.capacity - batch->bytes.size))
        return DT_OK;
    return batch_grow(batch, size);
}

/* Copies a key from a node in fixed widths, which a node's padding and a batch's slack allow. */
HOT_INLINE uint8_t *batch_copy_key(uint8_t *to, dt_bytes prefix, dt_bytes suffix)
{
    if (unlikely(prefix.size > BATCH_SLACK / 2 || suffix.size > BATCH_SLACK))
        return bytes_copy(bytes_copy(to, prefix), suffix);
    memcpy(to, prefix.data, BATCH_SLACK / 2);
    memcpy(to + prefix.size, suffix.data, BATCH_SLACK);
    return to + prefix.size + suffix.size;
}

static inline void batch_clear(struct batch *batch)
{
    batch->count = 0;
    batch->last = false;
    buffer_truncate(&batch->bytes, 0);
}

static inline bool batch_is_full(const struct batch *batch)
{
    return batch->count >= batch->wanted || batch->bytes.size >= BATCH_FULL_BYTES;
}

#endif
