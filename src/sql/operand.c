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

/* SQL compares a timestamp or a UUID as its printed form, so an operand is usable if it is one too.
 * A date is as well: it sorts just before that day's first instant. */
static enum operand_outcome convert_printed(dt_column_type type, dt_predicate *predicate)
{
    enum { DATE_SIZE = 10 };
    const dt_bytes text = predicate->operand.as.bytes;
    char printed[TEXT_FORM_SIZE];
    size_t size = 0;
    int64_t microseconds;
    uint8_t uuid[16];
    if (type == DT_COLUMN_UUID && uuid_parse(text, uuid)) {
        size = uuid_print(uuid, printed);
        predicate->operand = dt_uuid(uuid);
    } else if (type == DT_COLUMN_TIMESTAMP && timestamp_parse(text, &microseconds)) {
        size = timestamp_print(microseconds, printed);
        predicate->operand = dt_int(microseconds);
        if (text.size == DATE_SIZE && predicate->op != DT_EQUAL) {
            predicate->op = is_upper_bound(predicate->op) ? DT_LESS : DT_AT_LEAST;
            return OPERAND_USABLE;
        }
    }
    if (size > 0 && size == text.size && memcmp(printed, text.data, size) == 0)
        return OPERAND_USABLE;
    return predicate->op == DT_EQUAL ? OPERAND_MATCHES_NOTHING : OPERAND_MATCHES_ANYTHING;
}

/* An operand from a numeric column or a CAST makes SQLite read our text as a number where it can:
 * then '02' equals 2, and '5' is below any text at all. Such text begins with a byte that is below
 * ':'. */
static enum operand_outcome convert_for_text(bool may_be_numeric, dt_predicate *predicate)
{
    dt_value *operand = &predicate->operand;
    if (class_of_value(operand) == CLASS_NUMBER)
        return OPERAND_MATCHES_ANYTHING;
    if (may_be_numeric && is_upper_bound(predicate->op) &&
        (operand->as.bytes.size == 0 || *(const unsigned char *)operand->as.bytes.data < ':'))
        *operand = dt_text(":");
    return OPERAND_USABLE;
}

enum operand_outcome operand_convert(dt_column_type type, struct term term, sqlite3_value *value,
                                     dt_predicate *predicate)
{
    *predicate = dt_where(term.column, term.op, dt_null());
    if (term.op == DT_IS_NULL || term.op == DT_IS_NOT_NULL)
        return OPERAND_USABLE;
    dt_value *operand = &predicate->operand;
    if (!(type_is_numeric(type) ? value_for_column(type, value, operand)
                                : value_from_sql(value, operand)))
        return OPERAND_NO_MEMORY;
    if (operand->type == DT_NULL) {
        predicate->op = DT_IS_NULL;
        return term.matches_null ? OPERAND_USABLE : OPERAND_MATCHES_NOTHING;
    }
    const enum value_class ours = class_of_column(type), theirs = class_of_value(operand);
    if (ours != theirs && (ours != CLASS_TEXT || theirs != CLASS_NUMBER))
        return term.op != DT_EQUAL && is_upper_bound(term.op) == (ours < theirs)
                   ? OPERAND_MATCHES_ANYTHING
                   : OPERAND_MATCHES_NOTHING;
    if (type == DT_COLUMN_TEXT)
        return convert_for_text(!term.is_literal && !sqlite3_value_frombind(value), predicate);
    if (ours == CLASS_TEXT)
        return theirs == CLASS_TEXT ? convert_printed(type, predicate) : OPERAND_MATCHES_ANYTHING;
    return type != DT_COLUMN_BOOLEAN || operand->type == DT_BOOL ? OPERAND_USABLE
                                                                 : OPERAND_MATCHES_ANYTHING;
}
