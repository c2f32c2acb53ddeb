#include "arena.h"

dt_status mem_arena_create(atomic_size_t *total_bytes, struct mem_arena **arena)
{
    *arena = memory_alloc(sizeof **arena);
    if (!*arena)
        return DT_ERR_NOMEM;
    const size_t link = offsetof(struct mem_cell, next);
    **arena = (struct mem_arena){
        .total_bytes = total_bytes,
        .references = 1,
        .generation = 1,
        /* The extra line spreads the nodes' headers over the processor's cache sets. */
        .small_nodes = {.cell_size = SMALL_NODE + CACHE_LINE, .link_offset = link},
        .large_nodes = {.cell_size = LARGE_NODE + CACHE_LINE, .link_offset = link},
        .trees = {.cell_size = CACHE_LINE},
    };
    pthread_mutex_init(&(*arena)->mutex, NULL);
    dead_spans_init(&(*arena)->dead_spans, &(*arena)->generation);
    return DT_OK;
}

struct mem_arena *mem_arena_retain(struct mem_arena *arena)
{
    arena->references++;
    return arena;
}

void mem_arena_release(struct mem_arena *arena)
{
    if (!arena || --arena->references > 0)
        return;
    for (struct mem_blob *blob = arena->newest_blob, *older; blob; blob = older) {
        older = blob->older;
        memory_free(blob);
    }
    for (struct arena_snapshot *snapshot = arena->newest_snapshot, *older; snapshot;
         snapshot = older) {
        older = snapshot->older;
        memory_free(snapshot);
    }
    *arena->total_bytes -= arena->bytes;
    slab_destroy(&arena->small_nodes);
    slab_destroy(&arena->large_nodes);
    slab_destroy(&arena->trees);
    dead_spans_destroy(&arena->dead_spans);
    pthread_mutex_destroy(&arena->mutex);
    memory_free(arena);
}

size_t mem_arena_live_bytes(const struct mem_arena *arena)
{
    return atomic_load_explicit(&arena->live_bytes, memory_order_relaxed);
}

static struct slab *slab_for(struct mem_arena *arena, size_t node_size)
{
    return node_size == SMALL_NODE ? &arena->small_nodes : &arena->large_nodes;
}

static void account_cell(struct mem_arena *arena, struct mem_cell *cell, size_t size)
{
    cell->birth = arena->generation;
    cell->size = (uint32_t)size;
    arena->live_bytes += size;
    arena->bytes += size;
    *arena->total_bytes += size;
}

struct mem_node *arena_new_node(struct mem_arena *arena, size_t size)
{
    mem_arena_collect(arena);
    pthread_mutex_lock(&arena->mutex);
    struct mem_node *node = slab_alloc(slab_for(arena, size));
    if (node)
        account_cell(arena, &node->cell, size);
    pthread_mutex_unlock(&arena->mutex);
    /* A stray reader that sees what is written next also sees the version that retired the node. */
    version_fence(memory_order_release);
    return node;
}

struct mem_blob *arena_new_blob(struct mem_arena *arena, dt_bytes value)
{
    mem_arena_collect(arena);
    struct mem_blob *blob = value.data ? memory_alloc(sizeof *blob + value.size)
                                       : memory_zeroed(1, sizeof *blob + value.size);
    if (!blob)
        return NULL;
    if (value.data)
        bytes_copy(blob->bytes, value);
    blob->cell.is_blob = true;
    pthread_mutex_lock(&arena->mutex);
    account_cell(arena, &blob->cell, sizeof *blob + value.size);
    blob->newer = NULL;
    blob->older = arena->newest_blob;
    if (blob->older)
        blob->older->newer = blob;
    arena->newest_blob = blob;
    pthread_mutex_unlock(&arena->mutex);
    return blob;
}

static void free_cell(struct mem_arena *arena, struct mem_cell *cell)
{
    arena->bytes -= cell->size;
    *arena->total_bytes -= cell->size;
    if (!cell->is_blob) {
        slab_free(slab_for(arena, cell->size), cell);
        return;
    }
    struct mem_blob *blob = (struct mem_blob *)cell;
    *(blob->newer ? &blob->newer->older : &arena->newest_blob) = blob->older;
    if (blob->older)
        blob->older->newer = blob->newer;
    memory_free(blob);
}

/* Leaves the cell with `snapshot` if that can see it, and frees it otherwise. */
static void keep_or_free(struct mem_arena *arena, struct mem_cell *cell,
                         struct arena_snapshot *snapshot)
{
    if (snapshot && cell->birth <= snapshot->generation) {
        cell->next = snapshot->retired;
        snapshot->retired = cell;
    } else {
        free_cell(arena, cell);
    }
}

void arena_retire(struct mem_arena *arena, struct mem_cell *cell)
{
    pthread_mutex_lock(&arena->mutex);
    arena->live_bytes -= cell->size;
    keep_or_free(arena, cell, arena->newest_snapshot);
    pthread_mutex_unlock(&arena->mutex);
}

struct arena_snapshot *arena_snapshot_alloc(void)
{
    return memory_alloc(sizeof(struct arena_snapshot));
}

void arena_snapshot_init(struct arena_snapshot *snapshot, struct mem_arena *arena)
{
    mem_arena_collect(arena);
    pthread_mutex_lock(&arena->mutex);
    *snapshot = (struct arena_snapshot){.arena = mem_arena_retain(arena),
                                        .generation = arena->generation++,
                                        .references = 1,
                                        .older = arena->newest_snapshot};
    if (snapshot->older)
        snapshot->older->newer = snapshot;
    arena->newest_snapshot = snapshot;
    atomic_store_explicit(&arena->frozen_through, snapshot->generation, memory_order_release);
    pthread_mutex_unlock(&arena->mutex);
}

dt_status arena_snapshot_take(struct mem_arena *arena, struct arena_snapshot **snapshot)
{
    struct arena_snapshot *taken = arena_snapshot_alloc();
    if (!taken)
        return DT_ERR_NOMEM;
    arena_snapshot_init(taken, arena);
    *snapshot = taken;
    return DT_OK;
}

struct arena_snapshot *arena_snapshot_retain(struct arena_snapshot *snapshot)
{
    if (snapshot)
        snapshot->references++;
    return snapshot;
}

void arena_snapshot_release(struct arena_snapshot *snapshot)
{
    if (!snapshot || --snapshot->references > 0)
        return;
    struct mem_arena *arena = snapshot->arena;
    snapshot->next_released = arena->released;
    while (!atomic_compare_exchange_weak(&arena->released, &snapshot->next_released, snapshot))
        continue;
    mem_arena_release(arena);
}

static void unlink_snapshot(struct mem_arena *arena, const struct arena_snapshot *snapshot)
{
    for (struct mem_cell *cell = snapshot->retired, *next; cell; cell = next) {
        next = cell->next;
        keep_or_free(arena, cell, snapshot->older);
    }
    if (snapshot->older)
        snapshot->older->newer = snapshot->newer;
    if (snapshot->newer) {
        snapshot->newer->older = snapshot->older;
    } else {
        arena->newest_snapshot = snapshot->older;
        atomic_store_explicit(&arena->frozen_through,
                              snapshot->older ? snapshot->older->generation : 0,
                              memory_order_release);
    }
}

void mem_arena_collect(struct mem_arena *arena)
{
    if (!atomic_load_explicit(&arena->released, memory_order_relaxed))
        return;
    pthread_mutex_lock(&arena->mutex);
    for (struct arena_snapshot *snapshot = atomic_exchange(&arena->released, NULL), *next; snapshot;
         snapshot = next) {
        next = snapshot->next_released;
        unlink_snapshot(arena, snapshot);
        memory_free(snapshot);
    }
    pthread_mutex_unlock(&arena->mutex);
}

struct mem_arena *arena_snapshot_arena(const struct arena_snapshot *snapshot)
{
    return snapshot ? snapshot->arena : NULL;
}

/* What was born before the arena snapshot and retired after it was part of the trees when it was
 * taken, so it is live again. */
void arena_snapshot_restore(struct arena_snapshot *snapshot)
{
    struct mem_arena *arena = snapshot->arena;
    dead_spans_revert(&arena->dead_spans, snapshot->generation);
    pthread_mutex_lock(&arena->mutex);
    for (struct arena_snapshot *later = snapshot; later; later = later->newer) {
        for (struct mem_cell **link = &later->retired; *link;) {
            struct mem_cell *cell = *link;
            if (cell->birth > snapshot->generation) {
                link = &cell->next;
                continue;
            }
            *link = cell->next;
            arena->live_bytes += cell->size;
        }
    }
    pthread_mutex_unlock(&arena->mutex);
}
