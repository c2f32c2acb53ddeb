#include "base.h"

#include <sys/mman.h>

/* Weak, so that the host chooses: a shared library that linked jemalloc could not be dlopened. */
extern void *mallocx(size_t size, int flags) __attribute__((weak));
extern void *rallocx(void *memory, size_t size, int flags) __attribute__((weak));
extern void dallocx(void *memory, int flags) __attribute__((weak));

enum { JEMALLOC_ZERO = 0x40 }; /* the low six bits of the flags are the alignment's logarithm */

static const struct memory_simulator *simulator;

void memory_simulate(const struct memory_simulator *replacement)
{
    simulator = replacement;
}

static bool admitted(size_t size)
{
    return size <= PTRDIFF_MAX / 2 && (!simulator || simulator->admit());
}

static void count_blocks(int change)
{
    if (unlikely(simulator))
        simulator->count(change);
}

static void *refuse(size_t size)
{
    error_set("out of memory: %zu bytes were refused", size);
    return NULL;
}

static void *account(void *memory, size_t size)
{
    if (!memory)
        return refuse(size);
    count_blocks(1);
    return memory;
}

void *memory_alloc(size_t size)
{
    size = max_size(size, 1);
    if (!admitted(size))
        return refuse(size);
    return account(mallocx ? mallocx(size, 0) : malloc(size), size);
}

void *memory_zeroed(size_t count, size_t element_size)
{
    size_t size;
    if (__builtin_mul_overflow(count, element_size, &size))
        return refuse(SIZE_MAX);
    size = max_size(size, 1);
    if (!admitted(size))
        return refuse(size);
    return account(mallocx ? mallocx(size, JEMALLOC_ZERO) : calloc(1, size), size);
}

void *memory_aligned(size_t alignment, size_t size)
{
    if (!admitted(size))
        return refuse(size);
    size = round_up(max_size(size, 1), alignment);
    return account(
        mallocx ? mallocx(size, __builtin_ctzl(alignment)) : aligned_alloc(alignment, size), size);
}

void *memory_resize(void *memory, size_t size)
{
    if (!memory)
        return memory_alloc(size);
    size = max_size(size, 1);
    if (!admitted(size))
        return refuse(size);
    void *moved = mallocx ? rallocx(memory, size, 0) : realloc(memory, size);
    return moved ? moved : refuse(size);
}

char *memory_text(const char *text)
{
    const size_t size = strlen(text) + 1;
    char *copy = memory_alloc(size);
    return copy ? memcpy(copy, text, size) : NULL;
}

void memory_free(void *memory)
{
    if (!memory)
        return;
    count_blocks(-1);
    if (mallocx)
        dallocx(memory, 0);
    else
        free(memory);
}

/* The block's address is kept just before the aligned part. */
void *memory_alloc_padded(size_t alignment, size_t size)
{
    void *block = memory_alloc(round_up(size, alignment) + alignment + sizeof block);
    if (!block)
        return NULL;
    const size_t padding = round_up((uintptr_t)block + sizeof block, alignment) - (uintptr_t)block;
    uint8_t *aligned = (uint8_t *)block + padding;
    memcpy(aligned - sizeof block, &block, sizeof block);
    return aligned;
}

void memory_free_padded(void *memory)
{
    void *block = NULL;
    if (memory)
        memcpy(&block, (uint8_t *)memory - sizeof block, sizeof block);
    memory_free(block);
}

void *memory_map(size_t size)
{
    if (!admitted(size))
        return refuse(size);
    const size_t slack = size % HUGE_PAGE == 0 ? HUGE_PAGE : 0;
    uint8_t *start = mmap(NULL, size + slack, PROT_READ | PROT_WRITE,
                          MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED)
        return refuse(size);
    if (slack) {
        const size_t before = round_up((uintptr_t)start, HUGE_PAGE) - (uintptr_t)start;
        if (before)
            munmap(start, before);
        start += before;
        munmap(start + size, slack - before);
        madvise(start, size, MADV_HUGEPAGE); /* a refusal only costs speed */
    }
    return account(start, size);
}

void memory_unmap(void *memory, size_t size)
{
    if (!memory)
        return;
    count_blocks(-1);
    munmap(memory, size);
}

dt_status memory_grow(void *array, size_t *capacity, size_t needed, size_t element_size)
{
    if (needed <= *capacity)
        return DT_OK;
    const size_t count = max_size(needed, max_size(*capacity * 2, 8));
    size_t size;
    if (__builtin_mul_overflow(count, element_size, &size))
        size = SIZE_MAX;
    void *elements;
    memcpy(&elements, array, sizeof elements);
    elements = memory_resize(elements, size);
    if (!elements)
        return DT_ERR_NOMEM;
    memcpy(array, &elements, sizeof elements);
    *capacity = count;
    return DT_OK;
}
