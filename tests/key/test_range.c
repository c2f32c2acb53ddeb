/* Subspaces and ranges, against a model that compares values. */
#include "model.h"

static struct sampler sampler;

/* Whether a bound lets in something whose order against it, counted inwards, is `order`. */
static bool admits(dt_bound_kind kind, int order)
{
    return kind == DT_UNBOUNDED || order > 0 || (order == 0 && kind == DT_INCLUSIVE);
}

static bool contains(const dt_range *range, dt_bytes key)
{
    assert_that(range->lower.key.size <= DT_MAX_KEY_SIZE);
    assert_that(range->upper.key.size <= DT_MAX_KEY_SIZE);
    return admits(range->lower.kind, bytes_compare(key, range->lower.key)) &&
           admits(range->upper.kind, bytes_compare(range->upper.key, key));
}

static bool value_admitted(const dt_value_bound *bound, int inwards, const dt_value *value)
{
    if (bound->kind == DT_UNBOUNDED)
        return true;
    if (!value || value->descending != bound->value.descending)
        return false;
    const int order = model_compare(value, &bound->value) * (value->descending ? -1 : 1);
    return admits(bound->kind, order * inwards);
}

struct query {
    dt_value equal[2];
    size_t count;
    dt_column_bounds bounds;
};

static bool model_selects(const struct query *query, const dt_value *columns, size_t count)
{
    if (count < query->count ||
        model_compare_tuples(columns, query->count, query->equal, query->count) != 0)
        return false;
    const dt_value *next = count > query->count ? &columns[query->count] : NULL;
    return value_admitted(&query->bounds.lower, 1, next) &&
           value_admitted(&query->bounds.upper, -1, next);
}

enum { CHOICES = 5 };

static dt_value choose(const dt_value *choices)
{
    return choices[random_below(&sampler.random, CHOICES)];
}

static struct query sample_query(const dt_value *choices)
{
    struct query query = {.count = random_below(&sampler.random, 3)};
    for (size_t i = 0; i < query.count; i++)
        query.equal[i] = choose(choices);
    query.bounds.lower.kind = (dt_bound_kind)random_below(&sampler.random, 3);
    query.bounds.upper.kind = (dt_bound_kind)random_below(&sampler.random, 3);
    query.bounds.lower.value = choose(choices);
    query.bounds.upper.value = choose(choices);
    query.bounds.upper.value.descending = query.bounds.lower.value.descending;
    return query;
}

/* Random queries and keys in a subspace whose prefix has at least `shortest` bytes. */
static void check_ranges(size_t shortest)
{
    static uint8_t filler[DT_MAX_KEY_SIZE];
    memset(filler, 0xff, sizeof filler);
    sampler.random = test_seed();
    size_t inside = 0, outside = 0;
    for (int round = 0; round < 3000; round++) {
        sampler.values_used = sampler.bytes_used = 0;
        const dt_bytes prefix = {filler, shortest + random_below(&sampler.random, 13)};
        dt_value choices[CHOICES];
        for (size_t i = 0; i < CHOICES; i++)
            choices[i] = sample_value(&sampler);
        const struct query query = sample_query(choices);
        dt_range_storage storage;
        dt_range range;
        assert_ok(dt_key_range(prefix, query.equal, query.count, &query.bounds, &storage, &range));

        for (size_t probe = 0; probe < 40; probe++) {
            dt_value columns[4];
            const size_t count = probe % 5;
            for (size_t i = 0; i < count; i++)
                columns[i] = i < query.count && probe % 4 ? query.equal[i] : choose(choices);
            dt_key key;
            if (dt_subspace_encode(prefix, columns, count, &key) == DT_ERR_TOO_BIG)
                continue;
            const bool selected = model_selects(&query, columns, count);
            assert_int_equal(contains(&range, dt_key_bytes(&key)), selected);
            ++*(selected ? &inside : &outside);
        }
    }
    assert_that(inside > 1000 && outside > 1000);
}

static void range_selects_what_the_model_selects(void **state)
{
    (void)state;
    check_ranges(0);
}

static void range_is_exact_where_its_ends_pass_the_key_limit(void **state)
{
    (void)state;
    check_ranges(DT_MAX_KEY_SIZE - 12);
}

static void subspace_holds_extensions_but_not_longer_strings(void **state)
{
    (void)state;
    static const struct {
        const char *hex;
        bool inside;
    } cases[] = {{"026100", true}, {"026100 00", true},   {"026100 40ff", true},
                 {"0261", false},  {"026100ff00", false}, {"02616200", false},
                 {"", false}};
    dt_key prefix_room, key_room;
    const dt_bytes prefix = parse_hex("026100", &prefix_room);
    dt_range_storage storage;
    dt_range range;
    assert_ok(dt_subspace_range(prefix, &storage, &range));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const dt_bytes key = parse_hex(cases[i].hex, &key_room);
        dt_bytes tuple = {0};
        assert_int_equal(contains(&range, key), cases[i].inside);
        assert_status(dt_subspace_strip(prefix, key, &tuple),
                      cases[i].inside ? DT_OK : DT_MISMATCH);
        if (cases[i].inside)
            assert_that(bytes_equal(tuple, bytes_after(key, prefix.size)));
    }
}

static void byte_prefix_ends_at_its_successor_if_it_has_one(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"6162", "6163"}, {"61ffff", "62"}, {"ff00", "ff01"}, {"ffff", ""}, {"", ""}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        dt_key prefix, successor;
        dt_range_storage storage;
        dt_range range;
        assert_ok(dt_prefix_range(parse_hex(cases[i][0], &prefix), &storage, &range));
        assert_int_equal(range.lower.kind, DT_INCLUSIVE);
        assert_that(bytes_equal(range.lower.key, dt_key_bytes(&prefix)));
        assert_that(bytes_equal(range.upper.key, parse_hex(cases[i][1], &successor)));
        assert_int_equal(range.upper.kind, successor.size ? DT_EXCLUSIVE : DT_UNBOUNDED);
    }
}

static void bad_bounds_are_refused(void **state)
{
    (void)state;
    static const uint8_t too_long[DT_MAX_KEY_SIZE + 1];
    dt_range_storage storage;
    dt_range range;
    dt_column_bounds bounds = {{DT_INCLUSIVE, dt_int(1)}, {DT_INCLUSIVE, dt_descending(dt_int(2))}};
    assert_error(dt_key_range(text(""), NULL, 0, &bounds, &storage, &range), DT_ERR_INVALID,
                 "descending");
    bounds.upper = (dt_value_bound){(dt_bound_kind)3, dt_int(2)};
    assert_error(dt_key_range(text(""), NULL, 0, &bounds, &storage, &range), DT_ERR_INVALID,
                 "kind 3");
    assert_error(dt_subspace_range(bytes_of(too_long, sizeof too_long), &storage, &range),
                 DT_ERR_TOO_BIG, "4097");
    assert_error(dt_prefix_range(text("a"), NULL, &range), DT_ERR_INVALID, "storage is NULL");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(range_selects_what_the_model_selects),
        cmocka_unit_test(range_is_exact_where_its_ends_pass_the_key_limit),
        cmocka_unit_test(subspace_holds_extensions_but_not_longer_strings),
        cmocka_unit_test(byte_prefix_ends_at_its_successor_if_it_has_one),
        cmocka_unit_test(bad_bounds_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
