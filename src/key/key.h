/* The front of src/key: the encoding of tuples as keys whose bytes sort as their values do.
 *
 *   format.h  the type codes, and the writer that encode.c and range.c share
 *   encode.c  values to bytes
 *   decode.c  bytes to values
 *   range.c   subspaces and column bounds as byte ranges
 *
 * This header lets the layers above write and read a key one column at a time. Bounds become a
 * range through the public dt_key_range(). Nothing in the folder allocates. */
#ifndef KEY_KEY_H
#define KEY_KEY_H

#include "base/base.h"

/* Adds one column in the direction given, whatever value->descending says. The statuses are those
 * of dt_key_encode(), and a failure leaves the key as it was. */
dt_status key_append(dt_key *key, const dt_value *value, bool descending);

/* A position between two columns of a key. After a failure it is of no further use. */
struct key_reader {
    const uint8_t *data;
    size_t size;
    size_t offset;    /* of the next column */
    uint8_t *scratch; /* where the next text that cannot be used in place goes */

    /* Room for values. The items of unfinished tuples are stacked in [0, stacked), and those of
     * finished ones lie in [finished, the end). */
    dt_value *values;
    size_t stacked, finished;
};

/* `scratch` has room for key.size bytes; it may be NULL for a reader that only skips. */
static inline struct key_reader key_reader_of(dt_bytes key, void *scratch)
{
    return (struct key_reader){.data = key.data, .size = key.size, .scratch = scratch};
}

/* Gives the reader room for the items of nested tuples; without it they give DT_ERR_TOO_BIG. */
static inline void key_reader_lend(struct key_reader *reader, dt_value *values, size_t capacity)
{
    reader->values = values;
    reader->finished = capacity;
}

/* Reads the next column, or gives DT_END. Its text points into the key or the scratch, and later
 * reads leave it alone. The errors are those of dt_key_decode(): for a key from disk, the caller
 * turns them into DT_ERR_CORRUPT. */
dt_status key_read(struct key_reader *reader, dt_value *value);

/* As key_read(), with the same checks, but it needs neither scratch nor room for items. */
dt_status key_skip(struct key_reader *reader);

#endif
