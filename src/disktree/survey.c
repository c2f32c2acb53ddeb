#include "survey.h"

#include "fetch.h"

dt_status reader_for_writing(struct bufpool *pool, struct pool_reader *reader)
{
    *reader = (struct pool_reader){pool, guard_of_thread()};
    if (!reader->guard)
        return DT_ERR_NOMEM;
    reader->guard->shares_no_loads = true;
    return DT_OK;
}

/* A leaf's place in a tier of at least two levels. */
struct place {
    const struct frame *parent;
    size_t position;
    struct limit parent_end;
};

/* With a NULL `full_key` it takes the middle child of each node. */
static dt_status find_place(struct pool_reader reader, const struct disktree *tier,
                            const struct full_key *full_key, struct place *place)
{
    struct block_ref ref = tier->root;
    place->parent_end.is_set = false;
    for (unsigned level = tier->height - 1U;; level--) {
        TRY(fetch_node(reader, ref, tier->kind, level, USE_LOOKUP, &place->parent));
        const size_t count = view_of(place->parent)->count;
        place->position = full_key ? node_route(place->parent, full_key) : count / 2;
        if (level == 1)
            return DT_OK;
        if (place->position + 1 < count) {
            place->parent_end.is_set = true;
            node_copy_key(place->parent, place->position + 1, &place->parent_end.key);
        }
        ref = node_child(place->parent, place->position).ref;
    }
}

static void find_leaf_end(const struct place *place, struct limit *end)
{
    const bool is_last = place->position + 1 == view_of(place->parent)->count;
    end->is_set = !is_last || place->parent_end.is_set;
    if (!is_last)
        node_copy_key(place->parent, place->position + 1, &end->key);
    else if (end->is_set)
        full_key_copy_set(&end->key, &place->parent_end.key.full_key);
}

dt_status survey_size(struct pool_reader reader, const struct disktree *tier, uint64_t *bytes)
{
    *bytes = tier->root.raw_size;
    if (tier->height < 2)
        return DT_OK;
    struct place place;
    const dt_status status = find_place(reader, tier, NULL, &place);
    double sample_bytes = 0, sample_entries = 0;
    for (size_t i = 0; status == DT_OK && i < view_of(place.parent)->count; i++) {
        sample_bytes += node_child(place.parent, i).ref.raw_size;
        sample_entries += (double)node_child(place.parent, i).entries;
    }
    pool_reader_end(reader);
    TRY(status);
    const double estimate = (double)tier->entries * sample_bytes / sample_entries;
    *bytes = estimate < 0x1p56 ? (uint64_t)estimate : (uint64_t)1 << 56;
    return DT_OK;
}

dt_status survey_start(struct pool_reader reader, const struct disktree *tier, struct limit *limit)
{
    if (tier->height == 0)
        return DT_OK;
    const struct frame *root;
    const dt_status status =
        fetch_node(reader, tier->root, tier->kind, tier->height - 1U, USE_LOOKUP, &root);
    if (status == DT_OK) {
        struct full_key_copy first;
        node_copy_key(root, 0, &first);
        limit_lower(tier->kind, limit, &first.full_key);
    }
    pool_reader_end(reader);
    return status;
}

static dt_status find_reach(struct pool_reader reader, const struct disktree *tier,
                            const struct full_key *start, uint64_t bytes, struct limit *end)
{
    struct full_key_copy at;
    full_key_copy_set(&at, start);
    for (uint64_t passed = 0; limit_is_above(tier->kind, end, &at.full_key);) {
        struct place place;
        TRY(find_place(reader, tier, &at.full_key, &place));
        const size_t last = view_of(place.parent)->count - 1U;
        while ((passed += node_child(place.parent, place.position).ref.raw_size) < bytes &&
               place.position < last)
            place.position++;
        struct limit next;
        find_leaf_end(&place, &next);
        if (!next.is_set)
            break;
        if (!limit_is_above(tier->kind, &next, &at.full_key))
            return BLOCK_DAMAGED(reader.pool->file, tier->root, "its keys are out of order");
        full_key_copy_set(&at, &next.key.full_key);
        if (passed >= bytes)
            limit_lower(tier->kind, end, &at.full_key);
    }
    return DT_OK;
}

dt_status survey_reach(struct pool_reader reader, const struct disktree *tier,
                       const struct full_key *start, uint64_t bytes, struct limit *end)
{
    const dt_status status = tier->height < 2 ? DT_OK : find_reach(reader, tier, start, bytes, end);
    pool_reader_end(reader);
    return status;
}

/* A leaf costs what is left of it after the erasures. The first parent is free, since any change
 * to the tree rewrites one. */
static dt_status add_costs(struct pool_reader reader, const struct disktree *tier,
                           const struct entry *change, const struct entry *end, uint64_t *allowance)
{
    for (uint64_t last_parent = 0; change < end;) {
        struct place place;
        struct limit leaf_end;
        TRY(find_place(reader, tier, &change->full_key, &place));
        find_leaf_end(&place, &leaf_end);
        const struct child leaf = node_child(place.parent, place.position);
        const uint64_t entries = min_size(leaf.entries, NODE_MAX_ENTRIES);
        uint64_t kept = entries;
        do
            kept -= change++->deleted && kept > 0;
        while (change < end && limit_is_above(tier->kind, &leaf_end, &change->full_key));
        const bool is_new_parent = last_parent != 0 && last_parent != place.parent->offset;
        const uint64_t cost = leaf.ref.raw_size * kept / max_size(entries, 1) +
                              (is_new_parent ? place.parent->raw_size : 0);
        if (cost > *allowance)
            return DT_END;
        *allowance -= cost;
        last_parent = place.parent->offset;
    }
    return DT_OK;
}

dt_status survey_cost(struct pool_reader reader, const struct disktree *tier,
                      const struct entry *changes, size_t count, uint64_t *allowance)
{
    const dt_status status =
        tier->height < 2 ? DT_OK : add_costs(reader, tier, changes, changes + count, allowance);
    pool_reader_end(reader);
    return status;
}
