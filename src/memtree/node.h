/* A MemTree node, and the only code that reads one while a writer may be changing it.
 *
 * A node is a header, an array of slots that grows up, and a heap of records that grows down. The
 * prefix that its keys share is cut off, and each slot holds the next six key bytes beside its
 * record's offset, so most of a search compares integers.
 *
 * 1. A reader notes a node's version, reads, and then checks the version. Only then may it act on
 *    what it read, or follow a pointer from it.
 * 2. Until then it may see anything, so every count, offset and size is clamped to the node.
 * 3. A node's memory is a node of the same size until its arena goes, and its version only rises.
 *    So a node is reused at once, and a reader that strays into it fails its check.
 * 4. In an inner node, child i holds the full keys from key i up to key i + 1. Key 0 is ignored. */
#ifndef MEMTREE_NODE_H
#define MEMTREE_NODE_H

#include "memtree.h"

enum {
    SMALL_NODE = 4096,
    LARGE_NODE = 32768,     /* for long keys, which short ones do not pay for */
    INLINE_VALUE_MAX = 640, /* a larger value is a blob of its own */
    HEADER_PREFIX_MAX = 13,
    GATHERED_BYTES = 2 * CACHE_LINE,
};

/* How nodes and blobs begin: what the arena needs to know when each can be freed. */
struct mem_cell {
    uint64_t birth;        /* the arena's generation when it was made */
    struct mem_cell *next; /* on an arena snapshot's list, or free */
    uint32_t size;
    bool is_blob;
    uint8_t level;  /* of a node: 0 in a leaf */
    uint16_t count; /* of a node's slots */
};

struct mem_node {
    struct mem_cell cell;
    _Atomic uint64_t version; /* odd while locked */
    dt_row_id hint_base;      /* see slot_hint() */
    uint16_t heap;            /* where the lowest record starts */
    uint16_t garbage;         /* heap bytes of removed records */
    uint16_t prefix_size;
    uint16_t prefix_at; /* in `short_prefix`, or at the node's end */
    uint8_t hint_shift;
    bool has_hints;
    bool heads_are_keys; /* with hints: slots with equal heads have equal keys */
    uint8_t short_prefix[HEADER_PREFIX_MAX];
    uint64_t slots[];
};

struct mem_blob {
    struct mem_cell cell;
    struct mem_blob *older, *newer; /* all blobs of the arena */
    uint8_t bytes[];
};

/* A record is a row (8 bytes), the suffix's size (2), the value's size and the flags (2), the
 * suffix and the value. An inner node's value is the child's address, and a blob's is its own. */
enum {
    RECORD_HEADER = 12,
    RECORD_VALUE_MASK = 0x0fff,
    RECORD_DELETED = 0x1000,
    RECORD_COVERS_COLD = 0x2000,
    RECORD_BLOB = 0x4000,
    SLOT_OFFSET_MASK = 0xffff,
};

#define SLOT_HINT_MASK ((uint64_t)0xffff0000)

/* A record taken apart. Its key is `prefix` and then `suffix`. */
struct item {
    dt_bytes prefix, suffix, value;
    dt_row_id row;
    unsigned flags;
};

/* ---- Versions ---- */

/* ThreadSanitizer cannot know about invariant 1, so it is told to overlook these reads. It still
 * sees every write, and every read under a lock. */
#if defined(__SANITIZE_THREAD__)
#define RACING_READS_ARE_WATCHED
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define RACING_READS_ARE_WATCHED
#endif
#endif

#ifdef RACING_READS_ARE_WATCHED
void AnnotateIgnoreReadsBegin(const char *file, int line);
void AnnotateIgnoreReadsEnd(const char *file, int line);
#define racing_begin() AnnotateIgnoreReadsBegin(__FILE__, __LINE__)
#define racing_end() AnnotateIgnoreReadsEnd(__FILE__, __LINE__)
#define version_fence(order) atomic_signal_fence(order)
#else
#define racing_begin() ((void)0)
#define racing_end() ((void)0)
#define version_fence(order) atomic_thread_fence(order)
#endif

/* A locked version comes back as one that no check will accept. */
HOT_INLINE uint64_t version_note(const _Atomic uint64_t *version)
{
    return atomic_load_explicit(version, memory_order_acquire) & ~(uint64_t)1;
}

HOT_INLINE bool version_holds(const struct memtree *tree, const _Atomic uint64_t *version,
                              uint64_t noted)
{
    version_fence(memory_order_acquire);
    return likely(atomic_load_explicit(version, memory_order_relaxed) == noted) || tree->frozen;
}

/* Locks, if nothing has changed since `noted`. It never waits, so locks cannot deadlock. It is a
 * full barrier, for invariant 1 of dead_spans.h. */
static inline bool version_lock(_Atomic uint64_t *version, uint64_t noted)
{
    if (!atomic_compare_exchange_strong(version, &noted, noted + 1))
        return false;
    version_fence(memory_order_release);
    return true;
}

static inline void version_unlock(_Atomic uint64_t *version)
{
    atomic_store_explicit(version, atomic_load_explicit(version, memory_order_relaxed) + 1,
                          memory_order_release);
}

/* ---- Racing reads ---- */

/* Reads exactly once, so that the value that was clamped is the value that is used. */
#define READ_ONCE(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)

HOT_INLINE size_t read_u16_once(const uint8_t *at)
{
    size_t value = load_le16(at);
    __asm__("" : "+r"(value));
    return value;
}

HOT_INLINE size_t node_count(const struct mem_node *node)
{
    return min_size(READ_ONCE(node->cell.count), (node->cell.size - sizeof *node) / 8);
}

HOT_INLINE dt_bytes node_prefix(const struct mem_node *node)
{
    const size_t at = min_size(READ_ONCE(node->prefix_at), node->cell.size);
    return bytes_of((const uint8_t *)node + at,
                    min_size(READ_ONCE(node->prefix_size), node->cell.size - at));
}

/* A cache line past any node can be read: enough for a record's header and a wide copy. */
HOT_INLINE const uint8_t *node_record(const struct mem_node *node, size_t position)
{
    return (const uint8_t *)node + (READ_ONCE(node->slots[position]) & (node->cell.size - 1));
}

/* The item's prefix is left empty. */
HOT_INLINE struct item node_record_item(const struct mem_node *node, size_t position)
{
    const uint8_t *record = node_record(node, position);
    const uint8_t *suffix = record + RECORD_HEADER;
    const size_t room = node->cell.size - (size_t)(record - (const uint8_t *)node);
    const size_t suffix_size = min_size(read_u16_once(record + 8), room);
    const size_t meta = read_u16_once(record + 10);
    return (struct item){
        .suffix = {suffix, suffix_size},
        .value = {suffix + suffix_size, min_size(meta & RECORD_VALUE_MASK, room - suffix_size)},
        .row = load_le64(record),
        .flags = (unsigned)(meta & ~(size_t)RECORD_VALUE_MASK),
    };
}

static inline struct item node_item(const struct mem_node *node, size_t position)
{
    struct item item = node_record_item(node, position);
    item.prefix = node_prefix(node);
    return item;
}

HOT_INLINE void *item_pointer(const struct item *item)
{
    void *pointer;
    memcpy(&pointer, item->value.data, sizeof pointer);
    __asm__("" : "+r"(pointer));
    return pointer;
}

static inline dt_bytes item_value(const struct item *item)
{
    if (likely(!(item->flags & RECORD_BLOB)))
        return item->value;
    const struct mem_blob *blob = item_pointer(item);
    return bytes_of(blob->bytes, blob->cell.size - sizeof *blob);
}

HOT_INLINE struct mem_node *node_child(const struct mem_node *node, size_t position)
{
    const struct item item = node_record_item(node, position);
    return item_pointer(&item);
}

/* The bits of a slot that are not its head. */
HOT_INLINE uint64_t slot_tail_mask(bool has_hints)
{
    return has_hints ? SLOT_HINT_MASK | SLOT_OFFSET_MASK : SLOT_OFFSET_MASK;
}

/* The pairs of one key have equal heads, so in their leaves two bytes of the head give way to a
 * hint: the row, scaled to the rows that the leaf had when it was built. Hints only guide a search,
 * and are in order only within one key. */
HOT_INLINE uint64_t slot_hint(const struct mem_node *node, dt_row_id row)
{
    const dt_row_id base = READ_ONCE(node->hint_base);
    const uint64_t scaled = row > base ? (row - base) >> READ_ONCE(node->hint_shift) % 64 : 0;
    return (scaled < UINT16_MAX ? scaled : UINT16_MAX) << 16;
}

/* A slot without its offset. */
HOT_INLINE uint64_t slot_of(const struct mem_node *node, dt_bytes key, size_t skip, dt_row_id row)
{
    return (bytes_head(key, skip) & ~slot_tail_mask(node->has_hints)) |
           (node->has_hints ? slot_hint(node, row) : 0);
}

/* The order of a full key against a record, once the node's `skip` prefix bytes are known to
 * match. */
HOT_INLINE int node_compare(const struct mem_node *node, size_t position, enum tree_kind kind,
                            const struct full_key *full_key, size_t skip)
{
    const struct item item = node_record_item(node, position);
    const int order = padded_compare(full_key->key, skip, item.suffix);
    return order || kind != TREE_PAIRS ? order : compare_u64(full_key->row, item.row);
}

/* Of the slots from `low` up to `high`, one whose record is at the node's end, if there is one.
 * That record is cheap to read: node_gather_keys() puts the first record of each key there, and a
 * descent prefetches the node's end with its slots. */
HOT_INLINE size_t node_gathered_slot(const struct mem_node *node, size_t low, size_t high)
{
    const size_t end = node->cell.size - GATHERED_BYTES;
    while (low + 1 < high && (node->slots[low] & SLOT_OFFSET_MASK) < end)
        low++;
    return low;
}

/* Among equal heads the records decide. The two around `guess`, if there is one, are tried first.
 * After that, each third step fetches what the next three may need. */
static inline size_t node_break_tie(const struct mem_node *node, size_t low, size_t high,
                                    size_t guess, enum tree_kind kind,
                                    const struct full_key *full_key, size_t skip, bool *exact)
{
    if (guess < high)
        __builtin_prefetch(node_record(node, guess) + 8);
    for (size_t step = 0; low < high;) {
        size_t middle = guess - 1 >= low && guess - 1 < high ? guess - 1 : guess;
        if (middle < low || middle >= high) {
            for (size_t i = 0; step % 3 == 0 && high - low > 1 && i < 8; i++)
                __builtin_prefetch(node_record(node, low + (high - low) * i / 8) + 8);
            middle = (low + high) / 2;
            step++;
        }
        const int order = node_compare(node, middle, kind, full_key, skip);
        if (order == 0) {
            *exact = true;
            return middle;
        }
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* The first position from `first` on that is not below `full_key`, and whether it has that full
 * key. */
HOT_INLINE size_t node_search(const struct mem_node *node, size_t first, enum tree_kind kind,
                              const struct full_key *full_key, bool *exact)
{
    const size_t count = max_size(node_count(node), first);
    const dt_bytes prefix = node_prefix(node);
    const int side = padded_compare_prefix(full_key->key, prefix);
    *exact = false;
    if (unlikely(side != 0))
        return side < 0 ? first : count;

    const bool has_hints = kind == TREE_PAIRS && first == 0;
    const uint64_t head = bytes_head(full_key->key, prefix.size) & ~slot_tail_mask(has_hints);
    const uint64_t last_tie = head | slot_tail_mask(has_hints); /* no record is at that offset */
    const size_t low = first + search_sorted(node->slots + first, count - first, head);
    if (low == count || node->slots[low] > last_tie)
        return low;
    size_t high = low + 1;
    if (high < count && node->slots[high] < last_tie)
        high += search_sorted(node->slots + high, count - high, last_tie);
    if (!has_hints)
        return node_break_tie(node, low, high, SIZE_MAX, kind, full_key, prefix.size, exact);
    /* A scan of the key starts at row 0, and will want its records. */
    for (size_t i = low; full_key->row == 0 && i < min_size(high, low + 16); i++)
        __builtin_prefetch(node_record(node, i) + 8);
    /* If the tie is one key, and it is ours, a hint that no other slot has gives the position. */
    const uint64_t hinted = head | slot_hint(node, full_key->row);
    const size_t guess =
        low + search_sorted(node->slots + low, high - low, hinted | SLOT_OFFSET_MASK);
    if (node->heads_are_keys && (guess == low || node->slots[guess - 1] < hinted) &&
        padded_compare(full_key->key, prefix.size,
                       node_record_item(node, node_gathered_slot(node, low, high)).suffix) == 0)
        return guess;
    return node_break_tie(node, low, high, guess, kind, full_key, prefix.size, exact);
}

/* ---- Under the node's lock, or before anyone can reach it (node.c) ---- */

/* node_record_item() with nothing to clamp. */
HOT_INLINE struct item node_locked_item(const struct mem_node *node, size_t position)
{
    const uint8_t *record = (const uint8_t *)node + (node->slots[position] & SLOT_OFFSET_MASK);
    const size_t suffix_size = load_le16(record + 8), meta = load_le16(record + 10);
    return (struct item){
        .suffix = {record + RECORD_HEADER, suffix_size},
        .value = {record + RECORD_HEADER + suffix_size, meta & RECORD_VALUE_MASK},
        .row = load_le64(record),
        .flags = (unsigned)(meta & ~(size_t)RECORD_VALUE_MASK),
    };
}

static inline size_t item_key_size(const struct item *item)
{
    return item->prefix.size + item->suffix.size;
}

/* What the item takes in a node whose prefix is empty, with its slot. */
static inline size_t item_size(const struct item *item)
{
    return sizeof(uint64_t) + RECORD_HEADER + item_key_size(item) + item->value.size;
}

static inline size_t node_free_bytes(const struct mem_node *node)
{
    return node->heap - sizeof *node - node->cell.count * sizeof(uint64_t);
}

static inline size_t node_used_bytes(const struct mem_node *node)
{
    return node->cell.size - node_free_bytes(node) - node->garbage;
}

/* Copies the bytes from `skip` to `end` of the item's key, and returns the end of the copy. */
uint8_t *item_copy_key(const struct item *item, size_t skip, size_t end, uint8_t *to);

/* How many leading bytes two items' keys share. */
size_t items_shared(const struct item *a, const struct item *b);

/* Makes the node empty, with the first `prefix_size` bytes of `sample`'s key as its prefix. */
void node_reset(struct mem_node *node, unsigned level, const struct item *sample,
                size_t prefix_size);

/* Gives an empty leaf hints for rows from `lowest` to `highest`, and as many again above. */
void node_use_hints(struct mem_node *node, dt_row_id lowest, dt_row_id highest);

/* Whether an item with no prefix of its own can go in as the node stands. */
HOT_INLINE bool node_accepts(const struct mem_node *node, const struct item *item)
{
    const dt_bytes prefix = {(const uint8_t *)node + node->prefix_at, node->prefix_size};
    return item_size(item) - prefix.size <= node_free_bytes(node) &&
           padded_compare_prefix(item->suffix, prefix) == 0;
}

/* The item must share the node's prefix and fit. */
void node_insert(struct mem_node *node, size_t position, const struct item *item);
void node_remove(struct mem_node *node, size_t position);

/* Appends items of a node whose prefix is no longer than this one's. They must share that and fit.
 */
void node_append_run(struct mem_node *node, const struct mem_node *source, size_t first,
                     size_t count);

/* Ends the building of a leaf with hints: works out `heads_are_keys`, and moves records to the
 * node's end for node_gathered_slot(). */
void node_gather_keys(struct mem_node *node);

/* Gives the record the item's row, flags and value, which must be no longer than its own. */
void node_overwrite(struct mem_node *node, size_t position, const struct item *item);

#endif
