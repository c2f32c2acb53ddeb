/* Spelling paths. */
#include "io.h"

char *io_path_with(const char *path, const char *suffix)
{
    char *joined = memory_alloc(strlen(path) + strlen(suffix) + 1);
    if (joined)
        *bytes_copy(bytes_copy(joined, bytes_of_text(path)), bytes_of_text(suffix)) = '\0';
    return joined;
}
