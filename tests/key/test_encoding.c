/* Encoding and decoding: known answers, order, limits and malformed keys. */
#include "model.h"

static struct sampler sampler;

#define VALUES(...) \
    (const dt_value[]){__VA_ARGS__}, sizeof((const dt_value[]){__VA_ARGS__}) / sizeof(dt_value)

static void expect(const char *hex, const dt_value *values, size_t count)
{
    dt_key room;
    assert_encoding(values, count, parse_hex(hex, &room));
}

static dt_value encode_sample(dt_key *key)
{
    const dt_value tuple = sample_tuple(&sampler);
    assert_ok(dt_key_encode(tuple.as.tuple.items, tuple.as.tuple.count, key));
    return tuple;
}

static int reseed(void **state)
{
    (void)state;
    sampler.random = test_seed();
    sampler.values_used = sampler.bytes_used = 0;
    return 0;
}

static void ascending_values_have_their_known_bytes(void **state)
{
    (void)state;
    expect("", NULL, 0);
    expect("00 26 27 00", VALUES(dt_null(), dt_bool(false), dt_bool(true), dt_text(NULL)));
    expect("14 1501 15ff 160100", VALUES(dt_int(0), dt_int(1), dt_uint(255), dt_int(256)));
    expect("13fe 1300 12feff", VALUES(dt_int(-1), dt_int(-255), dt_int(-256)));
    expect("0c7fffffffffffffff 1c7fffffffffffffff", VALUES(dt_int(INT64_MIN), dt_int(INT64_MAX)));
    expect("1cffffffffffffffff", VALUES(dt_uint(UINT64_MAX)));
    expect("20bfc00000 20403fffff", VALUES(dt_float(1.5F), dt_float(-1.5F)));
    expect("217fffffffffffffff 218000000000000000", VALUES(dt_double(-0.0), dt_double(0.0)));
    expect("0200 026100ff00", VALUES(dt_text(""), dt_text_sized("a\0", 2)));
    expect("0100 01ff00ffff00", VALUES(dt_blob(NULL, 0), dt_blob("\xff\0\xff", 3)));
    expect("30 30313233343536373839616263646566",
           VALUES(dt_uuid((const uint8_t *)"0123456789abcdef")));
    expect("05 00ff 0500 1507 00 00",
           VALUES(dt_tuple(VALUES(dt_null(), dt_tuple(NULL, 0), dt_int(7))), dt_null()));
}

static void descending_values_have_their_known_bytes(void **state)
{
    (void)state;
    expect("40ff 40eafe", VALUES(dt_descending(dt_null()), dt_descending(dt_int(1))));
    expect("40fd9effff 1501", VALUES(dt_descending(dt_text("a")), dt_int(1)));
    expect("40fd9eff00ffff", VALUES(dt_descending(dt_text_sized("a\0", 2))));
    expect("05 40ff 00", VALUES(dt_tuple(VALUES(dt_descending(dt_null())))));
    expect("40fa ff00 bf1501 ffff",
           VALUES(dt_descending(dt_tuple(VALUES(dt_null(), dt_descending(dt_int(1)))))));
}

static void integers_decode_as_signed_where_they_fit(void **state)
{
    (void)state;
    dt_key key;
    dt_value tuple;
    assert_ok(dt_key_encode(VALUES(dt_uint(INT64_MAX), dt_uint(UINT64_C(1) << 63)), &key));
    assert_ok(decode_tuple(dt_key_bytes(&key), &tuple));
    assert_int_equal(tuple.as.tuple.items[0].type, DT_INT);
    assert_int_equal(tuple.as.tuple.items[1].type, DT_UINT);
}

static void byte_order_equals_value_order(void **state)
{
    (void)state;
    enum { COUNT = 1000 };
    static dt_key keys[COUNT];
    static dt_value tuples[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        tuples[i] = encode_sample(&keys[i]);
        for (size_t j = 0; j < i; j++) {
            const int order = bytes_compare(dt_key_bytes(&keys[i]), dt_key_bytes(&keys[j]));
            assert_int_equal((order > 0) - (order < 0), model_compare(&tuples[i], &tuples[j]));
        }
    }
}

static void columns_round_trip_together_and_one_by_one(void **state)
{
    (void)state;
    for (int round = 0; round < 20000; round++) {
        sampler.values_used = sampler.bytes_used = 0;
        dt_key whole, stepwise, appended, scratch;
        const dt_value tuple = encode_sample(&whole);
        assert_encoding(tuple.as.tuple.items, tuple.as.tuple.count, dt_key_bytes(&whole));

        dt_value room[128], read[SAMPLE_MAX_COLUMNS + 1];
        struct key_reader reader = key_reader_of(dt_key_bytes(&whole), scratch.data);
        struct key_reader skipper = key_reader_of(dt_key_bytes(&whole), NULL);
        key_reader_lend(&reader, room, COUNT_OF(room));
        stepwise.size = appended.size = 0;
        for (size_t i = 0; i < tuple.as.tuple.count; i++) {
            const dt_value *column = &tuple.as.tuple.items[i];
            const dt_value marked = dt_descending(*column);
            assert_ok(key_append(&stepwise, &marked, column->descending));
            assert_ok(dt_key_append(&appended, column, 1));
            assert_ok(key_read(&reader, &read[i]));
            assert_ok(key_skip(&skipper));
            assert_that(reader.offset == stepwise.size && skipper.offset == stepwise.size);
        }
        assert_status(key_read(&reader, &read[SAMPLE_MAX_COLUMNS]), DT_END);
        assert_status(key_skip(&skipper), DT_END);
        assert_that(bytes_equal(dt_key_bytes(&stepwise), dt_key_bytes(&whole)));
        assert_that(bytes_equal(dt_key_bytes(&appended), dt_key_bytes(&whole)));
        const dt_value result = dt_tuple(read, tuple.as.tuple.count);
        assert_int_equal(model_compare(&result, &tuple), 0);
    }
}

static void malformed_keys_name_their_fault(void **state)
{
    (void)state;
    static const struct {
        const char *hex;
        dt_status status;
        const char *words;
    } cases[] = {
        {"14 ff", DT_ERR_INVALID, "byte 1: unknown type code 0xff"},
        {"00 ff", DT_ERR_INVALID, "unknown type code 0xff"},
        {"40 bf 14", DT_ERR_INVALID, "unknown type code 0x40"},
        {"02 61", DT_ERR_INVALID, "no end"},
        {"01 00ff", DT_ERR_INVALID, "no end"},
        {"05 00ff", DT_ERR_INVALID, "ends inside"},
        {"16 01", DT_ERR_INVALID, "ends inside"},
        {"21 00", DT_ERR_INVALID, "ends inside"},
        {"30 00", DT_ERR_INVALID, "ends inside"},
        {"40", DT_ERR_INVALID, "ends inside"},
        {"40 fd9eff", DT_ERR_INVALID, "second terminator"},
        {"15 00", DT_ERR_INVALID, "shortest form"},
        {"12 ff00", DT_ERR_INVALID, "shortest form"},
        {"1d 08 ffffffffffffffff", DT_ERR_INVALID, "shortest form"},
        {"1d 09 010000000000000000", DT_ERR_TOO_BIG, "64 bits"},
        {"0b f6 feffffffffffffffff", DT_ERR_TOO_BIG, "64 bits"},
        {"0c 7ffffffffffffffe", DT_ERR_TOO_BIG, "64 bits"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        dt_key room;
        dt_value tuple;
        assert_error(decode_tuple(parse_hex(cases[i].hex, &room), &tuple), cases[i].status,
                     cases[i].words);
    }
}

static void damaged_key_is_refused_or_is_the_one_encoding_of_its_values(void **state)
{
    (void)state;
    size_t accepted = 0, refused = 0;
    for (int round = 0; round < 50000; round++) {
        sampler.values_used = sampler.bytes_used = 0;
        dt_key key;
        encode_sample(&key);
        if (key.size == 0)
            continue;
        const size_t size = round % 2 ? key.size : 1 + random_below(&sampler.random, key.size);
        uint8_t *exact = malloc(size); /* so that a sanitizer sees a read past the end */
        assert_that(exact);
        memcpy(exact, key.data, size);
        const uint64_t noise = random_next(&sampler.random);
        exact[random_below(&sampler.random, size)] = (uint8_t)(round % 3 ? noise : -(noise & 1));

        dt_value tuple;
        const dt_status status = decode_tuple(bytes_of(exact, size), &tuple);
        if (status == DT_OK) {
            assert_ok(dt_key_encode(tuple.as.tuple.items, tuple.as.tuple.count, &key));
            assert_that(bytes_equal(dt_key_bytes(&key), bytes_of(exact, size)));
        }
        ++*(status == DT_OK ? &accepted : &refused);

        struct key_reader skipper = key_reader_of(bytes_of(exact, size), NULL);
        dt_status skipped = DT_OK;
        while (skipped == DT_OK)
            skipped = key_skip(&skipper);
        assert_status(skipped, status == DT_OK ? DT_END : status);
        free(exact);
    }
    assert_that(accepted > 1000 && refused > 1000);
}

static void any_value_fits_up_to_the_last_byte_and_no_further(void **state)
{
    (void)state;
    for (int round = 0; round < 1000; round++) {
        const dt_value value = sample_value(&sampler);
        dt_key alone, key = {0};
        assert_ok(dt_key_encode(&value, 1, &alone));
        const size_t start = DT_MAX_KEY_SIZE - alone.size;
        key.size = start + 1;
        assert_error(key_append(&key, &value, value.descending), DT_ERR_TOO_BIG, "4096");
        assert_error(dt_key_append(&key, &value, 1), DT_ERR_TOO_BIG, "4096");
        assert_int_equal(key.size, start + 1);
        key.size = start;
        assert_ok(key_append(&key, &value, value.descending));
        assert_that(bytes_equal(bytes_after(dt_key_bytes(&key), start), dt_key_bytes(&alone)));
    }
}

static void nesting_is_limited_in_both_directions(void **state)
{
    (void)state;
    dt_value chain[DT_MAX_KEY_DEPTH + 1] = {dt_tuple(NULL, 0)}, tuple;
    for (size_t i = 1; i < COUNT_OF(chain); i++)
        chain[i] = dt_tuple(&chain[i - 1], 1);
    dt_key key;
    assert_error(dt_key_encode(&chain[DT_MAX_KEY_DEPTH], 1, &key), DT_ERR_TOO_BIG, "nested");
    assert_ok(dt_key_encode(&chain[DT_MAX_KEY_DEPTH - 1], 1, &key));
    assert_encoding(&chain[DT_MAX_KEY_DEPTH - 1], 1, dt_key_bytes(&key));
    memset(key.data, 0x05, DT_MAX_KEY_DEPTH + 1);
    assert_error(decode_tuple(dt_key_bytes(&key), &tuple), DT_ERR_TOO_BIG, "nested");
}

static void decoding_needs_one_element_for_each_value(void **state)
{
    (void)state;
    dt_key room, scratch;
    dt_value values[5];
    size_t count = 0;
    const dt_bytes key = parse_hex("05 14 05 26 00 00 27", &room);
    assert_error(dt_key_decode(key, &scratch, values, 4, &count), DT_ERR_TOO_BIG, "room");
    assert_ok(dt_key_decode(key, &scratch, values, 5, &count));
    assert_encoding(values, count, key);
}

static void bad_arguments_are_refused_and_leave_the_key(void **state)
{
    (void)state;
    static const uint8_t zeros[DT_MAX_KEY_SIZE + 1];
    dt_key key;
    dt_value tuple;
    parse_hex("1507", &key);
    assert_error(dt_key_encode(VALUES(dt_int(1), {.type = (dt_type)15}), &key), DT_ERR_INVALID,
                 "type 15");
    assert_error(dt_key_encode(VALUES(dt_blob(NULL, 1)), &key), DT_ERR_INVALID, "NULL");
    assert_error(dt_key_encode(VALUES(dt_tuple(NULL, 1)), &key), DT_ERR_INVALID, "NULL");
    assert_error(dt_key_encode(NULL, 1, &key), DT_ERR_INVALID, "NULL");
    assert_error(dt_key_encode(NULL, 0, NULL), DT_ERR_INVALID, "key is NULL");
    assert_error(dt_key_encode(VALUES(dt_blob(zeros, 2048)), &key), DT_ERR_TOO_BIG, "4096");
    assert_encoding(VALUES(dt_int(7)), dt_key_bytes(&key));

    assert_error(decode_tuple(bytes_of(NULL, 1), &tuple), DT_ERR_INVALID, "NULL");
    assert_error(decode_tuple(bytes_of(zeros, sizeof zeros), &tuple), DT_ERR_TOO_BIG, "4097");
    assert_ok(decode_tuple(bytes_of(zeros, DT_MAX_KEY_SIZE), &tuple));
    assert_int_equal(tuple.as.tuple.count, DT_MAX_KEY_SIZE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ascending_values_have_their_known_bytes),
        cmocka_unit_test(descending_values_have_their_known_bytes),
        cmocka_unit_test(integers_decode_as_signed_where_they_fit),
        cmocka_unit_test_setup(byte_order_equals_value_order, reseed),
        cmocka_unit_test_setup(columns_round_trip_together_and_one_by_one, reseed),
        cmocka_unit_test(malformed_keys_name_their_fault),
        cmocka_unit_test_setup(damaged_key_is_refused_or_is_the_one_encoding_of_its_values, reseed),
        cmocka_unit_test_setup(any_value_fits_up_to_the_last_byte_and_no_further, reseed),
        cmocka_unit_test(nesting_is_limited_in_both_directions),
        cmocka_unit_test(decoding_needs_one_element_for_each_value),
        cmocka_unit_test(bad_arguments_are_refused_and_leave_the_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
