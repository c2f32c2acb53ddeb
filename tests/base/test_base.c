/* Byte strings, searches, packed integers, buffers, guards and sized structs. */
#include "base/base.h"
#include "support/support.h"

static int sign(int value)
{
    return (value > 0) - (value < 0);
}

static void check_pair(dt_bytes a, dt_bytes b)
{
    const uint8_t *left = a.data, *right = b.data;
    size_t shared = 0;
    while (shared < a.size && shared < b.size && left[shared] == right[shared])
        shared++;
    const int order = shared < min_size(a.size, b.size) ? sign(left[shared] - right[shared])
                                                        : compare_u64(a.size, b.size);
    assert_int_equal(bytes_shared(a, b), shared);
    assert_int_equal(sign(bytes_compare(a, b)), order);
    assert_int_equal(bytes_equal(a, b), order == 0);
    assert_int_equal(padded_compare(a, shared / 2, bytes_after(b, shared / 2)), order);
    assert_int_equal(padded_compare_prefix(a, b), shared == b.size ? 0 : order);
}

static void comparisons_agree_with_a_byte_loop(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    for (int round = 0; round < 100000; round++) {
        uint8_t a[48], b[48];
        for (size_t i = 0; i < sizeof a; i++) {
            a[i] = (uint8_t) "\0\0\1\x80\xff"[random_below(&random, 5)];
            b[i] = random_below(&random, 16) ? a[i] : (uint8_t)random_next(&random);
        }
        check_pair(bytes_of(a, random_below(&random, 40)), bytes_of(b, random_below(&random, 40)));
    }
}

static void copies_and_heads_are_exact_at_every_size(void **state)
{
    (void)state;
    for (size_t size = 0; size < 48; size++) {
        uint8_t from[64], to[64] = {0}, expected[64] = {0};
        for (size_t i = 0; i < sizeof from; i++)
            from[i] = (uint8_t)(0x81 + i);
        memcpy(expected, from, size);
        assert_ptr_equal(bytes_copy(to, bytes_of(from, size)), to + size);
        assert_memory_equal(to, expected, sizeof to);
        assert_int_equal(padded_head(from, size), load_be64(expected));
        for (size_t skip = 0; skip <= size + 1; skip++)
            assert_int_equal(bytes_head(bytes_of(from, size), skip), load_be64(expected + skip));
    }
}

static void check_searches(uint64_t *random, size_t count)
{
    uint64_t values[100];
    uint64_t value = (uint64_t[]){0, UINT32_MAX - 40, INT64_MAX - 40}[count % 3];
    for (size_t i = 0; i < count; i++)
        values[i] = value += random_below(random, 3) << (count % 2 ? 0 : 31);
    for (size_t i = 0; i < 3 * count; i++) {
        const uint64_t target = values[i / 3] + i % 3 - 1;
        size_t below = 0;
        while (below < count && values[below] < target)
            below++;
        assert_int_equal(search_sorted(values, count, target), below);
    }
}

static void every_search_path_agrees_with_a_linear_search(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    assert_true(search_use(SEARCH_PORTABLE));
    for (enum search_path path = SEARCH_PORTABLE; path <= SEARCH_AVX2; path++)
        for (size_t count = 0; count <= 100 && search_use(path); count++)
            check_searches(&random, count);
}

static uint64_t value_bit_by_bit(const uint8_t *bits, size_t width, size_t position)
{
    uint64_t value = 0;
    for (size_t i = 0, at = position * width; i < width; i++, at++)
        value |= (uint64_t)(bits[at / 8] >> at % 8 & 1) << i;
    return value;
}

/* The buffers are no larger than promised, so that ASan sees any step beyond them. */
static void check_unpacking(uint64_t *random, size_t width, size_t first, size_t count)
{
    const size_t size = ((first + count) * width + 7) / 8 + 16;
    uint8_t *bits = malloc(size);
    uint64_t *values = calloc(count, sizeof *values);
    assert_that(bits && values);
    for (size_t i = 0; i < size; i++)
        bits[i] = (uint8_t)random_next(random);
    const uint64_t base = random_next(random);
    packed_read(packed_of(bits, width, base), first, count, values);
    for (size_t i = 0; i < count; i++)
        assert_int_equal(values[i], base + value_bit_by_bit(bits, width, first + i));
    free(values);
    free(bits);
}

static void every_search_path_unpacks_every_width_from_every_bit(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    for (enum search_path path = SEARCH_PORTABLE; path <= SEARCH_AVX2; path++)
        for (size_t width = 0; width <= 64 && search_use(path); width += width < 56 ? 1 : 8)
            for (size_t first = 0; first < 8; first++) {
                check_unpacking(&random, width, first, 32);
                check_unpacking(&random, width, first, 1 + random_below(&random, 100));
            }
}

static void parser_reads_what_a_buffer_wrote_and_refuses_every_cut(void **state)
{
    (void)state;
    struct buffer buffer = {0};
    for (unsigned bit = 0; bit < 64; bit++)
        buffer_put_varint(&buffer, UINT64_MAX >> bit);
    buffer_put_sized(&buffer, text("tail"));
    assert_ok(buffer_status(&buffer));
    for (size_t size = 0; size <= buffer.size; size++) {
        struct parser parser = parser_of(bytes_of(buffer.data, size));
        for (unsigned bit = 0; bit < 64; bit++)
            assert_that(parse_varint(&parser) == UINT64_MAX >> bit || parser.failed);
        assert_int_equal(bytes_equal(parse_sized(&parser), text("tail")), size == buffer.size);
        assert_int_equal(parser_done(&parser), size == buffer.size);
    }
    buffer_free(&buffer);
}

static void a_guard_holds_what_it_points_into_and_nothing_else(void **state)
{
    (void)state;
    struct guard *guard = guard_of_thread();
    const uint8_t memory[30] = {0};
    guard_hold_root(guard, memory);
    guard_pin(guard, 7, memory + 10);
    guard_pin(guard, 2, memory + 29);
    assert_true(guards_hold_root(memory) && !guards_hold_root(memory + 1));
    assert_true(guards_pin_within(memory + 10, 1) && guards_pin_within(memory + 20, 10));
    assert_false(guards_pin_within(memory, 10) || guards_pin_within(memory + 11, 18));
    guard_pin(guard, 7, memory);
    assert_false(guards_pin_within(memory + 10, 1));
    guard_unpin_all(guard);
    guard_release_root(guard);
    guard_pin(guard, 8, NULL);
    assert_false(guards_hold_root(memory) || guards_pin_within(memory, sizeof memory));
    guard_unpin_all(guard);
}

static void options_of_an_older_or_newer_caller_are_read_unless_one_is_unknown(void **state)
{
    (void)state;
    size_t ours[3], given[4] = {2 * sizeof(size_t), 11, 22, 0};
    assert_ok(sized_struct_read(ours, sizeof ours, 2 * sizeof(size_t), given));
    assert_that(ours[1] == 11 && ours[2] == 0);
    given[0] = sizeof given;
    assert_ok(sized_struct_read(ours, sizeof ours, 2 * sizeof(size_t), given));
    assert_that(ours[1] == 11 && ours[2] == 22);
    given[3] = 33;
    assert_error(sized_struct_read(ours, sizeof ours, 2 * sizeof(size_t), given), DT_ERR_INVALID,
                 "does not know");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(comparisons_agree_with_a_byte_loop),
        cmocka_unit_test(copies_and_heads_are_exact_at_every_size),
        cmocka_unit_test(every_search_path_agrees_with_a_linear_search),
        cmocka_unit_test(every_search_path_unpacks_every_width_from_every_bit),
        cmocka_unit_test(parser_reads_what_a_buffer_wrote_and_refuses_every_cut),
        cmocka_unit_test(a_guard_holds_what_it_points_into_and_nothing_else),
        cmocka_unit_test(options_of_an_older_or_newer_caller_are_read_unless_one_is_unknown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
