/* The real system calls. */
#include "access.h"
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
    const size_t size =
        !slash || slash == path ? 1 : min_size((size_t)(slash - path), PATH_MAX - 1);
    *bytes_copy(folder, bytes_of(slash ? path : ".", size)) = '\0';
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
    const int fd =
        above_standard_streams(result_of(open(path, mode, flags & IO_PRIVATE ? 0600 : 0666)));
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

static int64_t nanoseconds_of(struct timespec time)
{
    return (int64_t)((uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec);
}

static int linux_inspect(int fd, const char *path, struct io_inode *inode)
{
    struct stat info;
    if ((path ? lstat(path, &info) : fstat(fd, &info)) != 0)
        return -errno;
    /* A new ACL may show only in the time of the last change, which a write sets too. */
    const int64_t changed = nanoseconds_of(info.st_ctim);
    const int64_t access[] = {info.st_mode, info.st_uid, info.st_gid,
                              changed == nanoseconds_of(info.st_mtim) ? 0 : changed};
    *inode = (struct io_inode){info.st_dev,
                               info.st_ino,
                               info.st_nlink,
                               (uint64_t)info.st_size,
                               checksum_of(bytes_of(access, sizeof access)),
                               (uint64_t)changed ^ (uint64_t)info.st_size << 32};
    return 0;
}

/* Two changes within one tick of the file system's clock leave the same time, so a recent time says
 * nothing. A time in whole seconds may have ticks of two. A version also expires, which bounds the
 * delay on a file system that does not keep the times of its folders. */
static uint64_t linux_folder_version(const char *path)
{
    enum { FINE_TICK_NS = 30000000, LIFETIME_NS = 100000000 };
    char folder[PATH_MAX];
    split_path(path, folder);
    struct timespec clock;
    clock_gettime(CLOCK_REALTIME, &clock);
    struct stat info;
    if (stat(folder, &info) != 0)
        return 0;
    const int64_t now = nanoseconds_of(clock), changed = nanoseconds_of(info.st_ctim);
    if (changed > now - (info.st_ctim.tv_nsec ? FINE_TICK_NS : INT64_C(3) * NS_PER_SECOND))
        return 0;
    const int64_t version[] = {(int64_t)info.st_dev, (int64_t)info.st_ino, changed,
                               nanoseconds_of(info.st_mtim), now / LIFETIME_NS};
    return checksum_of(bytes_of(version, sizeof version));
}

/* The last resort could replace a file that another program makes in that instant. Ours cannot be
 * that program: whoever renames holds the lock on the staging file or on the database. */
static int linux_publish(const char *from, const char *to)
{
    int result = result_of(renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE));
    if (result != -EINVAL && result != -ENOSYS && result != -ENOTSUP)
        return result;
    result = result_of(link(from, to));
    if (result == 0)
        unlink(from);
    if (result != -EPERM && result != -ENOSYS && result != -ENOTSUP)
        return result;
    struct stat info;
    if (lstat(to, &info) == 0)
        return -EEXIST;
    return errno == ENOENT ? result_of(rename(from, to)) : -errno;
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

/* Replaces a symbolic link to a missing file by that file's path. stat() comes first, since it
 * refuses a link that the kernel would not follow, such as another user's in /tmp. */
static bool follow_dangling_link(char path[PATH_MAX])
{
    char target[PATH_MAX];
    struct stat info;
    if (stat(path, &info) == 0 || errno != ENOENT)
        return false;
    const ssize_t size = readlink(path, target, sizeof target);
    if (size <= 0)
        return false;
    const char *slash = strrchr(path, '/');
    const size_t kept = target[0] == '/' || !slash ? 0 : (size_t)(slash + 1 - path);
    if (kept + (size_t)size >= PATH_MAX)
        return false;
    *bytes_copy(path + kept, bytes_of(target, (size_t)size)) = '\0';
    return true;
}

static char *linux_resolve(const char *given)
{
    enum { MAX_LINKS = 40 };
    char resolved[PATH_MAX + 1], path[PATH_MAX], folder[PATH_MAX];
    if (realpath(given, resolved))
        return memory_text(resolved);
    if (snprintf(path, sizeof path, "%s", given) >= (int)sizeof path)
        return memory_text(given);
    for (int links = 0; links < MAX_LINKS && follow_dangling_link(path);)
        links++;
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
    .share_access = access_share,
    .inspect = linux_inspect,
    .folder_version = linux_folder_version,
    .publish = linux_publish,
    .remove = linux_remove,
    .sync_folder = linux_sync_folder,
    .resolve = linux_resolve,
    .random = linux_random,
    .timestamp = linux_timestamp,
    .start = aio_start,
    .finish = aio_finish,
};
