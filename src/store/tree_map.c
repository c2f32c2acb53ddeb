#include "store.h"

static int by_id(const void *a, const void *b)
{
    return compare_u64((*(dt_index *const *)a)->id, (*(dt_index *const *)b)->id);
}

dt_status tree_map_add(struct tree_map *map, dt_index *tree)
{
    TRY(ARRAY_RESERVE(map->trees, map->capacity, map->count + 1));
    size_t at = map->count++;
    for (; at > 0 && map->trees[at - 1]->id > tree->id; at--)
        map->trees[at] = map->trees[at - 1];
    map->trees[at] = tree;
    return DT_OK;
}

dt_status tree_map_fill(struct tree_map *map, dt_store *store)
{
    TRY(ARRAY_RESERVE(map->trees, map->capacity, store_slot_count(store) + 1));
    for (size_t slot = 0; slot < store_slot_count(store); slot++)
        if (store_tree_at(store, slot))
            map->trees[map->count++] = store_tree_at(store, slot);
    qsort(map->trees, map->count, sizeof(dt_index *), by_id);
    return DT_OK;
}

dt_index *tree_map_find(const struct tree_map *map, uint64_t id)
{
    const dt_index wanted = {.id = id}, *key = &wanted;
    dt_index **found = bsearch(&key, map->trees, map->count, sizeof(dt_index *), by_id);
    return found ? *found : NULL;
}

void tree_map_free(struct tree_map *map)
{
    memory_free(map->trees);
}
