/* The keys of shape A made one at a time, for loads that should hold no data set in memory. */
#ifndef BENCH_STREAM_H
#define BENCH_STREAM_H

#include "subject.h"

struct stream {
    struct subject subject;
    uint64_t count; /* entries inserted so far */
};

/* An empty unique dualtree index, with `budget_bytes` each for its pool and its overlay. */
struct stream stream_create(const char *parent, size_t budget_bytes);

void stream_insert(struct stream *stream, size_t count);

/* Checks the number of entries and a sample of them, then destroys the subject. */
void stream_finish(struct stream *stream);

#endif
