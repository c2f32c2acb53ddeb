/* How values compare, and the form that gives a key the same order. */
#ifndef TABLE_COMPARISON_H
#define TABLE_COMPARISON_H

#include "base/base.h"

/* A set of these. With none, the values are of one type and compare as they are. */
enum comparison {
    COMPARE_PLAIN = 0,
    COMPARE_MIXED = 1 << 0, /* numbers by value, then text, then blobs */
    COMPARE_NUMERIC = DT_NUMERIC,
    COMPARE_NOCASE = DT_NOCASE,
    COMPARE_RTRIM = DT_RTRIM,
};

static inline bool column_is_mixed(const dt_column *column)
{
    return column->type == DT_COLUMN_ANY || (column->flags & DT_NUMERIC);
}

/* Whether a mixed column holds values of this type. */
static inline bool is_mixed_type(dt_type type)
{
    return type == DT_INT || type == DT_DOUBLE || type == DT_TEXT || type == DT_BYTES;
}

enum comparison comparison_of(const dt_column *column, dt_collation collation);

int value_compare_by(enum comparison comparison, const dt_value *a, const dt_value *b);

/* Words and dates are told from numbers at a glance. */
HOT_INLINE bool is_plainly_no_number(dt_bytes text)
{
    const uint8_t *at = text.data;
    return text.size == 0 || at[0] > '9' ||
           (text.size > 4 && at[4] == '-' && at[3] <= '9' && at[3] >= '0');
}

HOT_INLINE bool compares_plainly(enum comparison comparison, const dt_value *a, const dt_value *b)
{
    if (a->type != b->type || a->type != DT_TEXT)
        return a->type == b->type || a->type == DT_NULL || b->type == DT_NULL;
    return !(comparison & (COMPARE_NOCASE | COMPARE_RTRIM)) &&
           (!(comparison & COMPARE_NUMERIC) ||
            (is_plainly_no_number(a->as.bytes) && is_plainly_no_number(b->as.bytes)));
}

/* The order of two values of one column, either of which may be NULL. */
HOT_INLINE int value_compare(enum comparison comparison, const dt_value *a, const dt_value *b)
{
    if (unlikely(comparison != COMPARE_PLAIN) && !compares_plainly(comparison, a, b))
        return value_compare_by(comparison, a, b);
    if (a->type != b->type)
        return a->type == DT_NULL ? -1 : 1;
    switch (a->type) {
    case DT_INT:
        return (a->as.integer > b->as.integer) - (a->as.integer < b->as.integer);
    case DT_UINT:
        return compare_u64(a->as.unsigned_integer, b->as.unsigned_integer);
    case DT_DOUBLE:
        return (a->as.real > b->as.real) - (a->as.real < b->as.real);
    case DT_TEXT:
    case DT_BYTES:
        return bytes_compare(a->as.bytes, b->as.bytes);
    case DT_BOOL:
        return a->as.boolean - b->as.boolean;
    case DT_UUID:
        return memcmp(a->as.uuid, b->as.uuid, sizeof a->as.uuid);
    default:
        return 0;
    }
}

/* Values of one column that compare equal have the same one. */
uint64_t value_hash(enum comparison comparison, const dt_value *value, uint64_t seed);

/* What a key form points into, besides its text. */
union key_form_room {
    uint8_t number[10];
    dt_value blob;
};

/* A value's key form is the value that stands for it in a key: equal for values that compare equal,
 * and otherwise in their order. NOCASE text is written to `text`, and is cut at its capacity. */
dt_value key_form(enum comparison comparison, const dt_value *value, union key_form_room *room,
                  uint8_t *text, size_t capacity);

/* Room for the key forms of one key's columns and of two bounds. Only the counts need be zero. Text
 * that does not fit lies past the end of any key. */
struct key_forms {
    size_t count, text_size;
    union key_form_room rooms[DT_MAX_INDEX_COLUMNS + 2];
    uint8_t text[3 * (DT_MAX_KEY_SIZE + 1)];
};

/* Replaces the value by its key form. */
void key_forms_convert(struct key_forms *forms, enum comparison comparison, dt_value *value);

/* Replaces a key form by the value that it stands for. False: several values share it. */
bool key_form_revert(enum comparison comparison, const dt_column *column, dt_value *form);

#endif
