/* Detects the dialect. It reads a sample of records with each likely delimiter, and picks the one
 * that splits them most evenly. */
#include "dialect.h"

#include <strings.h>
#include <unistd.h>

#include "cli/command/command.h"
#include "preamble.h"

static const struct {
    char character;
    const char *name;
} DELIMITERS[] = {{',', "commas"}, {';', "semicolons"}, {'\t', "tabs"}, {'|', "bars"}};

const char *csv_delimiter_name(char delimiter)
{
    for (size_t i = 0; i < COUNT_OF(DELIMITERS); i++)
        if (DELIMITERS[i].character == delimiter)
            return DELIMITERS[i].name;
    return NULL;
}

/* A short table below many titles has its last records alike, from a gap on. */
static bool ends_with_table(const struct sample *sample)
{
    size_t first = sample->count;
    while (first > 0 && sample->shapes[first - 1].cells == sample->width)
        first--;
    return first + 1 < sample->count && sample->shapes[first].follows_gap;
}

static size_t score(const struct csv_file *file, struct csv_dialect dialect,
                    struct csv_overrides overrides)
{
    struct sample sample;
    sample_take(file, dialect, &sample);
    const size_t as_given = sample_score(&sample);
    if (overrides.is_literal || (as_given == 0 && ends_with_table(&sample)))
        return overrides.is_literal ? as_given : 1;
    if (dialect.delimiter != '\t' || overrides.quotes)
        return as_given;
    dialect.has_plain_quotes = true;
    sample_take(file, dialect, &sample);
    const size_t plain = sample.agreeing == sample.count ? sample_score(&sample) : 0;
    return plain > as_given ? plain : as_given;
}

static enum exit_code detect_delimiter(const struct csv_file *file, struct csv_overrides overrides,
                                       struct csv_dialect *dialect)
{
    struct csv_dialect trial = *dialect;
    trial.trims = true;
    trial.delimiter = ',';
    if (!overrides.is_literal && !overrides.skipped_lines)
        trial.skipped_lines = preamble_last_hash_line(file, trial);
    size_t best = 0, best_score = 0, rival = 0;
    for (size_t i = 0; i < COUNT_OF(DELIMITERS); i++) {
        trial.delimiter = DELIMITERS[i].character;
        const size_t own = score(file, trial, overrides);
        /* Cells often have commas, and hardly ever tabs. */
        if (own > best_score ||
            (own > 0 && own == best_score && trial.delimiter == '\t' && !overrides.is_literal)) {
            best = rival = i;
            best_score = own;
        } else if (best_score > 0 && own == best_score) {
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

/* Whether it begins with a quote that does not close at its end. */
static bool has_stray_quote(dt_bytes cell)
{
    const char *text = cell.data;
    if (cell.size == 0 || text[0] != '"')
        return false;
    size_t at = 1;
    while (at + 1 < cell.size && (text[at] != '"' || text[at + 1] == '"'))
        at += text[at] == '"' ? 2 : 1;
    return at + 1 != cell.size || text[at] != '"';
}

/* Many TSV files have no quoting. One that has makes lines of other widths where a cell has a tab
 * or a line break, and otherwise closes each quote within its cell. */
static bool has_plain_quotes(const struct csv_file *file, struct csv_dialect dialect)
{
    struct sample sample;
    dialect.has_plain_quotes = dialect.trims = true;
    sample_take(file, dialect, &sample);
    struct csv_reader *reader = csv_reader_open(file, dialect, "checking the quotes");
    bool has_stray = false, is_even = true;
    for (const struct csv_record *record; is_even && (record = csv_reader_next(reader));) {
        for (size_t i = 0; i < record_cells(record); i++) {
            const dt_bytes cell = record->cells[i];
            has_stray |= record->count == sample.width && has_stray_quote(cell);
            if (record->count != sample.width && cell.size > 0)
                is_even &=
                    !has_stray_quote(cell) && (*(const char *)cell.data == '"' ||
                                               ((const char *)cell.data)[cell.size - 1] != '"');
        }
    }
    csv_reader_free(reader);
    return has_stray && is_even;
}

enum exit_code csv_detect_dialect(const struct csv_file *file, struct csv_overrides overrides,
                                  struct csv_dialect *dialect)
{
    const char declared = declared_delimiter(file);
    if (declared && dialect->skipped_lines == 0)
        dialect->skipped_lines = 1;
    if (!dialect->delimiter)
        dialect->delimiter = declared;
    if (!dialect->delimiter && detect_delimiter(file, overrides, dialect) != SUCCESS)
        return FAILURE;
    if (!overrides.is_literal && !overrides.skipped_lines)
        preamble_skip_comments(file, !overrides.lacks_header, dialect);
    if (!overrides.is_literal && !overrides.quotes && dialect->delimiter == '\t')
        dialect->has_plain_quotes = has_plain_quotes(file, *dialect);
    /* Without a header, what looks like a title may well be a row. */
    if (!overrides.skipped_lines && !overrides.lacks_header &&
        preamble_skip(file, overrides.is_literal, dialect) != SUCCESS)
        return FAILURE;
    if (!overrides.trims) {
        struct sample sample;
        sample_take(file, *dialect, &sample);
        dialect->trims = sample_is_padded(&sample, 0);
    }
    return SUCCESS;
}
