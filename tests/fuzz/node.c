/* The input is a tree's kind, height and number of entries, and then its blocks, each after its
 * size, with the root last. A pointer is spelled as LINK and the number of an earlier block; its
 * other sixteen bytes are XORed into the true checksum and sizes.
 *
 * Every operation must end. If disk_walk() finds no damage, all must agree with what it saw. */
#include "disktree/disktree.h"
#include "disktree/draft.h"
#include "fuzz.h"

#define PATH "tree"
#define LINK "->block"

enum { LINK_SIZE = sizeof LINK - 1, MAX_BLOCKS = 32, SAMPLES = 6 };

/* What the walk saw. */
struct census {
    bool is_sound;
    size_t count;
    uint64_t digest; /* the sum of each entry's hash times its rank, from 1 */
    uint64_t sum;    /* of the hashes */
    size_t sample_count;
    struct sample {
        struct full_key_copy copy;
        size_t position;
        uint64_t hash;
    } samples[SAMPLES];
};

struct subject {
    struct pool_reader reader;
    struct disktree tree;
    struct census census;
};

static uint64_t hash_of(const struct entry *entry)
{
    return hash_bytes(entry->value, hash_bytes(entry->full_key.key, entry->full_key.row));
}

static struct block_ref append_block(dt_bytes raw)
{
    return ram_write_block(PATH, ram_content(PATH).size, raw);
}

static void link_block(struct buffer *raw, const struct block_ref *earlier, size_t count)
{
    for (size_t at = 0; at + BLOCK_REF_SIZE <= raw->size; at++) {
        uint8_t *pointer = raw->data + at;
        if (*pointer != LINK[0] || memcmp(pointer, LINK, LINK_SIZE) != 0 ||
            pointer[LINK_SIZE] >= count)
            continue;
        const struct block_ref to = earlier[pointer[LINK_SIZE]], flips = block_ref_load(pointer);
        block_ref_store(pointer, (struct block_ref){to.offset, to.checksum ^ flips.checksum,
                                                    to.stored_size ^ flips.stored_size,
                                                    to.raw_size ^ flips.raw_size});
    }
}

/* False if a manifest would not admit the tree. */
static bool plant(dt_bytes input, struct disktree *tree)
{
    struct parser parser = parser_of(input);
    tree->kind = parse_u8(&parser) % (TREE_VALUES + 1);
    tree->height = parse_u8(&parser);
    tree->entries = parse_varint(&parser);
    tree->live = (int64_t)tree->entries;
    struct block_ref refs[MAX_BLOCKS];
    struct buffer raw = {0};
    ram_write(PATH, IO_PAGE, text(""));
    for (size_t count = 0; count < MAX_BLOCKS; count++) {
        const size_t size = parse_varint(&parser);
        buffer_truncate(&raw, 0);
        buffer_put(&raw, parse_bytes(&parser, min_size(size, parser.left)));
        if (raw.size == 0)
            break;
        link_block(&raw, refs, count);
        tree->root = refs[count] = append_block(buffer_bytes(&raw));
    }
    buffer_free(&raw);
    return tree->height >= 1 && tree->height <= DISKTREE_MAX_HEIGHT && tree->entries > 0 &&
           block_ref_is_plausible(tree->root) && tree->root.raw_size <= FRAME_MAX_RAW_SIZE;
}

static dt_status count_entry(void *context, const struct entry *entry, unsigned tier)
{
    (void)tier;
    struct census *census = context;
    const size_t position = census->count++, next = census->sample_count;
    const uint64_t hash = hash_of(entry);
    census->sum += hash;
    census->digest += census->count * hash;
    if (next < SAMPLES && position == next * next * next) {
        struct sample *sample = &census->samples[census->sample_count++];
        full_key_copy_set(&sample->copy, &entry->full_key);
        sample->position = position;
        sample->hash = hash;
    }
    return DT_OK;
}

static dt_status note_damage(void *context, const struct disk_loss *loss)
{
    assert_status(loss->status, DT_ERR_CORRUPT);
    ((struct census *)context)->is_sound = false;
    return DT_OK;
}

static void take_census(struct io_file *file, const struct disktree *tree, struct census *census)
{
    memset(census, 0, offsetof(struct census, samples));
    census->is_sound = true;
    const struct disk_visitor visitor = {census, NULL, count_entry, note_damage};
    if (!is_undamaged(disk_walk(file, tree, &visitor)))
        census->is_sound = false;
}

/* Whether the call's answer can be held to the census. */
static bool must_agree(const struct subject *subject, dt_status status)
{
    assert_that(is_undamaged(status) || !subject->census.is_sound);
    return subject->census.is_sound;
}

static void look_up(const struct subject *subject, const struct sample *sample)
{
    struct entry found = {.full_key = sample->copy.full_key};
    struct buffer value = {0};
    dt_status status = disk_find(subject->reader, &subject->tree, &sample->copy.full_key,
                                 &found.full_key.row, &value);
    found.value = buffer_bytes(&value);
    if (must_agree(subject, status))
        assert_that(status == DT_OK && hash_of(&found) == sample->hash);
    buffer_free(&value);

    const struct span after = {{CUT_AFTER, sample->copy.full_key}, {.side = CUT_LAST}};
    uint64_t count;
    if (must_agree(subject, disk_count(subject->reader, &subject->tree, &after, &count)))
        assert_that(count == subject->census.count - sample->position - 1);

    struct disk_lookup probes[] = {{.full_key.key = sample->copy.full_key.key},
                                   {.full_key.key = text("k")}};
    for (size_t i = 0; i < COUNT_OF(probes); i++)
        probes[i].hash = full_key_hash(TREE_UNIQUE, &probes[i].full_key);
    if (subject->tree.kind == TREE_UNIQUE &&
        must_agree(subject, disk_find_many(subject->reader, &subject->tree, probes, 2)))
        assert_that(probes[0].found && probes[0].full_key.row == sample->copy.full_key.row);
}

static void scan(const struct subject *subject, bool reverse, bool rows_only)
{
    static struct batch batch;
    batch.wanted = 5;
    struct disk_scan scan = {SPAN_ALL, reverse, 0,
                             reverse == rows_only ? &(struct bookmark){0} : NULL};
    struct full_key_copy last;
    dt_row_id ids[7];
    struct row_buffer rows = {ids, COUNT_OF(ids), 0};
    uint64_t digest = 0;
    dt_status status;
    for (; (status = disk_read(subject->reader, &subject->tree, &scan, rows_only ? &rows : NULL,
                               &batch)) == DT_OK;
         rows.count = 0) {
        for (size_t i = 0; !rows_only && i < batch.count; i++, scan.progress++)
            digest += hash_of(&batch.entries[i]) *
                      (reverse ? subject->census.count - scan.progress : scan.progress + 1);
        scan.progress += rows.count;
        if (batch.last)
            break;
        full_key_copy_set(&last, &batch.entries[batch.count - 1].full_key);
        *(reverse ? &scan.span.high : &scan.span.low) =
            (struct cut){reverse ? CUT_BEFORE : CUT_AFTER, last.full_key};
    }
    buffer_free(&batch.bytes);
    if (must_agree(subject, status))
        assert_that(scan.progress == subject->census.count &&
                    (rows_only || digest == subject->census.digest));
}

static dt_status write_block(struct block_sink *sink, dt_bytes raw, frame_prepare *prepare,
                             enum block_use use, struct block_ref *ref)
{
    (void)sink, (void)prepare, (void)use;
    *ref = append_block(raw);
    return DT_OK;
}

static dt_status release_block(struct block_sink *sink, struct block_ref ref)
{
    (void)sink, (void)ref;
    return DT_OK;
}

/* Deletes every other sample and puts the rest anew. */
static void rewrite(const struct subject *subject)
{
    const struct census *old = &subject->census;
    const bool has_values = subject->tree.kind == TREE_VALUES;
    struct block_sink sink = {write_block, release_block};
    struct disk_writer *writer;
    assert_ok(disk_writer_open(subject->reader.pool, &sink, &subject->tree, NULL, &writer));
    uint64_t sum = old->sum;
    dt_status status = DT_OK;
    for (size_t i = 0; status == DT_OK && i < old->sample_count; i++) {
        const struct entry change = {old->samples[i].copy.full_key, text(has_values ? "new" : ""),
                                     .deleted = i % 2 == 0};
        sum += (change.deleted ? 0 : hash_of(&change)) - old->samples[i].hash;
        status = disk_writer_apply(writer, &change);
    }
    struct disktree tree;
    if (status == DT_OK)
        status = disk_writer_finish(writer, &tree);
    disk_writer_close(writer);
    if (!must_agree(subject, status))
        return;
    static struct census census;
    take_census(subject->reader.pool->file, &tree, &census);
    assert_that(census.is_sound && census.sum == sum);
}

/* The walk shows nothing of a damaged leaf, and those are the ones to search and rewrite. */
static void guess_samples(struct census *census)
{
    const char *const keys[SAMPLES] = {"", "k00", "k03", "k1", "k16", "z"};
    for (size_t i = 0; i < SAMPLES; i++)
        full_key_copy_set(&census->samples[i].copy, &(struct full_key){text(keys[i]), 0});
    census->sample_count = SAMPLES;
}

static bool run(dt_bytes input)
{
    static struct subject subject;
    subject.tree = (struct disktree){0};
    if (!plant(input, &subject.tree))
        return false;
    struct io_counters counters = {0};
    struct io_file *file;
    assert_ok(io_open(PATH, 0, &counters, &file));
    assert_ok(bufpool_create(file, 256 << 10, &subject.reader.pool));
    subject.reader.guard = guard_of_thread();
    struct census *census = &subject.census;
    take_census(file, &subject.tree, census);
    must_agree(&subject, disk_walk(file, &subject.tree, &(struct disk_visitor){0}));
    if (!census->is_sound)
        guess_samples(census);
    for (size_t i = 0; i < census->sample_count; i++)
        look_up(&subject, &census->samples[i]);
    for (unsigned way = 0; way < 4; way++)
        scan(&subject, way % 2, way / 2);
    pool_reader_end(subject.reader);
    rewrite(&subject);
    bufpool_destroy(subject.reader.pool);
    io_close(file);
    return census->is_sound;
}

/* Seeds come from the writer's drafts, as the writer itself makes no tall tree that is small. */
struct sapling {
    enum tree_kind kind;
    struct buffer blocks;
    uint8_t block_count;
    unsigned entries;
};

static void add_block(struct sapling *sapling, dt_bytes raw, uint8_t pointer[BLOCK_REF_SIZE])
{
    buffer_put_sized(&sapling->blocks, raw);
    memset(pointer, 0, BLOCK_REF_SIZE);
    *bytes_copy(pointer, text(LINK)) = sapling->block_count++;
}

static void grow(struct sapling *sapling, unsigned level, struct buffer *pointer)
{
    struct node_draft draft = {.kind = sapling->kind, .level = level};
    struct buffer value = {0};
    for (unsigned i = 0; i < (level ? 2 : 5); i++) {
        const unsigned number = sapling->entries / (sapling->kind == TREE_PAIRS ? 3 : 1);
        char key[16];
        snprintf(key, sizeof key, "k%02u%s", number, number % 8 == 7 ? "-long" : "");
        const struct full_key full_key = {text(key),
                                          sapling->kind == TREE_VALUES ? 0 : 9 * sapling->entries};
        buffer_truncate(&value, 0);
        if (level > 0) {
            grow(sapling, level - 1, &value);
        } else if (sapling->kind == TREE_VALUES) {
            buffer_put_u8(&value, i == 1 ? VALUE_OVERFLOW : VALUE_INLINE);
            if (i == 1)
                add_block(sapling, text("overflow"), buffer_extend(&value, BLOCK_REF_SIZE));
            else
                buffer_put(&value, text(key));
        }
        sapling->entries += level == 0;
        assert_ok(draft_add(&draft, &full_key, buffer_bytes(&value)));
    }
    assert_ok(draft_encode(&draft, &value, pointer));
    add_block(sapling, buffer_bytes(&value), pointer->data);
    buffer_free(&value);
    draft_free(&draft);
}

/* A leaf of pairs whose suffixes and rows are both packed. */
static void grow_packed(struct sapling *sapling, struct buffer *pointer)
{
    struct node_draft draft = {.kind = TREE_PAIRS};
    for (; sapling->entries < 32; sapling->entries++) {
        const unsigned number = sapling->entries / 8;
        char key[32];
        snprintf(key, sizeof key, "k%u-shared-middle-%u", number / 2, 5 * number);
        const struct full_key full_key = {text(key),
                                          100000 * number + sapling->entries * sapling->entries};
        assert_ok(draft_add(&draft, &full_key, text("")));
    }
    struct buffer image = {0};
    assert_ok(draft_encode(&draft, &image, pointer));
    assert_int_equal(image.data[0], LAYOUT_COLUMNS | LAYOUT_PACKED_SUFFIXES | LAYOUT_PACKED_ROWS);
    add_block(sapling, buffer_bytes(&image), pointer->data);
    buffer_free(&image);
    draft_free(&draft);
}

static void make_seeds(seed_sink *sink)
{
    enum { PACKED = 9 };
    for (unsigned shape = 0; shape <= PACKED; shape++) {
        struct sapling sapling = {.kind = shape == PACKED ? TREE_PAIRS : shape % 3};
        const unsigned level = shape == PACKED ? 0 : shape / 3;
        struct buffer seed = {0};
        if (shape == PACKED)
            grow_packed(&sapling, &seed);
        else
            grow(&sapling, level, &seed);
        buffer_truncate(&seed, 0);
        buffer_put_u8(&seed, (uint8_t)sapling.kind);
        buffer_put_u8(&seed, (uint8_t)(level + 1));
        buffer_put_varint(&seed, sapling.entries);
        buffer_put(&seed, buffer_bytes(&sapling.blocks));
        sink(buffer_bytes(&seed));
        buffer_free(&seed);
        buffer_free(&sapling.blocks);
    }
}

const struct fuzz_target fuzz_node = {"node", run, make_seeds};
