/* The first pass: gathers statistics on every cell, and infers each column's type from them. */
#include "cli/csv/csv.h"
#include "import.h"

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

static void update_stats(struct import_column *column, dt_bytes cell)
{
    struct column_stats *stats = &column->stats;
    struct number number;
    stats->has_value = true;
    if (!column->is_declared) {
        if (!stats->needs_text)
            update_number_stats(stats, cell);
    } else if (column->type == DT_COLUMN_TIMESTAMP) {
        /* The first unambiguous date sets the order; a later one that differs is the error. */
        const enum date_order shown =
            stats->date_orders ? EITHER_FIRST : date_order_shown(cell_trimmed(cell));
        stats->date_orders |= shown == EITHER_FIRST ? 0 : shown;
    } else if (column->type <= DT_COLUMN_REAL && number_scan(cell_trimmed(cell), &number)) {
        note_mark(stats, &number);
    }
}

/* Whether one of the two marks would make numbers of all its cells. */
static bool may_be_numeric(const struct column_stats *stats)
{
    return stats->has_value && !stats->needs_text && !(stats->has_point && stats->has_comma) &&
           !(stats->needs_real && stats->exceeds_real) &&
           !(stats->has_padding && stats->mixes_decimals);
}

/* A column of numbers that has this mark, or NULL. */
static const struct import_column *find_mark(const struct import *import, char mark,
                                             bool must_be_unambiguous)
{
    for (size_t i = 0; i < import->column_count; i++) {
        const struct column_stats *stats = &import->columns[i].stats;
        if (may_be_numeric(stats) && (mark == '.' ? stats->has_point : stats->has_comma) &&
            (stats->has_unambiguous_mark || !must_be_unambiguous))
            return &import->columns[i];
    }
    return NULL;
}

/* Semicolons are what spreadsheets write where the comma is the decimal mark. */
static enum exit_code choose_decimal_mark(struct import *import)
{
    const char delimiter = import->dialect.delimiter;
    const struct import_column *doubtful = NULL;
    import->decimal_mark = '.';
    if (delimiter == ';' && find_mark(import, ',', true))
        import->decimal_mark = ',';
    else if (delimiter == ',' || find_mark(import, '.', true))
        return SUCCESS;
    else if (!(doubtful =
                   delimiter == ';' ? find_mark(import, '.', false) : find_mark(import, ',', true)))
        import->decimal_mark = delimiter == ';' && find_mark(import, ',', false) ? ',' : '.';
    if (!doubtful)
        return SUCCESS;
    return print_error(FAILURE,
                       "%s: in column %s the %s; choose with --decimal point or --decimal comma",
                       import->file.name, doubtful->name.data,
                       delimiter == ';' ? "point could mark decimals or thousands"
                                        : "comma could mark decimals or be part of a text");
}

static void choose_column_type(const struct import *import, struct import_column *column)
{
    const struct column_stats *stats = &column->stats;
    column->is_dropped = column->is_unnamed && !stats->has_value;
    column->date_order = import->date_order == EITHER_FIRST && stats->date_orders
                             ? (enum date_order)stats->date_orders
                             : import->date_order;
    if (column->is_declared)
        return;
    const bool has_other_mark = import->decimal_mark == '.' ? stats->has_comma : stats->has_point;
    column->type = !may_be_numeric(stats) || has_other_mark ? DT_COLUMN_TEXT
                   : stats->needs_real                      ? DT_COLUMN_REAL
                                                            : DT_COLUMN_INTEGER;
}

enum exit_code import_infer_types(struct import *import)
{
    struct csv_reader *reader = import_open_rows(import, "choosing types");
    for (const struct csv_record *record; (record = csv_reader_next(reader)); import->rows++) {
        if (import_check_width(import, record) != SUCCESS) {
            csv_reader_free(reader);
            return FAILURE;
        }
        import->empty_rows += record->empty_before;
        for (size_t i = 0; i < record->count; i++)
            if (record->cells[i].size > 0)
                update_stats(&import->columns[i], record->cells[i]);
    }
    if (csv_reader_finish(reader) != SUCCESS ||
        (!import->decimal_mark && choose_decimal_mark(import) != SUCCESS))
        return FAILURE;
    for (size_t i = 0; i < import->column_count; i++)
        choose_column_type(import, &import->columns[i]);
    return SUCCESS;
}
