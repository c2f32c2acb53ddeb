/* The fuzz targets without libFuzzer: over their seeds and a few mutations of those. */
#include "fuzz.h"

enum { MAX_SEEDS = 16, MAX_SEED_SIZE = 4096, MUTATIONS = 100 };

static struct seed {
    size_t size;
    uint8_t bytes[MAX_SEED_SIZE];
} seeds[MAX_SEEDS];

static size_t seed_count;

static void keep_seed(dt_bytes seed)
{
    assert_that(seed_count < MAX_SEEDS && seed.size <= MAX_SEED_SIZE);
    seeds[seed_count].size = seed.size;
    bytes_copy(seeds[seed_count++].bytes, seed);
}

static void seeds_are_sound_and_mutations_do_no_harm(void **state)
{
    const struct fuzz_target *target = *state;
    seed_count = 0;
    fuzz_seeds(target, keep_seed);
    for (size_t i = 0; i < seed_count; i++)
        assert_that(fuzz_run(target, bytes_of(seeds[i].bytes, seeds[i].size)));

    uint64_t random = test_seed();
    size_t refused = 0;
    for (size_t i = 0; i < MUTATIONS; i++) {
        struct seed mutant = seeds[random_below(&random, seed_count)];
        mutant.bytes[random_below(&random, mutant.size)] = (uint8_t)random_next(&random);
        refused += !fuzz_run(target, bytes_of(mutant.bytes, mutant.size));
    }
    assert_that(refused > 0 && refused < MUTATIONS);
}

#define test_of_target(name)                                                           \
    {                                                                                  \
#name " seeds are sound and mutations do no harm",                             \
            seeds_are_sound_and_mutations_do_no_harm, NULL, NULL, (void *)&fuzz_##name \
    }

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_target(header), test_of_target(node),  test_of_target(log),
        test_of_target(row),    test_of_target(tuple),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
