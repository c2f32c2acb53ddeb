/* Bit-packed integers in bulk. */
#include "base.h"

#ifdef __x86_64__
#include <immintrin.h>

/* Eight values take exactly `width` bytes, so every group of eight has the same two shuffles. Four
 * values, and the bits before the first, must fit one 16-byte load. */
__attribute__((target("avx2"))) static size_t unpack_avx2(struct packed packed, size_t first,
                                                          size_t count, uint64_t *to)
{
    const long long width = (long long)packed.width;
    const __m256i steps = _mm256_set_epi64x(3 * width, 2 * width, width, 0);
    const __m256i mask = _mm256_set1_epi64x((long long)packed.mask);
    const __m256i base = _mm256_set1_epi64x((long long)packed.base);
    const __m256i spread = _mm256_set_epi64x(0x0808080808080808, 0, 0x0808080808080808, 0);
    const uint8_t *from[2];
    __m256i shuffles[2], shifts[2];
    for (size_t half = 0; half < 2; half++) {
        const size_t bit = (first + 4 * half) * packed.width;
        const __m256i bits = _mm256_add_epi64(steps, _mm256_set1_epi64x((long long)(bit % 8)));
        from[half] = packed.bits + bit / 8;
        shifts[half] = _mm256_and_si256(bits, _mm256_set1_epi64x(7));
        shuffles[half] = _mm256_add_epi8(_mm256_shuffle_epi8(_mm256_srli_epi64(bits, 3), spread),
                                         _mm256_set1_epi64x(0x0706050403020100));
    }
    size_t done = 0;
    for (size_t at = 0; done + 8 <= count; done += 8, at += packed.width) {
        __builtin_prefetch(
            (const void *)((uintptr_t)from[0] + at + 2048)); /* about the next call's */
#pragma GCC unroll 2
        for (size_t half = 0; half < 2; half++) {
            __m256i values =
                _mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)(from[half] + at)));
            values = _mm256_srlv_epi64(_mm256_shuffle_epi8(values, shuffles[half]), shifts[half]);
            _mm256_storeu_si256((void *)(to + done + 4 * half),
                                _mm256_add_epi64(_mm256_and_si256(values, mask), base));
        }
    }
    return done;
}
#endif

void packed_read(struct packed packed, size_t first, size_t count, uint64_t *to)
{
    size_t done = 0;
#ifdef __x86_64__
    enum { WIDEST = (128 - 7) / 4 };
    if (search_path == SEARCH_AVX2 && packed.width <= WIDEST && count >= 16)
        done = unpack_avx2(packed, first, count, to);
#endif
    for (; done < count; done++)
        to[done] = packed_at(packed, first + done);
}
