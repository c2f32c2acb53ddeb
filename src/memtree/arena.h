/* The memory of an arena's trees, and when it can be reused.
 *
 * A cell is a node or a blob. It is born when it is allocated, and retired when the live tree no
 * longer reaches it; the arena snapshots taken between the two can see it. A retired cell waits on
 * the list of the newest arena snapshot. When an arena snapshot goes, each of its cells passes to
 * the one before it if that one can see it too, and is freed otherwise. So an arena snapshot holds
 * only what it can reach. */
#ifndef MEMTREE_ARENA_H
#define MEMTREE_ARENA_H

#include "dead_spans.h"
#include "node.h"

struct arena_snapshot {
    struct mem_arena *arena;
    uint64_t generation; /* it sees the cells born up to this one */
    atomic_size_t references;
    struct arena_snapshot *older, *newer;
    struct mem_cell *retired;
    struct arena_snapshot *next_released;
};

struct mem_arena {
    _Atomic uint64_t frozen_through; /* the newest arena snapshot's generation, or 0 */
    struct dead_spans dead_spans;
    atomic_size_t live_bytes;
    atomic_size_t *total_bytes;
    atomic_size_t references;
    _Atomic(struct arena_snapshot *) released; /* held by nobody, but still linked */
    pthread_mutex_t mutex; /* guards what follows; a writer takes it only to get or retire a cell */
    _Atomic uint64_t generation; /* anyone may read it */
    uint32_t trees_created;
    size_t bytes; /* of all cells, live or kept by arena snapshots */
    struct arena_snapshot *newest_snapshot;
    struct slab small_nodes, large_nodes, trees;
    struct mem_blob *newest_blob;
};

/* Whether an arena snapshot may see the node, which must then be copied rather than changed. Arena
 * snapshots come only while writers are held back, so a writer that is told "no" can rely on it. */
static inline bool node_is_frozen(const struct mem_arena *arena, const struct mem_node *node)
{
    return node->cell.birth <= atomic_load_explicit(&arena->frozen_through, memory_order_acquire);
}

/* A node of SMALL_NODE or LARGE_NODE bytes, with anything in it. NULL: out of memory. */
struct mem_node *arena_new_node(struct mem_arena *arena, size_t size);
/* A value whose data is NULL is all zeros. */
struct mem_blob *arena_new_blob(struct mem_arena *arena, dt_bytes value);

/* For a cell that the live tree no longer reaches. A node must be unlocked, with a version that no
 * reader noted while it was in the tree. */
void arena_retire(struct mem_arena *arena, struct mem_cell *cell);

#endif
