#include "batch_read.h"

static void sort_by_offset(struct reads *reads)
{
    for (size_t block = 0; block < reads->count; block++) {
        size_t at = block;
        for (; at > 0 && reads->refs[reads->order[at - 1]].offset > reads->refs[block].offset; at--)
            reads->order[at] = reads->order[at - 1];
        reads->order[at] = (uint8_t)block;
    }
}

/* Covers the blocks with as few requests as will do, and returns their number. */
static size_t plan_requests(struct reads *reads, const struct io_file *file)
{
    enum { LARGEST_READ = 256 << 10 };
    size_t count = 0;
    for (size_t i = 0; i < reads->count; i++) {
        const struct io_request next = block_request(file, reads->refs[reads->order[i]]);
        struct io_request *last = count ? &reads->requests[count - 1] : NULL;
        if (last && next.offset <= last->offset + last->size && last->size < LARGEST_READ)
            last->size = max_size(last->size, next.offset + next.size - last->offset);
        else
            reads->requests[count++] = next;
        reads->request_of[reads->order[i]] = (uint8_t)(count - 1);
    }
    return count;
}

dt_status reads_start(struct reads *reads, struct io_file *file, atomic_size_t *held_bytes,
                      bool is_awaited)
{
    sort_by_offset(reads);
    const size_t count = plan_requests(reads, file);
    reads->file = file;
    reads->size = 0;
    for (size_t i = 0; i < count; i++)
        reads->size += reads->requests[i].size;
    reads->held_bytes = held_bytes;
    *held_bytes += reads->size;
    reads->batch_count = reads->finished_batches = 0;
    reads->pages = io_pages_take(file, reads->size);
    if (!reads->pages)
        return DT_ERR_NOMEM;
    for (size_t i = 0, at = 0; i < count; at += reads->requests[i++].size)
        reads->requests[i].buffer = reads->pages + at;
    reads->batch_size = is_awaited ? REQUESTS_PER_BATCH : IO_BATCH_MAX;
    for (size_t first = 0; first < count; first += reads->batch_size) {
        struct io_batch *batch = &reads->batches[reads->batch_count++];
        *batch = (struct io_batch){file, IO_READING, reads->requests + first,
                                   min_size(count - first, reads->batch_size), NULL};
        /* A lone request with nothing to overlap goes faster by the one system call of io_finish().
         */
        if (count > 1 || !is_awaited)
            io_start(batch);
    }
    return DT_OK;
}

static void finish_batches(struct reads *reads, size_t count)
{
    while (reads->finished_batches < count)
        io_finish(&reads->batches[reads->finished_batches++]);
}

dt_status reads_unpack(struct reads *reads, size_t block, uint8_t *raw)
{
    const struct block_ref ref = reads->refs[block];
    const struct io_request *request = &reads->requests[reads->request_of[block]];
    const size_t batch = reads->request_of[block] / reads->batch_size,
                 start = ref.offset - request->offset;
    struct io_file *file = reads->file;
    finish_batches(reads, batch + 1);
    const dt_status status = io_result(&reads->batches[batch], request, start + ref.stored_size);
    if (status == DT_OK)
        return block_unpack(file, ref, (const uint8_t *)request->buffer + start, raw);
    const bool is_shared = request->size > block_request(file, ref).size;
    return request->error && is_shared ? block_read(file, ref, raw)
                                       : status; /* a neighbour may be at fault */
}

void reads_end(struct reads *reads)
{
    finish_batches(reads, reads->batch_count);
    io_pages_give(reads->file, reads->pages, reads->size);
    *reads->held_bytes -= reads->size;
}
