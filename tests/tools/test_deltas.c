/* The file tools on trees that have two deltas, whole and with each of their blocks damaged. */
#include "specimen.h"

#include <unistd.h>

#include "store/header.h"

static void assert_none(struct differences differences)
{
    assert_int_equal(differences.missing, 0);
    assert_int_equal(differences.revived, 0);
    assert_int_equal(differences.stale, 0);
}

/* ---- Damage ---- */

struct report {
    size_t findings, warnings; /* those that say that older entries may be back */
    uint64_t entries;
    char last[ERROR_TEXT_SIZE];
};

static void note_finding(void *context, const dt_finding *finding)
{
    struct report *report = context;
    report->findings++;
    report->warnings += strstr(finding->message, "may be back") != NULL;
    report->entries += finding->entries;
    snprintf(report->last, sizeof report->last, "%s", finding->message);
}

static struct differences recover_without(const struct specimen *specimen, struct damage damage,
                                          struct report *report)
{
    const char *damaged = damaged_copy(specimen, damage), *saved = scratch_path();
    *report = (struct report){0};
    assert_status(dt_file_check(damaged, NULL), damage.size ? DT_ERR_CORRUPT : DT_OK);
    assert_status(dt_file_backup(damaged, saved, NULL), damage.size ? DT_ERR_CORRUPT : DT_OK);
    assert_int_equal(unlink(saved) == 0, damage.size == 0);
    assert_ok(dt_file_recover(damaged, saved,
                              &(dt_inspection){.found = note_finding, .context = report}));
    const struct differences differences = compare_file(specimen, saved);
    assert_that(unlink(damaged) == 0 && unlink(saved) == 0);
    return differences;
}

static void assert_nothing_is_lost_without(const struct specimen *specimen, struct damage damage)
{
    struct report report;
    const struct differences differences = recover_without(specimen, damage, &report);
    assert_string_equal(report.last, "");
    assert_none(differences);
}

static void recovery_of_a_whole_file_merges_the_tiers(void **state)
{
    assert_nothing_is_lost_without(specimen_of(state), NO_DAMAGE);
}

static void damaged_inner_node_or_list_of_tiers_costs_nothing(void **state)
{
    const struct specimen *specimen = specimen_of(state);
    unsigned tiers_hit = 0;
    for (size_t i = 0; i < specimen->block_count; i++) {
        const struct block *block = &specimen->blocks[i];
        if (block->role != LEAF)
            assert_nothing_is_lost_without(specimen, damage_to(block));
        tiers_hit |= block->role == INNER ? 1U << block->tier : 0;
    }
    assert_int_equal(tiers_hit, 7);
}

static void lost_leaf_of_a_delta_is_reported_as_bringing_older_entries_back(void **state)
{
    const struct specimen *specimen = specimen_of(state);
    size_t revived[MAX_TIERS] = {0};
    for (size_t i = 0; i < specimen->block_count; i++) {
        const struct block *block = &specimen->blocks[i];
        if (block->role != LEAF || block->tier == 0)
            continue;
        struct report report;
        const struct differences found = recover_without(specimen, damage_to(block), &report);
        assert_that(report.findings == 1 && report.warnings == 1);
        assert_that(found.missing + found.revived + found.stale <= report.entries);
        revived[block->tier] += found.revived;
    }
    assert_that(revived[1] > 0 && revived[2] > 0);
}

static void lost_leaf_of_the_base_brings_nothing_back(void **state)
{
    const struct specimen *specimen = specimen_of(state);
    size_t missing = 0;
    for (size_t i = 0; i < specimen->block_count; i += 16) {
        const struct block *block = &specimen->blocks[i];
        if (block->role != LEAF || block->tier > 0)
            continue;
        struct report report;
        const struct differences found = recover_without(specimen, damage_to(block), &report);
        assert_that(report.findings == 1 && report.warnings == 0);
        assert_that(found.missing <= report.entries && found.revived == 0 && found.stale == 0);
        missing += found.missing;
    }
    assert_that(missing > 0);
}

/* The page of a parent has some of its leaves too, which then only a count can show to be lost. */
static void lost_page_with_a_parent_changes_nothing_in_silence(void **state)
{
    const struct specimen *specimen = specimen_of(state);
    size_t costly_pages = 0;
    for (size_t i = 0; i < specimen->block_count; i++) {
        const struct block *block = &specimen->blocks[i];
        if (block->role == LEAF)
            continue;
        struct report report;
        const struct damage page = {round_down(block->ref.offset + BLOCK_LABEL_SIZE, IO_PAGE),
                                    IO_PAGE};
        const struct differences found = recover_without(specimen, page, &report);
        assert_that(found.missing + found.revived + found.stale <= report.entries);
        assert_that(found.revived + found.stale == 0 || report.warnings > 0);
        costly_pages += report.entries > 0;
    }
    assert_that(costly_pages > 0);
}

/* ---- Forgeries ---- */

struct forgery {
    const struct specimen *specimen;
    enum known_change claim;
    bool is_true;
};

/* Changes that are too scattered for the base. They are all for keys that no delta has, since the
 * writer corrects a claim from the entry that it replaces. */
static dt_status produce_claims(void *context, struct disk_writer *writer)
{
    const struct forgery *forgery = context;
    const bool wants_live = (forgery->claim != CHANGE_ADD) == forgery->is_true;
    for (uint32_t number = 0; number < KEYS; number++) {
        const uint32_t version = forgery->specimen->versions.of[number];
        uint8_t bytes[4 + PADDING];
        if ((version != 0) != wants_live)
            continue;
        TRY(disk_writer_apply(writer,
                              &(struct entry){{padded(number, bytes), version ? version : 1},
                                              .deleted = forgery->claim == CHANGE_ERASE,
                                              .covers_cold = forgery->claim != CHANGE_ADD}));
        number += KEYS / 16;
    }
    return DT_OK;
}

static dt_status check_forgery(struct forgery forgery, struct report *report)
{
    const char *path = damaged_copy(forgery.specimen, NO_DAMAGE);
    assert_ok(dt_file_compact(path, NULL));
    dt_store *store = open_store(path, 0);
    struct checkpoint *checkpoint;
    const struct tree_changes changes = {produce_claims, &forgery, {16, 0, 16 * PADDING}, false, 1};
    assert_ok(checkpoint_begin(store, 0, &checkpoint));
    assert_ok(checkpoint_write_frozen(checkpoint));
    assert_ok(checkpoint_merge(checkpoint, store_tree_at(store, 0), &changes));
    assert_ok(checkpoint_end(checkpoint, checkpoint_commit(checkpoint)));
    assert_ok(dt_store_close(store));
    return dt_file_check(path, &(dt_inspection){.found = note_finding, .context = report});
}

static void check_finds_a_delta_that_is_wrong_about_the_tiers_below_it(void **state)
{
    for (enum known_change claim = CHANGE_ADD; claim <= CHANGE_ERASE; claim++) {
        struct report report = {0};
        assert_ok(check_forgery((struct forgery){specimen_of(state), claim, true}, &report));
        assert_status(check_forgery((struct forgery){specimen_of(state), claim, false}, &report),
                      DT_ERR_CORRUPT);
        assert_that(strstr(report.last, "wrong about the tiers below it"));
    }
}

/* ---- Whole files ---- */

static bool needs_deltas_feature(const char *path)
{
    size_t size;
    uint8_t *bytes = read_file(path, &size);
    struct header header;
    assert_ok(header_decode(bytes, &header));
    free(bytes);
    return header.required_features & FEATURE_DELTAS;
}

/* The strings in the result are not to be used. */
static dt_tree_info info_of(const struct specimen *specimen, const char *path)
{
    dt_file_info *file;
    assert_ok(dt_file_get_info(path, &file));
    assert_int_equal(file->tree_count, 1);
    const dt_tree_info info = *file->trees[0];
    dt_file_info_free(file);
    uint64_t live = 0;
    for (size_t i = 0; i < KEYS; i++)
        live += specimen->versions.of[i] != 0;
    assert_int_equal(info.entries, live);
    assert_int_equal(needs_deltas_feature(path), info.deltas > 0);
    return info;
}

static void info_counts_live_entries_and_the_blocks_of_every_tier(void **state)
{
    const struct specimen *specimen = specimen_of(state);
    const dt_tree_info info = info_of(specimen, specimen->path);
    uint64_t bytes = 0;
    for (size_t i = 0; i < specimen->block_count; i++)
        bytes += specimen->blocks[i].ref.stored_size;
    assert_int_equal(info.bytes, bytes);
    assert_int_equal(info.deltas, 2);
    assert_int_equal(info.delta_entries, specimen->tree.entries - specimen->tiers.trees[0].entries);
}

static void backup_and_compaction_leave_the_same_entries_and_no_deltas(void **state)
{
    const struct specimen *specimen = specimen_of(state);
    const char *const paths[] = {scratch_path(), damaged_copy(specimen, NO_DAMAGE)};
    assert_ok(dt_file_backup(specimen->path, paths[0], NULL));
    assert_ok(dt_file_compact(paths[1], NULL));
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        const dt_tree_info info = info_of(specimen, paths[i]);
        assert_that(info.deltas == 0 && info.delta_entries == 0);
        assert_none(compare_file(specimen, paths[i]));
    }
}

#define test_of(test, kind)                                                \
    {                                                                      \
#test " (" #kind ")", test, NULL, NULL, &specimens[DT_TREE_##kind] \
    }
#define test_of_each(test) test_of(test, UNIQUE), test_of(test, NONUNIQUE), test_of(test, ROWS)

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_each(recovery_of_a_whole_file_merges_the_tiers),
        test_of_each(damaged_inner_node_or_list_of_tiers_costs_nothing),
        test_of_each(lost_leaf_of_a_delta_is_reported_as_bringing_older_entries_back),
        test_of_each(lost_leaf_of_the_base_brings_nothing_back),
        test_of_each(lost_page_with_a_parent_changes_nothing_in_silence),
        test_of(check_finds_a_delta_that_is_wrong_about_the_tiers_below_it, UNIQUE),
        test_of(check_finds_a_delta_that_is_wrong_about_the_tiers_below_it, NONUNIQUE),
        test_of_each(info_counts_live_entries_and_the_blocks_of_every_tier),
        test_of_each(backup_and_compaction_leave_the_same_entries_and_no_deltas),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
