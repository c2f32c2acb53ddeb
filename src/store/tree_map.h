/* A store's trees in order of id, to find one by its id. */
#ifndef STORE_TREE_MAP_H
#define STORE_TREE_MAP_H

#include "composite/composite.h"

/* All zero is empty. */
struct tree_directory {
    dt_index **trees;
    size_t count, capacity;
};

dt_status directory_fill(struct tree_directory *directory, dt_store *store);
dt_status directory_add(struct tree_directory *directory, dt_index *tree);
dt_index *directory_find(const struct tree_directory *directory, uint64_t id); /* or NULL */
void directory_free(struct tree_directory *directory);

#endif
