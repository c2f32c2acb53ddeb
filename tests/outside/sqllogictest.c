/* Types each record of a folder of sqllogictest files into `dualtree sql`, and compares the
 * answers. It knows "statement ok", and queries whose columns are integers; anything else fails. */
#include <glob.h>
#include <nettle/md5.h>

#include "cli/feed.h"

enum { MAX_COLUMNS = 4, VALUE_SIZE = 24, STATEMENTS_BETWEEN_CHECKPOINTS = 37 };

static const char CHECKPOINT[] = "SELECT dualtree_checkpoint('forced') AS forced;\n";
static const char CHECKPOINT_ANSWER[] = "[{\"forced\":null}]";

struct record {
    const char *head, *sql;
    const char *expected; /* NULL for a statement */
};

struct script {
    const char *path;
    char *contents;
    struct record *records;
    size_t count;
};

/* Cuts `rest` at the mark, and returns what was before it. Without the mark, `rest` becomes NULL.
 */
static char *cut_at(char **rest, const char *mark)
{
    char *start = *rest, *end = start;
    const size_t size = strlen(mark);
    while (*end && (*end != *mark || strncmp(end, mark, size) != 0))
        end++;
    *rest = *end ? end + size : NULL;
    *end = '\0';
    return start;
}

static struct script read_script(const char *path)
{
    size_t size, kept = 0;
    struct script script = {.path = path, .contents = (char *)read_file(path, &size)};
    for (size_t i = 0; i < size; i++)
        if (script.contents[i] != '\r')
            script.contents[kept++] = script.contents[i];
    script.contents[kept] = '\0';
    script.records = calloc(count_occurrences(script.contents, "\n\n") + 1, sizeof(struct record));
    assert_that(script.records);
    for (char *rest = script.contents; rest && *rest;) {
        char *lines = cut_at(&rest, "\n\n");
        struct record record = {.head = cut_at(&lines, "\n")};
        if (strncmp(record.head, "hash-threshold ", strlen("hash-threshold ")) == 0)
            continue;
        assert_that(lines);
        record.sql = cut_at(&lines, "\n----");
        record.expected = lines ? lines + (*lines == '\n') : NULL;
        if (!record.expected)
            assert_string_equal(record.head, "statement ok");
        script.records[script.count++] = record;
    }
    return script;
}

/* A table that one statement fills would lie wholly in one layer. This takes a third of its rows
 * out, makes the rest cold, and puts them back, which leaves the same table. */
static void spread_over_both_layers(FILE *input, const char *table)
{
    fprintf(input, "CREATE TEMP TABLE moved AS SELECT * FROM %s WHERE rowid %% 3 = 0;\n", table);
    fprintf(input, "DELETE FROM %s WHERE rowid %% 3 = 0;\n%s", table, CHECKPOINT);
    fprintf(input, "INSERT INTO %s SELECT * FROM moved; DROP TABLE moved;\n", table);
}

static void feed_script(const struct script *script, bool forces_checkpoints)
{
    char *sql;
    size_t size, statements = 0;
    FILE *input = open_memstream(&sql, &size);
    assert_that(input);
    if (forces_checkpoints)
        fputs("CREATE TABLE forced(unused INTEGER);\n", input);
    for (size_t i = 0; i < script->count; i++) {
        const struct record *record = &script->records[i];
        fprintf(input, "%s;\n", record->sql);
        if (!forces_checkpoints || record->expected)
            continue;
        char table[32], word[8];
        if (sscanf(record->sql, "INSERT INTO %31s %7s", table, word) == 2 &&
            strcmp(word, "SELECT") == 0)
            spread_over_both_layers(input, table);
        else if (++statements % STATEMENTS_BETWEEN_CHECKPOINTS == 0)
            fputs(CHECKPOINT, input);
    }
    assert_that(fclose(input) == 0);
    feed(sql, size);
    free(sql);
}

struct value {
    char text[VALUE_SIZE]; /* padded with zeros, so that memcmp orders rows as strcmp would */
};

static int compare_groups(const void *left, const void *right, void *size)
{
    return memcmp(left, right, *(const size_t *)size);
}

/* The values of one line of JSON, in the order that the record's head asks for. */
static struct value *sorted_values(const struct record *record, const char *json, size_t *count)
{
    char types[MAX_COLUMNS + 1], order[16];
    assert_that(sscanf(record->head, "query %4[I] %15s", types, order) == 2);
    *count = count_occurrences(json, "\":");
    assert_that(*count == strlen(types) * count_occurrences(json, "{"));
    struct value *values = calloc(*count + 1, sizeof *values);
    assert_that(values);
    for (size_t i = 0; i < *count; i++) {
        json = strchr(json, ':') + 1;
        const size_t size = strcspn(json, ",}");
        assert_that(size < VALUE_SIZE);
        memcpy(values[i].text, json, size);
    }
    const size_t group = strcmp(order, "rowsort") == 0 ? strlen(types) : 1;
    size_t group_size = group * sizeof *values;
    if (strcmp(order, "nosort") != 0)
        qsort_r(values, *count / group, group_size, compare_groups, &group_size);
    return values;
}

static void print_hash(FILE *to, const struct value *values, size_t count)
{
    struct md5_ctx md5;
    md5_init(&md5);
    for (size_t i = 0; i < count; i++) {
        md5_update(&md5, strlen(values[i].text), (const uint8_t *)values[i].text);
        md5_update(&md5, 1, (const uint8_t *)"\n");
    }
    uint8_t digest[MD5_DIGEST_SIZE];
    md5_digest(&md5, sizeof digest, digest);
    fprintf(to, "%zu values hashing to ", count);
    for (size_t i = 0; i < sizeof digest; i++)
        fprintf(to, "%02x", digest[i]);
}

static void check_answer(const struct script *script, const struct record *record, const char *json)
{
    size_t count, size;
    struct value *values = sorted_values(record, json, &count);
    char *answer;
    FILE *stream = open_memstream(&answer, &size);
    assert_that(stream);
    if (strstr(record->expected, "hashing"))
        print_hash(stream, values, count);
    else
        for (size_t i = 0; i < count; i++)
            fprintf(stream, "%s%s", i ? "\n" : "", values[i].text);
    assert_that(fclose(stream) == 0);
    if (strncmp(record->expected, answer, size) != 0 ||
        (record->expected[size] && strcmp(record->expected + size, "\n") != 0))
        test_failed(__FILE__, __LINE__, "%s: %s\n%.900s\nexpected %s\ngot %.200s", script->path,
                    record->head, record->sql, record->expected, answer);
    free(answer);
    free(values);
}

/* Returns the number of checkpoints that answered. */
static size_t run_script(const struct script *script, bool forces_checkpoints)
{
    feed_script(script, forces_checkpoints);
    char *rest = (char *)OUTPUT("sql", scratch_path(), "--format=json", "--durability=log");
    size_t checkpoints = 0, next = 0;
    for (;;) {
        const char *line = strsep(&rest, "\n");
        assert_that(line);
        if (strcmp(line, CHECKPOINT_ANSWER) == 0) {
            checkpoints++;
            continue;
        }
        while (next < script->count && !script->records[next].expected)
            next++;
        assert_that((next == script->count) == (rest == NULL));
        if (!rest)
            return checkpoints;
        check_answer(script, &script->records[next++], line);
    }
}

static void run_folder(const char *folder, bool forces_checkpoints)
{
    char *pattern;
    glob_t files;
    assert_that(asprintf(&pattern, "%s/*.test", folder) > 0 && glob(pattern, 0, NULL, &files) == 0);
    size_t records = 0, checkpoints = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const struct script script = read_script(files.gl_pathv[i]);
        checkpoints += run_script(&script, forces_checkpoints);
        records += script.count;
        free(script.records);
        free(script.contents);
    }
    assert_that(records > 0 && (checkpoints > 0) == forces_checkpoints);
    print_message("%zu records of %zu files pass, with %zu forced checkpoints\n", records,
                  files.gl_pathc, checkpoints);
    globfree(&files);
    free(pattern);
}

static void every_record_passes(void **folder)
{
    run_folder(*folder, false);
}

static void every_record_passes_with_both_layers(void **folder)
{
    run_folder(*folder, true);
}

int main(int count, char **arguments)
{
    if (count != 2) {
        fputs("usage: sqllogictest FOLDER\n", stderr);
        return 2;
    }
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(every_record_passes, arguments[1]),
        cmocka_unit_test_prestate(every_record_passes_with_both_layers, arguments[1]),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
