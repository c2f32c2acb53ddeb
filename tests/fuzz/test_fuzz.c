/* The fuzz targets without libFuzzer: over their seeds and a few mutations of those. */
#include "fuzz.h"

enum { MUTATIONS = 100 };

static void seeds_are_sound_and_mutations_do_no_harm(void **state)
{
    const struct fuzz_target *target = *state;
    const struct seeds *seeds = fuzz_seeds(target);
    for (size_t i = 0; i < seeds->count; i++)
        assert_that(fuzz_run(target, seed_bytes(&seeds->items[i])));

    uint64_t random = test_seed();
    size_t refused = 0;
    for (size_t i = 0; i < MUTATIONS; i++) {
        struct seed mutant = seeds->items[random_below(&random, seeds->count)];
        mutant.bytes[random_below(&random, mutant.size)] = (uint8_t)random_next(&random);
        refused += !fuzz_run(target, seed_bytes(&mutant));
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
