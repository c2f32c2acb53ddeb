/* Tables and their definitions, the types of columns, and the limits. */
#include <math.h>

#include "ledger.h"

/* Each test gets a writer on a ledger of three accounts. */
static struct ledger ledger;
static dt_txn *txn;

static int open_writer(void **state)
{
    spy_install(state);
    ledger = ledger_open((dt_db_options){0}, 3);
    txn = writer_of(&ledger);
    return 0;
}

static int close_writer(void **state)
{
    dt_txn_rollback(txn);
    ledger_close(&ledger);
    return spy_remove(state);
}

static void commit_and_reopen(void)
{
    assert_ok(dt_txn_commit(txn));
    ledger_reopen(&ledger);
    txn = writer_of(&ledger);
}

static dt_status create_with_one_column(const char *name, dt_column_type type)
{
    return dt_table_create(txn, name, &(dt_column){.name = "value", .type = type}, 1);
}

static const dt_table *table_named(const char *name)
{
    const dt_table *table;
    assert_ok(dt_table_find(txn, name, &table));
    return table;
}

static void tables_list_by_name_and_keep_their_definitions(void **state)
{
    (void)state;
    const dt_column city = {"City", DT_COLUMN_TEXT, DT_NOT_NULL, dt_text("Oslo")};
    assert_ok(dt_table_create(txn, "Zones", &city, 1));
    assert_ok(create_with_one_column("b\"; --", DT_COLUMN_UUID));
    assert_status(create_with_one_column("ZONES", DT_COLUMN_BLOB), DT_DUPLICATE);
    commit_and_reopen();

    const char *names[] = {ACCOUNTS, "b\"; --", "Zones"};
    const dt_table *table;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        assert_ok(dt_table_at(txn, i, &table));
        assert_string_equal(table->name, names[i]);
    }
    assert_status(dt_table_at(txn, COUNT_OF(names), &table), DT_END);
    const dt_column *kept = table_named("zones")->columns;
    assert_string_equal(kept->name, "City");
    assert_that(kept->type == city.type && kept->flags == city.flags);
    assert_that(same_value(kept->default_value, city.default_value));

    table = table_named(ACCOUNTS);
    assert_int_equal(table->index_count, 3);
    const dt_table_index *index = table->indexes[2];
    assert_string_equal(index->definition.name, "by_amount");
    assert_string_equal(index->table, ACCOUNTS);
    assert_that(index->definition.columns[0].descending && index->created > 0);
    assert_that(index->id > table->indexes[1]->id);
}

static void renaming_keeps_and_dropping_takes_rows_and_indexes(void **state)
{
    (void)state;
    const uint64_t id = table_named(ACCOUNTS)->id;
    assert_ok(create_with_one_column("taken", DT_COLUMN_TEXT));
    assert_status(dt_table_rename(txn, ACCOUNTS, "TAKEN"), DT_DUPLICATE);
    assert_ok(dt_table_rename(txn, ACCOUNTS, "old"));
    assert_ok(dt_table_rename(txn, "old", "Old"));
    commit_and_reopen();
    assert_error(insert_account(txn, 9, 9, 9, 0), DT_ERR_INVALID, ACCOUNTS);
    assert_that(table_named("old")->id == id && count_of(txn, "old") == 3);
    assert_string_equal(table_named("old")->indexes[0]->table, "Old");
    assert_indexes_agree(txn);

    assert_ok(dt_table_drop(txn, "old"));
    create_accounts(txn);
    commit_and_reopen();
    assert_status(dt_table_find(txn, "old", &(const dt_table *){NULL}), DT_NOT_FOUND);
    assert_that(table_named(ACCOUNTS)->id != id);
    assert_plain(txn, 0);
}

static void old_rows_read_an_added_column_as_its_default(void **state)
{
    (void)state;
    dt_column added = {"rank", DT_COLUMN_REAL, DT_NOT_NULL, dt_null()};
    assert_error(dt_table_add_column(txn, ACCOUNTS, &added), DT_ERR_INVALID, "default");
    added.default_value = dt_int(2);
    assert_ok(dt_table_add_column(txn, ACCOUNTS, &added));
    assert_status(dt_table_add_column(txn, ACCOUNTS, &added), DT_DUPLICATE);
    assert_status(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("by_rank", "rank", DT_INDEX_UNIQUE)),
                  DT_DUPLICATE);
    assert_ok(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("by_rank", "rank", 0)));
    insert_plain(txn, 4, 5);
    assert_ok(dt_row_delete(txn, ACCOUNTS, 5));
    commit_and_reopen();
    for (int64_t id = 1; id <= 4; id++)
        assert_that(same_value(column_of(txn, ACCOUNTS, id, ACCOUNT_COLUMNS), dt_double(2)));
    assert_plain(txn, 4);
}

static void schema_changes_are_private_and_roll_back(void **state)
{
    (void)state;
    assert_ok(create_with_one_column("new", DT_COLUMN_TEXT));
    assert_ok(dt_table_drop_index(txn, "by_tag"));
    assert_ok(dt_table_add_column(txn, ACCOUNTS, &(dt_column){.name = "more"}));
    assert_ok(dt_table_clear(txn, ACCOUNTS));
    assert_ok(dt_table_rename(txn, ACCOUNTS, "old"));
    assert_ok(dt_table_drop(txn, "old"));
    assert_ledger_plain(&ledger, 3);
    dt_txn_rollback(txn);
    txn = writer_of(&ledger);
    for (int reopened = 0; reopened < 2; reopened++, commit_and_reopen()) {
        assert_status(dt_table_find(txn, "new", &(const dt_table *){NULL}), DT_NOT_FOUND);
        assert_int_equal(table_named(ACCOUNTS)->column_count, ACCOUNT_COLUMNS);
        assert_int_equal(table_named(ACCOUNTS)->index_count, 3);
        assert_plain(txn, 3);
    }
}

static void bad_definitions_are_refused_with_their_cause(void **state)
{
    (void)state;
    assert_error(create_with_one_column("", DT_COLUMN_TEXT), DT_ERR_INVALID, "empty");
    assert_error(create_with_one_column("t", (dt_column_type)99), DT_ERR_INVALID, "type");
    assert_error(dt_table_create(txn, "t", &(dt_column){0}, 0), DT_ERR_INVALID, "no columns");
    assert_status(dt_table_create(txn, "t", LIST(dt_column, {.name = "a"}, {.name = "A"})),
                  DT_DUPLICATE);
    assert_error(
        dt_table_create(txn, "t", &(dt_column){"a", DT_COLUMN_TEXT, DT_ROW_ID, dt_null()}, 1),
        DT_ERR_INVALID, "row id");
    assert_error(dt_table_create(txn, "t", &(dt_column){"a", DT_COLUMN_TEXT, 0, dt_int(1)}, 1),
                 DT_ERR_INVALID, "t.a");
    assert_error(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("i", "absent", 0)), DT_ERR_INVALID,
                 "absent");
    assert_status(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("BY_TAG", "note", 0)), DT_DUPLICATE);
    assert_error(dt_table_drop_index(txn, "absent"), DT_ERR_INVALID, "absent");
    commit_and_reopen();
    assert_status(dt_table_at(txn, 1, &(const dt_table *){NULL}), DT_END);
    assert_plain(txn, 3);
}

static void values_convert_exactly_or_are_refused(void **state)
{
    (void)state;
    const dt_value refused = dt_tuple(NULL, 0), uuid = dt_uuid((const uint8_t *)"0123456789abcdef");
    const struct {
        dt_column_type type;
        dt_value given, stored;
    } cases[] = {
        {DT_COLUMN_INTEGER, dt_int(INT64_MIN), dt_int(INT64_MIN)},
        {DT_COLUMN_INTEGER, dt_uint(INT64_MAX), dt_int(INT64_MAX)},
        {DT_COLUMN_INTEGER, dt_double(-0x1p63), dt_int(INT64_MIN)},
        {DT_COLUMN_INTEGER, dt_uint((uint64_t)INT64_MAX + 1), refused},
        {DT_COLUMN_INTEGER, dt_double(0x1p63), refused},
        {DT_COLUMN_INTEGER, dt_double(1.5), refused},
        {DT_COLUMN_INTEGER, dt_double(NAN), refused},
        {DT_COLUMN_INTEGER, dt_text("1"), refused},
        {DT_COLUMN_UNSIGNED, dt_uint(UINT64_MAX), dt_uint(UINT64_MAX)},
        {DT_COLUMN_UNSIGNED, dt_int(7), dt_uint(7)},
        {DT_COLUMN_UNSIGNED, dt_int(-1), refused},
        {DT_COLUMN_UNSIGNED, dt_double(0x1p64), refused},
        {DT_COLUMN_REAL, dt_double(-0.0), dt_double(0.0)},
        {DT_COLUMN_REAL, dt_double(-INFINITY), dt_double(-INFINITY)},
        {DT_COLUMN_REAL, dt_float(0.5F), dt_double(0.5)},
        {DT_COLUMN_REAL, dt_int(INT64_C(1) << 53), dt_double(0x1p53)},
        {DT_COLUMN_REAL, dt_int((INT64_C(1) << 53) + 1), refused},
        {DT_COLUMN_REAL, dt_uint(UINT64_MAX), refused},
        {DT_COLUMN_REAL, dt_double(NAN), refused},
        {DT_COLUMN_BOOLEAN, dt_bool(true), dt_bool(true)},
        {DT_COLUMN_BOOLEAN, dt_bool(false), dt_bool(false)},
        {DT_COLUMN_BOOLEAN, dt_int(2), refused},
        {DT_COLUMN_TIMESTAMP, dt_int(-1), dt_int(-1)},
        {DT_COLUMN_TEXT, dt_text_sized("a\0b", 3), dt_text_sized("a\0b", 3)},
        {DT_COLUMN_TEXT, dt_text(""), dt_text("")},
        {DT_COLUMN_TEXT, dt_null(), dt_null()},
        {DT_COLUMN_TEXT, dt_int(1), refused},
        {DT_COLUMN_TEXT, dt_text_sized(NULL, 1), refused},
        {DT_COLUMN_BLOB, dt_blob("\0\xff", 2), dt_blob("\0\xff", 2)},
        {DT_COLUMN_BLOB, dt_blob(NULL, 0), dt_blob("", 0)},
        {DT_COLUMN_BLOB, refused, refused},
        {DT_COLUMN_UUID, uuid, uuid},
        {DT_COLUMN_UUID, dt_blob("short", 5), refused},
    };
    for (dt_column_type type = 0; type <= DT_COLUMN_UUID; type++) {
        const char *name = dt_column_type_name(type);
        assert_ok(create_with_one_column(name, type));
        assert_ok(dt_table_add_index(txn, name, INDEX_ON(name, "value", 0)));
    }
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const dt_status status =
            dt_row_insert(txn, dt_column_type_name(cases[i].type),
                          &(dt_row){(int64_t)i, &cases[i].given, 1}, DT_WITH_ID, NULL);
        if (cases[i].stored.type == refused.type)
            assert_error(status, DT_ERR_INVALID, ".value");
        else
            assert_ok(status);
    }
    commit_and_reopen();
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        if (cases[i].stored.type != refused.type)
            assert_that(
                same_value(column_of(txn, dt_column_type_name(cases[i].type), (int64_t)i, 0),
                           cases[i].stored));
    assert_indexes_agree(txn);
}

static void definitions_reach_their_limits_and_no_further(void **state)
{
    (void)state;
    static char names[DT_MAX_COLUMNS + 1][8], long_name[DT_MAX_NAME_SIZE + 2];
    static dt_column columns[DT_MAX_COLUMNS + 1];
    static dt_index_column indexed[DT_MAX_COLUMNS + 1];
    for (int i = 0; i <= DT_MAX_COLUMNS; i++) {
        snprintf(names[i], sizeof names[i], "c%d", i);
        columns[i] = (dt_column){names[i], DT_COLUMN_INTEGER, 0, dt_int(i)};
        indexed[i] = (dt_index_column){names[i], i % 2};
    }
    memset(long_name, 'n', DT_MAX_NAME_SIZE + 1);
    assert_status(dt_table_create(txn, long_name, columns, 1), DT_ERR_TOO_BIG);
    assert_ok(dt_table_create(txn, long_name + 1, columns, 1));
    assert_status(dt_table_create(txn, "wide", columns, DT_MAX_COLUMNS + 1), DT_ERR_TOO_BIG);
    assert_ok(dt_table_create(txn, "wide", columns, DT_MAX_COLUMNS));
    assert_status(dt_table_add_column(txn, "wide", &columns[DT_MAX_COLUMNS]), DT_ERR_TOO_BIG);
    assert_status(
        dt_table_add_index(txn, "wide",
                           &(dt_index_definition){"i", indexed, DT_MAX_INDEX_COLUMNS + 1, 0}),
        DT_ERR_TOO_BIG);
    for (size_t i = 0; i <= DT_MAX_TABLE_INDEXES; i++) {
        const dt_index_definition index = {names[i], indexed + i, DT_MAX_INDEX_COLUMNS, 0};
        assert_status(dt_table_add_index(txn, "wide", &index),
                      i < DT_MAX_TABLE_INDEXES ? DT_OK : DT_ERR_TOO_BIG);
    }
    assert_ok(dt_row_insert(txn, "wide", ROW(dt_int(5)), 0, NULL));
    commit_and_reopen();
    assert_int_equal(column_of(txn, "wide", 1, DT_MAX_COLUMNS - 1).as.integer, DT_MAX_COLUMNS - 1);
    assert_indexes_agree(txn);
}

static void rows_and_keys_reach_their_limits_and_no_further(void **state)
{
    (void)state;
    enum { LONGEST_INDEXED = DT_MAX_KEY_SIZE - 2 }; /* text has a byte before it and one after */
    static char letters[DT_MAX_ROW_SIZE + 1];
    memset(letters, 'x', sizeof letters);
    const dt_value largest = dt_text_sized(letters, DT_MAX_ROW_SIZE);
    assert_status(set_column(txn, 1, NOTE, dt_text_sized(letters, sizeof letters)), DT_ERR_TOO_BIG);
    assert_ok(set_column(txn, 1, NOTE, largest));
    assert_status(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("by_note", "note", 0)),
                  DT_ERR_TOO_BIG);
    commit_and_reopen();
    assert_that(same_value(column_of(txn, ACCOUNTS, 1, NOTE), largest));

    assert_ok(set_column(txn, 1, NOTE, dt_text_sized(letters, LONGEST_INDEXED)));
    assert_ok(dt_table_add_index(txn, ACCOUNTS, INDEX_ON("by_note", "note", 0)));
    assert_error(set_column(txn, 2, NOTE, dt_text_sized(letters, LONGEST_INDEXED + 1)),
                 DT_ERR_TOO_BIG, "by_note");
    assert_status(dt_txn_set_position(txn, bytes_of(letters, DT_MAX_POSITION_SIZE + 1)),
                  DT_ERR_TOO_BIG);
    commit_and_reopen();
    assert_indexes_agree(txn);
}

#define writer_test(test) cmocka_unit_test_setup_teardown(test, open_writer, close_writer)

int main(void)
{
    const struct CMUnitTest tests[] = {
        writer_test(tables_list_by_name_and_keep_their_definitions),
        writer_test(renaming_keeps_and_dropping_takes_rows_and_indexes),
        writer_test(old_rows_read_an_added_column_as_its_default),
        writer_test(schema_changes_are_private_and_roll_back),
        writer_test(bad_definitions_are_refused_with_their_cause),
        writer_test(values_convert_exactly_or_are_refused),
        writer_test(definitions_reach_their_limits_and_no_further),
        writer_test(rows_and_keys_reach_their_limits_and_no_further),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
