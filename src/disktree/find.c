/* Point lookups and counts. */
#include "fetch.h"

static dt_status append_value(struct pool_reader reader, dt_bytes stored, struct buffer *value)
{
    uint8_t *to = buffer_extend(value, value_size(stored));
    return to ? fetch_value(reader, stored, USE_LOOKUP, to) : DT_ERR_NOMEM;
}

dt_status disk_find(struct pool_reader reader, const struct disktree *tree,
                    const struct place *place, dt_row_id *row, struct buffer *value)
{
    if (tree->height == 0)
        return DT_NOT_FOUND;
    const enum tree_kind kind = tree->kind;
    const uint64_t hash = kind == TREE_VALUES ? 0 : filter_hash(kind, place);
    const struct frame *node;
    TRY(fetch_node(reader, tree->root, kind, tree->height - 1, USE_LOOKUP, &node));
    for (unsigned level = tree->height - 1; level > 0; level--) {
        const size_t position = node_route(node, place);
        const struct block_ref ref = node_child(node, position).ref;
        const uint8_t *filter = NULL;
        if (view_of(node)->values) {
            filter = filter_block(node_value(node, position), hash);
            __builtin_prefetch(filter);
            __builtin_prefetch(filter + FILTER_BLOCK - 1);
        }
        node_prefetch(bufpool_guess(reader.pool, ref.checksum));
        if (filter && !filter_block_admits(filter, hash))
            return DT_NOT_FOUND;
        TRY(fetch_node(reader, ref, kind, level - 1, USE_LOOKUP, &node));
    }
    bool exact;
    const size_t position = node_search(node, place, &exact);
    if (!exact)
        return DT_NOT_FOUND;
    *row = row_at(node_rows(node), position);
    return value && kind == TREE_VALUES ? append_value(reader, node_value(node, position), value)
                                        : DT_OK;
}

/* One probe on its way down. */
struct flight {
    struct disk_probe *probe;
    const struct frame *node;
    size_t position;
    struct block_ref next;
    const uint8_t *filter;
    uint64_t hash;
    struct stretch stretch;
};

/* Gets each flight's next node, with the reads of those that miss the pool in flight together. */
static dt_status land(struct pool_reader reader, enum tree_kind kind, unsigned level,
                      struct flight *flights, size_t count)
{
    struct block_ref missing[DISK_FIND_MANY_MAX];
    const struct frame *loaded[DISK_FIND_MANY_MAX];
    size_t missing_count = 0;
    for (size_t i = 0; i < count; i++) {
        flights[i].node = bufpool_hit(reader, flights[i].next, node_prepare, USE_LOOKUP);
        if (!flights[i].node)
            missing[missing_count++] = flights[i].next;
    }
    if (missing_count > 0)
        TRY(bufpool_load(reader, missing, missing_count, node_prepare, USE_LOOKUP, loaded));
    for (size_t i = 0, taken = 0; i < count; i++) {
        struct flight *flight = &flights[i];
        if (!flight->node && taken < missing_count)
            flight->node = loaded[taken++];
        if (!flight->node)
            TRY(bufpool_get(reader, flight->next, node_prepare, USE_LOOKUP, &flight->node));
        TRY(node_expect(reader.pool->file, flight->node, flight->next, kind, level));
    }
    return DT_OK;
}

/* Finds each flight's child, and returns how many flights the filters let go on. Each pass asks
 * for the memory that the next one reads. */
static size_t route(struct pool_reader reader, struct flight *flights, size_t count)
{
    for (struct flight *flight = flights; flight < flights + count; flight++) {
        flight->position = node_route(flight->node, &flight->probe->place);
        prefetch_bytes(node_child_bytes(flight->node, flight->position), BLOCK_REF_SIZE);
        flight->filter = NULL;
        if (view_of(flight->node)->values) {
            flight->hash = filter_hash(view_of(flight->node)->kind, &flight->probe->place);
            flight->filter = filter_block(node_value(flight->node, flight->position), flight->hash);
            __builtin_prefetch(flight->filter);
            __builtin_prefetch(flight->filter + FILTER_BLOCK - 1);
        }
    }
    size_t kept = 0;
    for (const struct flight *flight = flights; flight < flights + count; flight++) {
        if (flight->filter && !filter_block_admits(flight->filter, flight->hash))
            continue;
        const struct block_ref next = node_child(flight->node, flight->position).ref;
        node_prefetch(bufpool_guess(reader.pool, next.checksum));
        flights[kept].probe = flight->probe;
        flights[kept++].next = next;
    }
    return kept;
}

dt_status disk_find_many(struct pool_reader reader, const struct disktree *tree,
                         struct disk_probe *probes, size_t count)
{
    assert(count <= DISK_FIND_MANY_MAX);
    struct flight flights[DISK_FIND_MANY_MAX];
    const struct frame *root = NULL;
    if (tree->height > 0 && count > 0)
        TRY(fetch_node(reader, tree->root, tree->kind, tree->height - 1, USE_LOOKUP, &root));
    for (size_t i = 0; i < count; i++) {
        probes[i].found = false;
        flights[i].probe = &probes[i];
        flights[i].node = root;
    }
    if (!root)
        return DT_OK;
    for (unsigned level = tree->height - 1; level > 0; level--) {
        count = route(reader, flights, count);
        TRY(land(reader, tree->kind, level - 1, flights, count));
    }
    for (struct flight *flight = flights; flight < flights + count; flight++)
        flight->stretch = node_narrow(flight->node, flight->probe->place.key);
    for (const struct flight *flight = flights; flight < flights + count; flight++) {
        struct disk_probe *probe = flight->probe;
        const size_t position =
            node_finish(flight->node, &probe->place, flight->stretch, &probe->found);
        if (probe->found)
            probe->place.row = row_at(node_rows(flight->node), position);
    }
    return DT_OK;
}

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
