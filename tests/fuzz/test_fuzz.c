/* The fuzz targets without libFuzzer: over their seeds and a few mutations of those. */
#include "node_input.h"
#include "support/rig.h"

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

static void flipped_bits_in_trees_with_deltas_do_no_harm(void **state)
{
    (void)state;
    const struct seeds *seeds = fuzz_seeds(&fuzz_node);
    uint64_t random = test_seed();
    fuzz_node_counts = (struct fuzz_node_counts){0};
    assert_that(fuzz_run(&fuzz_node, seed_bytes(&seeds->items[TALL_UNIQUE_TREE])));
    for (size_t i = FIRST_TREE_WITH_DELTAS; i < seeds->count; i++) {
        for (size_t at = random_below(&random, 4); at < seeds->items[i].size;
             at += 4 * SOLO_STRIDE) {
            struct seed mutant = seeds->items[i];
            mutant.bytes[at] ^= (uint8_t)(1U << random_below(&random, 8));
            fuzz_run(&fuzz_node, seed_bytes(&mutant));
        }
    }
    const struct fuzz_node_counts *counts = &fuzz_node_counts;
    assert_that(counts->sound_deltas > 0 && counts->damaged_deltas > 0 && counts->new_deltas > 0);
    assert_that(counts->later_drains > 0 && counts->later_repacks > 0);
}

#define test_of_target(name)                                                           \
    {                                                                                  \
#name " seeds are sound and mutations do no harm",                             \
            seeds_are_sound_and_mutations_do_no_harm, NULL, NULL, (void *)&fuzz_##name \
    }

int main(void)
{
    const struct CMUnitTest tests[] = {
        test_of_target(header), test_of_target(node),
        test_of_target(log),    test_of_target(row),
        test_of_target(tuple),  cmocka_unit_test(flipped_bits_in_trees_with_deltas_do_no_harm),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
