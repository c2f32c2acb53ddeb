/* Mixed and collated columns, AUTOINCREMENT and properties, and the feature that they need. */
#include <math.h>

#include "support/support.h"
#include "table/table.h"

struct database {
    const char *path;
    dt_db *db;
    dt_txn *txn;
};

static void begin(struct database *database)
{
    assert_ok(dt_db_open(database->path, NULL, &database->db));
    assert_ok(dt_txn_begin(database->db, DT_WRITE, &database->txn));
}

static struct database with_column(dt_column_type type, unsigned flags)
{
    struct database database = {.path = scratch_path()};
    begin(&database);
    assert_ok(dt_table_create(database.txn, "t",
                              &(dt_column){.name = "c", .type = type, .flags = flags}, 1));
    return database;
}

/* Returns whether the header had the feature when the commit returned. */
static bool finish(const struct database *database)
{
    assert_ok(dt_txn_commit(database->txn));
    const bool has_feature = store_has_feature(db_store(database->db), FEATURE_DECLARATIONS);
    assert_ok(dt_db_close(database->db));
    return has_feature;
}

static dt_status insert(const struct database *database, dt_value value, int64_t *id)
{
    return dt_row_insert(database->txn, "t", &(dt_row){0, &value, 1}, 0, id);
}

static void assert_next_id(const struct database *database, int64_t expected)
{
    int64_t id;
    assert_ok(insert(database, dt_null(), &id));
    assert_int_equal(id, expected);
}

static int sign_of(int number)
{
    return (number > 0) - (number < 0);
}

static void text_is_a_number_by_sqlites_grammar(void **state)
{
    (void)state;
    const struct {
        const char *text;
        dt_value value;
    } cases[] = {{" 007\t", dt_int(7)},
                 {"+1.", dt_int(1)},
                 {"-.5e1", dt_int(-5)},
                 {"0.1", dt_double(0.1)},
                 {"-9223372036854775808", dt_int(INT64_MIN)},
                 {"9223372036854775808", dt_double(0x1p63)},
                 {"1e99999999999999999999", dt_double(INFINITY)},
                 {"0e5", dt_int(0)},
                 {"0.0000000000000000000000000000000000000000000025e46", dt_int(25)},
                 {"1000000000000000000000000000000000000000000000.9e-45", dt_int(1)}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const dt_value number = dt_numeric(dt_text(cases[i].text));
        assert_that(number.type == cases[i].value.type &&
                    number.as.integer == cases[i].value.as.integer);
    }
    const char *const texts[] = {"",     " ",   ".",   "-",          "1e", "1e+",
                                 "0x10", "1 2", "+-1", "2024-01-02", "inf"};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_int_equal(dt_numeric(dt_text(texts[i])).type, DT_TEXT);
}

static void keys_and_hashes_agree_with_every_comparison(void **state)
{
    (void)state;
    const dt_value ascending[] = {dt_null(),
                                  dt_double(-INFINITY),
                                  dt_int(INT64_MIN),
                                  dt_int(INT64_MIN + 1),
                                  dt_double(-0x1p53 - 2),
                                  dt_int(-(1LL << 53) - 1),
                                  dt_int(-1),
                                  dt_double(-5e-324),
                                  dt_int(0),
                                  dt_double(0.5),
                                  dt_int(1LL << 53),
                                  dt_int((1LL << 53) + 1),
                                  dt_int((1LL << 62) + 256),
                                  dt_int(INT64_MAX),
                                  dt_double(0x1p63),
                                  dt_text(""),
                                  dt_text(" "),
                                  dt_text("0.50"),
                                  dt_text("A"),
                                  dt_text("A "),
                                  dt_text_sized("a\0b", 3),
                                  dt_text_sized("a\0c", 3),
                                  dt_text("a\1"),
                                  dt_blob("", 0),
                                  dt_blob("\0", 1),
                                  dt_blob("A", 1)};
    const enum comparison rules[] = {0, COMPARE_NUMERIC, COMPARE_NOCASE,
                                     COMPARE_RTRIM | COMPARE_NUMERIC};
    for (size_t run = 0; run < 2 * COUNT_OF(rules) * COUNT_OF(ascending) * COUNT_OF(ascending);
         run++) {
        const size_t at[] = {run / 8 % COUNT_OF(ascending), run / 8 / COUNT_OF(ascending)};
        const enum comparison comparison = COMPARE_MIXED | rules[run % 4];
        const struct table_index index = {.named_columns = {{"c", run / 4 % 2}},
                                          .comparisons = {(uint8_t)comparison}};
        dt_key keys[2];
        for (size_t i = 0; i < 2; i++) {
            keys[i].size = 0;
            assert_ok(index_key_append(&index, 0, &ascending[at[i]], &keys[i]));
        }
        const int order = sign_of(value_compare(comparison, &ascending[at[0]], &ascending[at[1]]));
        assert_int_equal(sign_of(bytes_compare(dt_key_bytes(&keys[0]), dt_key_bytes(&keys[1]))),
                         run / 4 % 2 ? -order : order);
        assert_that((order == 0) == (value_hash(comparison, &ascending[at[0]], 0) ==
                                     value_hash(comparison, &ascending[at[1]], 0)));
        assert_that(rules[run % 4] || order == compare_u64(at[0], at[1]));
    }
}

static void a_unique_index_takes_the_columns_collation_or_its_own(void **state)
{
    (void)state;
    const struct database database = with_column(DT_COLUMN_TEXT, DT_RTRIM);
    const dt_index_column column = {"c", false};
    assert_ok(dt_table_add_index(database.txn, "t",
                                 &(dt_index_definition){"trimmed", &column, 1, DT_INDEX_UNIQUE}));
    assert_ok(dt_table_add_index(
        database.txn, "t",
        &(dt_index_definition){"folded", &column, 1,
                               DT_INDEX_UNIQUE | DT_INDEX_COLLATE(0, DT_COLLATE_NOCASE)}));
    assert_ok(insert(&database, dt_text("Ada"), NULL));
    assert_error(insert(&database, dt_text("Ada  "), NULL), DT_DUPLICATE, "trimmed");
    assert_error(insert(&database, dt_text("ADA"), NULL), DT_DUPLICATE, "folded");
    const dt_value other = dt_text("aDa");
    dt_row row = {0, &other, 1};
    assert_ok(dt_row_update(database.txn, "t", 1, &row, 0));
    const dt_value sought = dt_text("ADA");
    assert_ok(dt_row_find(database.txn, "folded", &sought, 1, &row));
    assert_status(dt_row_find(database.txn, "trimmed", &sought, 1, &row), DT_NOT_FOUND);
    assert_that(finish(&database));
    assert_ok(dt_file_check(database.path, NULL));
}

static void an_id_is_not_assigned_twice_after_a_delete_a_clear_or_a_reopen(void **state)
{
    (void)state;
    struct database database = with_column(DT_COLUMN_INTEGER, DT_ROW_ID | DT_AUTOINCREMENT);
    size_t savepoint;
    assert_ok(insert(&database, dt_int(-5), NULL));
    assert_next_id(&database, 1);
    assert_ok(dt_txn_savepoint(database.txn, &savepoint));
    assert_next_id(&database, 2);
    assert_ok(dt_row_delete(database.txn, "t", 2));
    assert_ok(dt_txn_rollback_to(database.txn, savepoint));
    assert_next_id(&database, 2);
    assert_ok(dt_row_delete(database.txn, "t", 2));
    assert_that(finish(&database));
    begin(&database);
    assert_next_id(&database, 3);
    assert_ok(dt_table_clear(database.txn, "t"));
    dt_load *load;
    int64_t id;
    assert_ok(dt_load_begin(database.txn, "t", NULL, &load));
    assert_ok(dt_load_row(load, &(dt_row){0}, 0, &id));
    assert_int_equal(id, 4);
    dt_load_abort(load);
    assert_ok(dt_db_close(database.db));
}

static void only_what_is_new_sets_the_feature(void **state)
{
    (void)state;
    struct database database = with_column(DT_COLUMN_TEXT, DT_NOT_NULL);
    assert_ok(dt_txn_set_property(database.txn, "none", text("")));
    assert_that(!finish(&database));
    begin(&database);
    assert_ok(dt_table_declare(database.txn, "t", "c TEXT", 0));
    dt_txn_rollback(database.txn);
    assert_ok(dt_txn_begin(database.db, DT_WRITE, &database.txn));
    assert_that(!finish(&database));
    assert_ok(dt_db_open(database.path, NULL, &database.db));
    assert_ok(dt_db_build_index(database.db, "t",
                                &(dt_index_definition){"i", &(dt_index_column){"c", false}, 1,
                                                       DT_INDEX_COLLATE(0, DT_COLLATE_NOCASE)},
                                NULL));
    assert_that(store_has_feature(db_store(database.db), FEATURE_DECLARATIONS));
    assert_ok(dt_db_close(database.db));
}

static void a_property_is_committed_and_counts_as_a_change(void **state)
{
    (void)state;
    struct database database = {.path = scratch_path()};
    uint64_t versions[2];
    dt_bytes value;
    begin(&database);
    assert_ok(dt_txn_data_version(database.txn, &versions[0]));
    assert_ok(dt_txn_set_property(database.txn, "kept", text("value")));
    assert_ok(dt_txn_data_version(database.txn, &versions[1]));
    assert_int_equal(versions[1], versions[0] + 1);
    assert_that(finish(&database));
    begin(&database);
    assert_ok(dt_txn_property(database.txn, "kept", &value));
    assert_that(bytes_equal(value, text("value")));
    assert_ok(dt_txn_set_property(database.txn, "kept", text("")));
    assert_ok(dt_txn_property(database.txn, "kept", &value));
    assert_int_equal(value.size, 0);
    assert_that(finish(&database));
}

static void flags_that_do_not_suit_a_column_are_refused(void **state)
{
    (void)state;
    const struct database database = with_column(DT_COLUMN_ANY, 0);
    const dt_column columns[] = {
        {.name = "c", .flags = DT_NOCASE},
        {.name = "c", .flags = DT_NUMERIC},
        {.name = "c", .flags = DT_AUTOINCREMENT},
        {.name = "c", .type = DT_COLUMN_TEXT, .flags = DT_NOCASE | DT_RTRIM}};
    for (size_t i = 0; i < COUNT_OF(columns); i++)
        assert_error(dt_table_create(database.txn, "u", &columns[i], 1), DT_ERR_INVALID, "u.c");
    assert_error(insert(&database, dt_bool(true), NULL), DT_ERR_INVALID, "a boolean");
    assert_error(insert(&database, dt_double(NAN), NULL), DT_ERR_INVALID, "real number");
    assert_that(finish(&database));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(text_is_a_number_by_sqlites_grammar),
        cmocka_unit_test(keys_and_hashes_agree_with_every_comparison),
        cmocka_unit_test(a_unique_index_takes_the_columns_collation_or_its_own),
        cmocka_unit_test(an_id_is_not_assigned_twice_after_a_delete_a_clear_or_a_reopen),
        cmocka_unit_test(only_what_is_new_sets_the_feature),
        cmocka_unit_test(a_property_is_committed_and_counts_as_a_change),
        cmocka_unit_test(flags_that_do_not_suit_a_column_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
