#include "base.h"

bool buffer_grow(struct buffer *buffer, size_t extra)
{
    enum { FIRST_CAPACITY = 256 };
    /* One spare byte keeps `data` from being NULL after an empty append. */
    const size_t needed = extra < SIZE_MAX / 2 ? buffer->size + extra + 1 : SIZE_MAX;
    if (ARRAY_RESERVE(buffer->data, buffer->capacity, max_size(needed, FIRST_CAPACITY)) == DT_OK)
        return true;
    buffer->failed = true;
    return false;
}

void buffer_free(struct buffer *buffer)
{
    memory_free(buffer->data);
    *buffer = (struct buffer){0};
}
