#include "content.h"

const dt_column SAMPLE_COLUMNS[COLUMNS] = {
    {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID | DT_NOT_NULL},
    {.name = "integer", .type = DT_COLUMN_INTEGER},
    {.name = "unsigned", .type = DT_COLUMN_UNSIGNED},
    {.name = "real", .type = DT_COLUMN_REAL},
    {.name = "boolean", .type = DT_COLUMN_BOOLEAN},
    {.name = "timestamp", .type = DT_COLUMN_TIMESTAMP},
    {.name = "text", .type = DT_COLUMN_TEXT},
    {.name = "blob", .type = DT_COLUMN_BLOB},
    {.name = "uuid", .type = DT_COLUMN_UUID},
    {"added", DT_COLUMN_INTEGER, DT_NOT_NULL, {.type = DT_INT, .as.integer = 42}},
};

static const dt_index_column BY_TEXT[] = {{"text", false}};
static const dt_index_column BY_ALL[] = {{"boolean", false},  {"real", true},  {"integer", false},
                                         {"unsigned", false}, {"uuid", false}, {"text", true},
                                         {"timestamp", false}};

const dt_index_definition SAMPLE_INDEXES[INDEXES] = {
    {"by_text", BY_TEXT, 1, DT_INDEX_UNIQUE},
    {"by_all", BY_ALL, sizeof BY_ALL / sizeof *BY_ALL, 0},
};

static uint64_t scrambled(uint64_t number)
{
    number = (number + 1) * 0x9e3779b97f4a7c15;
    return (number ^ (number >> 29)) * 0xbf58476d1ce4e5b9;
}

void sample_entry(dt_index_kind kind, unsigned number, struct sample_entry *entry)
{
    memset(entry->bytes, 0xff, sizeof entry->bytes);
    const unsigned label = kind == DT_UNIQUE ? number : number / 50;
    const int size = snprintf((char *)entry->bytes, sizeof entry->bytes, "key %05u", label);
    entry->key = (dt_bytes){entry->bytes, (size_t)size + label % 3};
    if (label == 0)
        entry->key.size = 0;
    if (label == 20)
        entry->key.size = DT_MAX_KEY_SIZE;
    entry->row_id = kind == DT_UNIQUE && number < 500 ? scrambled(number) : number;
    if (number == ENTRIES - 1)
        entry->row_id = UINT64_MAX;
    entry->deleted = number % 7 == 3 && number > ENTRIES / 2 && number < ENTRIES - 10;
}

void sample_row(int64_t id, int64_t like, struct sample_row *row)
{
    const uint64_t noise = scrambled((uint64_t)like);
    const size_t blob_size = like == 100 ? sizeof row->blob : (size_t)(noise % 40);
    for (size_t i = 0; i < sizeof row->blob; i++)
        row->blob[i] = (uint8_t)(noise >> (i % 8 * 8));
    snprintf(row->text, sizeof row->text, "n\xc2\xba %lld", (long long)like);

    const dt_value values[COLUMNS] = {
        dt_int(id),
        dt_int(like == 1 ? INT64_MIN : like * like * like),
        dt_uint(noise),
        dt_double((double)like / 8),
        dt_bool(like % 2 == 0),
        dt_int(like * 86400000000),
        dt_text(row->text),
        dt_blob(row->blob, blob_size),
        dt_uuid(row->blob),
        SAMPLE_COLUMNS[COLUMNS - 1].default_value,
    };
    memcpy(row->values, values, sizeof values);
    /* Every column that can be NULL is so in some rows. */
    const int64_t absent = like % 17;
    if (absent > 1 && absent < COLUMNS)
        row->values[absent - 1] = dt_null();
}
