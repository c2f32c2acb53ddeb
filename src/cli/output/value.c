/* Formats a value of any type as plain text or as JSON. */
#include "value.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "escape.h"
#include "sql/sql.h"

static double real_of(const dt_value *value)
{
    return value->type == DT_FLOAT ? value->as.float32 : value->as.real;
}

static bool reads_back(const char *digits, const dt_value *value)
{
    return value->type == DT_FLOAT ? strtof(digits, NULL) == value->as.float32
                                   : strtod(digits, NULL) == value->as.real;
}

static void format_real(struct text *to, const dt_value *value)
{
    const double real = real_of(value);
    if (!isfinite(real)) {
        text_printf(to, "%s%s", signbit(real) ? "-" : "", isnan(real) ? "NaN" : "Inf");
        return;
    }
    /* %g drops trailing zeros, so only a subnormal number gains from a lower precision. */
    int precision = value->type == DT_FLOAT ? (isnormal(value->as.float32) ? FLT_DIG : 1)
                                            : (isnormal(real) ? DBL_DIG : 1);
    char digits[40];
    for (;; precision++) {
        snprintf(digits, sizeof digits, "%.*g", precision, real);
        if (reads_back(digits, value))
            break;
        /* Above a power of two the gap is wider, so rounding up may do where the nearest fails. */
        char *last = digits + strcspn(digits, "e") - 1;
        if ((*last)++ < '9' && reads_back(digits, value))
            break;
    }
    text_add_string(to, digits);
    if (!strpbrk(digits, ".e"))
        text_add_string(to, ".0");
}

static void format_integer(struct text *to, uint64_t magnitude, bool is_negative)
{
    char digits[24], *at = digits + sizeof digits;
    do
        *--at = (char)('0' + magnitude % 10);
    while (magnitude /= 10);
    if (is_negative)
        *--at = '-';
    text_add(to, at, (size_t)(digits + sizeof digits - at));
}

static void format_hex(struct text *to, const uint8_t *bytes, size_t size)
{
    static const char DIGITS[] = "0123456789abcdef";
    for (size_t i = 0; i < size; i++)
        text_add(to, (char[]){DIGITS[bytes[i] >> 4], DIGITS[bytes[i] & 15]}, 2);
}

static void format_uuid(struct text *to, const uint8_t uuid[16])
{
    char form[TEXT_FORM_SIZE];
    text_add(to, form, uuid_print(uuid, form));
}

static void format_tuple(struct text *to, const dt_value *items, size_t count)
{
    text_add_string(to, "(");
    for (size_t i = 0; i < count; i++) {
        text_add_string(to, i > 0 ? ", " : "");
        if (items[i].type == DT_TEXT) {
            text_add_string(to, "\"");
            escape_visibly(to, items[i].as.bytes, "\"\\");
            text_add_string(to, "\"");
        } else {
            value_format(to, &items[i]);
        }
        text_add_string(to, items[i].type == DT_FLOAT ? "f" : "");
        text_add_string(to, items[i].descending ? " desc" : "");
    }
    text_add_string(to, ")");
}

void value_format(struct text *to, const dt_value *value)
{
    const uint64_t bits = value->as.unsigned_integer;
    switch (value->type) {
    case DT_NULL:
        text_add_string(to, "NULL");
        break;
    case DT_BOOL:
        text_add_string(to, value->as.boolean ? "true" : "false");
        break;
    case DT_INT:
        format_integer(to, value->as.integer < 0 ? -bits : bits, value->as.integer < 0);
        break;
    case DT_UINT:
        format_integer(to, bits, false);
        break;
    case DT_FLOAT:
    case DT_DOUBLE:
        format_real(to, value);
        break;
    case DT_TEXT:
        text_add(to, value->as.bytes.data, value->as.bytes.size);
        break;
    case DT_BYTES:
        text_add_string(to, "x'");
        format_hex(to, value->as.bytes.data, value->as.bytes.size);
        text_add_string(to, "'");
        break;
    case DT_UUID:
        format_uuid(to, value->as.uuid);
        break;
    case DT_TUPLE:
        format_tuple(to, value->as.tuple.items, value->as.tuple.count);
        break;
    }
}

void value_format_json(struct text *to, const dt_value *value)
{
    const bool is_real = value->type == DT_FLOAT || value->type == DT_DOUBLE;
    if (value->type == DT_NULL) {
        text_add_string(to, "null");
    } else if (value->type == DT_TEXT) {
        escape_json(to, value->as.bytes);
    } else if (value->type == DT_TUPLE) {
        text_add_string(to, "[");
        for (size_t i = 0; i < value->as.tuple.count; i++) {
            text_add_string(to, i > 0 ? "," : "");
            value_format_json(to, &value->as.tuple.items[i]);
        }
        text_add_string(to, "]");
    } else if (is_real && isinf(real_of(value))) {
        /* JSON has no word for it, but parsers round this to it. */
        text_add_string(to, real_of(value) < 0 ? "-1e999" : "1e999");
    } else {
        const bool is_string =
            value->type == DT_BYTES || value->type == DT_UUID || (is_real && isnan(real_of(value)));
        text_repeat(to, '"', is_string);
        value_format(to, value);
        text_repeat(to, '"', is_string);
    }
}

dt_value value_of_timestamp(int64_t microseconds, struct text *storage)
{
    char form[TEXT_FORM_SIZE];
    if (timestamp_print(microseconds, form) == 0)
        return dt_int(microseconds);
    form[strcspn(form, " ")] = 'T';
    storage->size = 0;
    text_printf(storage, "%sZ", form);
    return dt_text_sized(storage->data, storage->size);
}

dt_value value_of_opaque(dt_bytes bytes, struct text *storage)
{
    storage->size = 0;
    text_repeat(storage, '\\', bytes.size > 0 && *(const char *)bytes.data == '(');
    escape_visibly(storage, bytes, "\\");
    return dt_text_sized(storage->data, storage->size);
}
