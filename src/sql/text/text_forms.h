/* Timestamps and UUIDs as text. Each printed form sorts as its values do. */
#ifndef SQL_TEXT_FORMS_H
#define SQL_TEXT_FORMS_H

#include <dualtree.h>

enum { TEXT_FORM_SIZE = 40 };

/* "2024-02-29 13:05:00" in UTC, with six more digits if it has a fraction. Returns the length, or 0
 * outside the years 0 to 9999. */
size_t timestamp_print(int64_t microseconds, char text[TEXT_FORM_SIZE]);

/* An ISO 8601 date, and after a space or a T a time of day to the minute, second or microsecond,
 * with Z or an offset if it is not UTC. */
bool timestamp_parse(dt_bytes text, int64_t *microseconds);

/* In lower case, with its four hyphens. Returns the length. */
size_t uuid_print(const uint8_t uuid[16], char text[TEXT_FORM_SIZE]);

/* In either case, with the hyphens or without. */
bool uuid_parse(dt_bytes text, uint8_t uuid[16]);

/* By their bytes. */
int text_compare(dt_bytes a, dt_bytes b);

/* The printed form of what the text spells, or the text itself if it spells nothing. A time that
 * is finer than a microsecond keeps its further digits. */
dt_bytes timestamp_normalize(dt_bytes text, char room[TEXT_FORM_SIZE]);
dt_bytes uuid_normalize(dt_bytes text, char room[TEXT_FORM_SIZE]);

/* The least value whose printed form is not below the text. False: there is none. */
bool timestamp_at_or_after(dt_bytes text, int64_t *microseconds);
bool uuid_at_or_after(dt_bytes text, uint8_t uuid[16]);

#endif
