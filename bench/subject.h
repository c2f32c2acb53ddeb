/* One engine's database under measurement, in a directory of its own. */
#ifndef BENCH_SUBJECT_H
#define BENCH_SUBJECT_H

#include "dataset.h"
#include "engine.h"

struct subject {
    const struct engine *engine;
    dt_index_kind kind;
    char *directory;
    void *database;
    void *readers[2]; /* one for each thread; NULL until subject_open_readers() */
    size_t turn;      /* the part of the probes that it gets next */
};

struct subject subject_create(const struct engine *engine, const char *parent, struct setup setup);

/* Every entry must be new. */
void subject_insert(const struct subject *subject, const struct list *entries);

/* Inserts, commits and opens the readers. Returns entries a second, the commit included. */
double subject_load(struct subject *subject, const struct list *entries);

void subject_open_readers(struct subject *subject);

/* Closes the readers and the database, and keeps the files. */
void subject_close(struct subject *subject);

/* Closes it and removes its files. */
void subject_destroy(struct subject *subject);

/* Ends the run unless the engine's answer was `right`. */
static inline void subject_expect(const struct subject *subject, bool right, const char *question)
{
    if (!right)
        fail("%s gave a wrong answer to %s", subject->engine->name, question);
}

#endif
