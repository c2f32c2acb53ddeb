/* Finds a file's delimiter, its padding and the lines above its header, from its first records. */
#ifndef CLI_CSV_DIALECT_H
#define CLI_CSV_DIALECT_H

#include "reader.h"

/* What the user has settled. So is the delimiter, unless it is zero. */
struct csv_overrides {
    bool trims, skipped_lines;
};

/* Fills in the rest of `dialect`, or says which flag is needed. */
enum exit_code csv_detect_dialect(const struct csv_file *file, struct csv_overrides overrides,
                                  struct csv_dialect *dialect);

/* "commas", "tabs" and so on, or NULL for an unusual one. */
const char *csv_delimiter_name(char delimiter);

#endif
