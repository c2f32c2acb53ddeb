/* The old tree is read from left to right as a sequence of subtrees. One that no change touches
 * goes to the builder whole. One that a change touches is opened: its block is released, and its
 * children or entries replace it in the sequence. */
#include "tier_writer.h"

#include "builder.h"
#include "fetch.h"
#include "survey.h"

/* An opened node. It is a private copy, since the writer keeps nothing pinned. */
struct open_node {
    struct frame *frame;
    size_t next;                  /* the first item that has not gone to the builder */
    const struct full_key *limit; /* where the next subtree begins; NULL at the tree's right edge */
    struct full_key_copy own_limit;
};

struct tier_writer {
    struct bufpool *pool;
    struct disktree old;
    bool root_is_open;
    uint64_t streak; /* entries in the leaves opened in a row: as many are read ahead */
    struct buffer value;
    struct full_key_copy peeked;
    struct builder builder;
    size_t depth;
    struct open_node path[];
};

dt_status tier_writer_open(struct bufpool *pool, struct block_sink *sink,
                           const struct disktree *old, struct tier_writer **writer)
{
    *writer = memory_zeroed(1, sizeof **writer + old->height * sizeof(struct open_node));
    if (!*writer)
        return DT_ERR_NOMEM;
    (*writer)->pool = pool;
    (*writer)->old = *old;
    builder_init(&(*writer)->builder, sink, old->kind, old->tier);
    return DT_OK;
}

void tier_writer_close(struct tier_writer *writer)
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
static dt_status open_node(struct tier_writer *writer, const struct open_node *parent)
{
    const struct disktree *old = &writer->old;
    const struct block_ref ref = parent ? node_child(parent->frame, parent->next).ref : old->root;
    struct pool_reader reader;
    TRY(reader_for_writing(writer->pool, &reader));
    const struct frame *node;
    dt_status status;
    if (parent && !frame_find(reader, PIN_SCRATCH, ref, true)) {
        const struct readahead_plan ahead = {
            .these = {parent->frame, parent->next, view_of(parent->frame)->count - 1U},
            .entries = writer->streak};
        status = fetch_with_siblings(reader, &ahead, USE_SCAN, &node);
    } else {
        status = fetch_node(reader, ref, old->kind, old->height - 1U - (unsigned)writer->depth,
                            USE_SCAN, &node);
    }
    if (status == DT_OK && view_of(node)->tier != old->tier)
        status = BLOCK_DAMAGED(writer->pool->file, ref, "it is of another tier");
    struct frame *copy = status == DT_OK ? frame_copy(node) : NULL;
    pool_reader_end(reader);
    if (!copy)
        return status == DT_OK ? DT_ERR_NOMEM : status;

    struct open_node *opened = &writer->path[writer->depth++];
    opened->frame = copy;
    opened->next = 0;
    opened->limit = parent ? parent->limit : NULL;
    return writer->builder.sink->release(writer->builder.sink, ref);
}

static dt_status open_child(struct tier_writer *writer, struct open_node *parent)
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
static dt_status keep_children(struct tier_writer *writer, struct open_node *node, size_t end)
{
    const unsigned level = view_of(node->frame)->level;
    for (; node->next < end; node->next++) {
        TRY(builder_close_below(&writer->builder, level - 1));
        struct full_key_copy separator;
        node_copy_key(node->frame, node->next, &separator);
        buffer_truncate(&writer->value, 0);
        buffer_put(&writer->value, bytes_of(node_child_bytes(node->frame, node->next), CHILD_SIZE));
        if (writer->old.tier > 0)
            buffer_put_u64(&writer->value, node_live(node->frame, node->next));
        buffer_put(&writer->value, node_value(node->frame, node->next));
        TRY(buffer_status(&writer->value));
        TRY(builder_add(&writer->builder, level, &separator.full_key,
                        buffer_bytes(&writer->value)));
        writer->streak = 0;
    }
    return DT_OK;
}

HOT_INLINE dt_status add_entry(struct tier_writer *writer, const struct stored_entry *entry)
{
    if (writer->old.tier == 0)
        return builder_add(&writer->builder, 0, &entry->full_key, entry->value);
    const uint8_t change = (uint8_t)entry->change;
    if (entry->value.size == 0)
        return builder_add(&writer->builder, 0, &entry->full_key, bytes_of(&change, 1));
    buffer_truncate(&writer->value, 0);
    buffer_put_u8(&writer->value, change);
    buffer_put(&writer->value, entry->value);
    TRY(buffer_status(&writer->value));
    return builder_add(&writer->builder, 0, &entry->full_key, buffer_bytes(&writer->value));
}

static dt_status keep_entries(struct tier_writer *writer, struct open_node *leaf, size_t end)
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
            TRY(add_entry(writer,
                          &(struct stored_entry){{{bytes, size}, packed_at(rows, leaf->next)},
                                                 node_value(frame, leaf->next),
                                                 node_change(frame, leaf->next)}));
        }
    }
    return DT_OK;
}

/* With a NULL `full_key` it keeps everything. */
dt_status tier_writer_seek(struct tier_writer *writer, const struct full_key *full_key)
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

static bool is_below(const struct tier_writer *writer, const struct full_key *full_key,
                     const struct full_key *limit)
{
    return !limit || full_key_compare(writer->old.kind, full_key, limit) < 0;
}

dt_status tier_writer_peek(struct tier_writer *writer, const struct full_key *limit,
                           const struct full_key **next)
{
    while (writer->depth > 0) {
        struct open_node *top = &writer->path[writer->depth - 1];
        if (top->next == view_of(top->frame)->count) {
            if (!top->limit || !is_below(writer, top->limit, limit))
                break;
            memory_free(writer->path[--writer->depth].frame);
        } else if (view_of(top->frame)->level > 0) {
            TRY(open_child(writer, top));
        } else {
            node_copy_key(top->frame, top->next, &writer->peeked);
            *next = &writer->peeked.full_key;
            return is_below(writer, *next, limit) ? DT_OK : DT_END;
        }
    }
    return DT_END;
}

struct stored_entry tier_writer_take(struct tier_writer *writer)
{
    struct open_node *leaf = &writer->path[writer->depth - 1];
    const size_t position = leaf->next++;
    return (struct stored_entry){.value = node_value(leaf->frame, position),
                                 .change = node_change(leaf->frame, position)};
}

dt_status tier_writer_put(struct tier_writer *writer, const struct stored_entry *entry)
{
    return add_entry(writer, entry);
}

size_t tier_writer_put_plain(struct tier_writer *writer, const struct entry *entries, size_t count)
{
    if (writer->depth > 0) /* some of the old tier is left */
        return 0;
    return draft_add_plain(&writer->builder.levels[0].filling, entries, count);
}

dt_status store_value(struct block_sink *sink, dt_bytes value, struct buffer *stored)
{
    uint8_t pointer[BLOCK_REF_SIZE];
    const bool overflows = value.size > LEAF_VALUE_MAX;
    if (overflows) {
        struct block_ref ref;
        TRY(sink->write(sink, value, NULL, USE_SCAN, &ref));
        block_ref_store(pointer, ref);
    }
    buffer_put_u8(stored, overflows ? VALUE_OVERFLOW : VALUE_INLINE);
    buffer_put(stored, overflows ? bytes_of(pointer, sizeof pointer) : value);
    return buffer_status(stored);
}

dt_status tier_writer_move_value(struct tier_writer *writer, const struct full_key *full_key)
{
    struct block_sink *sink = writer->builder.sink;
    struct stored_entry entry = tier_writer_take(writer);
    entry.full_key = *full_key;
    struct block_ref ref;
    if (!value_overflows(entry.value, &ref))
        return add_entry(writer, &entry);
    struct block_ref moved;
    uint8_t *raw = memory_alloc(ref.raw_size);
    dt_status status = raw ? block_read(writer->pool->file, ref, raw) : DT_ERR_NOMEM;
    if (status == DT_OK)
        status = sink->write(sink, bytes_of(raw, ref.raw_size), NULL, USE_SCAN, &moved);
    memory_free(raw);
    TRY(status);
    uint8_t stored[1 + BLOCK_REF_SIZE] = {VALUE_OVERFLOW};
    block_ref_store(stored + 1, moved);
    entry.value = bytes_of(stored, sizeof stored);
    TRY(add_entry(writer, &entry));
    return sink->release(sink, ref);
}

dt_status tier_writer_finish(struct tier_writer *writer, struct disktree *tier)
{
    if (!writer->root_is_open) {
        *tier = writer->old;
        return DT_OK;
    }
    const dt_status status = tier_writer_seek(writer, NULL);
    return status < 0 ? status : builder_finish(&writer->builder, tier);
}
