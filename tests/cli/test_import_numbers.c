/* The types that dualtree import gives to columns of numbers, and what it says of its doubts. */
#include "importing.h"

static void every_usual_spelling_is_a_number(void **state)
{
    (void)state;
    static const struct import_case CASES[] = {
        {"v\n1.10\n12.5\n.097\n-.31\n-0.00\n+1.5\n1e5\n 7 \n", NULL,
         "v|1.1|12.5|0.097|-0.31|0.0|1.5|100000.0|7.0|", NULL},
        {"day\n45322\n", NULL, "day|45322|", "counts of days"},
        {"day\n45322\n7\n", NULL, "day|45322|7|", NULL},
        {"v\n+3\n-0\n", NULL, "v|3|0|", NULL},
        {"v\n1.1\n1.10\n2.05\n", NULL, "v|1.1|1.1|2.05|", "could be a version"},
        {"v\nCAD100\n", NULL, "v|100|", "though it could be a code"},
        {"v\n2-\n1\n", NULL, "v|-2|1|", "need not be negative"},
        {"v\n1.500000000000000000000000\n-Inf\n", NULL, "v|1.5|-Inf|", "infinities"},
        {"v\n−5\n１２３\n", NULL, "v|-5|123|", "[Unicode signs or digits]"},
        {"v\n\"$1,234.50\"\n($3.00)\n-$2\n4-\n", NULL, "v|1234.5|-3.0|-2.0|-4.0|", "$ removed"},
        {"v\nUSD 5\n7 USD\n", NULL, "v|5|7|", "USD removed"},
        {"v\nRs.5\n\"Rs. 12,34,567\"\n", NULL, "v|5|1234567|", "thousands with commas"},
        {"v\n1'234.5\n1’000\n", NULL, "v|1234.5|1000.0|", "thousands with apostrophes"},
        {"k;v\nx;1\u202f234,5 €\nx;12 000\n", NULL, "k,v|x,1234.5|x,12000.0|", "with spaces"},
    };
    check_imports(CASES, COUNT_OF(CASES));
}

static void a_mark_is_null_among_numbers_and_text_among_text(void **state)
{
    (void)state;
    static const struct import_case CASES[] = {
        {"v\nNA\n1\nn/a\nNaN\nnull\n-\n***\n#DIV/0!\n", NULL, "v||1|||||||", "7 NULL for marks"},
        {"v\nNA\nUS\n", NULL, "v|NA|US|", NULL},
        {"v\nNA\nNA\n", NULL, "v|NA|NA|", NULL},
        {"v\n-999\n5\nx\n", "--null=-999, x", "v||5||", "2 NULL"},
        {"v\n5\n6\nNA\n", "--null=", "v|5|6|NA|", "line 4: column v stays text, because 'NA'"},
        {"v\nyes\nN/A\n", "--type=v=boolean", "v|true||", "1 NULL for 'N/A'"},
    };
    check_imports(CASES, COUNT_OF(CASES));
}

static void thousands_are_read_where_something_settles_them(void **state)
{
    (void)state;
    static const struct import_case CASES[] = {
        {"k,v\nx,\"3,505\"\nx,725\n", NULL, "k,v|x,3505|x,725|", "[thousands with commas]"},
        {"k,v\nx,\"3,505\"\nx,\"1,5\"\n", NULL, "k,v|x,3.505|x,1.5|", "[decimal commas]"},
        {"k,v\n\"1,5\",\"3,505\"\n", NULL, "k,v|1.5,3.505|", "is read as having decimals"},
        {"k,v\nx,1.234\n", NULL, "k,v|x,1.234|", NULL},
        {"k;v\nx;2.400,00\nx;-3,50\n", NULL, "k,v|x,2400.0|x,-3.5|", NULL},
        {"k;v\n1,5;1.234\n2;7\n", NULL, "k,v|1.5,1234|2.0,7|", NULL},
        {"k\tv\n0.5\t3,505\n", NULL, "k,v|0.5,3505|", NULL},
        {"k\tv\nx\t3,505\n", "--type=v=integer", "k,v|x,3505|", NULL},
        {"k;v\nx;1.234\n", "--type=v=integer", "k,v|x,1234|", NULL},
        {"k;v\nx;1.234\n", "--thousands=point", "k,v|x,1234|", NULL},
        {"k;v\nx;1.234\n", "--decimal=point", "k,v|x,1.234|", NULL},
        {"k,v\nx,\"3,505\"\n", "--thousands=none", "k,v|x,3.505|", NULL},
        {"v\n612 345 678\n", "--thousands=space", "v|612345678|", NULL},
        {"k;v\nx;1.234\n", NULL, "k,v|x,1.234|", "could have decimals or thousands"},
        {"k\tv\nx\t3,505\n", NULL, "k,v|x,\"3,505\"|", "--thousands comma"},
        {"k;v\nx;3,505\n", NULL, "k,v|x,3.505|", "is read as having decimals"},
        {"k;v\n1,5;24.12\n", NULL, "k,v|1.5,24.12|", "another decimal mark than other columns"},
        {"k;v\n1,5;52.520\n", NULL, "k,v|1.5,52520|", "'52.520' is read as having thousands"},
        {"k,v\nx,\"1,3\"\ny,2\n", NULL, "k,v|x,1.3|y,2.0|", "could be a list"},
        {"k,v\nx,$1.200\ny,$990\n", NULL, "k,v|x,$1.200|y,$990|", "--thousands point"},
        {"k,v\nx,1.000\n", "--type=v=integer", "k,v|x,1|", "is read as having decimals"},
    };
    check_imports(CASES, COUNT_OF(CASES));
    assert_contains(refusal(file_with("k\tv\nx\t3,505\n"), "--type=v=real"), "--thousands comma");
    assert_contains(refusal(file_with("k,v\nx,1.234\n"), "--type=v=integer"), "--thousands");
    assert_contains(refusal(file_with("v\n$5\n€6\n"), "--type=v=real"), "line 3");
    RUN(2, "import", scratch_path(), "t", file_with("v\n"), "--decimal=comma", "--thousands=,");
}

static void what_would_lose_something_stays_text_with_a_warning(void **state)
{
    (void)state;
    static const struct import_case CASES[] = {
        {"v\n10001\n00501\n", NULL, "v|10001|00501|",
         "line 3: column v stays text, because '00501' would lose its leading zero; --type "
         "v=integer"},
        {"v\n10001\n00501\n", "--type=v=integer", "v|10001|501|", NULL},
        {"v\n10001\n00501\n", "--type=v=text", "v|10001|00501|", NULL},
        {"v\n+4915112345678\n", NULL, "v|+4915112345678|", "phone number"},
        {"v\n612 345 678\n699 111 222\n", NULL, "v|612 345 678|699 111 222|", "could be a code"},
        {"v\n1234567890123456789012345\n", NULL, "v|1234567890123456789012345|", "lose digits"},
        {"v\n9007199254740993\n0.50\n", NULL, "v|9007199254740993|0.50|", "lose digits"},
        {"v\n1.1\n2\n1.10\n", NULL, "v|1.1|2|1.10|", "line 4: column v stays text"},
        {"v\n$5\n€6\n", NULL, "v|$5|€6|", "another unit"},
        {"v\n10.100.200.101\n192.168.100.200\n", NULL, "v|10.100.200.101|192.168.100.200|",
         "address"},
        {"v\n5%\n", NULL, "v|5%|", "percent sign"},
        {"v\n5\n12E3\n", NULL, "v|5|12E3|", "could be a code"},
        {"v\n1.5\n\"1,5\"\n", NULL, "v|1.5|\"1,5\"|", "--decimal"},
        {"v\n5\n<1\n7\n", NULL, "v|5|<1|7|", "line 3: column v stays text, because '<1'"},
        {"v\n\"1,23\"\n\"1,2,3\"\n", NULL, "v|\"1,23\"|\"1,2,3\"|", "'1,2,3' is not a number"},
        {"v\nann\nbob\n7\n", NULL, "v|ann|bob|7|", NULL},
    };
    check_imports(CASES, COUNT_OF(CASES));
}

static void numbers_after_many_words_are_still_warned_of(void **state)
{
    (void)state;
    const char *file = scratch_path();
    FILE *stream = fopen(file, "w");
    for (int i = 0; i < 9000; i++)
        fprintf(stream, i < 3000 ? "w%d\n" : "%d\n", i);
    fclose(stream);
    assert_contains(RUN(0, "import", scratch_path(), "t", file).errors, "because 'w1' is not");
}

static void literal_gives_the_rules_of_the_first_release(void **state)
{
    (void)state;
    static const struct import_case CASES[] = {
        {"v,w\n1.10,NA\n12.5,1\n", "--literal", "v,w|1.10,NA|12.5,1|", NULL},
        {"1959,315.98\n1960,316.91\n", "--literal", "1959,315.98|1960,316.91|", "header on line 1"},
    };
    check_imports(CASES, COUNT_OF(CASES));
    assert_contains(refusal(file_with("a;b\n1;1.234\n"), "--literal"), "--decimal");
    assert_contains(refusal(file_with("a\tb\n1\t1,5\n"), "--literal"), "--decimal");
    assert_contains(refusal(file_with("a,b\n1,2,\n"), "--literal"), "3 cells");
    assert_contains(refusal(file_with("a,b\n1,2\n\nFor you only.\n"), "--literal"), "1 cell");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_usual_spelling_is_a_number),
        cmocka_unit_test(a_mark_is_null_among_numbers_and_text_among_text),
        cmocka_unit_test(thousands_are_read_where_something_settles_them),
        cmocka_unit_test(what_would_lose_something_stays_text_with_a_warning),
        cmocka_unit_test(numbers_after_many_words_are_still_warned_of),
        cmocka_unit_test(literal_gives_the_rules_of_the_first_release),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
