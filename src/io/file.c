/* Files over a table of system calls: whole transfers, counters and error texts. */
#include "descriptors.h"

#include <errno.h>
#include <inttypes.h>

static const struct io_system *os = &io_linux;

void io_use_system(const struct io_system *system)
{
    os = system;
}

static dt_status system_error(int error, const char *action, const char *path)
{
    char text[128];
    error_set("cannot %s %s: %s (errno %d)", action, path, strerror_r(error, text, sizeof text),
              error);
    return error == ENOSPC || error == EDQUOT || error == EFBIG ? DT_ERR_FULL : DT_ERR_IO;
}

static dt_status checked(int result, const char *action, const char *path)
{
    return result < 0 ? system_error(-result, action, path) : DT_OK;
}

dt_status io_open(const char *path, unsigned flags, struct io_counters *counters,
                  struct io_file **file)
{
    struct io_file *opened = memory_zeroed(1, sizeof *opened);
    char *name = opened ? opened->path = memory_text(path) : NULL;
    const int fd = name ? descriptor_open(os, opened, flags) : -ENOMEM;
    if (fd < 0) {
        const dt_status status = name ? system_error(-fd, "open", path) : DT_ERR_NOMEM;
        memory_free(opened);
        memory_free(name);
        if (fd == -ENOENT && !(flags & (IO_CREATE | IO_TEMPORARY)))
            return DT_NOT_FOUND;
        return fd == -EEXIST ? DT_DUPLICATE : status;
    }
    const size_t alignment = os->direct_alignment(fd);
    opened->alignment = max_size(alignment, 1);
    opened->direct = alignment != 0;
    opened->counters = counters;
    *file = opened;
    return DT_OK;
}

void io_close(struct io_file *file)
{
    if (!file)
        return;
    /* A child that has not run yet, or was made without fork(), still shares the lock. */
    if (file->is_locked && os->unlock)
        os->unlock(file->fd);
    descriptor_close(file);
    memory_unmap(file->staging, IO_STAGING_SIZE);
    memory_free(file->path);
    memory_free(file);
}

static int try_open(const char *path)
{
    const int fd = os->open(path, 0);
    if (fd >= 0)
        os->close(fd);
    return fd < 0 ? fd : 0;
}

dt_status io_require_absent(const char *path)
{
    const int result = try_open(path);
    if (result == 0 || result == -EISDIR || result == -ESPIPE ||
        (result == -EACCES && os->inspect && os->inspect(-1, path, &(struct io_inode){0}) == 0))
        return FAIL(DT_DUPLICATE, "%s exists, and is never overwritten", path);
    return result == -ENOENT ? DT_OK : system_error(-result, "look for", path);
}

dt_status io_lock(struct io_file *file, bool exclusive)
{
    const int result = os->lock(file->fd, file->path, exclusive);
    file->is_locked |= result == 0 || result == -ESTALE;
    if (result == -EWOULDBLOCK || result == -ESTALE)
        return FAIL(DT_ERR_BUSY, "%s is in use: one handle may write it, or several may read it",
                    file->path);
    return checked(result, "lock", file->path);
}

void io_start(struct io_batch *batch)
{
    assert(batch->count <= IO_BATCH_MAX);
    for (size_t i = 0; i < batch->count; i++) {
        batch->requests[i].done = 0;
        batch->requests[i].error = 0;
    }
    batch->token = NULL;
    if (batch->file->direct && os->start && batch->count > 0)
        batch->token = os->start(batch->file->fd, batch->direction, batch->requests, batch->count);
}

/* Does what is left of a request, one system call at a time. */
static void complete(const struct io_batch *batch, struct io_request *request)
{
    const int fd = batch->file->fd;
    for (bool may_end_direct = batch->file->direct;;) {
        /* A file system may accept O_DIRECT at open and refuse the transfers, and what is left
         * after a short transfer may be misaligned. The page cache takes both. */
        if (request->error == EINVAL && may_end_direct && os->end_direct(fd) == 0) {
            may_end_direct = false;
            request->error = 0;
        }
        if (request->error || request->done == request->size)
            return;
        uint8_t *rest = (uint8_t *)request->buffer + request->done;
        const size_t size = request->size - request->done;
        const uint64_t offset = request->offset + request->done;
        const long moved = batch->direction == IO_READING ? os->read(fd, rest, size, offset)
                                                          : os->write(fd, rest, size, offset);
        if (moved > 0)
            request->done += (size_t)moved;
        else if (moved < 0 && moved != -EINTR)
            request->error = (int)-moved;
        else if (moved == 0 && batch->direction == IO_WRITING)
            request->error = ENOSPC;
        else if (moved == 0)
            return;
    }
}

void io_finish(struct io_batch *batch)
{
    if (batch->token)
        os->finish(batch->token);
    batch->token = NULL;
    uint64_t bytes = 0;
    for (size_t i = 0; i < batch->count; i++) {
        complete(batch, &batch->requests[i]);
        bytes += batch->requests[i].done;
        if (batch->requests[i].error)
            batch->file->counters->failed_transfers++;
    }
    struct io_counters *counters = batch->file->counters;
    const bool reading = batch->direction == IO_READING;
    *(reading ? &counters->reads : &counters->writes) += batch->count;
    *(reading ? &counters->bytes_read : &counters->bytes_written) += bytes;
}

dt_status io_result(const struct io_batch *batch, const struct io_request *request, size_t needed)
{
    const char *path = batch->file->path;
    if (request->error) {
        const dt_status status =
            system_error(request->error, batch->direction == IO_READING ? "read" : "write", path);
        return FAIL(status, "%s, at offset %" PRIu64, dt_last_error(), request->offset);
    }
    if (request->done < needed)
        return FAIL(DT_ERR_CORRUPT, "%s is truncated: it ends before offset %" PRIu64, path,
                    request->offset + needed);
    return DT_OK;
}

/* With nothing to overlap, one plain call is the fastest way. */
static dt_status transfer(struct io_file *file, enum io_direction direction,
                          struct io_request request)
{
    struct io_batch batch = {file, direction, &request, 1, NULL};
    io_finish(&batch);
    return io_result(&batch, &request, request.size);
}

dt_status io_read(struct io_file *file, void *buffer, size_t size, uint64_t offset)
{
    return transfer(file, IO_READING, (struct io_request){buffer, size, offset, 0, 0});
}

dt_status io_write(struct io_file *file, const void *buffer, size_t size, uint64_t offset)
{
    return transfer(file, IO_WRITING, (struct io_request){(void *)buffer, size, offset, 0, 0});
}

dt_status io_sync(struct io_file *file)
{
    file->counters->syncs++;
    return checked(os->sync(file->fd), "sync", file->path);
}

dt_status io_size(struct io_file *file, uint64_t *size)
{
    const int64_t result = os->size(file->fd);
    *size = result < 0 ? 0 : (uint64_t)result;
    return checked(result < 0 ? (int)result : 0, "find the size of", file->path);
}

dt_status io_resize(struct io_file *file, uint64_t size)
{
    return checked(os->resize(file->fd, size), "resize", file->path);
}

dt_status io_share_access(struct io_file *file, const struct io_file *model)
{
    return checked(os->share_access ? os->share_access(file->fd, model->fd) : 0,
                   "set the permissions of", file->path);
}

static bool is_same_file(const struct io_inode *a, const struct io_inode *b)
{
    return a->device == b->device && a->number == b->number;
}

dt_status io_locate(struct io_file *file, struct io_location *location)
{
    *location = (struct io_location){.is_in_place = true};
    if (!os->inspect)
        return DT_OK;
    struct io_inode named;
    const int result = os->inspect(-1, file->path, &named);
    if (result < 0 && result != -ENOENT && result != -ENOTDIR && result != -EACCES)
        return system_error(-result, "look for", file->path);
    if (result == 0 && is_same_file(&named, &file->inode)) {
        location->access = named.access;
        location->content = named.content;
        return DT_OK;
    }
    TRY(checked(os->inspect(file->fd, NULL, &file->inode), "inspect", file->path));
    location->access = file->inode.access;
    location->content = file->inode.content;
    /* A process that has given up its privileges may no longer see its folder. */
    location->is_in_place = result == 0 ? is_same_file(&named, &file->inode)
                                        : result == -EACCES && file->inode.links > 0;
    location->is_replaced = !location->is_in_place && result == 0;
    location->is_deleted = !location->is_in_place && file->inode.links == 0;
    return DT_OK;
}

dt_status io_publish(struct io_file *file, const char *path)
{
    struct io_location location;
    TRY(io_locate(file, &location));
    if (!location.is_in_place)
        return FAIL(DT_ERR_IO, "cannot create %s: %s has been deleted, renamed or replaced", path,
                    file->path);
    char *name = memory_text(path);
    if (!name)
        return DT_ERR_NOMEM;
    const int result = os->publish(file->path, path);
    if (result < 0) {
        memory_free(name);
        const dt_status status = system_error(-result, "create", path);
        return result == -EEXIST ? DT_DUPLICATE : status;
    }
    memory_free(file->path);
    file->path = name;
    return io_sync_folder(path);
}

dt_status io_remove(struct io_file *file)
{
    struct io_location location;
    TRY(io_locate(file, &location));
    const int result = location.is_in_place ? os->remove(file->path) : -ENOENT;
    return result == -ENOENT ? DT_MISMATCH : checked(result, "remove", file->path);
}

dt_status io_rename(const char *from, const char *to)
{
    return checked(os->publish(from, to), "rename", from);
}

bool io_is_forbidden_but_empty(const char *path)
{
    struct io_inode inode;
    return try_open(path) == -EACCES && os->inspect && os->inspect(-1, path, &inode) == 0 &&
           inode.size == 0;
}

uint64_t io_folder_version(const char *path)
{
    return os->folder_version ? os->folder_version(path) : 0;
}

dt_status io_sync_folder(const char *path)
{
    return checked(os->sync_folder(path), "sync the folder of", path);
}

char *io_resolve(const char *path)
{
    return os->resolve(path);
}

uint64_t io_random(void)
{
    return os->random();
}

int64_t io_timestamp(void)
{
    return os->timestamp();
}
