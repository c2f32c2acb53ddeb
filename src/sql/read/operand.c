/* SQL's comparisons as dualtree's. An operand arrives without the affinity that SQLite will compare
 * it under, and values of different classes order as NULL, numbers, text, blobs. */
#include "plan.h"

enum value_class { CLASS_NUMBER, CLASS_TEXT, CLASS_BLOB };

static enum value_class class_of_column(dt_column_type type)
{
    return type_is_numeric(type) ? CLASS_NUMBER : type == DT_COLUMN_BLOB ? CLASS_BLOB : CLASS_TEXT;
}

static enum value_class class_of_value(const dt_value *value)
{
    return value->type == DT_TEXT    ? CLASS_TEXT
           : value->type == DT_BYTES ? CLASS_BLOB
                                     : CLASS_NUMBER;
}

static bool is_upper_bound(dt_operator op)
{
    return op == DT_LESS || op == DT_AT_MOST;
}

/* For an operand that lies below or above every value of the column. */
static enum operand_outcome outcome_beyond(dt_operator op, bool is_above)
{
    return op != DT_EQUAL && is_upper_bound(op) == is_above ? OPERAND_MATCHES_ANYTHING
                                                            : OPERAND_MATCHES_NOTHING;
}

/* For a bound that is replaced by the next value above it. */
static void round_up(struct operand *operand)
{
    operand->predicate.op = is_upper_bound(operand->predicate.op) ? DT_LESS : DT_AT_LEAST;
    operand->is_rounded = true;
}

static enum operand_outcome convert_for_boolean(struct operand *converted)
{
    dt_predicate *predicate = &converted->predicate;
    const dt_value *operand = &predicate->operand;
    const double number = operand->type == DT_INT ? (double)operand->as.integer : operand->as.real;
    if (number < 0 || number > 1)
        return outcome_beyond(predicate->op, number > 1);
    if (number > 0 && number < 1) {
        if (predicate->op == DT_EQUAL)
            return OPERAND_MATCHES_NOTHING;
        round_up(converted);
    }
    predicate->operand = dt_bool(number > 0);
    return OPERAND_USABLE;
}

/* The column's own collation takes any spelling for its value, and BINARY only the printed one. Any
 * other text lies between two printed values. */
static enum operand_outcome convert_printed(dt_column_type type, struct operand *operand)
{
    dt_predicate *predicate = &operand->predicate;
    const bool by_value = operand->collation == DT_COLLATE_DEFAULT;
    const dt_bytes text = predicate->operand.as.bytes;
    char printed[TEXT_FORM_SIZE];
    int64_t microseconds = 0;
    uint8_t uuid[16] = {0};
    const bool is_uuid = type == DT_COLUMN_UUID;
    bool is_value = is_uuid ? uuid_parse(text, uuid) : timestamp_parse(text, &microseconds);
    if (is_value && !by_value)
        is_value = text_compare(text, (dt_bytes){printed, is_uuid ? uuid_print(uuid, printed)
                                                                  : timestamp_print(microseconds,
                                                                                    printed)}) == 0;
    if (!is_value) {
        if (predicate->op == DT_EQUAL ||
            !(is_uuid ? uuid_at_or_after(text, uuid)
                      : timestamp_at_or_after(by_value ? timestamp_normalize(text, printed) : text,
                                              &microseconds)))
            return outcome_beyond(predicate->op, true);
        round_up(operand);
    }
    predicate->operand = is_uuid ? dt_uuid(uuid) : dt_int(microseconds);
    return OPERAND_USABLE;
}

/* An operand from a numeric column or a CAST makes SQLite read our text as a number where it can:
 * then '02' equals 2, and '5' is below any text at all. Such text begins with a byte that is below
 * ':'. Without that affinity, a TEXT column takes a number for its text, which has 15 digits. */
static enum operand_outcome widen_for_affinity(const dt_column *column, struct operand *operand)
{
    dt_value *value = &operand->predicate.operand;
    const dt_operator op = operand->predicate.op;
    if (class_of_value(value) == CLASS_NUMBER) {
        if (column->type == DT_COLUMN_ANY && op != DT_EQUAL && !is_upper_bound(op))
            return OPERAND_USABLE;
        if (column->type == DT_COLUMN_TEXT && (op != DT_EQUAL || value->type == DT_DOUBLE)) {
            sqlite3_snprintf(TEXT_FORM_SIZE, operand->room, "%!.15g", value->as.real);
            const dt_value again = dt_numeric(dt_text(operand->room)), number = dt_numeric(*value);
            if (op != DT_EQUAL || !values_are_identical(&again, &number))
                return OPERAND_MATCHES_ANYTHING;
        }
        operand->collation = DT_COLLATE_NUMERIC;
    } else if (value->type == DT_TEXT && is_upper_bound(op) &&
               (value->as.bytes.size == 0 || *(const unsigned char *)value->as.bytes.data < ':')) {
        *value = dt_text(":");
    }
    return OPERAND_USABLE;
}

static enum operand_outcome convert_for_text(const dt_column *column, enum affinity affinity,
                                             sqlite3_value *value, struct operand *operand)
{
    static const dt_column TEXT = {.type = DT_COLUMN_TEXT};
    dt_predicate *predicate = &operand->predicate;
    if (column->type == DT_COLUMN_TEXT && affinity == AFFINITY_UNKNOWN)
        return widen_for_affinity(column, operand);
    if (class_of_value(&predicate->operand) == CLASS_NUMBER) {
        if (affinity == AFFINITY_UNKNOWN)
            return predicate->op == DT_EQUAL ? OPERAND_MATCHES_NOTHING : OPERAND_MATCHES_ANYTHING;
        if (!value_for_column(&TEXT, value, &predicate->operand, operand->room))
            return OPERAND_NO_MEMORY;
    }
    return column->type == DT_COLUMN_TEXT ? OPERAND_USABLE : convert_printed(column->type, operand);
}

enum operand_outcome operand_convert(const dt_column *column, struct term term,
                                     enum affinity affinity, sqlite3_value *value,
                                     struct operand *operand)
{
    dt_predicate *predicate = &operand->predicate;
    *predicate = dt_where(term.column, term.op, dt_null());
    operand->collation = term.collation;
    operand->is_rounded = false;
    if (term.op == DT_IS_NULL || term.op == DT_IS_NOT_NULL)
        return OPERAND_USABLE;
    dt_value *given = &predicate->operand;
    if (!(type_is_numeric(column->type) || (column->flags & DT_NUMERIC)
              ? value_as_number(value, given)
              : value_from_sql(value, given)))
        return OPERAND_NO_MEMORY;
    if (given->type == DT_NULL) {
        predicate->op = DT_IS_NULL;
        return term.flags & TERM_MATCHES_NULL ? OPERAND_USABLE : OPERAND_MATCHES_NOTHING;
    }
    if (column_is_mixed(column))
        return affinity == AFFINITY_UNKNOWN && column_takes_affinity(column)
                   ? widen_for_affinity(column, operand)
                   : OPERAND_USABLE;
    if (column->type == DT_COLUMN_UUID && term.collation == DT_COLLATE_DEFAULT &&
        given->type == DT_BYTES && given->as.bytes.size == sizeof given->as.uuid) {
        *given = dt_uuid(given->as.bytes.data);
        return OPERAND_USABLE;
    }
    const enum value_class ours = class_of_column(column->type), theirs = class_of_value(given);
    if (ours == CLASS_TEXT && theirs != CLASS_BLOB)
        return convert_for_text(column, affinity, value, operand);
    if (ours != theirs)
        return outcome_beyond(term.op, theirs > ours);
    return column->type == DT_COLUMN_BOOLEAN ? convert_for_boolean(operand) : OPERAND_USABLE;
}
