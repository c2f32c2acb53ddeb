#include "node.h"

static_assert(sizeof(struct mem_node) == CACHE_LINE, "a node's header is one cache line");

uint8_t *item_copy_key(const struct item *item, size_t skip, size_t end, uint8_t *to)
{
    const size_t split = item->prefix.size;
    if (skip < split)
        to = bytes_copy(to, bytes_after(bytes_of(item->prefix.data, min_size(end, split)), skip));
    if (end > split)
        to = bytes_copy(to, bytes_after(bytes_of(item->suffix.data, end - split),
                                        max_size(skip, split) - split));
    return to;
}

/* The part of the key that starts at `at` and is contiguous in memory. */
static dt_bytes key_piece(const struct item *item, size_t at)
{
    return at < item->prefix.size ? bytes_after(item->prefix, at)
                                  : bytes_after(item->suffix, at - item->prefix.size);
}

size_t items_shared(const struct item *a, const struct item *b)
{
    for (size_t at = 0;;) {
        const dt_bytes left = key_piece(a, at), right = key_piece(b, at);
        const size_t shared = bytes_shared(left, right);
        at += shared;
        if (shared == 0 || shared < min_size(left.size, right.size))
            return at;
    }
}

void node_reset(struct mem_node *node, unsigned level, const struct item *sample,
                size_t prefix_size)
{
    const bool is_short = prefix_size <= HEADER_PREFIX_MAX;
    node->cell.level = (uint8_t)level;
    node->cell.count = 0;
    node->garbage = 0;
    node->has_hints = node->heads_are_keys = false;
    node->heap = (uint16_t)(node->cell.size - (is_short ? 0 : prefix_size));
    node->prefix_size = (uint16_t)prefix_size;
    node->prefix_at = is_short ? offsetof(struct mem_node, short_prefix) : node->heap;
    item_copy_key(sample, 0, prefix_size, (uint8_t *)node + node->prefix_at);
}

void node_use_hints(struct mem_node *node, dt_row_id lowest, dt_row_id highest)
{
    const int bits = 64 - __builtin_clzll((highest - lowest) | 1);
    node->has_hints = true;
    node->hint_base = lowest;
    node->hint_shift = (uint8_t)(bits > 15 ? bits - 15 : 0);
}

HOT_INLINE void write_content(uint8_t *record, size_t suffix_size, const struct item *item)
{
    store_le64(record, item->row);
    store_le16(record + 8, (uint16_t)suffix_size);
    store_le16(record + 10, (uint16_t)(item->value.size | item->flags));
    bytes_copy(record + RECORD_HEADER + suffix_size, item->value);
}

/* Whether the slots around `position` that have this head have this key too. */
static bool head_keeps_its_key(const struct mem_node *node, size_t position, uint64_t slot,
                               dt_bytes key, size_t skip)
{
    const uint64_t mask = slot_tail_mask(true);
    const bool ties_below = position > 0 && (node->slots[position - 1] | mask) == (slot | mask);
    const bool ties_above =
        position < node->cell.count && (node->slots[position] | mask) == (slot | mask);
    if (ties_below == ties_above)
        return true; /* it is alone, or between two of one key */
    size_t low = position, high = position;
    while (low > 0 && (node->slots[low - 1] | mask) == (slot | mask))
        low--;
    while (high < node->cell.count && (node->slots[high] | mask) == (slot | mask))
        high++;
    return padded_compare(key, skip,
                          node_record_item(node, node_gathered_slot(node, low, high)).suffix) == 0;
}

void node_insert(struct mem_node *node, size_t position, const struct item *item)
{
    const bool keyless = node->cell.level > 0 && position == 0;
    const size_t skip = node->prefix_size;
    const size_t suffix_size = keyless ? 0 : item_key_size(item) - skip;
    const size_t size = RECORD_HEADER + suffix_size + item->value.size;
    assert(size + sizeof(uint64_t) <= node_free_bytes(node));

    node->heap = (uint16_t)(node->heap - size);
    uint8_t *record = (uint8_t *)node + node->heap;
    write_content(record, suffix_size, item);
    dt_bytes key = item->suffix; /* the head is read from the source, as the copy would stall */
    size_t key_skip = keyless ? key.size : skip - item->prefix.size;
    if (keyless || skip >= item->prefix.size) {
        bytes_copy(record + RECORD_HEADER, bytes_after(key, key_skip));
    } else {
        item_copy_key(item, skip, skip + suffix_size, record + RECORD_HEADER);
        key = bytes_of(record + RECORD_HEADER, suffix_size);
        key_skip = 0;
    }
    const uint64_t head = slot_of(node, key, key_skip, item->row);
    if (node->heads_are_keys)
        node->heads_are_keys = head_keeps_its_key(node, position, head, key, key_skip);
    if (position < node->cell.count)
        memmove(node->slots + position + 1, node->slots + position,
                (node->cell.count - position) * sizeof(uint64_t));
    node->slots[position] = head | node->heap;
    node->cell.count++;
}

void node_append_run(struct mem_node *node, const struct mem_node *source, size_t first,
                     size_t count)
{
    const size_t skip = (size_t)node->prefix_size - source->prefix_size;
    const bool has_hints = node->has_hints;
    uint64_t *slot = node->slots + node->cell.count;
    size_t heap = node->heap;
    for (size_t i = first; i < first + count; i++) {
        const struct item item = node_locked_item(source, i);
        const dt_bytes suffix = bytes_after(item.suffix, skip);
        heap -= RECORD_HEADER + suffix.size + item.value.size;
        uint8_t *record = (uint8_t *)node + heap;
        store_le64(record, item.row);
        store_le32(record + 8, (uint32_t)(suffix.size | (item.value.size | item.flags) << 16));
        bytes_copy(record + RECORD_HEADER, bytes_of(suffix.data, suffix.size + item.value.size));
        *slot++ = (padded_head(suffix.data, suffix.size) & ~slot_tail_mask(has_hints)) |
                  (has_hints ? slot_hint(node, item.row) : 0) | heap;
    }
    node->heap = (uint16_t)heap;
    node->cell.count = (uint16_t)(node->cell.count + count);
    assert((uint8_t *)slot <= (uint8_t *)node + heap);
}

enum { GATHERED_KEYS = 6, GATHERED_SUFFIX_MAX = 64 }; /* about what is fetched with the slots */

static void swap_records(struct mem_node *node, size_t a, size_t b, size_t size)
{
    uint8_t held[RECORD_HEADER + GATHERED_SUFFIX_MAX];
    uint8_t *first = (uint8_t *)node + (node->slots[a] & SLOT_OFFSET_MASK),
            *second = (uint8_t *)node + (node->slots[b] & SLOT_OFFSET_MASK);
    memcpy(held, first, size);
    memcpy(first, second, size);
    memcpy(second, held, size);
    const uint64_t difference = (node->slots[a] ^ node->slots[b]) & SLOT_OFFSET_MASK;
    node->slots[a] ^= difference;
    node->slots[b] ^= difference;
}

/* The records lie in order from the node's end down. The first record of the nth key is swapped
 * with the nth from the end, if they are of one size. */
void node_gather_keys(struct mem_node *node)
{
    const uint64_t mask = slot_tail_mask(true);
    node->heads_are_keys = true;
    dt_bytes last = node_locked_item(node, 0).suffix;
    for (size_t i = 1, spare = 1; i < node->cell.count; i++) {
        const dt_bytes suffix = node_locked_item(node, i).suffix;
        if ((node->slots[i] | mask) == (node->slots[i - 1] | mask)) {
            node->heads_are_keys &= bytes_equal(suffix, last);
            continue;
        }
        if (spare < min_size(i, GATHERED_KEYS) && suffix.size <= GATHERED_SUFFIX_MAX &&
            node_locked_item(node, spare).suffix.size == suffix.size)
            swap_records(node, spare, i, RECORD_HEADER + suffix.size);
        spare++;
        last = node_locked_item(node, i).suffix;
    }
}

void node_remove(struct mem_node *node, size_t position)
{
    const struct item item = node_record_item(node, position);
    const size_t size = RECORD_HEADER + item.suffix.size + item.value.size;
    if ((node->slots[position] & SLOT_OFFSET_MASK) == node->heap)
        node->heap = (uint16_t)(node->heap + size);
    else
        node->garbage = (uint16_t)(node->garbage + size);
    node->cell.count--;
    memmove(node->slots + position, node->slots + position + 1,
            (node->cell.count - position) * sizeof(uint64_t));
}

void node_overwrite(struct mem_node *node, size_t position, const struct item *item)
{
    const struct item old = node_record_item(node, position);
    assert(item->value.size <= old.value.size);
    node->garbage = (uint16_t)(node->garbage + old.value.size - item->value.size);
    write_content((uint8_t *)node + (node->slots[position] & SLOT_OFFSET_MASK), old.suffix.size,
                  item);
}
