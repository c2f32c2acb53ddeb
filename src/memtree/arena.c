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
    for (struct mem_mark *mark = arena->newest_mark, *older; mark; mark = older) {
        older = mark->older;
        memory_free(mark);
    }
    *arena->total_bytes -= arena->bytes;
    slab_destroy(&arena->small_nodes);
    slab_destroy(&arena->large_nodes);
    slab_destroy(&arena->trees);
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

static void give_birth(struct mem_arena *arena, struct mem_cell *cell, size_t size)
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
        give_birth(arena, &node->cell, size);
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
    give_birth(arena, &blob->cell, sizeof *blob + value.size);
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

/* Leaves the cell with `mark` if that can see it, and frees it otherwise. */
static void hand_down(struct mem_arena *arena, struct mem_cell *cell, struct mem_mark *mark)
{
    if (mark && cell->birth <= mark->generation) {
        cell->next = mark->retired;
        mark->retired = cell;
    } else {
        free_cell(arena, cell);
    }
}

void arena_retire(struct mem_arena *arena, struct mem_cell *cell)
{
    pthread_mutex_lock(&arena->mutex);
    arena->live_bytes -= cell->size;
    hand_down(arena, cell, arena->newest_mark);
    pthread_mutex_unlock(&arena->mutex);
}

struct mem_mark *mem_mark_alloc(void)
{
    return memory_alloc(sizeof(struct mem_mark));
}

void mem_mark_set(struct mem_mark *mark, struct mem_arena *arena)
{
    mem_arena_collect(arena);
    pthread_mutex_lock(&arena->mutex);
    *mark = (struct mem_mark){.arena = mem_arena_retain(arena),
                              .generation = arena->generation++,
                              .references = 1,
                              .older = arena->newest_mark};
    if (mark->older)
        mark->older->newer = mark;
    arena->newest_mark = mark;
    atomic_store_explicit(&arena->frozen_through, mark->generation, memory_order_release);
    pthread_mutex_unlock(&arena->mutex);
}

dt_status mem_mark_take(struct mem_arena *arena, struct mem_mark **mark)
{
    struct mem_mark *taken = mem_mark_alloc();
    if (!taken)
        return DT_ERR_NOMEM;
    mem_mark_set(taken, arena);
    *mark = taken;
    return DT_OK;
}

struct mem_mark *mem_mark_retain(struct mem_mark *mark)
{
    if (mark)
        mark->references++;
    return mark;
}

void mem_mark_release(struct mem_mark *mark)
{
    if (!mark || --mark->references > 0)
        return;
    struct mem_arena *arena = mark->arena;
    mark->next_released = arena->released;
    while (!atomic_compare_exchange_weak(&arena->released, &mark->next_released, mark))
        continue;
    mem_arena_release(arena);
}

static void unlink_mark(struct mem_arena *arena, const struct mem_mark *mark)
{
    for (struct mem_cell *cell = mark->retired, *next; cell; cell = next) {
        next = cell->next;
        hand_down(arena, cell, mark->older);
    }
    if (mark->older)
        mark->older->newer = mark->newer;
    if (mark->newer) {
        mark->newer->older = mark->older;
    } else {
        arena->newest_mark = mark->older;
        atomic_store_explicit(&arena->frozen_through, mark->older ? mark->older->generation : 0,
                              memory_order_release);
    }
}

void mem_arena_collect(struct mem_arena *arena)
{
    if (!atomic_load_explicit(&arena->released, memory_order_relaxed))
        return;
    pthread_mutex_lock(&arena->mutex);
    for (struct mem_mark *mark = atomic_exchange(&arena->released, NULL), *next; mark;
         mark = next) {
        next = mark->next_released;
        unlink_mark(arena, mark);
        memory_free(mark);
    }
    pthread_mutex_unlock(&arena->mutex);
}

struct mem_arena *mem_mark_arena(const struct mem_mark *mark)
{
    return mark ? mark->arena : NULL;
}

/* What was born before the mark and retired after it was part of the trees at the mark. */
void mem_mark_revive(struct mem_mark *mark)
{
    struct mem_arena *arena = mark->arena;
    pthread_mutex_lock(&arena->mutex);
    for (struct mem_mark *later = mark; later; later = later->newer) {
        for (struct mem_cell **link = &later->retired; *link;) {
            struct mem_cell *cell = *link;
            if (cell->birth > mark->generation) {
                link = &cell->next;
                continue;
            }
            *link = cell->next;
            arena->live_bytes += cell->size;
        }
    }
    pthread_mutex_unlock(&arena->mutex);
}
