#include "block.h"

#include <inttypes.h>
#include <lz4.h>

bool block_ref_is_plausible(struct block_ref ref)
{
    enum { LZ4_BEST_RATIO = 255 };
    return ref.stored_size > BLOCK_LABEL_SIZE &&
           ref.stored_size - BLOCK_LABEL_SIZE <= ref.raw_size && ref.raw_size <= BLOCK_MAX_SIZE &&
           ref.raw_size / LZ4_BEST_RATIO <= ref.stored_size && ref.offset < INT64_MAX / 4;
}

struct block_ref block_pack(dt_bytes raw, struct block_origin origin, uint8_t *stored)
{
    assert(raw.size > 0 && raw.size <= BLOCK_MAX_SIZE);
    /* A smaller gain than a sixteenth is not worth decompressing on every load. */
    const int room = (int)(raw.size - raw.size / 16 - 1);
    uint8_t *payload = stored + BLOCK_LABEL_SIZE;
    size_t size = (size_t)LZ4_compress_default(raw.data, (char *)payload, (int)raw.size, room);
    if (size == 0)
        size = (size_t)(bytes_copy(payload, raw) - payload);
    size += BLOCK_LABEL_SIZE;
    store_le32(stored + 8, (uint32_t)size);
    store_le32(stored + 12, (uint32_t)raw.size);
    store_le32(stored + 16, origin.tree);
    store_le32(stored + 20, origin.checkpoint);
    store_le64(stored, checksum_of(bytes_of(stored + 8, size - 8)));
    return block_label_load(stored, 0, &origin);
}

struct block_ref block_label_load(const uint8_t label[BLOCK_LABEL_SIZE], uint64_t offset,
                                  struct block_origin *origin)
{
    *origin = (struct block_origin){load_le32(label + 16), load_le32(label + 20)};
    return (struct block_ref){offset, load_le64(label), load_le32(label + 8),
                              load_le32(label + 12)};
}

void block_set_error(const struct io_file *file, struct block_ref ref, const char *cause)
{
    error_set("%s: the block at offset %" PRIu64 " (%" PRIu32 " bytes) is damaged: %s", file->path,
              ref.offset, ref.stored_size, cause);
}

dt_status block_unpack(const struct io_file *file, struct block_ref ref, const uint8_t *stored,
                       uint8_t *raw)
{
    if (load_le64(stored) != ref.checksum ||
        checksum_of(bytes_of(stored + 8, ref.stored_size - 8)) != ref.checksum)
        return BLOCK_DAMAGED(file, ref, "its checksum does not match");
    const uint8_t *payload = stored + BLOCK_LABEL_SIZE;
    const uint32_t size = ref.stored_size - BLOCK_LABEL_SIZE;
    if (size == ref.raw_size)
        memcpy(raw, payload, size);
    else if (LZ4_decompress_safe((const char *)payload, (char *)raw, (int)size,
                                 (int)ref.raw_size) != (int)ref.raw_size)
        return BLOCK_DAMAGED(file, ref, "it does not decompress");
    return DT_OK;
}

struct io_request block_request(const struct io_file *file, struct block_ref ref)
{
    const uint64_t start = round_down(ref.offset, file->alignment);
    const uint64_t end = round_up(ref.offset + ref.stored_size, file->alignment);
    return (struct io_request){.size = end - start, .offset = start};
}

dt_status block_read(struct io_file *file, struct block_ref ref, uint8_t *raw)
{
    const struct io_request request = block_request(file, ref);
    uint8_t *pages = io_pages_take(file, request.size);
    if (!pages)
        return DT_ERR_NOMEM;
    dt_status status = io_read(file, pages, request.size, request.offset);
    if (status == DT_OK)
        status = block_unpack(file, ref, pages + (ref.offset - request.offset), raw);
    io_pages_give(file, pages, request.size);
    return status;
}
