/* Converting values between dualtree and SQLite. */
#include "internal.h"

/* The word TEXT in a type's name gives the column text affinity, so that SQLite compares
 * timestamps and UUIDs by their printed forms. */
const char *sql_type_name(dt_column_type type)
{
    static const char *const names[] = {
        [DT_COLUMN_INTEGER] = "INTEGER",
        [DT_COLUMN_UNSIGNED] = "UNSIGNED INTEGER",
        [DT_COLUMN_REAL] = "REAL",
        [DT_COLUMN_BOOLEAN] = "BOOLEAN",
        [DT_COLUMN_TIMESTAMP] = "TIMESTAMP TEXT",
        [DT_COLUMN_TEXT] = "TEXT",
        [DT_COLUMN_BLOB] = "BLOB",
        [DT_COLUMN_UUID] = "UUID TEXT",
    };
    return names[type];
}

static bool text_from_sql(sqlite3_value *from, dt_value *value)
{
    const unsigned char *text = sqlite3_value_text(from);
    *value = dt_text_sized((const char *)text, (size_t)sqlite3_value_bytes(from));
    return text != NULL;
}

bool value_from_sql(sqlite3_value *from, dt_value *value)
{
    switch (sqlite3_value_type(from)) {
    case SQLITE_INTEGER:
        *value = dt_int(sqlite3_value_int64(from));
        return true;
    case SQLITE_FLOAT:
        *value = dt_double(sqlite3_value_double(from));
        return true;
    case SQLITE_TEXT:
        return text_from_sql(from, value);
    case SQLITE_BLOB: {
        const void *blob = sqlite3_value_blob(from);
        *value = dt_blob(blob, (size_t)sqlite3_value_bytes(from));
        return blob || value->as.bytes.size == 0;
    }
    default:
        *value = dt_null();
        return true;
    }
}

/* On a copy: SQLite may use the same register again, for a column of another type. */
static bool number_from_text(sqlite3_value *from, dt_value *value)
{
    sqlite3_value *copy = sqlite3_value_dup(from);
    if (copy && sqlite3_value_numeric_type(copy) != SQLITE_TEXT)
        value_from_sql(copy, value);
    sqlite3_value_free(copy);
    return copy != NULL;
}

bool value_for_column(dt_column_type type, sqlite3_value *from, dt_value *value)
{
    if (!value_from_sql(from, value))
        return false;
    const bool is_number = value->type == DT_INT || value->type == DT_DOUBLE;
    if (type_is_numeric(type) && value->type == DT_TEXT && !number_from_text(from, value))
        return false;
    /* A number is no timestamp, since nothing says its unit: as text it is refused. */
    if (is_number && (type == DT_COLUMN_TEXT || type == DT_COLUMN_TIMESTAMP))
        return text_from_sql(from, value);

    int64_t microseconds;
    uint8_t uuid[16];
    if (type == DT_COLUMN_BOOLEAN && (value->type == DT_INT || value->type == DT_DOUBLE)) {
        const double number = value->type == DT_INT ? (double)value->as.integer : value->as.real;
        *value = number == 0 || number == 1 ? dt_bool(number == 1) : *value;
    } else if (type == DT_COLUMN_TIMESTAMP && value->type == DT_TEXT) {
        *value = timestamp_parse(value->as.bytes, &microseconds) ? dt_int(microseconds) : *value;
    } else if (type == DT_COLUMN_UUID && value->type == DT_TEXT) {
        *value = uuid_parse(value->as.bytes, uuid) ? dt_uuid(uuid) : *value;
    } else if (type == DT_COLUMN_UUID && value->type == DT_BYTES &&
               value->as.bytes.size == sizeof uuid) {
        *value = dt_uuid(value->as.bytes.data);
    }
    return true;
}

/* Text that comes with a size has no terminator, and SQLite reallocates it to add one for each
 * client that reads it. For short text, a second copy costs less. */
static void result_text(sqlite3_context *context, const void *text, size_t size)
{
    char terminated[256];
    if (size == 0 || (size < sizeof terminated && !memchr(text, '\0', size))) {
        *(char *)mempcpy(terminated, size ? text : "", size) = '\0';
        sqlite3_result_text(context, terminated, -1, SQLITE_TRANSIENT);
    } else {
        sqlite3_result_text(context, text, (int)size, SQLITE_TRANSIENT);
    }
}

bool value_to_result(sqlite3_context *context, dt_column_type type, const dt_value *value)
{
    char text[TEXT_FORM_SIZE];
    switch (value->type) {
    case DT_INT:
    case DT_UINT:
        if (type == DT_COLUMN_TIMESTAMP) {
            const size_t size = timestamp_print(value->as.integer, text);
            result_text(context, text, size);
            return size > 0;
        }
        sqlite3_result_int64(context, value->as.integer);
        return value->type == DT_INT || value->as.integer >= 0;
    case DT_DOUBLE:
        sqlite3_result_double(context, value->as.real);
        return true;
    case DT_TEXT:
        result_text(context, value->as.bytes.data, value->as.bytes.size);
        return true;
    case DT_BYTES:
        sqlite3_result_blob(context, value->as.bytes.size ? value->as.bytes.data : "",
                            (int)value->as.bytes.size, SQLITE_TRANSIENT);
        return true;
    case DT_BOOL:
        sqlite3_result_int(context, value->as.boolean);
        return true;
    case DT_UUID:
        result_text(context, text, uuid_print(value->as.uuid, text));
        return true;
    default:
        return true; /* a result is NULL until it is set */
    }
}
