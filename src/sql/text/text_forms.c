#include "text_forms.h"

#include <time.h>

enum { MICROSECONDS = 1000000 };

/* Years 0 and 10000. An offset can take a time out of the years that can be printed. */
static const int64_t FIRST_TIMESTAMP = -62167219200 * MICROSECONDS;
static const int64_t END_OF_TIMESTAMPS = 253402300800 * MICROSECONDS;

static char *put_digits(char *to, int64_t number, int digits, char after)
{
    for (int i = digits; i-- > 0; number /= 10)
        to[i] = (char)('0' + number % 10);
    to[digits] = after;
    return to + digits + 1;
}

/* The calendar repeats every 400 years. Its years are counted from March here, so that a leap day
 * is the last of its year, and from 400 years before year 0, so that nothing is negative. */
static char *put_date(char *to, int64_t days_since_year_0)
{
    enum { CYCLE_DAYS = 146097, DAYS_BEFORE_MARCH = 60 };
    const int64_t days = days_since_year_0 + CYCLE_DAYS - DAYS_BEFORE_MARCH;
    const int64_t century = (4 * days + 3) / CYCLE_DAYS;
    const int64_t day_of_century = days - century * CYCLE_DAYS / 4;
    const int64_t year = (4 * day_of_century + 3) / 1461;
    const int64_t day_of_year = day_of_century - year * 1461 / 4;
    const int64_t month = (5 * day_of_year + 2) / 153;
    to = put_digits(to, 100 * century + year - 400 + (month >= 10), 4, '-');
    to = put_digits(to, (month + 2) % 12 + 1, 2, '-');
    return put_digits(to, day_of_year - (153 * month + 2) / 5 + 1, 2, ' ');
}

size_t timestamp_print(int64_t microseconds, char text[TEXT_FORM_SIZE])
{
    enum { DAY = 86400 };
    if (microseconds < FIRST_TIMESTAMP || microseconds >= END_OF_TIMESTAMPS)
        return 0;
    const int64_t seconds = (microseconds - FIRST_TIMESTAMP) / MICROSECONDS;
    const int64_t fraction = (microseconds - FIRST_TIMESTAMP) % MICROSECONDS;
    char *to = put_date(text, seconds / DAY);
    to = put_digits(to, seconds % DAY / 3600, 2, ':');
    to = put_digits(to, seconds / 60 % 60, 2, ':');
    to = put_digits(to, seconds % 60, 2, fraction ? '.' : '\0');
    return (size_t)((fraction ? put_digits(to, fraction, 6, '\0') : to) - text) - 1;
}

struct reading {
    const char *at, *end;
    dt_bytes excess; /* the digits of a fraction past the sixth, less the zeros at their end */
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

static bool take_fraction(struct reading *reading, int *fraction)
{
    const char *start = reading->at;
    for (int scale = MICROSECONDS / 10, digit; take_number(reading, 1, 9, &digit); scale /= 10) {
        if (scale == 0 && digit != 0)
            reading->excess = (dt_bytes){start + 6, (size_t)(reading->at - start) - 6};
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
    const bool has_space = take(reading, ' ');
    const int sign = take(reading, '+') ? 1 : take(reading, '-') ? -1 : 0;
    if (sign == 0)
        return take(reading, 'Z') || take(reading, 'z') || !has_space;
    int hours, minutes = 0;
    if (!take_number(reading, 2, 23, &hours) ||
        ((take(reading, ':') || reading->at < reading->end) &&
         !take_number(reading, 2, 59, &minutes)))
        return false;
    *offset_minutes = sign * (hours * 60 + minutes);
    return true;
}

static bool read_timestamp(dt_bytes text, int64_t *microseconds, dt_bytes *excess)
{
    if (text.size == 0)
        return false;
    struct reading reading = {.at = text.data, .end = (const char *)text.data + text.size};
    struct tm civil = {0};
    int year, month, fraction = 0, offset_minutes = 0;
    if (!take_number(&reading, 4, 9999, &year) || !take(&reading, '-') ||
        !take_number(&reading, 2, 12, &month) || !take(&reading, '-') ||
        !take_number(&reading, 2, 31, &civil.tm_mday))
        return false;
    if ((take(&reading, ' ') || take(&reading, 'T') || take(&reading, 't')) &&
        !take_time(&reading, &civil, &fraction, &offset_minutes))
        return false;
    civil.tm_year = year - 1900;
    civil.tm_mon = month - 1;
    *microseconds = ((int64_t)timegm(&civil) - offset_minutes * 60) * MICROSECONDS + fraction;
    if (*microseconds < FIRST_TIMESTAMP || *microseconds >= END_OF_TIMESTAMPS)
        return false;
    *excess = reading.excess;
    /* timegm() has moved a day that does not exist into another month. */
    return reading.at == reading.end && civil.tm_mon == month - 1 && month > 0;
}

bool timestamp_parse(dt_bytes text, int64_t *microseconds)
{
    dt_bytes excess;
    return read_timestamp(text, microseconds, &excess) && excess.size == 0;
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

int text_compare(dt_bytes a, dt_bytes b)
{
    const size_t shared = a.size < b.size ? a.size : b.size;
    const int order = shared > 0 ? memcmp(a.data, b.data, shared) : 0;
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

/* Text of this shape is either printed already, or no timestamp at all. */
static bool looks_printed(dt_bytes text)
{
    const char *at = text.data;
    return text.size == strlen("2024-02-29 13:05:00") && at[10] == ' ' && at[16] == ':';
}

dt_bytes timestamp_normalize(dt_bytes text, char room[TEXT_FORM_SIZE])
{
    int64_t microseconds;
    dt_bytes excess;
    if (looks_printed(text) || !read_timestamp(text, &microseconds, &excess))
        return text;
    size_t size = timestamp_print(microseconds, room);
    if (excess.size > 0 && microseconds % MICROSECONDS == 0)
        size = (size_t)(stpcpy(room + size, ".000000") - room);
    for (size_t i = 0; i < excess.size && size < TEXT_FORM_SIZE; i++)
        room[size++] = ((const char *)excess.data)[i];
    return (dt_bytes){room, size};
}

dt_bytes uuid_normalize(dt_bytes text, char room[TEXT_FORM_SIZE])
{
    uint8_t uuid[16];
    return uuid_parse(text, uuid) ? (dt_bytes){room, uuid_print(uuid, room)} : text;
}

bool timestamp_at_or_after(dt_bytes text, int64_t *microseconds)
{
    char printed[TEXT_FORM_SIZE];
    *microseconds = FIRST_TIMESTAMP;
    for (int64_t end = END_OF_TIMESTAMPS; *microseconds < end;) {
        const int64_t middle = *microseconds + (end - *microseconds) / 2;
        if (text_compare((dt_bytes){printed, timestamp_print(middle, printed)}, text) < 0)
            *microseconds = middle + 1;
        else
            end = middle;
    }
    return *microseconds < END_OF_TIMESTAMPS;
}

/* From the highest UUID, each bit is cleared that can be. */
bool uuid_at_or_after(dt_bytes text, uint8_t uuid[16])
{
    char printed[TEXT_FORM_SIZE];
    memset(uuid, 0xff, 16);
    for (size_t bit = 0; bit < 128; bit++) {
        const uint8_t mask = (uint8_t)(0x80 >> bit % 8);
        uuid[bit / 8] ^= mask;
        if (text_compare((dt_bytes){printed, uuid_print(uuid, printed)}, text) < 0)
            uuid[bit / 8] ^= mask;
    }
    return text_compare((dt_bytes){printed, uuid_print(uuid, printed)}, text) >= 0;
}
