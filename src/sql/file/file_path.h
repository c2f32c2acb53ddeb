/* Paths of files. Each result is for sqlite3_free(), and is NULL, with errno set, on failure. */
#ifndef SQL_FILE_PATH_H
#define SQL_FILE_PATH_H

#include <stdbool.h>
#include <stdint.h>

/* A folder is absolute, has no symbolic link in it, and ends with a slash. */
char *working_folder(void);
char *folder_of(const char *path);

/* Absolute and without symbolic links. Only its folder must exist. */
char *path_resolve(const char *path);

/* The absolute path that the relative `path` means in `folder`. */
char *path_from(const char *folder, const char *path);

/* The relative path that leads from `folder` to the absolute `path`. It keeps the symbolic links in
 * `path`, which move with their folder, unless the way without them leaves `folder` less far. */
char *path_relative_to(const char *folder, const char *path);

/* True only if the system says so: a file that cannot be reached may well be there. */
bool path_is_missing(const char *path);

/* Whether permissions, attributes or a read-only mount forbid writing an existing file, or the
 * folder that its log would be in. */
bool path_is_write_protected(const char *path);

bool paths_are_one_file(const char *first, const char *second);

/* The SQLite result code and message for errno, after a function here has failed on `path`. */
int path_failure(const char *path, char **error);

/* Tells a file from its copies. The time of birth tells it from a later file that reuses its inode
 * number, and is 0 where the file system keeps none. */
struct file_id {
    uint64_t device, inode, birth_ns;
};

/* False, with errno set, on failure. */
bool path_file_id(const char *path, struct file_id *id);
bool file_ids_are_equal(const struct file_id *one, const struct file_id *other);
bool path_leads_to(const char *path, const struct file_id *id);

#endif
