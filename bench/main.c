/* The command line: which suites run, on what. */
#include "engine.h"
#include "report.h"
#include "suite.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#define MIN_ENTRIES 1000
#define MAX_ENTRIES 100000000

static const struct suite *const suites[] = {
    &core_suite,  &guards_suite,  &overlay_suite, &writers_suite, &latency_suite,
    &disk_suite,  &memory_suite,  &growth_suite,  &scale_suite,   &scatter_suite,
    &uuids_suite, &deletes_suite, &tables_suite,  &sql_suite,     &plans_suite};

typedef const char *name_source(size_t number);

static const char *suite_name(size_t number)
{
    return number < COUNT_OF(suites) ? suites[number]->name : NULL;
}

static const char *engine_name(size_t number)
{
    return number < COUNT_OF(engines) ? engines[number]->name : NULL;
}

static const char *shape_name(size_t number)
{
    return number < SHAPE_COUNT ? shapes[number].name : NULL;
}

static bool starts_with_name(const char *list, const char *name)
{
    size_t size = strcspn(list, ",");
    return size == strlen(name) && memcmp(list, name, size) == 0;
}

static const char *after_name(const char *list)
{
    const char *comma = strchr(list, ',');
    return comma ? comma + 1 : NULL;
}

bool chosen(const char *list, const char *name)
{
    for (const char *rest = list; rest; rest = after_name(rest))
        if (starts_with_name(rest, name))
            return true;
    return !list;
}

static const char *parse_list(const char *list, const char *what, name_source *name)
{
    for (const char *rest = list; rest; rest = after_name(rest)) {
        size_t i = 0;
        while (name(i) && !starts_with_name(rest, name(i)))
            i++;
        if (!name(i))
            fail("there is no %s \"%.*s\"; see --help", what, (int)strcspn(rest, ","), rest);
    }
    return list;
}

static size_t parse_number(const char *text, const char *what, size_t least, size_t most)
{
    char *end;
    unsigned long long number = strtoull(text, &end, 10);
    if (*end || number < least || number > most)
        fail("%s takes a number from %zu to %zu, not \"%s\"", what, least, most, text);
    return number;
}

static void print_names(const char *option, name_source *name)
{
    printf("  %-17s", option);
    for (size_t i = 0; name(i); i++)
        printf("%c%s", i ? ',' : ' ', name(i));
    putchar('\n');
}

static _Noreturn void print_help(void)
{
    puts("Usage: make bench ARGS='OPTION...'\nEach list defaults to all of its names.\n");
    print_names("--suite LIST", suite_name);
    print_names("--shapes LIST", shape_name);
    print_names("--engines LIST", engine_name);
    print_names("--workloads LIST", workload_name);
    puts("  --entries N       default 2000000\n"
         "  --rounds N        default 5; core and guards load at most 3 times, scale once\n"
         "  --directory PATH  where the engines' files go\n"
         "  --chart PATH      where to draw the core suite, as SVG\n\n"
         "WiredTiger, SQLite and RocksDB load once and read 3 rounds in core.\n"
         "Outside it, scatter has RocksDB, and deletes, tables and sql have SQLite.\n"
         "A suite with data of its own runs when shape A is chosen.\n"
         "--engines narrows core, guards, scale and scatter; --workloads those and overlay.\n");
    for (size_t i = 0; i < COUNT_OF(suites); i++)
        printf("  %-17s %s\n", suites[i]->name, suites[i]->description);
    exit(EXIT_SUCCESS);
}

static struct options parse_options(int argc, char **argv)
{
    static const struct option known[] = {{"suite", required_argument, NULL, 's'},
                                          {"shapes", required_argument, NULL, 'p'},
                                          {"engines", required_argument, NULL, 'e'},
                                          {"workloads", required_argument, NULL, 'w'},
                                          {"entries", required_argument, NULL, 'n'},
                                          {"rounds", required_argument, NULL, 'r'},
                                          {"directory", required_argument, NULL, 'd'},
                                          {"chart", required_argument, NULL, 'c'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    struct options options = {.directory = ".", .entries = 2000000, .rounds = 5};
    for (int letter; (letter = getopt_long(argc, argv, "", known, NULL)) != -1;) {
        switch (letter) {
        case 's':
            options.suites = parse_list(optarg, "suite", suite_name);
            break;
        case 'p':
            options.shapes = parse_list(optarg, "shape", shape_name);
            break;
        case 'e':
            options.engines = parse_list(optarg, "engine", engine_name);
            break;
        case 'w':
            options.workloads = parse_list(optarg, "workload", workload_name);
            break;
        case 'n':
            options.entries = parse_number(optarg, "--entries", MIN_ENTRIES, MAX_ENTRIES);
            break;
        case 'r':
            options.rounds = parse_number(optarg, "--rounds", 1, MAX_ROUNDS);
            break;
        case 'd':
            options.directory = optarg;
            break;
        case 'c':
            options.chart = optarg;
            break;
        case 'h':
            print_help();
        default:
            fail("see --help");
        }
    }
    if (optind < argc)
        fail("\"%s\" is not an option; see --help", argv[optind]);
    return options;
}

static void print_legend(const struct options *options)
{
    printf("# dualtree %s: %zu entries, %zu rounds\n\n", dt_version(), options->entries,
           options->rounds);
    for (size_t i = 0; i < ENGINE_COUNT; i++)
        if (chosen(options->engines, engines[i]->name))
            printf("- %s: %s\n", engines[i]->name, engines[i]->tuning);
    for (size_t i = 0; i < SHAPE_COUNT; i++)
        if (chosen(options->shapes, shapes[i].name))
            printf("- shape %s: %s\n", shapes[i].name, shapes[i].description);
    puts(
        "- spread: our highest sample less our lowest, over the median, and the number of samples");
}

static void run_suite(const struct suite *suite, const struct options *options,
                      struct results *results)
{
    double start = now_seconds();
    bool ran = false;
    for (enum shape_id shape = suite->first_shape; shape <= suite->last_shape; shape++) {
        if (!chosen(options->shapes, shapes[shape].name))
            continue;
        if (!ran)
            printf("\n## %s: %s\n\n", suite->name, suite->description);
        ran = true;
        fflush(stdout);
        suite->run(options, shape, results);
    }
    if (ran) {
        report_suite(results, suite->name);
        printf("\nThe suite took %.0f s.\n", now_seconds() - start);
    }
}

int main(int argc, char **argv)
{
    if (argc == 4 && strcmp(argv[1], MEMORY_CHILD_FLAG) == 0) {
        memory_child(argv[2], parse_number(argv[3], MEMORY_CHILD_FLAG, 1, SIZE_MAX));
        return EXIT_SUCCESS;
    }
    struct options options = parse_options(argc, argv);
    struct results results = {0};
    print_legend(&options);
    for (size_t i = 0; i < COUNT_OF(suites); i++)
        if (chosen(options.suites, suites[i]->name))
            run_suite(suites[i], &options, &results);
    if (!results.first)
        fail("the chosen suites, shapes, engines and workloads have nothing in common");
    report_summary(&results);
    if (options.chart && report_chart(&results, core_suite.name, lmdb_engine.name, options.chart))
        printf("The chart is in %s.\n", options.chart);
    results_free(&results);
    return EXIT_SUCCESS;
}
