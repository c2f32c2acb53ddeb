/* Order-preserving keys: tuples of typed values whose bytes sort as the values do.
 *
 * The format is FoundationDB's tuple encoding, extended with descending columns. Tuples order
 * column by column, the shorter first on a tie. Values of different types order as
 *
 *     null < bytes < text < tuple < integer < float < double < bool < UUID
 *
 * Nothing here allocates or keeps a pointer, and any thread may call. An array may be NULL when
 * its count is 0. */
#ifndef DUALTREE_KEY_H
#define DUALTREE_KEY_H

#include <dualtree/common.h>

#include <string.h>

/* <elf.h> has a macro of this name, also with the value 0. */
#pragma push_macro("DT_NULL")
#undef DT_NULL

DT_BEGIN_DECLS

/* How many tuples may lie one inside another in a key. More gives DT_ERR_TOO_BIG. */
#define DT_MAX_KEY_DEPTH 32

/* Values */

typedef enum {
    DT_NULL = 0,
    DT_BOOL,
    DT_INT,    /* DT_INT and DT_UINT are one type in a key: equal numbers give equal bytes */
    DT_UINT,   /* decoding gives this only for a number above INT64_MAX */
    DT_FLOAT,  /* as DT_DOUBLE */
    DT_DOUBLE, /* every bit is kept: -NaN < -infinity < -0.0 < 0.0 < infinity < NaN */
    DT_TEXT,   /* UTF-8, which is not checked; it may hold zero bytes and orders as bytes do */
    DT_BYTES,
    DT_UUID,
    DT_TUPLE,
} dt_type;

/* A value owns nothing: its bytes and items must last as long as it is used. All zero is null. */
typedef struct dt_value {
    dt_type type;
    bool descending; /* in a key, this column sorts from the largest value to the smallest */
    union {
        bool boolean;
        int64_t integer;
        uint64_t unsigned_integer;
        float float32;
        double real;
        dt_bytes bytes; /* DT_TEXT, with no terminator, and DT_BYTES */
        uint8_t uuid[16];
        struct {
            const struct dt_value *items;
            size_t count;
        } tuple;
    } as;
} dt_value;

static inline dt_value dt_null(void)
{
    dt_value value;
    memset(&value, 0, sizeof value);
    return value;
}

static inline dt_value dt_bool(bool boolean)
{
    dt_value value = dt_null();
    value.type = DT_BOOL;
    value.as.boolean = boolean;
    return value;
}

static inline dt_value dt_int(int64_t integer)
{
    dt_value value = dt_null();
    value.type = DT_INT;
    value.as.integer = integer;
    return value;
}

static inline dt_value dt_uint(uint64_t integer)
{
    dt_value value = dt_null();
    value.type = DT_UINT;
    value.as.unsigned_integer = integer;
    return value;
}

static inline dt_value dt_float(float real)
{
    dt_value value = dt_null();
    value.type = DT_FLOAT;
    value.as.float32 = real;
    return value;
}

static inline dt_value dt_double(double real)
{
    dt_value value = dt_null();
    value.type = DT_DOUBLE;
    value.as.real = real;
    return value;
}

/* Points to the bytes; it does not copy them. */
static inline dt_value dt_blob(const void *data, size_t size)
{
    dt_value value = dt_null();
    value.type = DT_BYTES;
    value.as.bytes.data = data;
    value.as.bytes.size = size;
    return value;
}

/* Points to `size` bytes of text. */
static inline dt_value dt_text_sized(const char *data, size_t size)
{
    dt_value value = dt_blob(data, size);
    value.type = DT_TEXT;
    return value;
}

/* Points to a C string. NULL gives the null value. */
static inline dt_value dt_text(const char *string)
{
    return string ? dt_text_sized(string, strlen(string)) : dt_null();
}

/* Copies 16 bytes, in the order in which a UUID is written. NULL gives the null value. */
static inline dt_value dt_uuid(const uint8_t *bytes)
{
    dt_value value = dt_null();
    if (bytes) {
        value.type = DT_UUID;
        memcpy(value.as.uuid, bytes, sizeof value.as.uuid);
    }
    return value;
}

/* Points to the items; it does not copy them. */
static inline dt_value dt_tuple(const dt_value *items, size_t count)
{
    dt_value value = dt_null();
    value.type = DT_TUPLE;
    value.as.tuple.items = items;
    value.as.tuple.count = count;
    return value;
}

/* The same value for a descending column. */
static inline dt_value dt_descending(dt_value value)
{
    value.descending = true;
    return value;
}

/* Keys */

/* Room for any key, meant for the stack. With `size` 0 it is the empty tuple. */
typedef struct {
    size_t size;
    uint8_t data[DT_MAX_KEY_SIZE];
} dt_key;

/* The key as the index functions take it. The result points into `key`. */
static inline dt_bytes dt_key_bytes(const dt_key *key)
{
    const dt_bytes bytes = {key->data, key->size};
    return bytes;
}

/* Sets `key` to the tuple of `count` values.
 * DT_ERR_TOO_BIG: past DT_MAX_KEY_SIZE or DT_MAX_KEY_DEPTH.
 * DT_ERR_INVALID: a value has an unknown type, or a NULL pointer with a size above 0. */
dt_status dt_key_encode(const dt_value *values, size_t count, dt_key *key);

/* Adds columns to the end of `key`, with the statuses of dt_key_encode(). */
dt_status dt_key_append(dt_key *key, const dt_value *values, size_t count);

/* Puts the key's columns, each with its direction, at the start of `values` and their number in
 * `count`. The items of nested tuples take further elements of the array; `key.size` elements are
 * always enough. Text and bytes point into `key` or into `scratch`, which must not overlap, so the
 * values last while the key's bytes, `scratch` and the array stay unchanged. Only what
 * dt_key_encode() writes is accepted. After a failure the array and `scratch` hold nothing of use.
 * DT_ERR_INVALID: the bytes are not such a key; the error text gives the offset.
 * DT_ERR_TOO_BIG: an integer fits neither int64_t nor uint64_t, `capacity` is too small, or the
 * key is past DT_MAX_KEY_SIZE or DT_MAX_KEY_DEPTH. */
dt_status dt_key_decode(dt_bytes key, dt_key *scratch, dt_value *values, size_t capacity,
                        size_t *count);

/* Subspaces
 *
 * A subspace is every key made of one prefix and then a tuple, the empty tuple included. The prefix
 * is usually an encoded tuple, but may be any bytes. Each function gives DT_ERR_TOO_BIG for a
 * prefix longer than DT_MAX_KEY_SIZE. */

/* Sets `key` to the prefix and then the values, with the statuses of dt_key_encode(). */
dt_status dt_subspace_encode(dt_bytes prefix, const dt_value *values, size_t count, dt_key *key);

/* Points `tuple` to the part of `key` after the prefix, for dt_key_decode().
 * DT_MISMATCH: the key is outside the subspace's range. */
dt_status dt_subspace_strip(dt_bytes prefix, dt_bytes key, dt_bytes *tuple);

/* Ranges
 *
 * These functions fill a dt_range whose keys point into `storage`. It is valid while `storage`
 * stays where it is, unchanged. */

typedef struct {
    dt_key lower, upper;
} dt_range_storage;

typedef struct {
    dt_bound_kind kind;
    dt_value value; /* ignored when unbounded */
} dt_value_bound;

/* Limits on one column's value. `lower` is the smaller value in either direction; for a descending
 * column, mark the values as descending. Null is the smallest value, so an exclusive lower bound of
 * null leaves the nulls out. All zero is no limit. */
typedef struct {
    dt_value_bound lower, upper;
} dt_column_bounds;

/* The keys of a subspace. Those of the prefix ("a") include ("a") and ("a", 1), not ("a\0"). */
dt_status dt_subspace_range(dt_bytes prefix, dt_range_storage *storage, dt_range *range);

/* The keys of a subspace, which may have the empty prefix, whose first `count` columns are `equal`
 * and whose next column is within `bounds`, whatever columns follow. NULL `bounds` are no limit.
 * The range is exact even for values too long to be in a key.
 * DT_ERR_INVALID: as for dt_key_encode(), an unknown kind, or bounds that differ in direction.
 * DT_ERR_TOO_BIG: past DT_MAX_KEY_DEPTH. */
dt_status dt_key_range(dt_bytes prefix, const dt_value *equal, size_t count,
                       const dt_column_bounds *bounds, dt_range_storage *storage, dt_range *range);

/* Every key that starts with these bytes. This is for keys that are not tuples.
 * DT_ERR_TOO_BIG: the prefix is longer than DT_MAX_KEY_SIZE. */
dt_status dt_prefix_range(dt_bytes prefix, dt_range_storage *storage, dt_range *range);

DT_END_DECLS

#pragma pop_macro("DT_NULL")

#endif
