/* The structure check that tests run on a tree. */
#include "node.h"

/* The last key met in an in-order walk, where separators come between the leaves. */
struct walk {
    enum tree_kind kind;
    bool started, after_separator;
    struct full_key last;
    uint8_t key[DT_MAX_KEY_SIZE];
};

static bool follows_in_order(struct walk *walk, const struct item *item, bool is_separator)
{
    uint8_t key[DT_MAX_KEY_SIZE];
    if (item_key_size(item) > sizeof key)
        return false;
    item_copy_key(item, 0, item_key_size(item), key);
    const struct full_key full_key = {{key, item_key_size(item)}, item->row};
    if (walk->started &&
        full_key_compare(walk->kind, &walk->last, &full_key) >= walk->after_separator)
        return false;
    bytes_copy(walk->key, full_key.key);
    walk->last = (struct full_key){{walk->key, full_key.key.size}, full_key.row};
    walk->started = true;
    walk->after_separator = is_separator;
    return true;
}

static bool node_is_sound(struct walk *walk, const struct mem_node *node, unsigned level)
{
    if (node->cell.level != level || node->cell.count == 0 || node->version % 2 != 0)
        return false;
    size_t heap_bytes = node->garbage;
    heap_bytes += node->prefix_size > HEADER_PREFIX_MAX ? node->prefix_size : 0;
    for (size_t i = 0; i < node->cell.count; i++) {
        const struct item item = node_item(node, i);
        heap_bytes += RECORD_HEADER + item.suffix.size + item.value.size;
        if ((node->slots[i] & ~(uint64_t)SLOT_OFFSET_MASK) !=
            slot_of(node, item.suffix, 0, item.row))
            return false;
        if (node->heads_are_keys && i > 0 &&
            (node->slots[i] ^ node->slots[i - 1]) <= slot_tail_mask(true) &&
            !bytes_equal(item.suffix, node_item(node, i - 1).suffix))
            return false;
        if ((level == 0 || i > 0) && !follows_in_order(walk, &item, level > 0))
            return false;
        if (level > 0 && !node_is_sound(walk, item_pointer(&item), level - 1))
            return false;
    }
    return node->heap + heap_bytes == node->cell.size;
}

bool memtree_is_sound(const struct memtree *tree)
{
    const struct mem_node *root = tree->root;
    struct walk walk = {.kind = tree->kind};
    return !root || node_is_sound(&walk, root, root->cell.level);
}
