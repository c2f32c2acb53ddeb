#include "base.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

static unsigned search_portable(const uint64_t *window, uint64_t target)
{
    unsigned below = 0;
    for (size_t i = 0; i < SEARCH_WINDOW; i++)
        below += window[i] < target;
    return below;
}

/* SSE2 cannot compare 64-bit lanes, so this takes the borrow out of a subtraction. */
static unsigned search_vector_128(const uint64_t *window, uint64_t target)
{
    typedef uint64_t lanes __attribute__((vector_size(16)));
    const lanes targets = {target, target};
    lanes below = {0, 0};
    for (size_t i = 0; i < SEARCH_WINDOW; i += 2) {
        lanes values;
        memcpy(&values, window + i, sizeof values);
        below += ((~values & targets) | (~(values ^ targets) & (values - targets))) >> 63;
    }
    return (unsigned)(below[0] + below[1]);
}

#ifdef __x86_64__
/* AVX2 compares signed lanes; flipping the top bit of both sides makes that unsigned. */
__attribute__((target("avx2,popcnt"))) static unsigned search_avx2(const uint64_t *window,
                                                                   uint64_t target)
{
    const __m256i top = _mm256_set1_epi64x(INT64_MIN);
    const __m256i targets = _mm256_xor_si256(_mm256_set1_epi64x((long long)target), top);
    __m256i below[4];
#pragma GCC unroll 4
    for (size_t i = 0; i < 4; i++) {
        const __m256i values = _mm256_loadu_si256((const void *)(window + 4 * i));
        below[i] = _mm256_cmpgt_epi64(targets, _mm256_xor_si256(values, top));
    }
    const __m256i two_bytes_each = _mm256_packs_epi16(_mm256_packs_epi32(below[0], below[1]),
                                                      _mm256_packs_epi32(below[2], below[3]));
    return (unsigned)__builtin_popcount((unsigned)_mm256_movemask_epi8(two_bytes_each)) / 2;
}
#endif

unsigned (*search_window)(const uint64_t *window, uint64_t target) = search_vector_128;

enum search_path search_path = SEARCH_VECTOR_128;

bool search_use(enum search_path path)
{
    if (path == SEARCH_AVX2) {
#ifdef __x86_64__
        __builtin_cpu_init();
        if (!__builtin_cpu_supports("avx2"))
            return false;
        search_window = search_avx2;
#else
        return false;
#endif
    } else {
        search_window = path == SEARCH_PORTABLE ? search_portable : search_vector_128;
    }
    search_path = path;
    return true;
}

__attribute__((constructor)) static void choose_best_path(void)
{
    search_use(SEARCH_AVX2);
}
