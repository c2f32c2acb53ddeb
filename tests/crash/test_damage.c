/* Damage to a database at rest, and to the log of one that crashed. */
#include <errno.h>

#include "log/format.h"
#include "run.h"
#include "store/store.h"

/* ---- A closed database ---- */

struct verdicts {
    uint64_t right, reported;
};

/* Either all of it reads as it should, or the reader and the check both report damage. */
static void judge(const struct run *run, uint64_t offset, const void *bytes, size_t size,
                  struct verdicts *verdicts)
{
    struct machine machine = {.disk = disk_copy(run->machine.disk)};
    file_write(disk_file_named(machine.disk, DATABASE), bytes, size, offset);
    machine_use(&machine);
    struct state found;
    const unsigned flags = (verdicts->right + verdicts->reported) % 4 ? DT_OPEN_READONLY : 0;
    const dt_status status = run_read_file(run, DATABASE, flags, &found);
    if (status == DT_OK ? !state_equal(&found, &run->state) : status != DT_ERR_CORRUPT)
        fail_msg("%zu bytes at offset %zu: %s: %s", size, (size_t)offset, dt_status_name(status),
                 status == DT_OK ? "a wrong answer" : dt_last_error());
    if (status != DT_OK)
        assert_status(check_file(DATABASE), DT_ERR_CORRUPT);
    ++*(status == DT_OK ? &verdicts->right : &verdicts->reported);
    disk_free(machine.disk);
}

/* It has data, and free space in which older checkpoints still lie. */
static struct run *closed_database(const struct subject *subject)
{
    for (uint64_t seed = test_seed();; seed++) {
        struct plan plan = plan_of(seed);
        plan.subject = subject;
        plan.keys = 48;
        plan.sampling = 0;
        struct run *run = run_create(&plan, disk_create(), NULL);
        assert_ok(run_work(run));
        assert_ok(run_close(run));
        if (run->state.trees[0].exists && run->state.trees[1].exists)
            return run;
        run_free(run);
    }
}

/* Its large tree has several deltas, with tombstones. */
static struct run *closed_database_with_deltas(const struct subject *subject)
{
    enum { MOST_RUNS = 100, WANTED = 1U << WITH_SEVERAL_DELTAS | 1U << WITH_TOMBSTONES };
    for (uint64_t i = 0; i < MOST_RUNS; i++) {
        struct plan plan = tight_plan_of(test_seed() + i);
        plan.subject = subject;
        plan.sampling = 0;
        struct run *run = run_create(&plan, disk_create(), NULL);
        assert_ok(run_work(run));
        assert_ok(run_close(run));
        struct state found;
        unsigned situations = 0;
        assert_ok(run_probe_file(run, DATABASE, DT_OPEN_READONLY, &found, &situations));
        if ((situations & WANTED) == WANTED)
            return run;
        run_free(run);
    }
    test_failed(__FILE__, __LINE__, "no run has left several deltas");
}

struct block_list {
    struct block_ref *refs;
    size_t count;
};

static dt_status list_block(void *context, struct block_ref ref)
{
    struct block_list *list = context;
    list->refs = array_resize(list->refs, list->count + 1, sizeof ref);
    list->refs[list->count++] = ref;
    return DT_OK;
}

static struct block_list blocks_of_trees_with_deltas(const struct run *run)
{
    struct block_list list = {0};
    void *handle;
    assert_ok(run->plan.subject->open(run, DATABASE, DT_OPEN_READONLY, &handle));
    dt_store *store = run->plan.subject->store_of(handle);
    for (size_t slot = 0; slot < store_slot_count(store); slot++) {
        struct disktree tree = {0};
        if (store_tree_at(store, slot))
            assert_ok(index_disktree(store_tree_at(store, slot), &tree));
        if (tree.has_deltas)
            assert_ok(disk_walk(store_info(store)->file, &tree,
                                &(struct disk_visitor){.context = &list, .block = list_block}));
    }
    assert_ok(run->plan.subject->close(handle));
    return list;
}

/* Every block of every tier gets its turn, and so does the list of the tiers. */
static void flipped_bit_in_a_tree_with_deltas_gives_the_right_answer_or_an_error(void **subject)
{
    struct run *run = closed_database_with_deltas(*subject);
    const struct content *file = &disk_file_named(run->machine.disk, DATABASE)->cached;
    const struct block_list blocks = blocks_of_trees_with_deltas(run);
    struct verdicts verdicts = {0};
    for (size_t i = 0; i < blocks.count * (SANITIZED ? 1 : 4); i++) {
        const struct block_ref ref = blocks.refs[i % blocks.count];
        const uint64_t offset =
            ref.offset + BLOCK_LABEL_SIZE + run_below(run, ref.stored_size - BLOCK_LABEL_SIZE);
        uint8_t byte;
        content_read(file, &byte, 1, offset);
        byte ^= (uint8_t)(1U << run_below(run, 8));
        judge(run, offset, &byte, 1, &verdicts);
    }
    print_message("%zu flips were harmless and %zu reported\n", (size_t)verdicts.right,
                  (size_t)verdicts.reported);
    assert_true(verdicts.reported > verdicts.right);
    free(blocks.refs);
    run_free(run);
}

static void zeroed_page_of_a_file_with_deltas_gives_the_right_answer_or_an_error(void **subject)
{
    struct run *run = closed_database_with_deltas(*subject);
    const uint64_t file_size = disk_file_named(run->machine.disk, DATABASE)->cached.size;
    struct verdicts verdicts = {0};
    for (uint64_t offset = 0; offset < file_size; offset += (SANITIZED ? 5 : 1) * IO_PAGE)
        judge(run, offset, page_bytes(NULL), IO_PAGE, &verdicts);
    assert_true(verdicts.right > 0 && verdicts.reported > 0);
    run_free(run);
}

/* With DT_EVERY_BIT set it takes minutes; otherwise it samples, densely in the header's fields. */
static void flipped_bit_gives_the_right_answer_or_an_error(void **subject)
{
    struct run *run = closed_database(*subject);
    const struct content *file = &disk_file_named(run->machine.disk, DATABASE)->cached;
    const bool flips_all = getenv("DT_EVERY_BIT") != NULL;
    struct verdicts verdicts = {0};
    for (uint64_t bit = 0; bit < 8 * file->size;) {
        uint8_t byte;
        content_read(file, &byte, 1, bit / 8);
        byte ^= (uint8_t)(1U << bit % 8);
        judge(run, bit / 8, &byte, 1, &verdicts);
        const bool is_field = bit / 8 < 2 * IO_PAGE && bit / 8 % IO_PAGE < 128;
        bit += flips_all ? 1 : 1 + run_below(run, (is_field ? 8 : 400) * THINNING);
    }
    print_message("%zu flips were harmless and %zu reported\n", (size_t)verdicts.right,
                  (size_t)verdicts.reported);
    assert_true(verdicts.right > 0 && verdicts.reported > 0);
    run_free(run);
}

static void zeroed_block_gives_the_right_answer_or_an_error(void **subject)
{
    struct run *run = closed_database(*subject);
    const uint64_t file_size = disk_file_named(run->machine.disk, DATABASE)->cached.size;
    struct verdicts verdicts = {0};
    for (size_t size = SANITIZED ? IO_PAGE : SECTOR; size <= IO_PAGE; size *= IO_PAGE / SECTOR)
        for (uint64_t offset = 0; offset < file_size; offset += size)
            judge(run, offset, page_bytes(NULL), size, &verdicts);
    assert_true(verdicts.right > 0 && verdicts.reported > 0);
    run_free(run);
}

/* ---- The log ---- */

enum { COMMITS = 6 };

static const char *const LOGS[LOG_FILES] = {DATABASE "-log0", DATABASE "-log1"};

static void commit_positions(dt_db *db, uint32_t first, uint32_t last)
{
    for (uint32_t position = first; position <= last; position++) {
        dt_txn *txn;
        assert_ok(dt_txn_begin(db, DT_WRITE, &txn));
        assert_ok(dt_txn_set_position(txn, bytes_of(&position, sizeof position)));
        assert_ok(dt_txn_commit(txn));
    }
}

/* The disk of a process that was killed with COMMITS commits in its log, each on its own page after
 * the start's. Before those came so many checkpoints. */
static struct disk *killed_database(uint64_t identity, uint32_t checkpoints)
{
    struct machine machine = {.disk = disk_create(), .random = identity};
    machine_use(&machine);
    dt_db *db;
    assert_ok(dt_db_open(DATABASE, NULL, &db));
    for (uint32_t i = 0; i < checkpoints; i++) {
        commit_positions(db, 100 + i, 100 + i);
        assert_ok(dt_db_checkpoint(db));
    }
    commit_positions(db, 1, COMMITS);
    struct disk *killed = disk_copy(machine.disk);
    assert_ok(dt_db_close(db));
    disk_free(machine.disk);
    machine_use(NULL);
    return killed;
}

/* An open that fails must leave every byte as it was. */
static dt_status recover(struct machine *machine, uint32_t *position)
{
    struct disk *before = disk_copy(machine->disk);
    const struct run run = {.plan.subject = &table_store};
    struct state found = {0};
    machine_use(machine);
    const dt_status status = run_read_file(&run, DATABASE, 0, &found);
    machine_use(NULL);
    if (status == DT_ERR_CORRUPT || machine->fault_hit_log_read)
        assert_true(disk_equal(before, machine->disk));
    disk_free(before);
    *position = found.position;
    return status;
}

static void failed_read_of_the_log_fails_the_open_and_the_next_has_every_commit(void **state)
{
    (void)state;
    struct disk *killed = killed_database(1, 1);
    unsigned log_reads = 0;
    long call = 0;
    for (bool has_faulted = true; has_faulted;) {
        struct machine machine = {
            .disk = disk_copy(killed), .fault = FAULT_EIO, .calls_until_fault = ++call};
        uint32_t position;
        const dt_status status = recover(&machine, &position);
        has_faulted = machine.has_faulted;
        if (machine.fault_hit_log_read) {
            assert_error(status, DT_ERR_IO, strerror(EIO));
            log_reads++;
        }
        machine = (struct machine){.disk = machine.disk};
        assert_ok(recover(&machine, &position));
        assert_int_equal(position, COMMITS);
        disk_free(machine.disk);
    }
    assert_true(log_reads >= LOG_FILES);
    disk_free(killed);
}

/* Only the last group has nothing after it to prove that it was synced. */
static void damage_in_the_log_is_reported_unless_it_is_in_the_last_group(void **state)
{
    (void)state;
    struct disk *killed = killed_database(1, 0);
    for (uint32_t page = 0; page <= COMMITS; page++) {
        for (size_t at = 0; at <= RECORD_HEADER_SIZE + 8; at += THINNING) {
            struct machine machine = {.disk = disk_copy(killed)};
            struct disk_file *log = disk_file_named(machine.disk, LOGS[1]);
            const uint8_t flipped = log->cached.pages[page]->bytes[at] ^ (uint8_t)(1U << at % 8);
            if (at == 0)
                file_write(log, page_bytes(NULL), IO_PAGE, page * IO_PAGE);
            else
                file_write(log, &flipped, 1, page * IO_PAGE + at);
            uint32_t position;
            const dt_status status = recover(&machine, &position);
            if (page < COMMITS) {
                assert_error(status, DT_ERR_CORRUPT, "is damaged");
            } else {
                assert_ok(status);
                assert_int_equal(position, COMMITS - 1);
            }
            disk_free(machine.disk);
        }
    }
    disk_free(killed);
}

/* `files` has a bit for each file that is replaced by the donor's, or removed if there is none. */
static void assert_refused(const struct disk *killed, struct disk *donor, unsigned files,
                           const char *words)
{
    struct machine machine = {.disk = disk_copy(killed)};
    for (size_t i = 0; i < LOG_FILES; i++)
        if (files & 1U << i)
            disk_put(machine.disk, LOGS[i],
                     donor ? &disk_file_named(donor, LOGS[i])->cached : NULL);
    assert_error(recover(&machine, &(uint32_t){0}), DT_ERR_CORRUPT, words);
    disk_free(machine.disk);
}

static void foreign_older_later_or_missing_log_is_reported(void **state)
{
    (void)state;
    struct disk *killed = killed_database(1, 3), *foreign = killed_database(2, 3);
    struct disk *older = killed_database(1, 1), *later = killed_database(1, 5);
    for (unsigned files = 1; files < 1U << LOG_FILES; files++) {
        assert_refused(killed, foreign, files, "another database");
        assert_refused(killed, older, files, "older checkpoint");
        assert_refused(killed, NULL, files, "is missing");
        if (files & 1) /* the other alone is what the next checkpoint would have begun */
            assert_refused(killed, later, files, "later checkpoint");
    }
    disk_free(killed);
    disk_free(foreign);
    disk_free(older);
    disk_free(later);
}

struct creation {
    struct machine machine;
    struct disk *copies[128];
    size_t count;
};

static void copy_disk(void *context)
{
    struct creation *creation = context;
    assert_that(creation->count < COUNT_OF(creation->copies));
    creation->copies[creation->count++] = disk_copy(creation->machine.disk);
}

static bool has_file_like(struct disk *disk, const struct content *wanted)
{
    for (const struct disk_name *name = disk->names; name < disk->names + DISK_NAMES; name++) {
        const struct content *found = &disk->files[name->cached].cached;
        bool is_same = name->cached != NO_FILE && found->size == wanted->size;
        for (size_t i = 0; is_same && i < wanted->page_count; i++)
            is_same = !memcmp(page_bytes(found->pages[i]), page_bytes(wanted->pages[i]), IO_PAGE);
        if (is_same)
            return true;
    }
    return false;
}

static void power_cut_while_a_new_database_sets_an_old_log_aside_harms_neither(void **state)
{
    (void)state;
    struct disk *old = killed_database(1, 1);
    disk_put(old, DATABASE, NULL);
    struct creation creation = {.machine = {.disk = disk_copy(old), .random = 2}};
    creation.machine.before_change = copy_disk;
    creation.machine.context = &creation;
    machine_use(&creation.machine);
    dt_db *db;
    assert_ok(dt_db_open(DATABASE, NULL, &db));
    assert_ok(dt_db_close(db));
    disk_free(creation.machine.disk);

    uint64_t random = test_seed();
    for (size_t i = 0; i < creation.count; i++) {
        for (int cut = 0; cut < 8; cut++) {
            struct machine machine = {.disk = disk_copy(creation.copies[i]), .random = 3};
            disk_cut_power(machine.disk, &random);
            machine_use(&machine);
            dt_txn *txn;
            dt_bytes position;
            assert_ok(dt_db_open(DATABASE, NULL, &db));
            assert_ok(dt_txn_begin(db, DT_READ, &txn));
            assert_ok(dt_txn_position(txn, &position));
            assert_int_equal(position.size, 0);
            dt_txn_rollback(txn);
            assert_ok(dt_db_close(db));
            for (size_t j = 0; j < LOG_FILES; j++)
                assert_true(has_file_like(machine.disk, &disk_file_named(old, LOGS[j])->cached));
            disk_free(machine.disk);
        }
        disk_free(creation.copies[i]);
    }
    machine_use(NULL);
    disk_free(old);
}

int main(void)
{
    void *const store = (void *)&bare_store, *const tables = (void *)&table_store;
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(flipped_bit_gives_the_right_answer_or_an_error, store),
        cmocka_unit_test_prestate(flipped_bit_gives_the_right_answer_or_an_error, tables),
        cmocka_unit_test_prestate(zeroed_block_gives_the_right_answer_or_an_error, store),
        cmocka_unit_test_prestate(zeroed_block_gives_the_right_answer_or_an_error, tables),
        cmocka_unit_test_prestate(
            flipped_bit_in_a_tree_with_deltas_gives_the_right_answer_or_an_error, store),
        cmocka_unit_test_prestate(
            flipped_bit_in_a_tree_with_deltas_gives_the_right_answer_or_an_error, tables),
        cmocka_unit_test_prestate(
            zeroed_page_of_a_file_with_deltas_gives_the_right_answer_or_an_error, store),
        cmocka_unit_test_prestate(
            zeroed_page_of_a_file_with_deltas_gives_the_right_answer_or_an_error, tables),
        cmocka_unit_test(failed_read_of_the_log_fails_the_open_and_the_next_has_every_commit),
        cmocka_unit_test(damage_in_the_log_is_reported_unless_it_is_in_the_last_group),
        cmocka_unit_test(foreign_older_later_or_missing_log_is_reported),
        cmocka_unit_test(power_cut_while_a_new_database_sets_an_old_log_aside_harms_neither),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
