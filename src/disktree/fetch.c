#include "fetch.h"

dt_status fetch_with_siblings(struct pool_reader reader, const struct frame *parent,
                              size_t position, struct read_ahead ahead, enum block_use use,
                              const struct frame **node)
{
    struct block_ref refs[IO_BATCH_MAX] = {node_child(parent, position).ref};
    const struct frame *frames[IO_BATCH_MAX];
    const size_t budget = ahead.entries ? bufpool_read_ahead_bytes(reader.pool) : 0;
    size_t count = 1, bytes = 0;
    for (uint64_t entries = 0; count < IO_BATCH_MAX && position != ahead.last;) {
        position = position < ahead.last ? position + 1 : position - 1;
        const struct child sibling = node_child(parent, position);
        entries += sibling.entries;
        bytes += frame_extra_at(sibling.ref.raw_size);
        if (entries > ahead.entries || bytes > budget)
            break;
        refs[count++] = sibling.ref;
    }
    TRY(bufpool_load(reader, refs, count, node_prepare, use, frames));
    *node = frames[0];
    return node_expect(reader.pool->file, *node, refs[0], view_of(parent)->kind,
                       view_of(parent)->level - 1U);
}

dt_status fetch_value(struct pool_reader reader, dt_bytes stored, enum block_use use, uint8_t *to)
{
    struct block_ref ref;
    if (!value_overflows(stored, &ref)) {
        bytes_copy(to, bytes_after(stored, 1));
        return DT_OK;
    }
    if (ref.raw_size > FRAME_MAX_RAW_SIZE)
        return block_read(reader.pool->file, ref, to);
    const struct frame *frame;
    TRY(bufpool_get(reader, ref, NULL, use, &frame));
    memcpy(to, frame->bytes, ref.raw_size);
    return DT_OK;
}
