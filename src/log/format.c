#include "format.h"

dt_bytes log_position_encode(const struct log_position *position, uint8_t to[LOG_POSITION_SIZE])
{
    store_le64(to, position->sequence);
    store_le64(to + 8, position->generation);
    store_le64(to + 16, position->seed);
    to[24] = (uint8_t)position->state;
    return bytes_of(to, LOG_POSITION_SIZE);
}

dt_status log_position_read(dt_store *store, struct log_position *position)
{
    uint8_t bytes[DT_MAX_POSITION_SIZE] = {0};
    size_t size;
    TRY(dt_store_position(store, bytes, sizeof bytes, &size));
    if ((size != 0 && size != LOG_POSITION_SIZE) || bytes[24] > LOG_RECOVERED)
        return FAIL(DT_ERR_CORRUPT, "%s: its log position is malformed", store_info(store)->path);
    *position = (struct log_position){load_le64(bytes), load_le64(bytes + 8), load_le64(bytes + 16),
                                      bytes[24]};
    return DT_OK;
}

uint64_t log_salt(uint64_t seed, uint64_t generation)
{
    uint8_t bytes[8];
    store_le64(bytes, generation);
    return hash_bytes(bytes_of(bytes, sizeof bytes), seed);
}

char *log_path(const dt_store *store, uint64_t generation)
{
    return io_path_with(store_info(store)->path, generation % LOG_FILES ? "-log1" : "-log0");
}

void record_seal(uint8_t *record, const struct record_header *header)
{
    store_le64(record + 8, header->salt);
    store_le64(record + 16, header->sequence);
    store_le64(record + 24, header->synced);
    store_le64(record + 32, header->size);
    store_le64(record, checksum_of(bytes_of(record + 8, RECORD_HEADER_SIZE - 8 + header->size)));
}

struct record_header record_header_load(const uint8_t record[RECORD_HEADER_SIZE])
{
    return (struct record_header){load_le64(record + 8), load_le64(record + 16),
                                  load_le64(record + 24), load_le64(record + 32)};
}

bool record_is_whole(dt_bytes record)
{
    return load_le64(record.data) == checksum_of(bytes_after(record, 8));
}

/* A table's row numbers have their top bit flipped; this makes the usual ones short again. */
static uint64_t flip(uint64_t row)
{
    return row ^ (uint64_t)1 << 63;
}

void redo_put_change(struct buffer *redo, const dt_index *tree, enum known_change change,
                     const struct entry *entry)
{
    buffer_put_u8(redo, (uint8_t)change);
    buffer_put_varint(redo, tree->id);
    buffer_put_sized(redo, entry->full_key.key);
    if (tree->kind == TREE_VALUES)
        buffer_put_sized(redo, entry->value);
    else
        buffer_put_varint(redo, flip(entry->full_key.row));
}

void redo_put_creation(struct buffer *redo, const dt_index *tree)
{
    buffer_put_u8(redo, REDO_CREATE);
    buffer_put_varint(redo, tree->id);
    buffer_put_u8(redo, (uint8_t)tree->kind);
}

void redo_put_requirement(struct buffer *redo, uint64_t checkpoint)
{
    buffer_put_u8(redo, REDO_REQUIRE);
    buffer_put_varint(redo, checkpoint);
}

static dt_status malformed(void)
{
    return FAIL(DT_ERR_CORRUPT, "a record is malformed");
}

static dt_status redo_one(struct redo_target *target, struct parser *parser)
{
    const uint8_t code = parse_u8(parser);
    const uint64_t id = parse_varint(parser);
    if (code == REDO_REQUIRE)
        return id <= target->checkpoint
                   ? DT_OK
                   : FAIL(DT_ERR_CORRUPT,
                          "it belongs to a later checkpoint than the database file");
    dt_index *tree = tree_map_find(&target->trees, id);
    if (code == REDO_CREATE) {
        const uint8_t kind = parse_u8(parser);
        if (parser->failed || tree || id == 0 || id >= TREE_ID_LIMIT || kind > TREE_VALUES)
            return malformed();
        TRY(store_create_tree(target->store, id, kind, &tree));
        return tree_map_add(&target->trees, tree);
    }
    if (code > REDO_CREATE || !tree)
        return malformed();
    struct entry entry = {.full_key.key = parse_sized(parser)};
    if (tree->kind == TREE_VALUES)
        entry.value = parse_sized(parser);
    else
        entry.full_key.row = flip(parse_varint(parser));
    if (parser->failed || entry.full_key.key.size > DT_MAX_KEY_SIZE ||
        entry.value.size > VALUE_MAX_SIZE)
        return malformed();
    return index_change(tree, (enum known_change)code, &entry);
}

dt_status redo_apply(struct redo_target *target, dt_bytes payload)
{
    for (struct parser parser = parser_of(payload); parser.left > 0;)
        TRY(redo_one(target, &parser));
    return DT_OK;
}
