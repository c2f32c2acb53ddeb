#include "log.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void require(bool has_worked, const char *what)
{
    if (!has_worked) {
        perror(what);
        exit(1);
    }
}

static off_t offset_of(uint64_t number)
{
    return (off_t)(number * sizeof(struct record));
}

/* FNV-1a. */
static uint64_t checksum_of(const struct record *record)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (size_t i = 0; i < offsetof(struct record, checksum); i++)
        hash = (hash ^ ((const uint8_t *)record)[i]) * 0x100000001b3;
    return hash;
}

static bool read_whole(const struct log *log, uint64_t number, struct record *record)
{
    const ssize_t size = pread(log->file, record, sizeof *record, offset_of(number));
    require(size >= 0, "reading the log");
    return size == sizeof *record && record->checksum == checksum_of(record);
}

static void sync_folder_of(const char *path)
{
    char *copy = strdup(path);
    const int folder = copy ? open(dirname(copy), O_RDONLY | O_CLOEXEC) : -1;
    require(folder >= 0 && fsync(folder) == 0 && close(folder) == 0, path);
    free(copy);
}

struct log log_open(const char *path, uint64_t checkpointed)
{
    struct log log = {open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666), checkpointed};
    require(log.file >= 0, path);
    if (checkpointed > 0)
        log_read(&log, checkpointed - 1);
    else
        sync_folder_of(path);
    struct record record;
    for (uint64_t number = checkpointed; read_whole(&log, number, &record); number++)
        if (record.ends_transaction)
            log.count = number + 1;
    /* The last process may have died before its sync, and a checkpoint must never get ahead of the
     * durable log. */
    require(ftruncate(log.file, offset_of(log.count)) == 0 && fdatasync(log.file) == 0, path);
    return log;
}

void log_close(const struct log *log)
{
    require(close(log->file) == 0, "closing the log");
}

struct record log_read(const struct log *log, uint64_t number)
{
    struct record record;
    if (!read_whole(log, number, &record)) {
        fprintf(stderr, "record %llu of the log is lost\n", (unsigned long long)number);
        exit(1);
    }
    return record;
}

void log_commit(struct log *log, struct record *records, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        records[i].ends_transaction = i + 1 == count;
        records[i].checksum = checksum_of(&records[i]);
    }
    const size_t size = count * sizeof *records;
    require(pwrite(log->file, records, size, offset_of(log->count)) == (ssize_t)size &&
                fdatasync(log->file) == 0,
            "writing the log");
    log->count += count;
}
