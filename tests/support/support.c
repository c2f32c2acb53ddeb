#include "support.h"

#include <ftw.h>
#include <inttypes.h>
#include <limits.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/base.h"

void test_failed(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vprint_error(format, arguments);
    va_end(arguments);
    print_error("\n");
    _fail(file, line);
    abort();
}

void check_error_text(const char *words, const char *file, int line)
{
    if (!strstr(dt_last_error(), words))
        test_failed(file, line, "the error \"%s\" does not say \"%s\"", dt_last_error(), words);
}

uint64_t test_seed(void)
{
    static atomic_flag printed = ATOMIC_FLAG_INIT;
    const char *given = getenv("DT_SEED");
    const uint64_t seed = given ? strtoull(given, NULL, 0) : 1;
    if (!atomic_flag_test_and_set(&printed))
        print_message("seed %" PRIu64 " (DT_SEED sets another)\n", seed);
    return seed;
}

uint64_t random_next(uint64_t *state)
{
    uint64_t mixed = *state += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
    return mixed ^ mixed >> 31;
}

uint64_t random_below(uint64_t *state, uint64_t limit)
{
    assert_that(limit > 0);
    return random_next(state) % limit;
}

static char scratch_folder[PATH_MAX];
static pid_t scratch_owner;

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk)
{
    (void)info, (void)type, (void)walk;
    return remove(path);
}

static void remove_scratch_folder(void)
{
    if (getpid() == scratch_owner)
        nftw(scratch_folder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_path(void)
{
    static struct name {
        struct name *earlier;
        char path[];
    } * names;
    static unsigned count;

    if (!scratch_owner) {
        const char *base = getenv("TMPDIR");
        snprintf(scratch_folder, sizeof scratch_folder, "%s/dualtree-test-XXXXXX",
                 base ? base : "/tmp");
        assert_that(mkdtemp(scratch_folder));
        scratch_owner = getpid();
        atexit(remove_scratch_folder);
    }
    const size_t size = strlen(scratch_folder) + 32;
    struct name *name = malloc(sizeof *name + size);
    assert_that(name);
    snprintf(name->path, size, "%s/%u.dt", scratch_folder, ++count);
    name->earlier = names;
    names = name;
    return name->path;
}

uint8_t *read_file(const char *path, size_t *size)
{
    FILE *file = fopen(path, "rb");
    assert_that(file && fseek(file, 0, SEEK_END) == 0);
    *size = (size_t)ftell(file);
    rewind(file);
    uint8_t *data = calloc(1, *size + 1);
    assert_that(data && fread(data, 1, *size, file) == *size);
    fclose(file);
    return data;
}

void write_file(const char *path, const void *data, size_t size)
{
    FILE *file = fopen(path, "wb");
    assert_that(file && fwrite(data, 1, size, file) == size && fclose(file) == 0);
}

static atomic_long until_failure, live_blocks;
static atomic_bool has_failed;

static bool admit(void)
{
    if (atomic_fetch_sub(&until_failure, 1) != 1)
        return true;
    has_failed = true;
    return false;
}

static void count_blocks(int change)
{
    live_blocks += change;
}

void allocator_start(void)
{
    static const struct memory_simulator simulator = {admit, count_blocks};
    live_blocks = 0;
    allocator_fail_at(0);
    memory_simulate(&simulator);
}

void allocator_fail_at(long nth)
{
    has_failed = false;
    until_failure = nth;
}

bool allocator_has_failed(void)
{
    return has_failed;
}

long allocator_stop(void)
{
    memory_simulate(NULL);
    return live_blocks;
}
