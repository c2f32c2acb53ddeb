/* The buffer pool: hits, eviction, readahead and shared loads. */
#include "bufpool/bufpool.h"
#include "support/support.h"

#include <errno.h>

enum {
    BLOCK = 8000,
    STORED = BLOCK + BLOCK_LABEL_SIZE,
    BLOCKS = 2000,
    PIN = PIN_SCRATCH + 1,
    SMALL_BUDGET = 512 << 10,
    SEGMENTED_BUDGET = 4 << 20
};

static struct io_counters counters;
static struct io_system disk;
static struct io_file *file;
static struct bufpool *pool;
static struct block_ref refs[BLOCKS];

static atomic_bool holding, held, failing;

/* While `holding`, the first thread to come here stays. */
static void hold(void)
{
    if (holding && !atomic_exchange(&held, true))
        for (unsigned attempts = 0; holding;)
            back_off(&attempts);
}

static long slow_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    const long result = failing ? -EIO : io_linux.read(fd, buffer, size, offset);
    hold();
    return result;
}

/* Odd contents compress, and even ones are stored raw. */
static struct block_ref write_block(size_t slot, uint64_t content)
{
    uint8_t raw[BLOCK] = {0}, stored[STORED];
    uint64_t random = content;
    for (size_t at = 8; content % 2 == 0 && at < BLOCK; at += 8)
        store_le64(raw + at, random_next(&random));
    store_le64(raw, content);
    store_le64(raw + BLOCK - 8, content);
    struct block_ref ref = block_pack(bytes_of(raw, BLOCK), (struct block_origin){0}, stored);
    ref.offset = (slot + 2) * STORED;
    assert_ok(io_write(file, stored, ref.stored_size, ref.offset));
    return ref;
}

static int open_file(void **state)
{
    (void)state;
    disk = io_linux;
    disk.read = slow_read;
    io_use_system(&disk);
    assert_ok(io_open(scratch_path(), IO_WRITE | IO_CREATE, &counters, &file));
    for (size_t i = 0; i < BLOCKS; i++)
        refs[i] = write_block(i, i);
    return 0;
}

static int close_file(void **state)
{
    (void)state;
    bufpool_destroy(pool);
    io_close(file);
    return 0;
}

static void new_pool(size_t budget_bytes)
{
    bufpool_destroy(pool);
    assert_ok(bufpool_create(file, budget_bytes, &pool));
    counters.reads = 0;
}

static dt_status get(struct block_ref ref, uint64_t content, enum block_use use)
{
    const struct pool_reader reader = {pool, guard_of_thread()};
    const struct frame *frame;
    const dt_status status = bufpool_get(reader, PIN, ref, NULL, use, &frame);
    assert_that(status != DT_OK || (load_le64(frame->bytes) == content &&
                                    load_le64(frame->bytes + BLOCK - 8) == content));
    pool_reader_end(reader);
    return status;
}

/* Returns the reads that it took. */
static uint64_t get_range(size_t from, size_t to, enum block_use use)
{
    const uint64_t before = counters.reads;
    for (size_t i = from; i < to; i++)
        assert_ok(get(refs[i], i, use));
    return counters.reads - before;
}

static void *get_at_random(void *budget_bytes)
{
    static atomic_uint threads;
    uint64_t random = test_seed() + threads++;
    for (int i = 0; i < 5000; i++) {
        const size_t at = random_below(&random, i % 2 ? 40 : BLOCKS);
        assert_ok(get(refs[at], at, i % 3 ? USE_LOOKUP : USE_SCAN));
        assert_in_range(bufpool_stats(pool).bytes, 1, *(size_t *)budget_bytes);
    }
    return NULL;
}

static void pool_stays_in_budget_while_threads_evict(void **state)
{
    (void)state;
    test_seed();
    size_t budgets[] = {(size_t)3 * BLOCK, SMALL_BUDGET, SEGMENTED_BUDGET};
    for (size_t i = 0; i < COUNT_OF(budgets); i++) {
        new_pool(budgets[i]);
        pthread_t thread;
        assert_int_equal(pthread_create(&thread, NULL, get_at_random, &budgets[i]), 0);
        get_at_random(&budgets[i]);
        pthread_join(thread, NULL);
        assert_true(bufpool_stats(pool).misses > BLOCKS);
    }
}

static void scan_does_not_flush_lookups(void **state)
{
    (void)state;
    for (size_t budget = SMALL_BUDGET; budget <= SEGMENTED_BUDGET; budget *= 8) {
        const size_t hot = budget / 2 / BLOCK;
        new_pool(budget);
        assert_int_equal(get_range(0, hot, USE_LOOKUP), hot);
        assert_int_equal(get_range(hot, BLOCKS, USE_SCAN), BLOCKS - hot);
        assert_int_equal(get_range(0, hot, USE_LOOKUP), 0);
    }
}

/* Between two uses of a hot block, lookups read four times the pool in blocks that they want only
 * once.
 */
static void lookups_of_cold_blocks_leave_the_hot_ones_cached(void **state)
{
    (void)state;
    enum { HOT = SMALL_BUDGET / BLOCK / 2 };
    new_pool(SMALL_BUDGET);
    get_range(0, HOT, USE_LOOKUP);
    for (size_t cold = HOT; cold + 9 * (size_t)HOT < BLOCKS; cold += 9 * (size_t)HOT) {
        assert_int_equal(get_range(0, HOT, USE_LOOKUP), 0);
        get_range(cold, cold + 9 * (size_t)HOT, USE_LOOKUP);
    }
}

static void new_working_set_displaces_an_old_one(void **state)
{
    (void)state;
    enum { FITS = SMALL_BUDGET / BLOCK, SET = FITS / 2 };
    new_pool(SMALL_BUDGET);
    for (int round = 0; round < 3; round++)
        get_range(0, FITS, USE_LOOKUP);
    for (int round = 0; round < 100; round++)
        get_range(FITS, FITS + SET, USE_LOOKUP);
    assert_int_equal(get_range(FITS, FITS + SET, USE_LOOKUP), 0);
}

static void start_readahead(size_t from, size_t count)
{
    const struct pool_reader reader = {pool, guard_of_thread()};
    struct wanted_block blocks[IO_BATCH_MAX];
    for (size_t i = 0; i < count; i++)
        blocks[i] = (struct wanted_block){refs[from + i], PIN_SCRATCH, NULL};
    bufpool_start_readahead(reader, blocks, count, NULL);
    pool_reader_end(reader);
}

static size_t started_reads;

/* The disk takes each read as it is started, as a direct file's may. */
static void *read_at_once(int fd, enum io_direction direction, struct io_request *requests,
                          size_t count)
{
    assert_that(direction == IO_READING);
    started_reads += count;
    for (size_t i = 0; i < count; i++)
        requests[i].done =
            (size_t)io_linux.read(fd, requests[i].buffer, requests[i].size, requests[i].offset);
    return NULL;
}

static void readahead_serves_later_misses_unless_its_space_was_reused(void **state)
{
    (void)state;
    new_pool(SEGMENTED_BUDGET);
    disk.start = read_at_once;
    file->direct = true;
    start_readahead(0, 40);
    assert_int_equal(bufpool_stats(pool).bytes, 0);
    failing = true;
    get_range(0, 40, USE_SCAN);
    assert_int_equal(bufpool_stats(pool).misses, 40);
    failing = false;

    write_block(101, 7);
    start_readahead(100, 3);
    write_block(101, 101);
    get_range(100, 101, USE_SCAN);
    assert_int_equal(get_range(102, 103, USE_SCAN), 0);
    assert_int_equal(get_range(101, 102, USE_SCAN), 1);

    for (size_t abandoned = 200; abandoned < 1000; abandoned += 20)
        start_readahead(abandoned, 20);
    failing = true;
    get_range(980, 1000, USE_SCAN);
    failing = false;
    new_pool(SMALL_BUDGET);
    assert_int_equal(file->staging_used, 0);
    file->direct = false;
    disk.start = io_linux.start;
}

/* Abandoned reads of idle pools must neither take every kernel queue nor stop a pool that has some.
 */
static void early_reads_of_all_pools_are_limited_together(void **state)
{
    (void)state;
    enum { POOLS = 12, MOST_IN_FLIGHT = 32 };
    struct bufpool *pools[POOLS];
    new_pool(SMALL_BUDGET);
    struct bufpool *const kept = pool;
    disk.start = read_at_once;
    file->direct = true;
    started_reads = 0;
    for (size_t i = 0; i < POOLS; i++) {
        assert_ok(bufpool_create(file, SMALL_BUDGET, &pools[i]));
        pool = pools[i];
        for (size_t block = 0; block < 4; block++)
            start_readahead(block, 1);
    }
    assert_int_equal(started_reads - counters.reads, MOST_IN_FLIGHT);
    pool = pools[0];
    start_readahead(50, 1);
    failing = true;
    get_range(50, 51, USE_SCAN);
    failing = false;
    for (size_t i = 0; i < POOLS; i++)
        bufpool_destroy(pools[i]);
    assert_int_equal(counters.reads, started_reads);
    pool = kept;
    file->direct = false;
    disk.start = io_linux.start;
}

static void forgotten_frames_give_memory_back(void **state)
{
    (void)state;
    new_pool(64 << 20);
    for (size_t i = 0; i < BLOCKS; i++) {
        get_range(i, i + 1, USE_LOOKUP);
        if (i >= 10)
            bufpool_forget(pool, refs[i]);
    }
    assert_in_range(bufpool_stats(pool).bytes, 1, 2 << 20);
    assert_int_equal(get_range(0, 10, USE_LOOKUP), 0);
}

static void damaged_block_is_an_error_and_is_not_cached(void **state)
{
    (void)state;
    new_pool(SMALL_BUDGET);
    struct block_ref ref = refs[1];
    ref.checksum++;
    assert_error(get(ref, 1, USE_LOOKUP), DT_ERR_CORRUPT, "checksum");
    ref = refs[1];
    ref.raw_size++;
    assert_status(get(ref, 1, USE_LOOKUP), DT_ERR_CORRUPT);
    assert_int_equal(bufpool_stats(pool).bytes, 0);
}

struct miss {
    pthread_t thread;
    struct block_ref ref;
    dt_status status;
};

static void *run_miss(void *argument)
{
    struct miss *miss = argument;
    miss->status = get(miss->ref, 0, USE_LOOKUP);
    return NULL;
}

static void start_held_miss(struct miss *miss)
{
    held = false;
    holding = true;
    assert_int_equal(pthread_create(&miss->thread, NULL, run_miss, miss), 0);
    for (unsigned attempts = 0; !held;)
        back_off(&attempts);
}

static void reused_address_gives_the_new_bytes_even_with_a_read_in_flight(void **state)
{
    (void)state;
    new_pool(SMALL_BUDGET);
    struct miss old = {.ref = write_block(BLOCKS, 0)};
    start_held_miss(&old);
    const struct block_ref second = write_block(BLOCKS, 2);
    assert_ok(get(second, 2, USE_LOOKUP));
    holding = false;
    pthread_join(old.thread, NULL);
    assert_ok(old.status);
    assert_ok(get(second, 2, USE_LOOKUP));
    assert_ok(get(write_block(BLOCKS, 4), 4, USE_LOOKUP));
}

/* A load reads ahead before it waits, so that read shows that it has joined the one in flight. */
static void *join_miss(void *argument)
{
    struct miss *miss = argument;
    const struct pool_reader reader = {pool, guard_of_thread()};
    struct wanted_block blocks[] = {{miss->ref, PIN, NULL}, {refs[9], PIN_SCRATCH, NULL}};
    miss->status = bufpool_load(reader, blocks, COUNT_OF(blocks), NULL, USE_LOOKUP);
    assert_that(miss->status != DT_OK || blocks[0].frame->offset == miss->ref.offset);
    pool_reader_end(reader);
    return NULL;
}

static void two_misses_share_one_read_and_its_error(void **state)
{
    (void)state;
    for (int fails = 0; fails < 2; fails++) {
        new_pool(SMALL_BUDGET);
        failing = fails;
        struct miss first = {.ref = refs[0]}, second = first;
        start_held_miss(&first);
        failing = false;
        assert_int_equal(pthread_create(&second.thread, NULL, join_miss, &second), 0);
        for (unsigned attempts = 0; counters.reads == 0;)
            back_off(&attempts);
        holding = false;
        pthread_join(first.thread, NULL);
        pthread_join(second.thread, NULL);
        assert_status(first.status, fails ? DT_ERR_IO : DT_OK);
        assert_status(second.status, first.status);
        assert_int_equal(counters.reads, 2);
        assert_int_equal(get_range(0, 1, USE_LOOKUP), fails);
    }
}

static void a_writer_does_not_wait_for_a_readers_load(void **state)
{
    (void)state;
    new_pool(SMALL_BUDGET);
    struct miss reader = {.ref = refs[0]};
    start_held_miss(&reader);
    guard_of_thread()->shares_no_loads = true;
    assert_int_equal(get_range(0, 1, USE_LOOKUP), 1);
    guard_of_thread()->shares_no_loads = false;
    holding = false;
    pthread_join(reader.thread, NULL);
    assert_ok(reader.status);
}

static void a_reader_gives_up_on_a_load_that_has_been_stopped(void **state)
{
    (void)state;
    new_pool(SMALL_BUDGET);
    struct miss stopped = {.ref = refs[0]};
    start_held_miss(&stopped);
    assert_int_equal(get_range(0, 1, USE_LOOKUP), 1);
    holding = false;
    pthread_join(stopped.thread, NULL);
    assert_ok(stopped.status);
}

static void *get_all(void *unused)
{
    get_range(100, BLOCKS, USE_LOOKUP);
    return unused;
}

static void pinned_frames_outlast_eviction_and_hold_nothing_else(void **state)
{
    (void)state;
    for (size_t budget = SMALL_BUDGET; budget <= SEGMENTED_BUDGET; budget *= 8) {
        new_pool(budget);
        const struct pool_reader reader = {pool, guard_of_thread()};
        const struct frame *frame;
        assert_ok(bufpool_get(reader, PIN, refs[7], NULL, USE_SCAN, &frame));
        bufpool_forget(pool, refs[7]);
        pthread_t thread;
        assert_int_equal(pthread_create(&thread, NULL, get_all, NULL), 0);
        pthread_join(thread, NULL);
        assert_int_equal(load_le64(frame->bytes + BLOCK - 8), 7);
        const struct bufpool_stats stats = bufpool_stats(pool);
        assert_in_range(stats.bytes, budget / 2, budget);
        assert_in_range(stats.extra_bytes, 0, budget / 8);
        assert_non_null(frame_find(reader, PIN_SCRATCH, refs[BLOCKS - 1], false));
        pool_reader_end(reader);
    }
}

static void blocks_are_read_privately_while_the_whole_pool_is_pinned(void **state)
{
    (void)state;
    enum { FITS = 3, WANTED = 10 };
    new_pool((size_t)(FITS + 1) * BLOCK);
    const struct pool_reader reader = {pool, guard_of_thread()};
    const struct frame *frames[WANTED];
    for (size_t i = 0; i < WANTED; i++)
        assert_ok(bufpool_get(reader, PIN + i, refs[i], NULL, USE_LOOKUP, &frames[i]));
    for (size_t i = 0; i < WANTED; i++)
        assert_int_equal(load_le64(frames[i]->bytes + BLOCK - 8), i);
    assert_in_range(bufpool_stats(pool).bytes, FITS * BLOCK, (FITS + 1) * BLOCK);
    assert_true(bufpool_stats(pool).extra_bytes >= (size_t)(WANTED - FITS) * BLOCK);
    pool_reader_end(reader);
    assert_int_equal(bufpool_stats(pool).extra_bytes, 0);
    assert_int_equal(get_range(WANTED, WANTED + 1, USE_LOOKUP), 1);
    assert_int_equal(get_range(WANTED, WANTED + 1, USE_LOOKUP), 0);
}

static bool admit_all(void)
{
    return true;
}

/* A load frees its scratch frame between caching the block and ending. */
static void hold_on_free(int change)
{
    if (change < 0)
        hold();
}

static void miss_reads_again_if_the_frame_of_the_load_that_it_joined_is_gone(void **state)
{
    (void)state;
    static const struct memory_simulator simulator = {admit_all, hold_on_free};
    new_pool(SMALL_BUDGET);
    disk.read = io_linux.read;
    memory_simulate(&simulator);
    struct miss first = {.ref = refs[0]}, late = first;
    start_held_miss(&first);
    assert_true(bufpool_stats(pool).bytes > 0);
    bufpool_forget(pool, refs[0]);
    assert_int_equal(pthread_create(&late.thread, NULL, join_miss, &late), 0);
    for (unsigned attempts = 0; counters.reads < 2;)
        back_off(&attempts);
    holding = false;
    pthread_join(first.thread, NULL);
    pthread_join(late.thread, NULL);
    memory_simulate(NULL);
    disk.read = slow_read;
    assert_ok(late.status);
    assert_int_equal(counters.reads, 3);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pool_stays_in_budget_while_threads_evict),
        cmocka_unit_test(scan_does_not_flush_lookups),
        cmocka_unit_test(lookups_of_cold_blocks_leave_the_hot_ones_cached),
        cmocka_unit_test(new_working_set_displaces_an_old_one),
        cmocka_unit_test(readahead_serves_later_misses_unless_its_space_was_reused),
        cmocka_unit_test(early_reads_of_all_pools_are_limited_together),
        cmocka_unit_test(forgotten_frames_give_memory_back),
        cmocka_unit_test(damaged_block_is_an_error_and_is_not_cached),
        cmocka_unit_test(reused_address_gives_the_new_bytes_even_with_a_read_in_flight),
        cmocka_unit_test(two_misses_share_one_read_and_its_error),
        cmocka_unit_test(a_writer_does_not_wait_for_a_readers_load),
        cmocka_unit_test(a_reader_gives_up_on_a_load_that_has_been_stopped),
        cmocka_unit_test(pinned_frames_outlast_eviction_and_hold_nothing_else),
        cmocka_unit_test(blocks_are_read_privately_while_the_whole_pool_is_pinned),
        cmocka_unit_test(miss_reads_again_if_the_frame_of_the_load_that_it_joined_is_gone),
    };
    return cmocka_run_group_tests(tests, open_file, close_file);
}
