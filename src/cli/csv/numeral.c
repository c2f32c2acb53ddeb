/* A numeral is rewritten in two steps: in ASCII, and then without all that number.c does not take.
 */
#include "numeral.h"

#include <ctype.h>
#include <strings.h>

#include "cli/command/command.h"

const char PERCENT[] = "%";

/* Codes that are also common words, such as ALL and TOP, are left out. */
static const char *const UNITS[] = {
    PERCENT, "$",   "€",   "£",   "¥",   "￥",  "＄",  "₹",   "₩",   "₽", "₺",   "₪",
    "₫",     "₴",   "₦",   "₱",   "฿",   "₿", "円",  "元",  "원",  "R$",  "US$", "A$",
    "AU$",   "C$",  "CA$", "HK$", "NZ$", "MX$", "NT$", "S$",  "kr",  "kr.", "zł",  "Kč",
    "Ft",    "Fr.", "lei", "Rs",  "Rs.", "Rp",  "AED", "ARS", "AUD", "BDT", "BGN", "BRL",
    "BTC",   "CAD", "CHF", "CLP", "CNY", "COP", "CZK", "DKK", "EGP", "EUR", "GBP", "HKD",
    "HUF",   "IDR", "ILS", "INR", "ISK", "JPY", "KES", "KRW", "KWD", "KZT", "MAD", "MXN",
    "MYR",   "NGN", "NOK", "NZD", "PEN", "PHP", "PKR", "PLN", "QAR", "RMB", "RON", "RSD",
    "RUB",   "SAR", "SEK", "SGD", "THB", "TRY", "TWD", "UAH", "USD", "VND", "ZAR"};

/* A part of the cell in ASCII. */
struct span {
    char *start, *end;
};

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/* What the character at `at` stands for, or zero. Sets `size` unless it gives zero. */
static uint8_t ascii_for(const uint8_t *at, size_t left, size_t *size)
{
    static const struct {
        char wide[4], ascii;
    } CHARACTERS[] = {{"\u00a0", ' '}, {"\u202f", ' '},  {"\u2009", ' '},  {"\u2007", ' '},
                      {"\u3000", ' '}, {"\u2019", '\''}, {"\u02bc", '\''}, {"\u2212", '-'},
                      {"\u2013", '-'}, {"\u2012", '-'},  {"\u2010", '-'},  {"\u2011", '-'}};
    /* The full-width forms from U+FF05 to U+FF19 are % to 9 in ASCII's order. */
    if (left >= 3 && at[0] == 0xef && at[1] == 0xbc && at[2] >= 0x85 && at[2] <= 0x99) {
        *size = 3;
        return (uint8_t)(at[2] - 0x85 + '%');
    }
    for (size_t i = 0; i < COUNT_OF(CHARACTERS); i++) {
        const size_t wide_size = strlen(CHARACTERS[i].wide);
        if (left >= wide_size && memcmp(at, CHARACTERS[i].wide, wide_size) == 0) {
            *size = wide_size;
            return (uint8_t)CHARACTERS[i].ascii;
        }
    }
    return '\0';
}

static struct span copy_in_ascii(dt_bytes cell, struct numeral *numeral)
{
    const uint8_t *bytes = cell.data;
    struct span span = {numeral->plain + 1, numeral->plain + 1}; /* after room for a sign */
    for (size_t i = 0, size; i < cell.size; i += size) {
        size = 1;
        const int ascii = bytes[i] < 0xc2 ? 0 : ascii_for(bytes + i, cell.size - i, &size);
        *span.end++ = (char)(ascii ? ascii : bytes[i]);
        numeral->forms |= ascii && ascii != ' ' && ascii != '\'' ? FORM_UNICODE : 0;
    }
    return span;
}

/* ---- What stands around the digits ---- */

struct affixes {
    char sign;
    bool has_parenthesis;
};

static const char *unit_named(const char *start, size_t size)
{
    for (size_t i = 0; i < COUNT_OF(UNITS); i++)
        if (UNITS[i][0] == *start && strlen(UNITS[i]) == size && memcmp(UNITS[i], start, size) == 0)
            return UNITS[i];
    return NULL;
}

static bool is_punctuation(char character)
{
    return character == ' ' || character == '+' || character == '-' || character == '(' ||
           character == ')';
}

/* Takes signs, parentheses and a unit, in any order. */
static bool take_affix(struct span affix, bool is_suffix, struct affixes *affixes,
                       struct numeral *numeral)
{
    enum { LONGEST_UNIT = 4 };
    for (const char *at = affix.start; at < affix.end;) {
        const char *const start = at++;
        if (!is_punctuation(*start)) {
            while (at < affix.end && !is_punctuation(*at))
                at++;
            if (numeral->unit || at - start > LONGEST_UNIT ||
                !(numeral->unit = unit_named(start, (size_t)(at - start))) ||
                (numeral->unit == PERCENT && !is_suffix))
                return false;
            numeral->forms |= FORM_UNIT;
        } else if (*start == ')') {
            if (!is_suffix || !affixes->has_parenthesis)
                return false;
            affixes->has_parenthesis = false;
        } else if (*start != ' ') {
            if (affixes->sign || (is_suffix && *start != '-'))
                return false;
            affixes->sign = *start == '+' ? '+' : '-';
            affixes->has_parenthesis = *start == '(';
            numeral->forms |= is_suffix || *start == '(' ? FORM_ACCOUNTING : 0;
        }
    }
    return true;
}

/* Narrows the span to the digits and what lies between them. */
static bool take_affixes(struct span *span, char mark, char *sign, struct numeral *numeral)
{
    struct span digits = *span;
    while (digits.start < digits.end && !is_digit(*digits.start))
        digits.start++;
    while (digits.start < digits.end && !is_digit(digits.end[-1]))
        digits.end--;
    if (digits.start == digits.end)
        return false;
    /* The point of Rs.5 is the currency's. */
    if (digits.start > span->start && digits.start[-1] == mark &&
        !(digits.start - 1 > span->start && isalpha((unsigned char)digits.start[-2])))
        digits.start--;
    struct affixes affixes = {0};
    if (!take_affix((struct span){span->start, digits.start}, false, &affixes, numeral) ||
        !take_affix((struct span){digits.end, span->end}, true, &affixes, numeral))
        return false;
    *span = digits;
    *sign = affixes.sign;
    return !affixes.has_parenthesis;
}

/* ---- The digits ---- */

static unsigned form_of_separator(char separator)
{
    return separator == ','    ? FORM_COMMAS
           : separator == '.'  ? FORM_POINTS
           : separator == ' '  ? FORM_SPACES
           : separator == '\'' ? FORM_APOSTROPHES
                               : 0;
}

static size_t count_digits(const char *at, const char *end)
{
    size_t count = 0;
    while (at + count < end && is_digit(at[count]))
        count++;
    return count;
}

/* Groups have three digits. In India, all but the last have two. */
static bool remove_separators(struct span *span, struct notation notation, struct numeral *numeral)
{
    const size_t first = count_digits(span->start, span->end);
    char *to = span->start + first;
    const char *at = to, separator = (char)(at < span->end ? *at : notation.mark);
    const unsigned form = separator == notation.mark ? 0 : form_of_separator(separator);
    if (!form)
        return true;
    if (!(form & notation.separators) || first == 0 || first > 3 || *span->start == '0')
        return false;
    size_t size = 0, pairs = 0, triples = 0;
    for (; at < span->end && *at == separator; at += size + 1, to += size) {
        size = count_digits(at + 1, span->end);
        if (size != 3 && (size != 2 || separator != ',' || first == 3))
            return false;
        ++*(size == 2 ? &pairs : &triples);
        memmove(to, at + 1, size);
    }
    if (size != 3 || (pairs > 0 && triples > 1) || (at < span->end && *at != notation.mark))
        return false;
    memmove(to, at, (size_t)(span->end - at));
    span->end -= at - to;
    numeral->forms |= form;
    return true;
}

static bool scan(dt_bytes text, char mark, struct number *number)
{
    return number_scan(text, number) && (!number->mark || number->mark == mark);
}

static bool read_infinity(struct span span, struct numeral *numeral)
{
    const bool is_negative = *span.start == '-';
    span.start += is_negative || *span.start == '+';
    const size_t size = (size_t)(span.end - span.start);
    if ((size != 3 && size != 8) || strncasecmp(span.start, "infinity", size) != 0)
        return false;
    numeral->number = (struct number){.is_negative = is_negative};
    numeral->forms |= FORM_INFINITE;
    return true;
}

static bool read_slowly(dt_bytes cell, struct notation notation, struct numeral *numeral)
{
    if (cell.size == 0 || cell.size >= sizeof numeral->plain)
        return false;
    struct span span = copy_in_ascii(cell, numeral);
    if (read_infinity(span, numeral))
        return true;
    char sign;
    if (!take_affixes(&span, notation.mark, &sign, numeral) ||
        !remove_separators(&span, notation, numeral))
        return false;
    if (sign)
        *--span.start = sign;
    return scan((dt_bytes){span.start, (size_t)(span.end - span.start)}, notation.mark,
                &numeral->number);
}

/* As databases print a DECIMAL with many places. */
static void drop_long_padding(struct number *number)
{
    dt_bytes text = number->text;
    const char *end = (const char *)text.data + text.size;
    for (size_t left = number->decimals; left > 1 && *--end == '0'; left--)
        text.size--;
    number_scan(text, number);
}

bool numeral_read(dt_bytes cell, struct notation notation, struct numeral *numeral)
{
    numeral->forms = 0;
    numeral->unit = NULL;
    if (!scan(cell, notation.mark, &numeral->number) && !read_slowly(cell, notation, numeral))
        return false;
    if (numeral->number.is_long && !numeral->number.has_exponent)
        drop_long_padding(&numeral->number);
    return true;
}

bool numeral_read_any(dt_bytes cell, struct numeral *numeral)
{
    return numeral_read(cell, (struct notation){'.', FORM_SEPARATORS}, numeral) ||
           numeral_read(cell, (struct notation){',', FORM_SEPARATORS}, numeral);
}

bool is_missing_marker(dt_bytes cell)
{
    static const char *const WORDS[] = {
        "NA",    "N/A",    "N.A.",   "N.A",     "#N/A",    "#NA",     "<NA>",   "NaN",
        "-NaN",  "null",   "(null)", "<null>",  "nil",     "None",    "\\N",    "N/D",
        "n.d.",  "ND",     "k.A.",   "missing", "#DIV/0!", "#VALUE!", "#REF!",  "#NAME?",
        "#NUM!", "#NULL!", "#NV",    "#WERT!",  "\u2013",  "\u2014",  "\u2212", "\u2026"};
    const char *text = cell.data;
    size_t run = 0;
    while (run < cell.size && text[run] == text[0])
        run++;
    if (run == cell.size)
        return run > 0 && text[0] != '\0' && strchr("-*.?#_:", text[0]);
    for (size_t i = 0; i < COUNT_OF(WORDS); i++)
        if ((WORDS[i][0] | ' ') == (text[0] | ' ') && strlen(WORDS[i]) == cell.size &&
            strncasecmp(WORDS[i], text, cell.size) == 0)
            return true;
    return false;
}
