/* In a mixed column a number's key form is bytes, text is text, and a blob is a tuple that holds
 * it, since keys order those types so. The bytes are the greatest double that is not above the
 * number, as eight bytes that sort, and two for what an integer has beyond that. Zeros at the end
 * go. */
#include "comparison.h"

#include <math.h>

#define TOP_BIT (UINT64_C(1) << 63)

enum comparison comparison_of(const dt_column *column, dt_collation collation)
{
    if (column->type != DT_COLUMN_TEXT && !column_is_mixed(column))
        return COMPARE_PLAIN;
    unsigned rules = column->flags & (DT_NUMERIC | DT_NOCASE | DT_RTRIM);
    if (collation == DT_COLLATE_NUMERIC)
        rules |= COMPARE_NUMERIC;
    else if (collation != DT_COLLATE_DEFAULT)
        rules = (rules & COMPARE_NUMERIC) | (collation == DT_COLLATE_NOCASE ? COMPARE_NOCASE : 0) |
                (collation == DT_COLLATE_RTRIM ? COMPARE_RTRIM : 0);
    return rules | (column->type == DT_COLUMN_ANY || (rules & COMPARE_NUMERIC) ? COMPARE_MIXED : 0);
}

/* A number as `floor` + `excess`, which is exact for every integer. */
struct split_number {
    double floor;
    uint16_t excess;
};

static struct split_number split(const dt_value *number)
{
    if (number->type == DT_DOUBLE)
        return (struct split_number){number->as.real + 0.0, 0};
    const int64_t integer = number->as.integer;
    const uint64_t magnitude = integer < 0 ? ~(uint64_t)integer : (uint64_t)integer;
    const int lost_bits = magnitude >> 53 ? 11 - __builtin_clzll(magnitude) : 0;
    const uint16_t excess = (uint16_t)((uint64_t)integer & ((UINT64_C(1) << lost_bits) - 1));
    return (struct split_number){(double)(integer - excess), excess};
}

static dt_bytes without_last(dt_bytes bytes, uint8_t byte)
{
    while (bytes.size > 0 && ((const uint8_t *)bytes.data)[bytes.size - 1] == byte)
        bytes.size--;
    return bytes;
}

static uint8_t small_letter(uint8_t byte)
{
    return byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte;
}

static int compare_without_case(dt_bytes a, dt_bytes b)
{
    const uint8_t *left = a.data, *right = b.data;
    for (size_t i = 0; i < min_size(a.size, b.size); i++) {
        const int order = small_letter(left[i]) - small_letter(right[i]);
        if (order != 0)
            return order;
        if (left[i] == 0)
            break;
    }
    return compare_u64(a.size, b.size);
}

static int class_of(dt_type type)
{
    return type == DT_NULL ? 0 : type == DT_TEXT ? 2 : type == DT_BYTES ? 3 : 1;
}

static dt_value compared_value(enum comparison comparison, const dt_value *value)
{
    return (comparison & COMPARE_NUMERIC) && value->type == DT_TEXT ? dt_numeric(*value) : *value;
}

int value_compare_by(enum comparison comparison, const dt_value *a, const dt_value *b)
{
    const dt_value left = compared_value(comparison, a), right = compared_value(comparison, b);
    const int order = class_of(left.type) - class_of(right.type);
    if (order != 0 || left.type == DT_NULL)
        return order;
    if (left.type == DT_TEXT && (comparison & COMPARE_NOCASE))
        return compare_without_case(left.as.bytes, right.as.bytes);
    if (left.type == DT_TEXT && (comparison & COMPARE_RTRIM))
        return bytes_compare(without_last(left.as.bytes, ' '), without_last(right.as.bytes, ' '));
    if (left.type == DT_TEXT || left.type == DT_BYTES)
        return bytes_compare(left.as.bytes, right.as.bytes);
    const struct split_number x = split(&left), y = split(&right);
    return x.floor != y.floor ? (x.floor > y.floor ? 1 : -1) : x.excess - y.excess;
}

static dt_value number_form(const dt_value *number, uint8_t bytes[10])
{
    const struct split_number parts = split(number);
    uint64_t bits;
    memcpy(&bits, &parts.floor, sizeof bits);
    store_be64(bytes, bits & TOP_BIT ? ~bits + 1 : bits | TOP_BIT);
    bytes[8] = (uint8_t)(parts.excess >> 8);
    bytes[9] = (uint8_t)parts.excess;
    return dt_blob(bytes, without_last(bytes_of(bytes, 10), 0).size);
}

dt_value key_form(enum comparison comparison, const dt_value *value, union key_form_room *room,
                  uint8_t *text, size_t capacity)
{
    dt_value form = compared_value(comparison, value);
    form.descending = false;
    if (form.type == DT_TEXT && (comparison & COMPARE_RTRIM)) {
        form.as.bytes = without_last(form.as.bytes, ' ');
    } else if (form.type == DT_TEXT && (comparison & COMPARE_NOCASE)) {
        const uint8_t *from = form.as.bytes.data;
        form.as.bytes = bytes_of(text, min_size(form.as.bytes.size, capacity));
        for (size_t i = 0; i < form.as.bytes.size; i++)
            text[i] = i > 0 && text[i - 1] == 0 ? 0 : small_letter(from[i]);
    } else if (form.type == DT_BYTES && (comparison & COMPARE_MIXED)) {
        room->blob = form;
        form = dt_tuple(&room->blob, 1);
    } else if ((form.type == DT_INT || form.type == DT_DOUBLE) && (comparison & COMPARE_MIXED)) {
        form = number_form(&form, room->number);
    }
    form.descending = value->descending;
    return form;
}

void key_forms_convert(struct key_forms *forms, enum comparison comparison, dt_value *value)
{
    assert(forms->count < COUNT_OF(forms->rooms));
    uint8_t *text = forms->text + forms->text_size;
    *value = key_form(comparison, value, &forms->rooms[forms->count++], text,
                      min_size(sizeof forms->text - forms->text_size, DT_MAX_KEY_SIZE + 1));
    if (value->type == DT_TEXT && value->as.bytes.data == text)
        forms->text_size += value->as.bytes.size;
}

bool key_form_revert(enum comparison comparison, const dt_column *column, dt_value *form)
{
    if (form->type == DT_NULL || form->type == DT_TEXT)
        return form->type == DT_NULL || !(comparison & (COMPARE_NOCASE | COMPARE_RTRIM));
    /* Only a REAL column has one way to store each number. */
    if (form->type != DT_BYTES || form->as.bytes.size > 8 || column->type != DT_COLUMN_REAL)
        return false;
    const uint64_t ordered = bytes_head(form->as.bytes, 0);
    const uint64_t bits = ordered & TOP_BIT ? ordered & ~TOP_BIT : ~(ordered - 1);
    double real;
    memcpy(&real, &bits, sizeof real);
    *form = dt_double(real);
    return !isnan(real) && real != -0x1p63;
}

uint64_t value_hash(enum comparison comparison, const dt_value *value, uint64_t seed)
{
    union key_form_room room;
    uint8_t text[DT_MAX_KEY_SIZE];
    dt_value form = *value;
    if (comparison != COMPARE_PLAIN)
        form = key_form(comparison, value, &room, text, sizeof text);
    seed += form.type;
    switch (form.type) {
    case DT_NULL:
        return hash_bytes(bytes_of("", 0), seed);
    case DT_BOOL:
        return hash_bytes(bytes_of(&form.as.boolean, sizeof form.as.boolean), seed);
    case DT_TUPLE:
        return hash_bytes(value->as.bytes, seed);
    case DT_TEXT:
    case DT_BYTES:
        return hash_bytes(form.as.bytes, seed);
    default:
        return hash_bytes(bytes_of(&form.as, form.type == DT_UUID ? 16 : 8), seed);
    }
}
