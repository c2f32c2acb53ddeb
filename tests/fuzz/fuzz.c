/* Running a target, and libFuzzer's entry points. */
#include "fuzz.h"

#include <limits.h>

int LLVMFuzzerInitialize(int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void begin(void)
{
    assert_that(guard_of_thread()); /* it stays with the thread, and is no leak */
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

static struct seeds seeds;

static void keep_seed(dt_bytes bytes)
{
    assert_that(seeds.count < COUNT_OF(seeds.items) && bytes.size <= sizeof seeds.items[0].bytes);
    struct seed *seed = &seeds.items[seeds.count++];
    seed->size = bytes.size;
    bytes_copy(seed->bytes, bytes);
}

const struct seeds *fuzz_seeds(const struct fuzz_target *target)
{
    begin();
    seeds.count = 0;
    target->make_seeds(keep_seed);
    assert_that(allocator_stop() == 0);
    return &seeds;
}

static void write_seeds(const struct seeds *all, const char *folder)
{
    for (size_t i = 0; i < all->count; i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/seed-%zu", folder, i);
        write_file(path, all->items[i].bytes, all->items[i].size);
    }
}

static const struct fuzz_target *chosen;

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
    const char *corpus = getenv("FUZZ_CORPUS");
    if (corpus)
        write_seeds(fuzz_seeds(chosen), corpus);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_run(chosen, bytes_of(data, size));
    return 0;
}
