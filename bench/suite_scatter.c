/* Random inserts into an index far larger than the overlay, beside RocksDB, and then reads of the
 * tiers that they leave. The keys are made one at a time, so the load may be of any size. */
#include "engine_dualtree.h"
#include "scratch.h"
#include "suite.h"
#include "workloads.h"

#include <dualtree/tools.h>
#include <stdlib.h>

#define SHAPE "16 bytes"
#define TENTHS 10
#define COMPACTED "compacted"
#define SMALL_LOAD "a tenth the size"
#define PROBES 200000
#define DISK_PROBES 20000
#define MOST_ENTRIES_FOR_SMALL_OVERLAY 5000000 /* beyond it, those loads would take too long */

struct key {
    uint64_t halves[2];
};

static dt_bytes key_of(uint64_t ordinal, struct key *key)
{
    *key = (struct key){{scramble(ordinal + 1), scramble(~ordinal)}};
    return (dt_bytes){key, sizeof *key};
}

/* ---- Loading ---- */

struct load {
    struct subject subject;
    size_t count;
    double bytes_per_insert[TENTHS], inserts_per_second[TENTHS];
    uint64_t largest_absorb; /* in bytes written */
};

static void absorb(struct load *load)
{
    uint64_t before = process_bytes_written();
    load->subject.engine->commit(load->subject.database);
    uint64_t bytes = process_bytes_written() - before;
    load->largest_absorb = bytes > load->largest_absorb ? bytes : load->largest_absorb;
}

static void insert_rows(struct load *load, dt_row_id row, dt_row_id end)
{
    const struct subject *subject = &load->subject;
    for (struct key key; row < end; row++) {
        subject_expect(subject, subject->engine->insert(subject->database, key_of(row, &key), row),
                       "the insert of a new entry");
        if (subject->engine == &dualtree_engine && row % 1024 == 0 &&
            dt_store_checkpoint_due(((struct dualtree *)subject->database)->store))
            absorb(load);
    }
}

static struct load run_load(const struct engine *engine, const struct options *options,
                            size_t count, size_t overlay_bytes)
{
    size_t pool_bytes = 48 * MIB * (count / 20000000 ? count / 20000000 : 1);
    struct setup setup = {DT_UNIQUE, pool_bytes, overlay_bytes};
    struct load load = {subject_create(engine, options->directory, setup), .count = count};
    for (size_t tenth = 0; tenth < TENTHS; tenth++) {
        size_t first = count * tenth / TENTHS, end = count * (tenth + 1) / TENTHS;
        uint64_t bytes = process_bytes_written();
        double start = now_seconds();
        insert_rows(&load, first, end);
        if (end == count)
            absorb(&load);
        load.inserts_per_second[tenth] = (double)(end - first) / (now_seconds() - start);
        load.bytes_per_insert[tenth] =
            (double)(process_bytes_written() - bytes) / (double)(end - first);
    }
    subject_open_readers(&load.subject);
    return load;
}

static void add_row(struct results *results, struct measure measure, const char *series,
                    double sample)
{
    measure.suite = scatter_suite.name;
    measure.shape = measure.shape ? measure.shape : SHAPE;
    results_add(results, &measure, series, sample);
}

static void report_load(const struct load *load, struct results *results)
{
    static const char *const tenths[TENTHS] = {"tenth 1", "tenth 2", "tenth 3", "tenth 4",
                                               "tenth 5", "tenth 6", "tenth 7", "tenth 8",
                                               "tenth 9", "tenth 10"};
    const char *name = load->subject.engine->name, *peer = rocksdb_engine.name;
    double mean = 0;
    for (size_t i = 0; i < TENTHS; i++) {
        mean += load->bytes_per_insert[i] / TENTHS;
        add_row(results,
                (struct measure){NULL, "written an insert", tenths[i], "bytes", peer, 0, true},
                name, load->bytes_per_insert[i]);
    }
    for (size_t i = 0; i < TENTHS; i++)
        add_row(results,
                (struct measure){NULL, "insert-if-absent", tenths[i], "keys/s", peer,
                                 i + 1 == TENTHS ? 4 : 0, false},
                name, load->inserts_per_second[i]);
    add_row(
        results,
        (struct measure){NULL, "written an insert, the whole load", NULL, "bytes", peer, 0.8, true},
        name, mean);
    add_row(results, (struct measure){NULL, "bytes on disk", NULL, "bytes", peer, 1, true}, name,
            (double)scratch_bytes(load->subject.directory));
}

/* ---- Reading ---- */

/* Looks up random entries, or with `offset` at the load's count absent ones. Returns the seconds.
 */
static double probe(const struct subject *subject, size_t count, size_t offset, size_t probes,
                    uint64_t *random)
{
    double start = now_seconds();
    for (struct key key; probes > 0; probes--) {
        dt_row_id row = offset + random_below(random, count), found;
        bool is_there = subject->engine->find(subject->readers[0], key_of(row, &key), &found);
        subject_expect(subject, offset ? !is_there : is_there && found == row, "a lookup");
    }
    return now_seconds() - start;
}

static void report_disk_reads(const struct load *load, struct results *results)
{
    const struct subject *subject = &load->subject;
    size_t probes = smaller(DISK_PROBES, load->count);
    uint64_t random = 1;
    probe(subject, load->count, load->count, probes * 10, &random); /* brings in the filters */
    for (size_t is_miss = 0; is_miss < 2; is_miss++) {
        uint64_t before = dualtree_stats(subject->database).reads;
        probe(subject, load->count, is_miss * load->count, probes, &random);
        add_row(results,
                (struct measure){NULL, is_miss ? "reads for a miss" : "reads for a hit", NULL,
                                 "reads", NULL, is_miss ? 0.1 : 1.2, true},
                OURS, (double)(dualtree_stats(subject->database).reads - before) / (double)probes);
    }
}

static double read_ranges(const struct subject *subject, size_t ranges, uint64_t random,
                          struct digest *sum)
{
    double start = now_seconds();
    for (struct key key; ranges > 0; ranges--) {
        struct digest got = subject->engine->scan(
            subject->readers[0], key_of(random_below(&random, UINT64_MAX), &key), RANGE_ENTRIES);
        sum->count += got.count;
        sum->sum += got.sum;
    }
    return now_seconds() - start;
}

static void open_warm(struct subject *subject, size_t count)
{
    struct setup roomy = {DT_UNIQUE, .pool_bytes = 64 * MIB + 48 * count};
    subject->database = dualtree_engine.open(subject->directory, roomy);
    subject_open_readers(subject);
    subject_expect(subject, dualtree_engine.all_rows(subject->readers[0]).count == count, "a scan");
    probe(subject, count, 0, PROBES, &(uint64_t){0});
}

/* Against a backup, which is as a compaction would leave it. */
static void report_warm_reads(struct load *load, const char *shape, const struct options *options,
                              struct results *results)
{
    struct subject *tiered = &load->subject;
    struct subject flat = {&dualtree_engine, DT_UNIQUE,
                           .directory = scratch_create(options->directory)};
    char *path = text_of("%s/" DUALTREE_FILE, flat.directory);
    dualtree_ok(dt_store_backup(((struct dualtree *)tiered->database)->store, path, NULL));
    free(path);
    subject_close(tiered);
    open_warm(tiered, load->count);
    open_warm(&flat, load->count);
    struct measure hit = {NULL, "warm point hit", shape, "keys/s", COMPACTED, 0.7, false};
    struct measure range = {NULL, "warm 100-entry range", shape, "ranges/s", COMPACTED, 0.35,
                            false};
    for (uint64_t round = 0, random = 2; round < options->rounds; round++) {
        size_t ranges = PROBES / 10;
        struct digest ours = {0}, right = {0};
        add_row(results, hit, COMPACTED, PROBES / probe(&flat, load->count, 0, PROBES, &random));
        add_row(results, hit, OURS, PROBES / probe(tiered, load->count, 0, PROBES, &random));
        add_row(results, range, COMPACTED,
                (double)ranges / read_ranges(&flat, ranges, random, &right));
        add_row(results, range, OURS, (double)ranges / read_ranges(tiered, ranges, random, &ours));
        subject_expect(tiered, ours.count == right.count && ours.sum == right.sum, "a range");
    }
    subject_destroy(&flat);
}

/* ---- The loads ---- */

static void finish(struct load *load, const char *shape, size_t overlay_bytes,
                   const struct options *options, struct results *results)
{
    add_row(results,
            (struct measure){NULL, "the largest absorb, over the budget", shape, "times", NULL, 10,
                             true},
            OURS, (double)load->largest_absorb / (double)overlay_bytes);
    report_warm_reads(load, shape, options, results);
    subject_destroy(&load->subject);
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    (void)shape;
    size_t count = options->entries * LARGE_FACTOR;
    struct load load = run_load(&dualtree_engine, options, count, 16 * MIB);
    report_load(&load, results);
    report_disk_reads(&load, results);
    finish(&load, "16 MiB", 16 * MIB, options, results);
    if (chosen(options->engines, rocksdb_engine.name)) {
        load = run_load(&rocksdb_engine, options, count, 16 * MIB);
        report_load(&load, results);
        subject_destroy(&load.subject);
    }
    if (options->entries > MOST_ENTRIES_FOR_SMALL_OVERLAY)
        return;
    struct measure growth = {
        NULL, "written an insert, the last tenth", "4 MiB", "bytes", SMALL_LOAD, 2, true};
    load = run_load(&dualtree_engine, options, options->entries, 4 * MIB);
    add_row(results, growth, SMALL_LOAD, load.bytes_per_insert[TENTHS - 1]);
    finish(&load, "4 MiB, 1/10", 4 * MIB, options, results);
    load = run_load(&dualtree_engine, options, count, 4 * MIB);
    add_row(results, growth, OURS, load.bytes_per_insert[TENTHS - 1]);
    finish(&load, "4 MiB", 4 * MIB, options, results);
}

const struct suite scatter_suite = {
    "scatter", "ten times the entries, with 16 MiB for writes, 48 MiB of cache and O_DIRECT", run,
    SHAPE_A, SHAPE_A};
