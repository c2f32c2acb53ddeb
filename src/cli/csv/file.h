/* A file or a stream in any encoding, as valid UTF-8 that can be read more than once. */
#ifndef CLI_CSV_FILE_H
#define CLI_CSV_FILE_H

#include <sys/stat.h>

#include "cli/output/output.h"

struct csv_file {
    const char *name;     /* for messages */
    const char *encoding; /* that it came in */
    int descriptor;       /* of the file itself, or of a nameless copy */
    off_t start;          /* of the text, after any byte-order mark */
    struct stat opened;
};

/* An encoding that takes the bytes as they are, whether or not they are UTF-8. */
extern const char AS_DUMPED[];

/* `path` is "-" for standard input. A NULL `encoding` is detected. A temporary copy, if one is
 * needed, is made beside `database_path`. Whatever the outcome, the caller closes the file. */
enum exit_code csv_file_open(struct csv_file *file, const char *path, const char *encoding,
                             const char *database_path);

void csv_file_close(struct csv_file *file);

/* Fails if the file has been written since it was opened. */
enum exit_code csv_file_check_unchanged(const struct csv_file *file);

/* Each prints one line that names the file and the line. The first returns FAILURE. */
enum exit_code print_error_at(const struct csv_file *file, uint64_t line, const char *format, ...)
    PRINTF_LIKE(3);
void print_warning_at(const struct csv_file *file, uint64_t line, const char *format, ...)
    PRINTF_LIKE(3);

#endif
