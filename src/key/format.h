/* The bytes of the tuple format, which docs/keys.md describes, and the writer of them.
 *
 * 1. A value begins with its code, and no code is ESCAPE. So the tuples that extend a tuple P are
 *    exactly the keys in [P, P + ESCAPE).
 * 2. Text, bytes and tuples end with TERMINATOR, which inside them is followed by ESCAPE. Only the
 *    byte after it tells the two apart, so one such value can be a byte prefix of another.
 * 3. Inverting bytes reverses their order only if no value is a prefix of another. A descending
 *    value is therefore CODE_DESCENDING and then, inverted, the ascending value, with a second
 *    TERMINATOR after the types of (2). */
#ifndef KEY_FORMAT_H
#define KEY_FORMAT_H

#include "key.h"

enum code {
    CODE_NULL = 0x00,
    CODE_BYTES = 0x01,
    CODE_TEXT = 0x02,
    CODE_TUPLE = 0x05,
    CODE_LONG_NEGATIVE = 0x0b,
    CODE_ZERO = 0x14, /* an integer of n bytes has this code plus n, or minus n if negative */
    CODE_LONG_POSITIVE = 0x1d,
    CODE_FLOAT = 0x20,
    CODE_DOUBLE = 0x21,
    CODE_FALSE = 0x26,
    CODE_TRUE = 0x27,
    CODE_UUID = 0x30,
    CODE_DESCENDING = 0x40, /* the first of the codes that FoundationDB leaves to its users */
};

enum { TERMINATOR = 0x00, ESCAPE = 0xff };

#define SIGN_BIT (UINT64_C(1) << 63)

static inline bool is_terminated(dt_type type)
{
    return type == DT_TEXT || type == DT_BYTES || type == DT_TUPLE;
}

static inline dt_status check_depth(unsigned enclosing_tuples)
{
    if (enclosing_tuples >= DT_MAX_KEY_DEPTH)
        return FAIL(DT_ERR_TOO_BIG, "a key's tuples are nested more than %d deep",
                    DT_MAX_KEY_DEPTH);
    return DT_OK;
}

/* Checks a caller's key or prefix; `name` is for the error text. */
static inline dt_status check_key_bytes(dt_bytes bytes, const char *name)
{
    if (!bytes.data && bytes.size)
        return FAIL(DT_ERR_INVALID, "the %s has %zu bytes but its data is NULL", name, bytes.size);
    if (bytes.size > DT_MAX_KEY_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "the %s has %zu bytes; the limit is %d", name, bytes.size,
                    DT_MAX_KEY_SIZE);
    return DT_OK;
}

/* Writes the first DT_MAX_KEY_SIZE bytes of an encoding and drops the rest. A key must not be cut
 * short, but a bound may be. */
struct key_writer {
    uint8_t *data;
    size_t size;
    bool truncated;
};

HOT_INLINE void write_bytes(struct key_writer *writer, dt_bytes bytes)
{
    if (unlikely(bytes.size > DT_MAX_KEY_SIZE - writer->size)) {
        bytes.size = DT_MAX_KEY_SIZE - writer->size;
        writer->truncated = true;
    }
    bytes_copy(writer->data + writer->size, bytes);
    writer->size += bytes.size;
}

HOT_INLINE void write_byte(struct key_writer *writer, uint8_t byte)
{
    if (unlikely(writer->size == DT_MAX_KEY_SIZE))
        writer->truncated = true;
    else
        writer->data[writer->size++] = byte;
}

/* Checks and writes a caller's prefix and columns. It stops looking at them once truncated. */
dt_status key_write(struct key_writer *writer, dt_bytes prefix, const dt_value *values,
                    size_t count);

/* Copies what was written. Building apart and copying lets a call's input point into its output,
 * and leaves the output alone on failure. */
static inline dt_bytes keep_written(const struct key_writer *writer, dt_key *key)
{
    bytes_copy(key->data, bytes_of(writer->data, writer->size));
    key->size = writer->size;
    return dt_key_bytes(key);
}

#endif
