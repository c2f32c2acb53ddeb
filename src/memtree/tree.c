/* A tree as a whole: creating, freezing, reverting and destroying it. */
#include "filter.h"

/* Retires the cells of a subtree that were born after `generation`. An older node has only older
 * cells below it. */
static void retire_younger(struct mem_arena *arena, struct mem_node *node, uint64_t generation)
{
    if (!node || node->cell.birth <= generation)
        return;
    for (size_t i = 0; i < node->cell.count; i++) {
        const struct item item = node_record_item(node, i);
        if (node->cell.level > 0) {
            retire_younger(arena, item_pointer(&item), generation);
        } else if (item.flags & RECORD_BLOB) {
            struct mem_blob *blob = item_pointer(&item);
            if (blob->cell.birth > generation)
                arena_retire(arena, &blob->cell);
        }
    }
    arena_retire(arena, &node->cell);
}

void memtree_revert(struct memtree *tree, const struct memtree *frozen_tree,
                    const struct arena_snapshot *snapshot)
{
    retire_younger(tree->arena, tree->root, snapshot->generation);
    tree->root = frozen_tree ? frozen_tree->root : NULL;
    filter_revert(tree, frozen_tree, snapshot->generation);
}

dt_status memtree_create(struct mem_arena *arena, enum tree_kind kind, struct memtree **tree)
{
    static_assert(sizeof **tree <= CACHE_LINE, "a tree fits its cell");
    pthread_mutex_lock(&arena->mutex);
    *tree = slab_alloc(&arena->trees);
    pthread_mutex_unlock(&arena->mutex);
    if (!*tree)
        return DT_ERR_NOMEM;
    **tree = (struct memtree){.arena = arena, .kind = kind};
    return DT_OK;
}

void memtree_destroy(struct memtree *tree)
{
    struct mem_arena *arena = tree->arena;
    retire_younger(arena, tree->root, 0);
    memtree_retire_filter(arena, tree->filter);
    pthread_mutex_lock(&arena->mutex);
    slab_free(&arena->trees, tree);
    pthread_mutex_unlock(&arena->mutex);
}

void memtree_freeze(const struct memtree *tree, struct memtree *frozen_tree)
{
    *frozen_tree = (struct memtree){0, tree->root, tree->filter, tree->arena, tree->kind, true};
}
