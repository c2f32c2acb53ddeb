/* The front of src/memtree: the concurrent in-memory B+tree. It knows nothing of disks.
 *
 * Trees live in an arena, which owns their memory. An arena snapshot freezes every node that
 * exists: from then on a writer copies a node before it changes it. A tree's root at an arena
 * snapshot is a frozen tree, which stays as it is for as long as the arena snapshot is held.
 *
 * Any number of threads may read and write a tree, and readers write nothing. The exception is a
 * TREE_VALUES tree, whose large values are freed at once: while one thread writes it, the others
 * must keep to its frozen trees.
 *
 *   node     a node's layout, its version lock, and searching and changing one node
 *   read.c   lookups, scans and estimates
 *   write.c  puts and removals, and passing splits and merges up the tree
 *   rebuild  building the nodes that replace one, and choosing where to split
 *   tree.c   creating, freezing, reverting and destroying a tree
 *   arena    the trees' memory, arena snapshots, and when memory is reused
 *   filter   a tree's Bloom filter
 *   dead_spans  where scans have found nothing but tombstones, so that they can skip it
 *   check.c  the structure check that tests run */
#ifndef MEMTREE_MEMTREE_H
#define MEMTREE_MEMTREE_H

#include "base/base.h"

enum { MEMTREE_MAX_HEIGHT = 24 };

struct mem_arena;
struct mem_blob;
struct arena_snapshot;
struct mem_node;

struct memtree {
    _Atomic uint64_t version; /* locks `root`, as a node's version locks its content */
    _Atomic(struct mem_node *) root;
    _Atomic(struct mem_blob *) filter; /* NULL until it is initialized or the tree written */
    struct mem_arena *arena;
    enum tree_kind kind;
    uint32_t number;     /* in its arena; a frozen tree has that of its live one */
    uint64_t generation; /* of a frozen tree's arena snapshot */
    bool frozen;         /* a frozen tree: its readers neither wait nor check */
    bool doubts_cold;    /* its entries' `covers_cold` may be wrong; its owner says so */
};

/* ---- Arenas and their snapshots. Any thread may call, unless writers must be held back. ---- */

/* The arena starts with one reference; the last release frees it and all its trees at once. It
 * keeps `total_bytes`, which arenas may share, up to date with all that it holds. */
dt_status mem_arena_create(atomic_size_t *total_bytes, struct mem_arena **arena);
struct mem_arena *mem_arena_retain(struct mem_arena *arena);
void mem_arena_release(struct mem_arena *arena); /* NULL is allowed */

/* Bytes that the live trees use. */
size_t mem_arena_live_bytes(const struct mem_arena *arena);

/* With the writers held back. The arena snapshot has one reference, and holds one to the arena. */
dt_status arena_snapshot_take(struct mem_arena *arena, struct arena_snapshot **snapshot);
/* The same in two steps. Until the second, memory_free() gives the arena snapshot back. */
struct arena_snapshot *arena_snapshot_alloc(void);
void arena_snapshot_init(struct arena_snapshot *snapshot, struct mem_arena *arena);

struct arena_snapshot *arena_snapshot_retain(struct arena_snapshot *snapshot); /* NULL is allowed */

/* It takes no lock, so that a reader cannot hold a writer up. What only the arena snapshot kept is
 * freed by the arena's next allocation, by mem_arena_collect(), or with the arena. NULL is
 * allowed. */
void arena_snapshot_release(struct arena_snapshot *snapshot);
void mem_arena_collect(struct mem_arena *arena);

struct mem_arena *arena_snapshot_arena(const struct arena_snapshot *snapshot); /* NULL for NULL */

/* To go back to an arena snapshot, with nobody else in the live trees: memtree_revert() each tree
 * of the arena to its frozen tree of that snapshot, or to NULL if the tree is younger, and then
 * call arena_snapshot_restore(). Neither can fail. Later arena snapshots stay readable, but can no
 * longer be restored. */
void memtree_revert(struct memtree *tree, const struct memtree *frozen_tree,
                    const struct arena_snapshot *snapshot);
void arena_snapshot_restore(struct arena_snapshot *snapshot);

/* ---- Trees ---- */

dt_status memtree_create(struct mem_arena *arena, enum tree_kind kind, struct memtree **tree);

/* Gives back a tree that no live reader or writer can reach. Its frozen trees stay. */
void memtree_destroy(struct memtree *tree);

/* Removes all entries, with nobody else in the live tree. Its frozen trees stay. */
void memtree_clear(struct memtree *tree);

/* Fills in a frozen tree. The writers must have been held back since an arena snapshot was
 * taken. */
void memtree_freeze(const struct memtree *tree, struct memtree *frozen_tree);

static inline bool memtree_is_empty(const struct memtree *tree)
{
    return atomic_load_explicit(&tree->root, memory_order_acquire) == NULL;
}

/* A tree may have a Bloom filter of all the full keys that have been put into it, so that most
 * lookups of other full keys need no descent. It has no false negatives: a full key's bits are set
 * before it goes in, and are never cleared. */
static inline bool memtree_filter_is_initialized(const struct memtree *tree)
{
    return atomic_load_explicit(&tree->filter, memory_order_acquire) != NULL;
}

/* Gives a tree that was never written a filter of about this size. With too few bytes or no memory
 * it has none, as it does if a write comes first. */
void memtree_init_filter(struct memtree *tree, size_t bytes);

/* `hash` is the full_key_hash(). */
bool memtree_may_hold(const struct memtree *tree, uint64_t hash);
void memtree_prefetch_filter(const struct memtree *tree, uint64_t hash);

/* With the writers held back, replaces the filter by one of what the tree has now. The result,
 * which may be NULL, goes to memtree_retire_filter() once no reader can be in it. */
struct mem_blob *memtree_rebuild_filter(struct memtree *tree, size_t bytes);
void memtree_retire_filter(struct mem_arena *arena, struct mem_blob *filter);

/* The path from the root to a full key's position in a leaf, and what was there. */
struct mem_path {
    bool found;
    struct entry entry; /* if found; its key is the one that was looked for */
    uint64_t tree_version;
    size_t height;
    struct mem_path_step {
        struct mem_node *node;
        uint64_t version;
        size_t position;
    } steps[MEMTREE_MAX_HEIGHT]; /* from the root down */
};

/* A value that is found lasts until the tree next changes, or in a frozen tree until its arena
 * snapshot is released. */
void memtree_find(const struct memtree *tree, const struct full_key *full_key,
                  struct mem_path *path);

/* Puts `entry` at the end of the path, or removes the entry that is there. DT_MISMATCH: another
 * writer got there first and nothing was done; find the full key again. */
dt_status memtree_put_at(struct memtree *tree, const struct mem_path *path,
                         const struct entry *entry);
dt_status memtree_remove_at(struct memtree *tree, const struct mem_path *path);

/* Makes the tree hold `entry`, whatever it has for that full key. */
dt_status memtree_put(struct memtree *tree, const struct entry *entry);

/* Fills the batch with the first entries of the span, or in reverse the last. It gives at least one
 * unless it sets `last`. Each entry was there, and each gap between entries was empty, at some time
 * during the call. */
dt_status memtree_read(const struct memtree *tree, const struct span *span, bool reverse,
                       struct batch *batch);

/* Reads a span upwards a batch at a time, until `batch.last`. */
struct mem_scan {
    struct span span;
    struct batch batch;
    struct full_key_copy passed;
};

void mem_scan_begin(struct mem_scan *scan, const struct span *span);
dt_status mem_scan_read(struct mem_scan *scan, const struct memtree *tree);
void mem_scan_end(struct mem_scan *scan);

/* Hands all entries to `each`, a batch at a time. Anything but DT_OK from it ends the walk. */
typedef dt_status batch_consumer(void *context, const struct entry *entries, size_t count);
dt_status memtree_each(const struct memtree *tree, batch_consumer *each, void *context);

/* About how many entries the span has, in O(log n). */
uint64_t memtree_estimate(const struct memtree *tree, const struct span *span);

/* Of all the entries, with no writer. */
struct change_volume memtree_volume(const struct memtree *tree);

/* ---- Dead spans: where the tree, laid over its cold layer, has no live entry. ----
 *
 * They are a cache, which a live tree shares with its frozen trees. No function waits for long or
 * fails: it forgets instead. */

/* What a scan reads. */
struct dead_view {
    const struct memtree *tree;
    uint64_t epoch;    /* names the cold layer, and rises when that changes */
    bool is_cold_only; /* its spans say nothing of the tree's own entries */
};

/* Before a scan's first read: what memtree_note_dead() will want. 0 if the tree has no spans. */
uint64_t memtree_watch_count(const struct memtree *tree);

/* If `cut` is in a dead span, moves it to that span's far end and says so. `key` is room for the
 * cut's key. */
bool memtree_skip_dead(const struct dead_view *view, bool reverse, struct cut *cut,
                       uint8_t key[DT_MAX_KEY_SIZE]);

/* A scan has found the span dead. `was_costly`: it is worth keeping even for one frozen tree. */
void memtree_note_dead(const struct dead_view *view, uint64_t watch_count, const struct span *span,
                       bool was_costly);

/* For tests, with no writer: checks order, heads, heaps and levels. */
bool memtree_is_sound(const struct memtree *tree);

#endif
