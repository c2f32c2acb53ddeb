/* src/cli/output: the three formats, escaping, and what happens when standard output fails. */
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <unistd.h>

#include "command.h"

static const char *make_column(dt_column_type type, const dt_value *values, size_t count)
{
    return make_table("t", &(dt_column){.name = "v", .type = type}, 1, values, count);
}

static void every_type_is_printed_in_every_format(void **state)
{
    (void)state;
    const dt_column columns[] = {
        {.name = "id", .type = DT_COLUMN_INTEGER, .flags = DT_ROW_ID},
        {.name = "u", .type = DT_COLUMN_UNSIGNED},
        {.name = "b", .type = DT_COLUMN_BOOLEAN},
        {.name = "at", .type = DT_COLUMN_TIMESTAMP},
        {.name = "x", .type = DT_COLUMN_BLOB},
        {.name = "uuid", .type = DT_COLUMN_UUID},
    };
    const dt_value values[] = {dt_int(INT64_MIN),    dt_uint(UINT64_MAX),
                               dt_bool(true),        dt_int(-1),
                               dt_blob("\0\xff", 2), dt_uuid((const uint8_t *)"0123456789abcdef")};
    const char *path = make_table("t", columns, 6, values, 1);
    assert_string_equal(OUTPUT("dump", path, "t", "--format=json"),
                        "[{\"id\":-9223372036854775808,\"u\":18446744073709551615,\"b\":true,"
                        "\"at\":\"1969-12-31T23:59:59.999999Z\",\"x\":\"x'00ff'\","
                        "\"uuid\":\"30313233-3435-3637-3839-616263646566\"}]\n");
    assert_string_equal(OUTPUT("dump", path, "t", "--format", "csv"),
                        "id,u,b,at,x,uuid\r\n-9223372036854775808,18446744073709551615,true,"
                        "1969-12-31T23:59:59.999999Z,x'00ff',"
                        "30313233-3435-3637-3839-616263646566\r\n");
    assert_string_equal(OUTPUT("dump", path, "t", "--format=json", "--limit=0"), "[]\n");
    RUN(0, "index", "create", path, "all", "t", "u,b,at,x,uuid");
    const char *key = "18446744073709551615, true, 1969-12-31T23:59:59.999999Z, x'00ff', "
                      "30313233-3435-3637-3839-616263646566";
    assert_contains(OUTPUT("dump", path, "all", "--from", key, "--to", key), "x'00ff'");
}

static void reals_have_the_fewest_digits_that_read_back(void **state)
{
    (void)state;
    const dt_value values[] = {dt_double(0.1),      dt_double(0.1 + 0.2), dt_double(3),
                               dt_double(5e-324),   dt_double(0x1p-44),   dt_double(1e23),
                               dt_double(INFINITY), dt_double(-INFINITY)};
    const char *path = make_column(DT_COLUMN_REAL, values, COUNT_OF(values));
    assert_string_equal(OUTPUT("dump", path, "t", "--format=csv", "--escape-formulas"),
                        "row_id,v\r\n1,0.1\r\n2,0.30000000000000004\r\n3,3.0\r\n4,5e-324\r\n"
                        "5,5.684341886080802e-14\r\n6,1e+23\r\n7,Inf\r\n8,-Inf\r\n");
    assert_string_equal(OUTPUT("dump", path, "t", "--format=json", "--from=7"),
                        "[{\"row_id\":7,\"v\":1e999},{\"row_id\":8,\"v\":-1e999}]\n");
}

static void a_table_is_aligned_by_display_width(void **state)
{
    (void)state;
    const dt_column columns[] = {{.name = "word", .type = DT_COLUMN_TEXT},
                                 {.name = "row_id", .type = DT_COLUMN_INTEGER}};
    const dt_value values[] = {dt_text("日本語"), dt_int(1),       dt_text("e\xcc\x81"),
                               dt_null(),         dt_text("a\tb"), dt_int(-20)};
    assert_string_equal(OUTPUT("dump", make_table("t", columns, 2, values, 3), "t"),
                        "row_id_  word    row_id\n"
                        "-------  ------  ------\n"
                        "      1  日本語       1\n"
                        "      2  e\xcc\x81         NULL\n"
                        "      3  a\\tb       -20\n");
}

static void stored_text_cannot_control_the_terminal(void **state)
{
    (void)state;
    /* ESC, DEL, C1's CSI, a right-to-left override and its end, a stray byte, an overlong form, a
     * surrogate, a zero byte, and a character cut short. */
    static const char NASTY[] =
        "\x1b[2J\x7f\xc2\x9b\xe2\x80\xae\xe2\x80\xac\x9b\xc0\xaf\xed\xa0\x80"
        "\0\r\n\xe2\x82";
    const char *shown =
        "\\x1b[2J\\x7f\\u009b\\u202e\\u202c\\x9b\\xc0\\xaf\\xed\\xa0\\x80\\x00\\r\\n\\xe2\\x82";
    const dt_value value = dt_text_sized(NASTY, sizeof NASTY - 1);
    const char *path =
        make_table("t\x1b", &(dt_column){.name = "v\a", .type = DT_COLUMN_TEXT}, 1, &value, 1);
    assert_contains(OUTPUT("dump", path, "t\x1b"), shown);
    assert_contains(OUTPUT("info", path), "t\\x1b");
    const char *csv = command_on_terminal(WORDS("dump", path, "t\x1b", "--format=csv"));
    assert_contains(csv, shown);
    assert_contains(csv, "v\\x07");
    assert_contains(OUTPUT("dump", path, "t\x1b", "--format=csv"), "v\a\r\n1,\"\x1b[2J");
    assert_string_equal(
        OUTPUT("dump", path, "t\x1b", "--format=json"),
        "[{\"row_id\":1,\"v\\u0007\":\"\\u001b[2J\\u007f\\u009b\\u202e\\u202c\\ufffd"
        "\\ufffd\\ufffd\\ufffd\\ufffd\\ufffd\\u0000\\r\\n\\ufffd\\ufffd\"}]\n");
    assert_contains(RUN(1, "index", "create", path, "i", "t\x1b", "w").errors, "table t\\x1b has");
}

static void csv_quotes_and_keeps_null_apart_from_empty_text(void **state)
{
    (void)state;
    const dt_value values[] = {dt_null(),       dt_text(""),      dt_text("a,\"b\"\\"),
                               dt_text("=1+1"), dt_text(" @cmd"), dt_text("a;=b")};
    const char *path = make_column(DT_COLUMN_TEXT, values, COUNT_OF(values));
    assert_string_equal(OUTPUT("dump", path, "t", "--format=csv"),
                        "row_id,v\r\n1,\r\n2,\"\"\r\n3,\"a,\"\"b\"\"\\\"\r\n4,=1+1\r\n5, @cmd\r\n"
                        "6,a;=b\r\n");
    assert_string_equal(OUTPUT("dump", path, "t", "--format=csv", "--escape-formulas", "--after=3"),
                        "row_id,v\r\n4,\"'=1+1\"\r\n5,\"' @cmd\"\r\n6,\"a;=b\"\r\n");
    assert_string_equal(OUTPUT("dump", path, "t", "--format=json", "--to=3"),
                        "[{\"row_id\":1,\"v\":null},{\"row_id\":2,\"v\":\"\"},"
                        "{\"row_id\":3,\"v\":\"a,\\\"b\\\"\\\\\"}]\n");
}

static int make_large_database(void **state)
{
    *state = (void *)make_people(12000);
    return 0;
}

static void a_long_table_repeats_its_heading_when_a_column_grows(void **state)
{
    const char *table = OUTPUT("dump", *state, "people");
    assert_int_equal(count_occurrences(table, "person "), 12000);
    assert_int_equal(count_occurrences(table, "row_id"), 2);
    assert_contains(table, "\n     1  person 1       1\n");
    assert_contains(table, "\n 12000  person 12000   30\n");
}

static void a_failed_write_is_a_failure(void **state)
{
    const int full = open("/dev/full", O_WRONLY | O_CLOEXEC);
    int ends[2];
    assert_that(full >= 0 && pipe2(ends, O_CLOEXEC) == 0 && close(ends[0]) == 0);
    const char *const *commands[] = {WORDS("dump", *state, "people"), WORDS("--version"),
                                     WORDS("info", *state, "--format=json")};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        assert_contains(command_wait(command_start(commands[i], full), 1).errors, "No space left");
        assert_string_equal(command_wait(command_start(commands[i], ends[1]), 1).errors, "");
    }
    close(full);
    close(ends[1]);
}

static void a_closed_output_is_not_taken_by_the_database(void **state)
{
    (void)state;
    const char *path = make_people(3);
    const pid_t process = command_start(WORDS("index", "drop", path, "by_age"), CLOSED);
    assert_contains(command_wait(process, 1).errors, "cannot write to standard output");
    RUN(0, "check", path);
}

/* The pipe holds less than the dump, so the signal comes while the work is under way. */
static void ctrl_c_stops_a_dump_and_leaves_its_json_open(void **state)
{
    int ends[2];
    char chunk[4096];
    assert_that(pipe2(ends, O_CLOEXEC) == 0);
    const pid_t process = command_start(WORDS("dump", *state, "people", "--format=json"), ends[1]);
    close(ends[1]);
    assert_that(read(ends[0], chunk, 1) == 1 && kill(process, SIGINT) == 0);
    for (ssize_t got; (got = read(ends[0], chunk, sizeof chunk)) > 0;)
        assert_null(memchr(chunk, ']', (size_t)got));
    close(ends[0]);
    assert_string_equal(command_wait(process, 1).errors, "dualtree: interrupted\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_type_is_printed_in_every_format),
        cmocka_unit_test(reals_have_the_fewest_digits_that_read_back),
        cmocka_unit_test(a_table_is_aligned_by_display_width),
        cmocka_unit_test(stored_text_cannot_control_the_terminal),
        cmocka_unit_test(csv_quotes_and_keeps_null_apart_from_empty_text),
        cmocka_unit_test(a_long_table_repeats_its_heading_when_a_column_grows),
        cmocka_unit_test(a_failed_write_is_a_failure),
        cmocka_unit_test(a_closed_output_is_not_taken_by_the_database),
        cmocka_unit_test(ctrl_c_stops_a_dump_and_leaves_its_json_open),
    };
    return cmocka_run_group_tests(tests, make_large_database, NULL);
}
