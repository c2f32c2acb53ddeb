#include "compaction_mark.h"

enum { HAS_ENDED_PHASE = 1, IS_WASTEFUL = 2, PACKS_ALL = 4, LONGEST_KEY = 256 };

dt_status compaction_mark_encode(const struct compaction_state *state, struct compaction_mark *mark)
{
    const struct full_key *next = &state->cursor.next.full_key;
    struct buffer raw = {0};
    buffer_put_u8(&raw, (uint8_t)state->phase);
    buffer_put_u8(&raw, (uint8_t)(state->has_ended_phase * HAS_ENDED_PHASE |
                                  state->is_wasteful * IS_WASTEFUL | state->packs_all * PACKS_ALL));
    buffer_put_u8(&raw, (uint8_t)state->rounds);
    buffer_put_u8(&raw, (uint8_t)state->cursor.tier);
    buffer_put_u64(&raw, state->soft_end);
    buffer_put_u64(&raw, state->data_end);
    buffer_put_u64(&raw, state->entries);
    buffer_put_u64(&raw, state->tree_id);
    buffer_put_u64(&raw, next->key.size > LONGEST_KEY ? 0 : next->row);
    buffer_put(&raw, bytes_of(next->key.data, min_size(next->key.size, LONGEST_KEY)));
    const dt_status status = buffer_status(&raw);
    if (status == DT_OK) {
        assert(raw.data && raw.size <= sizeof mark->bytes);
        mark->size = (uint16_t)(bytes_copy(mark->bytes, buffer_bytes(&raw)) - mark->bytes);
    }
    buffer_free(&raw);
    return status;
}

bool compaction_mark_decode(const struct compaction_mark *mark, struct compaction_state *state)
{
    struct parser parser = parser_of(bytes_of(mark->bytes, mark->size));
    const uint8_t phase = parse_u8(&parser), flags = parse_u8(&parser);
    state->phase = phase < DONE ? phase : DONE;
    state->has_ended_phase = flags & HAS_ENDED_PHASE;
    state->is_wasteful = flags & IS_WASTEFUL;
    state->packs_all = flags & PACKS_ALL;
    state->rounds = parse_u8(&parser);
    state->cursor.tier = parse_u8(&parser);
    state->soft_end = parse_u64(&parser);
    state->data_end = parse_u64(&parser);
    state->entries = parse_u64(&parser);
    state->tree_id = parse_u64(&parser);
    const dt_row_id row = parse_u64(&parser);
    full_key_copy_set(&state->cursor.next,
                      &(struct full_key){parse_bytes(&parser, parser.left), row});
    return !parser.failed;
}
