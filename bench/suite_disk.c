/* Reads through a pool that holds a tenth of the data. */
#include "engine_dualtree.h"
#include "suite.h"
#include "workloads.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define PARTS 200
#define SINGLE "single hits"
#define DISK "the disk"

/* Bytes a second, reading the store's file from end to end with O_DIRECT: into small pages, as dd
 * does, or into huge ones. */
static double sequential_rate(const struct subject *subject, int page_advice)
{
    char *path = text_of("%s/" DUALTREE_FILE, subject->directory);
    char *mapping = mmap(NULL, 8 * MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    int file = open(path, O_RDONLY | O_DIRECT);
    if (file < 0 || mapping == MAP_FAILED)
        fail("cannot read %s with O_DIRECT: %s; choose another --directory", path, strerror(errno));
    char *buffer = mapping + -(uintptr_t)mapping % (4 * MIB);
    madvise(buffer, 4 * MIB, page_advice);
    memset(buffer, 1, 4 * MIB); /* so that page faults are not taken for the disk's time */
    double bytes = 0, start = now_seconds();
    for (ssize_t size = 4 * MIB; size == 4 * MIB; bytes += (double)size)
        if ((size = read(file, buffer, 4 * MIB)) < 0)
            fail("cannot read %s: %s", path, strerror(errno));
    double seconds = now_seconds() - start;
    close(file);
    munmap(mapping, 8 * MIB);
    free(path);
    return bytes / seconds;
}

struct cost {
    double operations_per_second, reads_per_operation, bytes_per_second;
};

static struct cost cost_of(enum workload_id workload, const struct subject *subject,
                           const struct probes *probes)
{
    dt_store_stats before = dualtree_stats(subject->database);
    double start = now_seconds();
    double operations = (double)workloads[workload].pass(subject, probes);
    double seconds = now_seconds() - start;
    dt_store_stats after = dualtree_stats(subject->database);
    return (struct cost){operations / seconds, (double)(after.reads - before.reads) / operations,
                         (double)(after.bytes_read - before.bytes_read) / seconds};
}

/* The data's size is what it takes in a pool that holds it all. */
static void reopen_with_small_pool(struct subject *subject, const struct probes *probes)
{
    workloads[HIT].pass(subject, probes);
    struct setup setup = {subject->kind,
                          .pool_bytes = dualtree_stats(subject->database).pool_bytes / 10};
    subject_close(subject);
    subject->database = dualtree_engine.open(subject->directory, setup);
    subject_open_readers(subject);
}

static void run(const struct options *options, enum shape_id shape, struct results *results)
{
    const char *suite = disk_suite.name, *name = shapes[shape].name;
    struct measure hit = {suite, "reads for a hit", name, "reads", NULL, 1.1, true};
    struct measure miss = {suite, "reads for a miss", name, "reads", NULL, 0.02, true};
    struct measure many = {suite, "lookup_many", name, "keys/s", SINGLE, 4, false};
    struct measure scan = {suite, "full scan with keys", name, "bytes/s", DISK, 0.5, false};

    struct dataset data = dataset_create(&shapes[shape], options->entries);
    struct probes probes = probes_create(&data);
    struct setup roomy = {data.shape->kind,
                          .pool_bytes = 256 * MIB + options->entries * MAX_KEY_BYTES};
    struct subject subject = subject_create(&dualtree_engine, options->directory, roomy);
    subject_load(&subject, &data.arrival);
    reopen_with_small_pool(&subject, &probes);

    size_t turn = 0;
    struct probes part = probes_next_part(&probes, PARTS, &turn);
    workloads[HIT].pass(&subject, &part);
    workloads[MISS].pass(&subject, &part);
    for (size_t round = 0; round < options->rounds; round++) {
        part = probes_next_part(&probes, PARTS, &turn);
        struct cost single = cost_of(HIT, &subject, &part);
        results_add(results, &hit, OURS, single.reads_per_operation);
        results_add(results, &miss, OURS, cost_of(MISS, &subject, &part).reads_per_operation);
        part = probes_next_part(&probes, PARTS, &turn);
        results_add(results, &many, SINGLE, single.operations_per_second);
        results_add(results, &many, OURS, cost_of(MANY, &subject, &part).operations_per_second);
        results_add(results, &scan, DISK, sequential_rate(&subject, MADV_NOHUGEPAGE));
        results_add(results, &scan, DISK " into huge pages",
                    sequential_rate(&subject, MADV_HUGEPAGE));
        results_add(results, &scan, OURS, cost_of(SCAN, &subject, &part).bytes_per_second);
    }
    subject_destroy(&subject);
    probes_free(&probes);
    dataset_free(&data);
}

const struct suite disk_suite = {"disk", "a pool of a tenth of the data, with O_DIRECT", run,
                                 SHAPE_A, SHAPE_B};
