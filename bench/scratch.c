#include "scratch.h"

#include "util.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

char *scratch_create(const char *parent)
{
    char *directory = text_of("%s/bench-XXXXXX", parent);
    if (!mkdtemp(directory))
        fail("cannot create a directory in %s: %s", parent, strerror(errno));
    return directory;
}

static uint64_t visit_files(const char *directory, bool remove)
{
    DIR *listing = opendir(directory);
    if (!listing)
        fail("cannot list %s: %s", directory, strerror(errno));
    uint64_t bytes = 0;
    for (const struct dirent *file; (file = readdir(listing));) {
        struct stat status;
        if (fstatat(dirfd(listing), file->d_name, &status, 0) || !S_ISREG(status.st_mode))
            continue;
        bytes += smaller((size_t)status.st_blocks * 512, (size_t)status.st_size);
        if (remove)
            unlinkat(dirfd(listing), file->d_name, 0);
    }
    closedir(listing);
    return bytes;
}

uint64_t scratch_bytes(const char *directory)
{
    return visit_files(directory, false);
}

void scratch_remove(char *directory)
{
    visit_files(directory, true);
    if (rmdir(directory))
        fail("cannot remove %s: %s", directory, strerror(errno));
    free(directory);
}
