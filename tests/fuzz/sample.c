#include "sample.h"

dt_row sample_row(int64_t id, dt_value values[SAMPLE_COLUMNS])
{
    const dt_value row[SAMPLE_COLUMNS] = {
        dt_int(id),
        dt_int(-1000 * id),
        dt_uint((uint64_t)id << 60),
        dt_double((double)id / 4),
        dt_bool(id % 2),
        dt_int(id << 40),
        id % 3 ? dt_text_sized("abcdefg", (size_t)id % 8) : dt_null(),
        dt_blob("\0\xff", 2),
        dt_uuid((const uint8_t *)"0123456789abcdef"),
    };
    memcpy(values, row, sizeof row);
    return (dt_row){id, values, SAMPLE_COLUMNS};
}

void sample_create(dt_txn *txn, const char *table, int64_t rows)
{
    const dt_column columns[SAMPLE_COLUMNS] = {
        {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID},
        {"i", DT_COLUMN_INTEGER, DT_NOT_NULL, dt_int(7)},
        {.name = "n", .type = DT_COLUMN_UNSIGNED},
        {"r", DT_COLUMN_REAL, 0, dt_double(0.5)},
        {.name = "f", .type = DT_COLUMN_BOOLEAN},
        {.name = "w", .type = DT_COLUMN_TIMESTAMP},
        {"t", DT_COLUMN_TEXT, 0, dt_text("none")},
        {.name = "b", .type = DT_COLUMN_BLOB},
        {.name = "u", .type = DT_COLUMN_UUID},
    };
    assert_ok(dt_table_create(txn, table, columns, SAMPLE_COLUMNS));
    const dt_index_column keys[] = {{"t", true}, {"i", false}, {"f", false}};
    for (size_t i = 0; i < 2; i++) {
        char name[DT_MAX_NAME_SIZE + 1];
        snprintf(name, sizeof name, "%s%zu", table, i);
        const dt_index_definition index = {name, keys + 2 * i, 2 - i, i ? 0 : DT_INDEX_UNIQUE};
        assert_ok(dt_table_add_index(txn, table, &index));
    }
    for (int64_t id = 1; id <= rows; id++) {
        dt_value values[SAMPLE_COLUMNS];
        const dt_row row = sample_row(id, values);
        assert_ok(dt_row_insert(txn, table, &row, 0, NULL));
    }
}

dt_status sample_open(unsigned flags, dt_db **db)
{
    const dt_db_options options = {
        .size = sizeof options, .flags = flags | DT_OPEN_NO_THREAD, .pool_bytes = 256 << 10};
    return dt_db_open(SAMPLE_PATH, &options, db);
}
