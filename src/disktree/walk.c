#include "walk.h"

#include "fetch.h"

enum { WINDOW_SIZE = 256 << 10 };

struct walk {
    struct io_file *file;
    const struct disk_visitor *visitor;
    enum tree_kind kind;
    unsigned tier;
    uint64_t file_size, bytes_seen; /* blocks do not overlap, which bounds the walk */
    struct buffer value;
    /* Blocks that follow each other in the file are read many at a time. */
    uint64_t last_end;
    struct io_request window;
    struct full_key_copy full_keys[DISKTREE_MAX_HEIGHT]
                                  [2]; /* by level: an item's, and its neighbour's */
};

/* A subtree as its parent describes it. */
struct subtree {
    struct child child;
    uint64_t live; /* modulo 2^64 */
    unsigned level;
    dt_bytes filter;
    const struct full_key *from, *below;
};

static bool window_holds(const struct io_request *window, struct block_ref ref)
{
    return ref.offset >= window->offset &&
           ref.offset + ref.stored_size <= window->offset + window->done;
}

static dt_status read_block(struct walk *walk, struct block_ref ref, uint8_t *raw)
{
    struct io_request *window = &walk->window;
    if (!window_holds(window, ref) && ref.offset == walk->last_end) {
        window->offset = round_down(ref.offset, IO_PAGE);
        struct io_batch batch = {walk->file, IO_READING, window, 1, NULL};
        io_start(&batch);
        io_finish(&batch);
    }
    walk->last_end = ref.offset + ref.stored_size;
    if (!window_holds(window, ref))
        return block_read(walk->file, ref, raw);
    return block_unpack(walk->file, ref, (uint8_t *)window->buffer + (ref.offset - window->offset),
                        raw);
}

static dt_status visit_block(struct walk *walk, struct block_ref ref)
{
    /* A block past the end of a truncated file is reported when it is read, as other damage is. */
    if (ref.offset + ref.stored_size <= walk->file_size &&
        (walk->bytes_seen += ref.stored_size) > walk->file_size)
        return BLOCK_DAMAGED(walk->file, ref, "its tree has more blocks than the file can hold");
    return walk->visitor->block ? walk->visitor->block(walk->visitor->context, ref) : DT_OK;
}

static dt_status report(const struct walk *walk, struct disk_loss loss)
{
    const dt_status status = loss.status;
    if (!walk->visitor->damage || (status != DT_ERR_CORRUPT && status != DT_ERR_IO))
        return status;
    if (walk->tier > 0 && !loss.is_inner)
        error_set("%s; it held changes, so after a recovery " OLDER_ENTRIES_RETURN,
                  dt_last_error());
    return walk->visitor->damage(walk->visitor->context, &loss);
}

/* What is wrong with a node that its layout does not show, or NULL. */
static const char *inspect(struct walk *walk, const struct frame *node,
                           const struct subtree *subtree)
{
    const size_t count = view_of(node)->count;
    const struct full_key *last = NULL;
    uint64_t entries = 0, live = 0;
    for (size_t i = 0; i < count; i++) {
        struct full_key_copy *copy = &walk->full_keys[subtree->level][i % 2];
        node_copy_key(node, i, copy);
        if (last
                ? full_key_compare(walk->kind, last, &copy->full_key) >= 0
                : subtree->from && full_key_compare(walk->kind, subtree->from, &copy->full_key) > 0)
            return "its keys are out of order";
        /* A merge may move the first child behind others, where only its own separator counts. */
        if (!last && subtree->level > 0 && subtree->from &&
            full_key_compare(walk->kind, subtree->from, &copy->full_key) != 0)
            return "its first separator is not its parent's";
        if (last && node_key_at(node, i) != node_key_at(node, i - 1) &&
            bytes_equal(last->key, copy->full_key.key))
            return "it has one key twice";
        last = &copy->full_key;
        entries += subtree->level > 0 ? node_child(node, i).entries : 1;
        live += node_live(node, i);
        if (subtree->filter.size > 0 &&
            !filter_admits(subtree->filter, walk->kind, last, full_key_hash(walk->kind, last)))
            return "its filter lacks one of its keys";
    }
    if (last && subtree->below && full_key_compare(walk->kind, last, subtree->below) >= 0)
        return "its keys reach into the next block's";
    return entries == subtree->child.entries && live == subtree->live
               ? NULL
               : "its parent has the wrong count for it";
}

static dt_status load(struct walk *walk, const struct subtree *subtree, struct frame *node)
{
    const struct block_ref ref = subtree->child.ref;
    TRY(read_block(walk, ref, node->bytes));
    const char *fault = node_prepare(node);
    if (!fault) {
        TRY(node_expect(walk->file, node, ref, walk->kind, subtree->level));
        if (view_of(node)->tier != walk->tier)
            fault = "it is of another tier";
        else if (walk->visitor->entry)
            fault = inspect(walk, node, subtree);
    }
    return fault ? BLOCK_DAMAGED(walk->file, ref, fault) : DT_OK;
}

static dt_status visit_entry(struct walk *walk, const struct frame *leaf, size_t position)
{
    const dt_bytes stored = node_value(leaf, position);
    struct block_ref ref;
    const bool overflows = value_overflows(stored, &ref);
    if (overflows)
        TRY(visit_block(walk, ref));
    if (!walk->visitor->entry)
        return DT_OK;
    node_copy_key(leaf, position, &walk->full_keys[0][0]);
    const enum known_change change = node_change(leaf, position);
    struct entry entry = {walk->full_keys[0][0].full_key, bytes_after(stored, stored.size > 0),
                          change == CHANGE_ERASE, change != CHANGE_ADD};
    if (overflows) {
        buffer_truncate(&walk->value, 0);
        uint8_t *raw = buffer_extend(&walk->value, ref.raw_size);
        const dt_status status = raw ? read_block(walk, ref, raw) : DT_ERR_NOMEM;
        if (status != DT_OK)
            return report(walk,
                          (struct disk_loss){ref, status, 1, &entry.full_key, .is_value = true});
        entry.value = buffer_bytes(&walk->value);
    }
    return walk->visitor->entry(walk->visitor->context, &entry, walk->tier);
}

static dt_status visit_subtree(struct walk *walk, const struct subtree *subtree);

static dt_status visit_child(struct walk *walk, const struct frame *node, size_t position,
                             const struct subtree *parent)
{
    struct subtree subtree = {node_child(node, position),
                              node_live(node, position),
                              parent->level - 1,
                              node_value(node, position),
                              parent->from,
                              parent->below};
    struct full_key_copy *full_keys = walk->full_keys[parent->level];
    if (position > 0) {
        node_copy_key(node, position, &full_keys[0]);
        subtree.from = &full_keys[0].full_key;
    }
    if (position + 1 < view_of(node)->count) {
        node_copy_key(node, position + 1, &full_keys[1]);
        subtree.below = &full_keys[1].full_key;
    }
    return visit_subtree(walk, &subtree);
}

static dt_status visit_subtree(struct walk *walk, const struct subtree *subtree)
{
    const struct block_ref ref = subtree->child.ref;
    TRY(visit_block(walk, ref));
    if (subtree->level == 0 && walk->kind != TREE_VALUES && !walk->visitor->entry)
        return DT_OK;
    struct frame *node = frame_alloc(ref);
    if (!node)
        return DT_ERR_NOMEM;
    dt_status status = load(walk, subtree, node);
    if (status == DT_OK) {
        for (size_t i = 0; status == DT_OK && i < view_of(node)->count; i++)
            status = subtree->level > 0 ? visit_child(walk, node, i, subtree)
                                        : visit_entry(walk, node, i);
    } else {
        status = report(walk, (struct disk_loss){ref, status, subtree->child.entries, subtree->from,
                                                 subtree->below, .is_inner = subtree->level > 0});
    }
    memory_free(node);
    return status;
}

static dt_status visit_tier(struct walk *walk, const struct disktree *tier)
{
    walk->tier = tier->tier;
    return tier->height == 0
               ? DT_OK
               : visit_subtree(walk, &(struct subtree){.child = {tier->root, tier->entries},
                                                       .live = (uint64_t)tier->live,
                                                       .level = tier->height - 1U});
}

static dt_status load_tiers(struct walk *walk, const struct disktree *tree, struct frame *list,
                            struct tiers *tiers)
{
    TRY(read_block(walk, tree->root, list->bytes));
    const char *fault = node_prepare(list);
    if (fault)
        return BLOCK_DAMAGED(walk->file, tree->root, fault);
    TRY(node_expect(walk->file, list, tree->root, tree->kind, TIER_LIST_LEVEL));
    tier_list_read(list, tiers);
    const struct disktree sum = tiers_sum(tiers);
    if (sum.entries != tree->entries || sum.live != tree->live)
        return BLOCK_DAMAGED(walk->file, tree->root, "the manifest has the wrong count for it");
    return DT_OK;
}

static dt_status visit_tiers(struct walk *walk, const struct disktree *tree)
{
    TRY(visit_block(walk, tree->root));
    struct tiers tiers;
    struct frame *list = frame_alloc(tree->root);
    const dt_status status = list ? load_tiers(walk, tree, list, &tiers) : DT_ERR_NOMEM;
    memory_free(list);
    if (status != DT_OK)
        return report(
            walk, (struct disk_loss){tree->root, status, (uint64_t)tree->live, .is_inner = true});
    for (size_t i = 0; i < tiers.count; i++)
        TRY(visit_tier(walk, &tiers.trees[i]));
    return DT_OK;
}

dt_status disk_walk(struct io_file *file, const struct disktree *tree,
                    const struct disk_visitor *visitor)
{
    if (tree->height == 0)
        return DT_OK;
    uint64_t file_size;
    TRY(io_size(file, &file_size));
    struct walk *walk = memory_alloc(sizeof *walk);
    void *window = walk ? memory_aligned(IO_PAGE, WINDOW_SIZE) : NULL;
    dt_status status = DT_ERR_NOMEM;
    if (window) {
        memset(walk, 0, offsetof(struct walk, full_keys));
        walk->file = file;
        walk->visitor = visitor;
        walk->kind = tree->kind;
        walk->file_size = file_size;
        walk->window = (struct io_request){.buffer = window, .size = WINDOW_SIZE};
        status = tree->has_deltas ? visit_tiers(walk, tree) : visit_tier(walk, tree);
        buffer_free(&walk->value);
    }
    memory_free(window);
    memory_free(walk);
    return status;
}

dt_status disk_identify_leaf(const struct io_file *file, struct block_ref ref,
                             const uint8_t *stored, struct disktree *leaf)
{
    struct frame *node = frame_alloc(ref);
    dt_status status = node ? block_unpack(file, ref, stored, node->bytes) : DT_ERR_NOMEM;
    if (status == DT_OK && (node_prepare(node) || view_of(node)->level > 0))
        status = DT_END;
    if (status == DT_OK) {
        const struct node_view *view = view_of(node);
        *leaf = (struct disktree){ref, view->count, 0, view->kind, 1, view->tier, false};
        for (size_t i = 0; i < view->count; i++)
            leaf->live += live_of_change(node_change(node, i));
    }
    memory_free(node);
    return status;
}
