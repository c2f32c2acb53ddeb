/* The vector search that both trees use on their key heads. */
#ifndef BASE_SEARCH_H
#define BASE_SEARCH_H

#include <dualtree.h>

enum { SEARCH_WINDOW = 16 };

enum search_path {
    SEARCH_PORTABLE,
    SEARCH_VECTOR_128, /* SSE2 or NEON */
    SEARCH_AVX2,
};

extern enum search_path search_path; /* the one in use */

/* How many of the SEARCH_WINDOW values at `window` are below `target`. It is the best path that
 * this processor has. */
extern unsigned (*search_window)(const uint64_t *window, uint64_t target);

/* For tests: takes another path, or returns false if the processor lacks it. */
bool search_use(enum search_path path);

/* The first of `count` ascending values that is not below `target`, or `count`. It does not branch
 * on the values, and stays within 0 to `count` even if they are out of order. */
static inline size_t search_sorted(const uint64_t *values, size_t count, uint64_t target)
{
    size_t base = 0;
    if (count < SEARCH_WINDOW) {
        for (size_t i = 0; i < count; i++)
            base += values[i] < target;
        return base;
    }
    for (size_t left = count; left > SEARCH_WINDOW; left -= left / 2)
        base += values[base + left / 2 - 1] < target ? left / 2 : 0;
    if (base > count - SEARCH_WINDOW)
        base = count - SEARCH_WINDOW;
    return base + search_window(values + base, target);
}

#endif
