#include "replay.h"

#include <inttypes.h>

enum { READ_SIZE = 256 << 10 };

/* One of the two files, read through a window. */
struct log_file {
    struct io_file *file; /* NULL if it is missing */
    uint64_t size;
    struct buffer window;
    uint64_t window_at;
    bool is_inaccessible; /* it is empty, but cannot be opened */
    bool has_start;       /* its first record is whole, and says: */
    uint64_t identity, generation, salt, first_sequence;
};

struct reading {
    dt_store *store;
    struct redo_target target;
    struct replay *replay;
    struct progress_meter meter;
    struct log_position checkpoint;
    struct log_file files[LOG_FILES];
    bool applies; /* false for a closed log, which is only checked */
};

/* The bytes must lie within the file. They last until the next call. */
static dt_status read_window(struct log_file *log, uint64_t offset, size_t size,
                             const uint8_t **bytes)
{
    if (offset < log->window_at || offset + size > log->window_at + log->window.size) {
        const size_t wanted = min_size(max_size(size, READ_SIZE), log->size - offset);
        buffer_truncate(&log->window, 0);
        uint8_t *to = buffer_extend(&log->window, wanted);
        if (!to)
            return DT_ERR_NOMEM;
        log->window_at = offset;
        TRY(io_read(log->file, to, wanted, offset));
    }
    *bytes = log->window.data + (offset - log->window_at);
    return DT_OK;
}

/* DT_NOT_FOUND: no whole record with that salt, or with any if it is NULL, starts there. */
static dt_status read_record(struct log_file *log, uint64_t offset, const uint64_t *salt,
                             struct record_header *header, dt_bytes *payload)
{
    const uint8_t *bytes;
    if (offset + RECORD_HEADER_SIZE > log->size)
        return DT_NOT_FOUND;
    TRY(read_window(log, offset, RECORD_HEADER_SIZE, &bytes));
    *header = record_header_load(bytes);
    if ((salt ? header->salt != *salt : header->size != LOG_START_SIZE) ||
        header->size > log->size - offset - RECORD_HEADER_SIZE)
        return DT_NOT_FOUND;
    TRY(read_window(log, offset, RECORD_HEADER_SIZE + header->size, &bytes));
    *payload = bytes_of(bytes + RECORD_HEADER_SIZE, header->size);
    return record_is_whole(bytes_of(bytes, RECORD_HEADER_SIZE + header->size)) ? DT_OK
                                                                               : DT_NOT_FOUND;
}

static dt_status open_file(const struct reading *reading, uint64_t generation, struct log_file *log)
{
    dt_store *store = reading->store;
    char *path = log_path(store, generation);
    dt_status status =
        path ? io_open(path, 0, store_info(store)->counters, &log->file) : DT_ERR_NOMEM;
    /* Another user's process may have been killed before it could share a new file. */
    log->is_inaccessible =
        status == DT_ERR_IO && !reading->applies && io_is_forbidden_but_empty(path);
    memory_free(path);
    if (log->is_inaccessible)
        return DT_OK;
    struct record_header header;
    dt_bytes start;
    if (status == DT_OK)
        status = io_size(log->file, &log->size);
    if (status == DT_OK)
        status = read_record(log, 0, NULL, &header, &start);
    if (status != DT_OK)
        return status == DT_NOT_FOUND ? DT_OK : status;
    log->has_start = true;
    log->identity = load_le64(start.data);
    log->generation = load_le64((const uint8_t *)start.data + 8);
    log->salt = header.salt;
    log->first_sequence = header.sequence;
    return DT_OK;
}

static dt_status refuse(const struct log_file *log, const char *cause)
{
    return FAIL(DT_ERR_CORRUPT, "the log %s %s", log->file->path, cause);
}

/* Where a generation's records stop, they have either been torn by a crash or damaged since. It is
 * damage if a whole record further on was made after record `missing` had been synced. */
static dt_status check_tail(struct log_file *log, uint64_t offset, uint64_t salt, uint64_t missing)
{
    uint8_t pattern[8];
    store_le64(pattern, salt);
    for (uint64_t at = offset; at + RECORD_HEADER_SIZE <= log->size;) {
        const size_t size = min_size(READ_SIZE, log->size - at);
        const uint8_t *bytes;
        TRY(read_window(log, at, size, &bytes));
        const uint8_t *match = memmem(bytes + 8, size - 8, pattern, sizeof pattern);
        at += match ? (size_t)(match - bytes) - 8 : size - 15;
        if (!match)
            continue;
        struct record_header header;
        dt_bytes payload;
        const dt_status status = read_record(log, at, &salt, &header, &payload);
        if (status < 0)
            return status;
        if (status == DT_OK && header.synced >= missing)
            return FAIL(DT_ERR_CORRUPT,
                        "the log %s is damaged after offset %" PRIu64 ": record %" PRIu64
                        " is unreadable, but was synced",
                        log->file->path, offset, missing);
        at += status == DT_OK ? RECORD_HEADER_SIZE + header.size : 1;
    }
    return DT_OK;
}

/* Reads a generation whose first record is whole, and sets `last` to the number of its last one. */
static dt_status read_generation(struct reading *reading, struct log_file *log, uint64_t *last)
{
    *last = log->first_sequence;
    for (uint64_t offset = RECORD_HEADER_SIZE + LOG_START_SIZE;;) {
        struct record_header header;
        dt_bytes payload;
        uint64_t at = offset;
        dt_status status = read_record(log, at, &log->salt, &header, &payload);
        if (status == DT_NOT_FOUND && at % IO_PAGE != 0) /* a sync moves on to the next page */
            status = read_record(log, at = round_up(at, IO_PAGE), &log->salt, &header, &payload);
        if (status < 0)
            return status;
        if (status != DT_OK || header.sequence != *last + 1)
            return check_tail(log, offset, log->salt, *last + 1);
        offset = at + RECORD_HEADER_SIZE + header.size;
        if (++*last <= reading->checkpoint.sequence || !reading->applies)
            continue;
        TRY(progress_meter_tick(&reading->meter));
        status = redo_apply(&reading->target, payload);
        if (status != DT_OK)
            return FAIL_WITHIN(status, "cannot replay the log %s at offset %" PRIu64,
                               log->file->path, at);
        reading->replay->position.sequence = *last;
        reading->replay->commits++;
        reading->replay->bytes += RECORD_HEADER_SIZE + header.size;
    }
}

static bool is_generation(const struct reading *reading, const struct log_file *log,
                          uint64_t generation)
{
    return log->has_start && log->generation == generation &&
           log->salt == log_salt(reading->checkpoint.seed, generation);
}

static const char OLDER[] = "belongs to an older checkpoint";

/* Beside the checkpoint's own generation there can only be the one before it or after it. But a
 * recovery may have read its generation from the cache alone, over a disk that still has the file's
 * previous one. */
static dt_status check_origin(const struct reading *reading, const struct log_file *log)
{
    if (!log->has_start)
        return DT_OK;
    if (log->identity != store_info(reading->store)->identity)
        return refuse(log, "belongs to another database");
    const uint64_t oldest_age = reading->checkpoint.state == LOG_RECOVERED ? LOG_FILES : 1;
    if (log->generation + oldest_age < reading->checkpoint.generation)
        return refuse(log, OLDER);
    if (log->generation > reading->checkpoint.generation + 1)
        return refuse(log, "belongs to a later checkpoint than the database file");
    /* A backup has the identity of its source, but never its seed. */
    if (log->generation <= reading->checkpoint.generation &&
        !is_generation(reading, log, log->generation))
        return refuse(log, "belongs to another copy of the database");
    return DT_OK;
}

/* The generation that has the checkpoint's last record. */
static dt_status read_current(struct reading *reading, struct log_file *log, uint64_t *last)
{
    if (!log->has_start)
        return refuse(log, "is damaged at its start");
    if (!is_generation(reading, log, reading->checkpoint.generation))
        return refuse(log, "belongs to another copy of the database");
    TRY(read_generation(reading, log, last));
    return *last >= reading->checkpoint.sequence
               ? DT_OK
               : refuse(log, "is damaged, or is an older checkpoint's");
}

static dt_status read_open_log(struct reading *reading, struct log_file *current,
                               struct log_file *other)
{
    const uint64_t next = reading->checkpoint.generation + 1;
    uint64_t last = 0;
    if (current->file)
        TRY(read_current(reading, current, &last));
    if (!current->file || !other->file)
        return FAIL(DT_ERR_CORRUPT, "%s was not closed, and its log %s-log%d is missing",
                    store_info(reading->store)->path, store_info(reading->store)->path,
                    (int)((next - !current->file) % LOG_FILES));
    if (other->has_start && other->generation == next && !is_generation(reading, other, next))
        return refuse(other, "belongs to another copy of the database");
    if (!is_generation(reading, other, next))
        return check_tail(other, 0, log_salt(reading->checkpoint.seed, next), last + 1);
    if (other->first_sequence != last + 1) /* invariant 2 */
        return refuse(current, "is damaged: its last records are unreadable, but were synced");
    reading->replay->position.sequence = other->first_sequence;
    reading->replay->position.generation = next;
    return read_generation(reading, other, &last);
}

/* A crash while closing or opening leaves files that hold nothing new. Any others are strays. */
static dt_status read_closed_log(struct reading *reading, struct log_file *current,
                                 struct log_file *other)
{
    uint64_t last = 0;
    const bool is_exact = reading->checkpoint.state == LOG_CLOSED;
    if (current->has_start && is_exact)
        TRY(read_current(reading, current, &last));
    if (!other->has_start)
        return DT_OK;
    if (!is_exact && other->generation <= reading->checkpoint.generation)
        return DT_OK; /* after a move the two files may even have changed places */
    if (other->generation < reading->checkpoint.generation)
        return current->has_start ? DT_OK : refuse(other, OLDER);
    TRY(read_generation(reading, other, &last));
    return last == other->first_sequence
               ? DT_OK
               : refuse(other, "belongs to a later checkpoint than the database file");
}

/* Whether the file is another database's log that can safely be set aside. If this database has had
 * no checkpoint, that log was there first. If this database abandoned its own log, that log may be
 * the reason. In any other case it suggests that the wrong file was put in place, and
 * check_origin() refuses it. */
static bool is_foreign(const struct reading *reading, const struct log_file *log)
{
    const bool is_explained =
        reading->target.checkpoint == 0 || reading->checkpoint.state == LOG_RECOVERED;
    return log->is_inaccessible || (is_explained && log->has_start &&
                                    log->identity != store_info(reading->store)->identity);
}

static dt_status read_log(struct reading *reading)
{
    struct replay *replay = reading->replay;
    replay->is_foreign = store_info(reading->store)->is_new;
    for (size_t i = 0; !replay->is_foreign && i < LOG_FILES; i++) {
        TRY(open_file(reading, reading->checkpoint.generation + i, &reading->files[i]));
        replay->is_foreign = is_foreign(reading, &reading->files[i]);
    }
    if (replay->is_foreign)
        return DT_OK;
    TRY(tree_map_fill(&reading->target.trees, reading->target.store));
    /* The commits of a sound first file are applied even if the second is a stray. */
    TRY(check_origin(reading, &reading->files[0]));
    TRY((reading->applies ? read_open_log : read_closed_log)(reading, &reading->files[0],
                                                             &reading->files[1]));
    return check_origin(reading, &reading->files[1]);
}

dt_status log_replay(dt_store *store, dt_store *target, const dt_progress *progress,
                     struct replay *replay)
{
    *replay = (struct replay){0};
    TRY(log_position_read(store, &replay->position));
    struct reading reading = {
        .store = store,
        .target = {.store = target, .checkpoint = store_checkpoint_number(store)},
        .replay = replay,
        .meter = {progress, "replaying the log", 0, 0},
        .checkpoint = replay->position,
        .applies = replay->position.state == LOG_OPEN};
    const dt_status status = read_log(&reading);
    for (size_t i = 0; i < LOG_FILES; i++) {
        replay->files[(reading.checkpoint.generation + i) % LOG_FILES] = reading.files[i].file;
        buffer_free(&reading.files[i].window);
    }
    tree_map_free(&reading.target.trees);
    /* The first release logged a first position as a replacement, and a recovery's target may have
     * lost what a record replaces. */
    if (replay->commits > 0)
        store_doubt_overlays(target);
    return status;
}

void replay_close(struct replay *replay)
{
    for (size_t i = 0; i < LOG_FILES; i++) {
        io_close(replay->files[i]);
        replay->files[i] = NULL;
    }
}
