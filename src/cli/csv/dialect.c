/* Detects the dialect. It reads a sample of records with each likely delimiter, picks the one that
 * splits them most evenly, and looks in that sample for title lines and for padding. */
#include "dialect.h"

#include <inttypes.h>
#include <strings.h>
#include <unistd.h>

#include "cli/command/command.h"
#include "number.h"

enum { SAMPLE_RECORDS = 200, SAMPLE_BYTES = 1 << 20 };

static const struct {
    char character;
    const char *name;
} DELIMITERS[] = {{',', "commas"}, {';', "semicolons"}, {'\t', "tabs"}, {'|', "bars"}};

struct shape {
    uint64_t line;
    size_t cells, filled;
    bool begins_filled, has_number, follows_gap;
    bool has_space, lacks_space; /* after a delimiter, before a cell that needs no quotes */
};

struct sample {
    struct shape shapes[SAMPLE_RECORDS];
    size_t count;
    size_t width, agreeing; /* the commonest number of cells above one, and how many have it */
};

const char *csv_delimiter_name(char delimiter)
{
    for (size_t i = 0; i < COUNT_OF(DELIMITERS); i++)
        if (DELIMITERS[i].character == delimiter)
            return DELIMITERS[i].name;
    return NULL;
}

static bool needs_quotes(dt_bytes cell, char delimiter)
{
    return memchr(cell.data, delimiter, cell.size) || memchr(cell.data, '"', cell.size) ||
           memchr(cell.data, '\n', cell.size);
}

static struct shape shape_of(const struct csv_record *record, char delimiter, size_t *bytes)
{
    struct shape shape = {
        .line = record->line, .cells = record->count, .follows_gap = record->empty_before > 0};
    for (size_t i = 0; i < record->count && i < DT_MAX_COLUMNS; i++) {
        const dt_bytes cell = record->cells[i], trimmed = cell_trimmed(cell);
        struct number number;
        *bytes += cell.size;
        shape.filled += trimmed.size > 0;
        shape.begins_filled |= i == 0 && trimmed.size > 0;
        shape.has_number |= number_scan(trimmed, &number);
        if (i == 0 || cell.size == 0)
            continue;
        if (*(const char *)cell.data == ' ')
            shape.has_space = true;
        else
            shape.lacks_space |= !needs_quotes(cell, delimiter);
    }
    return shape;
}

/* A problem only ends the sample: with the right delimiter, the import will meet it again. */
static void take_sample(const struct csv_file *file, struct csv_dialect dialect,
                        struct sample *sample)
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

/* Zero if the delimiter is no more than a character in some cells of a single column. */
static size_t score(const struct sample *sample)
{
    if (sample->shapes[0].cells > 1)
        return 2 * sample->agreeing + (sample->shapes[0].cells == sample->width);
    return sample->agreeing > 1 && 2 * sample->agreeing >= sample->count ? 2 * sample->agreeing : 0;
}

static enum exit_code detect_delimiter(const struct csv_file *file, struct csv_dialect *dialect)
{
    size_t best = 0, best_score = 0, rival = 0;
    for (size_t i = 0; i < COUNT_OF(DELIMITERS); i++) {
        struct sample sample;
        take_sample(file,
                    (struct csv_dialect){DELIMITERS[i].character, true, dialect->skipped_lines},
                    &sample);
        if (score(&sample) > best_score) {
            best = rival = i;
            best_score = score(&sample);
        } else if (best_score > 0 && score(&sample) == best_score) {
            rival = i;
        }
    }
    dialect->delimiter = DELIMITERS[best].character;
    if (rival == best)
        return SUCCESS;
    return print_error(FAILURE, "%s could be separated by %s or by %s; choose with --delimiter",
                       file->name, DELIMITERS[best].name, DELIMITERS[rival].name);
}

/* The delimiter that a first line such as sep=; names for Excel, or zero. */
static char declared_delimiter(const struct csv_file *file)
{
    char head[16] = {0};
    if (pread(file->descriptor, head, sizeof head - 1, file->start) < 0)
        return '\0';
    const bool is_quoted = head[0] == '"';
    const char *at = head + is_quoted;
    if (strncasecmp(at, "sep=", 4) != 0 || at[4] <= 0 || strchr("\r\n\"", at[4]))
        return '\0';
    const char after = at[5 + is_quoted];
    if (after != '\r' && after != '\n' && after != at[4])
        return '\0';
    return at[4];
}

/* A title fills only the first cell, or is narrower than the table and has a gap below it. */
static size_t count_titles(const struct sample *sample)
{
    size_t titles = 0;
    for (size_t i = 0; i + 1 < sample->count; i++) {
        const struct shape *shape = &sample->shapes[i];
        const bool is_lone = shape->filled == 1 && shape->begins_filled;
        if (!is_lone && shape->cells >= sample->width)
            break;
        if (shape[1].follows_gap || (is_lone && titles == i))
            titles = i + 1;
    }
    const struct shape *header = &sample->shapes[titles];
    return header->cells == sample->width && header->filled > 1 && score(sample) > 0 ? titles : 0;
}

static bool is_padded(const struct sample *sample, size_t first)
{
    bool has_spaced_row = false;
    for (size_t i = first; i < sample->count; i++) {
        if (sample->shapes[i].lacks_space)
            return false;
        has_spaced_row |= i > first && sample->shapes[i].has_space;
    }
    return has_spaced_row && sample->shapes[first].has_space;
}

/* What looks like a title can be the header, and the line below it the first row. */
static bool is_title_in_doubt(const struct sample *sample, size_t titles)
{
    const struct shape *header = &sample->shapes[titles];
    const bool may_be_prose = sample->width == 2 && is_padded(sample, titles);
    return header->has_number ||
           (!header->follows_gap && (may_be_prose || titles > sample->count - titles));
}

/* Such as Place,,Size, above city,country,width,height. */
static bool has_group_headings(const struct sample *sample, size_t first)
{
    const struct shape *shapes = &sample->shapes[first];
    return first + 2 < sample->count && shapes[0].cells == shapes[1].cells &&
           shapes[0].filled + 1 < shapes[1].filled && !shapes[1].has_number && shapes[2].has_number;
}

enum exit_code csv_detect_dialect(const struct csv_file *file, struct csv_overrides overrides,
                                  struct csv_dialect *dialect)
{
    const char declared = declared_delimiter(file);
    if (declared && dialect->skipped_lines == 0)
        dialect->skipped_lines = 1;
    if (!dialect->delimiter)
        dialect->delimiter = declared;
    if (!dialect->delimiter && detect_delimiter(file, dialect) != SUCCESS)
        return FAILURE;
    struct sample sample;
    take_sample(file, *dialect, &sample);
    const size_t titles = overrides.skipped_lines ? 0 : count_titles(&sample);
    const uint64_t header_line = sample.shapes[titles].line;
    if (titles > 0 && is_title_in_doubt(&sample, titles))
        return print_error_at(file, sample.shapes[0].line,
                              "this could be the header, or a title above line %" PRIu64
                              "; choose with --skip 0 or --skip %" PRIu64
                              ", and name the --delimiter if it is not '%c'",
                              header_line, header_line - 1, dialect->delimiter);
    if (!overrides.skipped_lines && has_group_headings(&sample, titles))
        return print_error_at(
            file, header_line,
            "this or the next line could be the header; choose with --skip %" PRIu64
            " or --skip %" PRIu64,
            header_line - 1, sample.shapes[titles + 1].line - 1);
    if (titles > 0)
        dialect->skipped_lines = header_line - 1;
    if (!overrides.trims)
        dialect->trims = is_padded(&sample, titles);
    return SUCCESS;
}
