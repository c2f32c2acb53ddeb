/* Counting a span from the counts in child pointers, on the two paths to its ends in each tier. The
 * sums are modulo 2^64, since a delta's share may be negative. */
#include "fetch.h"

static uint64_t live_before(const struct frame *node, size_t position)
{
    if (view_of(node)->level == 0 && !view_of(node)->changes)
        return position;
    uint64_t live = 0;
    for (size_t i = 0; i < position; i++)
        live += node_live(node, i);
    return live;
}

static dt_status live_below(struct pool_reader reader, const struct disktree *tier,
                            const struct cut *cut, uint64_t *below)
{
    *below += cut->side == CUT_LAST ? (uint64_t)tier->live : 0;
    if (cut->side == CUT_FIRST || cut->side == CUT_LAST)
        return DT_OK;
    struct block_ref ref = tier->root;
    for (unsigned level = tier->height; level-- > 0;) {
        const struct frame *node;
        TRY(fetch_node(reader, ref, tier->kind, level, USE_LOOKUP, &node));
        const size_t position = node_cut(node, cut);
        *below += live_before(node, position);
        if (level > 0)
            ref = node_child(node, position).ref;
    }
    return DT_OK;
}

dt_status disk_count(struct pool_reader reader, const struct disktree *tree,
                     const struct span *span, uint64_t *count)
{
    struct tiers tiers;
    TRY(disk_tiers(reader, tree, &tiers));
    uint64_t low = 0, high = 0;
    for (size_t i = 0; i < tiers.count; i++) {
        TRY(live_below(reader, &tiers.trees[i], &span->low, &low));
        TRY(live_below(reader, &tiers.trees[i], &span->high, &high));
    }
    *count = high > low ? high - low : 0;
    return DT_OK;
}
