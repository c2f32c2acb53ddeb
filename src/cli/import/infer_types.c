/* The first pass: every cell has a say in its column's type. */
#include "cli/csv/csv.h"
#include "import.h"

static void note_mark(struct evidence *seen, const struct number *number)
{
    seen->has_point |= number->mark == '.';
    seen->has_comma |= number->mark == ',';
    seen->has_sure_mark |= number->mark && !number->may_be_grouping;
}

static void infer(struct evidence *seen, dt_bytes cell)
{
    struct number number;
    int64_t integer;
    if (!number_scan(cell, &number) || !number.is_plain) {
        seen->needs_text = true;
    } else if (!number.mark && !number.has_exponent) {
        seen->needs_text = !number_as_integer(&number, &integer);
        seen->exceeds_real |= number.digits > UINT64_C(1) << 53;
    } else {
        seen->needs_real = true;
        seen->needs_text = !number_fits_real(&number);
        note_mark(seen, &number);
        if (number.has_exponent)
            return;
        seen->has_padding |= number.decimals > 1 && number.digits % 10 == 0;
        seen->mixes_decimals |= seen->decimals > 0 && seen->decimals != number.decimals;
        seen->decimals = number.decimals;
    }
}

static void observe(struct import_column *column, dt_bytes cell)
{
    struct evidence *seen = &column->seen;
    struct number number;
    seen->has_value = true;
    if (!column->is_declared) {
        if (!seen->needs_text)
            infer(seen, cell);
    } else if (column->type == DT_COLUMN_TIMESTAMP) {
        /* The first cell that shows an order decides, so that the error is at one that differs. */
        const enum date_order shown =
            seen->date_orders ? EITHER_FIRST : date_order_shown(cell_trimmed(cell));
        seen->date_orders |= shown == EITHER_FIRST ? 0 : shown;
    } else if (column->type <= DT_COLUMN_REAL && number_scan(cell_trimmed(cell), &number)) {
        note_mark(seen, &number);
    }
}

/* Whether one of the two marks would make numbers of all its cells. */
static bool may_be_numeric(const struct evidence *seen)
{
    return seen->has_value && !seen->needs_text && !(seen->has_point && seen->has_comma) &&
           !(seen->needs_real && seen->exceeds_real) &&
           !(seen->has_padding && seen->mixes_decimals);
}

/* A column of numbers that has this mark, or NULL. */
static const struct import_column *find_mark(const struct import *import, char mark, bool is_sure)
{
    for (size_t i = 0; i < import->column_count; i++) {
        const struct evidence *seen = &import->columns[i].seen;
        if (may_be_numeric(seen) && (mark == '.' ? seen->has_point : seen->has_comma) &&
            (seen->has_sure_mark || !is_sure))
            return &import->columns[i];
    }
    return NULL;
}

/* Semicolons are what spreadsheets write where the comma is the decimal mark. */
static enum exit_code settle_decimal_mark(struct import *import)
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
    return complain(FAILURE,
                    "%s: in column %s the %s; choose with --decimal point or --decimal comma",
                    import->file.name, doubtful->name.data,
                    delimiter == ';' ? "point could mark decimals or thousands"
                                     : "comma could mark decimals or be part of a text");
}

static void settle_column(const struct import *import, struct import_column *column)
{
    const struct evidence *seen = &column->seen;
    column->is_dropped = column->is_unnamed && !seen->has_value;
    column->date_order = import->date_order == EITHER_FIRST && seen->date_orders
                             ? (enum date_order)seen->date_orders
                             : import->date_order;
    if (column->is_declared)
        return;
    const bool has_other_mark = import->decimal_mark == '.' ? seen->has_comma : seen->has_point;
    column->type = !may_be_numeric(seen) || has_other_mark ? DT_COLUMN_TEXT
                   : seen->needs_real                      ? DT_COLUMN_REAL
                                                           : DT_COLUMN_INTEGER;
}

enum exit_code import_survey(struct import *import)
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
                observe(&import->columns[i], record->cells[i]);
    }
    if (csv_reader_finish(reader) != SUCCESS ||
        (!import->decimal_mark && settle_decimal_mark(import) != SUCCESS))
        return FAILURE;
    for (size_t i = 0; i < import->column_count; i++)
        settle_column(import, &import->columns[i]);
    return SUCCESS;
}
