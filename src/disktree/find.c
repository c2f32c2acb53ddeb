/* Point lookups in one tier. */
#include "directory.h"
#include "fetch.h"

static dt_status append_value(struct pool_reader reader, dt_bytes stored, struct buffer *value)
{
    uint8_t *to = buffer_extend(value, value_size(stored));
    return to ? fetch_value(reader, stored, USE_LOOKUP, to) : DT_ERR_NOMEM;
}

HOT_INLINE bool probe_may_find(const struct tier_probe *probe, const struct full_key *full_key)
{
    const dt_bytes filter = node_value(probe->node, probe->position);
    return filter.size == 0 ||
           filter_admits(filter, view_of(probe->node)->kind, full_key, probe->hash);
}

/* Starts loading the child at the probe's position. */
HOT_INLINE void probe_prefetch(const struct tier_probe *probe, struct child_hint child)
{
    const struct node_view *parent = view_of(probe->node);
    if (parent->level == 1 && parent->kind == TREE_UNIQUE)
        directory_prefetch(child, probe->hash);
    else
        node_prefetch((const void *)child.frame);
    if (parent->level == 2 && parent->kind != TREE_VALUES)
        hints_prefetch(child);
}

/* Where keys are of one size and evenly spread, as counters, hashes and UUIDs are, the separators
 * around a leaf tell nearly where in it a key lies. Asking for that part together with the leaf's
 * directory saves a lookup the second of its two cache misses. Elsewhere the guess only misses. */
HOT_INLINE void probe_prefetch_guess(const struct tier_probe *probe, struct child_hint leaf,
                                     dt_bytes key)
{
    enum { SPREAD = 20 }; /* entries either way: under two standard deviations in a full leaf */
    const struct node_view *parent = view_of(probe->node);
    if (parent->level != 1 || parent->stride != 1 || key.size > 16 ||
        probe->position + 1 >= parent->key_count)
        return;
    const uint64_t low = parent->samples[probe->position],
                   high = parent->samples[probe->position + 1];
    const uint64_t head = bytes_head(key, parent->prefix_size);
    if (head < low || head >= high)
        return;
    const size_t prefix_size = parent->prefix_size + (size_t)__builtin_clzll(low ^ high) / 8;
    const size_t width = key.size - min_size(prefix_size, key.size);
    const size_t rows_at = NODE_HEADER_SIZE + prefix_size + leaf.entries * width;
    if (rows_at > leaf.raw_size || leaf.raw_size - rows_at > 8 * leaf.entries)
        return;
    const float share = (float)((head - low) >> 1) / (float)((high - low) >> 1 | 1);
    const size_t position = (size_t)(share * (float)leaf.entries);
    const uintptr_t bytes = leaf.frame + sizeof(struct frame);
    prefetch_bytes((const void *)(bytes + NODE_HEADER_SIZE + (position - SPREAD) * width),
                   2 * width * SPREAD);
    prefetch_bytes((const void *)(bytes + rows_at +
                                  (size_t)(share * (float)(leaf.raw_size - rows_at)) - CACHE_LINE),
                   2 * CACHE_LINE);
}

/* Moves on to the child if the pool has it. DT_END: it must be loaded. DT_NOT_FOUND: it need not
 * be, as its filter rules the full key out. */
HOT_INLINE dt_status probe_step(struct pool_reader reader, size_t pin, struct tier_probe *probe,
                                const struct full_key *full_key, struct block_ref *ref)
{
    const struct frame *parent = probe->node;
    *ref = node_child(parent, probe->position).ref;
    const struct frame *child = bufpool_hit(reader, pin, *ref, node_prepare, USE_LOOKUP);
    if (likely(child)) {
        probe->node = child;
        return node_expect(reader.pool->file, child, *ref, view_of(parent)->kind,
                           view_of(parent)->level - 1U);
    }
    return probe_may_find(probe, full_key) ? DT_END : DT_NOT_FOUND;
}

/* The search of a leaf, in two steps: by its directory if it has one. */
HOT_INLINE void probe_find_slot(struct tier_probe *probe)
{
    if (probe->node->extra_size == 0)
        return;
    probe->slot = directory_home(view_of(probe->node)->count, probe->hash);
    probe->position = directory_next(probe->node, probe->hash, &probe->slot);
}

HOT_INLINE bool probe_search_leaf(struct tier_probe *probe, const struct full_key *full_key)
{
    bool found;
    if (probe->node->extra_size == 0) {
        probe->position = node_search(probe->node, full_key, &found);
        return found;
    }
    probe->position =
        directory_find(probe->node, full_key->key, probe->hash, probe->slot, probe->position);
    return probe->position < view_of(probe->node)->count;
}

/* Chooses the child, and asks for what is read next. Asking a filter first saves a cache miss if
 * the full key is absent, and costs one if it is there. */
HOT_INLINE void probe_route(struct pool_reader reader, struct tier_probe *probe,
                            const struct full_key *full_key)
{
    probe->position = node_route(probe->node, full_key);
    if (reader.guard->last_found_nothing && view_of(probe->node)->values) {
        filter_prefetch(node_value(probe->node, probe->position), view_of(probe->node)->kind,
                        probe->hash);
        return;
    }
    const struct child_hint child = hint_for_child(reader.pool, probe->node, probe->position);
    probe_prefetch(probe, child);
    if (view_of(probe->node)->kind == TREE_UNIQUE)
        probe_prefetch_guess(probe, child, full_key->key);
}

void tier_probe_prefetch(const struct tier_probe *probe, struct child_hint child, dt_bytes key)
{
    probe_prefetch(probe, child);
    if (view_of(probe->node)->kind == TREE_UNIQUE)
        probe_prefetch_guess(probe, child, key);
}

void tier_probe_begin(struct pool_reader reader, const struct disktree *tier,
                      const struct full_key *full_key, struct tier_probe *probe)
{
    probe->node = NULL;
    const bool has_filters = level_has_values(tier->kind, tier->tier, 1) && tier->height > 0;
    probe->hash = has_filters ? full_key_hash(tier->kind, full_key) : 0;
    struct block_ref ref = tier->root;
    for (unsigned level = tier->height; level > 1; level--) {
        const struct frame *node =
            bufpool_peek(reader, PIN_PATH + level - 1, ref, node_prepare, USE_LOOKUP);
        if (unlikely(!node || view_of(node)->level != level - 1 ||
                     view_of(node)->kind != tier->kind))
            return;
        probe->node = node;
        probe_route(reader, probe, full_key);
        if (level == 2)
            return;
        ref = node_child(node, probe->position).ref;
    }
}

/* Goes on from where tier_probe_begin() stopped, to the leaf. */
HOT_INLINE dt_status descend(struct pool_reader reader, const struct disktree *tier,
                             const struct full_key *full_key, struct tier_probe *probe)
{
    if (likely(probe->node)) {
        bufpool_count_hits(reader, tier->height - view_of(probe->node)->level);
    } else {
        TRY(fetch_node(reader, tier->root, tier->kind, tier->height - 1U, USE_LOOKUP,
                       &probe->node));
        if (tier->height == 1)
            return DT_OK;
        probe_route(reader, probe, full_key);
    }
    for (unsigned level = view_of(probe->node)->level;; probe_route(reader, probe, full_key)) {
        if (reader.guard->last_found_nothing && view_of(probe->node)->values) {
            if (!probe_may_find(probe, full_key))
                return DT_NOT_FOUND;
            probe_prefetch(probe, hint_for_child(reader.pool, probe->node, probe->position));
        }
        struct block_ref ref;
        const struct frame *parent = probe->node;
        const dt_status status = probe_step(reader, PIN_PATH + level - 1, probe, full_key, &ref);
        if (likely(status == DT_OK))
            remember_child(parent, probe->position, probe->node);
        else
            TRY(status == DT_END
                    ? fetch_node(reader, ref, tier->kind, level - 1, USE_LOOKUP, &probe->node)
                    : status);
        if (likely(--level == 0))
            return DT_OK;
    }
}

dt_status tier_probe_finish(struct pool_reader reader, const struct disktree *tier,
                            const struct full_key *full_key, struct tier_probe *probe,
                            dt_row_id *row, struct buffer *value)
{
    if (tier->height == 0)
        return DT_NOT_FOUND;
    const enum tree_kind kind = tier->kind;
    TRY(descend(reader, tier, full_key, probe));
    probe_find_slot(probe);
    const bool found = probe_search_leaf(probe, full_key);
    if (kind != TREE_VALUES && tier->tier == 0)
        reader.guard->last_found_nothing = !found;
    if (!found)
        return DT_NOT_FOUND;
    if (unlikely(tier->tier > 0) && node_change(probe->node, probe->position) == CHANGE_ERASE)
        return DT_END;
    *row = packed_at(node_rows(probe->node), probe->position);
    return value && kind == TREE_VALUES
               ? append_value(reader, node_value(probe->node, probe->position), value)
               : DT_OK;
}

/* Most keys are not in a delta, so its filter is asked even when the leaf is in the pool. */
HOT_INLINE bool filters_first(const struct frame *node)
{
    return unlikely(view_of(node)->tier > 0) && view_of(node)->level == 1;
}

/* Chooses the child for each of many lookups. The prefetches have a loop to themselves: one that
 * misses the TLB holds up what follows it, so they overlap only if they are next to each other. */
static void route_all(const struct bufpool *pool, const struct disk_lookup *lookups,
                      struct tier_probe *probes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        probes[i].position = node_route(probes[i].node, &lookups[i].full_key);
        __builtin_prefetch(node_child_bytes(probes[i].node, probes[i].position) + 16);
    }
    for (struct tier_probe *probe = probes; probe < probes + count; probe++) {
        if (filters_first(probe->node))
            filter_prefetch(node_value(probe->node, probe->position), TREE_UNIQUE, probe->hash);
        else
            probe_prefetch(probe, hint_from_pool(pool, probe->node, probe->position));
    }
}

/* For a probe that is in its leaf, after probe_find_slot(). */
HOT_INLINE void answer(struct tier_probe *probe, struct disk_lookup *lookup)
{
    if (!probe_search_leaf(probe, &lookup->full_key))
        return;
    lookup->is_erased = node_change(probe->node, probe->position) == CHANGE_ERASE;
    lookup->found = !lookup->is_erased;
    lookup->full_key.row = packed_at(node_rows(probe->node), probe->position);
}

/* The probes whose next node is not in the pool. */
struct missing_nodes {
    size_t count;
    struct wanted_block blocks[DISK_FIND_MANY_MAX];
    uint8_t probes[DISK_FIND_MANY_MAX];
};

/* A parent stays pinned while its child is looked for. */
static size_t batch_pin(size_t probe, unsigned level)
{
    return PIN_BATCH + 2 * probe + level % 2;
}

/* Moves the probes to their nodes of `level` where the pool has those, and answers in leaves. */
static dt_status step_all(struct pool_reader reader, unsigned level, struct disk_lookup *lookups,
                          struct tier_probe *probes, size_t count, struct missing_nodes *missing)
{
    enum { LAG = 16 }; /* probes between probe_find_slot() and answer() */
    missing->count = 0;
    for (size_t i = 0; i < count + LAG; i++) {
        if (i < count) {
            struct wanted_block *block = &missing->blocks[missing->count];
            block->pin = batch_pin(i, level);
            const dt_status status =
                filters_first(probes[i].node) && !probe_may_find(&probes[i], &lookups[i].full_key)
                    ? DT_NOT_FOUND
                    : probe_step(reader, block->pin, &probes[i], &lookups[i].full_key, &block->ref);
            if (status < 0)
                return status;
            if (status == DT_END)
                missing->probes[missing->count++] = (uint8_t)i;
            if (status != DT_OK)
                probes[i].node = NULL;
            else if (level == 0)
                probe_find_slot(&probes[i]);
        }
        if (level == 0 && i >= LAG && probes[i - LAG].node)
            answer(&probes[i - LAG], &lookups[i - LAG]);
    }
    return DT_OK;
}

/* Once a node must be read, the lookups go on by pointers to blocks. Each node is used as soon as
 * it is at hand, so that none stays pinned during a read. */
struct slow_batch {
    struct pool_reader reader;
    struct disk_lookup *lookups;
    struct tier_probe *probes;
    unsigned level;
    struct missing_nodes children; /* what is wanted of the level below */
};

static void want(struct missing_nodes *wanted, size_t probe, struct block_ref ref)
{
    wanted->blocks[wanted->count] = (struct wanted_block){ref, batch_pin(probe, 0), NULL};
    wanted->probes[wanted->count++] = (uint8_t)probe;
}

static void use_node(struct slow_batch *batch, size_t index, const struct frame *node)
{
    struct tier_probe *probe = &batch->probes[index];
    struct disk_lookup *lookup = &batch->lookups[index];
    probe->node = node;
    if (batch->level == 0) {
        probe_find_slot(probe);
        answer(probe, lookup);
        return;
    }
    probe->position = node_route(node, &lookup->full_key);
    if (probe_may_find(probe, &lookup->full_key))
        want(&batch->children, index, node_child(node, probe->position).ref);
}

static dt_status use_block(struct slow_batch *batch, size_t index, const struct wanted_block *block)
{
    TRY(node_expect(batch->reader.pool->file, block->frame, block->ref, TREE_UNIQUE, batch->level));
    use_node(batch, index, block->frame);
    return DT_OK;
}

/* Loads and uses the missing nodes of one level. Their reads are in flight together as far as the
 * pool can take the blocks, and the rest are read one by one. */
static dt_status load_level(struct slow_batch *batch, struct missing_nodes *missing)
{
    guard_unpin_all(batch->reader.guard);
    if (missing->count == 0)
        return DT_OK;
    TRY(bufpool_load(batch->reader, missing->blocks, missing->count, node_prepare, USE_LOOKUP));
    for (size_t i = 0; i < missing->count; i++)
        if (missing->blocks[i].frame)
            TRY(use_block(batch, missing->probes[i], &missing->blocks[i]));
    pool_reader_end(batch->reader);
    for (size_t i = 0; i < missing->count; i++) {
        struct wanted_block *block = &missing->blocks[i];
        if (block->frame)
            continue;
        TRY(bufpool_get(batch->reader, PIN_OFF_PATH, block->ref, node_prepare, USE_LOOKUP,
                        &block->frame));
        TRY(use_block(batch, missing->probes[i], block));
    }
    return DT_OK;
}

/* The probes that have a node are at `level`, and the others' nodes of that level are `missing`. */
static dt_status finish_slowly(struct slow_batch *batch, size_t count,
                               struct missing_nodes *missing)
{
    for (size_t i = 0; batch->level > 0 && i < count; i++)
        if (batch->probes[i].node)
            use_node(batch, i, batch->probes[i].node);
    TRY(load_level(batch, missing));
    while (batch->level-- > 0) {
        struct missing_nodes wanted = batch->children;
        batch->children.count = missing->count = 0;
        for (size_t i = 0; i < wanted.count; i++) {
            struct wanted_block *block = &wanted.blocks[i];
            block->frame =
                bufpool_hit(batch->reader, PIN_OFF_PATH, block->ref, node_prepare, USE_LOOKUP);
            if (block->frame)
                TRY(use_block(batch, wanted.probes[i], block));
            else
                want(missing, wanted.probes[i], block->ref);
        }
        TRY(load_level(batch, missing));
    }
    return DT_OK;
}

dt_status tier_find_many(struct pool_reader reader, const struct disktree *tier,
                         struct disk_lookup *lookups, size_t count)
{
    assert(count <= DISK_FIND_MANY_MAX && tier->kind == TREE_UNIQUE);
    struct tier_probe probes[DISK_FIND_MANY_MAX];
    const struct frame *root = NULL;
    if (tier->height > 0 && count > 0)
        TRY(fetch_node(reader, tier->root, TREE_UNIQUE, tier->height - 1U, USE_LOOKUP, &root));
    for (size_t i = 0; i < count; i++) {
        probes[i].node = root;
        probes[i].hash = lookups[i].hash;
        lookups[i].found = lookups[i].is_erased = false;
        if (tier->height == 1) {
            probe_find_slot(&probes[i]);
            answer(&probes[i], &lookups[i]);
        }
    }
    /* Only the last step has filters, so every probe has a node until then. */
    for (unsigned level = tier->height; level > 1 && count > 0; level--) {
        struct missing_nodes missing;
        route_all(reader.pool, lookups, probes, count);
        TRY(step_all(reader, level - 2, lookups, probes, count, &missing));
        if (missing.count > 0)
            return finish_slowly(&(struct slow_batch){reader, lookups, probes, level - 2, {0}},
                                 count, &missing);
    }
    return DT_OK;
}
