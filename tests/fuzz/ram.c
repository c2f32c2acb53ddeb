/* A folder in memory that never fails, but for being small. A file's descriptor is its index. */
#include <errno.h>

#include "fuzz.h"

static struct ram_file {
    char path[64]; /* empty if the slot is free */
    size_t size;
    uint8_t bytes[RAM_FILE_LIMIT];
} files[4];

static uint64_t random_state;

static int find(const char *path)
{
    for (int fd = 0; fd < (int)COUNT_OF(files); fd++)
        if (strcmp(files[fd].path, path) == 0)
            return fd;
    return -ENOENT;
}

static void set_path(int fd, const char *path)
{
    assert_that(fd >= 0 && strlen(path) < sizeof files[fd].path);
    memcpy(files[fd].path, path, strlen(path) + 1);
}

static int open_file(const char *path, unsigned flags)
{
    int fd = find(path);
    if (fd >= 0 || !(flags & IO_CREATE))
        return fd >= 0 && (flags & IO_EXCLUSIVE) ? -EEXIST : fd;
    set_path(fd = find(""), path);
    files[fd].size = 0;
    return fd;
}

static void close_file(int fd)
{
    (void)fd;
}

static int lock_file(int fd, const char *path, bool exclusive)
{
    (void)fd, (void)path, (void)exclusive;
    return 0;
}

static size_t direct_alignment(int fd)
{
    (void)fd;
    return 0;
}

static int succeed(int fd)
{
    (void)fd;
    return 0;
}

static long read_at(int fd, void *buffer, size_t size, uint64_t offset)
{
    if (offset >= files[fd].size)
        return 0;
    size = min_size(size, files[fd].size - offset);
    memcpy(buffer, files[fd].bytes + offset, size);
    return (long)size;
}

static int resize(int fd, uint64_t size)
{
    if (size > RAM_FILE_LIMIT)
        return -ENOSPC;
    if (size > files[fd].size)
        memset(files[fd].bytes + files[fd].size, 0, size - files[fd].size);
    files[fd].size = size;
    return 0;
}

static long write_at(int fd, const void *buffer, size_t size, uint64_t offset)
{
    if (offset > RAM_FILE_LIMIT || resize(fd, max_size(files[fd].size, offset + size)) < 0)
        return -ENOSPC;
    bytes_copy(files[fd].bytes + offset, bytes_of(buffer, size));
    return (long)size;
}

static int64_t size_of(int fd)
{
    return (int64_t)files[fd].size;
}

static int publish(const char *from, const char *to)
{
    if (find(to) >= 0)
        return -EEXIST;
    set_path(find(from), to);
    return 0;
}

static int remove_file(const char *path)
{
    if (find(path) < 0)
        return -ENOENT;
    set_path(find(path), "");
    return 0;
}

static int sync_folder(const char *path)
{
    (void)path;
    return 0;
}

static uint64_t next_random(void)
{
    return random_next(&random_state);
}

static int64_t timestamp(void)
{
    return 0;
}

const struct io_system ram_system = {
    .open = open_file,
    .close = close_file,
    .lock = lock_file,
    .direct_alignment = direct_alignment,
    .end_direct = succeed,
    .read = read_at,
    .write = write_at,
    .sync = succeed,
    .size = size_of,
    .resize = resize,
    .publish = publish,
    .remove = remove_file,
    .sync_folder = sync_folder,
    .resolve = memory_text,
    .random = next_random,
    .timestamp = timestamp,
};

void ram_reset(void)
{
    for (int fd = 0; fd < (int)COUNT_OF(files); fd++)
        set_path(fd, "");
    random_state = 0;
}

dt_bytes ram_content(const char *path)
{
    const int fd = find(path);
    assert_that(fd >= 0);
    return bytes_of(files[fd].bytes, files[fd].size);
}

void ram_write(const char *path, uint64_t offset, dt_bytes bytes)
{
    assert_that(write_at(open_file(path, IO_CREATE), bytes.data, bytes.size, offset) >= 0);
}

struct block_ref ram_write_block(const char *path, uint64_t offset, dt_bytes raw)
{
    uint8_t *stored = malloc(BLOCK_LABEL_SIZE + raw.size);
    assert_that(stored);
    struct block_ref ref = block_pack(raw, (struct block_origin){0}, stored);
    ref.offset = offset;
    ram_write(path, offset, bytes_of(stored, ref.stored_size));
    free(stored);
    return ref;
}

void ram_save(const char *path, struct file_image *image)
{
    const dt_bytes content = ram_content(path);
    assert_that(content.size <= sizeof image->bytes);
    image->size = content.size;
    bytes_copy(image->bytes, content);
}
