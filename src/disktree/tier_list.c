#include "tier_list.h"

static struct parser hands_of(const struct frame *list)
{
    return parser_of(bytes_after(bytes_of(list->bytes, list->raw_size),
                                 TIER_LIST_HEADER_SIZE + tier_list_count(list) * TIER_SIZE));
}

static struct full_key parse_hand(struct parser *parser)
{
    const dt_bytes key = parse_sized(parser);
    parser->failed |= key.size > DT_MAX_KEY_SIZE;
    return (struct full_key){key, parse_varint(parser)};
}

static bool tier_is_sound(struct disktree tier)
{
    if (tier.height == 0)
        return tier.entries == 0 && tier.live == 0 && tier.root.stored_size == 0;
    return tier.height < DISKTREE_MAX_HEIGHT && tier.entries > 0 &&
           (tier.tier > 0 || tier.entries == (uint64_t)tier.live) &&
           block_ref_is_plausible(tier.root) && tier.root.raw_size <= FRAME_MAX_RAW_SIZE;
}

const char *tier_list_prepare(struct frame *frame)
{
    const uint8_t kind = frame->bytes[1], count = frame->bytes[2];
    if (frame->raw_size < TIER_LIST_HEADER_SIZE + count * TIER_SIZE || kind > TREE_VALUES ||
        count < 2 || count > MAX_TIERS)
        return "its header is impossible";
    *(struct node_view *)frame->view =
        (struct node_view){.kind = kind, .level = TIER_LIST_LEVEL, .count = count};
    struct parser hands = hands_of(frame);
    for (size_t i = 0; i < count; i++) {
        if (!tier_is_sound(tier_list_at(frame, i)))
            return "a tier in it is impossible";
        if (i > 0)
            parse_hand(&hands);
    }
    return parser_done(&hands) ? NULL : "a hand in it is malformed";
}

void tier_list_read(const struct frame *list, struct tiers *tiers)
{
    tiers->count = tier_list_count(list);
    for (size_t i = 0; i < tiers->count; i++)
        tiers->trees[i] = tier_list_at(list, i);
}

struct full_key tier_list_hand(const struct frame *list, size_t tier)
{
    struct parser hands = hands_of(list);
    while (tier-- > 0)
        parse_hand(&hands);
    return parse_hand(&hands);
}

struct disktree tiers_sum(const struct tiers *tiers)
{
    struct disktree sum = {.kind = tiers->trees[0].kind, .has_deltas = true};
    for (const struct disktree *tier = tiers->trees; tier < tiers->trees + tiers->count; tier++) {
        sum.entries += tier->entries;
        sum.live = (int64_t)((uint64_t)sum.live + (uint64_t)tier->live);
        sum.height = (uint8_t)max_size(sum.height, tier->height + 1U);
    }
    return sum;
}

dt_status tier_list_encode(const struct tiers *tiers, const struct full_key_copy *hands,
                           struct buffer *raw)
{
    buffer_put_u8(raw, LAYOUT_TIER_LIST);
    buffer_put_u8(raw, (uint8_t)tiers->trees[0].kind);
    buffer_put_u8(raw, (uint8_t)tiers->count);
    for (const struct disktree *tier = tiers->trees; tier < tiers->trees + tiers->count; tier++) {
        uint8_t root[BLOCK_REF_SIZE];
        block_ref_store(root, tier->root);
        buffer_put(raw, bytes_of(root, sizeof root));
        buffer_put_u64(raw, tier->entries);
        buffer_put_u64(raw, (uint64_t)tier->live);
        buffer_put_u8(raw, tier->height);
    }
    for (size_t i = 0; i + 1 < tiers->count; i++) {
        buffer_put_sized(raw, hands[i].full_key.key);
        buffer_put_varint(raw, hands[i].full_key.row);
    }
    return buffer_status(raw);
}
