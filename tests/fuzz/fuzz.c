/* Running a target, and libFuzzer's entry points. */
#include "fuzz.h"

#include <limits.h>

int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void begin(void)
{
    assert_that(section_of_thread()); /* it stays with the thread, and is no leak */
    io_use_system(&ram_system);
    ram_reset();
    allocator_start();
}

bool fuzz_run(const struct fuzz_target *target, dt_bytes input)
{
    begin();
    const bool is_sound = target->run(input);
    assert_that(allocator_stop() == 0);
    return is_sound;
}

void fuzz_seeds(const struct fuzz_target *target, seed_sink *sink)
{
    begin();
    target->make_seeds(sink);
    assert_that(allocator_stop() == 0);
}

static const struct fuzz_target *chosen;

static void write_seed(dt_bytes seed)
{
    static unsigned count;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/seed-%u", getenv("FUZZ_CORPUS"), ++count);
    write_file(path, seed.data, seed.size);
}

/* $FUZZ_TARGET names the target. Its seeds go into the folder $FUZZ_CORPUS, if that is set. */
// NOLINTNEXTLINE(readability-non-const-parameter): libFuzzer's signature
int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    (void)count, (void)arguments;
    const struct fuzz_target *const targets[] = {&fuzz_header, &fuzz_node, &fuzz_log, &fuzz_row,
                                                 &fuzz_tuple};
    const char *name = getenv("FUZZ_TARGET");
    for (size_t i = 0; name && i < COUNT_OF(targets); i++)
        if (strcmp(name, targets[i]->name) == 0)
            chosen = targets[i];
    if (!chosen) {
        fprintf(stderr, "FUZZ_TARGET must be header, node, log, row or tuple\n");
        exit(2);
    }
    if (getenv("FUZZ_CORPUS"))
        fuzz_seeds(chosen, write_seed);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_run(chosen, bytes_of(data, size));
    return 0;
}
