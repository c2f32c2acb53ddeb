/* The front of src/io: files. The library makes no system call on a file anywhere else.
 *
 *   file.c       the io_ functions: whole transfers, locks, renames and error texts
 *   linux.c      the real system calls, behind a table that tests can replace
 *   aio          batches of transfers through libaio
 *   access       giving a file the owner, group, mode and ACL of another
 *   descriptors  the list of open files, which a forked child closes
 *   pages.c      aligned memory for transfers
 *   path.c       adding a suffix to a path */
#ifndef IO_IO_H
#define IO_IO_H

#include "base/base.h"

/* The unit in which space is written. A write may tear anywhere within the pages that it covers,
 * so no page is written while it holds something that is still needed. */
enum { IO_PAGE = 4096 };

enum { IO_STAGING_SIZE = 2 * HUGE_PAGE };

enum {
    IO_WRITE = 1 << 0,     /* open for writing */
    IO_CREATE = 1 << 1,    /* create it if it is missing */
    IO_EXCLUSIVE = 1 << 2, /* with IO_CREATE: it must be missing */
    IO_DIRECT = 1 << 3,    /* O_DIRECT and libaio, each as far as the system allows */
    IO_TEMPORARY = 1 << 4, /* a new file without a name, in the folder of `path` */
    IO_PRIVATE = 1 << 5,   /* with IO_CREATE: for this user alone, until io_share_access() */
};

/* One transfer. On a direct file all three fields are multiples of its alignment. */
struct io_request {
    void *buffer;
    size_t size;
    uint64_t offset;
    size_t done; /* set by the transfer: less than `size` at the end of the file or on an error */
    int error;   /* set by the transfer: an errno, or 0 */
};

enum io_direction { IO_READING, IO_WRITING };

/* What the system says of a file. */
struct io_inode {
    uint64_t device, number;
    uint64_t links, size;
    uint64_t access;  /* changes when its owner, group, mode or ACL does, and seldom otherwise */
    uint64_t content; /* changes when it is written */
};

/* The system calls, as a table that tests replace with a simulated disk. Each returns a negative
 * errno on failure. */
struct io_system {
    int (*open)(const char *path, unsigned flags);
    void (*close)(int fd);
    /* Without waiting. -EWOULDBLOCK: someone has it. -ESTALE: `path` is another file by now. */
    int (*lock)(int fd, const char *path, bool exclusive);
    void (*unlock)(int fd);             /* may be NULL, if close() is enough */
    size_t (*direct_alignment)(int fd); /* 0 if the file is not open for direct transfers */
    int (*end_direct)(int fd);          /* goes over to the page cache */
    long (*read)(int fd, void *buffer, size_t size, uint64_t offset);        /* may be short */
    long (*write)(int fd, const void *buffer, size_t size, uint64_t offset); /* may be short */
    int (*sync)(int fd);
    int64_t (*size)(int fd);
    int (*resize)(int fd, uint64_t size);
    int (*share_access)(int fd, int model); /* may be NULL */
    /* Describes what has the name `path`, without following a symbolic link, or `fd` if `path` is
     * NULL. It may be NULL where files never move. */
    int (*inspect)(int fd, const char *path, struct io_inode *inode);
    uint64_t (*folder_version)(const char *path);     /* see io_folder_version(); may be NULL */
    int (*publish)(const char *from, const char *to); /* renames; -EEXIST if `to` is there */
    int (*remove)(const char *path);
    int (*sync_folder)(const char *path); /* of the folder that holds `path` */
    char *(*resolve)(const char *path);   /* see io_resolve() */
    uint64_t (*random)(void);
    int64_t (*timestamp)(void);
    /* Starts the requests and returns a token for finish(), which sets their results. Either may
     * leave any of them undone or short: read() and write() then do the rest. Both may be NULL. */
    void *(*start)(int fd, enum io_direction direction, struct io_request *requests, size_t count);
    void (*finish)(void *token);
};

extern const struct io_system io_linux;

/* For tests: all later calls go to `system`. Only while no other thread is in the library. */
void io_use_system(const struct io_system *system);

struct io_counters {
    _Atomic uint64_t reads, bytes_read, writes, bytes_written, syncs, failed_transfers;
};

/* Any thread may use an open file. Errors name its path and the errno: DT_ERR_FULL for a full disk,
 * quota or size limit, and otherwise DT_ERR_IO. */
struct io_file {
    int fd;           /* -1 in a forked child */
    size_t alignment; /* of direct transfers; 1 through the page cache */
    bool direct, is_locked;
    char *path;
    struct io_inode inode;          /* as io_locate() last saw it */
    struct io_counters *counters;   /* the owner's, which outlive the file */
    _Atomic(uint8_t *) staging;     /* see io_pages_take() */
    _Atomic uint64_t staging_used;  /* a bit for each unit */
    const struct io_system *system; /* that opened it */
    struct io_file *next, **link;   /* in the list of open files */
};

/* DT_NOT_FOUND: it is missing. DT_DUPLICATE: with IO_EXCLUSIVE, it is there. */
dt_status io_open(const char *path, unsigned flags, struct io_counters *counters,
                  struct io_file **file);
void io_close(struct io_file *file); /* NULL is allowed */

/* Aligned memory for transfers, or NULL. Once a file has had a large one, it comes from huge pages
 * as far as those last: a device takes memory piece by contiguous piece, and small pages can cost
 * it most of its speed. */
uint8_t *io_pages_take(struct io_file *file, size_t size);
void io_pages_give(struct io_file *file, uint8_t *pages, size_t size); /* NULL is allowed */

/* DT_DUPLICATE: something has that name. */
dt_status io_require_absent(const char *path);

/* Holds until the file is closed. DT_ERR_BUSY: another handle's lock is in the way. */
dt_status io_lock(struct io_file *file, bool exclusive);

/* DT_ERR_CORRUPT: the file ends first. */
dt_status io_read(struct io_file *file, void *buffer, size_t size, uint64_t offset);
dt_status io_write(struct io_file *file, const void *buffer, size_t size, uint64_t offset);

/* After a failure the unsynced writes may be gone, and a second sync proves nothing. */
dt_status io_sync(struct io_file *file);
dt_status io_size(struct io_file *file, uint64_t *size);
dt_status io_resize(struct io_file *file, uint64_t size);

/* Opens the file to those who may open `model`, whose data it is about to hold, and to no others.
 */
dt_status io_share_access(struct io_file *file, const struct io_file *model);

/* Transfers that are in flight together. The requests and their buffers must live from io_start()
 * until io_finish(), which any thread may call. Without io_start(), io_finish() makes the transfers
 * one by one. */
struct io_batch {
    struct io_file *file;
    enum io_direction direction;
    struct io_request *requests;
    size_t count;
    void *token;
};

enum { IO_BATCH_MAX = 64 };

void io_start(struct io_batch *batch);
void io_finish(struct io_batch *batch);

/* The outcome of a finished request, of which `needed` bytes matter. */
dt_status io_result(const struct io_batch *batch, const struct io_request *request, size_t needed);

/* Whether a file still has the name under which it was opened. */
struct io_location {
    bool is_in_place;
    bool is_replaced;         /* another file has that name */
    bool is_deleted;          /* it has no name at all */
    uint64_t access, content; /* as in io_inode */
};

/* This, and the next two, are for one thread at a time. */
dt_status io_locate(struct io_file *file, struct io_location *location);

/* Gives the file the name `path`, durably, unless that is taken: DT_DUPLICATE. */
dt_status io_publish(struct io_file *file, const char *path);

/* DT_MISMATCH: the file no longer has its name, and nothing was removed. */
dt_status io_remove(struct io_file *file);

/* It never replaces `to`. */
dt_status io_rename(const char *from, const char *to);

/* Whether this user may not open the file, and it has nothing in it. */
bool io_is_forbidden_but_empty(const char *path);

/* Two equal results mean that no name in the folder of `path` has changed between the calls, and
 * that the folder has not moved. 0 says nothing. */
uint64_t io_folder_version(const char *path);

/* No creation, removal or io_rename() is durable before this. */
dt_status io_sync_folder(const char *path);

/* `path` made absolute and free of symbolic links as far as it exists, so that the files beside it
 * are found however it was named and wherever the process moves. The caller frees it. */
char *io_resolve(const char *path);

/* `path` followed by `suffix`. The caller frees it. */
char *io_path_with(const char *path, const char *suffix);

/* For identities and salts. It goes through the table so that a simulation replays. */
uint64_t io_random(void);

/* Microseconds since 1970, for a time that is stored. It too goes through the table. */
int64_t io_timestamp(void);

#endif
