/* Writing values as SQL that gives them back exactly. */
#include <math.h>

#include "sql/internal.h"

static void append_blob(sqlite3_str *to, dt_bytes bytes)
{
    sqlite3_str_appendall(to, "x'");
    for (const uint8_t *byte = bytes.data; bytes.size-- > 0; byte++) {
        const char digits[] = {"0123456789abcdef"[*byte >> 4], "0123456789abcdef"[*byte & 15]};
        sqlite3_str_append(to, digits, 2);
    }
    sqlite3_str_appendall(to, "'");
}

/* The length of the UTF-8 character, or 0 if it is malformed or a control that a script or a
 * terminal would not keep as it is. */
static size_t plain_character_size(const uint8_t *at, size_t left)
{
    if (*at < 0x80)
        return (*at >= ' ' && *at != 0x7f) || *at == '\n' || *at == '\t';
    const size_t size = *at < 0xc2 || *at > 0xf4 ? 0 : *at < 0xe0 ? 2 : *at < 0xf0 ? 3 : 4;
    for (size_t i = 1; i < size; i++)
        if (i == left || (at[i] & 0xc0) != 0x80)
            return 0;
    return *at == 0xc2 && at[1] < 0xa0 ? 0 : size;
}

static void append_text(sqlite3_str *to, dt_bytes text)
{
    size_t plain = 0;
    for (size_t size;
         plain < text.size &&
         (size = plain_character_size((const uint8_t *)text.data + plain, text.size - plain)) > 0;)
        plain += size;
    if (plain == text.size) {
        sqlite3_str_appendf(to, "'%.*q'", (int)text.size, text.size ? (const char *)text.data : "");
        return;
    }
    sqlite3_str_appendall(to, "(CAST(");
    append_blob(to, text);
    sqlite3_str_appendall(to, " AS TEXT))");
}

/* A decimal of 15 digits, as an integer over a power of ten if it has more than four places. */
static bool append_decimal(sqlite3_str *to, double real)
{
    char text[TEXT_FORM_SIZE];
    sqlite3_snprintf(sizeof text, text, "%!.15g", real);
    const dt_value wanted = dt_numeric(dt_double(real)), again = dt_numeric(dt_text(text));
    const char *point = strchr(text, '.');
    if (!values_are_identical(&again, &wanted) || !point || strchr(text, 'e'))
        return false;
    if (strlen(point + 1) <= 4)
        sqlite3_str_appendall(to, text);
    else
        sqlite3_str_appendf(to, "(%.*s%s/1e%d)", (int)(point - text), text, point + 1,
                            (int)strlen(point + 1));
    return true;
}

/* SQLite may misread a longer decimal by its last bit. But a division is rounded correctly, and
 * scaling by powers of two is exact. */
static void append_real(sqlite3_str *to, double real)
{
    enum { LARGEST_SHIFT = 62 };
    if (isinf(real))
        sqlite3_str_appendall(to, real > 0 ? "9e999" : "-9e999");
    if (isinf(real) || append_decimal(to, real))
        return;
    int exponent;
    const double fraction = frexp(real, &exponent);
    sqlite3_str_appendf(to, "(%lld*1.0", (long long)(fraction * 0x1p53));
    for (int left = exponent > 53 ? exponent - 53 : 53 - exponent; left > 0; left -= LARGEST_SHIFT)
        sqlite3_str_appendf(to, "%c(1<<%d)", exponent > 53 ? '*' : '/',
                            left < LARGEST_SHIFT ? left : LARGEST_SHIFT);
    sqlite3_str_appendall(to, ")");
}

bool literal_append(sqlite3_str *to, const dt_column *column, dt_value value)
{
    char room[TEXT_FORM_SIZE];
    const dt_value stored = value;
    if (!value_to_sql(column, &value, room)) {
        sqlite3_str_appendf(to, stored.type == DT_UINT ? "%llu" : "%lld", stored.as.integer);
        return false;
    }
    if (value.type == DT_INT)
        sqlite3_str_appendf(to, "%lld", (long long)value.as.integer);
    else if (value.type == DT_DOUBLE)
        append_real(to, value.as.real);
    else if (value.type == DT_TEXT)
        append_text(to, value.as.bytes);
    else if (value.type == DT_BYTES)
        append_blob(to, value.as.bytes);
    else
        sqlite3_str_appendall(to, "NULL");
    return true;
}
