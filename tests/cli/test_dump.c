/* dualtree dump: keys, ranges, directions and limits. */
#include "command.h"

/* The last field of each row of CSV, each followed by a space. */
static const char *row_ids(const char *csv)
{
    static char ids[1024];
    size_t size = 0;
    ids[0] = '\0';
    for (const char *end = strchr(csv, '\r'); (end = strchr(end + 1, '\r'));) {
        const char *id = (const char *)memrchr(csv, ',', (size_t)(end - csv)) + 1;
        size += (size_t)snprintf(ids + size, sizeof ids - size, "%.*s ", (int)(end - id), id);
    }
    return ids;
}

#define IDS(...) row_ids(OUTPUT("dump", "--format=csv", __VA_ARGS__))

static void a_table_is_dumped_by_row_id(void **state)
{
    (void)state;
    const char *path = make_people(9); /* each one's age is their id */
    assert_string_equal(IDS(path, "PEOPLE", "--from", "-5", "--to", "3"), "1 2 3 ");
    assert_string_equal(IDS(path, "people", "--after=3", "--before=7", "--reverse"), "6 5 4 ");
    assert_string_equal(IDS(path, "people", "--reverse", "--limit=2"), "9 8 ");
    assert_string_equal(IDS(path, "people", "--from=7", "--to=3"), "");
    assert_string_equal(IDS(path, "by_name", "--after", "person 7"), "8 9 ");
    RUN(0, "index", "create", path, "people", "people", "age desc");
    assert_string_equal(IDS(path, "people", "--index", "--to=8"), "9 8 ");
}

static void a_wrong_bound_names_its_fault(void **state)
{
    (void)state;
    const char *path = make_people(1);
    const char *const cases[][2] = {{"--from=old", "age takes values of type integer"},
                                    {"--from=1,2", "more values than the key"},
                                    {"--to=\"1", "quote is not closed"},
                                    {"--to=(1", "parenthesis is not closed"},
                                    {"--to=\"\\x1", "escape is malformed"},
                                    {"--after=", "item is missing"},
                                    {"--limit=-1", "--limit takes a number"},
                                    {"--raw", "for bare stores"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_contains(RUN(2, "dump", path, "by_age", cases[i][0]).errors, cases[i][1]);
    assert_contains(RUN(2, "dump", path, "by_age", "--to=1", "--before=2").errors, "not both");
    assert_contains(RUN(1, "dump", path, "nothing").errors, "no table or index named nothing");
}

/* ---- Random ranges over the key (a, b desc), where the number 0 stands for NULL ---- */

enum { VALUES = 4, KEYS = VALUES * VALUES, ROUNDS = 40 };

/* Key k is the kth in order, and belongs to row k + 1. */
static void key_values(int key, dt_value values[2])
{
    const int a = key / VALUES, b = VALUES - 1 - key % VALUES;
    values[0] = a ? dt_int(a) : dt_null();
    values[1] = b ? dt_int(b) : dt_null();
}

/* Spells a random bound, and returns the first key above its place. */
static int random_bound(uint64_t *random, bool is_upper, char option[64])
{
    static const char *const SPELLINGS[VALUES] = {"null", "1", "2", "3"};
    static const char *const OPTIONS[2][2] = {{"from", "after"}, {"before", "to"}};
    const int key = (int)random_below(random, KEYS), is_past = (int)random_below(random, 2);
    const uint64_t columns = random_below(random, 3);
    snprintf(option, 64, "--%s=%s%s%s", OPTIONS[is_upper][is_past], SPELLINGS[key / VALUES],
             columns == 2 ? "," : "", columns == 2 ? SPELLINGS[VALUES - 1 - key % VALUES] : "");
    if (columns > 0)
        return columns == 2 ? key + is_past : (key / VALUES + is_past) * VALUES;
    snprintf(option, 64, "--format=csv");
    return is_upper ? KEYS : 0;
}

static void random_ranges_match_the_model_in_both_kinds_of_file(void **state)
{
    (void)state;
    static dt_key encoded[KEYS];
    dt_bytes keys[KEYS];
    dt_value rows[KEYS][2];
    for (int key = 0; key < KEYS; key++) {
        key_values(key, rows[key]);
        assert_ok(dt_key_encode((dt_value[]){rows[key][0], dt_descending(rows[key][1])}, 2,
                                &encoded[key]));
        keys[key] = dt_key_bytes(&encoded[key]);
    }
    const dt_column columns[] = {{.name = "a", .type = DT_COLUMN_INTEGER},
                                 {.name = "b", .type = DT_COLUMN_INTEGER}};
    const char *paths[] = {make_table("t", columns, 2, (dt_value *)rows, KEYS),
                           make_store(keys, KEYS)};
    RUN(0, "index", "create", paths[0], "keys", "t", "a", "b DESC");

    uint64_t random = test_seed();
    for (int round = 0; round < ROUNDS; round++) {
        char lower[64], upper[64], limit[32], expected[128] = "";
        const int first = random_bound(&random, false, lower);
        const int end = random_bound(&random, true, upper);
        const int most = 1 + (int)random_below(&random, 2 * KEYS);
        const bool reverse = random_below(&random, 2);
        snprintf(limit, sizeof limit, "--limit=%d", most);
        for (int i = 0; i < end - first && i < most; i++)
            sprintf(expected + strlen(expected), "%d ", reverse ? end - i : first + i + 1);
        for (size_t i = 0; i < COUNT_OF(paths); i++) {
            const char *ids =
                IDS(paths[i], "keys", lower, upper, limit, reverse ? "--reverse" : NULL);
            if (strcmp(ids, expected) != 0)
                fail_msg("file %zu, %s %s %s: got %s, not %s", i, lower, upper, limit, ids,
                         expected);
        }
    }
}

static void a_printed_tuple_is_a_bound_for_its_own_key(void **state)
{
    (void)state;
    const dt_value inner[] = {dt_null(), dt_bool(false)};
    const dt_value values[] = {dt_text("a\"\n\xc2\x85"), dt_descending(dt_int(-7)),
                               dt_float(0.1F),           dt_double(-0.0),
                               dt_blob("\1", 1),         dt_tuple(inner, 2)};
    dt_key key, shorter;
    assert_ok(dt_key_encode(values, COUNT_OF(values), &key));
    assert_ok(dt_key_encode(values, 1, &shorter));
    const char *path = make_store((dt_bytes[]){dt_key_bytes(&key), dt_key_bytes(&shorter)}, 2);
    const char *tuple = "(\"a\\\"\\n\\u0085\", -7 desc, 0.1f, -0.0, x'01', (NULL, false))";
    assert_contains(OUTPUT("dump", path, "keys"), tuple);
    assert_string_equal(
        OUTPUT("dump", path, "keys", "--from", tuple, "--to", tuple, "--format=json"),
        "[{\"key\":[\"a\\\"\\n\\u0085\",-7,0.1,-0.0,\"x'01'\",[null,false]],\"row_id\":1}]\n");
    assert_string_equal(IDS(path, "keys", "--after=()"), "");
    assert_contains(OUTPUT("dump", path, "keys", "--raw"), "\\x02a\"\\n\\u0085\\x00");
}

static void opaque_keys_are_escaped_and_bounded_by_their_bytes(void **state)
{
    (void)state;
    const dt_bytes keys[] = {text("(a"), text("a"), {"a\0", 2}, text("a\\"), text("b,\xff")};
    const char *path = make_store(keys, COUNT_OF(keys));
    assert_string_equal(OUTPUT("dump", path, "keys"), "key     row_id\n"
                                                      "------  ------\n"
                                                      "\\(a          1\n"
                                                      "a            2\n"
                                                      "a\\x00        3\n"
                                                      "a\\\\          4\n"
                                                      "b,\\xff       5\n");
    assert_string_equal(IDS(path, "keys", "--after=\\(a", "--to=a\\x00"), "2 3 ");
    assert_string_equal(IDS(path, "keys", "--from=a\\\\", "--to=b,\\xff", "--reverse"), "5 4 ");
    assert_contains(RUN(1, "dump", path, "nothing").errors, "no index named nothing");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_is_dumped_by_row_id),
        cmocka_unit_test(a_wrong_bound_names_its_fault),
        cmocka_unit_test(random_ranges_match_the_model_in_both_kinds_of_file),
        cmocka_unit_test(a_printed_tuple_is_a_bound_for_its_own_key),
        cmocka_unit_test(opaque_keys_are_escaped_and_bounded_by_their_bytes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
