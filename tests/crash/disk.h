/* A simulated disk with its cache: what a process sees, what is durable, and the changes between
 * the two, of which a power cut keeps any part. A copy shares its pages, so it is cheap. */
#ifndef CRASH_DISK_H
#define CRASH_DISK_H

#include "content.h"

enum { DISK_FILES = 24, DISK_NAMES = 8, NAME_SIZE = 32, NO_FILE = 0 };

/* A page as one write left it, or a new length. */
struct file_change {
    bool is_resize;
    uint64_t offset;
    struct page *page;
};

struct disk_file {
    struct content cached, durable;
    struct file_change *changes;
    size_t change_count;
    unsigned open_count;
};

struct disk_name {
    char path[NAME_SIZE];
    size_t cached, durable; /* a file's number, or NO_FILE */
};

/* A creation has no `from`, and a removal no `to`. A rename is kept or lost whole. */
struct name_change {
    int from, to; /* a name's number, or -1 */
    size_t file;
};

/* All zero is empty. */
struct disk {
    struct disk_file files[DISK_FILES];
    struct disk_name names[DISK_NAMES];
    struct name_change *changes;
    size_t change_count;
};

/* The disk as the death of the process would leave it: nothing is open, and nothing is lost. */
struct disk *disk_copy(const struct disk *disk);
struct disk *disk_create(void);
void disk_free(struct disk *disk);

void disk_cut_power(struct disk *disk, uint64_t *random);

/* Whether a power cut would leave the disk in doubt. */
bool disk_has_changes(const struct disk *disk);

/* Whether a process would see the same names and bytes on both. */
bool disk_equal(const struct disk *a, const struct disk *b);

/* ---- Names ---- */

/* The file that has the name, or NULL. */
struct disk_file *disk_file_named(struct disk *disk, const char *path);

/* `path` is NULL for a file without a name. */
struct disk_file *disk_add_file(struct disk *disk, const char *path);

/* `to` is NULL for a removal. */
void disk_rename(struct disk *disk, const char *from, const char *to);
void disk_sync_folder(struct disk *disk, const char *path);

/* Durably gives `path` a copy of the content, or removes it if that is NULL. */
void disk_put(struct disk *disk, const char *path, const struct content *content);

/* ---- Files ---- */

void file_write(struct disk_file *file, const void *data, size_t size, uint64_t offset);
void file_resize(struct disk_file *file, uint64_t size);
void file_sync(struct disk_file *file);

/* The changes fare as in a power cut, and no later sync writes them. The cache either goes on
 * showing them, as Linux's does, or forgets them. */
void file_fail_sync(struct disk_file *file, bool keeps_cache, uint64_t *random);

#endif
