#include "census.h"

/* An entry of one tier. */
struct version {
    struct full_key full_key; /* it owns the key */
    uint64_t hash;
    unsigned tier;
    bool deleted, covers_cold;
};

struct walker {
    struct census *census;
    enum tree_kind kind;
    struct version *versions;
    size_t count, capacity;
};

uint64_t hash_of(const struct entry *entry)
{
    return hash_bytes(entry->value, hash_bytes(entry->full_key.key, entry->full_key.row)) +
           entry->deleted;
}

static dt_status note_entry(void *context, const struct entry *entry, unsigned tier)
{
    struct walker *walker = context;
    struct tier_census *seen = &walker->census->tiers[tier];
    const uint64_t hash = hash_of(entry);
    seen->digest += ++seen->count * hash;
    const dt_bytes key = entry->full_key.key;
    uint8_t *copy = memory_alloc(key.size + 1);
    assert_that(copy);
    bytes_copy(copy, key);
    assert_ok(ARRAY_RESERVE(walker->versions, walker->capacity, walker->count + 1));
    walker->versions[walker->count++] = (struct version){
        {{copy, key.size}, entry->full_key.row}, hash, tier, entry->deleted, entry->covers_cold};
    return DT_OK;
}

static dt_status note_damage(void *context, const struct disk_loss *loss)
{
    assert_status(loss->status, DT_ERR_CORRUPT);
    ((struct walker *)context)->census->is_sound = false;
    return DT_OK;
}

static int by_full_key_and_tier(const void *left, const void *right, void *walker)
{
    const struct version *a = left, *b = right;
    const int order = full_key_compare(((struct walker *)walker)->kind, &a->full_key, &b->full_key);
    return order ? order : compare_u64(a->tier, b->tier);
}

static void note_newest(struct census *census, const struct version *version, size_t position)
{
    const size_t next = census->sample_count;
    census->live += !version->deleted;
    census->sum += version->deleted ? 0 : version->hash;
    if (next == SAMPLES || position != next * next * (next + 1) / 2)
        return;
    struct sample *sample = &census->samples[census->sample_count++];
    full_key_copy_set(&sample->copy, &version->full_key);
    sample->is_live = !version->deleted;
    sample->live_through = census->live;
    sample->hash = version->hash;
}

static void merge_tiers(struct walker *walker)
{
    if (walker->count > 0)
        qsort_r(walker->versions, walker->count, sizeof walker->versions[0], by_full_key_and_tier,
                walker);
    bool is_live_below = false;
    for (size_t i = 0, position = 0; i < walker->count; i++) {
        const struct version *version = &walker->versions[i];
        walker->census->is_sound &= version->covers_cold == is_live_below;
        const bool is_newest =
            i + 1 == walker->count ||
            full_key_compare(walker->kind, &version->full_key, &version[1].full_key) != 0;
        is_live_below = !is_newest && !version->deleted;
        if (is_newest)
            note_newest(walker->census, version, position++);
    }
}

/* The walk shows nothing of a damaged leaf, and those are the ones to search and rewrite. */
static void guess_samples(struct census *census)
{
    const char *const keys[SAMPLES] = {"", "k00", "k03", "k1", "k16", "z"};
    for (size_t i = 0; i < SAMPLES; i++) {
        full_key_copy_set(&census->samples[i].copy, &(struct full_key){text(keys[i]), 0});
        census->samples[i].is_live = true;
    }
    census->sample_count = SAMPLES;
}

void take_census(struct io_file *file, const struct disktree *tree, struct census *census)
{
    memset(census, 0, offsetof(struct census, samples));
    census->is_sound = true;
    struct walker walker = {.census = census, .kind = tree->kind};
    if (!is_undamaged(
            disk_walk(file, tree, &(struct disk_visitor){&walker, NULL, note_entry, note_damage})))
        census->is_sound = false;
    merge_tiers(&walker);
    if (!census->is_sound)
        guess_samples(census);
    for (size_t i = 0; i < walker.count; i++)
        memory_free((void *)walker.versions[i].full_key.key.data);
    memory_free(walker.versions);
}
