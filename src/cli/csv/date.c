/* Parses dates and times. Each accepted form is first rewritten in ISO 8601, so that a single
 * parser decides which dates and times are valid. */
#include "date.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>
#include <time.h>

#include "cli/command/command.h"
#include "sql/sql.h"

enum { MAX_DATE_SIZE = 64 };

struct date {
    char text[MAX_DATE_SIZE];
    int year, month, day;
    bool is_order_ambiguous; /* the month and the day may be the other way round */
    const char *rest;
};

static bool take_part(const char **at, int *value, size_t *digits)
{
    *digits = strspn(*at, "0123456789");
    if (*digits == 0 || *digits > 4)
        return false;
    *value = (int)strtol(*at, NULL, 10);
    *at += *digits;
    return true;
}

static bool read_numbers(struct date *date)
{
    const char *at = date->text;
    int parts[3];
    size_t digits[3];
    for (size_t i = 0; i < 3; i++)
        if (!take_part(&at, &parts[i], &digits[i]) ||
            (i < 2 && (*at == '\0' || !strchr("/.-", *at++))))
            return false;
    date->is_order_ambiguous = digits[0] != 4;
    date->year = parts[date->is_order_ambiguous ? 2 : 0];
    date->month = parts[date->is_order_ambiguous ? 0 : 1];
    date->day = parts[date->is_order_ambiguous ? 1 : 2];
    date->rest = at;
    return digits[0] == 4 || digits[2] == 4;
}

static bool read_month_name(struct date *date)
{
    static const char *const FORMS[] = {"%d %b %Y", "%d-%b-%Y", "%b %d, %Y", "%b %d %Y"};
    date->is_order_ambiguous = false;
    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        struct tm civil = {0};
        date->rest = strptime(date->text, FORMS[i], &civil);
        date->year = civil.tm_year + 1900;
        date->month = civil.tm_mon + 1;
        date->day = civil.tm_mday;
        if (date->rest && date->year >= 1000)
            return true;
    }
    return false;
}

static bool read_date(dt_bytes cell, struct date *date)
{
    if (cell.size >= sizeof date->text || memchr(cell.data, '\0', cell.size))
        return false;
    memcpy(date->text, cell.data, cell.size);
    date->text[cell.size] = '\0';
    return read_numbers(date) || read_month_name(date);
}

/* Adds the time of day, which may have an hour of one digit, and AM or PM. */
static bool format_time(const char *at, char *to, size_t room)
{
    int hour;
    size_t digits;
    const size_t gap = strspn(at, ", T");
    at += gap;
    if (gap == 0 || !take_part(&at, &hour, &digits))
        return false;
    size_t size = strlen(at);
    if (size > 2 &&
        (strcasecmp(at + size - 2, "AM") == 0 || strcasecmp(at + size - 2, "PM") == 0)) {
        if (hour < 1 || hour > 12)
            return false;
        hour = hour % 12 + (toupper(at[size - 2]) == 'P' ? 12 : 0);
        size -= at[size - 3] == ' ' ? 3 : 2;
    } else if (size > 4 && strcmp(at + size - 4, " UTC") == 0) {
        size -= 4;
    }
    snprintf(to, room, " %02d%.*s", hour, (int)size, at);
    return true;
}

enum date_order date_order_shown(dt_bytes cell)
{
    struct date date;
    if (!read_date(cell, &date) || !date.is_order_ambiguous || (date.month > 12) == (date.day > 12))
        return EITHER_FIRST;
    return date.month > 12 ? DAY_FIRST : MONTH_FIRST;
}

const char *date_parse(dt_bytes cell, enum date_order order, int64_t *microseconds)
{
    static const char NO_DATE[] = "is not a date with a year of four digits, such as 2024-02-29 or "
                                  "2024-02-29 13:05:00";
    struct date date;
    if (timestamp_parse(cell, microseconds))
        return NULL;
    if (!read_date(cell, &date))
        return NO_DATE;
    if (date.is_order_ambiguous && order == EITHER_FIRST && date.month != date.day)
        return "could have the day or the month first; choose with --dates dmy or --dates mdy";
    const bool swaps = date.is_order_ambiguous && order == DAY_FIRST;
    char iso[2 * MAX_DATE_SIZE];
    const size_t size =
        (size_t)snprintf(iso, sizeof iso, "%04d-%02d-%02d", date.year,
                         swaps ? date.day : date.month, swaps ? date.month : date.day);
    if ((*date.rest == '\0' || format_time(date.rest, iso + size, sizeof iso - size)) &&
        timestamp_parse(string_bytes(iso), microseconds))
        return NULL;
    if (!date.is_order_ambiguous)
        return NO_DATE;
    return swaps ? "is not a date and time with the day first; see --dates"
                 : "is not a date and time with the month first; see --dates";
}
