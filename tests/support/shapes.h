/* Numbered keys. In every shape a greater number gives a greater key, so a test can keep its
 * expectations in plain arrays. */
#ifndef TESTS_SHAPES_H
#define TESTS_SHAPES_H

#include "support.h"

enum key_shape {
    SHAPE_TINY,     /* every string of up to six bytes from 0x00, 'a', 'b' and 0xff */
    SHAPE_INTEGER,  /* eight bytes, in dense runs with wide gaps between them */
    SHAPE_PREFIXED, /* about 200 bytes, which differ in the middle and at the end only */
    SHAPE_MAXIMUM,  /* DT_MAX_KEY_SIZE bytes, which differ at the very end */
    SHAPE_MIXED,    /* from four bytes to the maximum, and incompressible */
    SHAPE_COUNT,
};

enum { SHAPE_TINY_KEYS = 5461 }; /* the other shapes have 2^24 */

struct key_room {
    uint8_t bytes[DT_MAX_KEY_SIZE];
};

dt_bytes shaped_key(enum key_shape shape, size_t number, struct key_room *room);

/* The same in a room of this thread's, which lasts until its next call. */
dt_bytes key_number(enum key_shape shape, size_t number);

bool same_key(dt_bytes a, dt_bytes b);

#endif
