#include "filter.h"

/* The filter of a tree that is to have none, as NULL means one that is not initialized yet. */
static struct mem_blob no_filter;

static _Atomic uint64_t *word_of(struct mem_blob *filter, uint64_t hash)
{
    const size_t words = (filter->cell.size - sizeof *filter) / sizeof(uint64_t);
    return (_Atomic uint64_t *)filter->bytes + ((hash >> 32) * words >> 32);
}

static uint64_t bits_of(uint64_t hash)
{
    return (uint64_t)1 << hash % 64 | (uint64_t)1 << (hash >> 6) % 64 |
           (uint64_t)1 << (hash >> 12) % 64;
}

static struct mem_blob *new_filter(const struct memtree *tree, size_t bytes)
{
    enum { LARGEST = 1 << 30 };
    if (bytes < CACHE_LINE || tree->kind == TREE_VALUES)
        return &no_filter;
    const dt_bytes zeros = {NULL, round_down(min_size(bytes, LARGEST), CACHE_LINE)};
    struct mem_blob *filter = arena_new_blob(tree->arena, zeros);
    return filter ? filter : &no_filter;
}

void memtree_retire_filter(struct mem_arena *arena, struct mem_blob *filter)
{
    if (filter && filter != &no_filter)
        arena_retire(arena, &filter->cell);
}

void memtree_init_filter(struct memtree *tree, size_t bytes)
{
    struct mem_blob *unset = NULL, *filter = new_filter(tree, bytes);
    if (!atomic_compare_exchange_strong(&tree->filter, &unset, filter))
        memtree_retire_filter(tree->arena, filter);
}

/* Bits that are set already are not written, so a full filter costs writers no shared line. */
static void add(struct mem_blob *filter, uint64_t hash)
{
    _Atomic uint64_t *word = word_of(filter, hash);
    if (~atomic_load(word) & bits_of(hash))
        atomic_fetch_or(word, bits_of(hash));
}

void filter_add_key(struct memtree *tree, const struct full_key *full_key)
{
    if (unlikely(!memtree_filter_is_initialized(tree)))
        memtree_init_filter(tree, 0);
    struct mem_blob *filter = atomic_load_explicit(&tree->filter, memory_order_acquire);
    if (filter != &no_filter)
        add(filter, full_key_hash(tree->kind, full_key));
}

bool memtree_may_hold(const struct memtree *tree, uint64_t hash)
{
    struct mem_blob *filter = atomic_load(&tree->filter);
    return filter &&
           (filter == &no_filter || (~atomic_load(word_of(filter, hash)) & bits_of(hash)) == 0);
}

void memtree_prefetch_filter(const struct memtree *tree, uint64_t hash)
{
    struct mem_blob *filter = atomic_load_explicit(&tree->filter, memory_order_acquire);
    if (filter && filter != &no_filter)
        __builtin_prefetch(word_of(filter, hash), 1);
}

struct refill {
    struct mem_blob *filter;
    enum tree_kind kind;
};

static dt_status add_all(void *context, const struct entry *entries, size_t count)
{
    const struct refill *refill = context;
    for (size_t i = 0; i < count; i++)
        add(refill->filter, full_key_hash(refill->kind, &entries[i].full_key));
    return DT_OK;
}

struct mem_blob *memtree_rebuild_filter(struct memtree *tree, size_t bytes)
{
    struct mem_blob *filter = memtree_is_empty(tree) ? NULL : new_filter(tree, bytes);
    if (filter && filter != &no_filter &&
        memtree_each(tree, add_all, &(struct refill){filter, tree->kind}) != DT_OK) {
        memtree_retire_filter(tree->arena, filter);
        return NULL;
    }
    struct mem_blob *old = atomic_exchange(&tree->filter, filter);
    return old == &no_filter ? NULL : old;
}

void filter_revert(struct memtree *tree, const struct memtree *frozen_tree, uint64_t generation)
{
    struct mem_blob *filter = tree->filter;
    if (filter && filter->cell.birth > generation)
        memtree_retire_filter(tree->arena, filter);
    tree->filter = frozen_tree ? frozen_tree->filter : NULL;
}
