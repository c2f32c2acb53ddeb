#include "store.h"

static int by_id(const void *a, const void *b)
{
    return compare_u64((*(dt_index *const *)a)->id, (*(dt_index *const *)b)->id);
}

dt_status directory_add(struct tree_directory *directory, dt_index *tree)
{
    TRY(ARRAY_RESERVE(directory->trees, directory->capacity, directory->count + 1));
    size_t at = directory->count++;
    for (; at > 0 && directory->trees[at - 1]->id > tree->id; at--)
        directory->trees[at] = directory->trees[at - 1];
    directory->trees[at] = tree;
    return DT_OK;
}

dt_status directory_fill(struct tree_directory *directory, dt_store *store)
{
    TRY(ARRAY_RESERVE(directory->trees, directory->capacity, store_slot_count(store) + 1));
    for (size_t slot = 0; slot < store_slot_count(store); slot++)
        if (store_tree_at(store, slot))
            directory->trees[directory->count++] = store_tree_at(store, slot);
    qsort(directory->trees, directory->count, sizeof(dt_index *), by_id);
    return DT_OK;
}

dt_index *directory_find(const struct tree_directory *directory, uint64_t id)
{
    const dt_index wanted = {.id = id}, *key = &wanted;
    dt_index **found = bsearch(&key, directory->trees, directory->count, sizeof(dt_index *), by_id);
    return found ? *found : NULL;
}

void directory_free(struct tree_directory *directory)
{
    memory_free(directory->trees);
}
