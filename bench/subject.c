#include "subject.h"

#include "scratch.h"

struct subject subject_create(const struct engine *engine, const char *parent, struct setup setup)
{
    char *directory = scratch_create(parent);
    return (struct subject){engine, setup.kind, directory, engine->open(directory, setup),
                            {NULL}, 0};
}

void subject_insert(const struct subject *subject, const struct list *entries)
{
    for (size_t i = 0; i < entries->count; i++) {
        bool added = subject->engine->insert(subject->database, entries->keys[i], entries->rows[i]);
        subject_expect(subject, added, "the insert of a new entry");
    }
}

double subject_load(struct subject *subject, const struct list *entries)
{
    double start = now_seconds();
    subject_insert(subject, entries);
    bool added = subject->engine->insert(subject->database, entries->keys[0], entries->rows[0]);
    subject_expect(subject, !added, "the insert of a duplicate");
    subject->engine->commit(subject->database);
    double seconds = now_seconds() - start;
    subject_open_readers(subject);
    return (double)entries->count / seconds;
}

void subject_open_readers(struct subject *subject)
{
    for (size_t i = 0; i < COUNT_OF(subject->readers); i++)
        subject->readers[i] = subject->engine->open_reader(subject->database);
}

void subject_close(struct subject *subject)
{
    for (size_t i = 0; i < COUNT_OF(subject->readers); i++) {
        if (subject->readers[i])
            subject->engine->close_reader(subject->readers[i]);
        subject->readers[i] = NULL;
    }
    subject->engine->close(subject->database);
}

void subject_destroy(struct subject *subject)
{
    subject_close(subject);
    scratch_remove(subject->directory);
}
