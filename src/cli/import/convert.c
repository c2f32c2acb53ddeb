/* Converts a cell to a value of its column's type. */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "cli/csv/csv.h"
#include "import.h"
#include "sql/sql.h"

/* Whether a number suits the column, as 5.0 does an integer, is left to the table. */
static const char *value_of_number(dt_column_type type, const struct number *number,
                                   dt_value *value)
{
    value->type = DT_INT;
    if (number_as_integer(number, &value->as.integer))
        return NULL;
    if (!number->mark && !number->has_exponent) {
        *value = dt_uint(number->digits);
        return number->is_long || number->is_negative ? "has too many digits" : NULL;
    }
    value->type = DT_DOUBLE;
    const bool is_kept = number_as_real(number, &value->as.real);
    if (!is_kept && !isnormal(value->as.real))
        return "is out of range";
    if (type != DT_COLUMN_REAL && (!is_kept || fabs(value->as.real) > 0x1p53))
        return "is not an exact integer";
    if (type != DT_COLUMN_REAL && (double)(int64_t)value->as.real != value->as.real)
        return number->may_be_grouping ? "is not a whole number; see --thousands"
                                       : "is not a whole number";
    return NULL;
}

static const char *refuse_mark(char mark)
{
    return mark == '.' ? "is not a number with a decimal point; see --decimal"
                       : "is not a number with a decimal comma; see --decimal";
}

static const char *convert_plain_number(const struct import_column *column, dt_bytes cell,
                                        dt_value *value)
{
    struct number number;
    if (!number_scan(cell, &number))
        return "is not a number";
    return number.mark && number.mark != column->decimal_mark
               ? refuse_mark(column->decimal_mark)
               : value_of_number(column->type, &number, value);
}

static const char *convert_numeral(const struct import *import, struct import_column *column,
                                   dt_bytes cell, dt_value *value)
{
    struct conversions *done = &column->conversions;
    struct numeral numeral;
    if (!numeral_read(cell, (struct notation){column->decimal_mark, import->separators}, &numeral))
        return numeral_read_any(cell, &numeral)
                   ? refuse_mark(column->decimal_mark)
                   : "is not a number; if it marks a missing one, list it in --null";
    if (numeral.unit && done->unit && numeral.unit != done->unit)
        return "has another unit than an earlier cell";
    done->unit = numeral.unit ? numeral.unit : done->unit;
    done->forms |= numeral.forms;
    done->has_decimal_commas |= numeral.number.mark == ',';
    if (!(numeral.forms & FORM_INFINITE))
        return value_of_number(column->type, &numeral.number, value);
    *value = dt_double(numeral.number.is_negative ? -INFINITY : INFINITY);
    return NULL;
}

static const char *convert_boolean(dt_bytes cell, dt_value *value)
{
    static const char *const WORDS[] = {"false", "true", "0", "1", "no", "yes", "f", "t", "n", "y"};
    for (size_t i = 0; i < COUNT_OF(WORDS); i++) {
        if (strlen(WORDS[i]) == cell.size && strncasecmp(WORDS[i], cell.data, cell.size) == 0) {
            *value = dt_bool(i % 2);
            return NULL;
        }
    }
    return "is neither true nor false";
}

static const char *convert_blob(struct text *bytes, dt_bytes cell, dt_value *value)
{
    static const char NO_BLOB[] = "is not a blob such as x'00ff'";
    const char *text = cell.data;
    if (cell.size < 3 || cell.size % 2 == 0 || strncasecmp(text, "x'", 2) != 0 ||
        text[cell.size - 1] != '\'')
        return NO_BLOB;
    bytes->size = 0;
    for (size_t i = 2; i + 1 < cell.size; i += 2) {
        const char pair[] = {text[i], text[i + 1], '\0'};
        if (!isxdigit((unsigned char)pair[0]) || !isxdigit((unsigned char)pair[1]))
            return NO_BLOB;
        text_add(bytes, &(uint8_t){(uint8_t)strtoul(pair, NULL, 16)}, 1);
    }
    *value = dt_blob(bytes->data, bytes->size);
    return NULL;
}

/* Any that dump prints, which includes Inf and those too small for all their digits. */
static bool convert_dumped_number(struct text *copy, dt_bytes cell, dt_value *value)
{
    struct numeral numeral;
    if (!numeral_read(cell, (struct notation){'.', 0}, &numeral) ||
        (numeral.forms ? numeral.forms != FORM_INFINITE : numeral.number.text.data != cell.data))
        return false;
    if (!numeral.forms && !numeral.number.mark && !numeral.number.has_exponent)
        return !value_of_number(DT_COLUMN_INTEGER, &numeral.number, value);
    copy->size = 0;
    text_add(copy, cell.data, cell.size);
    *value = dt_double(strtod(copy->data, NULL));
    return true;
}

/* False leaves the cell to the rules of its column's type. In a mixed column, dump quotes any text
 * that could be taken for another value. */
static bool convert_dumped(struct import_column *column, dt_bytes cell, bool is_quoted,
                           dt_value *value)
{
    if (cell.size == 0 && !is_quoted)
        return true;
    if (column->is_mixed && !is_quoted && !convert_blob(&column->bytes, cell, value))
        return true;
    const bool takes_number =
        column->is_mixed ? !is_quoted
                         : type_is_number(column->type) || column->type == DT_COLUMN_TIMESTAMP;
    if (takes_number && convert_dumped_number(&column->bytes, cell, value))
        return true;
    *value = dt_text_sized(cell.data, cell.size);
    return column->is_mixed || column->type == DT_COLUMN_TEXT;
}

static const char *convert_by_type(const struct import *import, struct import_column *column,
                                   dt_bytes cell, dt_value *value)
{
    if (type_is_number(column->type))
        return import->rules == RULES_USUAL ? convert_numeral(import, column, cell, value)
                                            : convert_plain_number(column, cell, value);
    if (column->type == DT_COLUMN_BOOLEAN)
        return convert_boolean(cell, value);
    if (column->type == DT_COLUMN_BLOB)
        return convert_blob(&column->bytes, cell, value);
    if (column->type == DT_COLUMN_TIMESTAMP) {
        value->type = DT_INT;
        return date_parse(cell, column->date_order, &value->as.integer);
    }
    value->type = DT_UUID;
    return uuid_parse(cell, value->as.uuid) ? NULL : "is not a UUID";
}

static const char *take_as_missing(struct conversions *done, dt_bytes cell, uint64_t line,
                                   dt_value *value)
{
    if (done->missing++ == 0)
        done->first_missing = show_cell(cell, line);
    *value = dt_null();
    return NULL;
}

const char *import_convert(const struct import *import, const struct csv_record *record, size_t at,
                           dt_value *value)
{
    struct import_column *column = &import->columns[at];
    dt_bytes cell = record->cells[at];
    *value = dt_null();
    if (import->rules == RULES_EXACT &&
        convert_dumped(column, cell, record->is_quoted && record->is_quoted[at], value))
        return NULL;
    if (column->type == DT_COLUMN_TEXT || column->type == DT_COLUMN_ANY) {
        *value = cell.size > 0 ? dt_text_sized(cell.data, cell.size) : dt_null();
        return NULL;
    }
    cell = cell_trimmed(cell);
    if (cell.size == 0) {
        *value = dt_null();
        return NULL;
    }
    column->conversions.has_padding |=
        import->rules == RULES_USUAL && cell.size < record->cells[at].size;
    /* Only the user's marks can be numbers, as -999 is. */
    if (import->has_own_markers && import_is_marker(import, cell))
        return take_as_missing(&column->conversions, cell, record->line, value);
    const char *problem = convert_by_type(import, column, cell, value);
    return problem && import_is_marker(import, cell)
               ? take_as_missing(&column->conversions, cell, record->line, value)
               : problem;
}
