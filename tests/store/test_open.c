/* Who may open a file, and what becomes of one that is foreign, newer, cut short or damaged. */
#include "support/rig.h"

#include <unistd.h>

#include "base/base.h"

enum { PAGE = 4096 };

static const dt_store_options defaults, read_only = {.flags = DT_OPEN_READONLY};
static const struct series content = {SHAPE_MIXED, 0, 4000, 1};

static void assert_open_fails(const char *path, const dt_store_options *options, dt_status status,
                              const char *words)
{
    dt_store *store;
    assert_error(dt_store_open(path, options, &store), status, words);
    assert_that(strstr(dt_last_error(), strrchr(path, '/')));
}

static void assert_bytes_are_refused(const void *bytes, size_t size, dt_status status,
                                     const char *words)
{
    const char *path = scratch_path();
    write_file(path, bytes, size);
    const uint64_t fingerprint = fingerprint_of_file(path);
    assert_open_fails(path, NULL, status, words);
    assert_open_fails(path, &read_only, status, words);
    assert_int_equal(fingerprint_of_file(path), fingerprint);
}

/* The caller frees them. */
static uint8_t *bytes_of_store(dt_index_kind kind, size_t *size)
{
    struct rig rig = rig_open_cold(kind, defaults, content);
    rig_close(&rig);
    return read_file(rig.path, size);
}

static void a_missing_file_is_created_only_by_default(void **state)
{
    (void)state;
    const char *path = scratch_path();
    assert_open_fails(path, &read_only, DT_ERR_IO, "No such file");
    assert_open_fails(path, &(dt_store_options){.flags = DT_OPEN_EXISTING}, DT_ERR_IO,
                      "No such file");
    assert_that(access(path, F_OK) != 0);
    for (int existed_empty = 0; existed_empty < 2; existed_empty++) {
        dt_store *store;
        size_t indexes;
        assert_ok(dt_store_open(path, NULL, &store));
        assert_ok(dt_store_close(store));
        assert_ok(dt_store_open(path, &read_only, &store));
        assert_ok(dt_index_list(store, NULL, 0, &indexes));
        assert_int_equal(indexes, 0);
        assert_ok(dt_store_close(store));
        write_file(path, "", 0);
    }
}

static void one_handle_writes_a_file_or_several_read_it(void **state)
{
    (void)state;
    struct rig rig = rig_open_cold(DT_UNIQUE, defaults, content);
    assert_open_fails(rig.path, NULL, DT_ERR_BUSY, "in use");
    assert_open_fails(rig.path, &read_only, DT_ERR_BUSY, "in use");

    rig.options = read_only;
    rig_reopen(&rig);
    struct rig second = {.path = rig.path, .options = read_only};
    rig_reopen(&second);
    rig_close(&rig);
    assert_open_fails(rig.path, NULL, DT_ERR_BUSY, "in use");
    assert_series(&second, content);
    rig_close(&second);

    rig.options = defaults;
    rig_reopen(&rig);
    rig_close(&rig);
}

static void a_foreign_file_is_refused_and_left_alone(void **state)
{
    (void)state;
    static uint8_t bytes[64 << 10];
    assert_bytes_are_refused("name,age\n", 9, DT_ERR_CORRUPT, "not a dualtree");
    memset(bytes + sizeof bytes / 2, 'x', sizeof bytes / 2);
    assert_bytes_are_refused(bytes, sizeof bytes, DT_ERR_CORRUPT, "not a dualtree");
    memset(bytes, 'x', sizeof bytes);
    assert_bytes_are_refused(bytes, sizeof bytes, DT_ERR_CORRUPT, "not a dualtree");
}

static void a_truncated_file_is_refused_and_left_alone(void **state)
{
    (void)state;
    size_t size;
    uint8_t *bytes = bytes_of_store(DT_UNIQUE, &size);
    const size_t lengths[] = {100, PAGE, 2 * PAGE, size / 2, size - PAGE, size - 1};
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        assert_bytes_are_refused(bytes, lengths[i], DT_ERR_CORRUPT, "truncated");
    free(bytes);
}

/* Adds to one byte of a copy of the header, as a later library would, with a checksum to match. */
static void raise_header_byte(uint8_t *page, size_t at, uint8_t amount)
{
    page[at] += amount;
    store_le64(page + PAGE - 8, checksum_of(bytes_of(page, PAGE - 8)));
}

static void a_newer_format_or_feature_in_either_header_is_refused_and_left_alone(void **state)
{
    (void)state;
    enum { VERSION_AT = 8, LAST_REQUIRED_FEATURES_AT = 23 };
    for (size_t copy = 0; copy < 2; copy++) {
        size_t size;
        uint8_t *bytes = bytes_of_store(DT_UNIQUE, &size), *page = bytes + copy * PAGE;
        raise_header_byte(page, LAST_REQUIRED_FEATURES_AT, 0x80);
        assert_bytes_are_refused(bytes, size, DT_ERR_VERSION, "features");
        raise_header_byte(page, VERSION_AT, 1);
        assert_bytes_are_refused(bytes, size, DT_ERR_VERSION, "format version");
        free(bytes);
    }
}

/* Returns whether the scan met the damage after it had given some entries. */
static bool scan_damaged(struct rig *rig)
{
    const dt_status opened = dt_store_open(rig->path, &rig->options, &rig->store);
    if (opened != DT_OK) {
        assert_status(opened, DT_ERR_CORRUPT);
        return false;
    }
    assert_ok(dt_index_open(rig->store, RIG_INDEX, rig->kind, &rig->index));
    struct series rest = content;
    dt_cursor *cursor;
    assert_ok(dt_index_scan(rig->index, NULL, 0, &cursor));
    const dt_status status = follow_series(cursor, &rest);
    if (status != DT_END) {
        assert_error(status, DT_ERR_CORRUPT, "offset");
        assert_error(follow_series(cursor, &rest), DT_ERR_CORRUPT, strrchr(rig->path, '/'));
    }
    dt_cursor_close(cursor);
    rig_close(rig);
    return status != DT_END && rest.first > 0;
}

static void a_flipped_bit_is_an_error_and_never_an_early_end_or_older_data(void **state)
{
    struct rig rig = {
        .path = scratch_path(), .options.flags = DT_OPEN_BUFFERED, .kind = kind_under_test(state)};
    size_t size, met_in_mid_scan = 0;
    uint8_t *bytes = bytes_of_store(rig.kind, &size);
    uint64_t random = test_seed();
    /* The first bytes of every page, where a header has its fields, and anywhere else. */
    for (size_t page = 0; page < size; page += PAGE * SOLO_STRIDE) {
        for (size_t reach = 64; reach <= PAGE; reach *= 8) {
            const size_t at = page + random_below(&random, reach);
            const uint8_t bit = (uint8_t)(1 << random_below(&random, 8));
            bytes[at] ^= bit;
            remove(rig.path);
            write_file(rig.path, bytes, size);
            bytes[at] ^= bit;
            met_in_mid_scan += scan_damaged(&rig);
        }
    }
    assert_that(met_in_mid_scan > size / PAGE / SOLO_STRIDE);
    free(bytes);
}

static void creating_a_file_does_not_empty_what_its_staging_name_is_linked_to(void **state)
{
    (void)state;
    struct rig rig = rig_open_cold(DT_UNIQUE, defaults, content);
    rig_close(&rig);
    const char *path = scratch_path();
    char staging[PAGE];
    snprintf(staging, sizeof staging, "%s.dualtree-new", path);
    assert_that(link(rig.path, staging) == 0);
    dt_store *created;
    assert_ok(dt_store_open(path, NULL, &created));
    assert_ok(dt_store_close(created));
    rig_reopen(&rig);
    assert_series(&rig, content);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_missing_file_is_created_only_by_default),
        cmocka_unit_test(creating_a_file_does_not_empty_what_its_staging_name_is_linked_to),
        cmocka_unit_test(one_handle_writes_a_file_or_several_read_it),
        cmocka_unit_test(a_foreign_file_is_refused_and_left_alone),
        cmocka_unit_test(a_truncated_file_is_refused_and_left_alone),
        cmocka_unit_test(a_newer_format_or_feature_in_either_header_is_refused_and_left_alone),
        test_of_both_kinds(a_flipped_bit_is_an_error_and_never_an_early_end_or_older_data),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
