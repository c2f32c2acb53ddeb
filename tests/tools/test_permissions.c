/* Who may open a database's log and its copies. The kernel is the judge: children try as each user.
 */
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "table/ledger.h"

enum { OWNER = 61001, MEMBER, GUEST, NEIGHBOUR, STRANGER, USERS_END };
enum { TEAM = 61100, STAFF, OUTSIDE };
enum { MAY_READ = 4, MAY_WRITE = 2 };

/* The database is OWNER's and TEAM's, though its owner is not in that group. Those who write it are
 * in STAFF, and so is NEIGHBOUR. */
static void become(uid_t user)
{
    const gid_t own = user == STRANGER ? OUTSIDE : STAFF, team = TEAM;
    if (user != 0)
        assert_that(setgroups(user == MEMBER, &team) == 0 && setgid(own) == 0 && setuid(user) == 0);
}

/* Returns the exit status of `work`, which runs in the folder and may leave a database open. */
static int run_as(uid_t user, const char *folder, int (*work)(const char *name), const char *name)
{
    fflush(NULL);
    const pid_t child = fork();
    assert_that(child >= 0);
    if (child == 0) {
        setenv("CMOCKA_TEST_ABORT", "1", 1);
        assert_that(chdir(folder) == 0);
        become(user);
        _exit(work(name));
    }
    int outcome;
    assert_that(waitpid(child, &outcome, 0) == child && WIFEXITED(outcome));
    return WEXITSTATUS(outcome);
}

static int is_reachable(const char *path)
{
    return access(path, X_OK) == 0;
}

static int rights_to(const char *name)
{
    assert_that(access(name, F_OK) == 0);
    return (access(name, R_OK) == 0 ? MAY_READ : 0) | (access(name, W_OK) == 0 ? MAY_WRITE : 0);
}

static int commit_and_die(const char *name)
{
    struct ledger ledger = {.path = name, .options.flags = DT_OPEN_BUFFERED};
    ledger_reopen(&ledger);
    dt_txn *txn = writer_of(&ledger);
    const int64_t id = (int64_t)count_of(txn, ACCOUNTS) + 1;
    insert_plain(txn, id, id);
    assert_ok(dt_txn_commit(txn));
    return (int)id;
}

static int make_copies(const char *name)
{
    assert_ok(dt_file_backup(name, "backup", NULL));
    assert_ok(dt_file_recover(name, "recovered", NULL));
    return 0;
}

/* Owner rw, GUEST rw, mask rw, and for the group and others nothing. */
static bool set_guest_acl(const char *path, const char *attribute, uid_t guest)
{
    const uint32_t entries[][3] = {
        {0x01, 6, ~0U}, {0x02, 6, guest}, {0x04, 0, ~0U}, {0x10, 6, ~0U}, {0x20, 0, ~0U}};
    uint8_t bytes[4 + 8 * COUNT_OF(entries)];
    store_le32(bytes, 2);
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        store_le32(bytes + 4 + 8 * i, entries[i][0] | entries[i][1] << 16);
        store_le32(bytes + 8 + 8 * i, entries[i][2]);
    }
    return setxattr(path, attribute, bytes, sizeof bytes, 0) == 0;
}

struct setting {
    mode_t mode;
    bool has_guest;
};

/* A folder that all may write, and whose default ACL and group would let STRANGER into new files.
 * It has the database "a", with one account. */
static const char *shared_folder(struct setting setting)
{
    const char *folder = scratch_path();
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/..", folder);
    assert_that(mkdir(folder, 0700) == 0);
    if (geteuid() != 0 || chown(folder, 0, OUTSIDE) != 0 ||
        !set_guest_acl(folder, "system.posix_acl_default", STRANGER))
        skip();
    assert_that(chmod(folder, 02777) == 0 && chmod(path, 0711) == 0);
    if (run_as(STRANGER, "/", is_reachable, folder) == 0)
        skip();

    struct ledger ledger = ledger_open((dt_db_options){0}, 1);
    ledger_close(&ledger);
    snprintf(path, sizeof path, "%s/a", folder);
    assert_that(rename(ledger.path, path) == 0 && chown(path, OWNER, TEAM) == 0);
    assert_that(!setting.has_guest || set_guest_acl(path, "system.posix_acl_access", GUEST));
    assert_that(chmod(path, setting.mode) == 0);
    return folder;
}

static const struct setting SETTINGS[] = {{0600, false}, {0660, false}, {0640, false},
                                          {0664, false}, {0606, false}, {0666, false},
                                          {0660, true},  {0640, true}};

static void log_is_open_to_just_the_users_of_the_database_whoever_made_it(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(SETTINGS); i++) {
        const char *folder = shared_folder(SETTINGS[i]);
        int rights[USERS_END - OWNER], accounts = 1;
        for (uid_t user = OWNER; user < USERS_END; user++)
            rights[user - OWNER] = run_as(user, folder, rights_to, "a");
        /* Each writer recovers the commit of the one before. */
        for (uid_t writer = 0; writer <= GUEST; writer = writer ? writer + 1 : OWNER) {
            if (writer != 0 && !(rights[writer - OWNER] & MAY_WRITE))
                continue;
            assert_int_equal(run_as(writer, folder, commit_and_die, "a"), ++accounts);
            for (uid_t user = OWNER; user < USERS_END; user++) {
                const int got = run_as(user, folder, rights_to, user % 2 ? "a-log0" : "a-log1");
                /* No ACL gives a group's members the rights of others, less one group's. */
                if (SETTINGS[i].mode == 0606)
                    assert_int_equal(got & ~rights[user - OWNER], 0);
                else
                    assert_int_equal(got, rights[user - OWNER]);
            }
        }
    }
}

static void copy_is_open_to_just_the_readers_of_the_database_whoever_made_it(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(SETTINGS); i++) {
        for (uid_t maker = 0; maker <= GUEST; maker = maker ? maker + 1 : OWNER) {
            const char *folder = shared_folder(SETTINGS[i]);
            if (!run_as(maker, folder, rights_to, "a"))
                continue;
            assert_int_equal(run_as(maker, folder, make_copies, "a"), 0);
            for (uid_t user = OWNER; user < USERS_END; user++) {
                const int rights = run_as(user, folder, rights_to, "a");
                const int got = run_as(user, folder, rights_to, user % 2 ? "backup" : "recovered");
                if (user != maker)
                    assert_int_equal(got & ~rights, 0);
                if (SETTINGS[i].mode != 0606)
                    assert_int_equal(got & MAY_READ, rights & MAY_READ);
            }
        }
    }
}

static int leave_an_empty_private_file(const char *name)
{
    return open(name, O_CREAT | O_WRONLY, 0600) < 0;
}

static void log_that_was_never_shared_does_not_keep_other_users_out(void **state)
{
    (void)state;
    const char *folder = shared_folder((struct setting){0660, false});
    assert_int_equal(run_as(OWNER, folder, leave_an_empty_private_file, "a-log0"), 0);
    assert_int_equal(run_as(MEMBER, folder, commit_and_die, "a"), 2);
}

static int give_up_the_folder_and_commit(const char *name)
{
    struct ledger ledger = {.path = name};
    ledger_reopen(&ledger);
    assert_that(chmod(".", 0700) == 0);
    become(STRANGER);
    commit_plain(&ledger, 2, 2);
    return 0;
}

static void process_that_gives_up_its_privileges_still_commits(void **state)
{
    (void)state;
    const char *folder = shared_folder((struct setting){0600, false});
    assert_int_equal(run_as(0, folder, give_up_the_folder_and_commit, "a"), 0);
    assert_int_equal(run_as(0, folder, commit_and_die, "a"), 3);
}

/* ---- As any user ---- */

static size_t created_files;

static int open_and_expect_privacy(const char *path, unsigned flags)
{
    const int fd = io_linux.open(path, flags);
    struct stat info;
    if (fd >= 0 && (flags & (IO_CREATE | IO_TEMPORARY))) {
        assert_that(fstat(fd, &info) == 0);
        assert_int_equal(info.st_mode & 0077, 0);
        created_files++;
    }
    return fd;
}

static void logs_copies_and_spills_are_created_private(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){.sort_bytes = 64 << 10}, 20000);
    ledger_close(&ledger);
    static struct io_system system;
    system = io_linux;
    system.open = open_and_expect_privacy;
    io_use_system(&system);
    const mode_t mask = umask(0);
    assert_ok(dt_file_backup(ledger.path, scratch_path(), NULL));
    assert_ok(dt_file_recover(ledger.path, scratch_path(), NULL));
    ledger_reopen(&ledger);
    assert_int_equal(created_files, 4);
    assert_ok(dt_db_build_index(ledger.db, ACCOUNTS, INDEX_ON("by_note", "note", 0), NULL));
    assert_true(created_files > 4);
    ledger_close(&ledger);
    umask(mask);
}

static void log_follows_a_chmod_of_the_open_database(void **state)
{
    (void)state;
    struct ledger ledger = ledger_open((dt_db_options){0}, 1);
    const mode_t modes[] = {0600, 0660, 0640};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        assert_that(chmod(ledger.path, modes[i]) == 0);
        commit_plain(&ledger, (int64_t)i + 2, (int64_t)i + 2);
        char log[PATH_MAX];
        struct stat info;
        snprintf(log, sizeof log, "%s-log%zu", ledger.path, i % 2);
        assert_that(stat(log, &info) == 0);
        assert_int_equal(info.st_mode & 0777, modes[i]);
    }
    ledger_close(&ledger);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(log_is_open_to_just_the_users_of_the_database_whoever_made_it),
        cmocka_unit_test(copy_is_open_to_just_the_readers_of_the_database_whoever_made_it),
        cmocka_unit_test(log_that_was_never_shared_does_not_keep_other_users_out),
        cmocka_unit_test(process_that_gives_up_its_privileges_still_commits),
        cmocka_unit_test_teardown(logs_copies_and_spills_are_created_private, spy_remove),
        cmocka_unit_test(log_follows_a_chmod_of_the_open_database),
    };
    return cmocka_run_group_tests(tests, spy_install, spy_remove);
}
