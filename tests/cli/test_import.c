/* src/cli/csv and src/cli/import: reading CSV files, and loading them with dualtree import. */
#include <fcntl.h>
#include <iconv.h>
#include <math.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "importing.h"

static const char *file_in(const char *encoding, const char *contents)
{
    char encoded[1024], *in = (char *)contents, *out = encoded;
    size_t left = strlen(contents), room = sizeof encoded;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    assert_that(iconv(converter, &in, &left, &out, &room) == 0);
    iconv_close(converter);
    const char *path = scratch_path();
    write_file(path, encoded, sizeof encoded - room);
    return path;
}

static const char CLEAN[] = "id,name,price\n1,Zoë €,2.5\n2,\"a, b; c\",\n";
static const char CLEAN_ROWS[] = "[{\"row_id\":1,\"id\":1,\"name\":\"Zoë €\",\"price\":2.5},"
                                 "{\"row_id\":2,\"id\":2,\"name\":\"a, b; c\",\"price\":null}]\n";

static void every_way_of_saving_gives_the_same_table(void **state)
{
    (void)state;
    static const char *const FORMS[] = {
        CLEAN,
        "\xef\xbb\xbf\"id\",name,price\r\n1,Zoë €,2.5\r\n2,\"a, b; c\",\"\"",
        "id,name,price\r1,Zoë €,2.5\r2,\"a, b; c\",\r",
        "id;name;price\n1;Zoë €;2,5\n2;\"a, b; c\";\n",
        "id\tname\tprice\n1\tZoë €\t2.5\n2\ta, b; c\t",
        "sep=:\r\nid:name:price\n1:Zoë €:2.5\n2:a, b; c:\n",
        "Prices\nid,name,price\n1,Zoë €,2.5\n2,\"a, b; c\",\n",
        "Prices,,\n,,\nid,name,price\n\n1,Zoë €,2.5\n,,\n2,\"a, b; c\",\n \n",
        "Prices, March\n\n id ,name ,price\n1,Zoë €,2.5\n2,\"a, b; c\",\n",
        "id, name, price\n1, Zoë €, 2.5\n2, \"a, b; c\", \n",
        "id, name, price\n1, Zoë €, 2.5\n2,\"a, b; c\",\n",
        ",id,name,price,\n,1,Zoë €,2.5,\n,2,\"a, b; c\",,\n",
    };
    for (size_t i = 0; i < COUNT_OF(FORMS); i++)
        assert_string_equal(imported(file_with(FORMS[i]), NULL, NULL), CLEAN_ROWS);
    static const char *const ENCODINGS[] = {"UTF-16", "UTF-16BE", "UTF-32", "Windows-1252"};
    for (size_t i = 0; i < COUNT_OF(ENCODINGS); i++)
        assert_string_equal(imported(file_in(ENCODINGS[i], CLEAN), NULL, NULL), CLEAN_ROWS);
}

static void a_pipe_is_read_and_one_line_says_what_was_found(void **state)
{
    (void)state;
    static const char PIPED[] = "Title\na;b\n1;2,5\n\n2;3\n";
    int ends[2];
    assert_that(pipe(ends) == 0 && write(ends[1], PIPED, strlen(PIPED)) > 0);
    assert_that(dup2(ends[0], STDIN_FILENO) == STDIN_FILENO && close(ends[1]) == 0);
    assert_string_equal(OUTPUT("import", scratch_path(), "t", "-"),
                        "imported 2 rows into t (UTF-8, semicolons, decimal commas, header on line "
                        "2, left out 1 line at the top, left out 1 empty row; a integer, b real "
                        "[decimal commas])\n");
}

static void with_literal_a_type_never_changes_a_spelling(void **state)
{
    (void)state;
    static const struct {
        const char *first, *last, *type;
    } COLUMNS[] = {
        {"-9223372036854775808", "9223372036854775807", "integer"},
        {"1", "9223372036854775808", "text"},
        {"1", "1234567890123456789012345", "text"},
        {"1", "00501", "text"},
        {"1", "None", "text"},
        {"1", "-0", "text"},
        {"1.5", "-0.0", "text"},
        {"1", "+1", "text"},
        {"1", "1e5", "text"},
        {"1", "1 ", "text"},
        {"1", "1.", "text"},
        {"1.1", "1.10", "text"},
        {"1.25", "1.10", "real"},
        {"1.25", "1.0", "real"},
        {"1e-05", "1.5e+300", "real"},
        {"1.5", "1e+999", "text"},
        {"1.5", "1e-999", "text"},
        {"9007199254740992", "0.5", "real"},
        {"9007199254740993", "0.5", "text"},
        {"0.30000000000000004", "0.5", "real"},
        {"0.30000000000000003", "0.5", "text"},
        {"9007199254740993.0", "0.5", "text"},
        {"1", "\"1,234\"", "text"},
        {"2024-01-31", "2024-02-01", "text"},
        {"", "", "text"},
    };
    const char *file = scratch_path();
    FILE *stream = fopen(file, "w");
    for (int line = 0; line < 3; line++) {
        for (size_t i = 0; i < COUNT_OF(COLUMNS); i++) {
            if (line == 0)
                fprintf(stream, "c%zu,", i);
            else
                fprintf(stream, "%s,", line == 1 ? COLUMNS[i].first : COLUMNS[i].last);
        }
        fputs("end\n", stream);
    }
    fclose(stream);
    const char *report = OUTPUT("import", scratch_path(), "t", file, "--literal");
    for (size_t i = 0; i < COUNT_OF(COLUMNS); i++) {
        char expected[32];
        snprintf(expected, sizeof expected, " c%zu %s,", i, COLUMNS[i].type);
        assert_contains(report, expected);
    }
    assert_contains(imported(file_with("a,b\n1,2\n"), "--text", "--type=b=real"),
                    "\"a\":\"1\",\"b\":2.0");
}

/* The file is many buffers long, so quotes, CRLFs and wide characters fall across their ends. */
static void random_cells_come_back_exactly(void **state)
{
    (void)state;
    enum { ROWS = 20000, PIECES = 4 };
    static const char *const TEXTS[] = {"x", " ", "\"", ",", "\r\n", "\n", "é", "😀"};
    static struct {
        char text[4 * PIECES + 1];
        double real;
    } rows[ROWS];
    uint64_t random = test_seed();
    const char *file = scratch_path(), *path = scratch_path();
    FILE *stream = fopen(file, "w");
    fputs("text,real\r\n", stream);
    for (size_t i = 0; i < ROWS; i++) {
        char *to = rows[i].text, digits[40];
        for (size_t j = 0; j < PIECES; j++)
            to = stpcpy(to, TEXTS[random_below(&random, COUNT_OF(TEXTS))]);
        const char *quote = strpbrk(rows[i].text, "\",\n") ? "\"" : "";
        fputs(quote, stream);
        for (const char *at = rows[i].text; *at; at++)
            fprintf(stream, "%s%c", *at == '"' ? "\"" : "", *at);
        const double real =
            ldexp((double)random_next(&random), (int)random_below(&random, 90) - 90);
        snprintf(digits, sizeof digits, "%.*e", 13 + (int)random_below(&random, 6),
                 i % 2 ? real : -real);
        rows[i].real = strtod(digits, NULL);
        fprintf(stream, "%s,%s\r\n", quote, digits);
    }
    fclose(stream);
    RUN(0, "import", path, "t", file);
    dt_db *db;
    dt_txn *txn;
    dt_row row;
    assert_ok(dt_db_open(path, NULL, &db));
    assert_ok(dt_txn_begin(db, DT_READ, &txn));
    for (int64_t i = 0; i < ROWS; i++) {
        assert_ok(dt_row_get(txn, "t", i + 1, &row));
        assert_that(row.values[0].as.bytes.size == strlen(rows[i].text));
        assert_memory_equal(row.values[0].as.bytes.data, rows[i].text, strlen(rows[i].text));
        assert_that(row.values[1].type == DT_DOUBLE && row.values[1].as.real == rows[i].real);
    }
    assert_status(dt_row_get(txn, "t", ROWS + 1, &row), DT_NOT_FOUND);
    dt_txn_rollback(txn);
    assert_ok(dt_db_close(db));
}

static void an_ambiguity_names_the_flag_that_resolves_it(void **state)
{
    (void)state;
    static const struct {
        const char *contents, *message, *flag, *rows;
    } CASES[] = {
        {"a,b;c\n1,2;3\n", "--delimiter", "--delimiter=;", "\"a,b\":1.2,\"c\":3"},
        {"0,1,2\n5,3,9\n", "--header or --no-header", "--header", "\"2\":9"},
        {"ann,1990\nbob,1985\n", "--header or --no-header", "--no-header", "\"column2\":1990"},
        {"a,b\n\"Hi\" he said,2\n", "--quote none", "--quote=none", "\"b\":2"},
        {"a,b\n1,2\n3\n", "--skip-footer", "--skip-footer=1", "\"b\":2}]"},
        {"a\n\xcc\xee\xf1\xea\xe2\xe0\n", "--encoding", "--encoding=cp1251", "Москва"},
        {"a\né\n\xe9\n", "line 3: this is not UTF-8", "--encoding=latin1", "Ã©"},
        {"a,\n1,2\n3,4\n", "--skip 0 or --skip 1", "--skip=0", "\"a\":1,\"column2\":2"},
        {"A,,B,\na,b,c,d\n1,2,3,4\n", "--skip 0 or --skip 1", "--skip=1", "\"d\":4"},
        {"a,A\n1,2\n", "--columns", "--columns=x,y", "\"x\":1,\"y\":2"},
        {"x,x\n", "--no-header", "--no-header", "\"column1\":\"x\",\"column2\":\"x\""},
        {"a,b\n\"x\" ,2\n", "--trim", "--trim", "\"a\":\"x\""},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        const char *file = file_with(CASES[i].contents);
        assert_contains(refusal(file, NULL), CASES[i].message);
        assert_contains(imported(file, CASES[i].flag, NULL), CASES[i].rows);
    }
    RUN(2, "import", scratch_path(), "t", file_with(CLEAN), "--encoding=nonesuch");
    RUN(2, "import", scratch_path(), "t", file_with(CLEAN), "--type=id=number");
}

static void dates_are_read_only_when_declared_and_certain(void **state)
{
    (void)state;
    const char *flag = "--type=d=timestamp", *open = file_with("d\n01/02/2024\n");
    assert_contains(refusal(open, flag), "line 2: in column d, '01/02/2024' could have the day");
    assert_contains(imported(open, flag, "--dates=mdy"), "2024-01-02T00:00:00");
    const char *rows =
        imported(file_with("d\n1.2.2024 1:05 PM\n31/01/2024\n5 Mar 2024\n2024-04-01T02:00+02:00\n"),
                 flag, NULL);
    assert_contains(rows, "2024-02-01T13:05:00");
    assert_contains(rows, "2024-03-05T00:00:00");
    assert_contains(rows, "2024-04-01T00:00:00");
    assert_contains(refusal(file_with("d\n31/01/2024\n01/31/2024\n"), flag), "line 3");
    assert_contains(refusal(file_with("d\n2023-02-29\n"), flag), "is not a date");
}

static void a_bad_file_gives_its_line_and_leaves_no_database(void **state)
{
    (void)state;
    static const char *const CASES[][2] = {
        {"a,b\n\"1\r\n\r\n\",2\n3\n", "line 5: 1 cell, but line 1 has 2"},
        {"a,b\r1,2\r3,4,\r", "line 3: 3 cells"},
        {"a,b,c\n1,2\n3,4\n", "line 2: 2 cells"},
        {"a,b\n1,2\n3,\"x\n4,y\n", "line 3: a quote is not closed"},
        {"a,b\n1,\"x\n2,\"y\"\n", "line 2: a quote is not closed"},
        {"a,b\n7,\"x\ny\"\n\n8,z\n7,w\n", "line 6: a duplicate: line 2 has the same key"},
        {"b\n1\n", "no column of that name"},
        {"\n\n", "no header and no rows"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        assert_contains(refusal(file_with(CASES[i][0]), "--unique=a"), CASES[i][1]);
    assert_contains(refusal(scratch_path(), NULL), "cannot open");
    char wide[2 * DT_MAX_COLUMNS + 3] = {0};
    for (size_t i = 0; i <= DT_MAX_COLUMNS; i++)
        stpcpy(wide + 2 * i, "a,");
    assert_contains(refusal(file_with(wide), NULL), "a table may have 1024");
}

static void appending_goes_by_name_and_is_all_or_nothing(void **state)
{
    (void)state;
    const dt_column columns[] = {{"id", DT_COLUMN_INTEGER, DT_ROW_ID, dt_null()},
                                 {"name", DT_COLUMN_TEXT, DT_NOT_NULL, dt_text("nobody")},
                                 {"ok", DT_COLUMN_BOOLEAN, 0, dt_null()},
                                 {"raw", DT_COLUMN_BLOB, 0, dt_null()},
                                 {"n", DT_COLUMN_REAL, 0, dt_null()}};
    const char *path = make_table("t", columns, COUNT_OF(columns), NULL, 0);
    RUN(0, "import", path, "t", file_with("N , OK,raw,ID\n+1.50,Yes,x'00ff',007\n"), "--unique=n");
    static const char ROWS[] =
        "[{\"id\":7,\"name\":\"nobody\",\"ok\":true,\"raw\":\"x'00ff'\",\"n\":1.5}]\n";
    assert_string_equal(rows_of(path), ROWS);
    static const char *const CASES[][2] = {
        {"n\n2\n1.5\n", "line 3: a duplicate: row 7 of table t has the same key"},
        {"id\n9\n7\n", "line 3: a duplicate: row 7 of table t has the same row id"},
        {"id\n9\n8\n9\n", "line 4: a duplicate: line 2 has the same row id"},
        {"n\n2\nmany\n", "line 3: in column n, 'many' is not a number"},
        {"n\n9007199254740993\n", "line 2"},
        {"id\n1.5\n", "line 2"},
        {"n,name\n2,\n", "line 2"},
        {"n,other\n2,3\n", "no column named other"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++)
        assert_contains(RUN(1, "import", path, "t", file_with(CASES[i][0]), "--index=ok").errors,
                        CASES[i][1]);
    assert_string_equal(rows_of(path), ROWS);
    RUN(0, "import", path, "t", file_with("n\n2\n"), "--unique=N", "--index=name, ok desc");
    const char *indexes = OUTPUT("index", "list", path, "--format", "json");
    assert_int_equal(count_occurrences(indexes, "\"table\""), 2);
    assert_contains(indexes, "t_name_ok_idx");
}

static void names_and_cells_stay_text(void **state)
{
    (void)state;
    const char *file = file_with("\"a\"\"); DROP TABLE t;--\",\x1b[1m,c\n12\" pipe, x ,y\n");
    const char *path = scratch_path();
    assert_contains(OUTPUT("import", path, "t", file, "--index", "a\"); DROP TABLE t;--"),
                    "\\x1b[1m text");
    assert_contains(rows_of(path),
                    "\"a\\\"); DROP TABLE t;--\":\"12\\\" pipe\",\"\\u001b[1m\":\" x \"");
}

/* Standard error is a full pipe, so the import stops at its complaint, before it removes anything.
 */
static void a_failure_spares_a_file_that_took_the_new_databases_name(void **state)
{
    (void)state;
    const char *path = scratch_path(), *other = make_people(3), *file = file_with("a\n1\n1\n");
    int ends[2];
    char chunk[4096] = {0};
    assert_that(pipe2(ends, O_CLOEXEC | O_NONBLOCK) == 0);
    while (write(ends[1], chunk, sizeof chunk) > 0)
        continue;
    assert_that(fcntl(ends[0], F_SETFL, 0) == 0 && fcntl(ends[1], F_SETFL, 0) == 0);
    const pid_t process =
        command_start_with(WORDS("import", path, "t", file, "--unique=a"), CAPTURED, ends[1]);
    close(ends[1]);
    struct pollfd hang_up = {.fd = ends[0]};
    struct stat info;
    while (stat(path, &info) != 0 || info.st_size == 0)
        assert_int_equal(poll(&hang_up, 1, 1), 0);
    assert_that(rename(other, path) == 0);
    while (read(ends[0], chunk, sizeof chunk) > 0)
        continue;
    close(ends[0]);
    command_wait(process, 1);
    assert_true(file_exists(path));
}

static void import_and_sql_tell_of_a_deleted_databases_log(void **state)
{
    (void)state;
    const char *paths[] = {make_people(1), make_people(1)};
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        add_people_and_crash(paths[i], 2, 3);
        assert_that(unlink(paths[i]) == 0);
    }
    assert_contains(RUN(0, "import", paths[0], "t", file_with(CLEAN)).errors,
                    "not this database's");
    assert_contains(RUN(0, "sql", paths[1], "SELECT 1").errors, "not this database's");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_way_of_saving_gives_the_same_table),
        cmocka_unit_test(a_failure_spares_a_file_that_took_the_new_databases_name),
        cmocka_unit_test(import_and_sql_tell_of_a_deleted_databases_log),
        cmocka_unit_test(a_pipe_is_read_and_one_line_says_what_was_found),
        cmocka_unit_test(with_literal_a_type_never_changes_a_spelling),
        cmocka_unit_test(random_cells_come_back_exactly),
        cmocka_unit_test(an_ambiguity_names_the_flag_that_resolves_it),
        cmocka_unit_test(dates_are_read_only_when_declared_and_certain),
        cmocka_unit_test(a_bad_file_gives_its_line_and_leaves_no_database),
        cmocka_unit_test(appending_goes_by_name_and_is_all_or_nothing),
        cmocka_unit_test(names_and_cells_stay_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
