/* Which database a file belongs to: logs that were left behind, backups and recovered copies. */
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ledger_files.h"

/* ---- Logs that were left behind ---- */

static void assert_has_no_table(const struct ledger *ledger)
{
    dt_txn *txn = reader_of(ledger);
    const dt_table *table;
    assert_status(dt_table_find(txn, ACCOUNTS, &table), DT_NOT_FOUND);
    dt_txn_rollback(txn);
}

static void new_database_starts_empty_and_sets_each_old_log_aside(void **state)
{
    (void)state;
    const char *const orphans[] = {".orphan1", ".orphan2", ".orphan3"}, *path = scratch_path();
    const char *owners[COUNT_OF(orphans)];
    for (size_t i = 0; i < COUNT_OF(orphans); i++) {
        struct ledger old = ledger_open((dt_db_options){0}, (int64_t)i + 1);
        owners[i] = crashed_copy(old.path);
        ledger_close(&old);
        copy_logs(owners[i], path);
        char warning[PATH_MAX] = "";
        struct ledger new = {.path = path,
                             .options = {.durability = (dt_durability)i,
                                         .warn = keep_warning,
                                         .warn_context = warning}};
        ledger_reopen(&new);
        assert_has_no_table(&new);
        assert_non_null(strstr(warning, orphans[i]));
        ledger_close(&new);
        assert_ok(dt_file_check(path, NULL));
        assert_that(unlink(path) == 0);
    }
    for (size_t i = 0; i < COUNT_OF(orphans); i++) {
        move(owners[i], with(path, orphans[i]));
        assert_holds(with(path, orphans[i]), (int64_t)i + 1);
    }
}

static void creation_that_was_killed_beside_an_old_log_can_be_finished(void **state)
{
    (void)state;
    struct ledger old = ledger_open((dt_db_options){0}, 3);
    assert_ok(dt_db_checkpoint(old.db));
    for (size_t renamed = 0; renamed < 2; renamed++) {
        struct ledger new = {.path = scratch_path(), .options.flags = DT_OPEN_READONLY};
        dt_store *store;
        assert_ok(store_open(new.path, &(struct store_config){.features = FEATURE_TABLES}, &store));
        assert_ok(dt_store_close(store));
        copy_logs(old.path, new.path);
        if (renamed)
            move(with(new.path, LOGS[0]), with(new.path, ".orphan1-log0"));
        assert_ok(dt_file_check(new.path, NULL));
        ledger_reopen(&new);
        assert_true(exists(with(new.path, LOGS[1])));
        new.options.flags = 0;
        ledger_reopen(&new);
        assert_has_no_table(&new);
        ledger_close(&new);
        assert_same_bytes(with(new.path, ".orphan1-log0"), with(old.path, LOGS[0]));
        assert_same_bytes(with(new.path, renamed ? ".orphan2-log1" : ".orphan1-log1"),
                          with(old.path, LOGS[1]));
    }
    ledger_close(&old);
}

/* ---- Copies ---- */

static uint64_t identity_of(const char *path)
{
    struct ledger ledger = {.path = path, .options.flags = DT_OPEN_READONLY};
    uint64_t identity;
    ledger_reopen(&ledger);
    assert_ok(dt_db_identity(ledger.db, &identity));
    ledger_close(&ledger);
    return identity;
}

static void backup_and_recovered_file_keep_the_identity(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    const char *backup = scratch_path(), *recovered = scratch_path();
    assert_ok(dt_db_backup(ledger.db, backup, NULL));
    ledger_close(&ledger);
    assert_ok(dt_file_recover(ledger.path, recovered, NULL));
    assert_int_equal(identity_of(backup), identity_of(ledger.path));
    assert_int_equal(identity_of(recovered), identity_of(ledger.path));
}

static void assert_refuses_log_of(const char *restored, const char *source)
{
    const char *path = scratch_path();
    dt_db *db;
    copy_file(restored, path);
    copy_logs(source, path);
    assert_error(dt_db_open(path, NULL, &db), DT_ERR_CORRUPT, "the log");
    assert_same_bytes(with(path, LOGS[1]), with(source, LOGS[1]));
}

static void restored_backup_refuses_the_log_of_its_source_or_of_another(void **state)
{
    (void)state;
    struct ledger source = ledger_open((dt_db_options){0}, 3);
    struct ledger other = ledger_open((dt_db_options){0}, 3), used = {.path = scratch_path()};
    const char *unused = scratch_path();
    assert_ok(dt_db_backup(source.db, unused, NULL));
    copy_file(unused, used.path);
    ledger_reopen(&used);
    const char *crashed = crashed_copy(used.path), *recovered = crashed_copy(used.path);
    ledger_close(&used);
    assert_ok(dt_file_checkpoint(recovered, NULL));

    const char *const restored[] = {unused, used.path, crashed, recovered};
    for (int64_t id = 4; id < 8; id++) {
        for (size_t i = 0; i < COUNT_OF(restored); i++)
            assert_refuses_log_of(restored[i], source.path);
        assert_ok(dt_db_checkpoint(source.db));
        commit_plain(&source, id, id);
    }
    assert_refuses_log_of(unused, other.path);
    ledger_close(&source);
    ledger_close(&other);
}

static void backup_of_a_bare_store_is_its_last_checkpoint(void **state)
{
    (void)state;
    const char *before_any = scratch_path(), *backup = scratch_path();
    dt_store *store;
    dt_index *index;
    assert_ok(dt_store_open(scratch_path(), NULL, &store));
    assert_ok(dt_index_create(store, "dropped", DT_UNIQUE, &index));
    assert_ok(dt_unique_insert_if_not_exists(index, text("k"), 7, 0, NULL));
    assert_ok(dt_store_backup(store, before_any, NULL));
    assert_ok(dt_store_checkpoint(store, &(dt_checkpoint_options){.position = text("1")}));
    assert_ok(dt_index_drop(store, "dropped"));
    assert_ok(dt_index_create(store, "created", DT_NONUNIQUE, &index));
    assert_ok(dt_store_backup(store, backup, NULL));
    assert_ok(dt_store_close(store));

    size_t count;
    assert_ok(dt_store_open(before_any, NULL, &store));
    assert_ok(dt_index_list(store, NULL, 0, &count));
    assert_int_equal(count, 0);
    assert_ok(dt_store_close(store));

    dt_owner owner;
    char position;
    assert_ok(dt_store_open(backup, NULL, &store));
    assert_status(dt_index_open(store, "created", DT_NONUNIQUE, &index), DT_NOT_FOUND);
    assert_ok(dt_index_open(store, "dropped", DT_UNIQUE, &index));
    assert_ok(dt_unique_lookup(index, text("k"), &owner));
    assert_int_equal(owner.row_id, 7);
    assert_ok(dt_store_position(store, &position, 1, &count));
    assert_int_equal(position, '1');
    assert_ok(dt_store_close(store));
}

static void database_is_created_at_the_end_of_dangling_symbolic_links(void **state)
{
    (void)state;
    const char *folder = scratch_path();
    struct ledger ledger = {.path = scratch_path()};
    assert_that(mkdir(folder, 0700) == 0);
    assert_that(symlink(with(folder, "/link"), ledger.path) == 0);
    assert_that(symlink("real.dt", with(folder, "/link")) == 0);
    ledger_reopen(&ledger);
    assert_true(exists(with(folder, "/real.dt")) && exists(with(folder, "/real.dt-log0")));
    ledger_close(&ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(new_database_starts_empty_and_sets_each_old_log_aside),
        cmocka_unit_test(creation_that_was_killed_beside_an_old_log_can_be_finished),
        cmocka_unit_test(backup_and_recovered_file_keep_the_identity),
        cmocka_unit_test(restored_backup_refuses_the_log_of_its_source_or_of_another),
        cmocka_unit_test(backup_of_a_bare_store_is_its_last_checkpoint),
        cmocka_unit_test(database_is_created_at_the_end_of_dangling_symbolic_links),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
