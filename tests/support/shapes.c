#include "shapes.h"

#include "base/base.h"

/* Walks down the trie of all tiny keys, in which a key comes just before those that extend it. */
static size_t tiny_key(size_t number, uint8_t *bytes)
{
    static const uint8_t alphabet[] = {0x00, 'a', 'b', 0xff};
    assert_that(number < SHAPE_TINY_KEYS);
    size_t size = 0;
    for (size_t below = SHAPE_TINY_KEYS / 4; number > 0 && below > 0; below /= 4) {
        bytes[size++] = alphabet[(number - 1) / below];
        number = (number - 1) % below;
    }
    return size;
}

static size_t mixed_key(size_t number, uint8_t *bytes)
{
    uint64_t random = number;
    const size_t longest = random_below(&random, 40) == 0 ? DT_MAX_KEY_SIZE : 48;
    const size_t size = 4 + random_below(&random, longest - 3);
    for (size_t at = 0; at < size; at += 8)
        store_le64(bytes + at, random_next(&random));
    store_be32(bytes, (uint32_t)number);
    return size;
}

dt_bytes shaped_key(enum key_shape shape, size_t number, struct key_room *room)
{
    uint8_t *bytes = room->bytes;
    switch (shape) {
    case SHAPE_TINY:
        return (dt_bytes){bytes, tiny_key(number, bytes)};
    case SHAPE_INTEGER:
        store_be64(bytes, (uint64_t)(number / 512) << 49 | number % 512 * 3);
        return (dt_bytes){bytes, 8};
    case SHAPE_PREFIXED:
        memset(bytes, 'p', 208);
        store_be32(bytes + 100, (uint32_t)(number / 300));
        store_be32(bytes + 196, (uint32_t)number);
        return (dt_bytes){bytes, 200 + number % 7};
    case SHAPE_MAXIMUM:
        memset(bytes, 0xff, DT_MAX_KEY_SIZE);
        store_be32(bytes, (uint32_t)(number / 50));
        store_be32(bytes + DT_MAX_KEY_SIZE - 4, (uint32_t)number);
        return (dt_bytes){bytes, DT_MAX_KEY_SIZE};
    default:
        return (dt_bytes){bytes, mixed_key(number, bytes)};
    }
}

dt_bytes key_number(enum key_shape shape, size_t number)
{
    static _Thread_local struct key_room room;
    return shaped_key(shape, number, &room);
}

bool same_key(dt_bytes a, dt_bytes b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}
