/* Bytes to values. Each value has one encoding, and any other is refused. */
#include "format.h"

/* What surrounds the value being read. */
struct context {
    uint8_t flip;   /* 0xff within an odd number of descending values, otherwise 0 */
    bool skipping;  /* text and items are checked but not kept */
    unsigned depth; /* the nested tuples around it */
};

static dt_status malformed(size_t offset, const char *problem)
{
    return FAIL(DT_ERR_INVALID, "malformed key at byte %zu: %s", offset, problem);
}

static dt_status require_bytes(const struct key_reader *reader, size_t count)
{
    if (unlikely(count > reader->size - reader->offset))
        return malformed(reader->size, "it ends inside a value");
    return DT_OK;
}

/* Steps over the next byte if it is `expected`. */
static bool take(struct key_reader *reader, struct context context, uint8_t expected)
{
    if (reader->offset == reader->size || (reader->data[reader->offset] ^ context.flip) != expected)
        return false;
    reader->offset++;
    return true;
}

/* Reads one to eight bytes into the top of `bits`; the bits below them mean nothing. */
static dt_status read_bits(struct key_reader *reader, struct context context, unsigned width,
                           uint64_t *bits)
{
    TRY(require_bytes(reader, width));
    const uint64_t head = bytes_head(bytes_of(reader->data, reader->size), reader->offset);
    *bits = context.flip ? ~head : head;
    reader->offset += width;
    return DT_OK;
}

static dt_status integer_too_big(size_t offset)
{
    return FAIL(DT_ERR_TOO_BIG, "the key's integer at byte %zu does not fit in 64 bits", offset);
}

static dt_status integer_too_wide(size_t offset)
{
    return malformed(offset, "an integer is not in its shortest form");
}

static dt_status read_integer(struct key_reader *reader, struct context context, unsigned code,
                              dt_value *value)
{
    const size_t start = reader->offset - 1;
    const bool negative = code < CODE_ZERO;
    const unsigned width = negative ? CODE_ZERO - code : code - CODE_ZERO;
    if (width == 0) {
        *value = dt_int(0);
        return DT_OK;
    }
    const bool is_long = code == CODE_LONG_NEGATIVE || code == CODE_LONG_POSITIVE;
    uint64_t bits;
    TRY(read_bits(reader, context, is_long ? 1 : width, &bits));
    bits = negative ? ~bits : bits;
    if (is_long) /* the byte just read is the length */
        return bits >> 56 > sizeof bits ? integer_too_big(start) : integer_too_wide(start);
    if (bits >> 56 == 0)
        return integer_too_wide(start);
    const uint64_t magnitude = bits >> 8 * (8 - width);
    if (!negative)
        *value = magnitude <= INT64_MAX ? dt_int((int64_t)magnitude) : dt_uint(magnitude);
    else if (magnitude <= SIGN_BIT)
        *value = dt_int(-(int64_t)(magnitude - 1) - 1);
    else
        return integer_too_big(start);
    return DT_OK;
}

static dt_status read_real(struct key_reader *reader, struct context context, dt_type type,
                           dt_value *value)
{
    uint64_t bits;
    TRY(read_bits(reader, context, type == DT_FLOAT ? sizeof(float) : sizeof(double), &bits));
    bits = bits & SIGN_BIT ? bits ^ SIGN_BIT : ~bits;
    const uint32_t upper_half = (uint32_t)(bits >> 32);
    *value = (dt_value){.type = type};
    if (type == DT_FLOAT)
        memcpy(&value->as.float32, &upper_half, sizeof upper_half);
    else
        memcpy(&value->as.real, &bits, sizeof bits);
    return DT_OK;
}

static dt_status read_uuid(struct key_reader *reader, struct context context, dt_value *value)
{
    TRY(require_bytes(reader, sizeof value->as.uuid));
    *value = (dt_value){.type = DT_UUID};
    for (size_t i = 0; i < sizeof value->as.uuid; i++)
        value->as.uuid[i] = reader->data[reader->offset++] ^ context.flip;
    return DT_OK;
}

/* Copies a string's bytes into the scratch without their escapes and inversion. */
static dt_bytes unescape(struct key_reader *reader, struct context context, dt_bytes stored)
{
    const uint8_t *from = stored.data;
    uint8_t *plain = reader->scratch;
    size_t size = 0;
    for (size_t i = 0; i < stored.size; i++) {
        plain[size] = from[i] ^ context.flip;
        i += plain[size++] == TERMINATOR;
    }
    reader->scratch += size;
    return bytes_of(plain, size);
}

static dt_status read_string(struct key_reader *reader, struct context context, dt_type type,
                             dt_value *value)
{
    const size_t start = reader->offset;
    size_t terminators = 0;
    do {
        const uint8_t *end = memchr(reader->data + reader->offset, TERMINATOR ^ context.flip,
                                    reader->size - reader->offset);
        if (!end)
            return malformed(start - 1, "a string has no end");
        reader->offset = (size_t)(end - reader->data) + 1;
        terminators++;
    } while (take(reader, context, ESCAPE));

    dt_bytes bytes = bytes_of(reader->data + start, reader->offset - 1 - start);
    if ((terminators > 1 || context.flip) && !context.skipping)
        bytes = unescape(reader, context, bytes);
    *value = (dt_value){.type = type, .as.bytes = bytes};
    return DT_OK;
}

static dt_status stack_value(struct key_reader *reader, const dt_value *value)
{
    if (reader->stacked == reader->finished)
        return FAIL(DT_ERR_TOO_BIG, "the key holds more values than there is room for");
    reader->values[reader->stacked++] = *value;
    return DT_OK;
}

static dt_status read_value(struct key_reader *reader, struct context context, dt_value *value);

static dt_status read_tuple(struct key_reader *reader, struct context context, dt_value *value)
{
    TRY(check_depth(context.depth++));
    const size_t first = reader->stacked;
    for (;;) {
        dt_value item = dt_null();
        if (!take(reader, context, TERMINATOR))
            TRY(read_value(reader, context, &item));
        else if (!take(reader, context, ESCAPE))
            break;
        if (!context.skipping)
            TRY(stack_value(reader, &item));
    }
    const size_t count = reader->stacked - first;
    *value = dt_tuple(NULL, count);
    if (count) {
        reader->stacked = first;
        reader->finished -= count;
        value->as.tuple.items = memmove(reader->values + reader->finished, reader->values + first,
                                        count * sizeof *value);
    }
    return DT_OK;
}

static dt_status read_ascending(struct key_reader *reader, struct context context, dt_value *value)
{
    TRY(require_bytes(reader, 1));
    const unsigned code = reader->data[reader->offset++] ^ context.flip;
    if (code >= CODE_LONG_NEGATIVE && code <= CODE_LONG_POSITIVE)
        return read_integer(reader, context, code, value);
    switch (code) {
    case CODE_NULL:
        *value = dt_null();
        return DT_OK;
    case CODE_FALSE:
    case CODE_TRUE:
        *value = dt_bool(code == CODE_TRUE);
        return DT_OK;
    case CODE_FLOAT:
        return read_real(reader, context, DT_FLOAT, value);
    case CODE_DOUBLE:
        return read_real(reader, context, DT_DOUBLE, value);
    case CODE_TEXT:
        return read_string(reader, context, DT_TEXT, value);
    case CODE_BYTES:
        return read_string(reader, context, DT_BYTES, value);
    case CODE_UUID:
        return read_uuid(reader, context, value);
    case CODE_TUPLE:
        return read_tuple(reader, context, value);
    default:
        return FAIL(DT_ERR_INVALID, "malformed key at byte %zu: unknown type code 0x%02x",
                    reader->offset - 1, code);
    }
}

static dt_status read_value(struct key_reader *reader, struct context context, dt_value *value)
{
    if (!take(reader, context, CODE_DESCENDING))
        return read_ascending(reader, context, value);
    context.flip ^= 0xff;
    TRY(read_ascending(reader, context, value));
    if (is_terminated(value->type) && !take(reader, context, TERMINATOR))
        return malformed(reader->offset, "a descending value lacks its second terminator");
    value->descending = true;
    return DT_OK;
}

dt_status key_read(struct key_reader *reader, dt_value *value)
{
    if (reader->offset == reader->size)
        return DT_END;
    return read_value(reader, (struct context){0}, value);
}

dt_status key_skip(struct key_reader *reader)
{
    if (reader->offset == reader->size)
        return DT_END;
    dt_value ignored;
    return read_value(reader, (struct context){.skipping = true}, &ignored);
}

dt_status dt_key_decode(dt_bytes key, dt_key *scratch, dt_value *values, size_t capacity,
                        size_t *count)
{
    REQUIRE(scratch);
    REQUIRE(count);
    if (capacity)
        REQUIRE(values);
    TRY(check_key_bytes(key, "key"));
    struct key_reader reader = key_reader_of(key, scratch->data);
    key_reader_lend(&reader, values, capacity);
    while (reader.offset < reader.size) {
        dt_value column;
        TRY(key_read(&reader, &column));
        TRY(stack_value(&reader, &column));
    }
    *count = reader.stacked;
    return DT_OK;
}
