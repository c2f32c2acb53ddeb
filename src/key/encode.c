/* Values to bytes. */
#include "format.h"

/* The code and then the first `width` bytes of `bits`, from the top. */
HOT_INLINE void write_number(struct key_writer *writer, unsigned code, uint64_t bits,
                             unsigned width)
{
    write_byte(writer, (uint8_t)code);
    if (likely(writer->size + sizeof bits <= DT_MAX_KEY_SIZE)) {
        store_be64(writer->data + writer->size, bits);
        writer->size += width;
        return;
    }
    for (; width > 0; width--, bits <<= 8)
        write_byte(writer, (uint8_t)(bits >> 56));
}

HOT_INLINE void write_integer(struct key_writer *writer, uint64_t magnitude, bool negative)
{
    if (magnitude == 0) {
        write_byte(writer, CODE_ZERO);
        return;
    }
    const unsigned width = 8 - (unsigned)__builtin_clzll(magnitude) / 8;
    const uint64_t bits = magnitude << 8 * (8 - width);
    write_number(writer, negative ? CODE_ZERO - width : CODE_ZERO + width, negative ? ~bits : bits,
                 width);
}

/* IEEE 754 bits, at the top of the word, as an integer that sorts in their total order. */
static uint64_t ordered_bits(uint64_t bits)
{
    return bits & SIGN_BIT ? ~bits : bits | SIGN_BIT;
}

static void write_float(struct key_writer *writer, const float *real)
{
    uint32_t bits;
    memcpy(&bits, real, sizeof bits);
    write_number(writer, CODE_FLOAT, ordered_bits((uint64_t)bits << 32), sizeof bits);
}

static void write_double(struct key_writer *writer, const double *real)
{
    uint64_t bits;
    memcpy(&bits, real, sizeof bits);
    write_number(writer, CODE_DOUBLE, ordered_bits(bits), sizeof bits);
}

static dt_status write_string(struct key_writer *writer, enum code code, dt_bytes rest)
{
    if (unlikely(!rest.data && rest.size))
        return FAIL(DT_ERR_INVALID, "a value has %zu bytes but its data is NULL", rest.size);
    write_byte(writer, (uint8_t)code);
    rest.size = min_size(rest.size, DT_MAX_KEY_SIZE); /* this much already truncates */
    const uint8_t *zero;
    while (rest.size && (zero = memchr(rest.data, TERMINATOR, rest.size))) {
        const size_t through_zero = (size_t)(zero - (const uint8_t *)rest.data) + 1;
        write_bytes(writer, bytes_of(rest.data, through_zero));
        write_byte(writer, ESCAPE);
        rest = bytes_after(rest, through_zero);
    }
    write_bytes(writer, rest);
    write_byte(writer, TERMINATOR);
    return DT_OK;
}

static dt_status write_items(struct key_writer *writer, const dt_value *items, size_t count,
                             unsigned depth);

/* `depth` is the number of nested tuples around the value. */
HOT_INLINE dt_status write_ascending(struct key_writer *writer, const dt_value *value,
                                     unsigned depth)
{
    switch (value->type) {
    case DT_NULL:
        write_byte(writer, CODE_NULL);
        return DT_OK;
    case DT_BOOL:
        write_byte(writer, value->as.boolean ? CODE_TRUE : CODE_FALSE);
        return DT_OK;
    case DT_INT: {
        const uint64_t bits = (uint64_t)value->as.integer;
        write_integer(writer, bits & SIGN_BIT ? -bits : bits, bits & SIGN_BIT);
        return DT_OK;
    }
    case DT_UINT:
        write_integer(writer, value->as.unsigned_integer, false);
        return DT_OK;
    case DT_FLOAT:
        write_float(writer, &value->as.float32);
        return DT_OK;
    case DT_DOUBLE:
        write_double(writer, &value->as.real);
        return DT_OK;
    case DT_TEXT:
        return write_string(writer, CODE_TEXT, value->as.bytes);
    case DT_BYTES:
        return write_string(writer, CODE_BYTES, value->as.bytes);
    case DT_UUID:
        write_byte(writer, CODE_UUID);
        write_bytes(writer, bytes_of(value->as.uuid, sizeof value->as.uuid));
        return DT_OK;
    case DT_TUPLE:
        TRY(check_depth(depth));
        write_byte(writer, CODE_TUPLE);
        TRY(write_items(writer, value->as.tuple.items, value->as.tuple.count, depth + 1));
        write_byte(writer, TERMINATOR);
        return DT_OK;
    }
    return FAIL(DT_ERR_INVALID, "a value has the unknown type %d", (int)value->type);
}

static void invert(uint8_t *bytes, size_t size)
{
    size_t at = 0;
    for (; at + sizeof(uint64_t) <= size; at += sizeof(uint64_t))
        store_le64(bytes + at, ~load_le64(bytes + at));
    for (; at < size; at++)
        bytes[at] = (uint8_t)~bytes[at];
}

static dt_status write_descending(struct key_writer *writer, const dt_value *value, unsigned depth)
{
    write_byte(writer, CODE_DESCENDING);
    const size_t start = writer->size;
    TRY(write_ascending(writer, value, depth));
    if (is_terminated(value->type))
        write_byte(writer, TERMINATOR);
    invert(writer->data + start, writer->size - start);
    return DT_OK;
}

static dt_status write_items(struct key_writer *writer, const dt_value *items, size_t count,
                             unsigned depth)
{
    if (!items && count)
        return FAIL(DT_ERR_INVALID, "a tuple has %zu values but their array is NULL", count);
    for (size_t i = 0; i < count && !writer->truncated; i++) {
        if (items[i].descending) {
            TRY(write_descending(writer, &items[i], depth));
            continue;
        }
        TRY(write_ascending(writer, &items[i], depth));
        if (depth > 0 && items[i].type == DT_NULL)
            write_byte(writer, ESCAPE);
    }
    return DT_OK;
}

dt_status key_write(struct key_writer *writer, dt_bytes prefix, const dt_value *values,
                    size_t count)
{
    TRY(check_key_bytes(prefix, "prefix"));
    write_bytes(writer, prefix);
    return write_items(writer, values, count, 0);
}

static dt_status check_whole(const struct key_writer *writer)
{
    if (unlikely(writer->truncated))
        return FAIL(DT_ERR_TOO_BIG, "the encoded key is longer than the limit of %d bytes",
                    DT_MAX_KEY_SIZE);
    return DT_OK;
}

dt_status key_append(dt_key *key, const dt_value *value, bool descending)
{
    assert(key->size <= DT_MAX_KEY_SIZE);
    struct key_writer writer = {.data = key->data, .size = key->size};
    TRY(descending ? write_descending(&writer, value, 0) : write_ascending(&writer, value, 0));
    TRY(check_whole(&writer));
    key->size = writer.size;
    return DT_OK;
}

dt_status dt_subspace_encode(dt_bytes prefix, const dt_value *values, size_t count, dt_key *key)
{
    REQUIRE(key);
    uint8_t draft[DT_MAX_KEY_SIZE];
    struct key_writer writer = {.data = draft};
    TRY(key_write(&writer, prefix, values, count));
    TRY(check_whole(&writer));
    keep_written(&writer, key);
    return DT_OK;
}

dt_status dt_key_encode(const dt_value *values, size_t count, dt_key *key)
{
    REQUIRE(key);
    return dt_subspace_encode(bytes_of(NULL, 0), values, count, key);
}

dt_status dt_key_append(dt_key *key, const dt_value *values, size_t count)
{
    REQUIRE(key);
    TRY(check_key_bytes(dt_key_bytes(key), "key"));
    struct key_writer writer = {.data = key->data, .size = key->size};
    TRY(write_items(&writer, values, count, 0));
    TRY(check_whole(&writer));
    key->size = writer.size;
    return DT_OK;
}
