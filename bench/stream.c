#include "stream.h"

#include "engine_dualtree.h"
#include "workloads.h"

#define SAMPLED_ENTRIES 1000

struct stream stream_create(const char *parent, size_t budget_bytes)
{
    struct setup setup = {DT_UNIQUE, budget_bytes, budget_bytes};
    return (struct stream){subject_create(&dualtree_engine, parent, setup), 0};
}

void stream_insert(struct stream *stream, size_t count)
{
    char bytes[MAX_KEY_BYTES];
    for (size_t i = 0; i < count; i++) {
        dt_row_id row = stream->count++;
        dt_bytes key = {bytes, shapes[SHAPE_A].make_key(row, bytes)};
        subject_insert(&stream->subject, &(struct list){&key, &row, 1, NULL});
    }
}

void stream_finish(struct stream *stream)
{
    struct subject *subject = &stream->subject;
    subject_open_readers(subject);
    dualtree_expect_count(subject->database, stream->count);
    char bytes[MAX_KEY_BYTES];
    for (dt_row_id row = 0; row < stream->count; row += 1 + stream->count / SAMPLED_ENTRIES)
        expect_hit(subject, subject->readers[0],
                   (dt_bytes){bytes, shapes[SHAPE_A].make_key(row, bytes)}, row);
    subject_destroy(subject);
}
