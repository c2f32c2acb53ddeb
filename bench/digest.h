/* A summary of a scan's answer that costs every engine the same few cycles an entry. */
#ifndef BENCH_DIGEST_H
#define BENCH_DIGEST_H

#include <dualtree.h>

#include <string.h>

struct digest {
    uint64_t count, sum;
};

/* Depends on the entries' order, and reads the key, which is never empty. */
static inline void digest_entry(struct digest *digest, dt_bytes key, dt_row_id row)
{
    const unsigned char *bytes = key.data;
    digest->sum = digest->sum * 3 + (row + key.size + bytes[0] + bytes[key.size - 1]);
    digest->count++;
}

/* `rows` need not be aligned. They are summed in vectors, since a plain loop would take longer than
 * an engine does to produce them. */
static inline void digest_rows(struct digest *digest, const void *rows, size_t count)
{
    typedef uint64_t pair __attribute__((vector_size(16)));
    const char *at = rows, *end = at + count * sizeof(dt_row_id);
    pair sums = {0};
    for (pair four[4]; end - at >= (ptrdiff_t)sizeof four; at += sizeof four) {
#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++)
            memcpy(&four[i], at + i * sizeof *four, sizeof *four);
        sums += (four[0] + four[1]) + (four[2] + four[3]);
    }
    uint64_t sum = sums[0] + sums[1];
    for (dt_row_id row; at < end; at += sizeof row) {
        memcpy(&row, at, sizeof row);
        sum += row;
    }
    digest->sum += sum;
    digest->count += count;
}

#endif
