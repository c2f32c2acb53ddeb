/* Counting a span from the entry counts in child pointers, on the two paths to its ends. */
#include "fetch.h"

static dt_status entries_below(struct pool_reader reader, const struct disktree *tree,
                               const struct cut *cut, uint64_t *below)
{
    *below = cut->side == CUT_LAST ? tree->entries : 0;
    if (cut->side == CUT_FIRST || cut->side == CUT_LAST)
        return DT_OK;
    struct block_ref ref = tree->root;
    for (unsigned level = tree->height; level-- > 0;) {
        const struct frame *node;
        TRY(fetch_node(reader, ref, tree->kind, level, USE_LOOKUP, &node));
        const size_t position = node_cut(node, cut);
        if (level == 0) {
            *below += position;
            break;
        }
        for (size_t i = 0; i < position; i++)
            *below += node_child(node, i).entries;
        ref = node_child(node, position).ref;
    }
    return DT_OK;
}

dt_status disk_count(struct pool_reader reader, const struct disktree *tree,
                     const struct span *span, uint64_t *count)
{
    uint64_t low, high;
    TRY(entries_below(reader, tree, &span->low, &low));
    TRY(entries_below(reader, tree, &span->high, &high));
    *count = high > low ? high - low : 0;
    return DT_OK;
}
