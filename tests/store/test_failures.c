/* Failed writes, reads, syncs and allocations, a full disk, and lost power. */
#include "support/rig.h"
#include "support/spy.h"

#include <errno.h>
#include <signal.h>
#include <sys/resource.h>

#include "io/io.h"

enum {
    END = 1500,
    SETTLING = 2, /* writes of the old header before the first checkpoint of an open */
    SETTLING_SYNCS = SETTLING + 1,
};

static const struct series evens = {SHAPE_MIXED, 0, END, 2}, odds = {SHAPE_MIXED, 1, END, 2};

/* Two indexes, one of each kind, on their way from the even keys to the odd ones. */
struct pair {
    struct rig first, second;
};

static void open_second(struct pair *pair)
{
    pair->second = pair->first;
    pair->second.kind = DT_NONUNIQUE;
    assert_ok(dt_index_open(pair->first.store, "second", DT_NONUNIQUE, &pair->second.index));
}

static void reopen_pair(struct pair *pair)
{
    rig_reopen(&pair->first);
    open_second(pair);
}

static dt_status absorb_at(const struct pair *pair, const char *position)
{
    return dt_store_checkpoint(pair->first.store,
                               &(dt_checkpoint_options){.position = text(position)});
}

static void replace_series(const struct pair *pair, struct series from, struct series to)
{
    rig_mask_series(&pair->first, from);
    rig_mask_series(&pair->second, from);
    rig_insert_series(&pair->first, to);
    rig_insert_series(&pair->second, to);
}

/* The evens are cold and not cached. */
static struct pair open_pair(void)
{
    struct pair pair = {.first = rig_open(DT_UNIQUE)};
    assert_ok(dt_index_create(pair.first.store, "second", DT_NONUNIQUE, &pair.second.index));
    open_second(&pair);
    replace_series(&pair, (struct series){0}, evens);
    assert_ok(absorb_at(&pair, "evens"));
    reopen_pair(&pair);
    return pair;
}

static void assert_pair(const struct pair *pair, struct series series)
{
    assert_series(&pair->first, series);
    assert_series(&pair->second, series);
}

static bool is_at(const struct pair *pair, const char *expected)
{
    char position[16];
    size_t size;
    assert_ok(dt_store_position(pair->first.store, position, sizeof position, &size));
    return same_key((dt_bytes){position, size}, text(expected));
}

/* Opens a file with these bytes, which must be wholly one checkpoint; true if that of the odds. */
static bool image_holds_odds(const uint8_t *image, size_t size)
{
    static const char *path;
    path = path ? path : scratch_path();
    remove(path);
    write_file(path, image, size);
    struct pair pair = {.first = {.path = path, .options.flags = DT_OPEN_BUFFERED}};
    reopen_pair(&pair);
    const bool holds_odds = is_at(&pair, "odds");
    assert_that(holds_odds || is_at(&pair, "evens"));
    assert_pair(&pair, holds_odds ? odds : evens);
    rig_close(&pair.first);
    return holds_odds;
}

static bool file_holds_odds(const struct pair *pair)
{
    size_t size;
    uint8_t *image = read_file(pair->first.path, &size);
    const bool holds_odds = image_holds_odds(image, size);
    free(image);
    return holds_odds;
}

/* ---- The nth call of a checkpoint fails, for every n ---- */

struct fault {
    enum spied_call call; /* unless the allocator is what fails */
    int error;
    dt_status status;
    const char *words;
};

static const struct fault no_memory = {.status = DT_ERR_NOMEM, .words = "memory"};

static void arm(const struct fault *fault, long nth)
{
    if (fault == &no_memory)
        allocator_fail_at(nth);
    else
        spy_fail_at(fault->call, nth, fault->error);
}

static bool disarm(const struct fault *fault)
{
    const bool has_come = fault == &no_memory ? allocator_has_failed() : spy_has_failed();
    arm(fault, 0);
    return has_come;
}

static dt_status apply_odds(const struct pair *pair)
{
    static struct key_room rooms[END];
    static dt_change changes[2 * END];
    for (size_t n = 0; n < END; n++) {
        const dt_bytes key = shaped_key(SHAPE_MIXED, n, &rooms[n]);
        changes[n] = (dt_change){pair->first.index, key, n, n % 2 == 0};
        changes[END + n] = (dt_change){pair->second.index, key, n, n % 2 == 0};
    }
    const dt_checkpoint_options options = {0, DT_CHECKPOINT_BATCH, text("odds"), changes, 2 * END};
    return dt_store_checkpoint(pair->first.store, &options);
}

static dt_status absorb_odds(const struct pair *pair)
{
    return absorb_at(pair, "odds");
}

/* Whatever a store still counts as used once it has no index is its own records, or lost. */
static uint64_t close_emptied(struct pair *pair)
{
    assert_ok(dt_index_drop(pair->first.store, RIG_INDEX));
    assert_ok(dt_index_drop(pair->first.store, "second"));
    rig_absorb(&pair->first);
    const dt_store_stats stats = rig_stats(&pair->first);
    rig_close(&pair->first);
    return stats.file_bytes - stats.free_bytes;
}

static uint64_t overlay_entries(const struct rig *rig)
{
    dt_cursor *cursor;
    dt_entry entry;
    uint64_t count = 0;
    assert_ok(dt_index_scan(rig->index, NULL, DT_SCAN_OVERLAY | DT_SCAN_DELETED, &cursor));
    while (dt_cursor_next(cursor, &entry) == DT_OK)
        count++;
    dt_cursor_close(cursor);
    return count;
}

/* Returns whether the checkpoint got as far as the fault. */
static bool fail_checkpoint(const struct fault *fault, long nth, bool batch, uint64_t *left_over)
{
    dt_status (*const checkpoint)(const struct pair *) = batch ? apply_odds : absorb_odds;
    allocator_start();
    struct pair pair = open_pair();
    if (!batch)
        replace_series(&pair, evens, odds);
    const dt_root roots[] = {rig_root(&pair.first), rig_root(&pair.second)};

    arm(fault, nth);
    const dt_status status = checkpoint(&pair);
    const bool has_come = disarm(fault);
    /* A checkpoint may do without some memory or a read-ahead, but not without a write. */
    if (status != DT_OK || (has_come && fault->call == SPY_WRITE)) {
        assert_that(has_come);
        assert_error(status, fault->status, fault->words);
        const dt_root now[] = {rig_root(&pair.first), rig_root(&pair.second)};
        assert_memory_equal(now, roots, sizeof roots);
        assert_int_equal(overlay_entries(&pair.second), batch ? 0 : END);
        assert_pair(&pair, batch ? evens : odds);
        assert_that(is_at(&pair, "evens") && !file_holds_odds(&pair));
        assert_ok(checkpoint(&pair));
    }
    assert_that(file_holds_odds(&pair));
    *left_over = close_emptied(&pair);
    assert_int_equal(allocator_stop(), 0);
    return has_come;
}

static void fail_every_call(const struct fault *fault, bool batch)
{
    uint64_t expected, left_over;
    assert_false(fail_checkpoint(fault, 0, batch, &expected));
    long nth = 1;
    for (; fail_checkpoint(fault, nth, batch, &left_over); nth += SOLO_STRIDE)
        assert_int_equal(left_over, expected);
    assert_that(nth > 2);
}

static void a_failed_write_leaves_the_old_roots_and_loses_no_entry_or_block(void **state)
{
    (void)state;
    fail_every_call(&(struct fault){SPY_WRITE, EIO, DT_ERR_IO, "Input/output error"}, false);
    fail_every_call(&(struct fault){SPY_WRITE, ENOSPC, DT_ERR_FULL, "No space left"}, true);
}

static void a_failed_read_leaves_the_old_roots_and_loses_no_entry_or_block(void **state)
{
    (void)state;
    fail_every_call(&(struct fault){SPY_READ, EIO, DT_ERR_IO, "Input/output error"}, true);
}

static void a_failed_allocation_leaves_the_old_roots_and_loses_no_entry_or_block(void **state)
{
    (void)state;
    fail_every_call(&no_memory, false);
    fail_every_call(&no_memory, true);
}

static void absorb_in_vain(void *context)
{
    assert_status(absorb_odds(context), DT_ERR_IO);
}

static void trim_the_odds(void *context)
{
    const struct pair *pair = context;
    replace_series(pair, (struct series){SHAPE_MIXED, 1, 100, 2},
                   (struct series){SHAPE_MIXED, END + 1, END + 100, 2});
}

static void writes_made_during_a_failed_absorb_are_kept_with_what_it_held(void **state)
{
    (void)state;
    const struct series trimmed = {SHAPE_MIXED, 101, END + 100, 2};
    for (int batch_between = 0; batch_between < 2; batch_between++) {
        struct pair pair = open_pair();
        replace_series(&pair, evens, odds);
        spy_fail_at(SPY_WRITE, SETTLING + 1, EIO);
        assert_true(spy_overlap(SPY_WRITE, SETTLING + 1, absorb_in_vain, trim_the_odds, &pair));
        assert_pair(&pair, trimmed);
        assert_false(file_holds_odds(&pair));
        if (batch_between)
            rig_batch(&pair.first, "");
        assert_pair(&pair, trimmed);
        assert_ok(absorb_odds(&pair));
        reopen_pair(&pair);
        assert_pair(&pair, trimmed);
        rig_close(&pair.first);
    }
}

static void absorb_rig_in_vain(void *rig)
{
    assert_status(dt_store_checkpoint(((struct rig *)rig)->store, NULL), DT_ERR_IO);
}

static void remove_the_shadow(void *rig)
{
    assert_ok(rig_compare_delete(rig, text("k"), 1, 0));
}

static void a_failed_absorb_does_not_bring_back_a_shadow_that_was_removed_meanwhile(void **state)
{
    (void)state;
    struct rig rig = rig_open(DT_UNIQUE);
    rig_compose(&rig, "k=1", "-k=1");
    spy_fail_at(SPY_WRITE, 1, EIO);
    assert_true(spy_overlap(SPY_WRITE, 1, absorb_rig_in_vain, remove_the_shadow, &rig));
    assert_layers(&rig, "", "");
    rig_close(&rig);
}

static void after_a_failed_sync_nothing_is_written_until_the_store_is_reopened(void **state)
{
    (void)state;
    for (long nth = 1; nth <= SETTLING_SYNCS + 3; nth++) {
        struct pair pair = open_pair();
        replace_series(&pair, evens, odds);
        spy_fail_at(SPY_SYNC, nth, EIO);
        assert_error(absorb_odds(&pair), DT_ERR_IO, "sync");

        size_t calls;
        spy_start_recording();
        assert_pair(&pair, odds);
        trim_the_odds(&pair);
        assert_error(absorb_odds(&pair), DT_ERR_IO, "reopen");
        assert_error(apply_odds(&pair), DT_ERR_IO, "reopen");
        rig_close(&pair.first);
        spy_stop_recording(&calls);
        assert_int_equal(calls, 0);

        /* The later syncs are those of the header's copies, whose writes the spy let through. */
        assert_that(file_holds_odds(&pair) == (nth > SETTLING_SYNCS + 1));
        reopen_pair(&pair);
        assert_ok(apply_odds(&pair));
        assert_true(file_holds_odds(&pair));
        rig_close(&pair.first);
    }
}

/* This one runs on the real system calls, libaio's included. */
static void a_full_disk_fails_the_checkpoint_and_loses_nothing(void **state)
{
    (void)state;
    struct rlimit original;
    assert_that(getrlimit(RLIMIT_FSIZE, &original) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
    for (unsigned flags = 0; flags <= DT_OPEN_BUFFERED; flags += DT_OPEN_BUFFERED) {
        struct pair pair = open_pair();
        pair.first.options.flags = flags;
        reopen_pair(&pair);
        replace_series(&pair, evens, odds);
        const struct rlimit limit = {rig_stats(&pair.first).file_bytes + 10000, original.rlim_max};
        assert_that(setrlimit(RLIMIT_FSIZE, &limit) == 0);
        const dt_status status = absorb_odds(&pair);
        assert_that(setrlimit(RLIMIT_FSIZE, &original) == 0);
        assert_error(status, DT_ERR_FULL, "File too large");
        assert_pair(&pair, odds);
        assert_false(file_holds_odds(&pair));
        assert_ok(absorb_odds(&pair));
        assert_true(file_holds_odds(&pair));
        rig_close(&pair.first);
    }
}

/* ---- Failures outside checkpoints ---- */

static void a_cursor_goes_on_from_where_a_read_or_an_allocation_failed(void **state)
{
    (void)state;
    const struct fault *const faults[] = {&(struct fault){SPY_READ, EIO, DT_ERR_IO, "errno 5"},
                                          &no_memory};
    struct pair pair = open_pair();
    rig_close(&pair.first);
    for (size_t i = 0; i < 2; i++) {
        long errors = 0;
        bool has_come = true;
        for (long nth = 1; has_come; nth++) {
            allocator_start();
            reopen_pair(&pair);
            struct series rest = evens;
            dt_cursor *cursor;
            assert_ok(dt_index_scan(pair.second.index, NULL, 0, &cursor));
            arm(faults[i], nth);
            const dt_status status = follow_series(cursor, &rest);
            has_come = disarm(faults[i]);
            if (status != DT_END) {
                errors++;
                assert_error(status, faults[i]->status, faults[i]->words);
                assert_status(follow_series(cursor, &rest), DT_END);
            }
            dt_cursor_close(cursor);
            rig_close(&pair.first);
            assert_int_equal(allocator_stop(), 0);
        }
        assert_that(errors > 0);
    }
}

/* Makes the call with its first allocation failing, then its second, until it gets through. */
#define despite_no_memory(call)                              \
    for (long nth = 1;; nth++) {                             \
        allocator_fail_at(nth);                              \
        const dt_status status = (call);                     \
        if (!disarm(&no_memory) || status != DT_ERR_NOMEM) { \
            assert_ok(status);                               \
            break;                                           \
        }                                                    \
    }

static void any_call_that_runs_out_of_memory_can_be_repeated_and_leaks_nothing(void **state)
{
    struct rig rig = rig_open_cold(kind_under_test(state), (dt_store_options){0}, evens);
    rig_close(&rig);
    allocator_start();
    dt_store *view;
    dt_index *index;
    dt_cursor *cursor;
    uint64_t live;
    despite_no_memory(dt_store_open(rig.path, NULL, &rig.store));
    despite_no_memory(dt_index_open(rig.store, RIG_INDEX, rig.kind, &rig.index));
    despite_no_memory(dt_index_create(rig.store, "new", rig.kind, &index));
    for (size_t n = 1; n < END; n += 2)
        despite_no_memory(rig_insert(&rig, key_number(SHAPE_MIXED, n), n, 0, NULL));
    despite_no_memory(dt_store_snapshot(rig.store, &view));
    for (size_t n = 0; n < END; n += 2)
        despite_no_memory(rig_mask(&rig, key_number(SHAPE_MIXED, n), n));
    despite_no_memory(dt_index_count(rig.index, NULL, &live));
    despite_no_memory(dt_index_scan(rig.index, NULL, 0, &cursor));
    dt_cursor_close(cursor);
    despite_no_memory(dt_store_cleanup(rig.store, NULL));
    const dt_tree_content content = {rig.kind, &(dt_entry){text("a"), 1, false}, 1};
    despite_no_memory(
        dt_index_compose(rig.store, &(dt_fixture){"new", 0, content, content}, &index));
    despite_no_memory(dt_index_drop(rig.store, "new"));
    despite_no_memory(dt_store_close(view));
    assert_int_equal(live, END / 2);
    assert_series(&rig, odds);
    rig_close(&rig);
    assert_int_equal(allocator_stop(), 0);
}

/* ---- Lost power ---- */

enum { IMAGE_ROOM = 2 << 20, SECTOR = 512, TRIALS = 24 / SOLO_STRIDE };

struct image {
    size_t size;
    uint8_t bytes[IMAGE_ROOM];
};

/* Each sector, and each growth of the file by itself, survives with `percent` chance. */
static void replay(struct image *image, const struct spy_record *records, size_t count,
                   uint64_t percent, uint64_t *random)
{
    for (const struct spy_record *record = records; record < records + count; record++) {
        const size_t end = record->offset + record->size;
        assert_that(end <= IMAGE_ROOM);
        for (size_t at = 0; at < record->size; at += SECTOR) {
            if (random_below(random, 100) < percent)
                memcpy(image->bytes + record->offset + at, record->data + at,
                       min_size(SECTOR, record->size - at));
        }
        if ((record->call == SPY_RESIZE || end > image->size) &&
            random_below(random, 100) < percent)
            image->size = end;
    }
    memset(image->bytes + image->size, 0, IMAGE_ROOM - image->size);
}

static void cut_power_throughout(struct image *synced, bool to_odds, uint64_t *random)
{
    static struct image crashed;
    size_t count;
    const struct spy_record *records = spy_stop_recording(&count);
    for (size_t first = 0, end = 0; first <= count; first = ++end) {
        while (end < count && records[end].call != SPY_SYNC)
            end++;
        for (uint64_t trial = 0; trial <= (end > first ? TRIALS : 0); trial++) {
            crashed = *synced;
            replay(&crashed, records + first, end - first, trial * 100 / TRIALS, random);
            if (trial % 4 == 0 && crashed.size > synced->size)
                crashed.size = synced->size;
            const bool is_new = image_holds_odds(crashed.bytes, crashed.size) == to_odds;
            assert_that(is_new || end < count);
        }
        replay(synced, records + first, end - first, 100, random);
    }
}

static void whichever_unsynced_writes_are_lost_the_store_is_wholly_old_or_wholly_new(void **state)
{
    (void)state;
    static struct image synced;
    uint64_t random = test_seed();
    struct pair pair = open_pair();
    uint8_t *bytes = read_file(pair.first.path, &synced.size);
    assert_that(synced.size <= IMAGE_ROOM);
    memcpy(synced.bytes, bytes, synced.size);
    free(bytes);
    /* The first checkpoint grows the file, and the later ones write over freed blocks. */
    for (int round = 0; round < 4; round++) {
        const bool to_odds = round % 2 == 0;
        replace_series(&pair, to_odds ? evens : odds, to_odds ? odds : evens);
        spy_start_recording();
        assert_ok(absorb_at(&pair, to_odds ? "odds" : "evens"));
        cut_power_throughout(&synced, to_odds, &random);
    }
    rig_close(&pair.first);
}

#define spied(test) cmocka_unit_test_setup_teardown(test, spy_install, spy_remove)

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_full_disk_fails_the_checkpoint_and_loses_nothing),
        spied(a_failed_write_leaves_the_old_roots_and_loses_no_entry_or_block),
        spied(a_failed_read_leaves_the_old_roots_and_loses_no_entry_or_block),
        spied(a_failed_allocation_leaves_the_old_roots_and_loses_no_entry_or_block),
        spied(writes_made_during_a_failed_absorb_are_kept_with_what_it_held),
        spied(a_failed_absorb_does_not_bring_back_a_shadow_that_was_removed_meanwhile),
        spied(after_a_failed_sync_nothing_is_written_until_the_store_is_reopened),
        spied(a_cursor_goes_on_from_where_a_read_or_an_allocation_failed),
        test_of_both_kinds(any_call_that_runs_out_of_memory_can_be_repeated_and_leaks_nothing),
        spied(whichever_unsynced_writes_are_lost_the_store_is_wholly_old_or_wholly_new),
    };
    /* A thread's own record lasts as long as the process, and must not count as a leak. */
    assert_that(guard_of_thread());
    return cmocka_run_group_tests(tests, NULL, NULL);
}
