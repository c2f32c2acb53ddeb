/* Parses decimal numbers, and tests whether an integer or a double holds one without loss. */
#include "number.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "cli/output/output.h"

enum { EXACT_POWERS = 22, EXPONENT_CAP = 100000, FRACTION_BITS = DBL_MANT_DIG - 1 };

/* A double gives back every number of up to fifteen digits. */
static const uint64_t ALWAYS_KEPT = 1000000000000000;

static const double POWERS[EXACT_POWERS + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

static bool is_digit(const char *at, const char *end)
{
    return at < end && *at >= '0' && *at <= '9';
}

static inline size_t take_digits(const char **at, const char *end, struct number *number)
{
    const char *const start = *at, *next = start;
    uint64_t digits = number->digits;
    for (; is_digit(next, end); next++) {
        const unsigned digit = (unsigned)(*next - '0');
        if (digits < UINT64_MAX / 10 || (digits == UINT64_MAX / 10 && digit <= UINT64_MAX % 10))
            digits = digits * 10 + digit;
        else
            number->is_long = true;
    }
    number->digits = digits;
    *at = next;
    return (size_t)(next - start);
}

/* `at` is just past the E. Codes such as 12E3 are told from numbers by their spelling. */
static bool take_exponent(const char *at, const char *end, struct number *number)
{
    const bool is_signed = at < end && (*at == '+' || *at == '-');
    const bool is_negative = is_signed && *at == '-';
    at += is_signed;
    if (at == end)
        return false;
    int exponent = 0;
    for (; is_digit(at, end); at++)
        exponent = exponent < EXPONENT_CAP ? exponent * 10 + (*at - '0') : exponent;
    number->power += is_negative ? -exponent : exponent;
    number->has_exponent = true;
    number->is_plain &= number->whole == 1 && (is_signed || number->mark);
    number->may_be_code = number->whole > 1 && !is_signed && !number->mark;
    return at == end;
}

bool number_scan(dt_bytes cell, struct number *number)
{
    if (cell.size == 0)
        return false;
    const char *at = cell.data, *const end = at + cell.size;
    *number = (struct number){.text = cell, .is_negative = *at == '-', .has_plus = *at == '+'};
    at += number->has_plus || number->is_negative;
    const bool begins_with_zero = at < end && *at == '0';
    const size_t whole = number->whole = take_digits(&at, end, number);
    number->has_leading_zero = begins_with_zero && whole > 1;
    if (at < end && (*at == '.' || *at == ',')) {
        number->mark = *at++;
        number->decimals = take_digits(&at, end, number);
        number->is_long |= number->decimals > EXPONENT_CAP;
        number->power = number->is_long ? 0 : -(int)number->decimals;
        number->may_be_grouping =
            number->decimals == 3 && whole >= 1 && whole <= 3 && !begins_with_zero && at == end;
    }
    number->is_plain = !number->has_plus && whole > 0 && !number->has_leading_zero &&
                       !(number->mark && number->decimals == 0) &&
                       !(number->is_negative && number->digits == 0);
    if (whole + number->decimals == 0)
        return false;
    return at == end || ((*at == 'e' || *at == 'E') && take_exponent(at + 1, end, number));
}

bool number_as_integer(const struct number *number, int64_t *integer)
{
    if (number->mark || number->has_exponent || number->is_long ||
        number->digits > (uint64_t)INT64_MAX + number->is_negative)
        return false;
    *integer = (int64_t)(number->is_negative ? 0 - number->digits : number->digits);
    return true;
}

static bool is_short(const struct number *number)
{
    return !number->is_long && number->digits < ALWAYS_KEPT && abs(number->power) <= EXACT_POWERS;
}

/* Rounds digits / 10^decimals in exact integers, several times faster than strtod() and snprintf().
 * The double's last place is worth `scale` there, and the last digit `unit`. False for what it
 * leaves to those: ties, extreme sizes, and results next to a power of two. */
static bool divide_exactly(uint64_t digits, int decimals, double *real, bool *is_kept)
{
    __extension__ typedef __int128 wide;
    const uint64_t hidden_bit = UINT64_C(1) << FRACTION_BITS, margin = 8;
    const double estimate = (double)digits / POWERS[decimals];
    uint64_t bits;
    memcpy(&bits, &estimate, sizeof bits);
    const uint64_t fraction = bits % hidden_bit;
    const int shift = DBL_MAX_EXP - 1 + FRACTION_BITS - (int)(bits >> FRACTION_BITS);
    if (shift < 0 || fraction < margin || fraction > hidden_bit - margin)
        return false;
    const wide scale = (wide)POWERS[decimals], unit = (wide)1 << shift;
    wide error = (hidden_bit + fraction) * scale - digits * unit;
    for (; 2 * error > scale; bits--)
        error -= scale;
    for (; 2 * error < -scale; bits++)
        error += scale;
    const wide twice_off = 2 * (error < 0 ? -error : error);
    memcpy(real, &bits, sizeof bits);
    *is_kept = twice_off <= unit;
    return twice_off != scale;
}

static bool convert_slowly(const struct number *number, double *real)
{
    struct text text = {0};
    text_add(&text, number->text.data, number->text.size);
    if (number->mark)
        *strchr(text.data, number->mark) = '.';
    *real = strtod(text.data, NULL);
    text_free(&text);
    if (number->is_long || !isnormal(*real))
        return number->digits == 0;
    uint64_t digits = number->digits;
    int power = number->power, precision = 0;
    for (; digits % 10 == 0; digits /= 10)
        power++;
    for (uint64_t rest = digits; rest >= 10; rest /= 10)
        precision++;
    char printed[40];
    const int size = snprintf(printed, sizeof printed, "%.*e", precision, *real);
    struct number again;
    return number_scan((dt_bytes){printed, (size_t)size}, &again) && again.digits == digits &&
           again.power == power;
}

bool number_as_real(const struct number *number, double *real)
{
    bool is_kept = true;
    if (is_short(number))
        *real = number->power < 0 ? (double)number->digits / POWERS[-number->power]
                                  : (double)number->digits * POWERS[number->power];
    else if (number->is_long || number->power > 0 || number->power < -EXACT_POWERS ||
             !divide_exactly(number->digits, -number->power, real, &is_kept) ||
             (!is_kept && number->digits % 10 == 0))
        return convert_slowly(number, real);
    *real = number->is_negative ? -*real : *real;
    return is_kept;
}

bool number_fits_real(const struct number *number)
{
    double real;
    return is_short(number) || number_as_real(number, &real);
}
