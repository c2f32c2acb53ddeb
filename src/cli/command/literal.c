/* Parses the lists that users type, and converts their items to values or to index columns. */
#include "literal.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>
#include <time.h>

static const char DIGITS[] = "0123456789";

/* ---- Syntax ---- */

static bool read_hex(const char **at, size_t digits, uint32_t *number)
{
    *number = 0;
    for (; digits > 0; digits--, ++*at) {
        const int digit = tolower((unsigned char)**at);
        if (!isxdigit(digit))
            return false;
        *number = *number << 4 | (uint32_t)(isdigit(digit) ? digit - '0' : digit - 'a' + 10);
    }
    return true;
}

static void add_utf8(struct text *to, uint32_t code)
{
    static const uint32_t LEADS[] = {0, 0xc0, 0xe0};
    unsigned rest = code < 0x80 ? 0 : code < 0x800 ? 1 : 2;
    text_repeat(to, (char)(LEADS[rest] | code >> 6 * rest), 1);
    while (rest-- > 0)
        text_repeat(to, (char)(0x80 | (code >> 6 * rest & 0x3f)), 1);
}

/* `at` is after the backslash. */
static bool read_escape(const char **at, struct text *to)
{
    const char letter = **at;
    if (letter == '\0' || !strchr("xunrt\\\"(", letter))
        return false;
    ++*at;
    uint32_t code = letter == 'n'   ? '\n'
                    : letter == 'r' ? '\r'
                    : letter == 't' ? '\t'
                                    : (uint8_t)letter;
    if ((letter == 'x' && !read_hex(at, 2, &code)) || (letter == 'u' && !read_hex(at, 4, &code)))
        return false;
    if (letter == 'u')
        add_utf8(to, code);
    else
        text_repeat(to, (char)code, 1);
    return true;
}

static bool unescape_until(const char **at, char end, struct text *to)
{
    text_add_string(to, "");
    while (**at != end && **at != '\0') {
        const char next = *(*at)++;
        if (next != '\\')
            text_repeat(to, next, 1);
        else if (!read_escape(at, to))
            return false;
    }
    return true;
}

bool literal_unescape(const char *source, struct text *to)
{
    return unescape_until(&source, '\0', to);
}

static size_t trimmed_size(const char *start, size_t size)
{
    while (size > 0 && start[size - 1] == ' ')
        size--;
    return size;
}

/* Takes "asc" or "desc" off the end of the words, and returns the size of the rest. */
static size_t cut_direction(const char *words, size_t size, struct literal *item)
{
    size = trimmed_size(words, size);
    const char *space = memrchr(words, ' ', size), *last = space ? space + 1 : words;
    const size_t last_size = (size_t)(words + size - last);
    if (!space && item->kind == LITERAL_WORD)
        return size;
    item->descending = last_size == 4 && strncasecmp(last, "desc", 4) == 0;
    if (item->descending || (last_size == 3 && strncasecmp(last, "asc", 3) == 0))
        return trimmed_size(words, size - last_size);
    return size;
}

static const char *read_items(const char **at, struct literal *list, unsigned depth);

static const char *read_item(const char **at, struct literal *item, unsigned depth)
{
    *at += strspn(*at, " ");
    if (**at == '"') {
        item->kind = LITERAL_QUOTED;
        ++*at;
        if (!unescape_until(at, '"', &item->text))
            return "an escape is malformed";
        if (*(*at)++ != '"')
            return "a quote is not closed";
    } else if (**at == '(') {
        item->kind = LITERAL_LIST;
        *at += 1 + strspn(*at + 1, " ");
        const char *problem = **at == ')' ? NULL : read_items(at, item, depth + 1);
        if (problem)
            return problem;
        if (*(*at)++ != ')')
            return "a parenthesis is not closed";
    }
    const char *words = *at;
    *at += strcspn(words, depth > 0 ? ",)" : ",");
    const size_t size = cut_direction(words, (size_t)(*at - words), item);
    if (item->kind != LITERAL_WORD)
        return size > 0 ? "a comma is missing" : NULL;
    text_add(&item->text, words, size);
    return size > 0 ? NULL : "an item is missing";
}

static const char *read_items(const char **at, struct literal *list, unsigned depth)
{
    if (depth > DT_MAX_KEY_DEPTH + 1)
        return "it is nested too deeply";
    for (list->kind = LITERAL_LIST;; ++*at) {
        if (list->count == DT_MAX_KEY_SIZE)
            return "it has too many items";
        const size_t count = ++list->count;
        list->items = require_memory(realloc(list->items, count * sizeof *list->items));
        list->values = require_memory(realloc(list->values, count * sizeof *list->values));
        list->items[count - 1] = (struct literal){0};
        const char *problem = read_item(at, &list->items[count - 1], depth);
        if (problem || **at != ',')
            return problem;
    }
}

const char *literal_parse(const char *source, struct literal *list)
{
    return read_items(&source, list, 0);
}

void literal_free(struct literal *literal)
{
    for (size_t i = 0; i < literal->count; i++)
        literal_free(&literal->items[i]);
    free(literal->items);
    free(literal->values);
    text_free(&literal->text);
}

const char *literal_columns(const struct literal *list,
                            dt_index_column columns[DT_MAX_INDEX_COLUMNS])
{
    if (list->count > DT_MAX_INDEX_COLUMNS)
        return "an index cannot have that many";
    for (size_t i = 0; i < list->count; i++) {
        const struct literal *item = &list->items[i];
        if (item->kind == LITERAL_LIST || strlen(item->text.data) != item->text.size)
            return "each must be a name";
        columns[i] = (dt_index_column){item->text.data, item->descending};
    }
    return NULL;
}

/* ---- Values ---- */

bool parse_unsigned(const char *word, uint64_t *number)
{
    errno = 0;
    *number = strtoull(word, NULL, 10);
    return word[0] != '\0' && word[strspn(word, DIGITS)] == '\0' && errno == 0;
}

static bool read_integer(const char *word, dt_value *value)
{
    const bool is_negative = word[0] == '-';
    uint64_t magnitude;
    if (!parse_unsigned(word + is_negative, &magnitude) ||
        (is_negative && magnitude > (uint64_t)INT64_MAX + 1))
        return false;
    *value = is_negative ? dt_int((int64_t)-magnitude) : dt_uint(magnitude);
    return true;
}

static bool read_real(const char *word, const char *suffix, dt_value *value)
{
    char *end;
    *value = suffix[0] == 'f' ? dt_float(strtof(word, &end)) : dt_double(strtod(word, &end));
    return end != word && strcmp(end, suffix) == 0;
}

static bool read_boolean(const char *word, dt_value *value)
{
    *value = dt_bool(strcasecmp(word, "true") == 0);
    return value->as.boolean || strcasecmp(word, "false") == 0;
}

static bool read_uuid(const char *word, dt_value *value)
{
    uint8_t bytes[16];
    for (size_t i = 0; i < sizeof bytes; i++) {
        uint32_t byte;
        if ((i >= 4 && i <= 10 && i % 2 == 0 && *word++ != '-') || !read_hex(&word, 2, &byte))
            return false;
        bytes[i] = (uint8_t)byte;
    }
    *value = dt_uuid(bytes);
    return *word == '\0';
}

/* The bytes are kept after the word and its terminator. */
static bool read_blob(struct text *word, dt_value *value)
{
    if (strncmp(word->data, "x'", 2) != 0)
        return false;
    const size_t digits = strspn(word->data + 2, "0123456789abcdefABCDEF"), size = word->size;
    if (digits % 2 != 0 || strcmp(word->data + 2 + digits, "'") != 0)
        return false;
    text_repeat(word, '\0', 1 + digits / 2);
    word->size = size;
    const char *at = word->data + 2;
    char *bytes = word->data + size + 1;
    uint32_t byte;
    for (size_t i = 0; read_hex(&at, 2, &byte); i++)
        bytes[i] = (char)byte;
    *value = dt_blob(bytes, digits / 2);
    return true;
}

/* 2024-05-17, or 2024-05-17T08:30:00.25Z, whose fraction and Z may be left out. */
static bool read_timestamp(const char *word, dt_value *value)
{
    struct tm date = {0};
    const char *at = strptime(word, "%Y-%m-%d", &date);
    if (at && (*at == 'T' || *at == ' '))
        at = strptime(at + 1, "%H:%M:%S", &date);
    if (!at)
        return false;
    int64_t fraction = 0;
    if (*at == '.')
        for (int64_t unit = 100000; isdigit((unsigned char)*++at) && unit > 0; unit /= 10)
            fraction += (*at - '0') * unit;
    const int day = date.tm_mday;
    *value = dt_int((int64_t)timegm(&date) * 1000000 + fraction);
    return date.tm_mday == day && (*at == '\0' || strcmp(at, "Z") == 0);
}

static bool is_null(const struct literal *literal)
{
    return literal->kind == LITERAL_WORD && strcasecmp(literal->text.data, "null") == 0;
}

static dt_value guess_value(struct literal *literal)
{
    if (literal->kind == LITERAL_LIST) {
        for (size_t i = 0; i < literal->count; i++)
            literal->values[i] = literal_value(&literal->items[i]);
        return dt_tuple(literal->values, literal->count);
    }
    const char *word = literal->text.data;
    dt_value value = dt_null();
    if (literal->kind == LITERAL_WORD &&
        (is_null(literal) || read_boolean(word, &value) || read_integer(word, &value) ||
         read_real(word, "", &value) || read_real(word, "f", &value) || read_uuid(word, &value) ||
         read_blob(&literal->text, &value)))
        return value;
    return dt_text_sized(literal->text.data, literal->text.size);
}

dt_value literal_value(struct literal *literal)
{
    const dt_value value = guess_value(literal);
    return literal->descending ? dt_descending(value) : value;
}

bool literal_value_as(struct literal *literal, dt_column_type type, dt_value *value)
{
    const char *word = literal->text.data;
    *value = dt_null();
    if (literal->kind == LITERAL_LIST || is_null(literal))
        return literal->kind != LITERAL_LIST;
    switch (type) {
    case DT_COLUMN_INTEGER:
    case DT_COLUMN_UNSIGNED:
        return read_integer(word, value);
    case DT_COLUMN_REAL:
        if (!read_real(word, "", value))
            return false;
        value->as.real += 0.0; /* a table has no -0.0 */
        return !isnan(value->as.real);
    case DT_COLUMN_BOOLEAN:
        return read_boolean(word, value);
    case DT_COLUMN_TIMESTAMP:
        return read_integer(word, value) || read_timestamp(word, value);
    case DT_COLUMN_TEXT:
        *value = dt_text_sized(word, literal->text.size);
        return true;
    case DT_COLUMN_BLOB:
        return read_blob(&literal->text, value);
    case DT_COLUMN_UUID:
        return read_uuid(word, value);
    case DT_COLUMN_ANY:
        if (literal->kind != LITERAL_WORD || !read_blob(&literal->text, value))
            *value = dt_text_sized(word, literal->text.size);
        *value = literal->kind == LITERAL_WORD ? dt_numeric(*value) : *value;
        return true;
    }
    return false;
}
