/* A growing string. All zero is an empty one. */
#ifndef CLI_OUTPUT_TEXT_H
#define CLI_OUTPUT_TEXT_H

#include <stdarg.h>
#include <stdio.h>

#include <dualtree.h>

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

struct text {
    char *data; /* with a terminator, once anything has been added */
    size_t size, capacity;
};

void text_add(struct text *text, const void *data, size_t size);
void text_repeat(struct text *text, char character, size_t count);
void text_printf(struct text *text, const char *format, ...) PRINTF_LIKE(2);
void text_vprintf(struct text *text, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/* Writes the text to the stream and empties it. False, with errno set, if that failed. */
bool text_flush(struct text *text, FILE *stream);

void text_free(struct text *text);

static inline void text_add_string(struct text *text, const char *string)
{
    text_add(text, string, strlen(string));
}

static inline dt_bytes text_bytes(const struct text *text)
{
    return (dt_bytes){text->data, text->size};
}

static inline dt_bytes string_bytes(const char *string)
{
    return (dt_bytes){string, strlen(string)};
}

#endif
