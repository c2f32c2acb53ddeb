/* The order of values, written without regard to their encoding, and values to try it on. */
#ifndef TESTS_KEY_MODEL_H
#define TESTS_KEY_MODEL_H

#include "key/key.h"
#include "support/support.h"

/* -1, 0 or 1. Every ascending value is below every descending one. */
int model_compare(const dt_value *a, const dt_value *b);
int model_compare_tuples(const dt_value *a, size_t a_count, const dt_value *b, size_t b_count);

enum { SAMPLE_MAX_COLUMNS = 3 };

/* Random values and the memory that they point into. They come from few and awkward choices, so
 * that ties and near ties are common. */
struct sampler {
    uint64_t random;
    size_t values_used, bytes_used; /* set both to 0 to reuse the memory */
    dt_value values[1 << 14];
    uint8_t bytes[1 << 14];
};

dt_value sample_value(struct sampler *sampler);
dt_value sample_tuple(struct sampler *sampler);

/* Pairs of hex digits, with spaces between them if wished. The result points into `room`. */
dt_bytes parse_hex(const char *hex, dt_key *room);

/* The values encode to exactly these bytes, and the bytes decode to equal values. */
void assert_encoding(const dt_value *values, size_t count, dt_bytes expected);

/* dt_key_decode() with ample room, which lasts until the next call. The result is a DT_TUPLE. */
dt_status decode_tuple(dt_bytes key, dt_value *tuple);

#endif
