/* Converts a cell to a value of its column's type. */
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "cli/csv/csv.h"
#include "import.h"
#include "sql/sql.h"

/* Whether a number suits the column, as 5.0 does an integer, is left to the table. */
static const char *convert_number(dt_column_type type, char mark, dt_bytes cell, dt_value *value)
{
    struct number number;
    if (!number_scan(cell, &number))
        return "is not a number";
    if (number.mark && number.mark != mark)
        return mark == '.' ? "is not a number with a decimal point; see --decimal"
                           : "is not a number with a decimal comma; see --decimal";
    value->type = DT_INT;
    if (number_as_integer(&number, &value->as.integer))
        return NULL;
    if (!number.mark && !number.has_exponent) {
        *value = dt_uint(number.digits);
        return number.is_long || number.is_negative ? "has too many digits" : NULL;
    }
    value->type = DT_DOUBLE;
    const bool is_kept = number_as_real(&number, &value->as.real);
    if (!is_kept && !isnormal(value->as.real))
        return "is out of range";
    if (type != DT_COLUMN_REAL && (!is_kept || fabs(value->as.real) > 0x1p53))
        return "is not an exact integer";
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

const char *import_convert(struct import_column *column, char decimal_mark, dt_bytes cell,
                           dt_value *value)
{
    if (column->is_declared && column->type != DT_COLUMN_TEXT && column->type != DT_COLUMN_ANY)
        cell = cell_trimmed(cell);
    *value = dt_null();
    if (cell.size == 0)
        return NULL;
    switch (column->type) {
    case DT_COLUMN_INTEGER:
    case DT_COLUMN_UNSIGNED:
    case DT_COLUMN_REAL:
        return convert_number(column->type, decimal_mark, cell, value);
    case DT_COLUMN_BOOLEAN:
        return convert_boolean(cell, value);
    case DT_COLUMN_TIMESTAMP:
        value->type = DT_INT;
        return date_parse(cell, column->date_order, &value->as.integer);
    case DT_COLUMN_BLOB:
        return convert_blob(&column->blob, cell, value);
    case DT_COLUMN_UUID:
        value->type = DT_UUID;
        return uuid_parse(cell, value->as.uuid) ? NULL : "is not a UUID";
    case DT_COLUMN_TEXT:
    case DT_COLUMN_ANY:
        break;
    }
    *value = dt_text_sized(cell.data, cell.size);
    return NULL;
}
