#include "builder.h"

void builder_init(struct builder *builder, struct block_sink *sink, enum tree_kind kind,
                  uint8_t tier)
{
    *builder = (struct builder){.sink = sink, .kind = kind, .tier = tier};
    for (unsigned level = 0; level < COUNT_OF(builder->levels); level++)
        builder->levels[level].full = builder->levels[level].filling =
            (struct node_draft){.kind = kind, .tier = tier, .level = level};
}

void builder_free(struct builder *builder)
{
    for (size_t level = 0; level < COUNT_OF(builder->levels); level++) {
        draft_free(&builder->levels[level].full);
        draft_free(&builder->levels[level].filling);
        buffer_free(&builder->pointers[level]);
    }
    buffer_free(&builder->image);
}

/* Sets the fence to the shortest full key that is above the last entry of one leaf and not above
 * the next one's first. */
static void fence_between(struct builder *builder, const struct node_draft *left,
                          const struct node_draft *right)
{
    struct full_key separator = draft_full_key(right, 0);
    const size_t shared =
        bytes_shared(draft_full_key(left, left->shape.count - 1).key, separator.key);
    if (shared < separator.key.size)
        separator = (struct full_key){{separator.key.data, shared + 1}, 0};
    full_key_copy_set(&builder->fence, &separator);
}

/* Writes a node, adds it to its parent and clears it. `next` follows it at once, or is NULL. */
static dt_status emit(struct builder *builder, struct node_draft *draft,
                      const struct node_draft *next)
{
    const unsigned level = draft->level;
    if (level == DISKTREE_MAX_HEIGHT)
        return FAIL(DT_ERR_TOO_BIG, "a tree would be over %d levels tall", DISKTREE_MAX_HEIGHT);
    struct buffer *pointer = &builder->pointers[level];
    struct block_ref ref;
    TRY(draft_encode(draft, &builder->image, pointer));
    TRY(builder->sink->write(builder->sink, buffer_bytes(&builder->image), node_prepare,
                             level > 0 ? USE_LOOKUP : USE_SCAN, &ref));
    block_ref_store(pointer->data, ref);

    struct full_key separator =
        level == 0 && builder->has_fence ? builder->fence.full_key : draft_full_key(draft, 0);
    if (builder->kind != TREE_PAIRS)
        separator.row = 0;
    TRY(builder_add(builder, level + 1, &separator, buffer_bytes(pointer)));
    if (level == 0 && next)
        fence_between(builder, draft, next);
    draft_clear(draft);
    return DT_OK;
}

static void swap_drafts(struct node_draft *a, struct node_draft *b)
{
    const struct node_draft held = *a;
    *a = *b;
    *b = held;
}

dt_status builder_add(struct builder *builder, unsigned level, const struct full_key *full_key,
                      dt_bytes value)
{
    struct builder_level *pending = &builder->levels[level];
    builder->has_fence |= level > 0;
    const dt_status status = draft_add(&pending->filling, full_key, value);
    if (likely(status != DT_END))
        return status;
    if (pending->full.shape.count > 0)
        TRY(emit(builder, &pending->full, &pending->filling));
    swap_drafts(&pending->full, &pending->filling);
    return draft_add(&pending->filling, full_key, value);
}

void builder_offer_fence(struct builder *builder, const struct full_key *separator)
{
    if (builder->levels[0].filling.shape.count == 0)
        full_key_copy_set(&builder->fence, separator);
}

static dt_status copy_items(struct node_draft *to, const struct node_draft *from, size_t first,
                            size_t end)
{
    for (size_t i = first; i < end; i++) {
        const struct full_key full_key = draft_full_key(from, i);
        TRY(draft_add(to, &full_key, draft_value(from, i)));
    }
    return DT_OK;
}

/* Evens out a full node and a sparse one, unless the second cannot take its half. */
static dt_status balance(struct builder_level *pending)
{
    struct node_draft *left = &pending->full, *right = &pending->filling;
    const size_t split = (left->shape.count + right->shape.count + 1) / 2;
    if (split >= left->shape.count)
        return DT_OK;
    struct node_draft spare = {.kind = left->kind, .tier = left->tier, .level = left->level};
    dt_status status = copy_items(&spare, left, split, left->shape.count);
    if (status == DT_OK)
        status = copy_items(&spare, right, 0, right->shape.count);
    if (status == DT_OK) {
        swap_drafts(right, &spare);
        draft_clear(&spare);
        status = copy_items(&spare, left, 0, split); /* they fitted in this order before */
        swap_drafts(left, &spare);
    }
    draft_free(&spare);
    return status == DT_END ? DT_OK : status;
}

static dt_status flush(struct builder *builder, struct builder_level *pending)
{
    if (pending->full.shape.count > 0) {
        if (draft_is_under(&pending->filling, 2))
            TRY(balance(pending));
        TRY(emit(builder, &pending->full, &pending->filling));
    }
    return pending->filling.shape.count > 0 ? emit(builder, &pending->filling, NULL) : DT_OK;
}

dt_status builder_close_below(struct builder *builder, unsigned level)
{
    for (struct builder_level *pending = builder->levels; pending <= builder->levels + level;
         pending++) {
        if (pending->filling.shape.count > 0 && pending->full.shape.count == 0 &&
            draft_is_under(&pending->filling, 4))
            return DT_END;
        TRY(flush(builder, pending));
    }
    return DT_OK;
}

dt_status builder_finish(struct builder *builder, struct disktree *tree)
{
    *tree = (struct disktree){.kind = builder->kind, .tier = builder->tier};
    for (unsigned level = 0; level < COUNT_OF(builder->levels); level++) {
        struct builder_level *pending = &builder->levels[level];
        size_t items_left = 0;
        for (size_t above = level; above < COUNT_OF(builder->levels); above++)
            items_left += builder->levels[above].full.shape.count +
                          builder->levels[above].filling.shape.count;
        if (level > 0 && items_left == 1 && pending->filling.shape.count == 1) {
            const uint8_t *pointer = pending->filling.values.data;
            tree->root = block_ref_load(pointer);
            tree->entries = load_le64(pointer + BLOCK_REF_SIZE);
            tree->live =
                (int64_t)(builder->tier > 0 ? load_le64(pointer + CHILD_SIZE) : tree->entries);
            tree->height = (uint8_t)level;
            break;
        }
        TRY(flush(builder, pending));
    }
    return DT_OK;
}
