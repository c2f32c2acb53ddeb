/* Refusing what a caller should not have given. */
#include <inttypes.h>

#include "access.h"

dt_status key_refuse(dt_bytes key)
{
    if (key.size > DT_MAX_KEY_SIZE)
        return FAIL(DT_ERR_TOO_BIG, "a key of %zu bytes is over the limit of %d", key.size,
                    DT_MAX_KEY_SIZE);
    return FAIL(DT_ERR_INVALID, "a key of %zu bytes has NULL data", key.size);
}

dt_status refuse_dropped(const dt_index *index)
{
    return FAIL(DT_ERR_INVALID, "index \"%s\" (number %" PRIu64 ") has been dropped", index->name,
                index->id);
}

dt_status refuse_kind(const dt_index *index, enum tree_kind wanted)
{
    return FAIL(DT_ERR_INVALID, "wrong kind: this call is for a %s index, and \"%s\" is not one",
                wanted == TREE_UNIQUE ? "unique" : "non-unique", index->name);
}

dt_status refuse_flags(unsigned flags)
{
    return FAIL(DT_ERR_INVALID, "flags 0x%x do not apply to this call", flags);
}

/* A bound takes in or leaves out all rows of its key. */
static dt_status cut_of_bound(const dt_bound *bound, bool is_upper, struct cut *cut)
{
    if (bound->kind == DT_UNBOUNDED)
        return DT_OK;
    if (bound->kind != DT_INCLUSIVE && bound->kind != DT_EXCLUSIVE)
        return FAIL(DT_ERR_INVALID, "%d is not a kind of bound", (int)bound->kind);
    const bool after = (bound->kind == DT_INCLUSIVE) == is_upper;
    *cut = (struct cut){after ? CUT_AFTER : CUT_BEFORE, {bound->key, after ? UINT64_MAX : 0}};
    return key_check(bound->key);
}

dt_status span_of_range(const dt_range *range, struct span *span)
{
    *span = SPAN_ALL;
    if (!range)
        return DT_OK;
    TRY(cut_of_bound(&range->lower, false, &span->low));
    return cut_of_bound(&range->upper, true, &span->high);
}
