/* The old tree is read from left to right as a sequence of subtrees. One that no change touches
 * goes to the builder whole. One that a change touches is opened: its block is released, and its
 * children or entries replace it in the sequence. */
#include "builder.h"
#include "fetch.h"

enum { INLINE_VALUE_MAX = 2000 }; /* a leaf holds at least four values */

/* An opened node. It is a private copy, since the writer keeps nothing pinned. */
struct open_node {
    struct frame *frame;
    size_t next;                  /* the first item that has not gone to the builder */
    const struct full_key *limit; /* where the next subtree begins; NULL at the tree's right edge */
    struct full_key_copy own_limit;
};

struct disk_writer {
    struct bufpool *pool;
    struct disktree old;
    bool root_is_open;
    uint64_t streak; /* entries in the leaves opened in a row: as many are read ahead */
    struct buffer value;
    struct builder builder;
    size_t depth;
    struct open_node path[];
};

dt_status disk_writer_open(struct bufpool *pool, struct block_sink *sink,
                           const struct disktree *old, struct disk_writer **writer)
{
    *writer = memory_zeroed(1, sizeof **writer + old->height * sizeof(struct open_node));
    if (!*writer)
        return DT_ERR_NOMEM;
    (*writer)->pool = pool;
    (*writer)->old = *old;
    builder_init(&(*writer)->builder, sink, old->kind);
    return DT_OK;
}

void disk_writer_close(struct disk_writer *writer)
{
    if (!writer)
        return;
    while (writer->depth > 0)
        memory_free(writer->path[--writer->depth].frame);
    builder_free(&writer->builder);
    buffer_free(&writer->value);
    memory_free(writer);
}

/* Pushes a copy of the parent's next child, or of the root if `parent` is NULL. */
static dt_status open_node(struct disk_writer *writer, const struct open_node *parent)
{
    const struct disktree *old = &writer->old;
    const struct block_ref ref = parent ? node_child(parent->frame, parent->next).ref : old->root;
    const struct pool_reader reader = {writer->pool, guard_of_thread()};
    struct frame *copy = reader.guard ? frame_alloc(ref) : NULL;
    if (!copy)
        return DT_ERR_NOMEM;
    const struct frame *node;
    dt_status status;
    reader.guard->shares_no_loads = true;
    if (parent && !frame_find(reader, PIN_SCRATCH, ref, true)) {
        const struct readahead_plan ahead = {
            .these = {parent->frame, parent->next, view_of(parent->frame)->count - 1U},
            .entries = writer->streak};
        status = fetch_with_siblings(reader, &ahead, USE_SCAN, &node);
    } else {
        status = fetch_node(reader, ref, old->kind, old->height - 1 - (unsigned)writer->depth,
                            USE_SCAN, &node);
    }
    if (status == DT_OK) {
        memcpy(copy->view, node->view, FRAME_VIEW_SIZE);
        memcpy(copy->bytes, node->bytes, ref.raw_size);
    }
    pool_reader_end(reader);
    if (status != DT_OK) {
        memory_free(copy);
        return status;
    }
    struct open_node *opened = &writer->path[writer->depth++];
    opened->frame = copy;
    opened->next = 0;
    opened->limit = parent ? parent->limit : NULL;
    return writer->builder.sink->release(writer->builder.sink, ref);
}

static dt_status open_child(struct disk_writer *writer, struct open_node *parent)
{
    TRY(open_node(writer, parent));
    struct open_node *child = parent + 1;
    if (view_of(child->frame)->level == 0) {
        node_copy_key(parent->frame, parent->next, &child->own_limit);
        builder_offer_fence(&writer->builder, &child->own_limit.full_key);
        writer->streak += view_of(child->frame)->count;
    }
    if (++parent->next < view_of(parent->frame)->count) {
        node_copy_key(parent->frame, parent->next, &child->own_limit);
        child->limit = &child->own_limit.full_key;
    }
    return DT_OK;
}

/* Hands children up to `end` to the builder whole, for as long as it will have them so. */
static dt_status keep_children(struct disk_writer *writer, struct open_node *node, size_t end)
{
    const unsigned level = view_of(node->frame)->level;
    for (; node->next < end; node->next++) {
        TRY(builder_close_below(&writer->builder, level - 1));
        struct full_key_copy separator;
        node_copy_key(node->frame, node->next, &separator);
        buffer_truncate(&writer->value, 0);
        buffer_put(&writer->value, bytes_of(node_child_bytes(node->frame, node->next), CHILD_SIZE));
        buffer_put(&writer->value, node_value(node->frame, node->next));
        TRY(buffer_status(&writer->value));
        TRY(builder_add(&writer->builder, level, &separator.full_key,
                        buffer_bytes(&writer->value)));
        writer->streak = 0;
    }
    return DT_OK;
}

static dt_status keep_entries(struct disk_writer *writer, struct open_node *leaf, size_t end)
{
    if (leaf->next >= end)
        return DT_OK;
    const struct frame *frame = leaf->frame;
    const struct packed rows = node_rows(frame);
    uint8_t bytes[DT_MAX_KEY_SIZE];
    uint8_t *suffix = bytes_copy(bytes, node_prefix(frame));
    for (size_t key = node_key_at(frame, leaf->next); leaf->next < end; key++) {
        const size_t size = (size_t)(bytes_copy(suffix, node_suffix(frame, key)) - bytes);
        for (const size_t run_end = min_size(end, node_run_start(frame, key + 1));
             leaf->next < run_end; leaf->next++) {
            const struct full_key full_key = {{bytes, size}, packed_at(rows, leaf->next)};
            TRY(builder_add(&writer->builder, 0, &full_key, node_value(frame, leaf->next)));
        }
    }
    return DT_OK;
}

/* Hands all that is below `full_key`, or everything if it is NULL, to the builder. DT_OK: the old
 * tree has that full key, as the next entry of the open leaf. Otherwise DT_NOT_FOUND. */
static dt_status advance(struct disk_writer *writer, const struct full_key *full_key)
{
    if (!writer->root_is_open && writer->old.height > 0)
        TRY(open_node(writer, NULL));
    writer->root_is_open = true;
    while (writer->depth > 0) {
        struct open_node *top = &writer->path[writer->depth - 1];
        const size_t count = view_of(top->frame)->count;
        const bool inside = full_key && (!top->limit || full_key_compare(writer->old.kind, full_key,
                                                                         top->limit) < 0);
        if (view_of(top->frame)->level == 0) {
            bool exact = false;
            const size_t end =
                inside && top->next < count ? node_search(top->frame, full_key, &exact) : count;
            TRY(keep_entries(writer, top, end));
            if (inside)
                return exact && top->next == end ? DT_OK : DT_NOT_FOUND;
        } else {
            const dt_status kept =
                keep_children(writer, top, inside ? node_route(top->frame, full_key) : count);
            if (kept < 0)
                return kept;
            if (top->next < count) {
                TRY(open_child(writer, top));
                continue;
            }
        }
        memory_free(writer->path[--writer->depth].frame);
    }
    return DT_NOT_FOUND;
}

dt_status disk_writer_find(struct disk_writer *writer, const struct full_key *full_key,
                           dt_row_id *row)
{
    TRY(advance(writer, full_key));
    const struct open_node *leaf = &writer->path[writer->depth - 1];
    *row = packed_at(node_rows(leaf->frame), leaf->next);
    return DT_OK;
}

/* Leaves the value's stored form in writer->value. */
static dt_status store_value(struct disk_writer *writer, dt_bytes value)
{
    uint8_t pointer[BLOCK_REF_SIZE];
    const bool overflows = value.size > INLINE_VALUE_MAX;
    if (overflows) {
        struct block_ref ref;
        TRY(writer->builder.sink->write(writer->builder.sink, value, NULL, USE_SCAN, &ref));
        block_ref_store(pointer, ref);
    }
    buffer_truncate(&writer->value, 0);
    buffer_put_u8(&writer->value, overflows ? VALUE_OVERFLOW : VALUE_INLINE);
    buffer_put(&writer->value, overflows ? bytes_of(pointer, sizeof pointer) : value);
    return buffer_status(&writer->value);
}

dt_status disk_writer_apply(struct disk_writer *writer, const struct entry *entry)
{
    const dt_status found = advance(writer, &entry->full_key);
    if (found < 0)
        return found;
    if (found == DT_OK) {
        struct open_node *leaf = &writer->path[writer->depth - 1];
        struct block_ref overflow;
        if (value_overflows(node_value(leaf->frame, leaf->next++), &overflow))
            TRY(writer->builder.sink->release(writer->builder.sink, overflow));
    }
    if (entry->deleted)
        return DT_OK;
    if (writer->old.kind != TREE_VALUES)
        return builder_add(&writer->builder, 0, &entry->full_key, bytes_of(NULL, 0));
    TRY(store_value(writer, entry->value));
    return builder_add(&writer->builder, 0, &entry->full_key, buffer_bytes(&writer->value));
}

dt_status disk_writer_apply_all(struct disk_writer *writer, const struct entry *entries,
                                size_t count)
{
    for (size_t done = 0; done < count;) {
        TRY(disk_writer_apply(writer, &entries[done++]));
        if (writer->depth == 0 &&
            writer->old.kind != TREE_VALUES) /* nothing of the old tree is left */
            done +=
                draft_add_plain(&writer->builder.levels[0].filling, entries + done, count - done);
    }
    return DT_OK;
}

dt_status disk_writer_finish(struct disk_writer *writer, struct disktree *tree)
{
    if (!writer->root_is_open) {
        *tree = writer->old;
        return DT_OK;
    }
    const dt_status status = advance(writer, NULL);
    return status < 0 ? status : builder_finish(&writer->builder, tree);
}
