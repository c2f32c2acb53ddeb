#include "rebuild.h"

enum { MAX_DRAFT_ITEMS = LARGE_NODE / (RECORD_HEADER + sizeof(uint64_t)) + 2 };

void draft_add_run(struct draft *draft, const struct mem_node *node, size_t first, size_t end)
{
    if (first < end)
        draft->pieces[draft->piece_count++] = (struct piece){node, first, end - first, NULL};
    draft->count += end - first;
}

void draft_add_item(struct draft *draft, const struct item *item)
{
    draft->changed_at = draft->count++;
    draft->pieces[draft->piece_count++] = (struct piece){NULL, 0, 1, item};
}

HOT_INLINE struct item draft_item(const struct draft *draft, size_t position)
{
    assert(position < draft->count);
    const struct piece *piece = draft->pieces;
    for (; position >= piece->count; piece++)
        position -= piece->count;
    return piece->node ? node_item(piece->node, piece->first + position) : *piece->item;
}

/* The first position whose key counts: an inner node ignores that of its first child. */
static size_t first_keyed(const struct draft *draft, size_t first)
{
    return first + (draft->level > 0);
}

static size_t shared_prefix(const struct draft *draft, size_t first, size_t end)
{
    if (first_keyed(draft, first) >= end)
        return 0;
    const struct item low = draft_item(draft, first_keyed(draft, first));
    const struct item high = draft_item(draft, end - 1);
    return items_shared(&low, &high);
}

/* What a pass over a draft's items learns. sums[i] is what those before i take with no prefix cut.
 */
struct item_sizes {
    const struct draft *draft;
    dt_row_id lowest_row, highest_row;
    uint32_t sums[MAX_DRAFT_ITEMS + 1];
};

HOT_INLINE void measure_item(struct item_sizes *sizes, size_t position, const struct item *item,
                             size_t prefix_size)
{
    sizes->sums[position + 1] = sizes->sums[position] + (uint32_t)(item_size(item) + prefix_size);
    sizes->lowest_row = item->row < sizes->lowest_row ? item->row : sizes->lowest_row;
    sizes->highest_row = item->row > sizes->highest_row ? item->row : sizes->highest_row;
}

static void measure_items(const struct draft *draft, struct item_sizes *sizes)
{
    assert(draft->count <= MAX_DRAFT_ITEMS);
    sizes->draft = draft;
    sizes->lowest_row = UINT64_MAX;
    sizes->highest_row = sizes->sums[0] = 0;
    size_t position = 0;
    for (const struct piece *piece = draft->pieces; piece < draft->pieces + draft->piece_count;
         piece++) {
        if (!piece->node) {
            measure_item(sizes, position++, piece->item, 0);
            continue;
        }
        if (piece->first == 0) /* most records are not in the cache */
            prefetch_bytes(piece->node, SMALL_NODE);
        for (size_t i = piece->first; i < piece->first + piece->count; i++) {
            const struct item item = node_locked_item(piece->node, i);
            measure_item(sizes, position++, &item, piece->node->prefix_size);
        }
    }
    assert(position > 0 && position == draft->count);
}

/* The bytes that one node with these items would use. */
static size_t bytes_of_part(const struct item_sizes *sizes, size_t first, size_t end)
{
    const struct draft *draft = sizes->draft;
    assert(first <= end && end <= draft->count);
    const size_t prefix_size = shared_prefix(draft, first, end);
    size_t bytes = sizeof(struct mem_node) + (prefix_size > HEADER_PREFIX_MAX ? prefix_size : 0) +
                   sizes->sums[end] - sizes->sums[first] -
                   (end - first_keyed(draft, first)) * prefix_size;
    if (draft->level > 0) {
        const struct item keyless = draft_item(draft, first);
        bytes -= item_key_size(&keyless);
    }
    return bytes;
}

static void append_part(struct mem_node *node, const struct draft *draft, size_t first, size_t end)
{
    size_t start = 0;
    for (const struct piece *piece = draft->pieces; start < end; start += piece++->count) {
        size_t from = max_size(first, start);
        const size_t to = min_size(end, start + piece->count);
        /* The first of an inner node loses its key, and a prefix that has shrunk must be put back.
         */
        for (; from < to && (!piece->node || piece->node->prefix_size > node->prefix_size ||
                             from < first_keyed(draft, first));
             from++) {
            const struct item item = draft_item(draft, from);
            node_insert(node, node->cell.count, &item);
        }
        if (from < to)
            node_append_run(node, piece->node, piece->first + from - start, to - from);
    }
}

static struct mem_node *build(const struct memtree *tree, const struct item_sizes *sizes,
                              size_t first, size_t end, size_t bytes)
{
    assert(bytes <= LARGE_NODE);
    const struct draft *draft = sizes->draft;
    struct mem_node *node =
        arena_new_node(tree->arena, bytes <= SMALL_NODE ? SMALL_NODE : LARGE_NODE);
    if (!node)
        return NULL;
    const struct item sample = draft_item(draft, end - 1);
    node_reset(node, draft->level, &sample, shared_prefix(draft, first, end));
    if (tree->kind == TREE_PAIRS && draft->level == 0)
        node_use_hints(node, sizes->lowest_row, sizes->highest_row);
    append_part(node, draft, first, end);
    if (node->has_hints)
        node_gather_keys(node);
    return node;
}

static size_t middle_by_bytes(const struct item_sizes *sizes)
{
    const size_t count = sizes->draft->count, prefix_size = shared_prefix(sizes->draft, 0, count);
    const size_t first = first_keyed(sizes->draft, 0);
    const size_t half =
        (sizes->sums[count] - sizes->sums[first] - (count - first) * prefix_size) / 2;
    size_t split = 1;
    while (split < count - 1 &&
           sizes->sums[split] - sizes->sums[first] - (split - first) * prefix_size < half)
        split++;
    return split;
}

static size_t shared_between(const struct draft *draft, size_t a, size_t b)
{
    const struct item first = draft_item(draft, a), second = draft_item(draft, b);
    return items_shared(&first, &second);
}

/* How far from `from` towards `to` the first key is that shares only `shared` bytes with it, or
 * SIZE_MAX if none does. */
static size_t distance_to_break(const struct draft *draft, size_t from, size_t to, size_t shared)
{
    if (shared_between(draft, from, to) > shared)
        return SIZE_MAX;
    size_t low = 1, high = from < to ? to - from : from - to;
    while (low < high) {
        const size_t distance = (low + high) / 2;
        if (shared_between(draft, from, from < to ? from + distance : from - distance) > shared)
            low = distance + 1;
        else
            high = distance;
    }
    return low;
}

/* Near the middle, the split where neighbours differ soonest. Nodes then end where groups of keys
 * with a common prefix do, so that their prefixes are long and their heads tell the keys apart. */
static size_t split_at_short_separator(const struct item_sizes *sizes)
{
    const struct draft *draft = sizes->draft;
    const size_t middle = middle_by_bytes(sizes),
                 reach = min_size(middle, draft->count - middle) / 2;
    if (reach < 4)
        return middle;
    const size_t shared = shared_between(draft, middle - reach, middle + reach);
    const size_t up = distance_to_break(draft, middle, middle + reach, shared);
    const size_t down = distance_to_break(draft, middle, middle - reach, shared);
    const size_t split = up < down ? middle + up : middle + 1 - down;
    const size_t larger =
        max_size(bytes_of_part(sizes, 0, split), bytes_of_part(sizes, split, draft->count));
    return larger <= SMALL_NODE ? split : middle;
}

/* A change at either edge looks like a sequence, so the other node is left nearly full. It may also
 * be a key that spoils the prefix of all the rest; then only a split right beside it fits. */
static size_t choose_split(const struct item_sizes *sizes, size_t bytes[2])
{
    const struct draft *draft = sizes->draft;
    const size_t count = draft->count, eighth = max_size(count / 8, 1);
    const bool at_end = draft->changed_at == count - 1;
    const bool at_start = !at_end && draft->changed_at <= first_keyed(draft, 0);
    const size_t candidates[] = {
        at_end     ? count - eighth
        : at_start ? eighth
                   : split_at_short_separator(sizes),
        at_end ? count - 1 : draft->changed_at + 1,
    };
    for (size_t i = 0;; i++) {
        bytes[0] = bytes_of_part(sizes, 0, candidates[i]);
        bytes[1] = bytes_of_part(sizes, candidates[i], count);
        if (max_size(bytes[0], bytes[1]) <= LARGE_NODE || i == 1)
            return candidates[i];
    }
}

/* Between leaves, the shortest full key that is above the left one and not above the right one. */
static struct full_key separator_at(const struct draft *draft, size_t split, uint8_t *key)
{
    const struct item right = draft_item(draft, split);
    size_t size = item_key_size(&right);
    dt_row_id row = right.row;
    if (draft->level == 0) {
        const struct item left = draft_item(draft, split - 1);
        const size_t shared = items_shared(&left, &right);
        if (shared < size) {
            size = shared + 1;
            row = 0;
        }
    }
    item_copy_key(&right, 0, size, key);
    return (struct full_key){{key, size}, row};
}

dt_status rebuild(struct memtree *tree, const struct draft *draft,
                  uint8_t separator_key[DT_MAX_KEY_SIZE], struct rebuilt *rebuilt)
{
    /* A node that is rebuilt nearly full would soon be rebuilt again. */
    enum { SMALL_LIMIT = SMALL_NODE - SMALL_NODE / 8, LONG_ITEM = SMALL_NODE / 6 };
    static_assert(NEVER_SPLIT_ITEMS * LONG_ITEM <= SMALL_LIMIT, "so few items are small or long");
    struct item_sizes sizes;
    measure_items(draft, &sizes);
    const size_t total = bytes_of_part(&sizes, 0, draft->count);
    const bool long_items = total > draft->count * LONG_ITEM;
    *rebuilt = (struct rebuilt){0};
    if (total <= SMALL_LIMIT || (long_items && total <= LARGE_NODE)) {
        rebuilt->nodes[0] = build(tree, &sizes, 0, draft->count, total);
        return rebuilt->nodes[0] ? DT_OK : DT_ERR_NOMEM;
    }
    size_t bytes[2];
    const size_t split = choose_split(&sizes, bytes);
    struct mem_node *left = build(tree, &sizes, 0, split, bytes[0]);
    struct mem_node *right = left ? build(tree, &sizes, split, draft->count, bytes[1]) : NULL;
    if (!right) {
        if (left)
            arena_retire(tree->arena, &left->cell);
        return DT_ERR_NOMEM;
    }
    *rebuilt = (struct rebuilt){{left, right}, separator_at(draft, split, separator_key)};
    return DT_OK;
}

struct mem_node *node_clone(struct mem_arena *arena, const struct mem_node *node)
{
    struct mem_node *copy = arena_new_node(arena, node->cell.size);
    if (!copy)
        return NULL;
    const size_t start = offsetof(struct mem_node, hint_base);
    const size_t slots_end = sizeof *node + node->cell.count * sizeof(uint64_t);
    copy->cell.level = node->cell.level;
    copy->cell.count = node->cell.count;
    memcpy((uint8_t *)copy + start, (const uint8_t *)node + start, slots_end - start);
    memcpy((uint8_t *)copy + node->heap, (const uint8_t *)node + node->heap,
           node->cell.size - node->heap);
    return copy;
}
