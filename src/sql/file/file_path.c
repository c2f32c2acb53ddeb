#include "file_path.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "sql/sql.h"

static char *resolve_folder(const char *path)
{
    char *resolved = realpath(path, NULL);
    if (!resolved)
        return NULL;
    char *folder = sqlite3_mprintf("%s%s", resolved, resolved[1] ? "/" : "");
    free(resolved);
    errno = ENOMEM;
    return folder;
}

char *working_folder(void)
{
    return resolve_folder(".");
}

char *folder_of(const char *path)
{
    const char *slash = strrchr(path, '/');
    char *start = sqlite3_mprintf("%.*s.", slash ? (int)(slash + 1 - path) : 0, path);
    errno = ENOMEM;
    char *folder = start ? resolve_folder(start) : NULL;
    const int cause = errno;
    sqlite3_free(start);
    errno = cause;
    return folder;
}

char *path_resolve(const char *path)
{
    char *existing = realpath(path, NULL), *folder = existing ? NULL : folder_of(path);
    if (!existing && !folder)
        return NULL;
    const char *slash = strrchr(path, '/');
    char *resolved = existing ? sqlite3_mprintf("%s", existing)
                              : sqlite3_mprintf("%z%s", folder, slash ? slash + 1 : path);
    free(existing);
    errno = ENOMEM;
    return resolved;
}

/* The size of the parent of the folder that the first `size` bytes spell. */
static size_t parent_size(const char *folder, size_t size)
{
    const char *slash = memrchr(folder, '/', size - 1);
    return slash ? (size_t)(slash + 1 - folder) : size;
}

/* Only a leading ".." can be applied by its spelling: a later one may follow a symbolic link. */
char *path_from(const char *folder, const char *path)
{
    size_t size = strlen(folder);
    while (strncmp(path, "./", 2) == 0 || strncmp(path, "../", 3) == 0) {
        if (path[1] == '.')
            size = parent_size(folder, size);
        path += strspn(path, ".");
        path += strspn(path, "/");
    }
    return sqlite3_mprintf("%.*s%s", (int)size, folder, path);
}

/* How many steps up lead from `folder` to one that `path` starts with, which has `*size` bytes. */
static size_t steps_up(const char *folder, const char *path, size_t *size)
{
    size_t steps = 0;
    for (*size = strlen(folder); strncmp(folder, path, *size) != 0; steps++)
        *size = parent_size(folder, *size);
    return steps;
}

char *path_relative_to(const char *folder, const char *path)
{
    char *resolved = folder_of(path);
    if (!resolved)
        return NULL;
    size_t size, resolved_size;
    size_t steps = steps_up(folder, path, &size);
    const size_t resolved_steps = steps_up(folder, resolved, &resolved_size);
    /* A path that goes into a folder and out again must not depend on that folder. */
    const bool resolves = resolved_steps < steps || strstr(path, "/../");
    sqlite3_str *relative = sqlite3_str_new(NULL);
    for (steps = resolves ? resolved_steps : steps; steps > 0; steps--)
        sqlite3_str_appendall(relative, "../");
    if (resolves)
        sqlite3_str_appendf(relative, "%s%s", resolved + resolved_size, strrchr(path, '/') + 1);
    else
        sqlite3_str_appendall(relative, path + size + strspn(path + size, "/"));
    sqlite3_free(resolved);
    errno = ENOMEM;
    return sqlite3_str_finish(relative);
}

bool path_is_missing(const char *path)
{
    struct stat file;
    return stat(path, &file) != 0 && (errno == ENOENT || errno == ENOTDIR);
}

static bool denies_writes(const char *path)
{
    return faccessat(AT_FDCWD, path, W_OK, AT_EACCESS) != 0 &&
           (errno == EACCES || errno == EPERM || errno == EROFS);
}

bool path_is_write_protected(const char *path)
{
    char *file = realpath(path, NULL), *folder = file ? folder_of(file) : NULL;
    const bool is_protected = folder && (denies_writes(file) || denies_writes(folder));
    sqlite3_free(folder);
    free(file);
    return is_protected;
}

bool paths_are_one_file(const char *first, const char *second)
{
    struct stat one, other;
    return stat(first, &one) == 0 && stat(second, &other) == 0 && one.st_dev == other.st_dev &&
           one.st_ino == other.st_ino;
}

int path_failure(const char *path, char **error)
{
    if (errno == ENOMEM)
        return SQLITE_NOMEM;
    return sql_error(SQLITE_CANTOPEN, error, "cannot resolve %s: %s", path, strerror(errno));
}

bool path_file_id(const char *path, struct file_id *id)
{
    struct statx file;
    if (statx(AT_FDCWD, path, 0, STATX_INO | STATX_BTIME, &file) != 0)
        return false;
    *id = (struct file_id){.device = makedev(file.stx_dev_major, file.stx_dev_minor),
                           .inode = file.stx_ino};
    if (file.stx_mask & STATX_BTIME)
        id->birth_ns = (uint64_t)file.stx_btime.tv_sec * 1000000000 + file.stx_btime.tv_nsec;
    return true;
}

bool file_ids_are_equal(const struct file_id *one, const struct file_id *other)
{
    return one->device == other->device && one->inode == other->inode &&
           one->birth_ns == other->birth_ns;
}

bool path_leads_to(const char *path, const struct file_id *id)
{
    struct file_id found;
    return path_file_id(path, &found) && file_ids_are_equal(&found, id);
}
