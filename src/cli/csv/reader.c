/* Splits the text into records and cells. A record with a quote in it goes through libcsv, a line
 * at a time. Any other is a single line, which is split in the read buffer without a copy. */
#include "reader.h"

#include <csv.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/output/output.h"

/* A row of the largest size fits in a line even if it is all quotes, which are written twice. */
enum { CHUNK_BYTES = 1 << 16, MAX_RECORD_BYTES = 2 * DT_MAX_ROW_SIZE + CHUNK_BYTES };

struct csv_reader {
    const struct csv_file *file;
    struct csv_dialect dialect;
    const char *phase;
    char *buffer; /* from `next` to `end` it is unread, and a zero follows */
    size_t next, end, capacity;
    off_t offset; /* in the file, of `end` */
    bool is_drained;
    uint64_t line; /* the last that was taken */
    struct csv_parser parser;
    bool is_record_whole;
    struct text unquoted; /* libcsv's cells, end to end */
    const char *problem;
    struct csv_record record;
    dt_bytes cells[DT_MAX_COLUMNS];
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
    const ssize_t size =
        pread(reader->file->descriptor, reader->buffer + reader->end, CHUNK_BYTES, reader->offset);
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
        if (count < DT_MAX_COLUMNS)
            reader->cells[count] = reader->dialect.trims ? cell_trimmed(cell) : cell;
        at += cell.size + 1;
    }
    reader->record.count = count;
}

static void on_cell(void *data, size_t size, void *context)
{
    struct csv_reader *reader = context;
    if (reader->record.count < DT_MAX_COLUMNS) {
        reader->cells[reader->record.count].size = size;
        text_add(&reader->unquoted, data, size);
    }
    reader->record.count++;
}

static void on_record(int terminator, void *context)
{
    (void)terminator;
    ((struct csv_reader *)context)->is_record_whole = true;
}

/* The parser is strict, or a missing quote would join rows in silence. Only a quote inside an
 * unquoted cell, as in 12", is let through. */
static bool parse(struct csv_reader *reader, const char *data, size_t size)
{
    struct csv_parser *parser = &reader->parser;
    for (size_t done = 0;;) {
        done += csv_parse(parser, data + done, size - done, on_cell, on_record, reader);
        if (done == size)
            return true;
        if (csv_error(parser) != CSV_EPARSE)
            return stop(reader, "out of memory");
        if (parser->quoted)
            return stop(reader, reader->line > reader->record.line
                                    ? "a quote is not closed"
                                    : "text follows a closing quote; inside quotes, write a quote "
                                      "twice, or use --trim if it is only spaces");
        csv_set_opts(parser, 0);
        done += csv_parse(parser, data + done, 1, on_cell, on_record, reader);
        csv_set_opts(parser, CSV_STRICT);
    }
}

static bool split_quoted(struct csv_reader *reader, struct line line)
{
    reader->unquoted.size = reader->record.count = 0;
    reader->is_record_whole = false;
    for (size_t total = 0;;) {
        /* The LF of a CRLF that ends the record is an empty line to libcsv, which it ignores. */
        if (!parse(reader, line.data, line.size_with_break) ||
            (line.size == line.size_with_break && !parse(reader, "\n", 1)))
            return false;
        if (reader->is_record_whole)
            break;
        total += line.size_with_break;
        if (total > MAX_RECORD_BYTES)
            return stop(reader, "a quote is not closed within the size of a row (16 MiB)");
        if (!take_line(reader, &line))
            return stop(reader, "a quote is not closed");
    }
    const char *at = reader->unquoted.data;
    for (size_t i = 0; i < reader->record.count && i < DT_MAX_COLUMNS; i++) {
        reader->cells[i].data = at;
        at += reader->cells[i].size;
    }
    return true;
}

static bool is_empty(const struct csv_record *record)
{
    for (size_t i = 0; i < record->count; i++)
        if (i == DT_MAX_COLUMNS || cell_trimmed(record->cells[i]).size > 0)
            return false;
    return true;
}

const struct csv_record *csv_reader_next(struct csv_reader *reader)
{
    struct csv_record *record = &reader->record;
    record->empty_before = 0;
    for (struct line line; !reader->problem;) {
        record->line = reader->line + 1;
        if (!take_line(reader, &line))
            break;
        if (reader->line <= reader->dialect.skipped_lines)
            continue;
        if (!memchr(line.data, '"', line.size))
            split_plain(reader, line);
        else if (!split_quoted(reader, line))
            break;
        if (!is_empty(record))
            return record;
        record->empty_before++;
    }
    return NULL;
}

static int is_never_space(unsigned char character)
{
    (void)character;
    return 0;
}

static int is_space(unsigned char character)
{
    return character == ' ';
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
    csv_init(&reader->parser, CSV_STRICT);
    csv_set_delim(&reader->parser, (unsigned char)dialect.delimiter);
    csv_set_blk_size(&reader->parser, 16 * CHUNK_BYTES);
    if (!dialect.trims || dialect.delimiter == '\t')
        csv_set_space_func(&reader->parser, dialect.trims ? is_space : is_never_space);
    return reader;
}

void csv_reader_free(struct csv_reader *reader)
{
    csv_free(&reader->parser);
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
