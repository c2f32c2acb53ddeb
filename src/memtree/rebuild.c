#include "rebuild.h"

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

size_t draft_bytes(const struct draft *draft, size_t first, size_t end)
{
    const size_t prefix_size = shared_prefix(draft, first, end);
    size_t bytes = sizeof(struct mem_node) + (prefix_size > HEADER_PREFIX_MAX ? prefix_size : 0);
    for (size_t i = first; i < end; i++) {
        const struct item item = draft_item(draft, i);
        bytes +=
            item_size(&item) - (i < first_keyed(draft, first) ? item_key_size(&item) : prefix_size);
    }
    return bytes;
}

static void choose_hints(struct mem_node *leaf, const struct draft *draft, size_t first, size_t end)
{
    dt_row_id lowest = UINT64_MAX, highest = 0;
    for (size_t i = first; i < end; i++) {
        const dt_row_id row = draft_item(draft, i).row;
        lowest = row < lowest ? row : lowest;
        highest = row > highest ? row : highest;
    }
    node_use_hints(leaf, lowest, highest);
}

static struct mem_node *build(const struct memtree *tree, const struct draft *draft, size_t first,
                              size_t end, size_t bytes)
{
    assert(bytes <= LARGE_NODE);
    struct mem_node *node =
        arena_new_node(tree->arena, bytes <= SMALL_NODE ? SMALL_NODE : LARGE_NODE);
    if (!node)
        return NULL;
    prefetch_bytes(node, SMALL_NODE);
    const struct item sample = draft_item(draft, end - 1);
    node_reset(node, draft->level, &sample, shared_prefix(draft, first, end));
    if (tree->kind == TREE_PAIRS && draft->level == 0)
        choose_hints(node, draft, first, end);
    for (size_t i = first; i < end; i++) {
        const struct item item = draft_item(draft, i);
        node_insert(node, i - first, &item);
    }
    return node;
}

static size_t middle_by_bytes(const struct draft *draft, size_t total_bytes)
{
    const size_t prefix_size = shared_prefix(draft, 0, draft->count);
    size_t split = 1;
    for (size_t bytes = 0; split < draft->count - 1; split++) {
        const struct item item = draft_item(draft, split);
        bytes += item_size(&item) - prefix_size;
        if (2 * bytes >= total_bytes)
            break;
    }
    return split;
}

/* A change at either edge looks like a sequence, so the other node is left nearly full. It may also
 * be a key that spoils the prefix of all the rest; then only a split right beside it fits. */
static size_t choose_split(const struct draft *draft, size_t total_bytes, size_t bytes[2])
{
    const size_t count = draft->count, eighth = max_size(count / 8, 1);
    const bool at_end = draft->changed_at == count - 1;
    const bool at_start = !at_end && draft->changed_at <= first_keyed(draft, 0);
    const size_t candidates[] = {
        at_end     ? count - eighth
        : at_start ? eighth
                   : middle_by_bytes(draft, total_bytes),
        at_end ? count - 1 : draft->changed_at + 1,
    };
    for (size_t i = 0;; i++) {
        bytes[0] = draft_bytes(draft, 0, candidates[i]);
        bytes[1] = draft_bytes(draft, candidates[i], count);
        if (max_size(bytes[0], bytes[1]) <= LARGE_NODE || i == 1)
            return candidates[i];
    }
}

/* Between leaves, the shortest place that is above the left one and not above the right one. */
static struct place separator_at(const struct draft *draft, size_t split, uint8_t *key)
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
    return (struct place){{key, size}, row};
}

dt_status rebuild(struct memtree *tree, const struct draft *draft,
                  uint8_t separator_key[DT_MAX_KEY_SIZE], struct rebuilt *rebuilt)
{
    /* A node that is rebuilt nearly full would soon be rebuilt again. */
    enum { SMALL_LIMIT = SMALL_NODE - SMALL_NODE / 8, LONG_ITEM = SMALL_NODE / 6 };
    static_assert(NEVER_SPLIT_ITEMS * LONG_ITEM <= SMALL_LIMIT, "so few items are small or long");
    /* A split reads every record, and most are not in the cache. */
    for (const struct piece *piece = draft->pieces; piece < draft->pieces + draft->piece_count;
         piece++)
        if (piece->node && piece->first == 0)
            prefetch_bytes(piece->node, SMALL_NODE);
    const size_t total = draft_bytes(draft, 0, draft->count);
    const bool long_items = total > draft->count * LONG_ITEM;
    *rebuilt = (struct rebuilt){0};
    if (total <= SMALL_LIMIT || (long_items && total <= LARGE_NODE)) {
        rebuilt->nodes[0] = build(tree, draft, 0, draft->count, total);
        return rebuilt->nodes[0] ? DT_OK : DT_ERR_NOMEM;
    }
    size_t bytes[2];
    const size_t split = choose_split(draft, total, bytes);
    struct mem_node *left = build(tree, draft, 0, split, bytes[0]);
    struct mem_node *right = left ? build(tree, draft, split, draft->count, bytes[1]) : NULL;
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
