#include "literal_types.h"

static void note_mark(struct column_stats *stats, const struct number *number)
{
    stats->has_point |= number->mark == '.';
    stats->has_comma |= number->mark == ',';
    stats->has_unambiguous_mark |= number->mark && !number->may_be_grouping;
}

static void update_number_stats(struct column_stats *stats, dt_bytes cell)
{
    struct number number;
    int64_t integer;
    if (!number_scan(cell, &number) || !number.is_plain) {
        stats->needs_text = true;
    } else if (!number.mark && !number.has_exponent) {
        stats->needs_text = !number_as_integer(&number, &integer);
        stats->exceeds_real |= number.digits > UINT64_C(1) << 53;
    } else {
        stats->needs_real = true;
        stats->needs_text = !number_fits_real(&number);
        note_mark(stats, &number);
        if (number.has_exponent)
            return;
        stats->has_padding |= number.decimals > 1 && number.digits % 10 == 0;
        stats->mixes_decimals |= stats->decimals > 0 && stats->decimals != number.decimals;
        stats->decimals = number.decimals;
    }
}

void column_stats_add(struct column_stats *stats, const struct import_column *column, dt_bytes cell)
{
    struct number number;
    if (!column->is_declared && !stats->needs_text)
        update_number_stats(stats, cell);
    else if (column->is_declared && type_is_number(column->type) &&
             number_scan(cell_trimmed(cell), &number))
        note_mark(stats, &number);
}

/* Whether one of the two marks would make numbers of all its cells. */
static bool may_be_numeric(const struct column_stats *stats)
{
    return !stats->needs_text && !(stats->has_point && stats->has_comma) &&
           !(stats->needs_real && stats->exceeds_real) &&
           !(stats->has_padding && stats->mixes_decimals);
}

/* A column of numbers that has this mark, or NULL. */
static const struct import_column *find_mark(const struct import *import,
                                             const struct column_stats *stats, char mark,
                                             bool must_be_unambiguous)
{
    for (size_t i = 0; i < import->column_count; i++)
        if (may_be_numeric(&stats[i]) && (mark == '.' ? stats[i].has_point : stats[i].has_comma) &&
            (stats[i].has_unambiguous_mark || !must_be_unambiguous))
            return &import->columns[i];
    return NULL;
}

/* Semicolons are what spreadsheets write where the comma is the decimal mark. */
static enum exit_code choose_decimal_mark(struct import *import, const struct column_stats *stats)
{
    const char delimiter = import->dialect.delimiter;
    const struct import_column *doubtful = NULL;
    import->decimal_mark = '.';
    if (delimiter == ';' && find_mark(import, stats, ',', true))
        import->decimal_mark = ',';
    else if (delimiter == ',' || find_mark(import, stats, '.', true))
        return SUCCESS;
    else if (!(doubtful = delimiter == ';' ? find_mark(import, stats, '.', false)
                                           : find_mark(import, stats, ',', true)))
        import->decimal_mark = delimiter == ';' && find_mark(import, stats, ',', false) ? ',' : '.';
    if (!doubtful)
        return SUCCESS;
    return print_error(FAILURE,
                       "%s: in column %s the %s; choose with --decimal point or --decimal comma",
                       import->file.name, doubtful->name.data,
                       delimiter == ';' ? "point could mark decimals or thousands"
                                        : "comma could mark decimals or be part of a text");
}

enum exit_code choose_literal_types(struct import *import, const struct column_stats *stats)
{
    if (!import->decimal_mark && choose_decimal_mark(import, stats) != SUCCESS)
        return FAILURE;
    for (size_t i = 0; i < import->column_count; i++) {
        struct import_column *column = &import->columns[i];
        const bool has_other_mark =
            import->decimal_mark == '.' ? stats[i].has_comma : stats[i].has_point;
        column->decimal_mark = import->decimal_mark;
        if (!column->is_declared && column->has_value && may_be_numeric(&stats[i]) &&
            !has_other_mark)
            column->type = stats[i].needs_real ? DT_COLUMN_REAL : DT_COLUMN_INTEGER;
    }
    return SUCCESS;
}
