/* Point lookups. */
#include "directory.h"
#include "fetch.h"

static dt_status append_value(struct pool_reader reader, dt_bytes stored, struct buffer *value)
{
    uint8_t *to = buffer_extend(value, value_size(stored));
    return to ? fetch_value(reader, stored, USE_LOOKUP, to) : DT_ERR_NOMEM;
}

HOT_INLINE bool flight_may_find(const struct flight *flight, const struct place *place)
{
    const dt_bytes filter = node_value(flight->node, flight->position);
    return filter.size == 0 ||
           filter_admits(filter, view_of(flight->node)->kind, place, flight->hash);
}

/* Starts loading the child at the flight's position. */
HOT_INLINE void flight_prefetch(const struct flight *flight, struct sighting child)
{
    const struct node_view *parent = view_of(flight->node);
    if (parent->level == 1 && parent->kind == TREE_UNIQUE)
        directory_prefetch(child, flight->hash);
    else
        node_prefetch((const void *)child.frame);
    if (parent->level == 2 && parent->kind != TREE_VALUES)
        hints_prefetch(child);
}

/* Where keys are of one size and evenly spread, as counters, hashes and UUIDs are, the separators
 * around a leaf tell nearly where in it a key lies. Asking for that part together with the leaf's
 * directory saves a lookup the second of its two cache misses. Elsewhere the guess only misses. */
HOT_INLINE void flight_anticipate(const struct flight *flight, struct sighting leaf, dt_bytes key)
{
    enum { SPREAD = 20 }; /* entries either way: under two standard deviations in a full leaf */
    const struct node_view *parent = view_of(flight->node);
    if (parent->level != 1 || parent->stride != 1 || key.size > 16 ||
        flight->position + 1 >= parent->key_count)
        return;
    const uint64_t low = parent->samples[flight->position],
                   high = parent->samples[flight->position + 1];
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
 * be, as its filter rules the place out. */
HOT_INLINE dt_status flight_step(struct pool_reader reader, size_t pin, struct flight *flight,
                                 const struct place *place, struct block_ref *ref)
{
    const struct frame *parent = flight->node;
    *ref = node_child(parent, flight->position).ref;
    const struct frame *child = bufpool_hit(reader, pin, *ref, node_prepare, USE_LOOKUP);
    if (likely(child)) {
        flight->node = child;
        return node_expect(reader.pool->file, child, *ref, view_of(parent)->kind,
                           view_of(parent)->level - 1U);
    }
    return flight_may_find(flight, place) ? DT_END : DT_NOT_FOUND;
}

/* The search of a leaf, in two steps: by its directory if it has one. */
HOT_INLINE void flight_aim(struct flight *flight)
{
    if (flight->node->extra_size == 0)
        return;
    flight->slot = directory_home(view_of(flight->node)->count, flight->hash);
    flight->position = directory_next(flight->node, flight->hash, &flight->slot);
}

HOT_INLINE bool flight_hit(struct flight *flight, const struct place *place)
{
    bool found;
    if (flight->node->extra_size == 0) {
        flight->position = node_search(flight->node, place, &found);
        return found;
    }
    flight->position =
        directory_find(flight->node, place->key, flight->hash, flight->slot, flight->position);
    return flight->position < view_of(flight->node)->count;
}

/* Chooses the child, and asks for what is read next. Asking a filter first saves a cache miss if
 * the place is absent, and costs one if it is there. */
HOT_INLINE void flight_route(struct pool_reader reader, struct flight *flight,
                             const struct place *place)
{
    flight->position = node_route(flight->node, place);
    if (reader.guard->last_found_nothing && view_of(flight->node)->values) {
        filter_prefetch(node_value(flight->node, flight->position), view_of(flight->node)->kind,
                        flight->hash);
        return;
    }
    const struct sighting child = sight_child(reader.pool, flight->node, flight->position);
    flight_prefetch(flight, child);
    if (view_of(flight->node)->kind == TREE_UNIQUE)
        flight_anticipate(flight, child, place->key);
}

void disk_approach(struct pool_reader reader, const struct disktree *tree,
                   const struct place *place, struct flight *flight)
{
    flight->node = NULL;
    flight->hash =
        tree->kind == TREE_VALUES || tree->height == 0 ? 0 : place_hash(tree->kind, place);
    struct block_ref ref = tree->root;
    for (unsigned level = tree->height; level > 1; level--) {
        const struct frame *node =
            bufpool_peek(reader, PIN_PATH + level - 1, ref, node_prepare, USE_LOOKUP);
        if (unlikely(!node || view_of(node)->level != level - 1 ||
                     view_of(node)->kind != tree->kind))
            return;
        flight->node = node;
        flight_route(reader, flight, place);
        if (level == 2)
            return;
        ref = node_child(node, flight->position).ref;
    }
}

/* Goes on from where the approach stopped, to the leaf. */
HOT_INLINE dt_status descend(struct pool_reader reader, const struct disktree *tree,
                             const struct place *place, struct flight *flight)
{
    if (likely(flight->node)) {
        bufpool_count_hits(reader, tree->height - view_of(flight->node)->level);
    } else {
        TRY(fetch_node(reader, tree->root, tree->kind, tree->height - 1, USE_LOOKUP,
                       &flight->node));
        if (tree->height == 1)
            return DT_OK;
        flight_route(reader, flight, place);
    }
    for (unsigned level = view_of(flight->node)->level;; flight_route(reader, flight, place)) {
        if (reader.guard->last_found_nothing && view_of(flight->node)->values) {
            if (!flight_may_find(flight, place))
                return DT_NOT_FOUND;
            flight_prefetch(flight, sight_child(reader.pool, flight->node, flight->position));
        }
        struct block_ref ref;
        const struct frame *parent = flight->node;
        const dt_status status = flight_step(reader, PIN_PATH + level - 1, flight, place, &ref);
        if (likely(status == DT_OK))
            remember_child(parent, flight->position, flight->node);
        else
            TRY(status == DT_END
                    ? fetch_node(reader, ref, tree->kind, level - 1, USE_LOOKUP, &flight->node)
                    : status);
        if (likely(--level == 0))
            return DT_OK;
    }
}

dt_status disk_land(struct pool_reader reader, const struct disktree *tree,
                    const struct place *place, struct flight *flight, dt_row_id *row,
                    struct buffer *value)
{
    if (tree->height == 0)
        return DT_NOT_FOUND;
    const enum tree_kind kind = tree->kind;
    TRY(descend(reader, tree, place, flight));
    flight_aim(flight);
    const bool found = flight_hit(flight, place);
    if (kind != TREE_VALUES)
        reader.guard->last_found_nothing = !found;
    if (!found)
        return DT_NOT_FOUND;
    *row = packed_at(node_rows(flight->node), flight->position);
    return value && kind == TREE_VALUES
               ? append_value(reader, node_value(flight->node, flight->position), value)
               : DT_OK;
}

dt_status disk_find(struct pool_reader reader, const struct disktree *tree,
                    const struct place *place, dt_row_id *row, struct buffer *value)
{
    struct flight flight;
    disk_approach(reader, tree, place, &flight);
    return disk_land(reader, tree, place, &flight, row, value);
}

/* Many lookups take each step in turn. The prefetches have a loop to themselves: one that misses
 * the TLB holds up what follows it, so only neighbours overlap. */
static void route_all(const struct bufpool *pool, const struct disk_probe *probes,
                      struct flight *flights, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        flights[i].position = node_route(flights[i].node, &probes[i].place);
        __builtin_prefetch(node_child_bytes(flights[i].node, flights[i].position) + 16);
    }
    for (size_t i = 0; i < count; i++)
        flight_prefetch(&flights[i], sight_afresh(pool, flights[i].node, flights[i].position));
}

/* In a leaf at which the flight has been aimed. */
HOT_INLINE void answer(struct flight *flight, struct disk_probe *probe)
{
    probe->found = flight_hit(flight, &probe->place);
    if (probe->found)
        probe->place.row = packed_at(node_rows(flight->node), flight->position);
}

/* The flights whose next node is not in the pool. */
struct grounded {
    size_t count;
    struct wanted_block blocks[DISK_FIND_MANY_MAX];
    uint8_t flights[DISK_FIND_MANY_MAX];
};

/* A parent stays pinned while its child is looked for. */
static size_t batch_pin(size_t flight, unsigned level)
{
    return PIN_BATCH + 2 * flight + level % 2;
}

/* Moves the flights to their nodes of `level` where the pool has those, and answers in leaves. */
static dt_status step_all(struct pool_reader reader, unsigned level, struct disk_probe *probes,
                          struct flight *flights, size_t count, struct grounded *grounded)
{
    enum { LAG = 16 }; /* flights, between aiming and answering */
    grounded->count = 0;
    for (size_t i = 0; i < count + LAG; i++) {
        if (i < count) {
            struct wanted_block *block = &grounded->blocks[grounded->count];
            block->pin = batch_pin(i, level);
            const dt_status status =
                flight_step(reader, block->pin, &flights[i], &probes[i].place, &block->ref);
            if (status < 0)
                return status;
            if (status == DT_END)
                grounded->flights[grounded->count++] = (uint8_t)i;
            if (status != DT_OK)
                flights[i].node = NULL;
            else if (level == 0)
                flight_aim(&flights[i]);
        }
        if (level == 0 && i >= LAG && flights[i - LAG].node)
            answer(&flights[i - LAG], &probes[i - LAG]);
    }
    return DT_OK;
}

/* Once a node must be read, the lookups go on by pointers to blocks. Each node is used as soon as
 * it is at hand, so that none stays pinned during a read. */
struct slow_lookups {
    struct pool_reader reader;
    struct disk_probe *probes;
    struct flight *flights;
    unsigned level;
    struct grounded children; /* what is wanted of the level below */
};

static void want(struct grounded *wanted, size_t flight, struct block_ref ref)
{
    wanted->blocks[wanted->count] = (struct wanted_block){ref, batch_pin(flight, 0), NULL};
    wanted->flights[wanted->count++] = (uint8_t)flight;
}

static void use_node(struct slow_lookups *lookups, size_t index, const struct frame *node)
{
    struct flight *flight = &lookups->flights[index];
    struct disk_probe *probe = &lookups->probes[index];
    flight->node = node;
    if (lookups->level == 0) {
        flight_aim(flight);
        answer(flight, probe);
        return;
    }
    flight->position = node_route(node, &probe->place);
    if (flight_may_find(flight, &probe->place))
        want(&lookups->children, index, node_child(node, flight->position).ref);
}

static dt_status use_block(struct slow_lookups *lookups, size_t index,
                           const struct wanted_block *block)
{
    TRY(node_expect(lookups->reader.pool->file, block->frame, block->ref, TREE_UNIQUE,
                    lookups->level));
    use_node(lookups, index, block->frame);
    return DT_OK;
}

/* With the reads in flight together, as far as the pool can take the blocks; then one by one. */
static dt_status load_level(struct slow_lookups *lookups, struct grounded *missing)
{
    guard_unpin_all(lookups->reader.guard);
    if (missing->count == 0)
        return DT_OK;
    TRY(bufpool_load(lookups->reader, missing->blocks, missing->count, node_prepare, USE_LOOKUP));
    for (size_t i = 0; i < missing->count; i++)
        if (missing->blocks[i].frame)
            TRY(use_block(lookups, missing->flights[i], &missing->blocks[i]));
    pool_reader_end(lookups->reader);
    for (size_t i = 0; i < missing->count; i++) {
        struct wanted_block *block = &missing->blocks[i];
        if (block->frame)
            continue;
        TRY(bufpool_get(lookups->reader, PIN_ASIDE, block->ref, node_prepare, USE_LOOKUP,
                        &block->frame));
        TRY(use_block(lookups, missing->flights[i], block));
    }
    return DT_OK;
}

/* The flights that have a node are at `level`, and the others' nodes of that level are `missing`.
 */
static dt_status finish_slowly(struct slow_lookups *lookups, size_t count, struct grounded *missing)
{
    for (size_t i = 0; lookups->level > 0 && i < count; i++)
        if (lookups->flights[i].node)
            use_node(lookups, i, lookups->flights[i].node);
    TRY(load_level(lookups, missing));
    while (lookups->level-- > 0) {
        struct grounded wanted = lookups->children;
        lookups->children.count = missing->count = 0;
        for (size_t i = 0; i < wanted.count; i++) {
            struct wanted_block *block = &wanted.blocks[i];
            block->frame =
                bufpool_hit(lookups->reader, PIN_ASIDE, block->ref, node_prepare, USE_LOOKUP);
            if (block->frame)
                TRY(use_block(lookups, wanted.flights[i], block));
            else
                want(missing, wanted.flights[i], block->ref);
        }
        TRY(load_level(lookups, missing));
    }
    return DT_OK;
}

dt_status disk_find_many(struct pool_reader reader, const struct disktree *tree,
                         struct disk_probe *probes, size_t count)
{
    assert(count <= DISK_FIND_MANY_MAX && tree->kind == TREE_UNIQUE);
    struct flight flights[DISK_FIND_MANY_MAX];
    const struct frame *root = NULL;
    if (tree->height > 0 && count > 0)
        TRY(fetch_node(reader, tree->root, TREE_UNIQUE, tree->height - 1, USE_LOOKUP, &root));
    for (size_t i = 0; i < count; i++) {
        flights[i].node = root;
        flights[i].hash = probes[i].hash;
        probes[i].found = false;
        if (tree->height == 1) {
            flight_aim(&flights[i]);
            answer(&flights[i], &probes[i]);
        }
    }
    /* Only the last step has filters, so every flight has a node until then. */
    for (unsigned level = tree->height; level > 1 && count > 0; level--) {
        struct grounded grounded;
        route_all(reader.pool, probes, flights, count);
        TRY(step_all(reader, level - 2, probes, flights, count, &grounded));
        if (grounded.count > 0)
            return finish_slowly(&(struct slow_lookups){reader, probes, flights, level - 2, {0}},
                                 count, &grounded);
    }
    return DT_OK;
}
