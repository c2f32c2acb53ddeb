/* The shapes of data: what the keys look like, how they arrive and how they are asked for. */
#ifndef BENCH_SHAPES_H
#define BENCH_SHAPES_H

#include "util.h"

#define MAX_KEY_BYTES 160

/* The goals are stated for A, B and C. The others guard against tuning for those alone. */
enum shape_id { SHAPE_A, SHAPE_B, SHAPE_C, SHAPE_SEQUENTIAL, SHAPE_URLS, SHAPE_ZIPF, SHAPE_COUNT };
#define GOAL_SHAPES (SHAPE_C + 1)

struct shape {
    const char *name, *description;
    /* Writes a key of under MAX_KEY_BYTES and returns its size. Two ordinals may give one key. */
    size_t (*make_key)(uint64_t ordinal, char *key);
    dt_index_kind kind; /* the keys of a non-unique shape all have one size */
    bool ascending;     /* keys and row ids arrive in order */
    bool skewed;        /* probes follow Zipf's law */
};

extern const struct shape shapes[SHAPE_COUNT];

#endif
