/* Point lookups in a whole DiskTree: the deltas from the highest down, and then the base. */
#include "fetch.h"

dt_status disk_tiers(struct pool_reader reader, const struct disktree *tree, struct tiers *tiers)
{
    tiers->count = 1;
    tiers->trees[0] = *tree;
    if (!tree->has_deltas)
        return DT_OK;
    const struct frame *list;
    TRY(fetch_tier_list(reader, tree, &list));
    tier_list_read(list, tiers);
    return DT_OK;
}

HOT_INLINE const struct frame *peek_node(struct pool_reader reader, size_t pin,
                                         struct block_ref ref, enum tree_kind kind, unsigned level)
{
    const struct frame *node = bufpool_peek(reader, pin, ref, node_prepare, USE_LOOKUP);
    return likely(node && view_of(node)->level == level && view_of(node)->kind == kind) ? node
                                                                                        : NULL;
}

/* Finds the pointer to the parent of a full key's leaf. Returns where the pool probably has that
 * node, or NULL if it lacks that or one on the way, or there is none. */
HOT_INLINE const void *approach_parent(struct pool_reader reader, const struct disktree *tier,
                                       const struct full_key *full_key, struct block_ref *ref)
{
    *ref = tier->root;
    for (unsigned level = tier->height; level-- > 2;) {
        const struct frame *node =
            peek_node(reader, PIN_PARENT + tier->tier, *ref, tier->kind, level);
        if (unlikely(!node))
            return NULL;
        *ref = node_child(node, node_route(node, full_key)).ref;
    }
    return tier->height > 1 ? bufpool_guess(reader.pool, ref->checksum) : NULL;
}

/* Brings each tier's probe to the parent of its leaf, if the pool has the way there. */
HOT_INLINE void reach_parents(struct pool_reader reader, const struct full_key *full_key,
                              struct disk_probe *probe)
{
    const size_t count = tier_list_count(probe->list);
    const enum tree_kind kind = view_of(probe->list)->kind;
    struct block_ref refs[MAX_TIERS];
    const void *guesses[MAX_TIERS] = {NULL};
    for (size_t i = 0; i < count; i++) {
        const struct disktree tier = tier_list_at(probe->list, i);
        guesses[i] = approach_parent(reader, &tier, full_key, &refs[i]);
    }
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(guesses[i]);
    if (guesses[0] && kind != TREE_VALUES)
        hints_prefetch((struct child_hint){(uintptr_t)guesses[0], refs[0].raw_size, 0});
    for (size_t i = 0; i < count; i++)
        node_prefetch(guesses[i]);
    for (size_t i = count; i-- > 0;) {
        struct tier_probe *tier = &probe->tiers[i];
        tier->hash = probe->tiers[0].hash;
        tier->node = guesses[i] ? peek_node(reader, PIN_PARENT + i, refs[i], kind, 1) : NULL;
        if (likely(tier->node))
            tier->position = node_route(tier->node, full_key);
    }
}

/* The tiers go down side by side. As in a batch of lookups, the prefetches of each step stand next
 * to each other, so that their misses overlap. */
void tiers_probe_begin(struct pool_reader reader, const struct disktree *tree,
                       const struct full_key *full_key, struct disk_probe *probe)
{
    struct tier_probe *base = &probe->tiers[0];
    base->hash = full_key_hash(tree->kind, full_key);
    probe->list = peek_node(reader, PIN_TIER_LIST, tree->root, tree->kind, TIER_LIST_LEVEL);
    if (unlikely(!probe->list))
        return;
    base->node = NULL;
    reach_parents(reader, full_key, probe);
    const bool wants_leaf =
        base->node && !(reader.guard->last_found_nothing && view_of(base->node)->values);
    const struct child_hint leaf = wants_leaf
                                       ? hint_for_child(reader.pool, base->node, base->position)
                                       : (struct child_hint){0};
    for (size_t i = wants_leaf; i < tier_list_count(probe->list); i++) {
        const struct tier_probe *tier = &probe->tiers[i];
        if (likely(tier->node))
            filter_prefetch(node_value(tier->node, tier->position), tree->kind, base->hash);
    }
    if (wants_leaf)
        tier_probe_prefetch(base, leaf, full_key->key);
}

HOT_INLINE bool is_ruled_out(const struct tier_probe *delta, enum tree_kind kind,
                             const struct full_key *full_key)
{
    const dt_bytes filter =
        delta->node ? node_value(delta->node, delta->position) : bytes_of(NULL, 0);
    return filter.size > 0 && !filter_admits(filter, kind, full_key, delta->hash);
}

static dt_status tier_find(struct pool_reader reader, const struct disktree *tier,
                           const struct full_key *full_key, dt_row_id *row, struct buffer *value)
{
    struct tier_probe probe;
    tier_probe_begin(reader, tier, full_key, &probe);
    return tier_probe_finish(reader, tier, full_key, &probe, row, value);
}

dt_status tiers_probe_finish(struct pool_reader reader, const struct disktree *tree,
                             const struct full_key *full_key, struct disk_probe *probe,
                             dt_row_id *row, struct buffer *value)
{
    if (unlikely(!probe->list)) {
        TRY(fetch_tier_list(reader, tree, &probe->list));
        for (size_t i = 0; i < MAX_TIERS; i++)
            probe->tiers[i] = (struct tier_probe){.hash = probe->tiers[0].hash};
    }
    dt_status status = DT_NOT_FOUND;
    for (size_t i = tier_list_count(probe->list); status == DT_NOT_FOUND && i-- > 0;) {
        if (i > 0 && is_ruled_out(&probe->tiers[i], tree->kind, full_key))
            continue;
        const struct disktree tier = tier_list_at(probe->list, i);
        struct tier_probe *own = &probe->tiers[i];
        if (i > 0 && own->node)
            tier_probe_prefetch(own, hint_for_child(reader.pool, own->node, own->position),
                                full_key->key);
        status = tier_probe_finish(reader, &tier, full_key, own, row, value);
    }
    return status == DT_END ? DT_NOT_FOUND : status;
}

dt_status disk_find(struct pool_reader reader, const struct disktree *tree,
                    const struct full_key *full_key, dt_row_id *row, struct buffer *value)
{
    struct disk_probe probe;
    disk_probe_begin(reader, tree, full_key, &probe);
    return disk_probe_finish(reader, tree, full_key, &probe, row, value);
}

dt_status disk_find_below(struct pool_reader reader, const struct disktree *tree, unsigned tier,
                          const struct full_key *full_key)
{
    struct tiers tiers;
    TRY(disk_tiers(reader, tree, &tiers));
    dt_status status = DT_NOT_FOUND;
    for (size_t i = min_size(tier, tiers.count); status == DT_NOT_FOUND && i-- > 0;)
        status = tier_find(reader, &tiers.trees[i], full_key, &(dt_row_id){0}, NULL);
    return status == DT_END ? DT_NOT_FOUND : status;
}

dt_status disk_find_many(struct pool_reader reader, const struct disktree *tree,
                         struct disk_lookup *lookups, size_t count)
{
    if (!tree->has_deltas)
        return tier_find_many(reader, tree, lookups, count);
    struct tiers tiers;
    TRY(disk_tiers(reader, tree, &tiers));
    struct disk_lookup open[DISK_FIND_MANY_MAX]; /* those that no tier has settled */
    uint8_t origins[DISK_FIND_MANY_MAX];
    for (size_t i = 0; i < count; i++) {
        open[i] = lookups[i];
        origins[i] = (uint8_t)i;
    }
    for (size_t tier = tiers.count, left = 0; tier-- > 0; count = left, left = 0) {
        TRY(tier_find_many(reader, &tiers.trees[tier], open, count));
        for (size_t i = 0; i < count; i++) {
            lookups[origins[i]] = open[left] = open[i];
            origins[left] = origins[i];
            left += !open[i].found && !open[i].is_erased;
        }
    }
    return DT_OK;
}
