#include "base.h"

/* In the first cache line of its mapping. */
struct slab_chunk {
    struct slab_chunk *older;
    size_t size;
};

/* Chunks grow, so that a small tree takes no huge page and a large one few system calls. */
static bool add_chunk(struct slab *slab)
{
    enum { FIRST_CHUNK = 512 << 10, LARGEST_CHUNK = 4 * HUGE_PAGE };
    size_t size = slab->chunks ? min_size(slab->chunks->size * 2, LARGEST_CHUNK) : FIRST_CHUNK;
    if (slab->budget_bytes && slab->mapped_bytes + size > slab->budget_bytes) {
        const size_t left = slab->budget_bytes - min_size(slab->mapped_bytes, slab->budget_bytes);
        size = left >= HUGE_PAGE ? round_down(left, HUGE_PAGE) : FIRST_CHUNK;
    }
    struct slab_chunk *chunk = memory_map(size);
    if (!chunk)
        return false;
    *chunk = (struct slab_chunk){slab->chunks, size};
    slab->chunks = chunk;
    slab->mapped_bytes += size;
    slab->used = CACHE_LINE;
    return true;
}

void *slab_alloc(struct slab *slab)
{
    uint8_t *cell = slab->free_cells;
    if (cell) {
        memcpy(&slab->free_cells, cell + slab->link_offset, sizeof(void *));
        return cell;
    }
    const bool fits =
        slab->chunks && slab->used + slab->cell_size + CACHE_LINE <= slab->chunks->size;
    if (!fits && !add_chunk(slab))
        return NULL;
    cell = (uint8_t *)slab->chunks + slab->used;
    slab->used += slab->cell_size;
    return cell;
}

void slab_free(struct slab *slab, void *cell)
{
    memcpy((uint8_t *)cell + slab->link_offset, &slab->free_cells, sizeof(void *));
    slab->free_cells = cell;
}

void slab_destroy(struct slab *slab)
{
    while (slab->chunks) {
        struct slab_chunk *chunk = slab->chunks;
        slab->chunks = chunk->older;
        memory_unmap(chunk, chunk->size);
    }
    slab->free_cells = NULL;
}
