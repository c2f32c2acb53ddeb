#include "row_format.h"

#include <inttypes.h>
#include <math.h>

/* A value's first byte. An integer's tag also gives its length, and a short text's its size. */
enum tag {
    TAG_NULL = 0,
    TAG_FALSE = 1,
    TAG_TRUE = 2,
    TAG_INT = 3,   /* to 11: that many more bytes, zigzag, lowest first */
    TAG_UINT = 12, /* to 20 */
    TAG_DOUBLE = 21,
    TAG_UUID = 22,
    TAG_TEXT = 23, /* a varint size follows */
    TAG_BLOB = 24,
    TAG_SHORT_TEXT = 128, /* to 255 */
};

static const struct {
    const char *name;
    dt_type value_type;
} COLUMN_TYPES[] = {
    [DT_COLUMN_INTEGER] = {"integer", DT_INT},
    [DT_COLUMN_UNSIGNED] = {"unsigned", DT_UINT},
    [DT_COLUMN_REAL] = {"real", DT_DOUBLE},
    [DT_COLUMN_BOOLEAN] = {"boolean", DT_BOOL},
    [DT_COLUMN_TIMESTAMP] = {"timestamp", DT_INT},
    [DT_COLUMN_TEXT] = {"text", DT_TEXT},
    [DT_COLUMN_BLOB] = {"blob", DT_BYTES},
    [DT_COLUMN_UUID] = {"uuid", DT_UUID},
    [DT_COLUMN_ANY] = {"any", DT_NULL},
};

const char *dt_column_type_name(dt_column_type type)
{
    return (size_t)type < COUNT_OF(COLUMN_TYPES) ? COLUMN_TYPES[type].name : "unknown";
}

dt_type column_value_type(dt_column_type type)
{
    return COLUMN_TYPES[type].value_type;
}

HOT_INLINE bool holds(const dt_column *column, dt_type type)
{
    return likely(type == column_value_type(column->type)) || type == DT_NULL ||
           (column_is_mixed(column) && is_mixed_type(type));
}

bool column_holds(const dt_column *column, dt_type type)
{
    return holds(column, type);
}

static bool real_to_integer(double real, dt_value *value)
{
    if (real >= -0x1p63 && real < 0x1p63 && (double)(int64_t)real == real)
        *value = dt_int((int64_t)real);
    else if (real >= 0x1p63 && real < 0x1p64)
        *value = dt_uint((uint64_t)real);
    else
        return false;
    return true;
}

static bool number_to_real(dt_value *value)
{
    dt_value back;
    double real = value->as.real;
    if (value->type != DT_DOUBLE) {
        real =
            value->type == DT_INT ? (double)value->as.integer : (double)value->as.unsigned_integer;
        if (!real_to_integer(real, &back) || back.as.integer != value->as.integer)
            return false;
    }
    *value = dt_double(real == 0 ? 0.0 : real);
    return !isnan(real);
}

/* As a double, INT64_MIN would no longer be an integer to dt_numeric(). */
static bool convert_for_mixed(const dt_column *column, dt_value *value)
{
    if (value->type == DT_FLOAT)
        *value = dt_double(value->as.float32);
    else if (value->type == DT_UINT && value->as.integer >= 0)
        value->type = DT_INT;
    else if (value->type == DT_UINT && !number_to_real(value))
        return false;
    if (column->type == DT_COLUMN_REAL) {
        *value = dt_numeric(*value);
        if (value->type == DT_INT && value->as.integer != INT64_MIN)
            number_to_real(value);
    }
    return holds(column, value->type) && !(value->type == DT_DOUBLE && isnan(value->as.real));
}

bool value_convert(const dt_column *column, dt_value *value)
{
    if (unlikely(column_is_mixed(column)))
        return convert_for_mixed(column, value);
    const dt_type wanted = column_value_type(column->type);
    if (value->type == DT_NULL || (value->type == wanted && wanted != DT_DOUBLE))
        return true;
    dt_value number = value->type == DT_FLOAT ? dt_double(value->as.float32) : *value;
    if (number.type != DT_INT && number.type != DT_UINT && number.type != DT_DOUBLE)
        return false;
    if (wanted == DT_DOUBLE) {
        if (!number_to_real(&number))
            return false;
    } else if ((wanted != DT_INT && wanted != DT_UINT) ||
               (number.type == DT_DOUBLE && !real_to_integer(number.as.real, &number)) ||
               (number.type != wanted && number.as.integer < 0)) {
        return false;
    }
    *value = number;
    value->type = wanted;
    return true;
}

static const char *describe(const dt_value *value)
{
    switch (value->type) {
    case DT_BOOL:
        return "a boolean";
    case DT_INT:
    case DT_UINT:
        return "this integer";
    case DT_FLOAT:
    case DT_DOUBLE:
        return "this real number";
    case DT_TEXT:
        return "text";
    case DT_BYTES:
        return "a blob";
    case DT_UUID:
        return "a UUID";
    default:
        return "a value of this type";
    }
}

dt_status value_check(const char *table, const dt_column *column, dt_value *value)
{
    if (value->type == DT_NULL && (column->flags & DT_NOT_NULL))
        return FAIL(DT_ERR_INVALID, "column %s.%s is NOT NULL", table, column->name);
    if (!value_convert(column, value))
        return FAIL(DT_ERR_INVALID, "cannot store %s in %s column %s.%s", describe(value),
                    dt_column_type_name(column->type), table, column->name);
    if (value_size_in_row(value) > 0 && !value->as.bytes.data)
        return FAIL(DT_ERR_INVALID, "the value for column %s.%s has NULL data", table,
                    column->name);
    return DT_OK;
}

static void put_integer(struct buffer *to, enum tag tag, uint64_t bits)
{
    const size_t size = bits ? 8 - (size_t)__builtin_clzll(bits) / 8 : 0;
    uint8_t *bytes = buffer_extend(to, 9);
    if (!bytes)
        return;
    bytes[0] = (uint8_t)(tag + size);
    store_le64(bytes + 1, bits);
    to->size -= 8 - size;
}

void value_encode(struct buffer *to, const dt_value *value)
{
    const uint64_t bits = value->as.unsigned_integer;
    switch (value->type) {
    case DT_BOOL:
        buffer_put_u8(to, value->as.boolean ? TAG_TRUE : TAG_FALSE);
        break;
    case DT_INT:
        put_integer(to, TAG_INT, bits << 1 ^ (0 - (bits >> 63)));
        break;
    case DT_UINT:
        put_integer(to, TAG_UINT, bits);
        break;
    case DT_DOUBLE:
        buffer_put_u8(to, TAG_DOUBLE);
        buffer_put_u64(to, bits);
        break;
    case DT_UUID:
        buffer_put_u8(to, TAG_UUID);
        buffer_put(to, bytes_of(value->as.uuid, sizeof value->as.uuid));
        break;
    case DT_TEXT:
    case DT_BYTES:
        if (value->type == DT_TEXT && value->as.bytes.size < 128) {
            buffer_put_u8(to, (uint8_t)(TAG_SHORT_TEXT + value->as.bytes.size));
            buffer_put(to, value->as.bytes);
        } else {
            buffer_put_u8(to, value->type == DT_TEXT ? TAG_TEXT : TAG_BLOB);
            buffer_put_sized(to, value->as.bytes);
        }
        break;
    default:
        buffer_put_u8(to, TAG_NULL);
    }
}

HOT_INLINE uint64_t parse_integer(struct parser *parser, size_t size)
{
    if (likely(parser->left >= 8)) {
        const uint64_t word = load_le64(parser->next);
        parser->next += size;
        parser->left -= size;
        return word & ~(UINT64_MAX << 4 * size << 4 * size);
    }
    return __builtin_bswap64(bytes_head(parse_bytes(parser, size), 0));
}

HOT_INLINE void decode(struct parser *parser, dt_value *value)
{
    const unsigned tag = parse_u8(parser);
    value->descending = false;
    if (tag >= TAG_SHORT_TEXT) {
        value->type = DT_TEXT;
        value->as.bytes = parse_bytes(parser, tag - TAG_SHORT_TEXT);
    } else if (tag >= TAG_INT && tag < TAG_UINT) {
        const uint64_t zigzag = parse_integer(parser, tag - TAG_INT);
        value->type = DT_INT;
        value->as.unsigned_integer = zigzag >> 1 ^ (0 - (zigzag & 1));
    } else if (tag == TAG_DOUBLE) {
        value->type = DT_DOUBLE;
        value->as.unsigned_integer = parse_u64(parser);
    } else if (tag >= TAG_UINT && tag < TAG_DOUBLE) {
        *value = dt_uint(parse_integer(parser, tag - TAG_UINT));
    } else if (tag == TAG_TEXT || tag == TAG_BLOB) {
        value->type = tag == TAG_TEXT ? DT_TEXT : DT_BYTES;
        value->as.bytes = parse_sized(parser);
    } else if (tag == TAG_UUID) {
        const dt_bytes bytes = parse_bytes(parser, sizeof value->as.uuid);
        *value = dt_uuid(bytes.size ? bytes.data : NULL);
    } else {
        *value = tag == TAG_NULL ? dt_null() : dt_bool(tag == TAG_TRUE);
        parser->failed |= tag > TAG_TRUE;
    }
}

void value_decode(struct parser *parser, dt_value *value)
{
    decode(parser, value);
}

/* The number of columns, and then each value. The row id is in the key, so its column is NULL. */
void row_encode(const struct table *table, const dt_value *values, struct buffer *to)
{
    buffer_put_varint(to, table->info.column_count);
    for (size_t i = 0; i < table->info.column_count; i++)
        value_encode(to, i == table->row_id_column ? &(dt_value){0} : &values[i]);
}

dt_status row_decode(const struct table *table, int64_t id, dt_bytes stored, dt_value *values,
                     size_t count)
{
    struct parser parser = parser_of(stored);
    const uint64_t stored_count = parse_varint(&parser);
    const size_t decoded = min_size(count, stored_count);
    bool sound = stored_count <= table->info.column_count;
    for (size_t i = 0; i < decoded; i++) {
        decode(&parser, &values[i]);
        sound &= holds(&table->columns[i], values[i].type);
    }
    if (unlikely(!sound || parser.failed || (decoded == stored_count && parser.left > 0)))
        return FAIL(DT_ERR_CORRUPT, "row %" PRId64 " of table %s is malformed", id,
                    table->info.name);
    for (size_t i = decoded; i < count; i++)
        values[i] = table->columns[i].default_value;
    if (table->row_id_column < count)
        values[table->row_id_column] = dt_int(id);
    return DT_OK;
}

/* By tag, the bytes of a field, or 0 if the tag does not say. */
static const uint8_t FIELD_SIZES[TAG_SHORT_TEXT] = {1, 1, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9,
                                                    1, 2, 3, 4, 5, 6, 7, 8, 9, 9, 17};

HOT_INLINE bool skip_field(struct parser *parser)
{
    const unsigned tag = parser->left > 0 ? *parser->next : TAG_TEXT;
    const size_t size = tag >= TAG_SHORT_TEXT ? tag - TAG_SHORT_TEXT + 1 : FIELD_SIZES[tag];
    if (unlikely(size - 1 >= parser->left))
        return false;
    parser->next += size;
    parser->left -= size;
    return true;
}

/* Anything unusual is left to row_decode(). */
dt_status row_decode_some(const struct table *table, int64_t id, dt_bytes stored, dt_value *values,
                          uint64_t columns)
{
    const size_t count =
        columns >> 63 ? table->info.column_count : 64 - (size_t)__builtin_clzll(columns | 1);
    const uint8_t *first = stored.data;
    if (unlikely(stored.size == 0 || *first != table->info.column_count || *first > 63))
        return row_decode(table, id, stored, values, count);
    struct parser parser = parser_of(bytes_after(stored, 1));
    bool sound = true;
    for (size_t i = 0; i < count; i++, columns >>= 1) {
        if ((columns & 1) || !skip_field(&parser)) {
            decode(&parser, &values[i]);
            sound &= holds(&table->columns[i], values[i].type);
        }
    }
    if (unlikely(!sound || parser.failed || (count == *first && parser.left > 0)))
        return row_decode(table, id, stored, values, count);
    if (table->row_id_column < count) {
        values[table->row_id_column].type = DT_INT;
        values[table->row_id_column].as.integer = id;
    }
    return DT_OK;
}

static dt_status append_key_form(dt_key *key, enum comparison comparison, const dt_value *value,
                                 bool descending)
{
    union key_form_room room;
    uint8_t text[DT_MAX_KEY_SIZE + 1];
    const dt_value form = key_form(comparison, value, &room, text, sizeof text);
    return key_append(key, &form, descending);
}

dt_status index_key_append(const struct table_index *index, size_t position, const dt_value *value,
                           dt_key *key)
{
    const bool descending = index->named_columns[position].descending;
    return likely(index->comparisons[position] == COMPARE_PLAIN)
               ? key_append(key, value, descending)
               : append_key_form(key, index->comparisons[position], value, descending);
}

dt_status index_key(const struct table_index *index, const dt_value *values, int64_t id,
                    dt_key *key)
{
    dt_status status = DT_OK;
    bool has_null = false;
    key->size = 0;
    for (size_t i = 0; status == DT_OK && i < index->info.definition.column_count; i++) {
        const dt_value *value = &values[index->columns[i]];
        has_null |= value->type == DT_NULL;
        status = index_key_append(index, i, value, key);
    }
    if (status == DT_OK && has_null && index_is_unique(index)) {
        const dt_value last = dt_int(id);
        status = key_append(key, &last, false);
    }
    return status == DT_OK ? DT_OK
                           : FAIL_WITHIN(status, "row %" PRId64 " does not fit index %s", id,
                                         index->info.definition.name);
}
