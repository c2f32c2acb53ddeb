/* Cells of one size, cut from large mappings so that they share huge pages. A freed cell stays
 * mapped, and keeps all but its link, until the slab is destroyed. The owner does the locking. */
#ifndef BASE_SLAB_H
#define BASE_SLAB_H

#include <dualtree.h>

/* Set the first two fields, or three, and zero the rest. */
struct slab {
    size_t cell_size;    /* a multiple of CACHE_LINE */
    size_t link_offset;  /* where a free cell holds the pointer to the next */
    size_t budget_bytes; /* if not 0, no huge page reaches beyond this much */
    size_t mapped_bytes;
    void *free_cells;
    struct slab_chunk *chunks; /* newest first */
    size_t used;               /* bytes of the newest chunk */
};

/* A cell that was freed, or else a zeroed one. At least CACHE_LINE bytes after it can be read. */
void *slab_alloc(struct slab *slab);
void slab_free(struct slab *slab, void *cell);
void slab_destroy(struct slab *slab);

#endif
