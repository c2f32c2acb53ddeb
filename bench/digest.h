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

/* `rows` need not be aligned. */
static inline void digest_rows(struct digest *digest, const void *rows, size_t count)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < count; i++) {
        dt_row_id row;
        memcpy(&row, (const char *)rows + i * sizeof row, sizeof row);
        sum += row;
    }
    digest->sum += sum;
    digest->count += count;
}

#endif
