/* The sorter's records, and sorting them in memory. */
#ifndef SORT_RADIX_H
#define SORT_RADIX_H

#include "base/base.h"

/* A record is the row, the sizes of the key and the value in four bytes each, and then those two.
 * It is the same in memory and in the temporary file. */
enum { RECORD_HEADER = 16 };

static inline void record_write(uint8_t *record, const struct full_key *full_key, dt_bytes value)
{
    store_le64(record, full_key->row);
    store_le32(record + 8, (uint32_t)full_key->key.size);
    store_le32(record + 12, (uint32_t)value.size);
    bytes_copy(bytes_copy(record + RECORD_HEADER, full_key->key), value);
}

static inline struct full_key record_key(const uint8_t *record)
{
    return (struct full_key){{record + RECORD_HEADER, load_le32(record + 8)}, load_le64(record)};
}

static inline dt_bytes record_value(const uint8_t *record)
{
    return bytes_of(record + RECORD_HEADER + load_le32(record + 8), load_le32(record + 12));
}

static inline size_t record_size(const uint8_t *record)
{
    return (size_t)RECORD_HEADER + load_le32(record + 8) + load_le32(record + 12);
}

struct record_ref {
    uint64_t head; /* the part of the record by which it is being ordered just now */
    const uint8_t *record;
};

/* A stable sort by key and then by row. It sets the heads, and `spare` has room for `count`. */
void radix_sort(struct record_ref *refs, struct record_ref *spare, size_t count);

#endif
