#include "sample.h"

#include "header.h"
#include "number.h"

enum { SAMPLE_BYTES = 1 << 20 };

static bool needs_quotes(dt_bytes cell, char delimiter)
{
    return memchr(cell.data, delimiter, cell.size) || memchr(cell.data, '"', cell.size) ||
           memchr(cell.data, '\n', cell.size);
}

static struct shape shape_of(const struct csv_record *record, char delimiter, size_t *bytes)
{
    struct shape shape = {.line = record->line,
                          .cells = record->count,
                          .used = record_used_cells(record),
                          .follows_gap = record->empty_before > 0};
    for (size_t i = 0; i < record_cells(record); i++) {
        const dt_bytes cell = record->cells[i], trimmed = cell_trimmed(cell);
        struct number number;
        *bytes += cell.size;
        shape.filled += trimmed.size > 0;
        shape.has_number |= number_scan(trimmed, &number);
        shape.keys += trimmed.size > 0 && ((const char *)trimmed.data)[trimmed.size - 1] == ':';
        if (i == 0) {
            shape.begins_filled = shape.filled > 0;
            shape.begins_with_key = shape.keys > 0;
            const enum cell_kind kind = cell_kind_of(cell);
            shape.begins_with_data = kind == CELL_NUMBER || kind == CELL_DATE;
        }
        if (i == 0 || cell.size == 0)
            continue;
        if (*(const char *)cell.data == ' ')
            shape.has_space = true;
        else
            shape.lacks_space |= !needs_quotes(cell, delimiter);
    }
    return shape;
}

void sample_take(const struct csv_file *file, struct csv_dialect dialect, struct sample *sample)
{
    struct csv_reader *reader = csv_reader_open(file, dialect, "sampling");
    *sample = (struct sample){0};
    size_t bytes = 0;
    for (const struct csv_record *record; sample->count < SAMPLE_RECORDS && bytes < SAMPLE_BYTES &&
                                          (record = csv_reader_next(reader));)
        sample->shapes[sample->count++] = shape_of(record, dialect.delimiter, &bytes);
    csv_reader_free(reader);
    for (size_t i = 0; i < sample->count; i++) {
        size_t agreeing = 0;
        for (size_t j = i; j < sample->count; j++)
            agreeing += sample->shapes[j].cells == sample->shapes[i].cells;
        if (sample->shapes[i].cells > 1 && agreeing > sample->agreeing) {
            sample->width = sample->shapes[i].cells;
            sample->agreeing = agreeing;
        }
    }
}

size_t sample_score(const struct sample *sample)
{
    if (sample->shapes[0].cells > 1)
        return 2 * sample->agreeing + (sample->shapes[0].cells == sample->width);
    return sample->agreeing > 1 && 2 * sample->agreeing >= sample->count ? 2 * sample->agreeing : 0;
}

bool sample_is_padded(const struct sample *sample, size_t first)
{
    bool has_spaced_row = false;
    for (size_t i = first; i < sample->count; i++) {
        if (sample->shapes[i].lacks_space)
            return false;
        has_spaced_row |= i > first && sample->shapes[i].has_space;
    }
    return has_spaced_row && sample->shapes[first].has_space;
}
