/* Scans. Each call descends afresh from the root, so a cursor holds no node between calls. */
#include "fetch.h"

/* Some of a leaf's entries, in the scan's order. */
struct slice {
    const struct frame *leaf;
    size_t first, count;
    size_t step; /* 1, or -1 in modular arithmetic */
};

/* The node's children from `first` on that the span reaches. */
static struct siblings siblings_from(const struct scan_path *path, const struct frame *parent,
                                     size_t first)
{
    const size_t last = node_cut(parent, path->stop);
    return (struct siblings){parent, first,
                             path->scan->reverse ? min_size(last, first) : max_size(last, first)};
}

/* The leaves of the next parent, if the span goes on there. Damage is reported on reaching it. */
static struct siblings next_parents_leaves(const struct scan_path *path)
{
    const struct siblings parents = siblings_from(path, path->nodes[2], path->positions[2]);
    if (parents.first == parents.last)
        return (struct siblings){0};
    const bool reverse = path->scan->reverse;
    const struct child next =
        node_child(parents.parent, reverse ? parents.first - 1 : parents.first + 1);
    const struct frame *parent;
    if (bufpool_get(path->reader, PIN_OFF_PATH, next.ref, node_prepare, USE_SCAN, &parent) !=
            DT_OK ||
        node_expect(path->reader.pool->file, parent, next.ref, path->tree->kind, 1) != DT_OK)
        return (struct siblings){0};
    return siblings_from(path, parent, reverse ? view_of(parent)->count - 1U : 0);
}

static dt_status load_child(struct scan_path *path, unsigned level)
{
    struct readahead_plan ahead = {
        .these = siblings_from(path, path->nodes[level], path->positions[level]),
        .entries = path->scan->progress};
    if (level == 1 && path->tree->height > 2 && ahead.entries >= LONG_SCAN)
        ahead.then = next_parents_leaves(path);
    return fetch_with_siblings(path->reader, &ahead, path->use, &path->nodes[level - 1]);
}

static dt_status fetch_child(struct scan_path *path, unsigned level)
{
    const struct frame *parent = path->nodes[level];
    const size_t position = path->positions[level];
    const struct block_ref ref = path->leaf_ref = node_child(parent, position).ref;
    const struct frame **child = &path->nodes[level - 1];
    *child = bufpool_hit(path->reader, PIN_PATH + level - 1, ref, node_prepare, path->use);
    if (likely(*child))
        return node_expect(path->reader.pool->file, *child, ref, path->tree->kind, level - 1);
    return load_child(path, level);
}

/* Finds the cut in the node of `level`. A NULL cut is the bookmark. */
static void position_at(struct scan_path *path, unsigned level, const struct cut *cut)
{
    path->positions[level] =
        cut ? node_cut(path->nodes[level], cut) : path->scan->bookmark->positions[level];
}

static const struct cut *starting_point(const struct scan_path *path)
{
    return path->scan->bookmark && path->scan->bookmark->is_set ? NULL : path->start;
}

/* From the position at `level` down to the pointer to the cut's leaf. */
static dt_status descend_to_parent(struct scan_path *path, unsigned level, const struct cut *cut)
{
    for (;; level--) {
        const struct child child = node_child(path->nodes[level], path->positions[level]);
        node_prefetch(bufpool_guess(path->reader.pool, child.ref.checksum));
        if (level == 1)
            return DT_OK;
        TRY(fetch_child(path, level));
        position_at(path, level - 1, cut);
    }
}

/* From there to the cut's position in the leaf. */
static dt_status descend_to_leaf(struct scan_path *path, const struct cut *cut)
{
    TRY(fetch_child(path, 1));
    position_at(path, 0, cut);
    return DT_OK;
}

dt_status scan_path_begin(struct scan_path *path, struct pool_reader reader,
                          const struct disktree *tree, const struct disk_scan *scan)
{
    enum { SHORT_SCAN = 512 }; /* entries; up to here a scan is as good a reason as a lookup */
    path->reader = reader;
    path->tree = tree;
    path->scan = scan;
    path->start = scan->reverse ? &scan->span.high : &scan->span.low;
    path->stop = scan->reverse ? &scan->span.low : &scan->span.high;
    path->use = scan->progress < SHORT_SCAN ? USE_LOOKUP : USE_SCAN;
    path->leaf_ref = tree->root;
    if (tree->height == 0)
        return DT_OK;
    const unsigned top = tree->height - 1U;
    TRY(fetch_node(reader, tree->root, tree->kind, top, path->use, &path->nodes[top]));
    position_at(path, top, starting_point(path));
    return top > 0 ? descend_to_parent(path, top, starting_point(path)) : DT_OK;
}

/* DT_END: the span has no further leaf. */
static dt_status next_leaf(struct scan_path *path)
{
    const bool reverse = path->scan->reverse;
    for (unsigned level = 1; level < path->tree->height; level++) {
        size_t *position = &path->positions[level];
        if (reverse ? *position == 0 : *position + 1 == view_of(path->nodes[level])->count)
            continue;
        const size_t last = node_cut(path->nodes[level], path->stop);
        if (reverse ? last >= *position : last <= *position)
            return DT_END;
        *position = reverse ? *position - 1 : *position + 1;
        const struct cut edge = {.side = reverse ? CUT_LAST : CUT_FIRST};
        TRY(descend_to_parent(path, level, &edge));
        return descend_to_leaf(path, &edge);
    }
    return DT_END;
}

/* What is left of the span in the scan path's leaf, and whether the span ends there. */
static struct slice leaf_slice(const struct scan_path *path, bool *ends)
{
    const struct frame *leaf = path->nodes[0];
    const size_t start = path->positions[0], stop = node_cut(leaf, path->stop);
    if (path->scan->reverse) {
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

/* The loop of every scan. `starts` is the leaf's column of suffix starts, or NULL if its keys are
 * of one size. The callers pass constants where they can, so that each case gets its own loop. */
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
    for (size_t i = 0; unlikely(view->changes) && i < slice.count; i++) {
        const enum known_change change = node_change(leaf, slice.first + i * slice.step);
        entries[i].deleted = change == CHANGE_ERASE;
        entries[i].covers_cold = change != CHANGE_ADD;
    }
    return DT_OK;
}

/* Gives the slice's entries, which end the batch, their values. It cuts the slice and the batch
 * short when the batch has bytes enough. */
static dt_status copy_values(const struct scan_path *path, struct slice *slice, struct batch *batch)
{
    const size_t first_entry = batch->count - slice->count;
    size_t copied = 0;
    do {
        const dt_bytes stored = node_value(slice->leaf, slice->first + copied * slice->step);
        const size_t size = value_size(stored);
        TRY(batch_reserve(batch, size));
        uint8_t *to = batch->bytes.data + batch->bytes.size;
        TRY(fetch_value(path->reader, stored, path->use, to));
        batch->entries[first_entry + copied].value = bytes_of(to, size);
        batch->bytes.size += size;
    } while (++copied < slice->count && batch->bytes.size < BATCH_FULL_BYTES);
    slice->count = copied;
    batch->count = first_entry + copied;
    return DT_OK;
}

static dt_status take_entries(const struct scan_path *path, struct slice *slice,
                              struct batch *batch)
{
    const size_t prefix_size = view_of(slice->leaf)->prefix_size;
    slice->count = min_size(slice->count, batch->wanted - batch->count);
    if (slice->count * prefix_size > BATCH_FULL_BYTES)
        slice->count = BATCH_FULL_BYTES / prefix_size;
    TRY(copy_slice(*slice, batch));
    return path->tree->kind == TREE_VALUES ? copy_values(path, slice, batch) : DT_OK;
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
static void prefetch_next_leaf(const struct scan_path *path, bool rows_only)
{
    if (path->use != USE_SCAN || path->scan->reverse || path->tree->height < 2)
        return;
    const struct frame *parent = path->nodes[1];
    const size_t next = path->positions[1] + 1;
    if (next >= view_of(parent)->count)
        return;
    const struct block_ref ref = node_child(parent, next).ref;
    const uintptr_t frame = (uintptr_t)bufpool_guess(path->reader.pool, ref.checksum);
    const struct node_view *like = view_of(path->nodes[0]);
    node_prefetch((const void *)frame);
    prefetch_bytes(
        (const void *)(frame + sizeof(struct frame) + (rows_only ? like->rows : like->suffixes)),
        12 * CACHE_LINE);
}

/* `rows` is NULL to read whole entries. DT_END: the span is done. */
static dt_status read_leaves(struct scan_path *path, struct row_buffer *rows, struct batch *batch)
{
    enum { LEAVES_PER_CALL = 8 }; /* so that no call holds a checkpoint's space for long */
    for (size_t leaves = 1;; leaves++) {
        bool ends;
        struct slice slice = leaf_slice(path, &ends);
        const size_t available = slice.count;
        if (!ends && available <= (rows ? 2 * rows->capacity : 2 * batch->wanted))
            prefetch_next_leaf(path, rows != NULL);
        if (available > 0)
            TRY(rows ? take_rows(&slice, ends, rows, batch) : take_entries(path, &slice, batch));
        path->positions[0] += slice.count * slice.step;
        if (slice.count < available)
            return DT_OK;
        if (ends)
            return DT_END;
        if (leaves == LEAVES_PER_CALL ||
            (rows ? rows->count == rows->capacity : batch_is_full(batch)))
            return DT_OK;
        TRY(next_leaf(path));
    }
}

dt_status scan_path_read(struct scan_path *path, struct row_buffer *rows, struct batch *batch)
{
    batch_clear(batch);
    if (path->tree->height > 1)
        TRY(descend_to_leaf(path, starting_point(path)));
    const dt_status status = path->tree->height > 0 ? read_leaves(path, rows, batch) : DT_END;
    if (status < 0)
        return status;
    batch->last = status == DT_END;
    /* The next scan path starts from the last entry. If that were not beyond this one's start, the
     * scan would never end. */
    if (!batch->last &&
        cut_is_below(path->tree->kind, path->start, &batch->entries[batch->count - 1].full_key) ==
            path->scan->reverse)
        return BLOCK_DAMAGED(path->reader.pool->file, path->leaf_ref, "its keys are out of order");
    struct bookmark *bookmark = path->scan->bookmark;
    if (bookmark) {
        bookmark->is_set = true;
        for (unsigned level = 0; level < path->tree->height; level++)
            bookmark->positions[level] = (uint16_t)path->positions[level];
    }
    return DT_OK;
}
