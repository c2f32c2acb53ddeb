/* Splits the text into records and cells. A line without a quote is split in the read buffer, and
 * any other record is copied. No CSV library tells which cells were quoted, as --exact needs. */
#include "reader.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/output/output.h"

/* A row of the largest size fits in a line even if it is all quotes, which are written twice. */
enum { CHUNK_BYTES = 1 << 16, MAX_RECORD_BYTES = 2 * DT_MAX_ROW_SIZE + CHUNK_BYTES };

#define QUOTE_HINT "; if quotes are plain text in this file, use --quote none"

struct csv_reader {
    const struct csv_file *file;
    struct csv_dialect dialect;
    const char *phase;
    char *buffer; /* from `next` to `end` it is unread, and a zero follows */
    size_t next, end, capacity;
    off_t offset; /* in the file, of `end` */
    bool is_drained;
    uint64_t line;        /* the last that was taken */
    struct text unquoted; /* the cells of a record with quotes, end to end */
    const char *problem;
    struct csv_record record;
    dt_bytes cells[CSV_MAX_CELLS];
    bool is_quoted[CSV_MAX_CELLS];
};

struct line {
    const char *data;
    size_t size, size_with_break;
};

static size_t space_at(const char *at, const char *end)
{
    return *at == ' ' || *at == '\t' ? 1 : end - at > 1 && memcmp(at, "\xc2\xa0", 2) == 0 ? 2 : 0;
}

dt_bytes cell_trimmed(dt_bytes cell)
{
    const char *at = cell.data, *end = at + cell.size;
    while (at < end && space_at(at, end) > 0)
        at += space_at(at, end);
    while (at < end && (space_at(end - 1, end) > 0 || (end - at > 1 && space_at(end - 2, end) > 1)))
        end -= space_at(end - 1, end) > 0 ? 1 : 2;
    return (dt_bytes){at, (size_t)(end - at)};
}

/* Records the problem that ends the reading. Returns false. */
static bool stop(struct csv_reader *reader, const char *problem)
{
    reader->problem = reader->problem ? reader->problem : problem;
    return false;
}

static bool refill(struct csv_reader *reader)
{
    reader->end -= reader->next;
    if (reader->next > 0)
        memmove(reader->buffer, reader->buffer + reader->next, reader->end);
    reader->next = 0;
    if (reader->end > MAX_RECORD_BYTES)
        return stop(reader, "the line is longer than a row may be (16 MiB)");
    if (reader->capacity - reader->end <= CHUNK_BYTES) {
        reader->capacity *= 2;
        reader->buffer = require_memory(realloc(reader->buffer, reader->capacity));
    }
    const off_t left =
        reader->file->opened.st_size - reader->dialect.skipped_bytes - reader->offset;
    const size_t wanted =
        reader->dialect.skipped_bytes == 0 || left > CHUNK_BYTES ? CHUNK_BYTES : (size_t)left;
    const ssize_t size =
        pread(reader->file->descriptor, reader->buffer + reader->end, wanted, reader->offset);
    if (size < 0)
        return stop(reader, strerror(errno));
    reader->is_drained = size == 0;
    reader->offset += size;
    reader->end += (size_t)size;
    reader->buffer[reader->end] = '\0';
    return progress_report(reader->phase, (uint64_t)reader->offset,
                           (uint64_t)reader->file->opened.st_size) ||
           stop(reader, "interrupted");
}

/* A line ends with LF, CRLF, CR or the file. */
static bool take_line(struct csv_reader *reader, struct line *line)
{
    for (size_t size = 0;;) {
        const char *data = reader->buffer + reader->next;
        const size_t left = reader->end - reader->next;
        size += strcspn(data + size, "\r\n");
        if (size < left && data[size] == '\0') {
            size++;
        } else if (size + 1 < left || reader->is_drained) {
            const size_t ending = size == left ? 0 : memcmp(data + size, "\r\n", 2) == 0 ? 2 : 1;
            *line = (struct line){data, size, size + ending};
            reader->next += size + ending;
            reader->line++;
            return left > 0;
        } else if (!refill(reader)) {
            return false;
        }
    }
}

static void split_plain(struct csv_reader *reader, struct line line)
{
    const char *at = line.data, *const end = at + line.size;
    size_t count = 0;
    for (const char *delimiter = at; delimiter; count++) {
        delimiter = memchr(at, reader->dialect.delimiter, (size_t)(end - at));
        const dt_bytes cell = {at, (size_t)((delimiter ? delimiter : end) - at)};
        if (count < CSV_MAX_CELLS)
            reader->cells[count] = reader->dialect.trims ? cell_trimmed(cell) : cell;
        at += cell.size + 1;
    }
    reader->record.count = count;
    reader->record.is_quoted = NULL;
}

/* ---- Records with quotes ---- */

struct splitting {
    struct line line;
    const char *at;    /* in that line */
    size_t total;      /* of the lines before it */
    size_t line_cells; /* in each line so far, or 0 if they differ */
};

/* A comma before a space is taken for prose. */
static size_t cells_without_quotes(struct line line, char delimiter)
{
    size_t cells = 1;
    for (size_t i = 0; i < line.size; i++)
        cells += line.data[i] == delimiter && (delimiter == '\t' || line.data[i + 1] != ' ');
    return cells;
}

static bool go_to_next_line(struct csv_reader *reader, struct splitting *state)
{
    const char delimiter = reader->dialect.delimiter;
    if (state->total == 0)
        state->line_cells = cells_without_quotes(state->line, delimiter);
    state->total += state->line.size_with_break;
    if (state->total > MAX_RECORD_BYTES)
        return stop(reader, "a quote is not closed within the size of a row (16 MiB)" QUOTE_HINT);
    if (!take_line(reader, &state->line))
        return stop(reader, "a quote is not closed" QUOTE_HINT);
    if (state->line_cells > 0 && state->line_cells != cells_without_quotes(state->line, delimiter))
        state->line_cells = 0;
    state->at = state->line.data;
    return true;
}

static void skip_padding(const struct csv_reader *reader, struct splitting *state)
{
    const char *end = state->line.data + state->line.size;
    while (reader->dialect.trims && state->at < end && *state->at != reader->dialect.delimiter &&
           space_at(state->at, end) > 0)
        state->at += space_at(state->at, end);
}

/* Only a delimiter may follow the closing quote, or a missing one would join rows in silence. */
static bool copy_quoted_cell(struct csv_reader *reader, struct splitting *state)
{
    for (state->at++;;) {
        const char *end = state->line.data + state->line.size_with_break;
        const char *quote = memchr(state->at, '"', (size_t)(end - state->at));
        const bool is_doubled = quote && quote + 1 < end && quote[1] == '"';
        text_add(&reader->unquoted, state->at,
                 (size_t)((quote ? quote : end) - state->at) + is_doubled);
        if (!quote && !go_to_next_line(reader, state))
            return false;
        if (quote)
            state->at = quote + 1 + is_doubled;
        if (quote && !is_doubled)
            break;
    }
    skip_padding(reader, state);
    return state->at == state->line.data + state->line.size ||
           *state->at == reader->dialect.delimiter ||
           stop(reader, state->total > 0
                            ? "a quote is not closed" QUOTE_HINT
                            : "text follows a closing quote; inside quotes, write a quote twice, "
                              "or use --trim if it is only spaces" QUOTE_HINT);
}

/* A quote inside it, as in 12", is text. */
static void copy_plain_cell(struct csv_reader *reader, struct splitting *state)
{
    dt_bytes cell = {state->at, state->line.size - (size_t)(state->at - state->line.data)};
    const char *delimiter = memchr(cell.data, reader->dialect.delimiter, cell.size);
    if (delimiter)
        cell.size = (size_t)(delimiter - state->at);
    state->at += cell.size;
    if (reader->dialect.trims)
        cell = cell_trimmed(cell);
    text_add(&reader->unquoted, cell.data, cell.size);
}

static bool split_quoted(struct csv_reader *reader, struct line line)
{
    struct csv_record *record = &reader->record;
    struct splitting state = {.line = line, .at = line.data};
    reader->unquoted.size = record->count = 0;
    do {
        const size_t before = reader->unquoted.size;
        skip_padding(reader, &state);
        const bool is_quoted = state.at < state.line.data + state.line.size && *state.at == '"';
        if (!is_quoted)
            copy_plain_cell(reader, &state);
        else if (!copy_quoted_cell(reader, &state))
            return false;
        if (record->count < CSV_MAX_CELLS) {
            reader->cells[record->count].size = reader->unquoted.size - before;
            reader->is_quoted[record->count] = is_quoted;
        }
        record->count++;
    } while (state.at++ < state.line.data + state.line.size);
    const char *at = reader->unquoted.data;
    for (size_t i = 0; i < record_cells(record); i++) {
        reader->cells[i].data = at;
        at += reader->cells[i].size;
    }
    record->is_quoted = reader->is_quoted;
    record->may_join_rows = record->count > 1 && state.line_cells == record->count;
    return true;
}

/* ---- Records ---- */

size_t record_used_cells(const struct csv_record *record)
{
    size_t used = record->count;
    while (used > 0 && used <= CSV_MAX_CELLS && cell_trimmed(record->cells[used - 1]).size == 0)
        used--;
    return used;
}

static off_t position_of(const struct csv_reader *reader)
{
    return reader->offset - (off_t)(reader->end - reader->next);
}

const struct csv_record *csv_reader_next(struct csv_reader *reader)
{
    struct csv_record *record = &reader->record;
    record->empty_before = 0;
    for (struct line line; !reader->problem;) {
        record->line = reader->line + 1;
        record->start = position_of(reader);
        record->may_join_rows = false;
        if (!take_line(reader, &line))
            break;
        if (reader->line <= reader->dialect.skipped_lines)
            continue;
        if (reader->dialect.has_plain_quotes || !memchr(line.data, '"', line.size))
            split_plain(reader, line);
        else if (!split_quoted(reader, line))
            break;
        record->last_line = reader->line;
        record->end = position_of(reader);
        if (reader->dialect.keeps_empty_rows || record_used_cells(record) > 0)
            return record;
        record->empty_before++;
    }
    return NULL;
}

struct csv_reader *csv_reader_open(const struct csv_file *file, struct csv_dialect dialect,
                                   const char *phase)
{
    struct csv_reader *reader = require_memory(calloc(1, sizeof *reader));
    reader->file = file;
    reader->dialect = dialect;
    reader->phase = phase;
    reader->capacity = 2 * CHUNK_BYTES;
    reader->buffer = require_memory(calloc(1, reader->capacity));
    reader->offset = file->start;
    reader->record.cells = reader->cells;
    return reader;
}

bool csv_reader_has_problem(const struct csv_reader *reader)
{
    return reader->problem != NULL;
}

void csv_reader_free(struct csv_reader *reader)
{
    text_free(&reader->unquoted);
    free(reader->buffer);
    free(reader);
}

enum exit_code csv_reader_finish(struct csv_reader *reader)
{
    const enum exit_code code =
        reader->problem ? print_error_at(reader->file, reader->record.line, "%s", reader->problem)
                        : SUCCESS;
    csv_reader_free(reader);
    return code;
}
