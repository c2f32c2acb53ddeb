#include "operand.h"

#include <math.h>

const dt_column *column_at(const struct table *table, size_t position)
{
    static const dt_column ID = {.name = "(row id)", .flags = DT_NOT_NULL};
    return position < table->info.column_count ? &table->columns[position] : &ID;
}

/* For an integer that no double equals. */
static enum fit fit_real(dt_value *number)
{
    const bool is_signed = number->type == DT_INT;
    const double real =
        is_signed ? (double)number->as.integer : (double)number->as.unsigned_integer;
    const bool is_below = is_signed
                              ? real >= 0x1p63 || number->as.integer < (int64_t)real
                              : real >= 0x1p64 || number->as.unsigned_integer < (uint64_t)real;
    *number = dt_double(real);
    return is_below ? FIT_BELOW : FIT_ABOVE;
}

/* For a number that has a fraction, or is beyond the type's range. */
static enum fit fit_integer(dt_type type, dt_value *number)
{
    const bool is_real = number->type == DT_DOUBLE;
    const double real = is_real ? number->as.real : 0;
    const bool is_negative = is_real ? real < 0 : number->type == DT_INT;
    const bool has_fraction = is_real && real > -0x1p53 && real < 0x1p53;
    if (type == DT_UINT)
        *number = dt_uint(is_negative ? 0 : has_fraction ? (uint64_t)real : UINT64_MAX);
    else
        *number = dt_int(has_fraction ? (int64_t)real : is_negative ? INT64_MIN : INT64_MAX);
    return is_negative ? FIT_BELOW : FIT_ABOVE;
}

static bool is_number(dt_type type)
{
    return type == DT_INT || type == DT_UINT || type == DT_DOUBLE;
}

/* An operand that has the type of most of the column's values compares with them quickest. */
static enum fit fit_mixed(const dt_column *column, enum comparison comparison, dt_value *operand)
{
    static const dt_column ANY = {.type = DT_COLUMN_ANY};
    if (!value_convert(&ANY, operand))
        return fit_real(operand);
    if (column->type == DT_COLUMN_REAL)
        value_convert(column, operand);
    else if (comparison & COMPARE_NUMERIC)
        *operand = dt_numeric(*operand);
    return FIT_EXACT;
}

dt_status operand_fit(const struct table *table, size_t position, enum comparison comparison,
                      dt_value *operand, enum fit *fit)
{
    const dt_column *column = column_at(table, position);
    const dt_type type = column_value_type(column->type);
    if (operand->type == DT_FLOAT)
        *operand = dt_double(operand->as.float32);
    const bool is_mixed = comparison & COMPARE_MIXED;
    if (operand->type != type && operand->type != DT_NULL &&
        !((is_mixed || is_number(type)) && is_number(operand->type)) &&
        !(is_mixed && is_mixed_type(operand->type)))
        return FAIL(DT_ERR_INVALID, "cannot compare %s column %s.%s with a value of another type",
                    dt_column_type_name(column->type), table->info.name, column->name);
    if (value_size_in_row(operand) > 0 && !operand->as.bytes.data)
        return FAIL(DT_ERR_INVALID, "the operand for column %s.%s has NULL data", table->info.name,
                    column->name);
    if (operand->type == DT_NULL || (operand->type == DT_DOUBLE && isnan(operand->as.real)))
        *fit = FIT_NOWHERE;
    else if (is_mixed)
        *fit = fit_mixed(column, comparison, operand);
    else if (value_convert(column, operand))
        *fit = FIT_EXACT;
    else
        *fit = type == DT_DOUBLE ? fit_real(operand) : fit_integer(type, operand);
    return DT_OK;
}
