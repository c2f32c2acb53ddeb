/* A string that grows as text is added to it. */
#include "text.h"

#include <stdlib.h>

#include "allocation.h"

static char *extend(struct text *text, size_t size)
{
    if (!text->data || size >= text->capacity - text->size) {
        text->capacity = 2 * text->size + size + 1;
        text->data = require_memory(realloc(text->data, text->capacity));
    }
    text->size += size;
    text->data[text->size] = '\0';
    return text->data + text->size - size;
}

void text_add(struct text *text, const void *data, size_t size)
{
    char *to = extend(text, size);
    if (size > 0)
        memcpy(to, data, size);
}

void text_repeat(struct text *text, char character, size_t count)
{
    memset(extend(text, count), character, count);
}

void text_vprintf(struct text *text, const char *format, va_list arguments)
{
    char *printed;
    const int size = vasprintf(&printed, format, arguments);
    text_add(text, require_memory(size < 0 ? NULL : printed), (size_t)size);
    free(printed);
}

void text_printf(struct text *text, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(text, format, arguments);
    va_end(arguments);
}

bool text_flush(struct text *text, FILE *stream)
{
    const size_t size = text->size;
    text->size = 0;
    return size == 0 || (fwrite(text->data, 1, size, stream) == size && fflush(stream) == 0);
}

void text_free(struct text *text)
{
    free(text->data);
    *text = (struct text){0};
}
