#include "text_forms.h"

#include <stdio.h>
#include <time.h>

enum { MICROSECONDS = 1000000 };

/* In seconds. An offset can take a time out of the years that can be printed. */
static const int64_t YEAR_0 = -62167219200, YEAR_10000 = 253402300800;

size_t timestamp_print(int64_t microseconds, char text[TEXT_FORM_SIZE])
{
    const int fraction = (int)((microseconds % MICROSECONDS + MICROSECONDS) % MICROSECONDS);
    const time_t seconds = microseconds / MICROSECONDS - (microseconds % MICROSECONDS < 0);
    struct tm civil;
    if (!gmtime_r(&seconds, &civil) || civil.tm_year < -1900 || civil.tm_year > 9999 - 1900)
        return 0;
    int size = snprintf(text, TEXT_FORM_SIZE, "%04d-%02d-%02d %02d:%02d:%02d", civil.tm_year + 1900,
                        civil.tm_mon + 1, civil.tm_mday, civil.tm_hour, civil.tm_min, civil.tm_sec);
    if (fraction)
        size += snprintf(text + size, (size_t)(TEXT_FORM_SIZE - size), ".%06d", fraction);
    return (size_t)size;
}

struct reading {
    const char *at, *end;
};

static bool take(struct reading *reading, char character)
{
    const bool found = reading->at < reading->end && *reading->at == character;
    reading->at += found;
    return found;
}

static bool take_number(struct reading *reading, int digits, int largest, int *number)
{
    *number = 0;
    for (; digits > 0 && reading->at < reading->end && *reading->at >= '0' && *reading->at <= '9';
         digits--)
        *number = *number * 10 + (*reading->at++ - '0');
    return digits == 0 && *number <= largest;
}

/* Digits past the sixth must be zeros, or they would be lost. */
static bool take_fraction(struct reading *reading, int *fraction)
{
    const char *start = reading->at;
    for (int scale = MICROSECONDS / 10, digit; take_number(reading, 1, 9, &digit); scale /= 10) {
        if (scale == 0 && digit != 0)
            return false;
        *fraction += digit * scale;
    }
    return reading->at > start;
}

static bool take_time(struct reading *reading, struct tm *civil, int *fraction, int *offset_minutes)
{
    if (!take_number(reading, 2, 23, &civil->tm_hour) || !take(reading, ':') ||
        !take_number(reading, 2, 59, &civil->tm_min))
        return false;
    if (take(reading, ':') && (!take_number(reading, 2, 59, &civil->tm_sec) ||
                               (take(reading, '.') && !take_fraction(reading, fraction))))
        return false;
    const int sign = take(reading, '+') ? 1 : take(reading, '-') ? -1 : 0;
    if (sign == 0) {
        take(reading, 'Z');
        return true;
    }
    int hours, minutes = 0;
    if (!take_number(reading, 2, 23, &hours) ||
        ((take(reading, ':') || reading->at < reading->end) &&
         !take_number(reading, 2, 59, &minutes)))
        return false;
    *offset_minutes = sign * (hours * 60 + minutes);
    return true;
}

bool timestamp_parse(dt_bytes text, int64_t *microseconds)
{
    if (text.size == 0)
        return false;
    struct reading reading = {text.data, (const char *)text.data + text.size};
    struct tm civil = {0};
    int year, month, fraction = 0, offset_minutes = 0;
    if (!take_number(&reading, 4, 9999, &year) || !take(&reading, '-') ||
        !take_number(&reading, 2, 12, &month) || !take(&reading, '-') ||
        !take_number(&reading, 2, 31, &civil.tm_mday))
        return false;
    if ((take(&reading, ' ') || take(&reading, 'T')) &&
        !take_time(&reading, &civil, &fraction, &offset_minutes))
        return false;
    civil.tm_year = year - 1900;
    civil.tm_mon = month - 1;
    *microseconds = ((int64_t)timegm(&civil) - offset_minutes * 60) * MICROSECONDS + fraction;
    if (*microseconds < YEAR_0 * MICROSECONDS || *microseconds >= YEAR_10000 * MICROSECONDS)
        return false;
    /* timegm() has moved a day that does not exist into another month. */
    return reading.at == reading.end && civil.tm_mon == month - 1 && month > 0;
}

static bool hyphen_precedes(size_t byte)
{
    return byte == 4 || byte == 6 || byte == 8 || byte == 10;
}

size_t uuid_print(const uint8_t uuid[16], char text[TEXT_FORM_SIZE])
{
    size_t size = 0;
    for (size_t i = 0; i < 16; i++) {
        if (hyphen_precedes(i))
            text[size++] = '-';
        text[size++] = "0123456789abcdef"[uuid[i] >> 4];
        text[size++] = "0123456789abcdef"[uuid[i] & 15];
    }
    text[size] = '\0';
    return size;
}

static int hex_value(char digit)
{
    const int lower = digit | 0x20;
    return digit >= '0' && digit <= '9'   ? digit - '0'
           : lower >= 'a' && lower <= 'f' ? lower - 'a' + 10
                                          : -1;
}

bool uuid_parse(dt_bytes text, uint8_t uuid[16])
{
    const char *at = text.data;
    if (text.size != 32 && text.size != 36)
        return false;
    for (size_t i = 0; i < 16; i++, at += 2) {
        if (text.size == 36 && hyphen_precedes(i) && *at++ != '-')
            return false;
        if (hex_value(at[0]) < 0 || hex_value(at[1]) < 0)
            return false;
        uuid[i] = (uint8_t)(hex_value(at[0]) << 4 | hex_value(at[1]));
    }
    return true;
}
