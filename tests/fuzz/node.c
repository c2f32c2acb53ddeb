/* Every operation on the tree that node_input.h describes must end. If the census finds no damage,
 * all must agree with what it saw. */
#include "census.h"
#include "node_input.h"

#define PATH "tree"

enum { LINK_SIZE = sizeof LINK - 1, MAX_BLOCKS = 32 };

struct fuzz_node_counts fuzz_node_counts;

struct subject {
    struct pool_reader reader;
    struct disktree tree;
    struct census census;
};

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
    const uint8_t form = parse_u8(&parser);
    tree->height = form & (INPUT_HAS_DELTAS - 1);
    tree->has_deltas = form & INPUT_HAS_DELTAS;
    tree->entries = parse_varint(&parser);
    const uint64_t live = tree->has_deltas ? parse_varint(&parser) : tree->entries;
    tree->live = (int64_t)live;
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
    return tree->height >= 1 && tree->height <= DISKTREE_MAX_HEIGHT && live > 0 &&
           live <= tree->entries && block_ref_is_plausible(tree->root) &&
           tree->root.raw_size <= FRAME_MAX_RAW_SIZE;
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
        assert_that(sample->is_live ? status == DT_OK && hash_of(&found) == sample->hash
                                    : status == DT_NOT_FOUND);
    buffer_free(&value);

    const struct span after = {{CUT_AFTER, sample->copy.full_key}, {.side = CUT_LAST}};
    uint64_t count;
    if (must_agree(subject, disk_count(subject->reader, &subject->tree, &after, &count)))
        assert_that(count == subject->census.live - sample->live_through);

    struct disk_lookup probes[] = {{.full_key.key = sample->copy.full_key.key},
                                   {.full_key.key = text("k")}};
    for (size_t i = 0; i < COUNT_OF(probes); i++)
        probes[i].hash = full_key_hash(TREE_UNIQUE, &probes[i].full_key);
    if (subject->tree.kind == TREE_UNIQUE &&
        must_agree(subject, disk_find_many(subject->reader, &subject->tree, probes, 2)))
        assert_that(probes[0].found == sample->is_live &&
                    (!sample->is_live || probes[0].full_key.row == sample->copy.full_key.row));
}

static void scan(const struct subject *subject, const struct disktree *tier, bool reverse,
                 bool rows_only)
{
    const struct tier_census *seen = &subject->census.tiers[tier->tier];
    static struct batch batch;
    batch.wanted = 5;
    struct disk_scan scan = {SPAN_ALL, reverse, 0,
                             reverse == rows_only ? &(struct bookmark){0} : NULL};
    struct full_key_copy last;
    dt_row_id ids[7];
    struct row_buffer rows = {ids, COUNT_OF(ids), 0};
    uint64_t digest = 0;
    dt_status status;
    for (; (status = disk_read(subject->reader, tier, &scan, rows_only ? &rows : NULL, &batch)) ==
           DT_OK;
         rows.count = 0) {
        for (size_t i = 0; !rows_only && i < batch.count; i++, scan.progress++)
            digest += hash_of(&batch.entries[i]) *
                      (reverse ? seen->count - scan.progress : scan.progress + 1);
        scan.progress += rows.count;
        if (batch.last)
            break;
        full_key_copy_set(&last, &batch.entries[batch.count - 1].full_key);
        *(reverse ? &scan.span.high : &scan.span.low) =
            (struct cut){reverse ? CUT_BEFORE : CUT_AFTER, last.full_key};
    }
    buffer_free(&batch.bytes);
    if (must_agree(subject, status))
        assert_that(scan.progress == seen->count && (rows_only || digest == seen->digest));
}

static dt_status write_block(struct block_sink *own, dt_bytes raw, frame_prepare *prepare,
                             enum block_use use, struct block_ref *ref)
{
    (void)own, (void)prepare, (void)use;
    *ref = append_block(raw);
    return DT_OK;
}

static dt_status release_block(struct block_sink *own, struct block_ref ref)
{
    (void)own, (void)ref;
    return DT_OK;
}

static struct block_sink sink = {write_block, release_block};

static dt_status finish(struct disk_writer *writer, dt_status status, struct disktree *tree)
{
    if (status == DT_OK)
        status = disk_writer_finish(writer, tree);
    disk_writer_close(writer);
    return status;
}

static void check_new_tree(const struct subject *subject, const struct disktree *tree, uint64_t sum)
{
    static struct census census;
    take_census(subject->reader.pool->file, tree, &census);
    assert_that(census.is_sound && census.sum == sum);
}

/* Deletes every other sample and puts the rest anew. */
static void rewrite(const struct subject *subject, const struct merge_options *options)
{
    const struct census *old = &subject->census;
    const bool has_values = subject->tree.kind == TREE_VALUES;
    struct disk_writer *writer = NULL;
    dt_status status =
        disk_writer_open(subject->reader.pool, &sink, &subject->tree, options, &writer);
    uint64_t sum = old->sum;
    for (size_t i = 0; status == DT_OK && i < old->sample_count; i++) {
        const struct sample *sample = &old->samples[i];
        const struct entry change = {sample->copy.full_key, text(has_values ? "new" : ""),
                                     i % 2 == 0,
                                     sample->is_live != (options && options->doubts_cold)};
        sum += (change.deleted ? 0 : hash_of(&change)) - (sample->is_live ? sample->hash : 0);
        status = disk_writer_apply(writer, &change);
    }
    struct disktree tree = {0};
    if (!must_agree(subject, finish(writer, status, &tree)))
        return;
    check_new_tree(subject, &tree, sum);
    assert_that(options || !tree.has_deltas);
    fuzz_node_counts.new_deltas += tree.has_deltas && !subject->tree.has_deltas;
}

static bool is_old(const void *end, struct block_ref ref)
{
    return ref.offset < *(const uint64_t *)end;
}

static bool has_advanced(enum tree_kind kind, const struct compaction_cursor *from,
                         const struct compaction_cursor *to)
{
    return to->is_done || to->tier > from->tier ||
           full_key_compare(kind, &from->next.full_key, &to->next.full_key) < 0;
}

/* One phase of a compaction, in a few of the smallest steps and then one for the rest. Each must
 * get further, whatever the damage, or a compaction would never end. */
static void compact(const struct subject *subject,
                    dt_status (*phase)(struct disk_writer *, struct compaction_step *))
{
    enum { SMALL_STEPS = 3 };
    const uint64_t end = ram_content(PATH).size;
    struct compaction_cursor cursor = {0}, before;
    struct disktree tree = subject->tree;
    dt_status status = DT_OK;
    for (unsigned i = 0; status == DT_OK && !cursor.is_done; i++) {
        assert_that(i <= SMALL_STEPS);
        struct compaction_step step = {
            &cursor, i < SMALL_STEPS ? 1 : (uint64_t)1 << 60, 0, true, is_old, &end};
        before.tier = cursor.tier;
        full_key_copy_set(&before.next, &cursor.next.full_key);
        struct disk_writer *writer = NULL;
        status = disk_writer_open(subject->reader.pool, &sink, &tree, NULL, &writer);
        status = finish(writer, status == DT_OK ? phase(writer, &step) : status, &tree);
        assert_that(status != DT_OK || has_advanced(tree.kind, &before, &cursor));
        if (i > 0)
            ++*(phase == disk_writer_drain ? &fuzz_node_counts.later_drains
                                           : &fuzz_node_counts.later_repacks);
    }
    if (!must_agree(subject, status))
        return;
    check_new_tree(subject, &tree, subject->census.sum);
    assert_that(phase != disk_writer_drain || !tree.has_deltas);
}

static void write_in_every_way(const struct subject *subject)
{
    rewrite(subject, NULL);
    /* The first takes every tier for too large to rewrite, and the second only some. */
    rewrite(subject, &(struct merge_options){.volume = {SAMPLES, SAMPLES / 2, 1}});
    rewrite(subject, &(struct merge_options){
                         .volume = {SAMPLES, 0, 40}, .doubts_cold = true, .extra_bytes = 1});
    compact(subject, disk_writer_drain);
    compact(subject, disk_writer_repack);
}

static void read_in_every_way(const struct subject *subject)
{
    for (size_t i = 0; i < subject->census.sample_count; i++)
        look_up(subject, &subject->census.samples[i]);
    struct tiers tiers = {0};
    const dt_status status = disk_tiers(subject->reader, &subject->tree, &tiers);
    must_agree(subject, status);
    for (size_t tier = 0; status == DT_OK && tier < tiers.count; tier++)
        for (unsigned way = 0; tiers.trees[tier].height > 0 && way < (tier ? 2 : 4); way++)
            scan(subject, &tiers.trees[tier], way % 2, way / 2);
    pool_reader_end(subject->reader);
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
    if (subject.tree.has_deltas)
        ++*(census->is_sound ? &fuzz_node_counts.sound_deltas : &fuzz_node_counts.damaged_deltas);
    read_in_every_way(&subject);
    write_in_every_way(&subject);
    bufpool_destroy(subject.reader.pool);
    io_close(file);
    return census->is_sound;
}

const struct fuzz_target fuzz_node = {"node", run, make_node_seeds};
