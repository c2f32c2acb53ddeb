/* Converting values between dualtree and SQLite. */
#include "internal.h"

/* The word TEXT in a type's name gives the column text affinity, so that SQLite compares
 * timestamps and UUIDs as text, under their collations. */
const char *sql_type_name(const dt_column *column)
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
        [DT_COLUMN_ANY] = "",
    };
    if (!(column->flags & DT_NUMERIC))
        return names[column->type];
    return column->type == DT_COLUMN_REAL   ? "NUMERIC"
           : column->type == DT_COLUMN_TEXT ? "DATETIME"
                                            : "ANY";
}

const char *sql_collation_name(const dt_column *column)
{
    return column->type == DT_COLUMN_TIMESTAMP ? "dualtree_timestamp"
           : column->type == DT_COLUMN_UUID    ? "dualtree_uuid"
           : column->flags & DT_NOCASE         ? "NOCASE"
           : column->flags & DT_RTRIM          ? "RTRIM"
                                               : "BINARY";
}

dt_collation collation_of_name(const char *name)
{
    return sqlite3_stricmp(name, "BINARY") == 0   ? DT_COLLATE_BINARY
           : sqlite3_stricmp(name, "NOCASE") == 0 ? DT_COLLATE_NOCASE
           : sqlite3_stricmp(name, "RTRIM") == 0  ? DT_COLLATE_RTRIM
                                                  : DT_COLLATE_DEFAULT;
}

static int collate_timestamps(void *context, int a_size, const void *a, int b_size, const void *b)
{
    (void)context;
    char rooms[2][TEXT_FORM_SIZE];
    return text_compare(timestamp_normalize((dt_bytes){a, (size_t)a_size}, rooms[0]),
                        timestamp_normalize((dt_bytes){b, (size_t)b_size}, rooms[1]));
}

static int collate_uuids(void *context, int a_size, const void *a, int b_size, const void *b)
{
    (void)context;
    char rooms[2][TEXT_FORM_SIZE];
    return text_compare(uuid_normalize((dt_bytes){a, (size_t)a_size}, rooms[0]),
                        uuid_normalize((dt_bytes){b, (size_t)b_size}, rooms[1]));
}

int collations_register(sqlite3 *sqlite)
{
    SQL_TRY(sqlite3_create_collation(sqlite, "dualtree_timestamp", SQLITE_UTF8, NULL,
                                     collate_timestamps));
    return sqlite3_create_collation(sqlite, "dualtree_uuid", SQLITE_UTF8, NULL, collate_uuids);
}

int private_connection_open(sqlite3 **sqlite)
{
    SQL_TRY(sqlite3_open_v2(":memory:", sqlite, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL));
    return collations_register(*sqlite);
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

/* Likewise on a copy, since RETURNING reads the same register. */
static bool text_from_number(sqlite3_value *from, dt_value *value, char room[TEXT_FORM_SIZE])
{
    sqlite3_value *copy = sqlite3_value_dup(from);
    const unsigned char *text = copy ? sqlite3_value_text(copy) : NULL;
    if (text)
        *value = dt_text(sqlite3_snprintf(TEXT_FORM_SIZE, room, "%s", text));
    sqlite3_value_free(copy);
    return text != NULL;
}

bool values_are_identical(const dt_value *a, const dt_value *b)
{
    if (a->type != b->type || a->type == DT_NULL)
        return a->type == b->type;
    if (a->type == DT_TEXT || a->type == DT_BYTES)
        return text_compare(a->as.bytes, b->as.bytes) == 0;
    if (a->type == DT_UUID)
        return memcmp(a->as.uuid, b->as.uuid, sizeof a->as.uuid) == 0;
    return a->type == DT_DOUBLE ? a->as.real == b->as.real
           : a->type == DT_BOOL ? a->as.boolean == b->as.boolean
                                : a->as.integer == b->as.integer;
}

bool value_as_number(sqlite3_value *from, dt_value *value)
{
    if (!value_from_sql(from, value))
        return false;
    const dt_value number = value->type == DT_TEXT ? dt_numeric(*value) : *value;
    /* The last bit of a real is for SQLite to say. */
    if (value->type == DT_TEXT && number.type != DT_TEXT &&
        (number.type == DT_DOUBLE || strpbrk(value->as.bytes.data, ".eE")))
        return number_from_text(from, value);
    *value = number;
    return true;
}

/* A text column gives C callers text wherever that stands for the same number. */
static void number_to_text(dt_value *value, char room[TEXT_FORM_SIZE])
{
    if (value->type == DT_INT)
        sqlite3_snprintf(TEXT_FORM_SIZE, room, "%lld", (long long)value->as.integer);
    else
        sqlite3_snprintf(TEXT_FORM_SIZE, room, "%!.15g", value->as.real);
    for (int attempt = 0; attempt < 2; attempt++) {
        const dt_value again = dt_numeric(dt_text(room));
        if (values_are_identical(&again, value)) {
            *value = dt_text(room);
            return;
        }
        sqlite3_snprintf(TEXT_FORM_SIZE, room, "%!.17g", value->as.real);
    }
}

static bool value_for_numeric(dt_column_type type, sqlite3_value *from, dt_value *value,
                              char room[TEXT_FORM_SIZE])
{
    if (!value_as_number(from, value))
        return false;
    if (value->type == DT_DOUBLE)
        *value = dt_numeric(*value);
    if (type == DT_COLUMN_TEXT && (value->type == DT_INT || value->type == DT_DOUBLE))
        number_to_text(value, room);
    return true;
}

bool value_for_column(const dt_column *column, sqlite3_value *from, dt_value *value,
                      char room[TEXT_FORM_SIZE])
{
    const dt_column_type type = column->type;
    if (column->flags & DT_NUMERIC)
        return value_for_numeric(type, from, value, room);
    if (!(type_is_numeric(type) ? value_as_number(from, value) : value_from_sql(from, value)))
        return false;
    const bool is_number = value->type == DT_INT || value->type == DT_DOUBLE;
    /* A number is no timestamp, since nothing says its unit: as text it is refused. */
    if (is_number && (type == DT_COLUMN_TEXT || type == DT_COLUMN_TIMESTAMP))
        return text_from_number(from, value, room);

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

bool value_to_sql(const dt_column *column, dt_value *value, char room[TEXT_FORM_SIZE])
{
    if ((column->flags & DT_NUMERIC) ||
        (value->type == DT_DOUBLE && type_is_numeric(column->type) &&
         column->type != DT_COLUMN_REAL)) {
        *value = dt_numeric(*value);
    } else if (value->type == DT_INT && column->type == DT_COLUMN_TIMESTAMP) {
        *value = dt_text_sized(room, timestamp_print(value->as.integer, room));
        return value->as.bytes.size > 0;
    } else if (value->type == DT_INT && column->type == DT_COLUMN_REAL) {
        *value = dt_double((double)value->as.integer);
    } else if (value->type == DT_UINT) {
        value->type = DT_INT;
        return value->as.integer >= 0;
    } else if (value->type == DT_BOOL) {
        *value = dt_int(value->as.boolean);
    } else if (value->type == DT_UUID) {
        *value = dt_text_sized(room, uuid_print(value->as.uuid, room));
    }
    return true;
}

bool value_to_result(sqlite3_context *context, const dt_column *column, const dt_value *stored)
{
    static const dt_type AS_STORED[DT_COLUMN_ANY + 1] = {
        [DT_COLUMN_INTEGER] = DT_INT, [DT_COLUMN_REAL] = DT_DOUBLE, [DT_COLUMN_TEXT] = DT_TEXT};
    char room[TEXT_FORM_SIZE];
    dt_value converted;
    const dt_value *value = stored;
    if (stored->type != AS_STORED[column->type] || (column->flags & DT_NUMERIC)) {
        converted = *stored;
        value = &converted;
        if (!value_to_sql(column, &converted, room))
            return false;
    }
    if (value->type == DT_INT)
        sqlite3_result_int64(context, value->as.integer);
    else if (value->type == DT_TEXT)
        result_text(context, value->as.bytes.data, value->as.bytes.size);
    else if (value->type == DT_DOUBLE)
        sqlite3_result_double(context, value->as.real);
    else if (value->type == DT_BYTES)
        sqlite3_result_blob(context, value->as.bytes.size ? value->as.bytes.data : "",
                            (int)value->as.bytes.size, SQLITE_TRANSIENT);
    return true; /* a result is NULL until it is set */
}

int value_bind(sqlite3_stmt *statement, int parameter, const dt_value *value)
{
    const bool is_string = value->type == DT_TEXT || value->type == DT_BYTES;
    const dt_bytes bytes = is_string && value->as.bytes.size ? value->as.bytes : (dt_bytes){"", 0};
    switch (value->type) {
    case DT_INT:
        return sqlite3_bind_int64(statement, parameter, value->as.integer);
    case DT_DOUBLE:
        return sqlite3_bind_double(statement, parameter, value->as.real);
    case DT_TEXT:
        return sqlite3_bind_text64(statement, parameter, bytes.data, bytes.size, SQLITE_TRANSIENT,
                                   SQLITE_UTF8);
    case DT_BYTES:
        return sqlite3_bind_blob64(statement, parameter, bytes.data, bytes.size, SQLITE_TRANSIENT);
    default:
        return sqlite3_bind_null(statement, parameter);
    }
}
