/* The real system calls. */
#include "aio.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static int result_of(int returned)
{
    return returned < 0 ? -errno : returned;
}

/* Returns the last component, and copies what stands before it. */
static const char *split_path(const char *path, char folder[PATH_MAX])
{
    const char *slash = strrchr(path, '/');
    if (!slash)
        snprintf(folder, PATH_MAX, ".");
    else
        snprintf(folder, PATH_MAX, "%.*s", slash == path ? 1 : (int)(slash - path), path);
    return slash ? slash + 1 : path;
}

static int open_temporary(const char *beside)
{
    char name[PATH_MAX];
    split_path(beside, name);
    int fd = open(name, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (fd >= 0)
        return fd;
    if (snprintf(name, sizeof name, "%s-XXXXXX", beside) >= (int)sizeof name)
        return -ENAMETOOLONG;
    fd = result_of(mkostemp(name, O_CLOEXEC));
    if (fd >= 0)
        unlink(name);
    return fd;
}

/* Descriptors 0 to 2 are left alone: a stray print to a closed stderr must not land in our file. */
static int above_standard_streams(int fd)
{
    if (fd < 0 || fd > STDERR_FILENO)
        return fd;
    const int moved = result_of(fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
    close(fd);
    return moved;
}

static int linux_open(const char *path, unsigned flags)
{
    if (flags & IO_TEMPORARY)
        return above_standard_streams(open_temporary(path));
    /* O_NONBLOCK only keeps the open of a named pipe from hanging; F_SETFL clears it. */
    const int mode = O_CLOEXEC | O_NONBLOCK | (flags & IO_WRITE ? O_RDWR : O_RDONLY) |
                     (flags & IO_CREATE ? O_CREAT : 0) | (flags & IO_EXCLUSIVE ? O_EXCL : 0);
    const int fd = above_standard_streams(result_of(open(path, mode, 0666)));
    if (fd < 0)
        return fd;
    struct stat info;
    int error = result_of(fstat(fd, &info));
    if (!error && !S_ISREG(info.st_mode))
        error = S_ISDIR(info.st_mode) ? -EISDIR : -ESPIPE;
    if (!error && (!(flags & IO_DIRECT) || fcntl(fd, F_SETFL, O_DIRECT) != 0))
        error = result_of(fcntl(fd, F_SETFL, 0));
    if (error)
        close(fd);
    return error ? error : fd;
}

static void linux_close(int fd)
{
    close(fd);
}

static int linux_lock(int fd, const char *path, bool exclusive)
{
    struct stat locked, named;
    if (flock(fd, LOCK_NB | (exclusive ? LOCK_EX : LOCK_SH)) != 0 || fstat(fd, &locked) != 0)
        return -errno;
    const bool same =
        stat(path, &named) == 0 && named.st_dev == locked.st_dev && named.st_ino == locked.st_ino;
    return same ? 0 : -ESTALE;
}

static void linux_unlock(int fd)
{
    flock(fd, LOCK_UN);
}

static size_t linux_direct_alignment(int fd)
{
    const int flags = fcntl(fd, F_GETFL);
    if (flags < 0 || !(flags & O_DIRECT))
        return 0;
#ifdef STATX_DIOALIGN
    struct statx info;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_DIOALIGN, &info) == 0 &&
        (info.stx_mask & STATX_DIOALIGN) && info.stx_dio_offset_align != 0)
        return min_size(max_size(info.stx_dio_offset_align, info.stx_dio_mem_align), IO_PAGE);
#endif
    return IO_PAGE;
}

static int linux_end_direct(int fd)
{
    return result_of(fcntl(fd, F_SETFL, 0));
}

static long linux_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    const ssize_t moved = pread(fd, buffer, size, (off_t)offset);
    return moved < 0 ? -errno : moved;
}

static long linux_write(int fd, const void *buffer, size_t size, uint64_t offset)
{
    const ssize_t moved = pwrite(fd, buffer, size, (off_t)offset);
    return moved < 0 ? -errno : moved;
}

static int linux_sync(int fd)
{
    return result_of(fdatasync(fd));
}

static int64_t linux_size(int fd)
{
    struct stat info;
    return fstat(fd, &info) == 0 ? info.st_size : -errno;
}

static int linux_resize(int fd, uint64_t size)
{
    return result_of((int)TEMP_FAILURE_RETRY(ftruncate(fd, (off_t)size)));
}

/* A file system that has no permissions to set is no error. */
static int linux_share_access(int fd, int model)
{
    struct stat info;
    if (fstat(model, &info) != 0)
        return -errno;
    if (geteuid() == 0 && fchown(fd, info.st_uid, info.st_gid) != 0 && errno == EIO)
        return -EIO;
    return fchmod(fd, info.st_mode & 0666) != 0 && errno == EIO ? -EIO : 0;
}

static int linux_publish(const char *from, const char *to)
{
    int result = result_of(renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE));
    if (result == -EINVAL || result == -ENOSYS) {
        result = result_of(link(from, to));
        if (result == 0)
            unlink(from);
    }
    return result;
}

static int linux_remove(const char *path)
{
    return result_of(unlink(path));
}

static int linux_sync_folder(const char *path)
{
    char folder[PATH_MAX];
    split_path(path, folder);
    const int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    const int result = result_of(fsync(fd));
    close(fd);
    return result == -EINVAL ? 0 : result; /* some file systems have no folders to sync */
}

static char *linux_resolve(const char *path)
{
    char resolved[PATH_MAX + 1], folder[PATH_MAX];
    if (realpath(path, resolved))
        return memory_text(resolved);
    const char *name = split_path(path, folder);
    if (!realpath(folder, resolved))
        return memory_text(path); /* opening it will say what is wrong */
    const size_t length = strlen(resolved);
    if (length > 1)
        memcpy(resolved + length, "/", 2);
    return io_path_with(resolved, name);
}

static uint64_t linux_random(void)
{
    uint64_t value;
    if (getrandom(&value, sizeof value, GRND_NONBLOCK) == sizeof value)
        return value;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return hash_bytes(bytes_of(&now, sizeof now), (uint64_t)getpid());
}

static int64_t linux_timestamp(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

const struct io_system io_linux = {
    .open = linux_open,
    .close = linux_close,
    .lock = linux_lock,
    .unlock = linux_unlock,
    .direct_alignment = linux_direct_alignment,
    .end_direct = linux_end_direct,
    .read = linux_read,
    .write = linux_write,
    .sync = linux_sync,
    .size = linux_size,
    .resize = linux_resize,
    .share_access = linux_share_access,
    .publish = linux_publish,
    .remove = linux_remove,
    .sync_folder = linux_sync_folder,
    .resolve = linux_resolve,
    .random = linux_random,
    .timestamp = linux_timestamp,
    .start = aio_start,
    .finish = aio_finish,
};
