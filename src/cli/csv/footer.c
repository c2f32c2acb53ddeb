#include "footer.h"

#include <errno.h>
#include <strings.h>
#include <unistd.h>

#include "cli/command/command.h"
#include "header.h"

enum { CHUNK_BYTES = 1 << 16, MAX_NOTICE_LINES = 100 };

enum exit_code csv_skip_last_lines(const struct csv_file *file, uint64_t count,
                                   struct csv_dialect *dialect)
{
    char chunk[CHUNK_BYTES], later = '\0';
    bool has_text = false;
    off_t end = file->opened.st_size;
    for (size_t left = 0; count > 0 && end > file->start; end -= count > 0) {
        if (left == 0) {
            left = end - file->start < CHUNK_BYTES ? (size_t)(end - file->start) : CHUNK_BYTES;
            if (pread(file->descriptor, chunk, left, end - (off_t)left) != (ssize_t)left)
                return print_error(FAILURE, "cannot read %s: %s", file->name, strerror(errno));
        }
        const char byte = chunk[--left];
        count -= has_text && (byte == '\n' || (byte == '\r' && later != '\n'));
        has_text |= byte != '\n' && byte != '\r';
        later = byte;
    }
    dialect->skipped_bytes = file->opened.st_size - end;
    return SUCCESS;
}

bool cell_is_prose(dt_bytes cell)
{
    cell = cell_trimmed(cell);
    if (cell_kind_of(cell) != CELL_WORDS)
        return false;
    const char *text = cell.data;
    size_t spaces = 0;
    bool has_key = text[cell.size - 1] == ':';
    for (size_t i = 1; i < cell.size; i++) {
        spaces += text[i] == ' ';
        has_key |= text[i] == ' ' && text[i - 1] == ':';
    }
    const bool is_marked = strchr("#*(", text[0]) || memmem(text, cell.size, "©", strlen("©"));
    return has_key || spaces >= 3 || (spaces > 0 && (is_marked || text[cell.size - 1] == '.'));
}

bool cell_names_total(dt_bytes cell, bool alone)
{
    static const char *const WORDS[] = {"total",  "totals", "grand total", "subtotal",  "sum",
                                        "summe",  "gesamt", "gesamtsumme", "insgesamt", "totaal",
                                        "totale", "totalt", "suma",        "summa",     "Итого",
                                        "合計",   "合计",   "总计"};
    const char *text = cell.data;
    for (size_t i = 0; cell.size > 0 && i < COUNT_OF(WORDS); i++) {
        if ((WORDS[i][0] | ' ') != (text[0] | ' '))
            continue;
        const size_t size = strlen(WORDS[i]);
        if (size <= cell.size && strncasecmp(text, WORDS[i], size) == 0 &&
            (size == cell.size || text[size] == ':' || (!alone && text[size] == ' ')))
            return true;
    }
    return false;
}

/* Markdown's fence, or the byte with which DOS ends a file. */
static bool is_end_mark(dt_bytes cell)
{
    return (cell.size == 3 && memcmp(cell.data, "```", 3) == 0) ||
           (cell.size == 1 && *(const char *)cell.data == '\x1a');
}

/* A sentence that is split at its commas. */
static bool is_split_prose(const struct csv_record *record)
{
    for (size_t i = 1; i < record_cells(record); i++)
        if (record->cells[i].size > 0 && (*(const char *)record->cells[i].data != ' ' ||
                                          cell_kind_of(record->cells[i]) == CELL_NUMBER))
            return false;
    return record_used_cells(record) > 1 && cell_kind_of(record->cells[0]) == CELL_WORDS;
}

/* A row that has been cut short must stay an error, so the narrower a line is and the more it is
 * set apart, the less else it needs. */
static bool may_be_notice(const struct csv_record *record, size_t width, bool is_apart)
{
    const dt_bytes first = record->cells[0];
    const bool is_lone = record_used_cells(record) == 1;
    if (record->count != width && first.size > 1 && memcmp(first.data, "# ", 2) == 0)
        return true;
    if (!is_apart)
        return is_lone && record->count < width && (cell_is_prose(first) || is_end_mark(first));
    if (record->count < width || (is_lone && record->count > width))
        return is_lone ? cell_kind_of(first) != CELL_NUMBER && cell_kind_of(first) != CELL_DATE
                       : cell_is_prose(first) || cell_names_total(first, false) ||
                             is_split_prose(record);
    return is_lone ? cell_is_prose(first) : is_split_prose(record);
}

bool csv_begins_notice(const struct csv_file *file, struct csv_dialect dialect,
                       const struct csv_record *record, size_t width, bool has_gaps)
{
    if (width < 2 ||
        !may_be_notice(record, width,
                       record->empty_before > 0 && (!has_gaps || record->count != width)))
        return false;
    struct csv_file rest = *file;
    rest.start = record->end;
    dialect.skipped_lines = 0;
    struct csv_reader *reader = csv_reader_open(&rest, dialect, "reading the last lines");
    while ((record = csv_reader_next(reader)) && record->line <= MAX_NOTICE_LINES &&
           (record_used_cells(record) == 1 ? cell_kind_of(record->cells[0]) != CELL_NUMBER
                                           : may_be_notice(record, width, true)))
        continue;
    const bool is_at_end = !record && !csv_reader_has_problem(reader);
    csv_reader_free(reader);
    return is_at_end;
}
