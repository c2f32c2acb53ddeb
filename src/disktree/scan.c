/* Scans. Each call descends afresh from the root, so a cursor holds no node between calls. */
#include "fetch.h"

/* Some of a leaf's entries, in the scan's order. */
struct slice {
    const struct frame *leaf;
    size_t first, count;
    size_t step; /* 1, or -1 in modular arithmetic */
};

/* The node's children from `first` on that the span reaches. */
static struct siblings siblings_from(const struct trail *trail, const struct frame *parent,
                                     size_t first)
{
    const size_t last = node_cut(parent, trail->stop);
    return (struct siblings){parent, first,
                             trail->scan->reverse ? min_size(last, first) : max_size(last, first)};
}

/* The leaves of the next parent, if the span goes on there. Damage is reported on reaching it. */
static struct siblings cousins(const struct trail *trail)
{
    const struct siblings parents = siblings_from(trail, trail->nodes[2], trail->positions[2]);
    if (parents.first == parents.last)
        return (struct siblings){0};
    const bool reverse = trail->scan->reverse;
    const struct child next =
        node_child(parents.parent, reverse ? parents.first - 1 : parents.first + 1);
    const struct frame *parent;
    if (bufpool_get(trail->reader, PIN_ASIDE, next.ref, node_prepare, USE_SCAN, &parent) != DT_OK ||
        node_expect(trail->reader.pool->file, parent, next.ref, trail->tree->kind, 1) != DT_OK)
        return (struct siblings){0};
    return siblings_from(trail, parent, reverse ? view_of(parent)->count - 1U : 0);
}

static dt_status load_child(struct trail *trail, unsigned level)
{
    struct read_ahead ahead = {
        .these = siblings_from(trail, trail->nodes[level], trail->positions[level]),
        .entries = trail->scan->progress};
    if (level == 1 && trail->tree->height > 2 && ahead.entries >= LONG_SCAN)
        ahead.then = cousins(trail);
    return fetch_with_siblings(trail->reader, &ahead, trail->use, &trail->nodes[level - 1]);
}

static dt_status fetch_child(struct trail *trail, unsigned level)
{
    const struct frame *parent = trail->nodes[level];
    const size_t position = trail->positions[level];
    const struct block_ref ref = trail->leaf_ref = node_child(parent, position).ref;
    const struct frame **child = &trail->nodes[level - 1];
    *child = bufpool_hit(trail->reader, PIN_PATH + level - 1, ref, node_prepare, trail->use);
    if (likely(*child))
        return node_expect(trail->reader.pool->file, *child, ref, trail->tree->kind, level - 1);
    return load_child(trail, level);
}

/* Finds the cut in the node of `level`. A NULL cut is the bookmark. */
static void position_at(struct trail *trail, unsigned level, const struct cut *cut)
{
    trail->positions[level] =
        cut ? node_cut(trail->nodes[level], cut) : trail->scan->bookmark->positions[level];
}

static const struct cut *starting_point(const struct trail *trail)
{
    return trail->scan->bookmark && trail->scan->bookmark->is_set ? NULL : trail->start;
}

/* From the position at `level` down to the pointer to the cut's leaf. */
static dt_status approach(struct trail *trail, unsigned level, const struct cut *cut)
{
    for (;; level--) {
        const struct child child = node_child(trail->nodes[level], trail->positions[level]);
        node_prefetch(bufpool_guess(trail->reader.pool, child.ref.checksum));
        if (level == 1)
            return DT_OK;
        TRY(fetch_child(trail, level));
        position_at(trail, level - 1, cut);
    }
}

/* From there to the cut's place in the leaf. */
static dt_status land(struct trail *trail, const struct cut *cut)
{
    TRY(fetch_child(trail, 1));
    position_at(trail, 0, cut);
    return DT_OK;
}

dt_status trail_begin(struct trail *trail, struct pool_reader reader, const struct disktree *tree,
                      const struct disk_scan *scan)
{
    enum { SHORT_SCAN = 512 }; /* entries; up to here a scan is as good a reason as a lookup */
    trail->reader = reader;
    trail->tree = tree;
    trail->scan = scan;
    trail->start = scan->reverse ? &scan->span.high : &scan->span.low;
    trail->stop = scan->reverse ? &scan->span.low : &scan->span.high;
    trail->use = scan->progress < SHORT_SCAN ? USE_LOOKUP : USE_SCAN;
    trail->leaf_ref = tree->root;
    if (tree->height == 0)
        return DT_OK;
    const unsigned top = tree->height - 1;
    TRY(fetch_node(reader, tree->root, tree->kind, top, trail->use, &trail->nodes[top]));
    position_at(trail, top, starting_point(trail));
    return top > 0 ? approach(trail, top, starting_point(trail)) : DT_OK;
}

/* DT_END: the span has no further leaf. */
static dt_status next_leaf(struct trail *trail)
{
    const bool reverse = trail->scan->reverse;
    for (unsigned level = 1; level < trail->tree->height; level++) {
        size_t *position = &trail->positions[level];
        if (reverse ? *position == 0 : *position + 1 == view_of(trail->nodes[level])->count)
            continue;
        const size_t last = node_cut(trail->nodes[level], trail->stop);
        if (reverse ? last >= *position : last <= *position)
            return DT_END;
        *position = reverse ? *position - 1 : *position + 1;
        const struct cut edge = {.side = reverse ? CUT_LAST : CUT_FIRST};
        TRY(approach(trail, level, &edge));
        return land(trail, &edge);
    }
    return DT_END;
}

/* What is left of the span in the trail's leaf, and whether the span ends there. */
static struct slice leaf_slice(const struct trail *trail, bool *ends)
{
    const struct frame *leaf = trail->nodes[0];
    const size_t start = trail->positions[0], stop = node_cut(leaf, trail->stop);
    if (trail->scan->reverse) {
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
HOT_INLINE uint8_t *copy_places(struct slice slice, const uint8_t *starts, bool has_runs,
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
            *entry++ = (struct entry){.place = {copy, packed_at(rows, position)}};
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
        to = copy_places(slice, starts, true, to, entries);
    else if (starts)
        to = copy_places(slice, starts, false, to, entries);
    else
        to = copy_places(slice, NULL, false, to, entries);
    batch->bytes.size = (size_t)(to - batch->bytes.data);
    batch->count += slice.count;
    return DT_OK;
}

/* Gives the slice's entries, which end the batch, their values. It cuts the slice and the batch
 * short when the batch has bytes enough. */
static dt_status copy_values(const struct trail *trail, struct slice *slice, struct batch *batch)
{
    const size_t first_entry = batch->count - slice->count;
    size_t copied = 0;
    do {
        const dt_bytes stored = node_value(slice->leaf, slice->first + copied * slice->step);
        const size_t size = value_size(stored);
        TRY(batch_reserve(batch, size));
        uint8_t *to = batch->bytes.data + batch->bytes.size;
        TRY(fetch_value(trail->reader, stored, trail->use, to));
        batch->entries[first_entry + copied].value = bytes_of(to, size);
        batch->bytes.size += size;
    } while (++copied < slice->count && batch->bytes.size < BATCH_FULL_BYTES);
    slice->count = copied;
    batch->count = first_entry + copied;
    return DT_OK;
}

static dt_status take_entries(const struct trail *trail, struct slice *slice, struct batch *batch)
{
    const size_t prefix_size = view_of(slice->leaf)->prefix_size;
    slice->count = min_size(slice->count, batch->wanted - batch->count);
    if (slice->count * prefix_size > BATCH_FULL_BYTES)
        slice->count = BATCH_FULL_BYTES / prefix_size;
    TRY(copy_slice(*slice, batch));
    return trail->tree->kind == TREE_VALUES ? copy_values(trail, slice, batch) : DT_OK;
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
static void prefetch_next_leaf(const struct trail *trail, bool rows_only)
{
    if (trail->use != USE_SCAN || trail->scan->reverse || trail->tree->height < 2)
        return;
    const struct frame *parent = trail->nodes[1];
    const size_t next = trail->positions[1] + 1;
    if (next >= view_of(parent)->count)
        return;
    const struct block_ref ref = node_child(parent, next).ref;
    const uintptr_t frame = (uintptr_t)bufpool_guess(trail->reader.pool, ref.checksum);
    const struct node_view *like = view_of(trail->nodes[0]);
    node_prefetch((const void *)frame);
    prefetch_bytes(
        (const void *)(frame + sizeof(struct frame) + (rows_only ? like->rows : like->suffixes)),
        12 * CACHE_LINE);
}

/* `rows` is NULL to read whole entries. DT_END: the span is done. */
static dt_status read_leaves(struct trail *trail, struct row_buffer *rows, struct batch *batch)
{
    enum { LEAVES_PER_CALL = 8 }; /* so that no call holds a checkpoint's space for long */
    for (size_t leaves = 1;; leaves++) {
        bool ends;
        struct slice slice = leaf_slice(trail, &ends);
        const size_t available = slice.count;
        if (!ends && available <= (rows ? 2 * rows->capacity : 2 * batch->wanted))
            prefetch_next_leaf(trail, rows != NULL);
        if (available > 0)
            TRY(rows ? take_rows(&slice, ends, rows, batch) : take_entries(trail, &slice, batch));
        trail->positions[0] += slice.count * slice.step;
        if (slice.count < available)
            return DT_OK;
        if (ends)
            return DT_END;
        if (leaves == LEAVES_PER_CALL ||
            (rows ? rows->count == rows->capacity : batch_is_full(batch)))
            return DT_OK;
        TRY(next_leaf(trail));
    }
}

dt_status trail_read(struct trail *trail, struct row_buffer *rows, struct batch *batch)
{
    batch_clear(batch);
    if (trail->tree->height > 1)
        TRY(land(trail, starting_point(trail)));
    const dt_status status = trail->tree->height > 0 ? read_leaves(trail, rows, batch) : DT_END;
    if (status < 0)
        return status;
    batch->last = status == DT_END;
    /* The next trail starts from the last entry: were that not further on, the scan would circle.
     */
    if (!batch->last &&
        cut_is_below(trail->tree->kind, trail->start, &batch->entries[batch->count - 1].place) ==
            trail->scan->reverse)
        return BLOCK_DAMAGED(trail->reader.pool->file, trail->leaf_ref,
                             "its keys are out of order");
    struct bookmark *bookmark = trail->scan->bookmark;
    if (bookmark) {
        bookmark->is_set = true;
        for (unsigned level = 0; level < trail->tree->height; level++)
            bookmark->positions[level] = (uint16_t)trail->positions[level];
    }
    return DT_OK;
}
