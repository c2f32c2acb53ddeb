/* Memory for a file's transfers.
 *
 * A fork makes pages copy-on-write. On older kernels, a write to one while a direct read is filling
 * it leaves the process with a copy that the read never reaches. So a transfer shares its pages
 * with nothing else, and the huge pages, which transfers do share, are kept from children.
 *
 * Large transfers stay off the heap, where each thread's arena would keep as much as it ever had.
 */
#include "io.h"

#include <sys/mman.h>

enum { UNITS = 64, UNIT = IO_STAGING_SIZE / UNITS, LARGE_TRANSFER = UNIT };

static uint8_t *staging_for(struct io_file *file, size_t size)
{
    uint8_t *staging = file->staging;
    if (staging || size < LARGE_TRANSFER)
        return staging;
    uint8_t *mapped = memory_map(IO_STAGING_SIZE);
    if (mapped && madvise(mapped, IO_STAGING_SIZE, MADV_WIPEONFORK) != 0)
        madvise(mapped, IO_STAGING_SIZE, MADV_DONTFORK);
    if (mapped && !atomic_compare_exchange_strong(&file->staging, &staging, mapped))
        memory_unmap(mapped, IO_STAGING_SIZE);
    return file->staging;
}

static size_t units_of(size_t size)
{
    return round_up(size, UNIT) / UNIT;
}

uint8_t *io_pages_take(struct io_file *file, size_t size)
{
    uint8_t *staging = staging_for(file, size);
    const size_t units = units_of(size);
    uint64_t used = file->staging_used;
    if (size < LARGE_TRANSFER && (!file->direct || __builtin_popcountll(used) >= UNITS / 8))
        staging = NULL; /* a small one would take a whole unit from the large ones */
    for (size_t first = 0; staging && first + units <= UNITS; first++) {
        const uint64_t wanted = packed_mask(units) << first;
        while (!(used & wanted))
            if (atomic_compare_exchange_weak(&file->staging_used, &used, used | wanted))
                return staging + first * UNIT;
    }
    return size < LARGE_TRANSFER ? memory_alloc_padded(IO_PAGE, size) : memory_map(size);
}

void io_pages_give(struct io_file *file, uint8_t *pages, size_t size)
{
    const uint8_t *staging = file->staging;
    const uintptr_t offset = (uintptr_t)pages - (uintptr_t)staging;
    if (staging && offset < IO_STAGING_SIZE)
        file->staging_used &= ~(packed_mask(units_of(size)) << offset / UNIT);
    else if (size < LARGE_TRANSFER)
        memory_free_padded(pages);
    else
        memory_unmap(pages, size);
}
