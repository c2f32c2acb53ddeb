/* Reading the file's rows, as both passes do: skipping the header, and counting each row's cells.
 */
#include <inttypes.h>

#include "cli/csv/csv.h"
#include "import.h"

struct csv_reader *import_open_rows(const struct import *import, const char *phase)
{
    struct csv_reader *reader = csv_reader_open(&import->file, import->dialect, phase);
    if (import->has_header)
        csv_reader_next(reader);
    return reader;
}

enum exit_code import_check_width(const struct import *import, const struct csv_record *record)
{
    if (record->count == import->column_count)
        return SUCCESS;
    return print_error_at(&import->file, record->line, "%zu cell%s, but line %" PRIu64 " has %zu%s",
                          record->count, record->count == 1 ? "" : "s", import->first_line,
                          import->column_count,
                          import->rows > 0 ? ""
                                           : "; if that is a title or the delimiter is wrong, "
                                             "use --skip or --delimiter");
}
