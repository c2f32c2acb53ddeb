/* Finding leaves by their labels, for when the nodes that point to them are lost. */
#include "core.h"

enum {
    LARGEST_NODE = BLOCK_LABEL_SIZE + FRAME_MAX_RAW_SIZE,
    WINDOW_STEP = 1 << 20,
    WINDOW_SIZE = WINDOW_STEP + (LARGEST_NODE + IO_PAGE - 1) / IO_PAGE * IO_PAGE,
};

struct search {
    struct io_file *file;
    uint64_t file_size;
    const dt_progress *progress;
    struct found_leaves *leaves;
    uint64_t window_at; /* UINT64_MAX before the first */
    uint8_t *window;
};

static dt_status read_pages(struct search *search, size_t first, size_t size)
{
    struct io_request request = {search->window + first, size, search->window_at + first, 0, 0};
    struct io_batch batch = {search->file, IO_READING, &request, 1, NULL};
    io_finish(&batch);
    memset(search->window + first + request.done, 0, size - request.done);
    return io_result(&batch, &request, 0);
}

/* A page that cannot be read is taken as zeros. */
static dt_status move_window(struct search *search, uint64_t offset)
{
    if (search->window_at == round_down(offset, WINDOW_STEP))
        return DT_OK;
    search->window_at = round_down(offset, WINDOW_STEP);
    if (read_pages(search, 0, WINDOW_SIZE) != DT_OK)
        for (size_t page = 0; page < WINDOW_SIZE; page += IO_PAGE)
            read_pages(search, page, IO_PAGE);
    return progress_report(search->progress, "searching for leaves", offset, search->file_size);
}

static dt_status verify_large_value(const struct search *search, struct block_ref ref)
{
    uint8_t *raw = memory_alloc(ref.raw_size);
    const dt_status status = raw ? block_read(search->file, ref, raw) : DT_ERR_NOMEM;
    memory_free(raw);
    return status;
}

/* Sets `size` to that of the whole block at `offset`, or to 0. Values are passed over as blocks, so
 * that what they contain is never taken for one; a large value is accepted only if `is_due` says
 * that a block is expected to start here. */
static dt_status try_block(struct search *search, uint64_t offset, uint64_t end, bool is_due,
                           size_t *size)
{
    const uint8_t *stored = search->window + (offset - search->window_at);
    struct found_leaf found;
    const struct block_ref ref = block_label_load(stored, offset, &found.origin);
    *size = 0;
    if (!block_ref_is_plausible(ref) || ref.stored_size > end - offset ||
        ref.raw_size > VALUE_MAX_SIZE)
        return DT_OK;
    dt_status status = DT_ERR_CORRUPT;
    if (ref.raw_size <= FRAME_MAX_RAW_SIZE)
        status = disk_identify_leaf(search->file, ref, stored, &found.leaf);
    else if (is_due && found.origin.tree == 0)
        status = verify_large_value(search, ref);
    if (status < 0)
        return status == DT_ERR_NOMEM ? status : DT_OK;
    *size = ref.stored_size;
    if (status != DT_OK || found.origin.tree == 0)
        return DT_OK;
    struct found_leaves *leaves = search->leaves;
    TRY(ARRAY_RESERVE(leaves->items, leaves->capacity, leaves->count + 1));
    leaves->items[leaves->count++] = found;
    return DT_OK;
}

static dt_status search_extent(struct search *search, uint64_t offset, uint64_t end)
{
    for (bool is_due = true; offset + BLOCK_LABEL_SIZE < end;) {
        size_t size;
        TRY(move_window(search, offset));
        TRY(try_block(search, offset, end, is_due || offset % IO_PAGE == 0, &size));
        is_due = size > 0;
        offset += max_size(size, 1);
    }
    return DT_OK;
}

dt_status store_find_leaves(dt_store *store, const dt_progress *progress,
                            struct found_leaves *leaves)
{
    struct search search = {store->core->info.file, 0, progress, leaves, UINT64_MAX, NULL};
    TRY(io_size(search.file, &search.file_size));
    if (!(search.window = memory_aligned(IO_PAGE, WINDOW_SIZE)))
        return DT_ERR_NOMEM;
    const struct extents *free_space = &store->disk_checkpoint->free;
    dt_status status = DT_OK;
    for (uint64_t i = 0, at = HEADERS_SIZE; status == DT_OK && i < free_space->count; i++) {
        status = search_extent(&search, at, min_size(free_space->items[i].start, search.file_size));
        at = free_space->items[i].end;
    }
    memory_free(search.window);
    return status;
}
