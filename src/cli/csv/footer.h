/* The lines below the table. */
#ifndef CLI_CSV_FOOTER_H
#define CLI_CSV_FOOTER_H

#include "reader.h"

/* Sets `skipped_bytes` to leave out the file's last lines. Empty ones at its very end are not
 * counted. */
enum exit_code csv_skip_last_lines(const struct csv_file *file, uint64_t count,
                                   struct csv_dialect *dialect);

/* Whether a notice begins at this record and goes on to the end of the file. The rows have `width`
 * cells. `has_gaps`: there are empty lines among them too. */
bool csv_begins_notice(const struct csv_file *file, struct csv_dialect dialect,
                       const struct csv_record *record, size_t width, bool has_gaps);

/* Whether it reads like a sentence, a key or a comment, and not like a cell of a table. */
bool cell_is_prose(dt_bytes cell);

/* Total, Sum, Gesamt and so on. Unless it must be `alone`, other words may follow. */
bool cell_names_total(dt_bytes cell, bool alone);

#endif
