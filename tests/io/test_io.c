/* Real files: transfers with and without libaio, locks and renames. */
#include "io/io.h"
#include "support/support.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGES = IO_BATCH_MAX, FILE_SIZE = PAGES * IO_PAGE };

static alignas(IO_PAGE) uint8_t written[FILE_SIZE], read_back[FILE_SIZE];
static struct io_counters counters;
static struct io_system disk;
static unsigned calls;
static bool left_direct;

static size_t always_direct(int fd)
{
    (void)fd;
    return IO_PAGE;
}

/* The real system, but taken for direct on any file system, so that libaio is always tried. */
static int reset_disk(void **state)
{
    (void)state;
    disk = io_linux;
    disk.direct_alignment = always_direct;
    io_use_system(&disk);
    calls = 0;
    left_direct = false;
    return 0;
}

static struct io_file *new_file(void)
{
    struct io_file *file;
    assert_ok(io_open(scratch_path(), IO_WRITE | IO_CREATE | IO_DIRECT, &counters, &file));
    return file;
}

/* A child cannot use its parent's descriptor. */
static struct io_file *open_in_child(const struct io_file *inherited)
{
    struct io_file *file;
    if (io_open(inherited->path, IO_WRITE | IO_DIRECT, &counters, &file) != DT_OK)
        _exit(EXIT_FAILURE);
    return file;
}

static bool transfer_pages(struct io_file *file, enum io_direction direction)
{
    uint8_t *bytes = direction == IO_READING ? read_back : written;
    struct io_request requests[PAGES];
    for (size_t i = 0; i < PAGES; i++) {
        const size_t offset = i * 7 % PAGES * IO_PAGE;
        requests[i] = (struct io_request){bytes + offset, IO_PAGE, offset, 0, 0};
    }
    struct io_batch batch = {file, direction, requests, PAGES, NULL};
    io_start(&batch);
    io_finish(&batch);
    bool whole = true;
    for (size_t i = 0; i < PAGES; i++)
        whole &= io_result(&batch, &requests[i], IO_PAGE) == DT_OK;
    return whole;
}

static void round_trip(void)
{
    uint64_t random = test_seed();
    for (size_t i = 0; i < FILE_SIZE; i++)
        written[i] = (uint8_t)random_next(&random);
    struct io_file *file = new_file();
    assert_true(transfer_pages(file, IO_WRITING));
    for (int batched = 0; batched < 2; batched++) {
        memset(read_back, 0, FILE_SIZE);
        assert_true(batched ? transfer_pages(file, IO_READING)
                            : io_read(file, read_back, FILE_SIZE, 0) == DT_OK);
        assert_memory_equal(read_back, written, FILE_SIZE);
    }
    assert_error(io_read(file, read_back, FILE_SIZE, IO_PAGE), DT_ERR_CORRUPT, "truncated");
    io_close(file);
}

static void libaio_and_pread_agree(void **state)
{
    (void)state;
    round_trip();
}

static void *refuse_start(int fd, enum io_direction direction, struct io_request *requests,
                          size_t count)
{
    (void)fd, (void)direction, (void)requests, (void)count;
    return NULL;
}

static long short_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    return ++calls % 3 ? io_linux.read(fd, buffer, min_size(size, 1001), offset) : -EINTR;
}

static long short_write(int fd, const void *buffer, size_t size, uint64_t offset)
{
    return ++calls % 3 ? io_linux.write(fd, buffer, min_size(size, 1001), offset) : -EINTR;
}

static void short_and_interrupted_transfers_are_completed_without_libaio(void **state)
{
    (void)state;
    disk.start = refuse_start;
    disk.read = short_read;
    disk.write = short_write;
    round_trip();
    assert_true(calls > 3 * FILE_SIZE / 1001);
}

static int note_end_direct(int fd)
{
    left_direct = true;
    return io_linux.end_direct(fd);
}

static long refuse_direct_write(int fd, const void *buffer, size_t size, uint64_t offset)
{
    return left_direct ? io_linux.write(fd, buffer, size, offset) : -EINVAL;
}

static void refused_direct_transfer_goes_through_the_page_cache(void **state)
{
    (void)state;
    disk.start = NULL;
    disk.end_direct = note_end_direct;
    disk.write = refuse_direct_write;
    round_trip();
    assert_true(left_direct);
}

static void forked_child_reads_after_its_parent_used_libaio(void **state)
{
    (void)state;
    struct io_file *file = new_file();
    memset(written, 'w', FILE_SIZE);
    assert_true(transfer_pages(file, IO_WRITING));
    const pid_t child = fork();
    if (child == 0)
        _exit(!transfer_pages(open_in_child(file), IO_READING) ||
              memcmp(read_back, written, FILE_SIZE) != 0);
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    io_close(file);
}

/* From now on the kernel refuses this system call to this process, as a sandbox would. */
static bool forbid(unsigned call, unsigned error)
{
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    const struct sock_fprog program = {COUNT_OF(rules), rules};
    return prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L) == 0 &&
           prctl(PR_SET_SECCOMP, (long)SECCOMP_MODE_FILTER, &program) == 0;
}

static long counted_read(int fd, void *buffer, size_t size, uint64_t offset)
{
    calls++;
    return io_linux.read(fd, buffer, size, offset);
}

static bool round_trip_takes_pread(struct io_file *file)
{
    for (size_t i = 0; i < FILE_SIZE; i++)
        written[i] = (uint8_t)(i % 251);
    memset(read_back, 0, FILE_SIZE);
    disk.read = counted_read;
    return transfer_pages(file, IO_WRITING) && transfer_pages(file, IO_READING) && calls == PAGES &&
           memcmp(read_back, written, FILE_SIZE) == 0;
}

static void transfers_complete_whichever_call_of_libaio_the_kernel_refuses(void **state)
{
    (void)state;
    enum { PASSED, FAILED, NO_SECCOMP };
    const unsigned refusals[][2] = {{SYS_io_setup, EAGAIN},
                                    {SYS_io_setup, ENOSYS},
                                    {SYS_io_submit, EPERM},
                                    {SYS_io_getevents, EPERM}};
    for (size_t i = 0; i < COUNT_OF(refusals); i++) {
        struct io_file *file = new_file();
        const pid_t child = fork();
        if (child == 0) {
            if (!forbid(refusals[i][0], refusals[i][1]))
                _exit(NO_SECCOMP);
            _exit(round_trip_takes_pread(open_in_child(file)) ? PASSED : FAILED);
        }
        io_close(file);
        int status;
        assert_that(waitpid(child, &status, 0) == child && WIFEXITED(status));
        if (WEXITSTATUS(status) == NO_SECCOMP)
            skip();
        assert_int_equal(WEXITSTATUS(status), PASSED);
    }
}

static bool publishes_only_to_a_free_name(struct io_file *file, const char *taken,
                                          const char *unused)
{
    return io_publish(file, taken) == DT_DUPLICATE && io_publish(file, unused) == DT_OK &&
           access(unused, F_OK) == 0;
}

static void file_is_published_where_there_are_no_hard_links_and_no_exclusive_rename(void **state)
{
    (void)state;
    enum { PASSED, FAILED, NO_SECCOMP };
    struct io_file *file = new_file();
    const char *taken = scratch_path(), *unused = scratch_path();
    write_file(taken, "theirs", 6);
    const pid_t child = fork();
    if (child == 0) {
#ifdef SYS_link
        forbid(SYS_link, EPERM);
#endif
        if (!forbid(SYS_renameat2, EINVAL) || !forbid(SYS_linkat, EPERM))
            _exit(NO_SECCOMP);
        _exit(publishes_only_to_a_free_name(open_in_child(file), taken, unused) ? PASSED : FAILED);
    }
    io_close(file);
    int status;
    assert_that(waitpid(child, &status, 0) == child && WIFEXITED(status));
    if (WEXITSTATUS(status) == NO_SECCOMP)
        skip();
    assert_int_equal(WEXITSTATUS(status), PASSED);
}

static void missing_taken_and_locked_files_get_their_status(void **state)
{
    (void)state;
    struct io_file *file = new_file(), *other;
    assert_status(io_open(scratch_path(), 0, &counters, &other), DT_NOT_FOUND);
    assert_status(io_open(file->path, IO_WRITE | IO_CREATE | IO_EXCLUSIVE, &counters, &other),
                  DT_DUPLICATE);
    assert_ok(io_open(file->path, 0, &counters, &other));
    assert_ok(io_lock(file, true));
    assert_error(io_lock(other, false), DT_ERR_BUSY, "in use");
    io_close(file);
    assert_ok(io_lock(other, false));
    io_close(other);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(libaio_and_pread_agree, reset_disk),
        cmocka_unit_test_setup(short_and_interrupted_transfers_are_completed_without_libaio,
                               reset_disk),
        cmocka_unit_test_setup(refused_direct_transfer_goes_through_the_page_cache, reset_disk),
        cmocka_unit_test_setup(forked_child_reads_after_its_parent_used_libaio, reset_disk),
        cmocka_unit_test_setup(transfers_complete_whichever_call_of_libaio_the_kernel_refuses,
                               reset_disk),
        cmocka_unit_test_setup(
            file_is_published_where_there_are_no_hard_links_and_no_exclusive_rename, reset_disk),
        cmocka_unit_test_setup(missing_taken_and_locked_files_get_their_status, reset_disk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
