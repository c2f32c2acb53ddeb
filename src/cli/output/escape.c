/* Escapes bytes for a terminal, JSON, CSV or a shell, decoding them as UTF-8 where that matters. */
#include "escape.h"

#include <wchar.h>

enum { INVALID = 0x110000 };

struct character {
    uint32_t code; /* or INVALID, for one byte */
    size_t size;
};

static struct character decode(const uint8_t *at, const uint8_t *end)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const struct character invalid = {INVALID, 1};
    if (*at < 0x80)
        return (struct character){*at, 1};
    const size_t size = *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : 2;
    if (*at < 0xc0 || *at > 0xf4 || size > (size_t)(end - at))
        return invalid;
    uint32_t code = *at & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((at[i] & 0xc0) != 0x80)
            return invalid;
        code = code << 6 | (at[i] & 0x3fU);
    }
    if (code < smallest[size] || code >= INVALID || (code >= 0xd800 && code <= 0xdfff))
        return invalid;
    return (struct character){code, size};
}

/* C0, DEL and C1; the line and paragraph separators; and whatever changes the text's direction. */
static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code <= 0x9f) || code == 0x61c || code == 0x200e ||
           code == 0x200f || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x206f);
}

static bool is_one_of(uint32_t code, const char *set)
{
    return code > 0 && code < 0x80 && strchr(set, (int)code);
}

static const char *short_escape(uint32_t code)
{
    return code == '\n' ? "\\n" : code == '\r' ? "\\r" : code == '\t' ? "\\t" : NULL;
}

static size_t width_of(uint32_t code)
{
    const int width = code < 0x80 ? 1 : wcwidth((wchar_t)code);
    return width < 0 ? 1 : (size_t)width;
}

size_t escape_visibly(struct text *to, dt_bytes bytes, const char *special)
{
    const uint8_t *data = bytes.data;
    size_t width = 0;
    for (size_t at = 0; at < bytes.size;) {
        const struct character next = decode(data + at, data + bytes.size);
        const size_t before = to->size;
        if (next.code != INVALID && !is_control(next.code)) {
            const bool is_special = is_one_of(next.code, special);
            if (is_special)
                text_add_string(to, "\\");
            text_add(to, data + at, next.size);
            width += is_special + width_of(next.code);
        } else {
            if (short_escape(next.code))
                text_add_string(to, short_escape(next.code));
            else if (next.size == 1)
                text_printf(to, "\\x%02x", data[at]);
            else
                text_printf(to, "\\u%04x", next.code);
            width += to->size - before;
        }
        at += next.size;
    }
    return width;
}

void escape_line(struct text *to, const char *format, va_list arguments)
{
    struct text raw = {0};
    text_vprintf(&raw, format, arguments);
    escape_visibly(to, text_bytes(&raw), "");
    text_add_string(to, "\n");
    text_free(&raw);
}

void escape_json(struct text *to, dt_bytes bytes)
{
    const uint8_t *data = bytes.data;
    text_add_string(to, "\"");
    for (size_t at = 0; at < bytes.size;) {
        const struct character next = decode(data + at, data + bytes.size);
        if (short_escape(next.code))
            text_add_string(to, short_escape(next.code));
        else if (next.code == INVALID || is_control(next.code))
            text_printf(to, "\\u%04x", next.code == INVALID ? 0xfffd : next.code);
        else if (next.code == '"' || next.code == '\\')
            text_printf(to, "\\%c", data[at]);
        else
            text_add(to, data + at, next.size);
        at += next.size;
    }
    text_add_string(to, "\"");
}

/* Some spreadsheets trim spaces first, and some take the full-width signs too. */
static bool looks_like_formula(dt_bytes bytes)
{
    const uint8_t *data = bytes.data;
    size_t at = 0;
    while (at < bytes.size && data[at] == ' ')
        at++;
    if (at == bytes.size)
        return false;
    const uint32_t code = decode(data + at, data + bytes.size).code;
    const bool is_full_width = code >= 0xff01 && code <= 0xff5e;
    return is_one_of(is_full_width ? code - 0xfee0 : code, "=+-@\t\r\n");
}

void escape_csv(struct text *to, dt_bytes bytes, bool guards_formulas, bool needs_quotes)
{
    const uint8_t *data = bytes.data;
    const bool is_guarded = guards_formulas && looks_like_formula(bytes);
    /* A spreadsheet may also begin a cell after a semicolon or a tab. */
    const char *special = guards_formulas ? ",\"\r\n;\t" : ",\"\r\n";
    bool is_quoted = needs_quotes || bytes.size == 0 || is_guarded;
    for (size_t at = 0; !is_quoted && at < bytes.size; at++)
        is_quoted = is_one_of(data[at], special);
    if (!is_quoted) {
        text_add(to, data, bytes.size);
        return;
    }
    text_add_string(to, is_guarded ? "\"'" : "\"");
    for (size_t at = 0; at < bytes.size; at++)
        text_repeat(to, (char)data[at], data[at] == '"' ? 2 : 1);
    text_add_string(to, "\"");
}

void escape_shell(struct text *to, const char *word)
{
    static const char PLAIN[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+.,/:@";
    if (word[0] != '\0' && word[strspn(word, PLAIN)] == '\0') {
        text_add_string(to, word);
        return;
    }
    text_add_string(to, "'");
    for (const char *at = word; *at; at++) {
        if (*at == '\'')
            text_add_string(to, "'\\''");
        else
            text_add(to, at, 1);
    }
    text_add_string(to, "'");
}
