/* Changing a tree. Most changes lock one leaf and are made in place.
 *
 * A node that is full, or frozen by an arena snapshot, is never changed: new nodes are built to
 * stand in for it, which is in turn a change to its parent. The locks are taken on the way up, each
 * only if its node is as the descent saw it, and nothing shows until the topmost change is made in
 * place. So a write that loses a race or runs out of memory has changed nothing. */
#include "filter.h"
#include "rebuild.h"

/* What is to happen to one node: `removed` items from `position` on give way to `items`. In an
 * inner node, items[0] has only a child, which takes over the key at `position`. */
struct change {
    size_t position, removed;
    size_t item_count;
    struct item items[2];
    struct mem_node *children[2]; /* what an inner node's items point at */
};

/* A change on its way up the tree. */
struct restructure {
    struct memtree *tree;
    const struct mem_path *path;
    const struct full_key *revived; /* what may be live afterwards and was not before, or NULL */
    size_t made_count, replaced_count;
    struct mem_node *made[2 * MEMTREE_MAX_HEIGHT + 1];
    struct mem_node *replaced[MEMTREE_MAX_HEIGHT + 1]; /* locked */
    uint8_t separators[2][DT_MAX_KEY_SIZE];            /* one level's, and the next one's */
};

/* Just before a change shows, with its leaf locked. */
HOT_INLINE void note_revival(const struct memtree *tree, const struct full_key *revived)
{
    if (unlikely(dead_spans_are_kept(&tree->arena->dead_spans, tree)) && revived)
        dead_spans_cut(&tree->arena->dead_spans, tree, revived);
}

static bool fits_in_place(const struct mem_node *node, const struct change *change)
{
    if (change->item_count == 0)
        return node->cell.count > change->removed;
    if (change->removed > 0 && node->cell.level == 0)
        return change->items[0].value.size <= node_record_item(node, change->position).value.size;
    return (change->removed > 0 && change->item_count == 1) ||
           node_accepts(node, &change->items[change->item_count - 1]);
}

static void apply_in_place(struct mem_node *node, const struct change *change)
{
    const size_t kept = change->removed > 0 && change->item_count > 0;
    if (kept) {
        struct item item = change->items[0];
        if (node->cell.level > 0)
            item.row = node_record_item(node, change->position).row;
        node_overwrite(node, change->position, &item);
    }
    for (size_t i = kept; i < change->removed; i++)
        node_remove(node, change->position + kept);
    for (size_t i = kept; i < change->item_count; i++)
        node_insert(node, change->position + i, &change->items[i]);
}

/* Turns the change into the one that puts `rebuilt` in the place of a child. */
static void pass_up(struct restructure *restructure, const struct rebuilt *rebuilt,
                    struct change *change)
{
    change->removed = 1;
    change->item_count = 0;
    for (size_t i = 0; i < 2 && rebuilt->nodes[i]; i++) {
        restructure->made[restructure->made_count++] = change->children[i] = rebuilt->nodes[i];
        change->items[change->item_count++] = (struct item){
            .suffix = rebuilt->separator.key,
            .row = rebuilt->separator.row,
            .value = bytes_of(&change->children[i], sizeof(struct mem_node *)),
        };
    }
}

/* Builds what stands in for a locked node, and leaves in `change` what its parent must do. */
static dt_status replace(struct restructure *restructure, const struct mem_node *node,
                         struct change *change)
{
    struct rebuilt rebuilt = {0};
    if (fits_in_place(node, change)) {
        rebuilt.nodes[0] = node_clone(restructure->tree->arena, node);
        if (!rebuilt.nodes[0])
            return DT_ERR_NOMEM;
        apply_in_place(rebuilt.nodes[0], change);
    } else if (change->item_count > 0) {
        if (node->cell.level > 0) {
            const dt_bytes child = change->items[0].value;
            change->items[0] = node_item(node, change->position);
            change->items[0].value = child;
        }
        struct draft draft = {.level = node->cell.level};
        draft_add_run(&draft, node, 0, change->position);
        for (size_t i = 0; i < change->item_count; i++)
            draft_add_item(&draft, &change->items[i]);
        draft_add_run(&draft, node, change->position + change->removed, node->cell.count);
        TRY(rebuild(restructure->tree, &draft, restructure->separators[node->cell.level % 2],
                    &rebuilt));
    }
    pass_up(restructure, &rebuilt, change);
    return DT_OK;
}

static bool lock_to_replace(struct restructure *restructure, struct mem_node *node,
                            uint64_t version)
{
    if (!version_lock(&node->version, version))
        return false;
    restructure->replaced[restructure->replaced_count++] = node;
    return true;
}

static dt_status replace_root(struct restructure *restructure, const struct change *change)
{
    struct memtree *tree = restructure->tree;
    struct mem_node *root = change->item_count ? change->children[0] : NULL;
    if (change->item_count == 2) {
        if (restructure->path->height == MEMTREE_MAX_HEIGHT)
            return FAIL(DT_ERR_FULL, "the overlay is too tall: checkpoint it");
        struct draft draft = {.level = root->cell.level + 1U};
        draft_add_item(&draft, &change->items[0]);
        draft_add_item(&draft, &change->items[1]);
        struct rebuilt rebuilt;
        TRY(rebuild(tree, &draft, restructure->separators[draft.level % 2], &rebuilt));
        restructure->made[restructure->made_count++] = root = rebuilt.nodes[0];
    }
    if (!version_lock(&tree->version, restructure->path->tree_version))
        return DT_MISMATCH;
    note_revival(tree, restructure->revived);
    atomic_store_explicit(&tree->root, root, memory_order_release);
    version_unlock(&tree->version);
    return DT_OK;
}

/* Carries a change to the node at `depth` up until some node can take it in place. */
static dt_status propagate(struct restructure *restructure, size_t depth, struct change *change)
{
    for (;; depth--) {
        const struct mem_path_step *step = &restructure->path->steps[depth];
        struct mem_node *node = step->node;
        if (!lock_to_replace(restructure, node, step->version))
            return DT_MISMATCH;
        if (depth == 0 && node->cell.level > 0 && change->item_count == 1 &&
            change->removed == node->cell.count)
            return replace_root(restructure, change); /* the root's only child takes its place */
        if (!node_is_frozen(restructure->tree->arena, node) && fits_in_place(node, change)) {
            note_revival(restructure->tree, restructure->revived);
            apply_in_place(node, change);
            version_unlock(&restructure->replaced[--restructure->replaced_count]->version);
            return DT_OK;
        }
        TRY(replace(restructure, node, change));
        if (depth == 0)
            return replace_root(restructure, change);
        change->position = restructure->path->steps[depth - 1].position;
    }
}

static void restructure_begin(struct restructure *restructure, struct memtree *tree,
                              const struct mem_path *path, const struct full_key *revived)
{
    restructure->revived = revived;
    restructure->tree = tree;
    restructure->path = path;
    restructure->made_count = restructure->replaced_count = 0;
}

static dt_status restructure_end(struct restructure *restructure, dt_status status)
{
    for (size_t i = 0; i < restructure->replaced_count; i++) {
        version_unlock(&restructure->replaced[i]->version);
        if (status == DT_OK)
            arena_retire(restructure->tree->arena, &restructure->replaced[i]->cell);
    }
    for (size_t i = 0; status != DT_OK && i < restructure->made_count; i++)
        arena_retire(restructure->tree->arena, &restructure->made[i]->cell);
    return status;
}

static dt_status create_root(struct restructure *restructure, struct change *change)
{
    struct draft draft = {0};
    draft_add_item(&draft, &change->items[0]);
    struct rebuilt rebuilt;
    TRY(rebuild(restructure->tree, &draft, restructure->separators[0], &rebuilt));
    pass_up(restructure, &rebuilt, change);
    return replace_root(restructure, change);
}

static dt_status change_leaf(struct memtree *tree, const struct mem_path *path,
                             struct change *change, const struct full_key *revived)
{
    struct restructure restructure;
    restructure_begin(&restructure, tree, path, revived);
    if (path->height == 0)
        return restructure_end(&restructure, create_root(&restructure, change));
    change->position = path->steps[path->height - 1].position;
    return restructure_end(&restructure, propagate(&restructure, path->height - 1, change));
}

/* Joins the path's leaf, less the entry that the path found, with a neighbour. */
static dt_status merge_leaves(struct restructure *restructure, struct mem_node *neighbour,
                              uint64_t version, bool on_left)
{
    const size_t depth = restructure->path->height - 1;
    const struct mem_path_step *leaf = &restructure->path->steps[depth];
    if (!lock_to_replace(restructure, leaf->node, leaf->version) ||
        !lock_to_replace(restructure, neighbour, version))
        return DT_MISMATCH;
    struct draft draft = {0};
    draft_add_run(&draft, neighbour, 0, on_left ? neighbour->cell.count : 0);
    draft_add_run(&draft, leaf->node, 0, leaf->position);
    draft_add_run(&draft, leaf->node, leaf->position + 1, leaf->node->cell.count);
    draft_add_run(&draft, neighbour, 0, on_left ? 0 : neighbour->cell.count);
    struct rebuilt rebuilt;
    TRY(rebuild(restructure->tree, &draft, restructure->separators[0], &rebuilt));
    assert(!rebuilt.nodes[1]);
    struct change change = {.position = restructure->path->steps[depth - 1].position - on_left};
    pass_up(restructure, &rebuilt, &change);
    change.removed = 2;
    return propagate(restructure, depth - 1, &change);
}

/* The most that two leaves can take as one, which keeps only what their prefixes share. */
static size_t merged_bytes(const struct mem_node *a, const struct mem_node *b)
{
    const dt_bytes a_prefix = node_prefix(a), b_prefix = node_prefix(b);
    const size_t shared = bytes_shared(a_prefix, b_prefix);
    return node_used_bytes(a) + node_count(a) * (a_prefix.size - shared) + node_used_bytes(b) +
           node_count(b) * (b_prefix.size - shared);
}

static bool is_sparse(const struct mem_node *leaf)
{
    return leaf->cell.size == LARGE_NODE ? node_count(leaf) <= NEVER_SPLIT_ITEMS
                                         : node_used_bytes(leaf) < SMALL_NODE / 4;
}

/* Whether one node, no larger than the two, would hold them once an entry is removed. */
static bool can_merge(const struct mem_node *a, const struct mem_node *b)
{
    return merged_bytes(a, b) <= SMALL_NODE * 3 / 4 ||
           (a->cell.size == LARGE_NODE && b->cell.size == LARGE_NODE &&
            node_count(a) + node_count(b) - 1 <= NEVER_SPLIT_ITEMS);
}

/* Removing a tombstone uncovers what lies below it. */
static const struct full_key *revived_by_removal(const struct mem_path *path)
{
    return path->entry.deleted ? &path->entry.full_key : NULL;
}

/* Removes the path's entry by a merge, if its leaf and a neighbour have become sparse enough to
 * share a node: that is how removals give memory back. DT_END: they have not. */
static dt_status remove_by_merge(struct memtree *tree, const struct mem_path *path)
{
    const struct mem_path_step *leaf = &path->steps[path->height - 1], *parent = leaf - 1;
    const bool on_left = parent->position > 0;
    struct mem_node *neighbour = NULL;
    uint64_t version = 0;
    racing_begin();
    if (is_sparse(leaf->node) && node_count(parent->node) > 1)
        neighbour = node_child(parent->node, on_left ? parent->position - 1 : 1);
    bool worthwhile = neighbour && version_holds(tree, &parent->node->version, parent->version);
    if (worthwhile) {
        version = version_note(&neighbour->version);
        worthwhile = version_holds(tree, &parent->node->version, parent->version) &&
                     can_merge(leaf->node, neighbour);
    }
    racing_end();
    if (!worthwhile)
        return DT_END;
    struct restructure restructure;
    restructure_begin(&restructure, tree, path, revived_by_removal(path));
    return restructure_end(&restructure, merge_leaves(&restructure, neighbour, version, on_left));
}

/* Only a TREE_VALUES tree has blobs, and that has one writer, so this read does not race. */
static struct mem_blob *blob_at(const struct memtree *tree, const struct mem_path *path)
{
    if (tree->kind != TREE_VALUES || !path->found)
        return NULL;
    const struct mem_path_step *leaf = &path->steps[path->height - 1];
    const struct item item = node_record_item(leaf->node, leaf->position);
    return item.flags & RECORD_BLOB ? item_pointer(&item) : NULL;
}

static void retire_blob(const struct memtree *tree, struct mem_blob *blob)
{
    if (blob)
        arena_retire(tree->arena, &blob->cell);
}

dt_status memtree_remove_at(struct memtree *tree, const struct mem_path *path)
{
    assert(path->found && !tree->frozen);
    struct mem_blob *old_blob = blob_at(tree, path);
    dt_status status = path->height > 1 ? remove_by_merge(tree, path) : DT_END;
    if (status == DT_END || status == DT_ERR_NOMEM)
        status = change_leaf(tree, path, &(struct change){.removed = 1}, revived_by_removal(path));
    if (status == DT_OK)
        retire_blob(tree, old_blob);
    return status;
}

/* Most inserts end here. False: nothing was done, and the leaf is as it was. */
HOT_INLINE bool insert_in_place(const struct memtree *tree, const struct mem_path_step *leaf,
                                const struct item *item, const struct full_key *revived)
{
    struct mem_node *node = leaf->node;
    if (!version_lock(&node->version, leaf->version))
        return false;
    const bool fits = !node_is_frozen(tree->arena, node) && node_accepts(node, item);
    if (fits) {
        note_revival(tree, revived);
        node_insert(node, leaf->position, item);
    }
    atomic_store_explicit(&node->version, leaf->version + (fits ? 2 : 0), memory_order_release);
    return fits;
}

dt_status memtree_put_at(struct memtree *tree, const struct mem_path *path,
                         const struct entry *entry)
{
    assert(!tree->frozen);
    if (!path->found)
        filter_add_key(tree, &entry->full_key);
    const struct full_key *revived = entry->deleted ? NULL : &entry->full_key;
    struct change change;
    change.removed = path->found;
    change.item_count = 1;
    change.children[0] = NULL;
    change.items[0] = (struct item){
        .suffix = entry->full_key.key,
        .value = entry->value,
        .row = entry->full_key.row,
        .flags =
            (entry->deleted ? RECORD_DELETED : 0U) | (entry->covers_cold ? RECORD_COVERS_COLD : 0U),
    };
    if (likely(!path->found && path->height > 0 && entry->value.size <= INLINE_VALUE_MAX) &&
        insert_in_place(tree, &path->steps[path->height - 1], &change.items[0], revived))
        return DT_OK;
    struct mem_blob *old_blob = blob_at(tree, path), *blob = NULL;
    if (unlikely(entry->value.size > INLINE_VALUE_MAX)) {
        blob = arena_new_blob(tree->arena, entry->value);
        if (!blob)
            return DT_ERR_NOMEM;
        change.items[0].value = bytes_of(&blob, sizeof(struct mem_blob *));
        change.items[0].flags |= RECORD_BLOB;
    }
    const dt_status status = change_leaf(tree, path, &change, revived);
    retire_blob(tree, status == DT_OK ? old_blob : blob);
    return status;
}

dt_status memtree_put(struct memtree *tree, const struct entry *entry)
{
    for (unsigned attempts = 0;; back_off(&attempts)) {
        struct mem_path path;
        memtree_find(tree, &entry->full_key, &path);
        const dt_status status = memtree_put_at(tree, &path, entry);
        if (status != DT_MISMATCH)
            return status;
    }
}
