/* dt_numeric(): reading text as a number, by SQLite's grammar and in no locale. */
#include <stdio.h>
#include <stdlib.h>

#include "comparison.h"

enum {
    KEPT_DIGITS = 40,           /* far more than decide a double, short of a tie */
    LARGEST_EXPONENT = 1 << 28, /* beyond the length of any text */
};

/* The number is `digits` times ten to the `exponent`. */
struct decimal {
    const char *at, *end;
    bool is_negative, has_digit, is_plain_integer;
    size_t digit_count;
    long exponent;
    char digits[KEPT_DIGITS + 24];
};

static bool take(struct decimal *decimal, char character)
{
    const bool found = decimal->at < decimal->end && *decimal->at == character;
    decimal->at += found;
    return found;
}

static bool is_at_digit(const struct decimal *decimal)
{
    return decimal->at < decimal->end && *decimal->at >= '0' && *decimal->at <= '9';
}

static void skip_spaces(struct decimal *decimal)
{
    while (decimal->at < decimal->end &&
           (*decimal->at == ' ' || (*decimal->at >= '\t' && *decimal->at <= '\r')))
        decimal->at++;
}

static void take_digits(struct decimal *decimal, bool is_fraction)
{
    for (; is_at_digit(decimal); decimal->at++) {
        decimal->has_digit = true;
        decimal->exponent += (decimal->digit_count == KEPT_DIGITS) - is_fraction;
        if (decimal->digit_count < KEPT_DIGITS && (decimal->digit_count > 0 || *decimal->at != '0'))
            decimal->digits[decimal->digit_count++] = *decimal->at;
    }
}

static bool take_exponent(struct decimal *decimal)
{
    const bool is_negative = !take(decimal, '+') && take(decimal, '-');
    const bool has_digit = is_at_digit(decimal);
    long exponent = 0;
    for (; is_at_digit(decimal); decimal->at++)
        exponent = exponent < LARGEST_EXPONENT ? exponent * 10 + (*decimal->at - '0') : exponent;
    decimal->exponent += is_negative ? -exponent : exponent;
    return has_digit;
}

static bool read_decimal(struct decimal *decimal)
{
    skip_spaces(decimal);
    decimal->is_negative = !take(decimal, '+') && take(decimal, '-');
    take_digits(decimal, false);
    const char *end_of_integer = decimal->at;
    if (take(decimal, '.'))
        take_digits(decimal, true);
    if (!decimal->has_digit ||
        ((take(decimal, 'e') || take(decimal, 'E')) && !take_exponent(decimal)))
        return false;
    decimal->is_plain_integer = decimal->at == end_of_integer;
    skip_spaces(decimal);
    return decimal->at == decimal->end;
}

static dt_value value_of(struct decimal *decimal)
{
    enum { INTEGER_DIGITS = 19 };
    if (decimal->is_plain_integer && decimal->digit_count <= INTEGER_DIGITS) {
        uint64_t magnitude = 0;
        for (size_t i = 0; i < decimal->digit_count; i++)
            magnitude = magnitude * 10 + (uint64_t)(decimal->digits[i] - '0');
        if (magnitude <= (uint64_t)INT64_MAX + decimal->is_negative)
            return dt_int((int64_t)(decimal->is_negative ? 0 - magnitude : magnitude));
    }
    /* Without a decimal point, strtod() reads the same in every locale. */
    snprintf(decimal->digits + decimal->digit_count, sizeof decimal->digits - decimal->digit_count,
             "e%ld", decimal->exponent);
    const double real = decimal->digit_count > 0 ? strtod(decimal->digits, NULL) : 0;
    return dt_double(decimal->is_negative ? -real : real);
}

dt_value dt_numeric(dt_value value)
{
    if (value.type == DT_TEXT && value.as.bytes.data && !is_plainly_no_number(value.as.bytes)) {
        struct decimal decimal;
        memset(&decimal, 0, offsetof(struct decimal, digits));
        decimal.at = value.as.bytes.data;
        decimal.end = decimal.at + value.as.bytes.size;
        if (read_decimal(&decimal))
            value = value_of(&decimal);
    }
    const double real = value.type == DT_DOUBLE ? value.as.real : 0.5;
    return real > -0x1p63 && real < 0x1p63 && (double)(int64_t)real == real ? dt_int((int64_t)real)
                                                                            : value;
}
