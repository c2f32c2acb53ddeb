/* A run is a sequence of chunks. A chunk is its size, a checksum seeded with its offset, and whole
 * records, so a record is used where it was read. */
#include "spill.h"

#include <inttypes.h>

enum { CHUNK_HEADER = 16, CHUNK_MIN_BYTES = 1 << 10, CHUNK_MAX_BYTES = 128 << 10 };

struct run {
    uint64_t start, end; /* in the file */
    size_t largest_chunk;
};

struct reader {
    uint64_t head;                     /* of the record's key, after what all keys share */
    const uint8_t *record, *chunk_end; /* in `chunk` */
    uint8_t *chunk;
    struct run unread;
};

struct spill {
    struct io_file *file;
    uint64_t file_size;
    size_t budget_bytes, chunk_bytes;

    struct run *runs; /* in the order in which their records came */
    size_t run_count, run_capacity;
    struct run writing; /* not among `runs` yet; it ends where the file does */
    uint8_t *pending;   /* its next chunk */
    size_t pending_size;
    struct buffer last_key; /* with last_row, the last full key given to spill_begin_run() */
    dt_row_id last_row;
    size_t shared_bytes; /* how many leading bytes all keys have in common */

    struct reader *readers;
    size_t reader_count;
    struct reader **heap; /* the readers that have a record, the least first */
    size_t heap_count;
    bool top_taken; /* the least record has been handed out */
};

size_t spill_chunk_bytes(size_t budget_bytes)
{
    return min_size(max_size(budget_bytes / 32, CHUNK_MIN_BYTES), CHUNK_MAX_BYTES);
}

/* ---- Writing ---- */

static dt_status write_chunk(struct spill *spill, dt_bytes records)
{
    if (records.size == 0)
        return DT_OK;
    uint8_t header[CHUNK_HEADER];
    store_le64(header, records.size);
    store_le64(header + 8, hash_bytes(records, spill->file_size));
    TRY(io_write(spill->file, header, CHUNK_HEADER, spill->file_size));
    TRY(io_write(spill->file, records.data, records.size, spill->file_size + CHUNK_HEADER));
    spill->file_size += CHUNK_HEADER + records.size;
    spill->writing.largest_chunk = max_size(spill->writing.largest_chunk, records.size);
    return DT_OK;
}

static dt_status write_pending(struct spill *spill)
{
    TRY(write_chunk(spill, bytes_of(spill->pending, spill->pending_size)));
    spill->pending_size = 0;
    return DT_OK;
}

dt_status spill_put(struct spill *spill, const uint8_t *record)
{
    const dt_bytes bytes = {record, record_size(record)};
    if (bytes.size > spill->chunk_bytes - spill->pending_size) {
        TRY(write_pending(spill));
        if (bytes.size > spill->chunk_bytes)
            return write_chunk(spill, bytes);
    }
    bytes_copy(spill->pending + spill->pending_size, bytes);
    spill->pending_size += bytes.size;
    return DT_OK;
}

static dt_status end_run(struct spill *spill, struct run *run)
{
    TRY(write_pending(spill));
    *run = spill->writing;
    run->end = spill->file_size;
    spill->writing = (struct run){.start = spill->file_size};
    return DT_OK;
}

static dt_status list_run(struct spill *spill)
{
    TRY(ARRAY_RESERVE(spill->runs, spill->run_capacity, spill->run_count + 1));
    return end_run(spill, &spill->runs[spill->run_count++]);
}

dt_status spill_begin_run(struct spill *spill, const uint8_t *first, const uint8_t *last)
{
    const struct full_key low = record_key(first), high = record_key(last);
    size_t shared = bytes_shared(low.key, high.key);
    if (spill->file_size + spill->pending_size > 0) {
        const struct full_key previous = {buffer_bytes(&spill->last_key), spill->last_row};
        shared = min_size(shared, bytes_shared(previous.key, low.key));
        if (full_key_compare(TREE_PAIRS, &previous, &low) > 0)
            TRY(list_run(spill));
    }
    spill->shared_bytes = min_size(spill->shared_bytes, shared);
    spill->last_row = high.row;
    buffer_truncate(&spill->last_key, 0);
    buffer_put(&spill->last_key, high.key);
    return buffer_status(&spill->last_key);
}

/* ---- Merging ---- */

static dt_status read_chunk(struct spill *spill, struct reader *reader)
{
    const uint64_t offset = reader->unread.start;
    uint8_t header[CHUNK_HEADER];
    TRY(io_read(spill->file, header, CHUNK_HEADER, offset));
    const uint64_t size = load_le64(header);
    const bool fits = size >= RECORD_HEADER && size <= reader->unread.largest_chunk;
    if (fits)
        TRY(io_read(spill->file, reader->chunk, size, offset + CHUNK_HEADER));
    if (!fits || hash_bytes(bytes_of(reader->chunk, size), offset) != load_le64(header + 8))
        return FAIL(DT_ERR_CORRUPT, "a sort's temporary file beside %s is damaged at byte %" PRIu64,
                    spill->file->path, offset);
    reader->unread.start += CHUNK_HEADER + size;
    reader->record = reader->chunk;
    reader->chunk_end = reader->chunk + size;
    return DT_OK;
}

/* Makes the reader stand on a record, or gives DT_END. */
static dt_status position_reader(struct spill *spill, struct reader *reader)
{
    if (reader->record == reader->chunk_end)
        TRY(reader->unread.start < reader->unread.end ? read_chunk(spill, reader) : DT_END);
    reader->head = bytes_head(record_key(reader->record).key, spill->shared_bytes);
    return DT_OK;
}

static inline bool precedes(const struct reader *a, const struct reader *b)
{
    if (likely(a->head != b->head))
        return a->head < b->head;
    const struct full_key ours = record_key(a->record), theirs = record_key(b->record);
    const int order = full_key_compare(TREE_PAIRS, &ours, &theirs);
    return order ? order < 0 : a < b;
}

static void sift_down(struct spill *spill, size_t at)
{
    struct reader **heap = spill->heap, *sinking = heap[at];
    for (size_t child; (child = 2 * at + 1) < spill->heap_count; at = child) {
        child += child + 1 < spill->heap_count && precedes(heap[child + 1], heap[child]);
        if (precedes(sinking, heap[child]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = sinking;
}

static void close_readers(struct spill *spill)
{
    for (size_t i = 0; i < spill->reader_count; i++)
        memory_free(spill->readers[i].chunk);
    memory_free(spill->readers);
    memory_free(spill->heap);
    spill->readers = NULL;
    spill->heap = NULL;
    spill->reader_count = spill->heap_count = 0;
    spill->top_taken = false;
}

static dt_status open_readers(struct spill *spill, const struct run *runs, size_t count)
{
    close_readers(spill);
    spill->readers = memory_zeroed(count, sizeof(struct reader));
    spill->heap = memory_zeroed(count, sizeof(struct reader *));
    if (!spill->readers || !spill->heap)
        return DT_ERR_NOMEM;
    spill->reader_count = count;
    for (size_t i = 0; i < count; i++) {
        struct reader *reader = &spill->readers[i];
        reader->unread = runs[i];
        reader->chunk = memory_alloc(runs[i].largest_chunk);
        TRY(reader->chunk ? position_reader(spill, reader) : DT_ERR_NOMEM);
        spill->heap[spill->heap_count++] = reader;
    }
    for (size_t i = count / 2; i-- > 0;)
        sift_down(spill, i);
    return DT_OK;
}

dt_status spill_next(struct spill *spill, const uint8_t **record)
{
    if (spill->top_taken) {
        struct reader *top = spill->heap[0];
        top->record += record_size(top->record);
        const dt_status status = position_reader(spill, top);
        if (status == DT_END)
            spill->heap[0] = spill->heap[--spill->heap_count];
        else
            TRY(status);
        sift_down(spill, 0);
    }
    spill->top_taken = spill->heap_count > 0;
    if (!spill->top_taken)
        return DT_END;
    *record = spill->heap[0]->record;
    return DT_OK;
}

/* How many runs from `first` on can be read together: two at least, if there are two. */
static size_t fan_in(const struct spill *spill, size_t first)
{
    size_t count = 0, bytes = spill->chunk_bytes + spill->run_capacity * sizeof(struct run);
    for (; first + count < spill->run_count; count++) {
        bytes += spill->runs[first + count].largest_chunk + sizeof(struct reader) + sizeof(void *);
        if (count >= 2 && bytes > spill->budget_bytes)
            break;
    }
    return count;
}

static dt_status merge_runs(struct spill *spill, size_t first, size_t count, struct run *merged)
{
    if (count == 1) {
        *merged = spill->runs[first];
        return DT_OK;
    }
    TRY(open_readers(spill, spill->runs + first, count));
    const uint8_t *record;
    dt_status status;
    while ((status = spill_next(spill, &record)) == DT_OK)
        TRY(spill_put(spill, record));
    return status == DT_END ? end_run(spill, merged) : status;
}

dt_status spill_finish(struct spill *spill)
{
    TRY(list_run(spill));
    buffer_free(&spill->last_key);
    while (fan_in(spill, 0) < spill->run_count) {
        size_t merged = 0;
        for (size_t first = 0, count; first < spill->run_count; first += count) {
            count = fan_in(spill, first);
            TRY(merge_runs(spill, first, count, &spill->runs[merged++]));
        }
        spill->run_count = merged;
    }
    return open_readers(spill, spill->runs, spill->run_count);
}

/* ---- The spill itself ---- */

dt_status spill_create(const struct io_file *beside, size_t budget_bytes, struct spill **created)
{
    struct spill *spill = memory_zeroed(1, sizeof *spill);
    if (!spill)
        return DT_ERR_NOMEM;
    spill->budget_bytes = budget_bytes;
    spill->chunk_bytes = spill_chunk_bytes(budget_bytes);
    spill->shared_bytes = SIZE_MAX;
    spill->pending = memory_alloc(spill->chunk_bytes);
    const dt_status status = spill->pending ? io_open(beside->path, IO_WRITE | IO_TEMPORARY,
                                                      beside->counters, &spill->file)
                                            : DT_ERR_NOMEM;
    if (status == DT_OK)
        *created = spill;
    else
        spill_destroy(spill);
    return status;
}

void spill_destroy(struct spill *spill)
{
    if (!spill)
        return;
    close_readers(spill);
    io_close(spill->file);
    buffer_free(&spill->last_key);
    memory_free(spill->pending);
    memory_free(spill->runs);
    memory_free(spill);
}
