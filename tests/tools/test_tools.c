/* Checking, compacting, backing up and recovering. */
#include "table/ledger.h"

#include <sys/stat.h>
#include <unistd.h>

#include "table/table_ddl.h"

enum { ROWS = 6000 };

static const dt_db_options unlogged = {.durability = DT_DURABLE_NONE};

struct seen {
    size_t count;
    uint64_t entries;
    dt_finding last;
    char table[DT_MAX_NAME_SIZE + 1];
};

static void note_finding(void *context, const dt_finding *finding)
{
    struct seen *seen = context;
    seen->count++;
    seen->entries += finding->entries;
    seen->last = *finding;
    snprintf(seen->table, sizeof seen->table, "%s", finding->table ? finding->table : "");
}

static struct seen check_finds(const char *path)
{
    struct seen seen = {0};
    const dt_status status =
        dt_file_check(path, &(dt_inspection){.found = note_finding, .context = &seen});
    assert_status(status, seen.count > 0 ? DT_ERR_CORRUPT : DT_OK);
    return seen;
}

static struct ledger recovered_from(const char *path, struct seen *seen)
{
    struct ledger copy = {scratch_path(), unlogged, NULL};
    const uint64_t before = fingerprint_of_file(path);
    *seen = (struct seen){0};
    assert_ok(
        dt_file_recover(path, copy.path, &(dt_inspection){.found = note_finding, .context = seen}));
    assert_int_equal(fingerprint_of_file(path), before);
    assert_int_equal(check_finds(copy.path).count, 0);
    ledger_reopen(&copy);
    return copy;
}

static size_t size_of(const char *path)
{
    struct stat info;
    assert_that(stat(path, &info) == 0);
    return (size_t)info.st_size;
}

static void flip_bit(const char *path, uint64_t offset)
{
    size_t size;
    uint8_t *bytes = read_file(path, &size);
    assert_that(offset < size);
    bytes[offset] ^= 4;
    write_file(path, bytes, size);
    free(bytes);
}

/* The blocks of a tree, the root first and then in order. */
struct blocks {
    size_t count;
    struct block_ref refs[64];
};

static dt_status note_block(void *context, struct block_ref ref)
{
    struct blocks *blocks = context;
    if (blocks->count < COUNT_OF(blocks->refs))
        blocks->refs[blocks->count++] = ref;
    return DT_OK;
}

enum victim { OF_ROWS, OF_INDEX, OF_CATALOG };

/* Leaves the ledger closed. */
static struct blocks blocks_of(struct ledger *ledger, enum victim victim)
{
    ledger_reopen(ledger);
    dt_txn *txn = reader_of(ledger);
    struct read_view read_view;
    struct disktree tree;
    struct blocks blocks = {0};
    assert_ok(txn_read_view(txn, &read_view));
    const struct table *table = schema_table(read_view.schema, ACCOUNTS);
    const size_t slots[] = {table->rows.slot, table->indexes[0].tree.slot, 0};
    assert_ok(index_disktree(store_tree_at(read_view.store, slots[victim]), &tree));
    assert_ok(disk_walk(store_info(read_view.store)->file, &tree,
                        &(struct disk_visitor){.context = &blocks, .block = note_block}));
    dt_txn_rollback(txn);
    ledger_close(ledger);
    return blocks;
}

static void damage_block(const char *path, const struct blocks *blocks, size_t block)
{
    assert_that(block < blocks->count);
    flip_bit(path, blocks->refs[block].offset + blocks->refs[block].stored_size / 2);
}

/* A closed ledger of ROWS accounts, with one bit flipped in a block of the tree. */
static struct ledger damaged_ledger(enum victim victim, size_t block)
{
    struct ledger ledger = ledger_open(unlogged, ROWS);
    const struct blocks blocks = blocks_of(&ledger, victim);
    damage_block(ledger.path, &blocks, block);
    return ledger;
}

static void a_bad_leaf_of_rows_costs_exactly_the_rows_that_are_reported(void **state)
{
    (void)state;
    const struct ledger ledger = damaged_ledger(OF_ROWS, 3);
    const struct seen checked = check_finds(ledger.path);
    assert_that(checked.count == 1 && checked.last.remedy == DT_REMEDY_RECOVER);
    struct seen lost;
    struct ledger copy = recovered_from(ledger.path, &lost);
    assert_that(lost.count == 1 && lost.last.has_row_ids && lost.entries == checked.entries);
    assert_string_equal(lost.table, ACCOUNTS);
    assert_int_equal(lost.last.last_row_id - lost.last.first_row_id + 1, lost.entries);
    dt_txn *txn = reader_of(&copy);
    for (int64_t id = 1; id <= ROWS; id++) {
        const bool is_lost = id >= lost.last.first_row_id && id <= lost.last.last_row_id;
        assert_status(dt_row_get(txn, ACCOUNTS, id, &(dt_row){0}), is_lost ? DT_NOT_FOUND : DT_OK);
    }
    assert_indexes_agree(txn);
    dt_txn_rollback(txn);
    ledger_close(&copy);
}

static void a_bad_inner_node_or_index_block_costs_no_row(void **state)
{
    (void)state;
    for (enum victim victim = OF_ROWS; victim <= OF_INDEX; victim++) {
        const struct ledger ledger = damaged_ledger(victim, victim == OF_ROWS ? 0 : 1);
        assert_int_equal(check_finds(ledger.path).last.remedy,
                         victim == OF_ROWS ? DT_REMEDY_RECOVER : DT_REMEDY_REBUILD);
        struct seen lost;
        struct ledger copy = recovered_from(ledger.path, &lost);
        assert_int_equal(lost.count, 0);
        assert_ledger_plain(&copy, ROWS);
        ledger_close(&copy);
    }
}

static void a_lost_row_is_named_although_an_inner_node_is_bad_too(void **state)
{
    (void)state;
    enum { LONG_ROW = 7, ROOT = 0, LONG_VALUE = 2 };
    static char long_note[1 << 17];
    memset(long_note, 'n', sizeof long_note - 1);
    struct ledger ledger = ledger_open(unlogged, ROWS);
    dt_txn *txn = writer_of(&ledger);
    assert_ok(set_column(txn, LONG_ROW, NOTE, dt_text(long_note)));
    assert_ok(dt_txn_commit(txn));
    const struct blocks blocks = blocks_of(&ledger, OF_ROWS);
    damage_block(ledger.path, &blocks, ROOT);
    damage_block(ledger.path, &blocks, LONG_VALUE);
    struct seen lost;
    struct ledger copy = recovered_from(ledger.path, &lost);
    assert_that(lost.count == 1 && lost.entries == 1 && lost.last.has_row_ids);
    assert_that(lost.last.first_row_id == LONG_ROW && lost.last.last_row_id == LONG_ROW);
    txn = reader_of(&copy);
    assert_int_equal(count_of(txn, ACCOUNTS), ROWS - 1);
    dt_txn_rollback(txn);
    ledger_close(&copy);
}

static void rows_whose_definition_is_lost_become_a_table_of_their_own(void **state)
{
    (void)state;
    struct seen lost;
    struct ledger copy = recovered_from(damaged_ledger(OF_CATALOG, 0).path, &lost);
    dt_txn *txn = reader_of(&copy);
    const dt_table *table;
    assert_ok(dt_table_at(txn, 0, &table));
    assert_that(lost.count == 2 && strncmp(table->name, "lost_", 5) == 0);
    assert_int_equal(count_of(txn, table->name), ROWS);
    assert_int_equal(column_of(txn, table->name, 7, CODE).as.integer, 70);
    dt_txn_rollback(txn);
    ledger_close(&copy);
}

static void one_bad_header_is_repaired_and_two_are_recovered_from(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open(unlogged, ROWS);
    ledger_close(&ledger);
    flip_bit(ledger.path, 100);
    assert_int_equal(check_finds(ledger.path).last.remedy, DT_REMEDY_CHECKPOINT);
    assert_ok(dt_file_checkpoint(ledger.path, NULL));
    assert_int_equal(check_finds(ledger.path).count, 0);

    flip_bit(ledger.path, 100);
    flip_bit(ledger.path, IO_PAGE + 100);
    struct seen lost;
    struct ledger copy = recovered_from(ledger.path, &lost);
    assert_int_equal(lost.count, 1);
    assert_ledger_plain(&copy, ROWS);
    ledger_close(&copy);
}

static void commit_a_tail(struct ledger *ledger)
{
    commit_plain(ledger, 101, 150);
    commit_plain(ledger, 151, 200);
}

static void information_and_recovery_include_the_tail_of_the_log(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 100);
    ledger_crash_after(&ledger, commit_a_tail);
    dt_file_info *info;
    assert_ok(dt_file_get_info(ledger.path, &info));
    assert_that(info->kind == DT_FILE_TABLES && info->has_log && info->log_commits == 2);
    assert_that(info->tree_count == 4 && info->trees[0]->entries == 200);
    assert_int_equal(info->file_bytes, size_of(ledger.path));
    dt_file_info_free(info);
    struct seen lost;
    struct ledger copy = recovered_from(ledger.path, &lost);
    assert_int_equal(lost.count, 0);
    assert_ledger_plain(&copy, 200);
    ledger_close(&copy);
}

static void an_index_that_disagrees_with_its_rows_is_found(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open(unlogged, 100);
    dt_txn *txn = writer_of(&ledger);
    struct read_view read_view;
    assert_ok(txn_read_view(txn, &read_view));
    dt_index *tree =
        tree_in(read_view.store, schema_table(read_view.schema, ACCOUNTS)->indexes[0].tree);
    assert_ok(index_change(tree, CHANGE_ADD, &(struct entry){.full_key.key = text("stray")}));
    assert_ok(dt_txn_commit(txn));
    ledger_close(&ledger);
    assert_int_equal(check_finds(ledger.path).last.remedy, DT_REMEDY_REBUILD);
    assert_error(dt_file_backup(ledger.path, scratch_path(), NULL), DT_ERR_CORRUPT,
                 "does not agree");
}

static void recovery_drops_and_names_a_row_that_cannot_be_decoded(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open(unlogged, 100);
    dt_txn *txn = writer_of(&ledger);
    uint8_t key[ROW_KEY_SIZE];
    assert_ok(txn_change(txn, schema_table(txn->schema, ACCOUNTS)->rows, CHANGE_REPLACE,
                         &(struct entry){.full_key = row_key(100, key), .value = text("\xff")}));
    assert_ok(dt_txn_commit(txn));
    ledger_close(&ledger);
    struct seen lost;
    struct ledger copy = recovered_from(ledger.path, &lost);
    assert_that(lost.count == 1 && lost.entries == 1);
    assert_string_equal(lost.table, ACCOUNTS);
    assert_ledger_plain(&copy, 99);
    ledger_close(&copy);
}

/* Gives the table's definition another name in the catalog, behind the schema's back. */
static void forge_name(dt_txn *txn, const char *name, const char *forged)
{
    const struct table *table;
    assert_ok(txn_draft_table(txn, name, &table));
    struct table_draft *draft = &txn->db->scratch->draft;
    draft->name = forged;
    struct table *renamed;
    uint8_t key[CATALOG_KEY_SIZE];
    assert_ok(table_from_draft(draft, &renamed));
    assert_ok(txn_change(txn, CATALOG_TREE, CHANGE_REPLACE,
                         &(struct entry){.full_key = catalog_table_key(draft->id, key),
                                         .value = buffer_bytes(&renamed->record)}));
    table_release(renamed);
}

static void recovery_keeps_both_of_two_tables_with_one_name(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open(unlogged, 100);
    dt_txn *txn = writer_of(&ledger);
    assert_ok(
        dt_table_create(txn, "later", &(dt_column){.name = "n", .type = DT_COLUMN_INTEGER}, 1));
    assert_ok(dt_row_insert(txn, "later", ROW(dt_int(7)), 0, NULL));
    forge_name(txn, "later", ACCOUNTS);
    assert_ok(dt_txn_commit(txn));
    ledger_close(&ledger);
    struct seen lost;
    struct ledger copy = recovered_from(ledger.path, &lost);
    assert_int_equal(lost.count, 1);
    txn = reader_of(&copy);
    assert_int_equal(count_of(txn, ACCOUNTS), 1);
    assert_int_equal(count_of(txn, lost.table), 100);
    dt_txn_rollback(txn);
    ledger_close(&copy);
}

static void compaction_shrinks_the_file_and_keeps_the_rest(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 4 * ROWS);
    assert_ok(dt_db_checkpoint(ledger.db));
    dt_txn *txn = writer_of(&ledger);
    for (int64_t id = ROWS + 1; id <= 4 * ROWS; id++)
        assert_ok(dt_row_delete(txn, ACCOUNTS, id));
    assert_ok(dt_txn_commit(txn));
    const size_t before = size_of(ledger.path);
    assert_ok(dt_db_compact(ledger.db, NULL));
    assert_in_range(size_of(ledger.path), 1, before / 2);
    assert_ledger_plain(&ledger, ROWS);
    ledger_close(&ledger);
    assert_int_equal(check_finds(ledger.path).count, 0);
}

static void building_an_index_leaves_no_gap_in_a_small_file(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open(unlogged, 10);
    assert_ok(dt_db_build_index(ledger.db, ACCOUNTS, INDEX_ON("by_note", "note", 0), NULL));
    ledger_close(&ledger);
    assert_in_range(size_of(ledger.path), 1, 16 * IO_PAGE);
}

static void *append_accounts(void *ledger)
{
    for (int64_t id = ROWS + 1; id <= ROWS + 300; id++)
        commit_plain(ledger, id, id);
    return NULL;
}

static void a_backup_beside_a_writer_is_one_commit_and_overwrites_nothing(void **state)
{
    (void)state;
    struct ledger ledger =
        ledger_open((dt_db_options){.durability = DT_DURABLE_LOG, .log_bytes = 8192}, ROWS);
    struct ledger copy = {scratch_path(), unlogged, NULL};
    const pthread_t writer = start_thread(append_accounts, &ledger);
    assert_ok(dt_db_backup(ledger.db, copy.path, NULL));
    assert_ok(dt_db_compact(ledger.db, NULL));
    join_thread(writer);
    assert_error(dt_db_backup(ledger.db, copy.path, NULL), DT_DUPLICATE, "exists");
    assert_ledger_plain(&ledger, ROWS + 300);
    ledger_close(&ledger);
    char log_name[4096];
    snprintf(log_name, sizeof log_name, "%s-log1", ledger.path);
    assert_error(dt_file_backup(ledger.path, log_name, NULL), DT_ERR_INVALID, "own log");
    ledger_reopen(&copy);
    dt_txn *txn = reader_of(&copy);
    assert_in_range(count_of(txn, ACCOUNTS), ROWS, ROWS + 300);
    assert_plain(txn, (int64_t)count_of(txn, ACCOUNTS));
    dt_txn_rollback(txn);
    ledger_close(&copy);
}

static bool refuse_to_go_on(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context, (void)phase, (void)done, (void)total;
    return false;
}

static void a_checkpoint_that_is_cancelled_in_the_replay_keeps_the_log(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 100);
    ledger_crash_after(&ledger, commit_a_tail);
    assert_error(dt_file_checkpoint(ledger.path, &(dt_progress){refuse_to_go_on, NULL}),
                 DT_ERR_CANCELLED, "replaying the log");
    assert_ok(dt_file_checkpoint(ledger.path, NULL));
    ledger_reopen(&ledger);
    assert_ledger_plain(&ledger, 200);
    ledger_close(&ledger);
}

static void recovery_is_advised_without_headers_but_not_for_a_foreign_file(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open(unlogged, ROWS);
    ledger_close(&ledger);
    dt_file_kind kind;
    flip_bit(ledger.path, 100);
    flip_bit(ledger.path, IO_PAGE + 100);
    assert_error(dt_file_get_kind(ledger.path, &kind), DT_ERR_CORRUPT, "header");
    flip_bit(ledger.path, 0);
    flip_bit(ledger.path, IO_PAGE);
    assert_int_equal(check_finds(ledger.path).last.remedy, DT_REMEDY_RECOVER);

    write_file(ledger.path, "name,age\n", 9);
    assert_ok(dt_file_get_kind(ledger.path, &kind));
    assert_int_equal(kind, DT_FILE_FOREIGN);
    struct seen seen = {0};
    assert_error(
        dt_file_check(ledger.path, &(dt_inspection){.found = note_finding, .context = &seen}),
        DT_ERR_CORRUPT, "not a dualtree file");
    assert_int_equal(seen.count, 0);
    assert_error(dt_file_check(ledger.path, &(dt_inspection){.size = 1}), DT_ERR_INVALID, "sizeof");
}

static void a_bare_store_is_compacted_copied_and_recovered_without_its_overlay(void **state)
{
    const struct series cold = {SHAPE_MIXED, 0, 3000, 1};
    struct rig rig = rig_open_cold(kind_under_test(state), (dt_store_options){0}, cold);
    struct rig copy = {.path = scratch_path(), .kind = rig.kind};
    rig_insert_series(&rig, (struct series){SHAPE_MIXED, 3000, 3100, 1});
    assert_ok(dt_store_compact(rig.store, NULL));
    assert_series(&rig, (struct series){SHAPE_MIXED, 0, 3100, 1});
    assert_status(dt_store_backup(rig.store, copy.path, &(dt_progress){refuse_to_go_on, NULL}),
                  DT_ERR_CANCELLED);
    assert_that(access(copy.path, F_OK) != 0);
    assert_ok(dt_store_backup(rig.store, copy.path, NULL));
    const dt_root root = rig_root(&rig);
    rig_close(&rig);
    rig_reopen(&copy);
    assert_series(&copy, cold);
    rig_close(&copy);

    flip_bit(rig.path, root.offset + 30);
    copy.path = scratch_path();
    assert_ok(dt_file_recover(rig.path, copy.path, NULL));
    rig_reopen(&copy);
    assert_series(&copy, cold);
    rig_close(&copy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bad_leaf_of_rows_costs_exactly_the_rows_that_are_reported),
        cmocka_unit_test(a_bad_inner_node_or_index_block_costs_no_row),
        cmocka_unit_test(a_lost_row_is_named_although_an_inner_node_is_bad_too),
        cmocka_unit_test(rows_whose_definition_is_lost_become_a_table_of_their_own),
        cmocka_unit_test(one_bad_header_is_repaired_and_two_are_recovered_from),
        cmocka_unit_test(information_and_recovery_include_the_tail_of_the_log),
        cmocka_unit_test(an_index_that_disagrees_with_its_rows_is_found),
        cmocka_unit_test(recovery_drops_and_names_a_row_that_cannot_be_decoded),
        cmocka_unit_test(recovery_keeps_both_of_two_tables_with_one_name),
        cmocka_unit_test(compaction_shrinks_the_file_and_keeps_the_rest),
        cmocka_unit_test(building_an_index_leaves_no_gap_in_a_small_file),
        cmocka_unit_test(a_backup_beside_a_writer_is_one_commit_and_overwrites_nothing),
        cmocka_unit_test(a_checkpoint_that_is_cancelled_in_the_replay_keeps_the_log),
        cmocka_unit_test(recovery_is_advised_without_headers_but_not_for_a_foreign_file),
        test_of_both_kinds(a_bare_store_is_compacted_copied_and_recovered_without_its_overlay),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
