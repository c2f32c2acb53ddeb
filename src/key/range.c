/* Subspaces and column bounds as byte ranges.
 *
 * Every range is first written as [lower, upper), where either end may be longer than a key can be.
 * No key lies between such an end and its first DT_MAX_KEY_SIZE bytes, so cutting it there and
 * changing its kind selects the same keys. */
#include "format.h"

static void keep_range(const struct key_writer *lower, const struct key_writer *upper,
                       dt_range_storage *storage, dt_range *range)
{
    range->lower.kind = lower->truncated ? DT_EXCLUSIVE : DT_INCLUSIVE;
    range->lower.key = keep_written(lower, &storage->lower);
    range->upper.kind = upper->truncated ? DT_INCLUSIVE : DT_EXCLUSIVE;
    range->upper.key = keep_written(upper, &storage->upper);
}

/* Writes one end of a column's range. A value alone is just before every key that has it, and the
 * value with ESCAPE just after them; `kind_after` is the kind of bound that needs the latter.
 * `open_code` stands for no bound. */
static dt_status write_end(struct key_writer *writer, const dt_value_bound *bound,
                           dt_bound_kind kind_after, uint8_t open_code)
{
    if (bound->kind == DT_UNBOUNDED) {
        write_byte(writer, open_code);
        return DT_OK;
    }
    if (bound->kind != DT_INCLUSIVE && bound->kind != DT_EXCLUSIVE)
        return FAIL(DT_ERR_INVALID, "a bound has the unknown kind %d", (int)bound->kind);
    TRY(key_write(writer, bytes_of(NULL, 0), &bound->value, 1));
    if (bound->kind == kind_after)
        write_byte(writer, ESCAPE);
    return DT_OK;
}

static dt_status write_ends(struct key_writer *lower, struct key_writer *upper,
                            const dt_column_bounds *bounds)
{
    const bool has_lower = bounds && bounds->lower.kind != DT_UNBOUNDED;
    const bool has_upper = bounds && bounds->upper.kind != DT_UNBOUNDED;
    if (!has_lower && !has_upper) {
        write_byte(upper, ESCAPE);
        return DT_OK;
    }
    const bool descending = (has_lower ? &bounds->lower : &bounds->upper)->value.descending;
    if (has_upper && bounds->upper.value.descending != descending)
        return FAIL(DT_ERR_INVALID, "one bound of a column is descending and the other is not");
    if (descending) {
        TRY(write_end(lower, &bounds->upper, DT_EXCLUSIVE, CODE_DESCENDING));
        return write_end(upper, &bounds->lower, DT_INCLUSIVE, CODE_DESCENDING + 1);
    }
    TRY(write_end(lower, &bounds->lower, DT_EXCLUSIVE, CODE_NULL));
    return write_end(upper, &bounds->upper, DT_INCLUSIVE, CODE_DESCENDING);
}

dt_status dt_key_range(dt_bytes prefix, const dt_value *equal, size_t count,
                       const dt_column_bounds *bounds, dt_range_storage *storage, dt_range *range)
{
    REQUIRE(storage);
    REQUIRE(range);
    dt_range_storage draft;
    struct key_writer lower = {.data = draft.lower.data};
    TRY(key_write(&lower, prefix, equal, count));
    keep_written(&lower, &draft.upper);
    struct key_writer upper = {draft.upper.data, lower.size, lower.truncated};
    TRY(write_ends(&lower, &upper, bounds));
    keep_range(&lower, &upper, storage, range);
    return DT_OK;
}

dt_status dt_subspace_range(dt_bytes prefix, dt_range_storage *storage, dt_range *range)
{
    return dt_key_range(prefix, NULL, 0, NULL, storage, range);
}

dt_status dt_subspace_strip(dt_bytes prefix, dt_bytes key, dt_bytes *tuple)
{
    REQUIRE(tuple);
    TRY(check_key_bytes(prefix, "prefix"));
    TRY(check_key_bytes(key, "key"));
    if (bytes_shared(prefix, key) < prefix.size)
        return DT_MISMATCH;
    const dt_bytes rest = bytes_after(key, prefix.size);
    if (rest.size && *(const uint8_t *)rest.data == ESCAPE)
        return DT_MISMATCH;
    *tuple = rest;
    return DT_OK;
}

dt_status dt_prefix_range(dt_bytes prefix, dt_range_storage *storage, dt_range *range)
{
    REQUIRE(storage);
    REQUIRE(range);
    uint8_t draft[DT_MAX_KEY_SIZE];
    struct key_writer writer = {.data = draft};
    TRY(key_write(&writer, prefix, NULL, 0));
    range->lower = (dt_bound){DT_INCLUSIVE, keep_written(&writer, &storage->lower)};

    /* The first key past them all ends at the last byte that can be increased, if there is one. */
    while (writer.size && draft[writer.size - 1] == UINT8_MAX)
        writer.size--;
    if (writer.size)
        draft[writer.size - 1]++;
    range->upper.kind = writer.size ? DT_EXCLUSIVE : DT_UNBOUNDED;
    range->upper.key = keep_written(&writer, &storage->upper);
    return DT_OK;
}
