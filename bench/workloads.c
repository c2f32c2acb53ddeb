#include "workloads.h"

#define MIN_SECONDS 0.1
#define PARTS 10
#define SLOW_ENGINE_PARTS 50

void expect_hit(const struct subject *subject, void *reader, dt_bytes key, dt_row_id row)
{
    dt_row_id found;
    bool right = subject->kind == DT_UNIQUE
                     ? subject->engine->find(reader, key, &found) && found == row
                     : subject->engine->has_pair(reader, key, row);
    subject_expect(subject, right, "the lookup of a present entry");
}

struct hit_job {
    const struct subject *subject;
    void *reader;
    struct list hits;
};

static void *run_hits(void *argument)
{
    const struct hit_job *job = argument;
    for (size_t i = 0; i < job->hits.count; i++)
        expect_hit(job->subject, job->reader, job->hits.keys[i], job->hits.rows[i]);
    return NULL;
}

static size_t pass_hit(const struct subject *subject, const struct probes *probes)
{
    run_hits(&(struct hit_job){subject, subject->readers[0], probes->hits});
    return probes->hits.count;
}

static size_t pass_hit_two_threads(const struct subject *subject, const struct probes *probes)
{
    size_t count = probes->hits.count;
    struct hit_job first = {subject, subject->readers[0], list_slice(&probes->hits, 0, count / 2)};
    struct hit_job second = {subject, subject->readers[1],
                             list_slice(&probes->hits, count / 2, count)};
    run_pair(run_hits, &first, &second);
    return count;
}

static size_t pass_miss(const struct subject *subject, const struct probes *probes)
{
    size_t count = probes->misses.count;
    for (size_t i = 0; i < count; i++) {
        dt_row_id row;
        bool found = subject->engine->find(subject->readers[0], probes->misses.keys[i], &row);
        subject_expect(subject, !found, "the lookup of an absent key");
    }
    return count;
}

static size_t pass_many(const struct subject *subject, const struct probes *probes)
{
    if (!subject->engine->find_many)
        return pass_hit(subject, probes);
    size_t count = probes->hits.count;
    for (size_t done = 0; done < count; done += KEYS_PER_CALL) {
        struct list batch = list_slice(&probes->hits, done, smaller(done + KEYS_PER_CALL, count));
        dt_owner owners[KEYS_PER_CALL];
        bool found[KEYS_PER_CALL];
        subject->engine->find_many(subject->readers[0], batch.keys, batch.count, owners, found);
        for (size_t i = 0; i < batch.count; i++)
            subject_expect(subject,
                           found[i] && !owners[i].deleted && owners[i].row_id == batch.rows[i],
                           "a batch of lookups");
    }
    return count;
}

static size_t expect_digest(const struct subject *subject, struct digest got, struct digest right)
{
    subject_expect(subject, got.count == right.count && got.sum == right.sum, "a scan");
    return got.count;
}

static size_t pass_from_starts(const struct subject *subject, const struct probes *probes)
{
    size_t count = probes->starts.count;
    for (size_t i = 0; i < count; i++) {
        dt_bytes key = probes->starts.keys[i];
        struct digest got = subject->kind == DT_UNIQUE
                                ? subject->engine->scan(subject->readers[0], key, RANGE_ENTRIES)
                                : subject->engine->rows_of_key(subject->readers[0], key);
        expect_digest(subject, got, probes->answers[i]);
    }
    return count;
}

static size_t pass_scan(const struct subject *subject, const struct probes *probes)
{
    struct digest got = subject->engine->scan(subject->readers[0], (dt_bytes){"", 0}, SIZE_MAX);
    return expect_digest(subject, got, probes->all_entries);
}

static size_t pass_rows(const struct subject *subject, const struct probes *probes)
{
    return expect_digest(subject, subject->engine->all_rows(subject->readers[0]), probes->all_rows);
}

const struct workload workloads[WORKLOAD_COUNT] = {
    [HIT] = {"hit", "point hit", "keys/s", true, true, pass_hit, {3, 2, 2}},
    [HIT_TWO_THREADS] =
        {"hit2", "point hit, two threads", "keys/s", true, true, pass_hit_two_threads, {3, 2, 2}},
    [MISS] = {"miss", "point miss", "keys/s", true, false, pass_miss, {4, 3, 0}},
    [MANY] =
        {"many", "lookup_many against single gets", "keys/s", true, false, pass_many, {6, 4, 0}},
    [RANGE] = {"range", "100-entry range", "ranges/s", true, false, pass_from_starts, {2, 2, 0}},
    [SCAN] = {"scan", "full scan with keys", "entries/s", true, false, pass_scan, {2, 2, 0}},
    [ROWS] = {"rows", "full scan, row ids in bulk", "entries/s", true, true, pass_rows, {5, 5, 5}},
    [KEY_ROWS] =
        {"key", "all rows of one key", "keys/s", false, true, pass_from_starts, {0, 0, 1.25}},
};

bool workload_suits(const struct workload *workload, dt_index_kind kind)
{
    return kind == DT_UNIQUE ? workload->unique : workload->nonunique;
}

void warm_up(const struct subject *subject, const struct probes *probes)
{
    pass_rows(subject, probes);
    /* A scan need not leave its blocks in dualtree's pool. */
    if (subject->engine == &dualtree_engine)
        pass_hit(subject, probes);
}

double workload_rate(const struct workload *workload, struct subject *subject,
                     const struct probes *probes)
{
    size_t operations = 0, parts = subject->engine->slow ? SLOW_ENGINE_PARTS : PARTS;
    double start = now_seconds(), seconds;
    do {
        struct probes part = probes_next_part(probes, parts, &subject->turn);
        operations += workload->pass(subject, &part);
        seconds = now_seconds() - start;
    } while (seconds < MIN_SECONDS);
    return (double)operations / seconds;
}
