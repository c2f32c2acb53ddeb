/* Finds a file's delimiter, its quoting, its padding and the lines above its header. */
#ifndef CLI_CSV_DIALECT_H
#define CLI_CSV_DIALECT_H

#include "reader.h"

/* Which fields of the dialect the user has given, so that they are not detected. A delimiter
 * counts as given unless it is zero. */
struct csv_overrides {
    bool trims, quotes, skipped_lines;
    bool lacks_header;
    bool is_literal; /* nothing is detected but the delimiter, padding and titles */
};

/* Fills in the rest of `dialect`, or says which flag is needed. */
enum exit_code csv_detect_dialect(const struct csv_file *file, struct csv_overrides overrides,
                                  struct csv_dialect *dialect);

/* "commas", "tabs" and so on, or NULL for an unusual one. */
const char *csv_delimiter_name(char delimiter);

#endif
