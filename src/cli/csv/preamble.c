#include "preamble.h"

#include <inttypes.h>

#include "header.h"

/* ---- Comments ---- */

static const char *after_hash(const struct csv_record *record)
{
    return record && record->cells[0].size > 0 && *(const char *)record->cells[0].data == '#'
               ? (const char *)record->cells[0].data + 1
               : NULL;
}

/* A comment may have a stray quote. */
static struct csv_reader *open_lines(const struct csv_file *file, struct csv_dialect dialect)
{
    dialect.has_plain_quotes = true;
    dialect.trims = false;
    return csv_reader_open(file, dialect, "sampling");
}

uint64_t preamble_last_hash_line(const struct csv_file *file, struct csv_dialect dialect)
{
    struct csv_reader *reader = open_lines(file, dialect);
    uint64_t last = dialect.skipped_lines;
    const struct csv_record *record;
    while (after_hash(record = csv_reader_next(reader)))
        last = record->line;
    last = record ? last : dialect.skipped_lines;
    csv_reader_free(reader);
    return last;
}

static size_t width_below(const struct csv_file *file, struct csv_dialect dialect, uint64_t line)
{
    struct sample sample;
    dialect.skipped_lines = line;
    sample_take(file, dialect, &sample);
    return sample_score(&sample) > 0 ? sample.width : 1;
}

/* Some programs write the header as the last comment. A line such as #,name or #ff0000,red is no
 * comment at all. */
void preamble_skip_comments(const struct csv_file *file, bool has_header,
                            struct csv_dialect *dialect)
{
    const uint64_t last = preamble_last_hash_line(file, *dialect);
    if (last == dialect->skipped_lines)
        return;
    const size_t width = width_below(file, *dialect, last);
    struct csv_reader *reader = open_lines(file, *dialect);
    size_t comments = 0;
    for (const struct csv_record *record;
         after_hash(record = csv_reader_next(reader)) && record->line <= last; comments++) {
        const bool is_wide =
            record->count == width && (width == 1 || record_used_cells(record) > 1);
        const bool is_spaced = record->cells[0].size > 1 && strchr(" #", *after_hash(record));
        if (is_wide && record->line < last && !is_spaced && (width > 1 || comments == 0))
            break;
        if (is_wide && record->line == last) {
            struct csv_dialect below = *dialect;
            below.skipped_lines = last;
            const enum first_record next = csv_judge_first_record(file, below);
            if (has_header ? next != FIRST_IS_HEADER &&
                                 (next != FIRST_HAS_ONLY_WORDS || !is_spaced || comments == 0)
                           : !is_spaced)
                break;
        }
        dialect->skipped_lines = record->line;
    }
    csv_reader_free(reader);
}

/* ---- Titles ---- */

static bool is_lone(const struct shape *shape)
{
    return shape->filled == 1 && shape->begins_filled;
}

/* A title fills only the first cell, or is narrower than the table and has a gap below it. */
static size_t count_titles(const struct sample *sample)
{
    size_t titles = 0;
    for (size_t i = 0; i + 1 < sample->count; i++) {
        const struct shape *shape = &sample->shapes[i];
        if (!is_lone(shape) && shape->cells >= sample->width)
            break;
        if (shape[1].follows_gap || (is_lone(shape) && titles == i))
            titles = i + 1;
    }
    const struct shape *header = &sample->shapes[titles];
    return header->cells == sample->width && header->filled > 1 && sample_score(sample) > 0 ? titles
                                                                                            : 0;
}

/* What looks like a title can be the header, and the line below it the first row. */
static bool is_title_in_doubt(const struct sample *sample, size_t titles)
{
    const struct shape *header = &sample->shapes[titles];
    const bool may_be_prose = sample->width == 2 && sample_is_padded(sample, titles);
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

/* ---- Keys and values ---- */

/* One delimiter more or less at the end makes no difference. */
static bool is_as_wide(const struct shape *a, const struct shape *b)
{
    return a->used <= b->cells && b->used <= a->cells;
}

/* A line that is as wide as the table needs a gap above the header. If it has no colon either, the
 * header must be a certain one. */
static bool may_stand_above(const struct shape *line, const struct shape *header, bool is_certain)
{
    if (is_lone(line))
        return header->follows_gap || is_certain;
    if (line->begins_with_data)
        return false;
    if (is_certain && line->has_space && !line->lacks_space && !header->has_space)
        return true; /* a title with commas */
    if (line->cells < header->used)
        return line->begins_with_key || header->follows_gap || (is_certain && line->filled <= 2);
    if (!header->follows_gap || header[1].follows_gap)
        return false;
    if (line->begins_with_key)
        return line->filled < header->filled || line->keys < line->filled;
    return is_certain && line->filled <= 2 && line->filled < header->filled;
}

static bool is_bare_pair(const struct shape *shape)
{
    return shape->filled > 1 && !shape->begins_with_key;
}

/* Whether the lines above this one have a heading with rows of numbers below it. */
static bool has_table_above(const struct sample *sample, size_t at)
{
    const struct shape *shapes = sample->shapes;
    for (size_t i = 0; i + 2 < at; i++) {
        bool is_table = is_bare_pair(&shapes[i]) && !shapes[i].has_number &&
                        (i == 0 || shapes[i].follows_gap || !is_bare_pair(&shapes[i - 1]));
        for (size_t j = i + 1; j <= i + 2; j++)
            is_table &= is_bare_pair(&shapes[j]) && shapes[j].cells == shapes[i].cells &&
                        shapes[j].has_number;
        if (is_table)
            return true;
    }
    return false;
}

static bool all_may_stand_above(const struct sample *sample, size_t at, bool is_certain)
{
    for (size_t i = 0; i < at; i++)
        if (!may_stand_above(&sample->shapes[i], &sample->shapes[at], is_certain))
            return false;
    return true;
}

static bool heads_the_rest(const struct sample *sample, size_t at)
{
    const struct shape *header = &sample->shapes[at];
    size_t agreeing = 0;
    for (size_t i = at + 1; i < sample->count; i++)
        agreeing += sample->shapes[i].cells == header[1].cells;
    return header->filled > 1 && !header->begins_with_key && is_as_wide(header, header + 1) &&
           2 * agreeing >= sample->count - at - 1;
}

/* The record that is plainly the header below a preamble, or 0. */
static size_t find_header(const struct csv_file *file, struct csv_dialect dialect,
                          const struct sample *sample)
{
    for (size_t at = 1; at + 1 < sample->count; at++) {
        if (!heads_the_rest(sample, at) || has_table_above(sample, at) ||
            !all_may_stand_above(sample, at, true))
            continue;
        dialect.skipped_lines = sample->shapes[at].line - 1;
        const enum first_record verdict = csv_judge_first_record(file, dialect);
        if (verdict == FIRST_IS_HEADER ||
            (verdict == FIRST_HAS_ONLY_WORDS && all_may_stand_above(sample, at, false)))
            return at;
    }
    return 0;
}

/* Keys without colons look like rows, and one word in a line of the table's width like a header. */
static void warn_of_doubtful_lines(const struct csv_file *file, const struct sample *sample,
                                   size_t above, bool is_header_certain)
{
    const struct shape *header = &sample->shapes[above];
    bool is_doubtful =
        !is_header_certain && !header->follows_gap && header[-1].cells == header->cells;
    for (const struct shape *line = sample->shapes + 1; line < header; line++)
        is_doubtful |= is_bare_pair(line) && is_bare_pair(line - 1) && !line->follows_gap;
    if (is_doubtful)
        print_warning_at(file, sample->shapes[0].line,
                         "all above line %" PRIu64 " is left out, as no part of the table; choose "
                         "with --skip %" PRIu64 " or --skip %" PRIu64,
                         header->line, header->line - 1, sample->shapes[0].line - 1);
}

enum exit_code preamble_skip(const struct csv_file *file, bool is_literal,
                             struct csv_dialect *dialect)
{
    struct sample sample;
    sample_take(file, *dialect, &sample);
    const size_t found = is_literal ? 0 : find_header(file, *dialect, &sample);
    const size_t above = found > 0 ? found : count_titles(&sample);
    const uint64_t header_line = sample.shapes[above].line;
    if (above > found && is_title_in_doubt(&sample, above))
        return print_error_at(file, sample.shapes[0].line,
                              "this could be the header, or a title above line %" PRIu64
                              "; choose with --skip %" PRIu64 " or --skip %" PRIu64
                              ", and name the --delimiter if it is not '%c'",
                              header_line, dialect->skipped_lines, header_line - 1,
                              dialect->delimiter);
    if (has_group_headings(&sample, above))
        return print_error_at(
            file, header_line,
            "this or the next line could be the header; choose with --skip %" PRIu64
            " or --skip %" PRIu64,
            header_line - 1, sample.shapes[above + 1].line - 1);
    if (above == 0)
        return SUCCESS;
    dialect->skipped_lines = header_line - 1;
    if (!is_literal)
        warn_of_doubtful_lines(file, &sample, above, found > 0);
    return SUCCESS;
}
