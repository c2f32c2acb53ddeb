#include "model.h"

#include <math.h>

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static int compare_integers(const dt_value *a, const dt_value *b)
{
    const bool a_negative = a->type == DT_INT && a->as.integer < 0;
    const bool b_negative = b->type == DT_INT && b->as.integer < 0;
    if (a_negative != b_negative)
        return a_negative ? -1 : 1;
    return ORDER(a->as.unsigned_integer, b->as.unsigned_integer);
}

/* The total order of IEEE 754: by sign, then by magnitude, with NaNs outermost by payload. */
static int compare_reals(const dt_value *a, const dt_value *b)
{
    const bool single = a->type == DT_FLOAT;
    const double x = single ? a->as.float32 : a->as.real, y = single ? b->as.float32 : b->as.real;
    if (!signbit(x) != !signbit(y))
        return signbit(x) ? -1 : 1;
    int magnitude = ORDER(fabs(x), fabs(y));
    if (isnan(x) || isnan(y)) {
        uint32_t a_bits, b_bits;
        memcpy(&a_bits, &a->as, sizeof a_bits);
        memcpy(&b_bits, &b->as, sizeof b_bits);
        magnitude =
            single ? ORDER(a_bits, b_bits) : ORDER(a->as.unsigned_integer, b->as.unsigned_integer);
    }
    return signbit(x) ? -magnitude : magnitude;
}

static int compare_ascending(const dt_value *a, const dt_value *b)
{
    static const int rank[] = {
        [DT_NULL] = 0, [DT_BYTES] = 1, [DT_TEXT] = 2,   [DT_TUPLE] = 3, [DT_INT] = 4,
        [DT_UINT] = 4, [DT_FLOAT] = 5, [DT_DOUBLE] = 6, [DT_BOOL] = 7,  [DT_UUID] = 8};
    if (rank[a->type] != rank[b->type])
        return ORDER(rank[a->type], rank[b->type]);
    switch (a->type) {
    case DT_NULL:
        break;
    case DT_BOOL:
        return ORDER(a->as.boolean, b->as.boolean);
    case DT_INT:
    case DT_UINT:
        return compare_integers(a, b);
    case DT_FLOAT:
    case DT_DOUBLE:
        return compare_reals(a, b);
    case DT_TEXT:
    case DT_BYTES:
        return ORDER(bytes_compare(a->as.bytes, b->as.bytes), 0);
    case DT_UUID:
        return ORDER(memcmp(a->as.uuid, b->as.uuid, sizeof a->as.uuid), 0);
    case DT_TUPLE:
        return model_compare_tuples(a->as.tuple.items, a->as.tuple.count, b->as.tuple.items,
                                    b->as.tuple.count);
    }
    return 0;
}

int model_compare(const dt_value *a, const dt_value *b)
{
    if (a->descending != b->descending)
        return ORDER(a->descending, b->descending);
    return a->descending ? compare_ascending(b, a) : compare_ascending(a, b);
}

int model_compare_tuples(const dt_value *a, size_t a_count, const dt_value *b, size_t b_count)
{
    for (size_t i = 0; i < a_count && i < b_count; i++) {
        const int order = model_compare(&a[i], &b[i]);
        if (order)
            return order;
    }
    return ORDER(a_count, b_count);
}

static uint64_t pick(struct sampler *sampler, uint64_t limit)
{
    return random_below(&sampler->random, limit);
}

/* Mostly a power of two, a neighbour of one, or the negative of either. */
static uint64_t sample_bits(struct sampler *sampler)
{
    if (pick(sampler, 4) == 0)
        return random_next(&sampler->random);
    uint64_t bits = UINT64_C(1) << pick(sampler, 64);
    bits += pick(sampler, 3) - 1;
    return pick(sampler, 2) ? bits : -bits;
}

static const uint8_t *sample_bytes(struct sampler *sampler, size_t size)
{
    static const uint8_t alphabet[] = {0x00, 0x00, 0xff, 0xff, 0x01, 0xfe, 0x40, 'a'};
    assert_that(sampler->bytes_used + size <= sizeof sampler->bytes);
    uint8_t *bytes = sampler->bytes + sampler->bytes_used;
    sampler->bytes_used += size;
    for (size_t i = 0; i < size; i++)
        bytes[i] = alphabet[pick(sampler, sizeof alphabet)];
    return bytes;
}

static dt_value sample_real(struct sampler *sampler, dt_type type)
{
    static const double special[] = {0.0, -0.0, 1.5, -1.5, INFINITY, -INFINITY, NAN, -NAN};
    const double real = special[pick(sampler, COUNT_OF(special))];
    dt_value value = type == DT_FLOAT ? dt_float((float)real) : dt_double(real);
    if (pick(sampler, 2))
        value.as.unsigned_integer = sample_bits(sampler);
    return value;
}

static dt_value sample_nested(struct sampler *sampler, unsigned depth);

static dt_value sample_items(struct sampler *sampler, unsigned depth)
{
    const size_t count = pick(sampler, SAMPLE_MAX_COLUMNS + 1);
    assert_that(sampler->values_used + count <= COUNT_OF(sampler->values));
    dt_value *items = sampler->values + sampler->values_used;
    sampler->values_used += count;
    for (size_t i = 0; i < count; i++)
        items[i] = sample_nested(sampler, depth + 1);
    return dt_tuple(items, count);
}

static dt_value sample_nested(struct sampler *sampler, unsigned depth)
{
    static const dt_type types[] = {DT_NULL,   DT_BOOL, DT_INT,   DT_UINT, DT_FLOAT,
                                    DT_DOUBLE, DT_UUID, DT_BYTES, DT_TEXT, DT_TEXT,
                                    DT_TEXT,   DT_NULL, DT_TUPLE, DT_TUPLE};
    dt_value value = {.type = types[pick(sampler, COUNT_OF(types) - (depth < 4 ? 0 : 2))]};
    if (value.type == DT_BOOL) {
        value.as.boolean = pick(sampler, 2);
    } else if (value.type == DT_INT || value.type == DT_UINT) {
        value.as.unsigned_integer = sample_bits(sampler);
    } else if (value.type == DT_FLOAT || value.type == DT_DOUBLE) {
        value = sample_real(sampler, value.type);
    } else if (value.type == DT_TEXT || value.type == DT_BYTES) {
        const size_t size = pick(sampler, 4);
        value.as.bytes = bytes_of(sample_bytes(sampler, size), size);
    } else if (value.type == DT_UUID) {
        value = dt_uuid(sample_bytes(sampler, sizeof value.as.uuid));
    } else if (value.type == DT_TUPLE) {
        value = sample_items(sampler, depth);
    }
    value.descending = pick(sampler, 2);
    return value;
}

dt_value sample_value(struct sampler *sampler)
{
    return sample_nested(sampler, 1);
}

dt_value sample_tuple(struct sampler *sampler)
{
    return sample_items(sampler, 0);
}

dt_bytes parse_hex(const char *hex, dt_key *room)
{
    room->size = 0;
    for (; *(hex += strspn(hex, " ")); hex += 2) {
        const char digits[] = {hex[0], hex[1], '\0'};
        assert_that(strspn(digits, "0123456789abcdef") == 2 && room->size < DT_MAX_KEY_SIZE);
        room->data[room->size++] = (uint8_t)strtoul(digits, NULL, 16);
    }
    return dt_key_bytes(room);
}

dt_status decode_tuple(dt_bytes key, dt_value *tuple)
{
    static dt_value values[DT_MAX_KEY_SIZE];
    static dt_key scratch;
    *tuple = dt_tuple(values, 0);
    return dt_key_decode(key, &scratch, values, min_size(key.size, COUNT_OF(values)),
                         &tuple->as.tuple.count);
}

void assert_encoding(const dt_value *values, size_t count, dt_bytes expected)
{
    dt_key key;
    assert_ok(dt_key_encode(values, count, &key));
    assert_int_equal(key.size, expected.size);
    assert_memory_equal(key.data, expected.data, key.size);

    const dt_value original = dt_tuple(values, count);
    dt_value decoded;
    assert_ok(decode_tuple(expected, &decoded));
    assert_int_equal(model_compare(&decoded, &original), 0);
}
