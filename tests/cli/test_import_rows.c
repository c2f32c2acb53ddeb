/* Which lines of a file dualtree import takes for rows. */
#include <stdlib.h>

#include "importing.h"

static void a_tsv_keeps_quotes_that_are_plain_text(void **state)
{
    (void)state;
    static const struct import_case CASES[] = {
        {"a\tb\tc\n1\t\"Open\t5\n2\tx\t6\n3\t12\"\t7\n", NULL,
         "a,b,c|1,\"\"\"Open\",5|2,x,6|3,\"12\"\"\",7|", "quotes as plain text"},
        {"a\tb\n1\t\"Hi\" he said\n2\t\"x\"\n", NULL,
         "a,b|1,\"\"\"Hi\"\" he said\"|2,\"\"\"x\"\"\"|", NULL},
        {"a\tb\n1\t\"x\ny\"\n2\t\"q \"\"z\"\"\"\n", NULL, "a,b|1,\"x\ny\"|2,\"q \"\"z\"\"\"|",
         NULL},
        {"a\tb\n1\t\"x\ty\"\n", NULL, "a,b|1,x\ty|", NULL},
        {"a\tb\n1\t\"x\n2\ty\"\n", "--quote=double", "a,b|1,\"x\n2\ty\"|", NULL},
        {"a,b\n1,\"x\n2,y\"\n", NULL, "a,b|1,\"x\n2,y\"|", "line 2: quotes make one row"},
    };
    check_imports(CASES, COUNT_OF(CASES));
}

static void the_rest_of_the_file_tells_a_header_from_a_row(void **state)
{
    (void)state;
    static const struct import_case CASES[] = {
        {"1959,315.98\n1960,316.91\n", NULL, "column1,column2|1959,315.98|1960,316.91|",
         "line 1: this is read as a row"},
        {"ann,34\nbob,27\n", NULL, "column1,column2|ann,34|bob,27|", "no header"},
        {"2024-01-01,x\n2024-01-02,y\n", "--columns=d,v", "d,v|2024-01-01,x|2024-01-02,y|", "row"},
        {"1,2,3\n4,5,6\n", NULL, "column1,column2,column3|1,2,3|4,5,6|", "no header"},
        {"land,2019,2020\nA,1.5,2\n", NULL, "land,2019,2020|A,1.5,2|", NULL},
        {"2019,2020\n5,6\n", NULL, "2019,2020|5,6|", NULL},
        {"x,2019,2020,2021\nA,1987,2003,1950\n", NULL, "x,2019,2020,2021|A,1987,2003,1950|", NULL},
        {",0,1\n0,0.5,2\n", NULL, "column1,0,1|0,0.5,2|", NULL},
        {",0\na,5\nb,7\n", NULL, "column1,0|a,5|b,7|", NULL},
        {"c,1/22/20\nx,1\n", NULL, "c,1/22/20|x,1|", NULL},
        {"id,5,10\n1,2,3\n", NULL, "id,5,10|1,2,3|", "read as the header, though it has numbers"},
    };
    check_imports(CASES, COUNT_OF(CASES));
}

static void lines_above_the_header_are_left_out_and_reported(void **state)
{
    (void)state;
    static const char ROWS[] = "day,text,sum|x,y,5|";
    static const struct import_case CASES[] = {
        {"# ---\n# \"a\n# b, c, d\n\nday,text,sum\nx,y,5\n", NULL, ROWS, "4 lines at the top"},
        {"Account,123\nCurrency,EUR\nday,text,sum\nx,y,5\n", NULL, ROWS,
         "all above line 3 is left out"},
        {"Sums, by day, 2024\nUnits: none\nday,text,sum\nx,y,5\n", NULL, ROWS, NULL},
        {"a,,\nb,c,d\ne,f,g\n", NULL, "b,c,d|e,f,g|", "--skip 1 or --skip 0"},
        {"a,b\t2020\t2021\nx,y\t1\t2\n", NULL, "\"a,b\",2020,2021|\"x,y\",1,2|", NULL},
        {"Account,123,\nCurrency,EUR,\n,,\nday,text,sum\nx,y,5\n", NULL, ROWS, "header on line 4"},
        {"Konto:;DE00;\n\nVon:;;bis:;\n\nday;text;sum;\nx;y;5;\n", NULL, ROWS, "header on line 5"},
        {"One\nTwo\nThree\nFour\n\nday;text;sum\nx;y;5\n", NULL, ROWS, "header on line 6"},
        {"Source,Bank,\n\nland,code,2020,2021,\nA,a,1,2,\n", NULL, "land,code,2020,2021|A,a,1,2|",
         NULL},
        {"# made by hand\n# x,y\n1,2\n", NULL, "# x,y|1,2|", "header on line 2"},
        {"#,name\n#1,a\n2,b\n", NULL, "#,name|#1,a|2,b|", "header on line 1"},
        {"# a note\n1,2\n", "--no-header", "column1,column2|1,2|", "1 line at the top"},
    };
    check_imports(CASES, COUNT_OF(CASES));
    assert_contains(refusal(file_with("a,b\nx,1\ny,2\n\nc,d,e\nx,1,2\n"), NULL), "another table");
    assert_contains(refusal(file_with("a,b\n2024-01-01,1\na,b,c\nx,1,2\n"), NULL), "line 3");
}

static void a_notice_is_left_out_and_an_odd_row_is_kept_with_a_warning(void **state)
{
    (void)state;
    static const char ROWS[] = "a,b|x,1|";
    static const struct import_case CASES[] = {
        {"a,b\nx,1\n\nFor you only, no guarantee.\nEnd\n", NULL, ROWS, "a notice from line 4"},
        {"a,b\nx,1\nSource: the bureau\n", NULL, ROWS, "'Source: the bureau' and what follows"},
        {"a,b\nx,1\n,\nSource: the bureau,\n", NULL, ROWS, "a notice from line 4"},
        {"a,b\r\nx,1\r\ny,2\r\n\r\nz\r\n\r\n", "--skip-footer=3", ROWS, "3 lines at the end"},
        {"```csv\na,b\nx,1\n```\n", NULL, ROWS, "a notice from line 4"},
        {"a,b\n-,-\n1,2\n", NULL, "a,b|,|1,2|", "line 2: this looks like a row of units"},
        {"a,b\nx,1\n# made by, and for, us\n", NULL, ROWS, "a notice from line 3"},
        {"a,b\nx,1\n\nEnd,,\n", NULL, ROWS, "a notice from line 4"},
        {"a,b\nx,1\n\nEnd,\n", NULL, "a,b|x,1|End,|", "'End' looks like a notice"},
        {"a,b\nx,1\ny,2\n,3\n", NULL, "a,b|x,1|y,2|,3|", "line 4: this has the sum"},
        {"a,b\nx,1\ny,2\nz,3\n", NULL, "a,b|x,1|y,2|z,3|", NULL},
        {"a,b\nx,1,\n", NULL, ROWS, "a trailing delimiter on the rows"},
        {"a,b,\nx,1\n", NULL, ROWS, "a trailing delimiter on the header"},
        {"a,b\nx,1\n\nSee: y,\nz,2\n", NULL, "a,b|x,1|See: y,|z,2|", NULL},
        {"a,b\nx,1\n\ny, 2\n", NULL, "a,b|x,1|y,2|", NULL},
        {"a,b\nx,1\nSource: y,\n", NULL, "a,b|x,1|Source: y,|", "looks like a notice"},
        {"a,b\nTotal,3\nx,1\n", NULL, "a,b|Total,3|x,1|", "line 2: 'Total' looks like a row of"},
        {"a,b\nx,1\ny,2\nz,4\n,7\n", NULL, "a,b|x,1|y,2|z,4|,7|", "line 5: this has the sum"},
        {"t,v\ns,m/s\n1,2\n2,3\n", NULL, "t,v|s,m/s|1,2|2,3|", "line 2: this looks like a row of"},
    };
    check_imports(CASES, COUNT_OF(CASES));
    assert_contains(refusal(file_with("a,b\nx,1\n\n7\n"), NULL), "line 4: 1 cell");
    assert_contains(refusal(file_with("a,b\nx,1\n\nA note.\ny,2\n"), NULL), "line 4: 1 cell");
    assert_contains(refusal(file_with("a,b\nx,1,\ny,2,3\n"), NULL), "line 3: 3 cells");
}

static void trimming_is_the_same_beside_quotes(void **state)
{
    (void)state;
    static const struct import_case CASE = {
        "a,b\n\u00a0x\u00a0,1\n\u00a0x\t,\u00a0\"1\"\u00a0\n\" x \",1\n", "--trim",
        "a,b|x,1|x,1| x ,1|", NULL};
    check_imports(&CASE, 1);
}

/* `rows` fills table t. */
static void check_round_trip(const char *columns, const char *rows)
{
    char create[512];
    snprintf(create, sizeof create, "CREATE TABLE t(%s)", columns);
    const char *from = scratch_path(), *to = scratch_path();
    RUN(0, "sql", to, create);
    RUN(0, "sql", from, create);
    RUN(0, "sql", from, rows);
    const char *file = file_with(OUTPUT("dump", from, "t", "--format=csv"));
    assert_string_equal(RUN(0, "import", to, "t", file, "--exact").errors, "");
    char *before = strdup(OUTPUT("dump", from, "--format=sql"));
    assert_contains(before, "INSERT");
    assert_string_equal(OUTPUT("dump", to, "--format=sql"), before);
    free(before);
}

#define ODD_TEXTS                                                                            \
    "(''), (NULL), (' '), ('NA'), ('5'), ('1e5'), ('-Inf'), ('x''00' || char(39)), ('\"'), " \
    "('a,b'), "                                                                              \
    "(char(13)), (CAST(x'ff' AS TEXT)), ('Total'), (NULL)"
#define ODD_REALS "(0.1), (1e23), (5e-324), (1.7976931348623157e308), (9e999), (-9e999), (NULL)"

static void exact_reads_back_what_dump_writes(void **state)
{
    (void)state;
    static const char *const MIXED[] = {"v", "v ANY", "v NUMERIC", "v DATE"};
    for (size_t i = 0; i < COUNT_OF(MIXED); i++)
        check_round_trip(MIXED[i], "INSERT INTO t VALUES " ODD_TEXTS ", " ODD_REALS
                                   ", (5), (5.0), (9007199254740993), (x''), (x'00')");
    check_round_trip("v TEXT DEFAULT 'x'", "INSERT INTO t VALUES " ODD_TEXTS);
    check_round_trip("v REAL", "INSERT INTO t VALUES " ODD_REALS);
    check_round_trip("id INTEGER PRIMARY KEY", "INSERT INTO t VALUES (-9223372036854775808), (7)");
    check_round_trip("row_id TEXT, \" a\" INT, a INT, \"1\" INT",
                     "INSERT INTO t(rowid, row_id, a) VALUES (-4, 'x', 1), (90, NULL, NULL)");
    check_round_trip("b BOOLEAN, u UNSIGNED, at TIMESTAMP, id UUID, raw BLOB",
                     "INSERT INTO t VALUES (1, 5, '0001-02-03 04:05:06.000007', zeroblob(16), x''),"
                     "(NULL, NULL, NULL, NULL, NULL), (0, 0, '9999-12-31', NULL, x'00ff')");
    static const struct import_case CASES[] = {
        {"v\r\n\r\n\"\"\r\n\r\n", "--exact", "v||\"\"||", NULL},
        {"v,w\n\"\",1\n", NULL, "v,w|,1|", NULL},
    };
    check_imports(CASES, COUNT_OF(CASES));
}

static void exact_reads_back_what_sql_cannot_write(void **state)
{
    (void)state;
    const dt_column columns[] = {{.name = "u", .type = DT_COLUMN_UNSIGNED},
                                 {.name = "at", .type = DT_COLUMN_TIMESTAMP},
                                 {.name = "text", .type = DT_COLUMN_TEXT}};
    const dt_value values[] = {dt_uint(UINT64_MAX), dt_int(INT64_MIN), dt_text_sized("a\0b", 3)};
    const char *from = make_table("t", columns, 3, values, 1), *file = scratch_path();
    const char *to = make_table("t", columns, 3, NULL, 0);
    FILE *stream = fopen(file, "w");
    command_wait(command_start(WORDS("dump", from, "t", "--format=csv"), fileno(stream)), 0);
    fclose(stream);
    RUN(0, "import", to, "t", file, "--exact");
    assert_string_equal(rows_of(to), "[{\"row_id\":1,\"u\":18446744073709551615,"
                                     "\"at\":-9223372036854775808,\"text\":\"a\\u0000b\"}]\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tsv_keeps_quotes_that_are_plain_text),
        cmocka_unit_test(the_rest_of_the_file_tells_a_header_from_a_row),
        cmocka_unit_test(lines_above_the_header_are_left_out_and_reported),
        cmocka_unit_test(a_notice_is_left_out_and_an_odd_row_is_kept_with_a_warning),
        cmocka_unit_test(trimming_is_the_same_beside_quotes),
        cmocka_unit_test(exact_reads_back_what_dump_writes),
        cmocka_unit_test(exact_reads_back_what_sql_cannot_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
