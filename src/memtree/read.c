/* Finding and scanning. See node.h for the rules that make these reads safe beside writers. */
#include "node.h"

/* The header and the slots of a full node of short keys: fetched together, they cost one cache
 * miss. */
enum { PREFETCH_BYTES = 20 * CACHE_LINE };

/* Where a cut falls in a node: the child that holds it, or in a leaf the entries below it. */
HOT_INLINE size_t cut_position(const struct mem_node *node, bool is_leaf, enum tree_kind kind,
                               enum cut_side side, const struct full_key *full_key, bool *exact)
{
    *exact = false;
    if (side == CUT_FIRST)
        return 0;
    const size_t first = is_leaf ? 0 : 1;
    if (side == CUT_LAST)
        return max_size(node_count(node), first) - first;
    const size_t position = node_search(node, first, kind, full_key, exact);
    return is_leaf ? position + (*exact && side == CUT_AFTER) : position - !*exact;
}

/* Extends the path from `parent`, the version that guards `node`'s address, down to a leaf. False:
 * a writer got in the way. The leaf's own version is left for the caller to check. */
HOT_INLINE bool descend(const struct memtree *tree, const _Atomic uint64_t *parent, uint64_t noted,
                        struct mem_node *node, enum cut_side side, const struct full_key *full_key,
                        struct mem_path *path)
{
    for (;;) {
        if (!version_holds(tree, parent, noted))
            return false;
        const uint64_t version = version_note(&node->version);
        if (!version_holds(tree, parent, noted))
            return false; /* the node may have left the tree before its version was noted */
        const unsigned level = READ_ONCE(node->cell.level);
        if (path->height == MEMTREE_MAX_HEIGHT)
            return false;
        struct mem_path_step *step = &path->steps[path->height++];
        step->node = node;
        step->version = version;
        if (level == 0) {
            __builtin_prefetch((const uint8_t *)node + READ_ONCE(node->heap) - 16, 1);
            step->position = cut_position(node, true, tree->kind, side, full_key, &path->found);
            return true;
        }
        const size_t position = step->position =
            cut_position(node, false, tree->kind, side, full_key, &(bool){false});
        parent = &node->version;
        noted = version;
        node = node_child(node, position);
        if (level <= 2) {
#pragma GCC unroll 20
            for (size_t at = 0; at < PREFETCH_BYTES; at += CACHE_LINE)
                __builtin_prefetch((const void *)((uintptr_t)node + at));
            if (tree->kind == TREE_PAIRS)
                prefetch_bytes((const void *)((uintptr_t)node + SMALL_NODE - GATHERED_BYTES),
                               GATHERED_BYTES);
        }
    }
}

/* An empty tree gives a path of height 0. */
HOT_INLINE bool descend_from_root(const struct memtree *tree, enum cut_side side,
                                  const struct full_key *full_key, struct mem_path *path)
{
    path->height = 0;
    path->found = false;
    path->tree_version = version_note(&tree->version);
    struct mem_node *root = atomic_load_explicit(&tree->root, memory_order_acquire);
    return !root || descend(tree, &tree->version, path->tree_version, root, side, full_key, path);
}

static bool step_holds(const struct memtree *tree, const struct mem_path_step *step)
{
    return version_holds(tree, &step->node->version, step->version);
}

HOT_INLINE struct entry entry_of(const struct item *item, dt_bytes key, dt_bytes value)
{
    return (struct entry){
        .full_key = {key, item->row},
        .value = value,
        .deleted = item->flags & RECORD_DELETED,
        .covers_cold = item->flags & RECORD_COVERS_COLD,
    };
}

void memtree_find(const struct memtree *tree, const struct full_key *full_key,
                  struct mem_path *path)
{
    racing_begin();
    for (unsigned attempts = 0;; back_off(&attempts)) {
        if (!descend_from_root(tree, CUT_BEFORE, full_key, path))
            continue;
        if (path->height == 0)
            break;
        const struct mem_path_step *leaf = &path->steps[path->height - 1];
        if (path->found) {
            const struct item item = node_record_item(leaf->node, leaf->position);
            path->entry =
                entry_of(&item, full_key->key,
                         tree->kind == TREE_VALUES ? item_value(&item) : bytes_of(NULL, 0));
        }
        if (step_holds(tree, leaf))
            break;
    }
    racing_end();
}

/* Moves the path to the next leaf in the scan's direction. DT_END: there is none. DT_MISMATCH: a
 * writer got in the way. */
static dt_status next_leaf(const struct memtree *tree, bool reverse, struct mem_path *path)
{
    for (path->height--; path->height > 0; path->height--) {
        struct mem_path_step *step = &path->steps[path->height - 1];
        const bool has_more =
            reverse ? step->position > 0 : step->position + 1 < node_count(step->node);
        if (!step_holds(tree, step))
            return DT_MISMATCH;
        if (!has_more)
            continue;
        step->position = reverse ? step->position - 1 : step->position + 1;
        return descend(tree, &step->node->version, step->version,
                       node_child(step->node, step->position), reverse ? CUT_LAST : CUT_FIRST, NULL,
                       path)
                   ? DT_OK
                   : DT_MISMATCH;
    }
    return DT_END;
}

/* Appends up to `count` entries from `position` on, fewer if the batch gets bytes enough. */
HOT_INLINE dt_status copy_entries(enum tree_kind kind, const struct mem_node *leaf, size_t position,
                                  size_t step, size_t count, struct batch *batch)
{
    const dt_bytes prefix = node_prefix(leaf);
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(node_record(leaf, position + i * step) + 8);
    for (; count > 0 && batch->bytes.size < BATCH_FULL_BYTES; count--, position += step) {
        const struct item item = node_record_item(leaf, position);
        const size_t key_size = prefix.size + item.suffix.size;
        const dt_bytes value = kind == TREE_VALUES ? item_value(&item) : bytes_of(NULL, 0);
        TRY(batch_reserve(batch, key_size + value.size));
        uint8_t *key = batch->bytes.data + batch->bytes.size;
        struct entry *entry = &batch->entries[batch->count++];
        batch->bytes.size += key_size + value.size;
        *entry = entry_of(&item, bytes_of(key, key_size),
                          bytes_of(kind == TREE_VALUES ? key + key_size : NULL, value.size));
        bytes_copy(batch_copy_key(key, prefix, item.suffix), value);
    }
    return DT_OK;
}

/* Appends the leaf's entries up to the cut `stop`. DT_END: that cut was reached. DT_MISMATCH: the
 * leaf changed, and nothing was added. */
static dt_status copy_leaf(const struct memtree *tree, const struct mem_path_step *step,
                           const struct cut *stop, bool reverse, struct batch *batch)
{
    const struct mem_node *leaf = step->node;
    const size_t count = node_count(leaf), count_before = batch->count;
    bool exact;
    const size_t end = cut_position(leaf, true, tree->kind, stop->side, &stop->full_key, &exact);
    const size_t start = step->position;
    const size_t available = reverse ? start - min_size(start, end) : end - min_size(start, end);
    const size_t wanted = min_size(available, batch->wanted - batch->count);

    const size_t first = start - reverse, step_by = reverse ? (size_t)-1 : 1;
    TRY(tree->kind == TREE_VALUES ? copy_entries(TREE_VALUES, leaf, first, step_by, wanted, batch)
                                  : copy_entries(TREE_UNIQUE, leaf, first, step_by, wanted, batch));
    const size_t copied = batch->count - count_before;
    if (!step_holds(tree, step)) {
        batch->count = count_before;
        return DT_MISMATCH;
    }
    return copied == available && (reverse ? end > 0 : end < count) ? DT_END : DT_OK;
}

/* Until the batch is full (DT_OK), the span is done (DT_END) or a writer interferes. */
static dt_status read_leaves(const struct memtree *tree, const struct span *span, bool reverse,
                             struct batch *batch)
{
    const struct cut *start = reverse ? &span->high : &span->low;
    struct mem_path path;
    if (!descend_from_root(tree, start->side, &start->full_key, &path))
        return DT_MISMATCH;
    while (path.height > 0) {
        TRY(copy_leaf(tree, &path.steps[path.height - 1], reverse ? &span->low : &span->high,
                      reverse, batch));
        if (batch_is_full(batch))
            return DT_OK;
        const struct mem_path_step left = path.steps[path.height - 1];
        TRY(next_leaf(tree, reverse, &path));
        /* If that leaf was merged into this one meanwhile, its entries would come again. */
        if (!step_holds(tree, &left))
            return DT_MISMATCH;
    }
    return DT_END;
}

dt_status memtree_read(const struct memtree *tree, const struct span *span, bool reverse,
                       struct batch *batch)
{
    dt_status status;
    racing_begin();
    for (unsigned attempts = 0;; back_off(&attempts)) {
        batch_clear(batch);
        status = read_leaves(tree, span, reverse, batch);
        if (status != DT_MISMATCH || batch->count > 0)
            break;
    }
    racing_end();
    batch->last = status == DT_END;
    return status < 0 ? status : DT_OK;
}

void mem_scan_begin(struct mem_scan *scan, const struct span *span)
{
    scan->span = *span;
    scan->batch.bytes = (struct buffer){0};
    scan->batch.wanted = BATCH_MAX_ENTRIES;
    batch_clear(&scan->batch);
}

dt_status mem_scan_read(struct mem_scan *scan, const struct memtree *tree)
{
    if (scan->batch.count > 0) {
        full_key_copy_set(&scan->passed, &scan->batch.entries[scan->batch.count - 1].full_key);
        scan->span.low = (struct cut){CUT_AFTER, scan->passed.full_key};
    }
    return memtree_read(tree, &scan->span, false, &scan->batch);
}

void mem_scan_end(struct mem_scan *scan)
{
    buffer_free(&scan->batch.bytes);
}

dt_status memtree_each(const struct memtree *tree, batch_consumer *each, void *context)
{
    struct mem_scan scan;
    mem_scan_begin(&scan, &SPAN_ALL);
    dt_status status = DT_OK;
    while (status == DT_OK && !scan.batch.last) {
        status = mem_scan_read(&scan, tree);
        if (status == DT_OK)
            status = each(context, scan.batch.entries, scan.batch.count);
    }
    mem_scan_end(&scan);
    return status;
}

/* Counts what lies between two paths. The subtrees between them are taken to be as full as the
 * nodes on the paths that are not at the tree's edge, where appends leave nodes part empty. */
static bool estimate_between(const struct memtree *tree, const struct mem_path *low,
                             const struct mem_path *high, uint64_t *estimate)
{
    double total = 0, subtree = 1;
    for (size_t depth = low->height; depth-- > 0;) {
        const struct mem_path_step *left = &low->steps[depth], *right = &high->steps[depth];
        const double left_count = (double)node_count(left->node);
        const double right_count = (double)node_count(right->node);
        const double from = (double)left->position + (depth + 1 < low->height);
        const double between = (left->node == right->node ? 0 : left_count) - from;
        if (between + (double)right->position > 0)
            total += (between + (double)right->position) * subtree;
        const bool lopsided = left_count > 2 * right_count || right_count > 2 * left_count;
        subtree *= !lopsided ? (left_count + right_count) / 2
                             : (left_count > right_count ? left_count : right_count);
        if (!step_holds(tree, left) || !step_holds(tree, right))
            return false;
    }
    *estimate = (uint64_t)total;
    return true;
}

uint64_t memtree_estimate(const struct memtree *tree, const struct span *span)
{
    struct mem_path low, high;
    uint64_t estimate = 0;
    racing_begin();
    for (unsigned attempts = 0;; back_off(&attempts))
        if (descend_from_root(tree, span->low.side, &span->low.full_key, &low) &&
            descend_from_root(tree, span->high.side, &span->high.full_key, &high) &&
            low.height == high.height && estimate_between(tree, &low, &high, &estimate))
            break;
    racing_end();
    return estimate;
}
