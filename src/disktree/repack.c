#include "repack.h"

#include "fetch.h"

/* Reading a block takes this many times less of a step than rewriting it. */
enum { READ_DISCOUNT = 8 };

struct repack {
    struct pool_reader reader;
    const struct disktree *tier;
    struct tier_writer *writer;
    struct compaction_step *step;
    bool is_at_cursor;  /* it has not yet passed the leaf where the last step stopped */
    bool has_moved_on;  /* it has passed a leaf, so the step may end */
    bool moves_parents; /* a node above the next leaf is misplaced */
    struct full_key_copy key;
};

static void spend(struct repack *repack, uint64_t bytes)
{
    repack->step->bytes_left -= min_size(bytes, repack->step->bytes_left);
}

static bool is_misplaced(const struct repack *repack, struct block_ref ref)
{
    return repack->step->is_misplaced(repack->step->context, ref);
}

/* Whether the step ends before an item. If so, the cursor is left there. */
static bool stops_at(struct repack *repack, const struct frame *node, size_t position)
{
    if (repack->step->bytes_left > 0 || !repack->has_moved_on)
        return false;
    node_copy_key(node, position, &repack->step->cursor->next);
    return true;
}

/* A private copy, since the tier's writer uses the same pins. The caller frees it. */
static dt_status copy_node(struct repack *repack, struct block_ref ref, unsigned level,
                           struct frame **copy)
{
    const struct frame *node;
    spend(repack, ref.raw_size / READ_DISCOUNT);
    dt_status status = fetch_node(repack->reader, ref, repack->tier->kind, level, USE_SCAN, &node);
    if (status == DT_OK && !(*copy = frame_copy(node)))
        status = DT_ERR_NOMEM;
    pool_reader_end(repack->reader);
    return status;
}

static dt_status move_values(struct repack *repack, const struct frame *leaf, size_t first)
{
    for (size_t i = first; i < view_of(leaf)->count; i++) {
        struct block_ref ref;
        if (!value_overflows(node_value(leaf, i), &ref) || !is_misplaced(repack, ref))
            continue;
        if (stops_at(repack, leaf, i))
            return DT_END;
        node_copy_key(leaf, i, &repack->key);
        const dt_status found = tier_writer_seek(repack->writer, &repack->key.full_key);
        TRY(found == DT_NOT_FOUND ? BLOCK_DAMAGED(repack->reader.pool->file, repack->tier->root,
                                                  "its keys are out of order")
                                  : found);
        TRY(tier_writer_move_value(repack->writer, &repack->key.full_key));
        spend(repack, ref.raw_size);
        repack->has_moved_on = true;
    }
    return DT_OK;
}

/* Nearly every leaf of values is read, so one that the pool lacks brings its siblings along. */
static dt_status read_ahead(const struct repack *repack, const struct frame *parent,
                            size_t position)
{
    const struct frame *leaf;
    const struct readahead_plan ahead = {.these = {parent, position, view_of(parent)->count - 1U},
                                         .entries = LONG_SCAN - 1};
    const dt_status status =
        frame_find(repack->reader, PIN_SCRATCH, node_child(parent, position).ref, true)
            ? DT_OK
            : fetch_with_siblings(repack->reader, &ahead, USE_SCAN, &leaf);
    pool_reader_end(repack->reader);
    return status;
}

/* `start` leads to the leaf. */
static dt_status visit_leaf(struct repack *repack, struct child child, const struct full_key *start,
                            bool is_wanted)
{
    if (is_wanted || repack->moves_parents || is_misplaced(repack, child.ref)) {
        const dt_status found = tier_writer_seek(repack->writer, start);
        if (found < 0)
            return found;
        repack->moves_parents = false;
        spend(repack, child.ref.raw_size);
    }
    if (repack->tier->kind == TREE_VALUES) {
        struct frame *leaf;
        TRY(copy_node(repack, child.ref, 0, &leaf));
        const dt_status status =
            move_values(repack, leaf, node_cut(leaf, &(struct cut){CUT_BEFORE, *start}));
        memory_free(leaf);
        TRY(status);
    }
    repack->step->entries += child.entries;
    repack->is_at_cursor = false;
    repack->has_moved_on = true;
    return DT_OK;
}

/* A few leaves with room are what any checkpoint leaves behind, a compaction's too. */
static bool has_sparse_leaves(const struct frame *parent)
{
    const size_t count = view_of(parent)->count;
    size_t sparse = 0;
    for (size_t i = 0; i < count; i++) {
        const struct child leaf = node_child(parent, i);
        sparse += leaf.entries < NODE_MAX_ENTRIES - NODE_MAX_ENTRIES / 16 &&
                  leaf.ref.raw_size + 2 * (leaf.ref.raw_size / leaf.entries) <
                      LEAF_TARGET - LEAF_TARGET / 16;
    }
    return sparse > 1 + count / 16;
}

static dt_status visit_inner(struct repack *repack, struct block_ref ref, unsigned level);

static dt_status visit_children(struct repack *repack, const struct frame *node)
{
    const struct node_view *view = view_of(node);
    const struct full_key *cursor = &repack->step->cursor->next.full_key;
    const bool is_sparse =
        view->level == 1 && repack->step->packs_leaves && has_sparse_leaves(node);
    for (size_t i = repack->is_at_cursor ? node_route(node, cursor) : 0; i < view->count; i++) {
        if (stops_at(repack, node, i))
            return DT_END;
        if (view->level > 1) {
            TRY(visit_inner(repack, node_child(node, i).ref, view->level - 1U));
            continue;
        }
        if (view->kind == TREE_VALUES)
            TRY(read_ahead(repack, node, i));
        node_copy_key(node, i, &repack->key);
        TRY(visit_leaf(repack, node_child(node, i),
                       repack->is_at_cursor ? cursor : &repack->key.full_key, is_sparse));
    }
    return DT_OK;
}

static dt_status visit_inner(struct repack *repack, struct block_ref ref, unsigned level)
{
    struct frame *node;
    TRY(copy_node(repack, ref, level, &node));
    repack->moves_parents |= is_misplaced(repack, ref);
    const dt_status status = visit_children(repack, node);
    memory_free(node);
    return status;
}

dt_status repack_tier(struct pool_reader reader, const struct disktree *tier,
                      struct tier_writer *writer, struct compaction_step *step)
{
    struct repack repack = {reader, tier, writer, step, .is_at_cursor = true};
    if (tier->height > 1)
        return visit_inner(&repack, tier->root, tier->height - 1U);
    return tier->height == 0 ? DT_OK
                             : visit_leaf(&repack, (struct child){tier->root, tier->entries},
                                          &step->cursor->next.full_key, false);
}
