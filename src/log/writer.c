#include "writer.h"

enum {
    SMALLEST_GROWTH = 32 << 10,
    LARGEST_GROWTH = 1 << 20,
    KEPT_BUFFER = 4 << 20, /* a larger one is freed after the commit that needed it */
    /* A new generation begins with a sync under the write lock, which must not have much to do. */
    MOST_UNSYNCED = 8 << 20,
};

/* Records that wait to be written, in memory that a direct write can take. */
struct pages {
    uint8_t *data;
    size_t size, capacity;
};

struct log {
    struct io_file *files[LOG_FILES];
    uint64_t identity, seed;
    bool syncs_often;

    /* Changed only with the write lock: */
    uint64_t allocated[LOG_FILES]; /* bytes of each file that have been written at some time */
    bool is_abandoned;
    uint64_t generation, salt;
    uint64_t appended; /* the last record's number */

    _Atomic uint64_t growth;
    atomic_bool is_broken;
    pthread_mutex_t mutex; /* guards what follows, and changes to the three fields above `growth` */
    pthread_cond_t flushed;
    struct pages waiting, spare;
    uint64_t offset; /* where the waiting records go */
    uint64_t written, synced;
    uint64_t unsynced_bytes;
    bool is_flushing;
    struct saved_error fatal_error;
};

static dt_status pages_reserve(struct pages *pages, size_t size)
{
    size = round_up(size, IO_PAGE);
    if (size <= pages->capacity)
        return DT_OK;
    const size_t capacity = max_size(size, max_size(2 * pages->capacity, 4 * IO_PAGE));
    uint8_t *data = memory_aligned(IO_PAGE, capacity);
    if (!data)
        return DT_ERR_NOMEM;
    bytes_copy(data, bytes_of(pages->data, pages->size));
    memory_free(pages->data);
    pages->data = data;
    pages->capacity = capacity;
    return DT_OK;
}

dt_status log_check_length(struct log *log, uint64_t generation)
{
    uint64_t size;
    TRY(io_size(log->files[generation % LOG_FILES], &size));
    return size < log->allocated[generation % LOG_FILES] ? DT_MISMATCH : DT_OK;
}

/* Space is taken before a commit is accepted, so a full disk refuses the commit and breaks nothing.
 * It is written, not just reserved, so that a later sync has no metadata to write.
 *
 * A file that someone has truncated must stay short, for log_check_length() to see. So it is not
 * extended, and no record reaches the end of the space. */
static dt_status allocate(struct log *log, uint64_t generation, uint64_t end)
{
    uint64_t *allocated = &log->allocated[generation % LOG_FILES];
    struct io_file *file = log->files[generation % LOG_FILES];
    if (end < *allocated)
        return DT_OK;
    dt_status status = log_check_length(log, generation);
    if (status != DT_OK)
        return status < 0 ? status : FAIL(DT_ERR_IO, "%s has been truncated", file->path);
    const size_t step = min_size(max_size(*allocated, SMALLEST_GROWTH), LARGEST_GROWTH);
    uint8_t *zeros = memory_aligned(IO_PAGE, step);
    if (!zeros)
        return DT_ERR_NOMEM;
    memset(zeros, 0, step);
    while (*allocated <= end && (status = io_write(file, zeros, step, *allocated)) == DT_OK)
        *allocated += step;
    memory_free(zeros);
    return status;
}

/* With the mutex, and with room reserved. */
static void put_record(struct log *log, dt_bytes payload)
{
    uint8_t *record = log->waiting.data + log->waiting.size;
    bytes_copy(record + RECORD_HEADER_SIZE, payload);
    record_seal(record,
                &(struct record_header){log->salt, ++log->appended, log->synced, payload.size});
    log->waiting.size += RECORD_HEADER_SIZE + payload.size;
    log->growth += RECORD_HEADER_SIZE + payload.size;
}

dt_status log_health(struct log *log)
{
    return likely(!log->is_broken) ? DT_OK : error_restore(&log->fatal_error);
}

dt_status log_append(struct log *log, dt_bytes payload)
{
    TRY(log_health(log));
    const size_t size = RECORD_HEADER_SIZE + payload.size;
    pthread_mutex_lock(&log->mutex);
    /* A flush may come in between, and pad what is waiting. */
    const uint64_t end =
        round_up(log->offset + log->waiting.size, IO_PAGE) + round_up(size, IO_PAGE);
    pthread_mutex_unlock(&log->mutex);
    TRY(allocate(log, log->generation, end));
    pthread_mutex_lock(&log->mutex);
    const dt_status status = pages_reserve(&log->waiting, log->waiting.size + size);
    if (status == DT_OK)
        put_record(log, payload);
    pthread_mutex_unlock(&log->mutex);
    return status;
}

/* Writes all that waits. It is called with the mutex, and lets go of it meanwhile. */
static dt_status flush_waiting(struct log *log, bool sync)
{
    struct pages batch = log->waiting;
    sync |= log->unsynced_bytes >= MOST_UNSYNCED;
    log->unsynced_bytes = sync ? 0 : log->unsynced_bytes + batch.size;
    struct io_file *file = log->files[log->generation % LOG_FILES];
    const uint64_t offset = log->offset, last = log->appended;
    const size_t padding = sync ? round_up(offset + batch.size, IO_PAGE) - offset - batch.size : 0;
    log->waiting = log->spare;
    log->spare = (struct pages){0};
    log->offset += batch.size + padding; /* invariant 1 */
    log->growth += padding;
    log->is_flushing = true;
    pthread_mutex_unlock(&log->mutex);

    if (log->syncs_often && padding > 0) {
        memset(batch.data + batch.size, 0, padding);
        batch.size += padding;
    }
    dt_status status = batch.size ? io_write(file, batch.data, batch.size, offset) : DT_OK;
    if (status == DT_OK && sync)
        status = io_sync(file);
    if (batch.capacity > KEPT_BUFFER) {
        memory_free(batch.data);
        batch = (struct pages){0};
    }

    pthread_mutex_lock(&log->mutex);
    log->spare = (struct pages){batch.data, 0, batch.capacity};
    log->is_flushing = false;
    if (status == DT_OK) {
        log->written = last;
        log->synced = sync ? last : log->synced;
    } else {
        error_set("%s; nothing more is written until the database is reopened", dt_last_error());
        error_save(&log->fatal_error, DT_ERR_IO);
        log->is_broken = true;
    }
    pthread_cond_broadcast(&log->flushed);
    return status;
}

dt_status log_flush(struct log *log, uint64_t sequence, bool sync)
{
    assert(sync || !log->syncs_often);
    dt_status status = DT_OK;
    pthread_mutex_lock(&log->mutex);
    while (status == DT_OK && (sync ? log->synced : log->written) < sequence) {
        if (log->is_flushing)
            pthread_cond_wait(&log->flushed, &log->mutex);
        else if ((status = log_health(log)) == DT_OK)
            status = flush_waiting(log, sync);
    }
    pthread_mutex_unlock(&log->mutex);
    return status;
}

dt_status log_advance(struct log *log)
{
    if (log->is_abandoned)
        return DT_OK;
    TRY(log_flush(log, log->appended, true)); /* invariant 2 */
    TRY(allocate(log, log->generation + 1, IO_PAGE));
    pthread_mutex_lock(&log->mutex);
    const dt_status status = pages_reserve(&log->waiting, IO_PAGE);
    if (status == DT_OK) {
        uint8_t start[LOG_START_SIZE];
        log->salt = log_salt(log->seed, ++log->generation);
        log->offset = 0;
        store_le64(start, log->identity);
        store_le64(start + 8, log->generation);
        put_record(log, bytes_of(start, sizeof start));
    }
    pthread_mutex_unlock(&log->mutex);
    return status;
}

struct log_position log_position(const struct log *log)
{
    return (struct log_position){log->appended, log->generation, log->seed,
                                 log->is_abandoned ? LOG_RECOVERED : LOG_OPEN};
}

struct io_file *const *log_files(const struct log *log)
{
    return log->files;
}

void log_abandon(struct log *log)
{
    log->is_abandoned = true;
}

uint64_t log_growth(const struct log *log)
{
    return log->growth;
}

void log_forget_growth(struct log *log)
{
    log->growth = 0;
}

static dt_status create_files(struct log *log, dt_store *store)
{
    const struct store_info *info = store_info(store);
    const unsigned flags = IO_WRITE | IO_CREATE | IO_EXCLUSIVE | IO_PRIVATE |
                           (log->syncs_often && info->file->direct ? IO_DIRECT : 0);
    for (size_t i = 0; i < LOG_FILES; i++) {
        char *path = log_path(store, i);
        const dt_status status =
            path ? io_open(path, flags, info->counters, &log->files[i]) : DT_ERR_NOMEM;
        memory_free(path);
        if (status != DT_OK)
            return status == DT_DUPLICATE ? DT_ERR_IO : status;
        TRY(io_share_access(log->files[i], info->file));
    }
    TRY(log_advance(log));
    TRY(log_flush(log, log->appended, true));
    return io_sync_folder(info->path);
}

dt_status log_create(dt_store *store, const struct log_position *closed, bool syncs_often,
                     struct log **log)
{
    struct log *created = memory_zeroed(1, sizeof *created);
    if (!created)
        return DT_ERR_NOMEM;
    created->identity = store_info(store)->identity;
    created->seed = io_random();
    created->syncs_often = syncs_often;
    created->generation = closed->generation;
    created->appended = created->written = created->synced = closed->sequence;
    pthread_mutex_init(&created->mutex, NULL);
    pthread_cond_init(&created->flushed, NULL);
    const dt_status status = create_files(created, store);
    if (status == DT_OK)
        *log = created;
    else
        log_close(created);
    return status;
}

void log_close(struct log *log)
{
    if (!log)
        return;
    for (size_t i = 0; i < LOG_FILES; i++)
        io_close(log->files[i]);
    memory_free(log->waiting.data);
    memory_free(log->spare.data);
    pthread_mutex_destroy(&log->mutex);
    pthread_cond_destroy(&log->flushed);
    memory_free(log);
}
