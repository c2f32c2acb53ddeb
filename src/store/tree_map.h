/* A store's trees in order of id, to find one by its id. */
#ifndef STORE_TREE_MAP_H
#define STORE_TREE_MAP_H

#include "composite/composite.h"

/* All zero is empty. */
struct tree_map {
    dt_index **trees;
    size_t count, capacity;
};

dt_status tree_map_fill(struct tree_map *map, dt_store *store);
dt_status tree_map_add(struct tree_map *map, dt_index *tree);
dt_index *tree_map_find(const struct tree_map *map, uint64_t id); /* or NULL */
void tree_map_free(struct tree_map *map);

#endif
