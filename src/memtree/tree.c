/* A tree as a whole: creating, freezing, measuring, reverting and destroying it. */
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
    const uint32_t number = arena->trees_created++;
    pthread_mutex_unlock(&arena->mutex);
    if (!*tree)
        return DT_ERR_NOMEM;
    **tree = (struct memtree){.arena = arena, .kind = kind, .number = number};
    return DT_OK;
}

void memtree_clear(struct memtree *tree)
{
    retire_younger(tree->arena, tree->root, 0);
    memtree_retire_filter(tree->arena, tree->filter);
    tree->root = NULL;
    tree->filter = NULL;
}

void memtree_destroy(struct memtree *tree)
{
    struct mem_arena *arena = tree->arena;
    memtree_clear(tree);
    pthread_mutex_lock(&arena->mutex);
    slab_free(&arena->trees, tree);
    pthread_mutex_unlock(&arena->mutex);
}

void memtree_freeze(const struct memtree *tree, struct memtree *frozen_tree)
{
    *frozen_tree = (struct memtree){.root = tree->root,
                                    .filter = tree->filter,
                                    .arena = tree->arena,
                                    .kind = tree->kind,
                                    .number = tree->number,
                                    .generation = tree->arena->generation - 1,
                                    .frozen = true,
                                    .doubts_cold = tree->doubts_cold};
}

static void add_volume(const struct mem_node *node, struct change_volume *volume)
{
    for (size_t i = 0; node && i < node->cell.count; i++) {
        const struct item item = node_locked_item(node, i);
        if (node->cell.level > 0)
            add_volume(item_pointer(&item), volume);
        else
            volume_add(volume, item.suffix.size, item_value(&item).size,
                       item.flags & RECORD_DELETED);
    }
}

struct change_volume memtree_volume(const struct memtree *tree)
{
    struct change_volume volume = {0};
    add_volume(tree->root, &volume);
    return volume;
}

uint64_t memtree_watch_count(const struct memtree *tree)
{
    return dead_spans_watch_count(&tree->arena->dead_spans, tree);
}

bool memtree_skip_dead(const struct dead_view *view, bool reverse, struct cut *cut,
                       uint8_t key[DT_MAX_KEY_SIZE])
{
    return dead_spans_skip(&view->tree->arena->dead_spans, view, reverse, cut, key);
}

void memtree_note_dead(const struct dead_view *view, uint64_t watch_count, const struct span *span,
                       bool was_costly)
{
    dead_spans_note(&view->tree->arena->dead_spans, view, watch_count, span, was_costly);
}
