/* All of the library's memory comes from here: from jemalloc when the program links it, and from
 * the C allocator otherwise. A function that returns NULL has set the error text. */
#ifndef BASE_MEMORY_H
#define BASE_MEMORY_H

#include <dualtree.h>

#include <stdlib.h>

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20 };

void *memory_alloc(size_t size);
void *memory_zeroed(size_t count, size_t element_size);
void *memory_aligned(size_t alignment, size_t size);
void *memory_resize(void *memory, size_t size); /* on failure `memory` is still valid */
char *memory_text(const char *text);
void memory_free(void *memory);

/* Aligned memory for what comes and goes all the time, cut from an ordinary block. With glibc
 * before 2.38, the pieces that memory_aligned() trims off keep freed blocks from being reused, and
 * the heap grows without end. */
void *memory_alloc_padded(size_t alignment, size_t size);
void memory_free_padded(void *memory); /* NULL is allowed */

/* Zeroed pages from the system, which cost nothing until they are touched. A multiple of HUGE_PAGE
 * is aligned to it and backed by huge pages where the system offers them. */
void *memory_map(size_t size);
void memory_unmap(void *memory, size_t size);

/* Makes the array that `array` points to hold at least `needed` elements, by doubling. */
dt_status memory_grow(void *array, size_t *capacity, size_t needed, size_t element_size);

#define ARRAY_RESERVE(array, capacity, needed) \
    memory_grow(&(array), &(capacity), needed, sizeof(__typeof__(*(array))))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Where tests simulate the allocator: `admit` may refuse an allocation, and `count` hears of each
 * block that comes (+1) or goes (-1). Set it while no other thread is in the library. */
struct memory_simulator {
    bool (*admit)(void);
    void (*count)(int change);
};

void memory_simulate(const struct memory_simulator *replacement);

#endif
