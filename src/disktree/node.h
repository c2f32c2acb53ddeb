/* A DiskTree node, read in place in its frame. docs/file-format.md gives the layout.
 *
 * A node is a sequence of columns. The keys lose their shared prefix, a key that repeats is stored
 * once, and the rows are bit-packed against the smallest. An inner node is the same with separators
 * for keys: child i holds the full keys from separator i up to separator i + 1, and the first child
 * also those below. A delta's nodes have one more column, of changes: what each entry does, or
 * how many live entries each child adds.
 *
 * Loading a node samples the heads of 32 evenly spaced keys. A search reads those with the frame's
 * header, and then the one range of each column that they point to: two cache misses. */
#ifndef DISKTREE_NODE_H
#define DISKTREE_NODE_H

#include "filter.h"
#include "reader.h"

enum {

    NODE_HEADER_SIZE = 20,
    NODE_MAX_ENTRIES = 2048,
    NODE_SAMPLES = 2 * SEARCH_WINDOW,
    SUFFIXES_VARY = 0xffff,
    MEAN_SIZE_SHIFT = 8,
    CHILD_SIZE = BLOCK_REF_SIZE + 8, /* a pointer and the number of entries below it */
    LIVE_SIZE = 8,                   /* a child's element in the column of changes */
    CHANGE_BITS = 2,                 /* an entry's */
    LEAF_TARGET = 8 << 10,           /* the raw size at which a leaf is full */
};

/* The bits of a node's first byte, which leave room for other layouts. packing.h has the two that
 * only the file sees. */
enum {
    LAYOUT_COLUMNS = 1,
    LAYOUT_PACKED_SUFFIXES = 2,
    LAYOUT_PACKED_ROWS = 4,
    LAYOUT_TIER_SHIFT = 3,
    LAYOUT_TIER = 7 << LAYOUT_TIER_SHIFT,
    LAYOUT_TIER_LIST = 64, /* alone: no node, but what tier_list.h describes */
};

/* The first byte of a stored value. */
enum value_form { VALUE_INLINE, VALUE_OVERFLOW /* a pointer to a block of its own follows */ };

/* A frame's view. Columns are offsets into the frame's bytes, and 0 if the node has none. A column
 * of starts has one 16-bit element more than it has items. */
struct __attribute__((may_alias)) node_view {
    dt_row_id row_base;
    uint16_t count, key_count, prefix_size;
    uint16_t suffix_size;      /* of every key, or SUFFIXES_VARY */
    uint16_t mean_suffix_size; /* shifted left by MEAN_SIZE_SHIFT; only a hint */
    uint16_t stride;           /* keys from one sample to the next */
    uint16_t suffix_starts, suffixes, run_starts, rows, children, changes, value_starts, values;
    uint8_t kind, level, tier, row_bits;
    uint64_t samples[NODE_SAMPLES];       /* UINT64_MAX past the last */
    uint16_t sample_starts[NODE_SAMPLES]; /* where their suffixes start */
};

struct child {
    struct block_ref ref;
    uint64_t entries;
};

/* The frame_prepare of nodes. */
const char *node_prepare(struct frame *frame);

/* Whether such a node has a column of values: a leaf's own, or its leaves' filters. */
static inline bool level_has_values(enum tree_kind kind, unsigned tier, unsigned level)
{
    return level == 0 ? kind == TREE_VALUES : level == 1 && (kind != TREE_VALUES || tier > 0);
}

static inline size_t changes_size(unsigned tier, unsigned level, size_t count)
{
    if (tier == 0)
        return 0;
    return level > 0 ? count * LIVE_SIZE : (count * CHANGE_BITS + 7) / 8;
}

HOT_INLINE const struct node_view *view_of(const struct frame *node)
{
    return (const struct node_view *)node->view;
}

/* A node must be what its parent takes it for: that also bounds every descent. */
HOT_INLINE dt_status node_expect(const struct io_file *file, const struct frame *node,
                                 struct block_ref ref, enum tree_kind kind, unsigned level)
{
    if (likely(view_of(node)->level == level && view_of(node)->kind == kind))
        return DT_OK;
    return BLOCK_DAMAGED(file, ref, "it is of another tree or level");
}

/* Starts loading all that node_narrow() reads. */
HOT_INLINE void node_prefetch(const void *frame)
{
#pragma GCC unroll 8
    for (size_t at = 0; at <= sizeof(struct frame); at += CACHE_LINE)
        __builtin_prefetch((const void *)((uintptr_t)frame + at));
}

HOT_INLINE size_t node_start(const struct frame *node, size_t column, size_t index)
{
    return load_le16(node->bytes + column + 2 * index);
}

HOT_INLINE dt_bytes node_prefix(const struct frame *node)
{
    return bytes_of(node->bytes + NODE_HEADER_SIZE, view_of(node)->prefix_size);
}

HOT_INLINE size_t node_suffix_start(const struct frame *node, size_t key)
{
    const struct node_view *view = view_of(node);
    return view->suffix_starts ? node_start(node, view->suffix_starts, key)
                               : key * view->suffix_size;
}

HOT_INLINE dt_bytes node_suffix(const struct frame *node, size_t key)
{
    const size_t start = node_suffix_start(node, key);
    return bytes_of(node->bytes + view_of(node)->suffixes + start,
                    node_suffix_start(node, key + 1) - start);
}

HOT_INLINE uint64_t node_head(const struct frame *node, size_t key)
{
    const dt_bytes suffix = node_suffix(node, key);
    return padded_head(suffix.data, suffix.size);
}

/* The position of a key's first entry. */
HOT_INLINE size_t node_run_start(const struct frame *node, size_t key)
{
    return view_of(node)->run_starts ? node_start(node, view_of(node)->run_starts, key) : key;
}

HOT_INLINE struct packed node_rows(const struct frame *node)
{
    const struct node_view *view = view_of(node);
    return packed_of(node->bytes + view->rows, view->row_bits, view->row_base);
}

HOT_INLINE dt_bytes node_value(const struct frame *node, size_t position)
{
    const struct node_view *view = view_of(node);
    if (!view->values)
        return bytes_of(NULL, 0);
    const size_t start = node_start(node, view->value_starts, position);
    return bytes_of(node->bytes + view->values + start,
                    node_start(node, view->value_starts, position + 1) - start);
}

HOT_INLINE const uint8_t *node_child_bytes(const struct frame *node, size_t position)
{
    return node->bytes + view_of(node)->children + position * CHILD_SIZE;
}

HOT_INLINE struct child node_child(const struct frame *node, size_t position)
{
    const uint8_t *bytes = node_child_bytes(node, position);
    return (struct child){block_ref_load(bytes), load_le64(bytes + BLOCK_REF_SIZE)};
}

/* In a base, every entry is an addition. */
HOT_INLINE enum known_change node_change(const struct frame *leaf, size_t position)
{
    const size_t column = view_of(leaf)->changes;
    return column ? (enum known_change)packed_at(packed_of(leaf->bytes + column, CHANGE_BITS, 0),
                                                 position)
                  : CHANGE_ADD;
}

static inline int64_t live_of_change(enum known_change change)
{
    return (change == CHANGE_ADD) - (change == CHANGE_ERASE);
}

/* How many live entries an item adds, modulo 2^64. */
static inline uint64_t node_live(const struct frame *node, size_t position)
{
    const struct node_view *view = view_of(node);
    if (view->level == 0)
        return (uint64_t)live_of_change(node_change(node, position));
    return view->changes ? load_le64(node->bytes + view->changes + position * LIVE_SIZE)
                         : node_child(node, position).entries;
}

/* Whether a stored value is in an overflow block, and if so which. */
static inline bool value_overflows(dt_bytes stored, struct block_ref *ref)
{
    if (stored.size == 0 || *(const uint8_t *)stored.data != VALUE_OVERFLOW)
        return false;
    *ref = block_ref_load((const uint8_t *)stored.data + 1);
    return true;
}

/* The key of the entry at `position`. */
static inline size_t node_key_at(const struct frame *node, size_t position)
{
    if (!view_of(node)->run_starts)
        return position;
    size_t key = 0;
    for (size_t left = view_of(node)->key_count; left > 1; left -= left / 2)
        key += node_run_start(node, key + left / 2) <= position ? left / 2 : 0;
    return key;
}

void node_copy_key(const struct frame *node, size_t position, struct full_key_copy *copy);

/* ---- Searching, in two steps so that many searches can be interleaved ---- */

/* The keys among which a search goes on. Those before are lower, and those after are higher. */
struct search_range {
    size_t low, high;
    uint64_t head;
};

HOT_INLINE size_t samples_below(const struct node_view *view, uint64_t head)
{
    const size_t half = view->samples[SEARCH_WINDOW - 1] < head ? SEARCH_WINDOW : 0;
    return half + search_window(view->samples + half, head);
}

/* Where a key's rows start is itself a miss away, so this guesses that all runs are alike. */
static inline void node_prefetch_run(const struct frame *node, size_t key)
{
    const struct node_view *view = view_of(node);
    const size_t run_bytes = (uint32_t)(view->count * view->row_bits) / (8U * view->key_count);
    __builtin_prefetch(node->bytes + view->run_starts + 2 * key);
    prefetch_bytes(node->bytes + view->rows + key * run_bytes - CACHE_LINE,
                   min_size(run_bytes + 2 * CACHE_LINE, 8 * CACHE_LINE));
}

HOT_INLINE struct search_range node_narrow(const struct frame *node, dt_bytes key)
{
    const struct node_view *view = view_of(node);
    const int side = padded_compare_prefix(key, node_prefix(node));
    if (unlikely(side != 0))
        return side < 0 ? (struct search_range){0, 0, 0}
                        : (struct search_range){view->key_count, view->key_count, 0};
    const uint64_t head = bytes_head(key, view->prefix_size);
    const size_t below = samples_below(view, head);
    size_t above = below;
    if (above < NODE_SAMPLES && view->samples[above] == head)
        above = head == UINT64_MAX ? NODE_SAMPLES : samples_below(view, head + 1);
    const struct search_range range = {below ? (below - 1) * view->stride + 1 : 0,
                                       min_size(above * view->stride, view->key_count), head};
    if (view->level < 2 &&
        range.low < range.high) { /* Higher nodes are few, and in the cache. Up to
                                         about sixteen lines in a row cost little more than one. */
        const size_t first = view->sample_starts[below - (below > 0)];
        const size_t end =
            above < NODE_SAMPLES ? view->sample_starts[above] : first + 4 * CACHE_LINE;
        const size_t keys = range.high - range.low;
        prefetch_bytes(node->bytes + view->suffixes + first,
                       min_size(end - first, 16 * CACHE_LINE));
        if (view->suffix_starts)
            prefetch_bytes(node->bytes + view->suffix_starts + 2 * range.low, 2 * keys + 2);
        if (view->run_starts)
            node_prefetch_run(node, range.low);
        else
            __builtin_prefetch(node->bytes + view->rows + range.low * view->row_bits / 8);
    }
    return range;
}

/* The first key that is not below `key`, and whether it is that key. */
HOT_INLINE size_t node_find_key(const struct frame *node, dt_bytes key, struct search_range range,
                                bool *exact)
{
    size_t low = range.low, high = range.high;
    *exact = false;
    if (low >= high)
        return low;
    for (size_t left = high - low; left > 1; left -= left / 2)
        low += node_head(node, low + left / 2 - 1) < range.head ? left / 2 : 0;
    /* That is nearly always the answer, so it is tried first. Equal heads take a real search. */
    for (size_t middle = low; low < high; middle = (low + high) / 2) {
        const int order =
            padded_compare(key, view_of(node)->prefix_size, node_suffix(node, middle));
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

/* The first entry that is not below `full_key`, and whether it has that full key. */
HOT_INLINE size_t node_finish(const struct frame *node, const struct full_key *full_key,
                              struct search_range range, bool *exact)
{
    const size_t key = node_find_key(node, full_key->key, range, exact);
    size_t low = node_run_start(node, key);
    if (view_of(node)->kind != TREE_PAIRS || !*exact)
        return low;
    const struct packed rows = node_rows(node);
    size_t left = node_run_start(node, key + 1) - low;
    prefetch_bytes(rows.bits + low * rows.width / 8, min_size(left * rows.width / 8 + 8, 512));
    /* The ends of a key's run, which is what a range asks for, need no search. */
    if (full_key->row == 0 || full_key->row == UINT64_MAX) {
        low += full_key->row ? left - 1 : 0;
        left = 1;
    }
    for (; left > 1; left -= left / 2)
        low += packed_at(rows, low + left / 2 - 1) < full_key->row ? left / 2 : 0;
    *exact = packed_at(rows, low) == full_key->row;
    return low + (packed_at(rows, low) < full_key->row);
}

HOT_INLINE size_t node_search(const struct frame *node, const struct full_key *full_key,
                              bool *exact)
{
    return node_finish(node, full_key, node_narrow(node, full_key->key), exact);
}

/* The child that holds `full_key`. */
HOT_INLINE size_t node_route(const struct frame *node, const struct full_key *full_key)
{
    bool exact;
    const size_t position = node_search(node, full_key, &exact);
    return position - (!exact && position > 0);
}

/* Where a cut falls: the child that holds it, or in a leaf the number of entries below it. */
size_t node_cut(const struct frame *node, const struct cut *cut);

#endif
