/* Databases and logs that are deleted, renamed, replaced or overwritten while they are open. */
#include <errno.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ledger_files.h"

static dt_status try_load(const struct ledger *ledger, int64_t id, const dt_progress *progress)
{
    dt_load *load;
    assert_ok(dt_load_begin(writer_of(ledger), ACCOUNTS, progress, &load));
    for (int64_t i = id; i < id + 5000; i++)
        assert_ok(dt_load_row(load, plain_account(i), 0, NULL));
    return dt_load_commit(load);
}

static dt_status try_build(const struct ledger *ledger, const dt_progress *progress)
{
    return dt_db_build_index(ledger->db, ACCOUNTS, INDEX_ON("by_note", "note", 0), progress);
}

static void renamed_database_refuses_commits_and_is_whole_by_itself(void **state)
{
    (void)state;
    enum { COMMIT, LOAD, BUILD };
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_NONE; mode++) {
        for (int work = COMMIT; work <= BUILD; work++) {
            struct ledger ledger = ledger_open((dt_db_options){.durability = mode}, 3);
            const char *renamed = scratch_path();
            move(ledger.path, renamed);
            assert_error(work == COMMIT ? try_commit(&ledger, 4)
                         : work == LOAD ? try_load(&ledger, 4, NULL)
                                        : try_build(&ledger, NULL),
                         DT_ERR_IO, "has been renamed");
            assert_holds(crashed_copy(renamed), 3);
            assert_ledger_plain(&ledger, 3);
            assert_ok(dt_db_checkpoint(ledger.db));
            assert_ok(dt_db_compact(ledger.db, NULL));
            assert_holds(crashed_copy(renamed), 3);

            move(renamed, ledger.path); /* its log is closed by now */
            assert_error(try_commit(&ledger, 4), DT_ERR_IO, "reopened");
            ledger_reopen(&ledger);
            assert_ok(try_commit(&ledger, 4));
            ledger_close(&ledger);
            assert_int_equal(ledger_files(&ledger, &(uint64_t){0}), 1);
        }
    }
}

static void checkpoint_or_close_alone_makes_a_renamed_database_whole(void **state)
{
    (void)state;
    for (int closes = 0; closes < 2; closes++) {
        struct ledger ledger = ledger_open((dt_db_options){0}, 3);
        const char *renamed = scratch_path();
        move(ledger.path, renamed);
        if (closes)
            ledger_close(&ledger);
        else
            assert_ok(dt_db_checkpoint(ledger.db));
        assert_holds(crashed_copy(renamed), 3);
        ledger_close(&ledger);
        assert_false(exists(with(ledger.path, LOGS[0])) || exists(with(ledger.path, LOGS[1])));
    }
}

struct renaming {
    const char *phase, *from, *to;
};

static bool rename_in_phase(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)done, (void)total;
    const struct renaming *renaming = context;
    if ((!renaming->phase || strcmp(phase, renaming->phase) == 0) && exists(renaming->from))
        move(renaming->from, renaming->to);
    return true;
}

static void rename_in_the_middle_of_a_load_or_a_build_refuses_it(void **state)
{
    (void)state;
    enum { ROWS = 5000 };
    for (int loads = 0; loads < 2; loads++) {
        struct ledger ledger = ledger_open((dt_db_options){0}, ROWS);
        struct renaming renaming = {loads ? "writing trees" : NULL, ledger.path, scratch_path()};
        const dt_progress progress = {rename_in_phase, &renaming};
        assert_error(loads ? try_load(&ledger, ROWS + 1, &progress) : try_build(&ledger, &progress),
                     DT_ERR_IO, "has been renamed");
        struct ledger saved = {.path = crashed_copy(renaming.to)};
        ledger_close(&ledger);
        ledger_reopen(&saved);
        dt_txn *txn = reader_of(&saved);
        const dt_table_index *index;
        assert_plain(txn, ROWS);
        assert_status(dt_table_find_index(txn, "by_note", &index), DT_NOT_FOUND);
        dt_txn_rollback(txn);
        ledger_close(&saved);
    }
}

static void deleted_database_refuses_commits_and_its_log_is_set_aside(void **state)
{
    (void)state;
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_NONE; mode++) {
        char warning[PATH_MAX] = "";
        struct ledger ledger = ledger_open(
            (dt_db_options){.durability = mode, .warn = keep_warning, .warn_context = warning}, 3);
        const char *elsewhere = scratch_path();
        copy_file(ledger.path, elsewhere); /* as a move to another file system does */
        assert_that(unlink(ledger.path) == 0);
        assert_error(try_commit(&ledger, 4), DT_ERR_IO, "has been deleted");
        assert_ok(dt_db_checkpoint(ledger.db));
        ledger_close(&ledger);
        assert_false(exists(ledger.path) || exists(with(ledger.path, LOGS[1])));
        if (mode == DT_DURABLE_NONE)
            continue;
        assert_non_null(strstr(warning, ".orphan1-log0"));
        move(elsewhere, with(ledger.path, ".orphan1"));
        assert_holds(crashed_copy(with(ledger.path, ".orphan1")), 3);
    }
}

static void backup_that_replaces_an_open_database_opens_as_it_was(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    const char *backup = scratch_path();
    assert_ok(dt_db_backup(ledger.db, backup, NULL));
    commit_plain(&ledger, 4, 5);
    move(backup, ledger.path);
    assert_error(try_commit(&ledger, 6), DT_ERR_IO, "has been replaced");
    ledger_close(&ledger);
    assert_holds(ledger.path, 3);
}

static void copy_that_replaces_an_open_database_keeps_the_log_that_it_needs(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    const char *copy = scratch_path();
    copy_file(ledger.path, copy);
    commit_plain(&ledger, 4, 5);
    move(copy, ledger.path);
    assert_error(try_commit(&ledger, 6), DT_ERR_IO, "has been replaced");
    assert_ok(dt_db_checkpoint(ledger.db));
    ledger_close(&ledger);
    assert_holds(ledger.path, 5);
}

static void symbolic_link_left_in_its_place_does_not_hide_a_rename(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    const char *renamed = scratch_path();
    move(ledger.path, renamed);
    assert_that(symlink(renamed, ledger.path) == 0);
    assert_error(try_commit(&ledger, 4), DT_ERR_IO, "has been replaced");
    assert_holds(crashed_copy(renamed), 3);
    ledger_close(&ledger);
}

static void close_leaves_the_log_of_a_new_database_that_has_the_old_name(void **state)
{
    (void)state;
    struct ledger old = ledger_open((dt_db_options){0}, 3), new = {.path = old.path};
    const char *renamed = scratch_path();
    move(old.path, renamed);
    ledger_reopen(&new);
    dt_txn *txn = writer_of(&new);
    create_accounts(txn);
    assert_ok(dt_txn_commit(txn));
    ledger_close(&old);
    assert_ok(try_commit(&new, 1));
    assert_holds(crashed_copy(new.path), 1);
    assert_holds(renamed, 3);
    ledger_close(&new);
}

/* Until a folder has been quiet for a while, each name in it is looked up by itself. */
static void commit_in_a_quiet_folder(const struct ledger *ledger, int64_t id)
{
    for (int waited = 0; waited < 5000 && io_folder_version(ledger->path) == 0; waited++)
        usleep(1000);
    assert_ok(try_commit(ledger, id));
}

static void renamed_folder_refuses_commits_and_holds_the_earlier_ones(void **state)
{
    (void)state;
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_NONE; mode++) {
        struct ledger ledger = ledger_open((dt_db_options){.durability = mode}, 3);
        const char *folder = scratch_path(), *renamed = scratch_path();
        ledger_close(&ledger);
        assert_that(mkdir(folder, 0700) == 0 && mkdir(with(folder, "/in"), 0700) == 0);
        move(ledger.path, with(folder, "/in/a.dt"));
        ledger.path = with(folder, "/in/a.dt");
        ledger_reopen(&ledger);
        commit_in_a_quiet_folder(&ledger, 4);
        move(folder, renamed);
        assert_error(try_commit(&ledger, 5), DT_ERR_IO, "its folder");
        assert_holds(crashed_copy(with(renamed, "/in/a.dt")), 4);
        ledger_close(&ledger);
        assert_holds(with(renamed, "/in/a.dt"), 4);
    }
}

static void moved_log_refuses_commits_and_the_database_holds_the_earlier_ones(void **state)
{
    (void)state;
    enum { DELETED, RENAMED, OLDER_COPY, FOREIGN, FATES };
    struct ledger other = ledger_open((dt_db_options){0}, 1);
    for (int round = 0; round < FATES * 4; round++) {
        const int fate = round / 4;
        struct ledger ledger = ledger_open(
            (dt_db_options){.durability = round & 2 ? DT_DURABLE_LOG : DT_DURABLE_SYNC}, 3);
        assert_ok(dt_db_checkpoint(ledger.db));
        char log[PATH_MAX];
        snprintf(log, sizeof log, "%s%s", ledger.path, LOGS[round & 1]);
        const char *spare = scratch_path(), *witness = scratch_path();
        copy_file(fate == FOREIGN ? with(other.path, LOGS[1]) : log, spare);
        copy_file(spare, witness);
        commit_in_a_quiet_folder(&ledger, 4);
        if (fate == DELETED)
            assert_that(unlink(log) == 0);
        else
            move(fate == RENAMED ? log : spare, fate == RENAMED ? spare : log);
        assert_error(try_commit(&ledger, 5), DT_ERR_IO, LOGS[round & 1]);
        assert_holds(crashed_copy(ledger.path), 4);
        ledger_close(&ledger);
        if (fate >= OLDER_COPY)
            assert_same_bytes(log, witness);
        assert_holds(ledger.path, 4);
    }
    ledger_close(&other);
}

static void failed_save_is_reported_and_tried_again(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 3);
    const char *renamed = scratch_path();
    move(ledger.path, renamed);
    spy_fail_at(SPY_WRITE, 1, ENOSPC);
    assert_error(try_commit(&ledger, 4), DT_ERR_IO, "checkpoint of the earlier ones failed");
    assert_true(exists(with(ledger.path, LOGS[1])));
    assert_error(try_commit(&ledger, 4), DT_ERR_IO, "has been renamed");
    assert_holds(crashed_copy(renamed), 3);
    ledger_close(&ledger);
}

static bool replace_staging_file(void *path, const char *phase, uint64_t done, uint64_t total)
{
    (void)phase, (void)done, (void)total;
    assert_that(unlink(path) == 0);
    write_file(path, "theirs", 6);
    return true;
}

static void replaced_staging_file_is_neither_published_nor_removed(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 5000);
    const char *backup = scratch_path(), *staging = with(backup, ".dualtree-new");
    assert_error(
        dt_db_backup(ledger.db, backup, &(dt_progress){replace_staging_file, (void *)staging}),
        DT_ERR_IO, "replaced");
    assert_false(exists(backup));
    assert_true(exists(staging));
    ledger_close(&ledger);
}

static void log_files_that_changed_places_do_not_keep_a_closed_database_from_opening(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 5);
    move(with(ledger.path, LOGS[0]), with(ledger.path, "-aside"));
    move(with(ledger.path, LOGS[1]), with(ledger.path, LOGS[0]));
    move(with(ledger.path, "-aside"), with(ledger.path, LOGS[1]));
    assert_error(try_commit(&ledger, 6), DT_ERR_IO, "replaced");
    ledger_close(&ledger);
    assert_holds(ledger.path, 5);
}

/* Commits that follow each other closely share one look at the files' contents. */
static void let_a_look_fall_due(void)
{
    usleep(20000);
}

static void backup_copied_over_an_open_database_is_not_written_to(void **state)
{
    (void)state;
    for (int round = 0; round < 6; round++) {
        struct ledger ledger =
            ledger_open((dt_db_options){.durability = (dt_durability)(round % 3)}, 5);
        const char *backup = scratch_path();
        assert_ok(dt_db_backup(ledger.db, backup, NULL));
        commit_plain(&ledger, 6, 6);
        let_a_look_fall_due();
        copy_file(backup, ledger.path);
        if (round < 3)
            assert_error(try_commit(&ledger, 7), DT_ERR_CORRUPT, "overwritten");
        assert_error(dt_db_close(ledger.db), DT_ERR_CORRUPT, "overwritten");
        assert_same_bytes(backup, ledger.path);
    }
}

static bool copy_once_in_phase(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)done, (void)total;
    struct renaming *copying = context;
    if (copying->phase && strcmp(phase, copying->phase) == 0) {
        copy_file(copying->from, copying->to);
        copying->phase = NULL;
    }
    return true;
}

static void backup_copied_over_a_database_during_an_index_build_is_not_written_to(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 5000);
    const char *backup = scratch_path();
    assert_ok(dt_db_backup(ledger.db, backup, NULL));
    commit_plain(&ledger, 5001, 5001);
    assert_ok(dt_db_checkpoint(ledger.db));
    struct renaming copying = {"writing the index", backup, ledger.path};
    assert_error(try_build(&ledger, &(dt_progress){copy_once_in_phase, &copying}), DT_ERR_CORRUPT,
                 "overwritten");
    assert_error(dt_db_close(ledger.db), DT_ERR_CORRUPT, "overwritten");
    assert_same_bytes(backup, ledger.path);
}

static void truncated_log_stops_commits_and_loses_none(void **state)
{
    (void)state;
    for (dt_durability mode = DT_DURABLE_SYNC; mode <= DT_DURABLE_LOG; mode++) {
        struct ledger ledger = ledger_open((dt_db_options){.durability = mode}, 5);
        for (size_t i = 0; i < COUNT_OF(LOGS); i++)
            assert_that(truncate(with(ledger.path, LOGS[i]), 0) == 0);
        let_a_look_fall_due();
        assert_error(try_commit(&ledger, 6), DT_ERR_IO, "truncated");
        assert_holds(crashed_copy(ledger.path), 5);
        ledger_close(&ledger);
    }
}

/* The large commit comes so soon after a look at the log that it usually shares that look. */
static void commit_that_extends_the_log_does_not_hide_a_truncation(void **state)
{
    (void)state;
    static char note[100000];
    memset(note, 'n', sizeof note - 1);
    for (int round = 0; round < 10; round++) {
        struct ledger ledger = ledger_open((dt_db_options){.durability = DT_DURABLE_LOG}, 5);
        let_a_look_fall_due();
        commit_plain(&ledger, 6, 6);
        for (size_t i = 0; i < COUNT_OF(LOGS); i++)
            assert_that(truncate(with(ledger.path, LOGS[i]), 0) == 0);
        dt_txn *txn = writer_of(&ledger);
        assert_ok(set_column(txn, 1, NOTE, dt_text(note)));
        assert_error(dt_txn_commit(txn), DT_ERR_IO, "truncated");
        assert_holds(crashed_copy(ledger.path), 6);
        ledger_close(&ledger);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(renamed_database_refuses_commits_and_is_whole_by_itself),
        cmocka_unit_test(checkpoint_or_close_alone_makes_a_renamed_database_whole),
        cmocka_unit_test(rename_in_the_middle_of_a_load_or_a_build_refuses_it),
        cmocka_unit_test(deleted_database_refuses_commits_and_its_log_is_set_aside),
        cmocka_unit_test(backup_that_replaces_an_open_database_opens_as_it_was),
        cmocka_unit_test(copy_that_replaces_an_open_database_keeps_the_log_that_it_needs),
        cmocka_unit_test(symbolic_link_left_in_its_place_does_not_hide_a_rename),
        cmocka_unit_test(close_leaves_the_log_of_a_new_database_that_has_the_old_name),
        cmocka_unit_test(renamed_folder_refuses_commits_and_holds_the_earlier_ones),
        cmocka_unit_test(moved_log_refuses_commits_and_the_database_holds_the_earlier_ones),
        cmocka_unit_test(failed_save_is_reported_and_tried_again),
        cmocka_unit_test(replaced_staging_file_is_neither_published_nor_removed),
        cmocka_unit_test(backup_copied_over_an_open_database_is_not_written_to),
        cmocka_unit_test(log_files_that_changed_places_do_not_keep_a_closed_database_from_opening),
        cmocka_unit_test(backup_copied_over_a_database_during_an_index_build_is_not_written_to),
        cmocka_unit_test(truncated_log_stops_commits_and_loses_none),
        cmocka_unit_test(commit_that_extends_the_log_does_not_hide_a_truncation),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
