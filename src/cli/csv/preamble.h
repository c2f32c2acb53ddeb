/* The lines above the header: comments, titles, and keys with their values. */
#ifndef CLI_CSV_PREAMBLE_H
#define CLI_CSV_PREAMBLE_H

#include "sample.h"

/* The last of the lines at the top that begin with #, or `dialect.skipped_lines` if there are none
 * or no others. */
uint64_t preamble_last_hash_line(const struct csv_file *file, struct csv_dialect dialect);

/* Each adds to `skipped_lines`. The delimiter is known. */
void preamble_skip_comments(const struct csv_file *file, bool has_header,
                            struct csv_dialect *dialect);

/* If it `is_literal`, it takes only titles. It fails where the header is in doubt. */
enum exit_code preamble_skip(const struct csv_file *file, bool is_literal,
                             struct csv_dialect *dialect);

#endif
