/* The input is a key. What decodes must encode to the same bytes, and lie in the range of each of
 * its runs of leading columns. */
#include "fuzz.h"

enum { RANGES_TRIED = 4 };

static bool range_holds(const dt_range *range, dt_bytes key)
{
    return (range->lower.kind == DT_UNBOUNDED ||
            bytes_compare(range->lower.key, key) < (range->lower.kind == DT_INCLUSIVE)) &&
           (range->upper.kind == DT_UNBOUNDED ||
            bytes_compare(key, range->upper.key) < (range->upper.kind == DT_INCLUSIVE));
}

static void check_ranges(dt_bytes key, const dt_value *values, size_t count)
{
    for (size_t equal = 0; equal < min_size(count, RANGES_TRIED); equal++) {
        for (unsigned kinds = 0; kinds < 9; kinds++) {
            const dt_column_bounds bounds = {{kinds / 3, values[equal]},
                                             {kinds % 3, values[equal]}};
            dt_range_storage storage;
            dt_range range;
            assert_ok(dt_key_range(text(""), values, equal, &bounds, &storage, &range));
            assert_that(range_holds(&range, key) ==
                        (bounds.lower.kind != DT_EXCLUSIVE && bounds.upper.kind != DT_EXCLUSIVE));
        }
    }
}

static bool run(dt_bytes input)
{
    dt_value *values = memory_alloc(input.size * sizeof *values);
    dt_key scratch, encoded;
    size_t count;
    const dt_status status = dt_key_decode(input, &scratch, values, input.size, &count);
    if (status == DT_OK) {
        assert_ok(dt_key_encode(values, count, &encoded));
        assert_that(bytes_equal(dt_key_bytes(&encoded), input));
        check_ranges(input, values, count);
    } else {
        assert_that(status == DT_ERR_INVALID || status == DT_ERR_TOO_BIG);
    }
    memory_free(values);
    return status == DT_OK;
}

static void make_seeds(seed_sink *sink)
{
    const dt_value items[] = {dt_null(), dt_descending(dt_text("in")), dt_tuple(NULL, 0)};
    const dt_value values[] = {
        dt_null(),
        dt_bool(true),
        dt_int(-300),
        dt_int(INT64_MIN),
        dt_uint(UINT64_MAX),
        dt_float(1.5F),
        dt_double(-0.0),
        dt_text("text"),
        dt_blob("a\0\xff", 3),
        dt_uuid((const uint8_t *)"0123456789abcdef"),
        dt_tuple(items, COUNT_OF(items)),
    };
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        dt_key key;
        assert_ok(dt_key_encode((dt_value[]){values[i], dt_descending(values[i])}, 2, &key));
        sink(dt_key_bytes(&key));
    }
}

const struct fuzz_target fuzz_tuple = {"tuple", run, make_seeds};
