#include "header.h"

#include <stdlib.h>

#include "numeral.h"

enum { SAMPLE_RECORDS = 200, SAMPLE_BYTES = 1 << 20, FIRST_YEAR = 1700, LAST_YEAR = 2200 };

static bool looks_like_date(dt_bytes cell)
{
    const char *text = cell.data;
    size_t digits = 0;
    for (size_t i = 0; i < cell.size; i++) {
        const bool is_digit = text[i] >= '0' && text[i] <= '9';
        if (!is_digit && (i == 0 || !text[i] || !strchr("-/.: TZ+APM", text[i])))
            return false;
        digits += is_digit;
    }
    return digits >= 3 && 2 * digits > cell.size;
}

struct cell {
    enum cell_kind kind;
    bool is_integer; /* and written as digits alone */
    int64_t integer;
    size_t size;
};

static struct cell cell_of(dt_bytes text)
{
    text = cell_trimmed(text);
    struct cell cell = {.size = text.size};
    struct numeral numeral;
    if (numeral_read_any(text, &numeral) && !(numeral.forms & FORM_INFINITE)) {
        cell.kind = CELL_NUMBER;
        cell.is_integer = numeral.forms == 0 && !numeral.number.is_negative &&
                          number_as_integer(&numeral.number, &cell.integer);
    } else if (text.size > 0 && !is_missing_marker(text)) {
        cell.kind = looks_like_date(text) ? CELL_DATE : CELL_WORDS;
    }
    return cell;
}

enum cell_kind cell_kind_of(dt_bytes cell)
{
    return cell_of(cell).kind;
}

static bool is_year(struct cell cell)
{
    return cell.is_integer && cell.integer >= FIRST_YEAR && cell.integer <= LAST_YEAR;
}

/* The numbers of one record, from left to right. */
struct series {
    size_t count, years;
    int64_t first, last, step;
    bool is_broken; /* one is no integer, or they do not all rise or all fall */
    bool is_uneven; /* the steps differ */
};

static void series_add(struct series *series, struct cell cell)
{
    const int64_t step = cell.integer - series->last;
    series->is_broken |= !cell.is_integer || (series->count > 0 && step == 0) ||
                         (series->count > 1 && (step > 0) != (series->step > 0));
    series->is_uneven |= series->count > 1 && step != series->step;
    series->first = series->count++ == 0 ? cell.integer : series->first;
    series->years += is_year(cell);
    series->last = cell.integer;
    series->step = step;
}

static bool is_progression(const struct series *series)
{
    return series->count > 1 && !series->is_broken && !series->is_uneven;
}

struct column {
    struct cell first;
    size_t kinds[CELL_KINDS]; /* of the cells below it */
};

struct evidence {
    struct column *columns;
    size_t column_count;
    struct series series; /* of the first record */
    size_t first_kinds[CELL_KINDS];
    size_t rows, progressions; /* below it */
    /* Of the cells below its numbers: */
    size_t numbers, integers, years, equally_long;
};

static size_t add_row(struct evidence *evidence, const struct csv_record *record)
{
    struct series series = {0};
    size_t bytes = 0;
    for (size_t i = 0; i < evidence->column_count && i < record_cells(record); i++) {
        struct column *column = &evidence->columns[i];
        const struct cell cell = cell_of(record->cells[i]);
        bytes += cell.size;
        column->kinds[cell.kind]++;
        if (cell.kind != CELL_NUMBER || column->first.kind != CELL_NUMBER)
            continue;
        series_add(&series, cell);
        evidence->numbers++;
        evidence->integers += cell.is_integer;
        evidence->years += is_year(cell);
        evidence->equally_long += cell.is_integer && cell.size == column->first.size;
    }
    evidence->rows++;
    evidence->progressions += is_progression(&series);
    return bytes;
}

static void gather(struct csv_reader *reader, struct evidence *evidence)
{
    const struct csv_record *record = csv_reader_next(reader);
    evidence->column_count = record ? record_cells(record) : 0;
    evidence->columns = require_memory(calloc(evidence->column_count + 1, sizeof(struct column)));
    for (size_t i = 0; i < evidence->column_count; i++) {
        const struct cell cell = evidence->columns[i].first = cell_of(record->cells[i]);
        evidence->first_kinds[cell.kind]++;
        if (cell.kind == CELL_NUMBER)
            series_add(&evidence->series, cell);
    }
    for (size_t bytes = 0; evidence->rows < SAMPLE_RECORDS && bytes < SAMPLE_BYTES &&
                           (record = csv_reader_next(reader));)
        bytes += add_row(evidence, record);
}

/* Whether its first cell is of another kind than those below. */
static bool has_heading(const struct column *column)
{
    const size_t *kinds = column->kinds, data = kinds[CELL_NUMBER] + kinds[CELL_DATE];
    if (column->first.kind == CELL_WORDS)
        return data > 0 && data >= kinds[CELL_WORDS];
    return column->first.kind != CELL_EMPTY && kinds[column->first.kind] == 0 &&
           data + kinds[CELL_WORDS] > 0;
}

/* Each number of the first record could be a year. */
static enum first_record judge_years(const struct evidence *evidence)
{
    const struct series *series = &evidence->series;
    const bool has_words = evidence->first_kinds[CELL_WORDS] > 0;
    if (2 * evidence->years <= evidence->numbers) {
        if (series->count > 1)
            return series->is_broken ? FIRST_IS_UNCLEAR : FIRST_IS_HEADER;
        return has_words && evidence->equally_long == 0 ? FIRST_IS_LIKELY_HEADER : FIRST_IS_UNCLEAR;
    }
    if (series->count == 1)
        return has_words ? FIRST_IS_UNCLEAR : FIRST_IS_ROW;
    if (!is_progression(series) || (series->count == 2 && llabs(series->step) > 1))
        return FIRST_IS_ROW;
    return series->count > 2 && evidence->progressions == 0 ? FIRST_IS_HEADER : FIRST_IS_UNCLEAR;
}

/* Columns may be numbered, as in 0,1,2, or named for sizes, as in 10,25,50. */
static bool may_number_columns(const struct evidence *evidence)
{
    const struct series *series = &evidence->series;
    if (series->count < 2 || series->is_broken || series->step < 0)
        return false;
    const bool counts_up = series->step == 1 && series->first <= 1;
    return evidence->integers == 0 ||
           (is_progression(series) && (series->count > 2 || counts_up) &&
            (evidence->progressions < evidence->rows || evidence->first_kinds[CELL_WORDS] > 0));
}

/* An empty cell above the rows' labels, and then 0, 1 and so on. */
static bool is_as_pandas_numbers(const struct evidence *evidence)
{
    const struct series *series = &evidence->series;
    return evidence->columns[0].first.size == 0 && evidence->columns[0].kinds[CELL_EMPTY] == 0 &&
           series->count + 1 == evidence->column_count && !series->is_broken &&
           series->first == 0 && series->last + 1 == (int64_t)series->count;
}

static enum first_record judge(const struct evidence *evidence)
{
    const struct series *series = &evidence->series;
    const bool has_only_years = series->count == series->years;
    size_t dates_above_dates = 0;
    for (size_t i = 0; i < evidence->column_count; i++) {
        const struct column *column = &evidence->columns[i];
        if (has_heading(column))
            return has_only_years || evidence->numbers == 0 ? FIRST_IS_HEADER
                                                            : FIRST_IS_LIKELY_HEADER;
        dates_above_dates += column->first.kind == CELL_DATE && column->kinds[CELL_DATE] > 0;
    }
    if (dates_above_dates > 0)
        return FIRST_IS_ROW;
    if (series->count == 0)
        return FIRST_HAS_ONLY_WORDS;
    if (is_as_pandas_numbers(evidence))
        return FIRST_IS_HEADER;
    if (evidence->numbers == 0)
        return has_only_years || evidence->first_kinds[CELL_WORDS] > 0 ? FIRST_IS_LIKELY_HEADER
                                                                       : FIRST_IS_ROW;
    if (has_only_years)
        return judge_years(evidence);
    return may_number_columns(evidence) ? FIRST_IS_UNCLEAR : FIRST_IS_ROW;
}

enum first_record csv_judge_first_record(const struct csv_file *file, struct csv_dialect dialect)
{
    struct csv_reader *reader = csv_reader_open(file, dialect, "sampling");
    struct evidence evidence = {0};
    gather(reader, &evidence);
    csv_reader_free(reader);
    const enum first_record verdict = judge(&evidence);
    free(evidence.columns);
    return verdict;
}
