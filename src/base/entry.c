#include "base.h"

static void rebase(dt_bytes *bytes, const uint8_t *from, const uint8_t *to)
{
    if (bytes->data)
        bytes->data = to + ((const uint8_t *)bytes->data - from);
}

dt_status batch_grow(struct batch *batch, size_t size)
{
    enum { FIRST_CAPACITY = 4096 };
    struct buffer *bytes = &batch->bytes;
    const size_t capacity =
        max_size(bytes->size + size + BATCH_SLACK, max_size(2 * bytes->capacity, FIRST_CAPACITY));
    uint8_t *data = memory_alloc(capacity);
    if (!data)
        return DT_ERR_NOMEM;
    bytes_copy(data, buffer_bytes(bytes));
    for (size_t i = 0; i < batch->count; i++) {
        rebase(&batch->entries[i].full_key.key, bytes->data, data);
        rebase(&batch->entries[i].value, bytes->data, data);
    }
    memory_free(bytes->data);
    bytes->data = data;
    bytes->capacity = capacity;
    return DT_OK;
}
