#include "manifest.h"

enum { HAS_DELTAS = 0x80 }; /* in the byte of a tree's height */

dt_status manifest_encode(const struct manifest *manifest, struct buffer *raw)
{
    buffer_put_varint(raw, manifest->next_id);
    buffer_put_sized(raw, manifest->position);
    buffer_put_varint(raw, manifest->tree_count);
    for (size_t i = 0; i < manifest->tree_count; i++) {
        const struct manifest_tree *tree = &manifest->trees[i];
        uint8_t root[BLOCK_REF_SIZE];
        block_ref_store(root, tree->disk.root);
        buffer_put_varint(raw, tree->id);
        buffer_put_sized(raw, tree->name);
        buffer_put_u8(raw, (uint8_t)tree->disk.kind);
        buffer_put_u8(raw, tree->disk.height | (tree->disk.has_deltas ? HAS_DELTAS : 0));
        buffer_put_varint(raw, tree->disk.entries);
        if (tree->disk.has_deltas)
            buffer_put_varint(raw, (uint64_t)tree->disk.live);
        buffer_put(raw, bytes_of(root, sizeof root));
    }
    buffer_put_varint(raw, manifest->free.count);
    for (uint64_t i = 0, at = 0; i < manifest->free.count; at = manifest->free.items[i++].end) {
        buffer_put_varint(raw, manifest->free.items[i].start - at);
        buffer_put_varint(raw, manifest->free.items[i].end - manifest->free.items[i].start);
    }
    return buffer_status(raw);
}

static dt_status read_copy(struct io_file *file, struct block_ref ref, struct buffer *raw)
{
    buffer_truncate(raw, 0);
    return buffer_extend(raw, ref.raw_size) ? block_read(file, ref, raw->data) : DT_ERR_NOMEM;
}

dt_status manifest_read(struct io_file *file, const struct header *header, struct buffer *raw)
{
    const dt_status status = read_copy(file, header->manifests[0], raw);
    return status == DT_ERR_CORRUPT || status == DT_ERR_IO
               ? read_copy(file, header->manifests[1], raw)
               : status;
}

static bool parse_tree(struct parser *parser, uint64_t next_id, struct manifest_tree *tree)
{
    tree->id = parse_varint(parser);
    tree->name = parse_sized(parser);
    const uint8_t kind = parse_u8(parser), form = parse_u8(parser);
    const uint8_t height = form & (HAS_DELTAS - 1);
    const bool has_deltas = form & HAS_DELTAS;
    const uint64_t entries = parse_varint(parser);
    const uint64_t live = has_deltas ? parse_varint(parser) : entries;
    const dt_bytes root = parse_bytes(parser, BLOCK_REF_SIZE);
    if (parser->failed || tree->id == 0 || tree->id >= next_id || kind > TREE_VALUES ||
        height > DISKTREE_MAX_HEIGHT || tree->name.size > DT_MAX_NAME_SIZE ||
        memchr(tree->name.data, '\0', tree->name.size) ||
        (kind == TREE_VALUES && tree->name.size > 0))
        return false;
    tree->disk = (struct disktree){
        block_ref_load(root.data), entries, (int64_t)live, kind, height, 0, has_deltas};
    if (height == 0)
        return !has_deltas && entries == 0 && tree->disk.root.stored_size == 0;
    return live > 0 && live <= entries && block_ref_is_plausible(tree->disk.root) &&
           tree->disk.root.raw_size <= FRAME_MAX_RAW_SIZE;
}

static dt_status malformed(const char *part)
{
    return FAIL(DT_ERR_CORRUPT, "its list of %s is malformed", part);
}

static int by_value(const void *a, const void *b)
{
    return compare_u64(*(const uint64_t *)a, *(const uint64_t *)b);
}

static dt_status check_ids_differ(const struct manifest *manifest)
{
    uint64_t *ids = memory_zeroed(manifest->tree_count, sizeof *ids);
    if (!ids)
        return DT_ERR_NOMEM;
    for (size_t i = 0; i < manifest->tree_count; i++)
        ids[i] = manifest->trees[i].id;
    qsort(ids, manifest->tree_count, sizeof *ids, by_value);
    bool differ = true;
    for (size_t i = 1; i < manifest->tree_count; i++)
        differ &= ids[i - 1] != ids[i];
    memory_free(ids);
    return differ ? DT_OK : malformed("trees");
}

static dt_status parse_free(struct parser *parser, struct extents *free_space)
{
    uint64_t at = 0;
    for (uint64_t left = parse_varint(parser); left > 0; left--) {
        const uint64_t gap = parse_varint(parser), size = parse_varint(parser);
        if (gap < (at ? 1 : HEADERS_SIZE) || size == 0 || gap > EXTENT_INFINITY - at ||
            size > EXTENT_INFINITY - at - gap)
            return malformed("free space");
        TRY(extents_add(free_space, at + gap, at + gap + size));
        at += gap + size;
    }
    return at == EXTENT_INFINITY && parser_done(parser) ? DT_OK : malformed("free space");
}

dt_status manifest_decode(dt_bytes raw, struct manifest *manifest)
{
    struct parser parser = parser_of(raw);
    *manifest = (struct manifest){.next_id = parse_varint(&parser)};
    manifest->position = parse_sized(&parser);
    const uint64_t count = parse_varint(&parser);
    if (manifest->next_id == 0 || manifest->next_id > TREE_ID_LIMIT ||
        manifest->position.size > DT_MAX_POSITION_SIZE || count > DT_MAX_INDEXES)
        return malformed("trees");
    manifest->trees = memory_zeroed(count, sizeof manifest->trees[0]);
    if (!manifest->trees)
        return DT_ERR_NOMEM;
    for (; manifest->tree_count < count; manifest->tree_count++)
        if (!parse_tree(&parser, manifest->next_id, &manifest->trees[manifest->tree_count]))
            return malformed("trees");
    TRY(check_ids_differ(manifest));
    return parse_free(&parser, &manifest->free);
}

void manifest_free(struct manifest *manifest)
{
    memory_free(manifest->trees);
    extents_free(&manifest->free);
}
