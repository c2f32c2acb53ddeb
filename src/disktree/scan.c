/* Scans. Each call descends afresh from the root, so a cursor holds no node between calls. */
#include "fetch.h"

/* Some of a leaf's entries, in the scan's order. */
struct slice {
    const struct frame *leaf;
    size_t first, count;
    size_t step; /* 1, or -1 in modular arithmetic */
};

/* The node's children from `first` on that the span reaches. */
static struct siblings siblings_from(const struct scan_path *scan_path, const struct frame *parent,
                                     size_t first)
{
    const size_t last = node_cut(parent, scan_path->stop);
    return (struct siblings){
        parent, first, scan_path->scan->reverse ? min_size(last, first) : max_size(last, first)};
}

/* The leaves of the next parent, if the span goes on there. Damage is reported on reaching it. */
static struct siblings next_parents_leaves(const struct scan_path *scan_path)
{
    const struct siblings parents =
        siblings_from(scan_path, scan_path->nodes[2], scan_path->positions[2]);
    if (parents.first == parents.last)
        return (struct siblings){0};
    const bool reverse = scan_path->scan->reverse;
    const struct child next =
        node_child(parents.parent, reverse ? parents.first - 1 : parents.first + 1);
    const struct frame *parent;
    if (bufpool_get(scan_path->reader, PIN_ASIDE, next.ref, node_prepare, USE_SCAN, &parent) !=
            DT_OK ||
        node_expect(scan_path->reader.pool->file, parent, next.ref, scan_path->tree->kind, 1) !=
            DT_OK)
        return (struct siblings){0};
    return siblings_from(scan_path, parent, reverse ? view_of(parent)->count - 1U : 0);
}

static dt_status load_child(struct scan_path *scan_path, unsigned level)
{
    struct read_ahead ahead = {
        .these = siblings_from(scan_path, scan_path->nodes[level], scan_path->positions[level]),
        .entries = scan_path->scan->progress};
    if (level == 1 && scan_path->tree->height > 2 && ahead.entries >= LONG_SCAN)
        ahead.then = next_parents_leaves(scan_path);
    return fetch_with_siblings(scan_path->reader, &ahead, scan_path->use,
                               &scan_path->nodes[level - 1]);
}

static dt_status fetch_child(struct scan_path *scan_path, unsigned level)
{
    const struct frame *parent = scan_path->nodes[level];
    const size_t position = scan_path->positions[level];
    const struct block_ref ref = scan_path->leaf_ref = node_child(parent, position).ref;
    const struct frame **child = &scan_path->nodes[level - 1];
    *child =
        bufpool_hit(scan_path->reader, PIN_PATH + level - 1, ref, node_prepare, scan_path->use);
    if (likely(*child))
        return node_expect(scan_path->reader.pool->file, *child, ref, scan_path->tree->kind,
                           level - 1);
    return load_child(scan_path, level);
}

/* Finds the cut in the node of `level`. A NULL cut is the bookmark. */
static void position_at(struct scan_path *scan_path, unsigned level, const struct cut *cut)
{
    scan_path->positions[level] =
        cut ? node_cut(scan_path->nodes[level], cut) : scan_path->scan->bookmark->positions[level];
}

static const struct cut *starting_point(const struct scan_path *scan_path)
{
    return scan_path->scan->bookmark && scan_path->scan->bookmark->is_set ? NULL : scan_path->start;
}

/* From the position at `level` down to the pointer to the cut's leaf. */
static dt_status descend_to_parent(struct scan_path *scan_path, unsigned level,
                                   const struct cut *cut)
{
    for (;; level--) {
        const struct child child = node_child(scan_path->nodes[level], scan_path->positions[level]);
        node_prefetch(bufpool_guess(scan_path->reader.pool, child.ref.checksum));
        if (level == 1)
            return DT_OK;
        TRY(fetch_child(scan_path, level));
        position_at(scan_path, level - 1, cut);
    }
}

/* From there to the cut's place in the leaf. */
static dt_status descend_to_leaf(struct scan_path *scan_path, const struct cut *cut)
{
    TRY(fetch_child(scan_path, 1));
    position_at(scan_path, 0, cut);
    return DT_OK;
}

dt_status scan_path_begin(struct scan_path *scan_path, struct pool_reader reader,
                          const struct disktree *tree, const struct disk_scan *scan)
{
    enum { SHORT_SCAN = 512 }; /* entries; up to here a scan is as good a reason as a lookup */
    scan_path->reader = reader;
    scan_path->tree = tree;
    scan_path->scan = scan;
    scan_path->start = scan->reverse ? &scan->span.high : &scan->span.low;
    scan_path->stop = scan->reverse ? &scan->span.low : &scan->span.high;
    scan_path->use = scan->progress < SHORT_SCAN ? USE_LOOKUP : USE_SCAN;
    scan_path->leaf_ref = tree->root;
    if (tree->height == 0)
        return DT_OK;
    const unsigned top = tree->height - 1;
    TRY(fetch_node(reader, tree->root, tree->kind, top, scan_path->use, &scan_path->nodes[top]));
    position_at(scan_path, top, starting_point(scan_path));
    return top > 0 ? descend_to_parent(scan_path, top, starting_point(scan_path)) : DT_OK;
}

/* DT_END: the span has no further leaf. */
static dt_status next_leaf(struct scan_path *scan_path)
{
    const bool reverse = scan_path->scan->reverse;
    for (unsigned level = 1; level < scan_path->tree->height; level++) {
        size_t *position = &scan_path->positions[level];
        if (reverse ? *position == 0 : *position + 1 == view_of(scan_path->nodes[level])->count)
            continue;
        const size_t last = node_cut(scan_path->nodes[level], scan_path->stop);
        if (reverse ? last >= *position : last <= *position)
            return DT_END;
        *position = reverse ? *position - 1 : *position + 1;
        const struct cut edge = {.side = reverse ? CUT_LAST : CUT_FIRST};
        TRY(descend_to_parent(scan_path, level, &edge));
        return descend_to_leaf(scan_path, &edge);
    }
    return DT_END;
}

/* What is left of the span in the trail's leaf, and whether the span ends there. */
static struct slice leaf_slice(const struct scan_path *scan_path, bool *ends)
{
    const struct frame *leaf = scan_path->nodes[0];
    const size_t start = scan_path->positions[0], stop = node_cut(leaf, scan_path->stop);
    if (scan_path->scan->reverse) {
        *ends = stop > 0;
        return (struct slice){leaf, start - 1, start - min_size(start, stop), (size_t)-1};
    }
    *ends = stop < view_of(leaf)->count;
    return (struct slice){leaf, start, stop - min_size(start, stop), 1};
}

static size_t slice_last(struct slice slice)
{
    return slice.first + (slice.count - 1) * slice.step;
}

/* The loop of every scan. `starts` is the leaf's column of them, or NULL if its keys are of one
 * size; the callers make that, and `has_runs`, a constant. */
HOT_INLINE uint8_t *copy_full_keys(struct slice slice, const uint8_t *starts, bool has_runs,
                                   uint8_t *to, struct entry *entry)
{
    const struct frame *leaf = slice.leaf;
    const dt_bytes prefix = node_prefix(leaf);
    const uint8_t *suffixes = leaf->bytes + view_of(leaf)->suffixes;
    const size_t width = view_of(leaf)->suffix_size;
    const struct packed rows = node_rows(leaf);
    size_t key = node_key_at(leaf, slice.first), position = slice.first;
    for (size_t left = slice.count; left > 0; key += slice.step) {
        const size_t start = starts ? load_le16(starts + 2 * key) : key * width;
        const size_t size = starts ? load_le16(starts + 2 * key + 2) - start : width;
        const dt_bytes copy = {to, prefix.size + size};
        to = batch_copy_key(to, prefix, bytes_of(suffixes + start, size));
        size_t run = 1;
        if (has_runs)
            run = min_size(left, slice.step == 1 ? node_run_start(leaf, key + 1) - position
                                                 : position + 1 - node_run_start(leaf, key));
        for (left -= run; run > 0; run--, position += slice.step)
            *entry++ = (struct entry){.full_key = {copy, packed_at(rows, position)}};
    }
    return to;
}

static dt_status copy_slice(struct slice slice, struct batch *batch)
{
    const struct frame *leaf = slice.leaf;
    const struct node_view *view = view_of(leaf);
    const size_t lowest = min_size(slice.first, slice_last(slice));
    const size_t low = node_key_at(leaf, lowest);
    const size_t high = node_key_at(leaf, lowest + slice.count - 1) + 1;
    const size_t start = node_suffix_start(leaf, low), size = node_suffix_start(leaf, high) - start;
    prefetch_bytes(leaf->bytes + view->suffixes + start, size);
    prefetch_bytes(leaf->bytes + view->rows + lowest * view->row_bits / 8,
                   slice.count * view->row_bits / 8);
    TRY(batch_reserve(batch, (high - low) * view->prefix_size + size));

    const uint8_t *starts = view->suffix_starts ? leaf->bytes + view->suffix_starts : NULL;
    uint8_t *to = batch->bytes.data + batch->bytes.size;
    struct entry *entries = batch->entries + batch->count;
    if (view->run_starts)
        to = copy_full_keys(slice, starts, true, to, entries);
    else if (starts)
        to = copy_full_keys(slice, starts, false, to, entries);
    else
        to = copy_full_keys(slice, NULL, false, to, entries);
    batch->bytes.size = (size_t)(to - batch->bytes.data);
    batch->count += slice.count;
    return DT_OK;
}

/* Gives the slice's entries, which end the batch, their values. It cuts the slice and the batch
 * short when the batch has bytes enough. */
static dt_status copy_values(const struct scan_path *scan_path, struct slice *slice,
                             struct batch *batch)
{
    const size_t first_entry = batch->count - slice->count;
    size_t copied = 0;
    do {
        const dt_bytes stored = node_value(slice->leaf, slice->first + copied * slice->step);
        const size_t size = value_size(stored);
        TRY(batch_reserve(batch, size));
        uint8_t *to = batch->bytes.data + batch->bytes.size;
        TRY(fetch_value(scan_path->reader, stored, scan_path->use, to));
        batch->entries[first_entry + copied].value = bytes_of(to, size);
        batch->bytes.size += size;
    } while (++copied < slice->count && batch->bytes.size < BATCH_FULL_BYTES);
    slice->count = copied;
    batch->count = first_entry + copied;
    return DT_OK;
}

static dt_status take_entries(const struct scan_path *scan_path, struct slice *slice,
                              struct batch *batch)
{
    const size_t prefix_size = view_of(slice->leaf)->prefix_size;
    slice->count = min_size(slice->count, batch->wanted - batch->count);
    if (slice->count * prefix_size > BATCH_FULL_BYTES)
        slice->count = BATCH_FULL_BYTES / prefix_size;
    TRY(copy_slice(*slice, batch));
    return scan_path->tree->kind == TREE_VALUES ? copy_values(scan_path, slice, batch) : DT_OK;
}

/* `ends`: the scan will not go on from the slice's last entry, so that needs no copy. */
static dt_status take_rows(struct slice *slice, bool ends, struct row_buffer *rows,
                           struct batch *batch)
{
    const size_t available = slice->count;
    const size_t count = slice->count = min_size(available, rows->capacity - rows->count);
    const struct packed column = node_rows(slice->leaf);
    dt_row_id *to = rows->rows + rows->count;
    if (slice->step == 1)
        packed_read(column, slice->first, count, to);
    else
        for (size_t i = 0; i < count; i++)
            to[i] = packed_at(column, slice->first - i);
    rows->count += count;
    batch_clear(batch);
    if (ends && count == available)
        return DT_OK;
    return copy_slice((struct slice){slice->leaf, slice_last(*slice), 1, 1}, batch);
}

/* A scan that has come this far will want the next leaf, so its first lines are fetched early. */
static void prefetch_next_leaf(const struct scan_path *scan_path, bool rows_only)
{
    if (scan_path->use != USE_SCAN || scan_path->scan->reverse || scan_path->tree->height < 2)
        return;
    const struct frame *parent = scan_path->nodes[1];
    const size_t next = scan_path->positions[1] + 1;
    if (next >= view_of(parent)->count)
        return;
    const struct block_ref ref = node_child(parent, next).ref;
    const uintptr_t frame = (uintptr_t)bufpool_guess(scan_path->reader.pool, ref.checksum);
    const struct node_view *like = view_of(scan_path->nodes[0]);
    node_prefetch((const void *)frame);
    prefetch_bytes(
        (const void *)(frame + sizeof(struct frame) + (rows_only ? like->rows : like->suffixes)),
        12 * CACHE_LINE);
}

/* `rows` is NULL to read whole entries. DT_END: the span is done. */
static dt_status read_leaves(struct scan_path *scan_path, struct row_buffer *rows,
                             struct batch *batch)
{
    enum { LEAVES_PER_CALL = 8 }; /* so that no call holds a checkpoint's space for long */
    for (size_t leaves = 1;; leaves++) {
        bool ends;
        struct slice slice = leaf_slice(scan_path, &ends);
        const size_t available = slice.count;
        if (!ends && available <= (rows ? 2 * rows->capacity : 2 * batch->wanted))
            prefetch_next_leaf(scan_path, rows != NULL);
        if (available > 0)
            TRY(rows ? take_rows(&slice, ends, rows, batch)
                     : take_entries(scan_path, &slice, batch));
        scan_path->positions[0] += slice.count * slice.step;
        if (slice.count < available)
            return DT_OK;
        if (ends)
            return DT_END;
        if (leaves == LEAVES_PER_CALL ||
            (rows ? rows->count == rows->capacity : batch_is_full(batch)))
            return DT_OK;
        TRY(next_leaf(scan_path));
    }
}

dt_status scan_path_read(struct scan_path *scan_path, struct row_buffer *rows, struct batch *batch)
{
    batch_clear(batch);
    if (scan_path->tree->height > 1)
        TRY(descend_to_leaf(scan_path, starting_point(scan_path)));
    const dt_status status =
        scan_path->tree->height > 0 ? read_leaves(scan_path, rows, batch) : DT_END;
    if (status < 0)
        return status;
    batch->last = status == DT_END;
    /* The next trail starts from the last entry: were that not further on, the scan would circle.
     */
    if (!batch->last &&
        cut_is_below(scan_path->tree->kind, scan_path->start,
                     &batch->entries[batch->count - 1].full_key) == scan_path->scan->reverse)
        return BLOCK_DAMAGED(scan_path->reader.pool->file, scan_path->leaf_ref,
                             "its keys are out of order");
    struct bookmark *bookmark = scan_path->scan->bookmark;
    if (bookmark) {
        bookmark->is_set = true;
        for (unsigned level = 0; level < scan_path->tree->height; level++)
            bookmark->positions[level] = (uint16_t)scan_path->positions[level];
    }
    return DT_OK;
}
