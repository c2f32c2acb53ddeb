/* Packs blocks end to end into claimed pages, and writes them while the next ones are compressed.
 */
#include "block_writer.h"

enum { FIRST_BUFFER = 64 << 10, FULL_BUFFER = 1 << 20 };

static dt_status await_buffer(struct write_buffer *buffer)
{
    dt_status status = DT_OK;
    if (buffer->in_flight) {
        io_finish(&buffer->batch);
        for (size_t i = 0; status == DT_OK && i < buffer->batch.count; i++)
            status = io_result(&buffer->batch, &buffer->requests[i], buffer->requests[i].size);
    }
    buffer->in_flight = false;
    buffer->size = buffer->batch.count = 0;
    return status;
}

/* Pads the growing request to whole pages. The rest of its last page stays unused. */
void block_writer_end_page(struct block_writer *blocks)
{
    struct write_buffer *buffer = &blocks->buffers[blocks->filling];
    if (!blocks->has_open_request)
        return;
    const size_t padding = round_up(buffer->size, IO_PAGE) - buffer->size;
    memset(buffer->pages + buffer->size, 0, padding);
    buffer->size += padding;
    buffer->requests[buffer->batch.count - 1].size += padding;
    blocks->run.start += padding;
    blocks->has_open_request = false;
}

static dt_status send_buffer(struct block_writer *blocks)
{
    struct write_buffer *buffer = &blocks->buffers[blocks->filling];
    block_writer_end_page(blocks);
    /* An index build writes outside any checkpoint, so nobody else may have looked. */
    const dt_status checked = store_check_header(&blocks->core->store);
    if (checked < 0)
        return checked;
    if (blocks->core->is_broken)
        return error_restore(&blocks->core->fatal_error);
    buffer->in_flight = true;
    io_start(&buffer->batch);
    blocks->filling = 1 - blocks->filling;
    return await_buffer(&blocks->buffers[blocks->filling]);
}

dt_status block_writer_flush(struct block_writer *blocks)
{
    TRY(send_buffer(blocks));
    return await_buffer(&blocks->buffers[1 - blocks->filling]);
}

dt_status block_writer_finish(struct block_writer *blocks)
{
    TRY(block_writer_flush(blocks));
    TRY(space_give_back(&blocks->core->space, &blocks->claims, blocks->run));
    blocks->run = (struct extent){0};
    return DT_OK;
}

/* Makes room in the filling buffer for at least one more page. */
static dt_status make_room(struct block_writer *blocks)
{
    struct write_buffer *buffer = &blocks->buffers[blocks->filling];
    const bool is_full = buffer->size == buffer->capacity ||
                         (!blocks->has_open_request && buffer->batch.count == IO_BATCH_MAX);
    if (!is_full)
        return DT_OK;
    /* Buffers start small and grow, so a few blocks take little memory and many soon make large
     * writes. */
    const size_t wanted =
        buffer->capacity ? min_size(4 * buffer->capacity, FULL_BUFFER) : FIRST_BUFFER;
    if (buffer->size > 0)
        TRY(send_buffer(blocks));
    buffer = &blocks->buffers[blocks->filling];
    if (buffer->capacity < wanted) {
        io_pages_give(buffer->batch.file, buffer->pages, buffer->capacity);
        buffer->pages = io_pages_take(buffer->batch.file, wanted);
        buffer->capacity = buffer->pages ? wanted : 0;
    }
    return buffer->pages ? DT_OK : DT_ERR_NOMEM;
}

/* A block may continue in the next buffer, since a full buffer ends on a page boundary. */
static dt_status append(struct block_writer *blocks, dt_bytes bytes)
{
    while (bytes.size > 0) {
        TRY(make_room(blocks));
        struct write_buffer *buffer = &blocks->buffers[blocks->filling];
        if (!blocks->has_open_request)
            buffer->requests[buffer->batch.count++] = (struct io_request){
                .buffer = buffer->pages + buffer->size, .offset = blocks->run.start};
        blocks->has_open_request = true;
        const size_t size = min_size(bytes.size, buffer->capacity - buffer->size);
        memcpy(buffer->pages + buffer->size, bytes.data, size);
        buffer->size += size;
        buffer->requests[buffer->batch.count - 1].size += size;
        blocks->run.start += size;
        bytes = bytes_after(bytes, size);
    }
    return DT_OK;
}

static dt_status find_space(struct block_writer *blocks, size_t size)
{
    const size_t room = blocks->run.end - blocks->run.start;
    if (size <= room)
        return DT_OK;
    struct extent run = blocks->run;
    TRY(space_claim(&blocks->core->space, &blocks->claims, size, size - room, &run));
    if (run.start != blocks->run.end) {
        block_writer_end_page(blocks);
        blocks->run.start = run.start;
    }
    blocks->run.end = run.end;
    return DT_OK;
}

static dt_status write_block(struct block_sink *sink, dt_bytes raw, frame_prepare *prepare,
                             enum block_use use, struct block_ref *ref)
{
    struct block_writer *blocks = (struct block_writer *)sink;
    if (raw.size > BLOCK_MAX_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "a block of %zu bytes is over the limit", raw.size);
    buffer_truncate(&blocks->packed, 0);
    uint8_t *stored = buffer_extend(&blocks->packed, BLOCK_LABEL_SIZE + raw.size);
    if (!stored)
        return DT_ERR_NOMEM;
    *ref = block_pack(
        raw, (struct block_origin){prepare ? blocks->origin.tree : 0, blocks->origin.checkpoint},
        stored);
    TRY(find_space(blocks, ref->stored_size));
    ref->offset = blocks->run.start;
    TRY(extents_add(&blocks->used, ref->offset, ref->offset + ref->stored_size));
    TRY(append(blocks, bytes_of(stored, ref->stored_size)));
    if (prepare)
        bufpool_offer(blocks->core->store.host.pool, *ref, raw.data, prepare, use);
    return DT_OK;
}

static dt_status release_block(struct block_sink *sink, struct block_ref ref)
{
    struct block_writer *blocks = (struct block_writer *)sink;
    TRY(ARRAY_RESERVE(blocks->released, blocks->released_capacity, blocks->released_count + 1));
    blocks->released[blocks->released_count++] = ref;
    return DT_OK;
}

struct tree_release {
    struct block_writer *blocks;
    bool incomplete;
};

static dt_status release_visited(void *context, struct block_ref ref)
{
    return release_block(&((struct tree_release *)context)->blocks->sink, ref);
}

/* A read error may be temporary, so it fails the checkpoint. Damage is permanent, so the walk goes
 * on past it. */
static dt_status note_damage(void *context, const struct disk_loss *loss)
{
    ((struct tree_release *)context)->incomplete = true;
    return loss->status == DT_ERR_CORRUPT ? DT_OK : loss->status;
}

dt_status block_writer_release_tree(struct block_writer *blocks, const struct disktree *tree,
                                    bool *incomplete)
{
    struct tree_release release = {blocks, false};
    const struct disk_visitor visitor = {&release, release_visited, NULL, note_damage};
    const dt_status status = disk_walk(blocks->core->info.file, tree, &visitor);
    *incomplete |= release.incomplete;
    return status;
}

dt_status block_writer_begin(dt_store *store, struct block_writer **blocks)
{
    TRY(require_writable(store));
    struct block_writer *begun = memory_zeroed(1, sizeof *begun);
    if (!begun)
        return DT_ERR_NOMEM;
    begun->sink = (struct block_sink){write_block, release_block};
    begun->core = store->core;
    begun->origin.checkpoint = (uint32_t)store_checkpoint_number(store);
    for (struct write_buffer *buffer = begun->buffers; buffer < begun->buffers + 2; buffer++)
        buffer->batch =
            (struct io_batch){store->core->info.file, IO_WRITING, buffer->requests, 0, NULL};
    space_join(&store->core->space, &begun->claims);
    *blocks = begun;
    return DT_OK;
}

dt_status block_writer_open_tree(struct block_writer *blocks, uint64_t tree_id,
                                 const struct disktree *old, const struct merge_options *options,
                                 struct disk_writer **writer)
{
    blocks->origin.tree = (uint32_t)tree_id;
    return disk_writer_open(blocks->core->store.host.pool, &blocks->sink, old, options, writer);
}

void block_writer_end(struct block_writer *blocks)
{
    if (!blocks)
        return;
    for (struct write_buffer *buffer = blocks->buffers; buffer < blocks->buffers + 2; buffer++) {
        if (buffer->in_flight)
            io_finish(&buffer->batch); /* the kernel must be done with the pages */
        io_pages_give(buffer->batch.file, buffer->pages, buffer->capacity);
    }
    space_leave(&blocks->core->space, &blocks->claims);
    extents_free(&blocks->used);
    memory_free(blocks->released);
    buffer_free(&blocks->packed);
    memory_free(blocks);
}
