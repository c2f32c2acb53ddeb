/* Real damage: what check advises, and what following that advice saves. */
#include <limits.h>
#include <unistd.h>

#include "command.h"
#include "disktree/node.h"

enum { PEOPLE = 5000, NODE_KIND = 1, NODE_LEVEL = 2, NODE_COUNT = 4 };

static struct block_ref block_at(const uint8_t *file, size_t size, size_t offset)
{
    struct block_origin origin;
    const struct block_ref ref = block_label_load(file + offset, offset, &origin);
    const bool is_node =
        origin.tree != 0 && block_ref_is_plausible(ref) && ref.stored_size <= size - offset &&
        checksum_of(bytes_of(file + offset + 8, ref.stored_size - 8)) == ref.checksum;
    return is_node ? ref : (struct block_ref){0};
}

/* The middle one of the file's nodes of this kind and level. */
static struct block_ref find_node(const char *path, enum tree_kind kind, unsigned level,
                                  int64_t *entries)
{
    struct block_ref found[256];
    int64_t counts[256];
    size_t size, count = 0;
    uint8_t *file = read_file(path, &size);
    for (size_t offset = 0; offset + BLOCK_LABEL_SIZE <= size; offset++) {
        const struct block_ref ref = block_at(file, size, offset);
        if (ref.stored_size == 0)
            continue;
        uint8_t *node = malloc(ref.raw_size);
        assert_that(node && count < COUNT_OF(found));
        assert_ok(block_unpack(NULL, ref, file + offset, node));
        found[count] = ref;
        counts[count] = load_le16(node + NODE_COUNT);
        count += node[NODE_KIND] == kind && node[NODE_LEVEL] == level;
        offset += ref.stored_size - 1;
        free(node);
    }
    free(file);
    assert_that(count > 0);
    *entries = counts[count / 2];
    return found[count / 2];
}

static void flip_bit(const char *path, size_t offset)
{
    size_t size;
    uint8_t *file = read_file(path, &size);
    assert_that(offset < size);
    file[offset] ^= 1;
    write_file(path, file, size);
    free(file);
}

/* Returns the node's number of entries. */
static int64_t damage_node(const char *path, enum tree_kind kind, unsigned level)
{
    int64_t entries;
    const struct block_ref ref = find_node(path, kind, level, &entries);
    flip_bit(path, ref.offset + ref.stored_size - 1);
    return entries;
}

static uint64_t checksum_of_file(const char *path)
{
    size_t size;
    uint8_t *file = read_file(path, &size);
    const uint64_t checksum = checksum_of(bytes_of(file, size));
    free(file);
    return checksum;
}

static void expect_advice(const char *path, const char *command, const char *rest)
{
    char advice[2 * PATH_MAX];
    snprintf(advice, sizeof advice, "run:\n  dualtree %s %s%s\n", command, path, rest);
    const uint64_t before = checksum_of_file(path);
    const char *report = RUN(1, "check", path).output;
    assert_contains(report, advice);
    assert_int_equal(count_occurrences(report, "\n  dualtree "), 1);
    assert_int_equal(checksum_of_file(path), before);
}

static void expect_advice_to_recover(const char *path)
{
    char destination[PATH_MAX];
    snprintf(destination, sizeof destination, " %s.recovered", path);
    expect_advice(path, "recover", destination);
}

struct recovery {
    const char *path;
    char findings[8192]; /* as JSON */
};

static struct recovery recover_as_advised(const char *path)
{
    expect_advice_to_recover(path);
    struct recovery recovery = {.path = scratch_path()};
    const uint64_t before = checksum_of_file(path);
    const struct printed printed = RUN(1, "recover", path, recovery.path, "--format=json");
    assert_string_equal(printed.errors, "");
    snprintf(recovery.findings, sizeof recovery.findings, "%s", printed.output);
    assert_int_equal(checksum_of_file(path), before);
    assert_contains(OUTPUT("check", recovery.path), "is sound");
    return recovery;
}

/* The table has exactly the people up to `last`, less those from `first_lost` to `last_lost`, and
 * so has each index. */
static void expect_people(const char *path, int64_t last, int64_t first_lost, int64_t last_lost)
{
    const char *csv = strchr(OUTPUT("dump", path, "people", "--format=csv"), '\n') + 1;
    size_t count = 0;
    for (long long id = 1; id <= last; id++) {
        if (id >= first_lost && id <= last_lost)
            continue;
        char line[80];
        const size_t size = (size_t)sprintf(line, "%lld,person %lld,%lld\r\n", id, id, id % 90);
        if (strncmp(csv, line, size) != 0)
            fail_msg("expected %s, found %.40s", line, csv);
        csv += size;
        count++;
    }
    assert_string_equal(csv, "");
    assert_int_equal(count_occurrences(OUTPUT("dump", path, "by_name"), "person "), count);
    assert_int_equal(count_occurrences(OUTPUT("index", "list", path), "ready"), 2);
}

static void a_row_leaf_costs_its_own_rows(void **state)
{
    (void)state;
    const char *path = make_people(PEOPLE), *copy = scratch_path();
    const int64_t lost = damage_node(path, TREE_VALUES, 0);
    const struct printed dump = RUN(1, "dump", path, "people", "--format=json");
    assert_contains(dump.errors, "run: dualtree check");
    assert_null(strchr(dump.output, ']'));
    RUN(1, "backup", path, copy);
    assert_false(file_exists(copy));

    const struct recovery recovery = recover_as_advised(path);
    const int64_t first = json_number(recovery.findings, "first_row_id");
    assert_int_equal(count_occurrences(recovery.findings, "\"table\":\"people\""), 1);
    assert_int_equal(json_number(recovery.findings, "entries"), lost);
    assert_int_equal(json_number(recovery.findings, "last_row_id"), first + lost - 1);
    expect_people(recovery.path, PEOPLE, first, first + lost - 1);
}

static void an_inner_node_costs_nothing(void **state)
{
    (void)state;
    const char *path = make_people(PEOPLE), *rescued = scratch_path();
    damage_node(path, TREE_VALUES, 1);
    expect_advice_to_recover(path);
    assert_contains(OUTPUT("recover", path, rescued), "has everything");
    RUN(0, "check", rescued);
    expect_people(rescued, PEOPLE, 0, 0);
}

static void an_index_block_is_repaired_by_a_rebuild(void **state)
{
    (void)state;
    const char *path = make_people(PEOPLE), *rescued = scratch_path();
    damage_node(path, TREE_UNIQUE, 0);
    expect_advice(path, "index rebuild", " by_name");
    assert_contains(RUN(1, "check", path, "--format=json").output, "\"remedy\":\"index rebuild\"");
    const struct printed dump = RUN(1, "dump", path, "by_name");
    assert_contains(dump.errors, "by_name");
    assert_int_equal(count_occurrences(dump.output, "person "), PEOPLE);
    assert_contains(OUTPUT("recover", path, rescued), "has everything");
    expect_people(rescued, PEOPLE, 0, 0);
    RUN(0, "index", "rebuild", path, "by_name");
    RUN(0, "check", path);
    expect_people(path, PEOPLE, 0, 0);
}

static void one_header_is_repaired_by_a_checkpoint(void **state)
{
    (void)state;
    const char *path = make_people(10);
    flip_bit(path, 40);
    expect_advice(path, "checkpoint", "");
    RUN(0, "checkpoint", path);
    RUN(0, "check", path);
}

static void both_headers_cost_nothing(void **state)
{
    (void)state;
    const char *path = make_people(PEOPLE);
    flip_bit(path, 40);
    flip_bit(path, IO_PAGE + 40);
    assert_contains(RUN(1, "info", path).errors, "run: dualtree check");
    expect_people(recover_as_advised(path).path, PEOPLE, 0, 0);
}

static void a_truncated_file_keeps_the_rows_before_the_cut(void **state)
{
    (void)state;
    const char *path = make_people(PEOPLE);
    int64_t entries;
    const struct block_ref leaf = find_node(path, TREE_VALUES, 0, &entries);
    assert_that(truncate(path, (off_t)(leaf.offset + leaf.stored_size)) == 0);
    assert_contains(RUN(1, "check", path).output, "truncated");
    const char *rescued = recover_as_advised(path).path;
    const int64_t kept = json_number(OUTPUT("info", rescued, "--format=json"), "entries");
    assert_in_range(kept, PEOPLE / 3, PEOPLE - 1);
    expect_people(rescued, kept, 0, 0);
}

static void a_damaged_log_keeps_the_commits_before_the_damage(void **state)
{
    (void)state;
    const char *path = make_people(10);
    add_people_and_crash(path, 11, 20);
    for (int i = 0; i < 2; i++) {
        char log[PATH_MAX];
        size_t size = 0;
        snprintf(log, sizeof log, "%s-log%d", path, i);
        uint8_t *records = file_exists(log) ? read_file(log, &size) : NULL;
        const uint8_t *record = records ? memmem(records, size, "person 15", 9) : NULL;
        if (record)
            flip_bit(log, (size_t)(record - records));
        free(records);
    }
    assert_contains(RUN(1, "checkpoint", path).errors, "run: dualtree check");
    assert_null(strstr(RUN(1, "check", path).output, "old name"));
    const struct recovery recovery = recover_as_advised(path);
    assert_contains(recovery.findings, "-log");
    expect_people(recovery.path, 14, 0, 0);
}

static void a_missing_log_is_to_be_looked_for_before_a_recovery(void **state)
{
    (void)state;
    const char *old_path = make_people(10), *path = scratch_path();
    add_people_and_crash(old_path, 11, 20);
    assert_int_equal(rename(old_path, path), 0);
    char renaming[3 * PATH_MAX];
    snprintf(renaming, sizeof renaming, "rename them to %s-log0 and %s-log1", path, path);
    const char *const formats[] = {"--format=table", "--format=csv", "--format=json"};
    for (size_t i = 0; i < COUNT_OF(formats); i++) {
        const char *report = RUN(1, "check", path, formats[i]).output;
        assert_contains(report, "look for NAME-log0 and NAME-log1 under its old name");
        assert_contains(report, "recover loses the commits since the last checkpoint");
        assert_contains(report, renaming);
        assert_contains(strstr(report, renaming), "dualtree recover");
    }
    const struct recovery recovery = recover_as_advised(path);
    assert_null(strstr(recovery.findings, "old name"));
    expect_people(recovery.path, 10, 0, 0);

    for (int i = 0; i < 2; i++) {
        char from[PATH_MAX], to[PATH_MAX];
        snprintf(from, sizeof from, "%s-log%d", old_path, i);
        snprintf(to, sizeof to, "%s-log%d", path, i);
        assert_contains(RUN(1, "check", path).output, renaming);
        assert_int_equal(rename(from, to), 0);
    }
    assert_contains(OUTPUT("check", path), "is sound");
    expect_people(path, 20, 0, 0);
}

static void a_leaf_of_a_bare_store_costs_its_own_entries(void **state)
{
    (void)state;
    static char names[PEOPLE][16];
    static dt_bytes keys[PEOPLE];
    for (int i = 0; i < PEOPLE; i++)
        keys[i] = (dt_bytes){names[i], (size_t)sprintf(names[i], "key %d", i)};
    const char *path = make_store(keys, PEOPLE);
    const int64_t lost = damage_node(path, TREE_UNIQUE, 0);
    const struct recovery recovery = recover_as_advised(path);
    assert_int_equal(json_number(recovery.findings, "entries"), lost);
    assert_int_equal(
        json_number(OUTPUT("index", "list", recovery.path, "--format=json"), "entries"),
        PEOPLE - lost);
}

static void a_foreign_file_gives_no_recovery(void **state)
{
    (void)state;
    const char *path = scratch_path(), *rescued = scratch_path();
    write_file(path, "name,age\n", 9);
    const char *const commands[] = {"check", "info", "checkpoint", "compact"};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *errors = RUN(1, commands[i], path).errors;
        assert_contains(errors, "not a dualtree");
        assert_null(strstr(errors, "run:"));
    }
    assert_string_equal(RUN(1, "check", path).output, "");
    assert_contains(RUN(1, "recover", path, rescued).errors, path);
    assert_false(file_exists(rescued));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_row_leaf_costs_its_own_rows),
        cmocka_unit_test(an_inner_node_costs_nothing),
        cmocka_unit_test(an_index_block_is_repaired_by_a_rebuild),
        cmocka_unit_test(one_header_is_repaired_by_a_checkpoint),
        cmocka_unit_test(both_headers_cost_nothing),
        cmocka_unit_test(a_truncated_file_keeps_the_rows_before_the_cut),
        cmocka_unit_test(a_damaged_log_keeps_the_commits_before_the_damage),
        cmocka_unit_test(a_missing_log_is_to_be_looked_for_before_a_recovery),
        cmocka_unit_test(a_leaf_of_a_bare_store_costs_its_own_entries),
        cmocka_unit_test(a_foreign_file_gives_no_recovery),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
