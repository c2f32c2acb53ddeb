#include "machine.h"

#include <errno.h>

static struct machine *machine;

enum call { CALL_OTHER, CALL_READ, CALL_CHANGE, CALL_WRITE, CALL_SYNC };

static bool applies_to(enum fault fault, enum call call)
{
    switch (fault) {
    case FAULT_EIO:
        return true;
    case FAULT_ENOSPC:
        return call >= CALL_CHANGE;
    case FAULT_SYNC:
        return call == CALL_SYNC;
    case FAULT_SHORT:
        return call == CALL_READ || call == CALL_WRITE;
    case FAULT_LOST:
    case FAULT_MISDIRECTED:
        return call == CALL_WRITE;
    default:
        return false;
    }
}

/* Every call begins here, and learns which fault it has. */
static enum fault enter(enum call call)
{
    if (call >= CALL_CHANGE) {
        machine->changes++;
        if (machine->before_change)
            machine->before_change(machine->context);
    }
    if (!applies_to(machine->fault, call) || --machine->calls_until_fault != 0)
        return FAULT_NONE;
    machine->has_faulted = true;
    return machine->fault;
}

static int error_of(enum fault fault)
{
    return fault == FAULT_EIO || fault == FAULT_SYNC ? -EIO : fault == FAULT_ENOSPC ? -ENOSPC : 0;
}

/* For a call that a fault leaves undone. */
#define ENTER(call)                               \
    do {                                          \
        const int error_ = error_of(enter(call)); \
        if (error_)                               \
            return error_;                        \
    } while (0)

static struct descriptor *descriptor_of(int fd)
{
    assert_that(fd >= 0 && (size_t)fd < COUNT_OF(machine->descriptors));
    assert_that(machine->descriptors[fd].file);
    return &machine->descriptors[fd];
}

static bool is_log(const char *path)
{
    return strstr(path, "-log") != NULL;
}

static int simulated_open(const char *path, unsigned flags)
{
    ENTER(flags & IO_CREATE ? CALL_CHANGE : CALL_OTHER);
    struct disk_file *file = flags & IO_TEMPORARY ? disk_add_file(machine->disk, NULL)
                                                  : disk_file_named(machine->disk, path);
    if (file && (flags & IO_EXCLUSIVE))
        return -EEXIST;
    if (!file && !(flags & IO_CREATE))
        return -ENOENT;
    if (!file) {
        file = disk_add_file(machine->disk, path);
        machine->next_folder_sync = is_log(path) ? SYNC_LOG_NAMES : SYNC_NEW_NAME;
    }
    int fd = 0;
    while (machine->descriptors[fd].file)
        assert_that((size_t)++fd < COUNT_OF(machine->descriptors));
    file->open_count++;
    machine->descriptors[fd] = (struct descriptor){.file = file,
                                                   .writes = flags & (IO_WRITE | IO_TEMPORARY),
                                                   .is_direct = flags & IO_DIRECT,
                                                   .is_log = is_log(path)};
    return fd;
}

static void simulated_close(int fd)
{
    descriptor_of(fd)->file->open_count--;
    machine->descriptors[fd].file = NULL;
}

static int simulated_lock(int fd, const char *path, bool exclusive)
{
    ENTER(CALL_OTHER);
    struct descriptor *own = descriptor_of(fd);
    for (size_t i = 0; i < COUNT_OF(machine->descriptors); i++) {
        const struct descriptor *other = &machine->descriptors[i];
        if (other != own && other->file == own->file &&
            other->lock >= (exclusive ? SHARED : EXCLUSIVE))
            return -EWOULDBLOCK;
    }
    own->lock = exclusive ? EXCLUSIVE : SHARED;
    return disk_file_named(machine->disk, path) == own->file ? 0 : -ESTALE;
}

static size_t simulated_alignment(int fd)
{
    return descriptor_of(fd)->is_direct ? SECTOR : 0;
}

static int simulated_end_direct(int fd)
{
    descriptor_of(fd)->is_direct = false;
    return 0;
}

static bool is_misaligned(int fd, const void *buffer, size_t size, uint64_t offset)
{
    return descriptor_of(fd)->is_direct && ((uintptr_t)buffer | size | offset) % SECTOR != 0;
}

static long simulated_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    if (is_misaligned(fd, buffer, size, offset))
        return -EINVAL;
    const enum fault fault = enter(CALL_READ);
    if (error_of(fault)) {
        random_fill(&machine->random, buffer, size);
        machine->fault_hit_log_read = descriptor_of(fd)->is_log;
        return error_of(fault);
    }
    return (long)content_read(&descriptor_of(fd)->file->cached, buffer,
                              fault == FAULT_SHORT ? (size + 1) / 2 : size, offset);
}

static long simulated_write(int fd, const void *buffer, size_t size, uint64_t offset)
{
    struct descriptor *descriptor = descriptor_of(fd);
    struct disk_file *file = descriptor->file;
    assert_that(descriptor->writes);
    if (is_misaligned(fd, buffer, size, offset))
        return -EINVAL;
    const enum fault fault = enter(CALL_WRITE);
    descriptor->has_written[min_size(offset / IO_PAGE, 2)] = true;
    machine->fault_hit_log_write |= fault != FAULT_NONE && descriptor->is_log;
    if (fault == FAULT_LOST || fault == FAULT_MISDIRECTED) {
        file_resize(file, max_size(file->cached.size, offset + size));
        offset =
            offset % IO_PAGE + IO_PAGE * random_below(&machine->random, file->cached.page_count);
    } else if (fault != FAULT_NONE) {
        size = (size + 1) / 2;
    }
    if (fault != FAULT_LOST)
        file_write(file, buffer, size, offset);
    return error_of(fault) ? error_of(fault) : (long)size;
}

/* Does some of the requests, last first, and leaves the others to the library's plain calls. */
static void *simulated_start(int fd, enum io_direction direction, struct io_request *requests,
                             size_t count)
{
    while (count-- > 0) {
        struct io_request *request = &requests[count];
        if (random_below(&machine->random, 4) == 0)
            continue;
        const long moved =
            direction == IO_READING
                ? simulated_read(fd, request->buffer, request->size, request->offset)
                : simulated_write(fd, request->buffer, request->size, request->offset);
        request->done = moved < 0 ? 0 : (size_t)moved;
        request->error = moved < 0 ? (int)-moved : 0;
    }
    return NULL;
}

static enum sync_role role_of_sync(const struct descriptor *descriptor)
{
    const bool *written = descriptor->has_written;
    if (descriptor->is_log)
        return written[0] ? SYNC_LOG_START : SYNC_LOG_RECORDS;
    if (written[0] && written[1])
        return SYNC_NEW_FILE;
    if (written[0] && descriptor->last_sync == SYNC_BLOCKS)
        return SYNC_FIRST_HEADER;
    if (written[1] && descriptor->last_sync == SYNC_FIRST_HEADER)
        return SYNC_SECOND_HEADER;
    if (written[0] || written[1])
        return SYNC_INHERITED_HEADER;
    return written[2] ? SYNC_BLOCKS : SYNC_INHERITED_FILE;
}

static int simulated_sync(int fd)
{
    struct descriptor *descriptor = descriptor_of(fd);
    const enum fault fault = enter(CALL_SYNC);
    descriptor->last_sync = role_of_sync(descriptor);
    memset(descriptor->has_written, 0, sizeof descriptor->has_written);
    machine->log_syncs_since_fault += machine->has_faulted && descriptor->is_log;
    if (fault != FAULT_NONE) {
        machine->has_dropped_data = fault != FAULT_SYNC;
        file_fail_sync(descriptor->file, fault == FAULT_SYNC, &machine->random);
    } else if (descriptor->last_sync != machine->missing_sync) {
        file_sync(descriptor->file);
    }
    return error_of(fault);
}

static int64_t simulated_size(int fd)
{
    ENTER(CALL_OTHER);
    return (int64_t)descriptor_of(fd)->file->cached.size;
}

static int simulated_resize(int fd, uint64_t size)
{
    ENTER(CALL_CHANGE);
    assert_that(descriptor_of(fd)->writes);
    file_resize(descriptor_of(fd)->file, size);
    return 0;
}

static int simulated_share_access(int fd, int model)
{
    ENTER(CALL_OTHER);
    assert_that(descriptor_of(fd) != descriptor_of(model));
    return 0;
}

static int simulated_inspect(int fd, const char *path, struct io_inode *inode)
{
    ENTER(CALL_OTHER);
    const struct disk *disk = machine->disk;
    const struct disk_file *file =
        path ? disk_file_named(machine->disk, path) : descriptor_of(fd)->file;
    if (!file)
        return -ENOENT;
    *inode = (struct io_inode){.number = (uint64_t)(file - disk->files), .size = file->cached.size};
    for (size_t i = 0; i < DISK_NAMES; i++)
        inode->links += disk->names[i].cached == inode->number;
    return 0;
}

static int simulated_publish(const char *from, const char *to)
{
    ENTER(CALL_CHANGE);
    if (disk_file_named(machine->disk, to))
        return -EEXIST;
    assert_that(disk_file_named(machine->disk, from));
    disk_rename(machine->disk, from, to);
    machine->next_folder_sync = SYNC_NEW_NAME;
    return 0;
}

static int simulated_remove(const char *path)
{
    ENTER(CALL_CHANGE);
    if (is_log(path)) {
        char other[NAME_SIZE];
        const int size = snprintf(other, sizeof other, "%s", path);
        other[size - 1] ^= '0' ^ '1';
        machine->next_folder_sync =
            disk_file_named(machine->disk, other) ? SYNC_FIRST_REMOVAL : SYNC_SECOND_REMOVAL;
    }
    if (!disk_file_named(machine->disk, path))
        return -ENOENT;
    disk_rename(machine->disk, path, NULL);
    return 0;
}

static int simulated_sync_folder(const char *path)
{
    ENTER(CALL_SYNC);
    const enum sync_role role =
        machine->next_folder_sync ? machine->next_folder_sync : SYNC_INHERITED_NAME;
    machine->next_folder_sync = SYNC_NONE;
    if (role != machine->missing_sync)
        disk_sync_folder(machine->disk, path);
    return 0;
}

static uint64_t simulated_random(void)
{
    return random_next(&machine->random);
}

static int64_t simulated_timestamp(void)
{
    return machine->changes;
}

void machine_use(struct machine *used)
{
    static const struct io_system system = {
        .open = simulated_open,
        .close = simulated_close,
        .lock = simulated_lock,
        .direct_alignment = simulated_alignment,
        .end_direct = simulated_end_direct,
        .read = simulated_read,
        .write = simulated_write,
        .sync = simulated_sync,
        .size = simulated_size,
        .resize = simulated_resize,
        .share_access = simulated_share_access,
        .inspect = simulated_inspect,
        .publish = simulated_publish,
        .remove = simulated_remove,
        .sync_folder = simulated_sync_folder,
        .resolve = memory_text,
        .random = simulated_random,
        .timestamp = simulated_timestamp,
        .start = simulated_start,
    };
    machine = used;
    io_use_system(used ? &system : &io_linux);
}

bool machine_has_open_files(const struct machine *asked)
{
    bool found = false;
    for (size_t i = 0; i < COUNT_OF(asked->descriptors); i++)
        found |= asked->descriptors[i].file != NULL;
    return found;
}
