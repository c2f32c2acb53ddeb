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

/* One row with a cell too many may have an unquoted delimiter, so all must have it, or none. */
void import_set_width(struct import *import, const struct csv_record *first)
{
    size_t named = import->column_count;
    while (named > 0 && import->columns[named - 1].is_unnamed)
        named--;
    import->first_row_line = first->line;
    if (import->rules == RULES_USUAL && import->has_header && first->count >= named &&
        record_used_cells(first) <= import->column_count &&
        first->count <= import->column_count + 1)
        import->row_width = first->count;
}

enum exit_code import_check_width(const struct import *import, const struct csv_record *record)
{
    const bool is_too_wide =
        record->count > import->column_count && record_used_cells(record) > import->column_count;
    if (record->count == import->row_width && !is_too_wide)
        return SUCCESS;
    const bool is_by_first_row = import->row_width != import->column_count && !is_too_wide;
    return print_error_at(
        &import->file, record->line, "%zu cell%s, but line %" PRIu64 " has %zu%s", record->count,
        record->count == 1 ? "" : "s",
        is_by_first_row ? import->first_row_line : import->first_line,
        is_by_first_row ? import->row_width : import->column_count,
        record->line == import->first_row_line
            ? "; if that is a title or the delimiter is wrong, use --skip or --delimiter"
        : record->last_line > record->line  ? "; if quotes are plain text here, use --quote none"
        : record->count < import->row_width ? "; if the table ends above it, use --skip-footer"
        : record->empty_before > 0 ? "; if another table begins here, use --skip or --skip-footer"
                                   : "");
}

struct shown_cell show_cell(dt_bytes cell, uint64_t line)
{
    struct shown_cell shown = {.line = line};
    const char *text = cell.data;
    size_t size = cell.size < SHOWN_BYTES ? cell.size : SHOWN_BYTES;
    while (size > 0 && size < cell.size && (text[size] & 0xc0) == 0x80)
        size--;
    snprintf(shown.text, sizeof shown.text, "%.*s%s", (int)size, text,
             size < cell.size ? "..." : "");
    return shown;
}
