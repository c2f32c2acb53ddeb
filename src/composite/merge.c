/* Merging the batches into runs. The entries of the MemTrees and deltas are changes to the base's.
 */
#include "merge.h"

/* Below zero if `a` comes first in the scan. */
HOT_INLINE int scan_order(const struct merge *merge, const struct entry *a, const struct entry *b)
{
    const int order = full_key_compare(merge->index->kind, &a->full_key, &b->full_key);
    return is_reverse(merge) ? -order : order;
}

struct change {
    const struct entry *entry; /* NULL if the batches have none left */
    unsigned holders;          /* a bit for each of the merge's `changes` that has its full key */
};

HOT_INLINE struct change next_change(const struct merge *merge)
{
    struct change change = {NULL, 0};
    for (size_t i = 0; i < merge->change_count; i++) {
        const struct source *source = merge->changes[i];
        if (is_used_up(source))
            continue;
        const struct entry *head = &source->batch.entries[source->next];
        const int order = change.entry ? scan_order(merge, head, change.entry) : -1;
        if (order < 0)
            change = (struct change){head, 0};
        change.holders |= (unsigned)(order <= 0) << i;
    }
    return change;
}

/* Returns whether a source now needs a refill. */
HOT_INLINE bool pass_change(const struct merge *merge, struct change change)
{
    bool ran_out = false;
    for (unsigned holders = change.holders; holders; holders &= holders - 1) {
        struct source *source = merge->changes[__builtin_ctz(holders)];
        source->next++;
        ran_out |= needs_refill(source);
    }
    return ran_out;
}

/* The base's entries that merge_batches() has yet to pass, and where its next entry goes. */
struct merge_state {
    const struct entry *cold, *cold_end;
    struct entry *to, *to_end;
    size_t shared; /* leading bytes of all the cold keys */
};

/* Moves the cold entries before a change, and passes one that it replaces. False: the room ran out.
 *
 * The eight bytes after the shared ones nearly always decide. They may include what follows a short
 * key in its batch, which only ever makes it look later in an upward scan. */
HOT_INLINE bool merge_cold_entries(const struct merge *merge, struct merge_state *state,
                                   const struct entry *change)
{
    const struct entry *cold = state->cold;
    const struct entry *end =
        cold + min_size((size_t)(state->cold_end - cold), (size_t)(state->to_end - state->to));
    struct entry *to = state->to;
    const size_t shared = state->shared;
    const bool has_head =
        cold < end && change && !is_reverse(merge) &&
        padded_compare_prefix(change->full_key.key, bytes_of(cold->full_key.key.data, shared)) == 0;
    const uint64_t head = has_head ? bytes_head(change->full_key.key, shared) : 0;
    int order = 1;
    for (; cold < end; *to++ = *cold++)
        if (load_be64((const uint8_t *)cold->full_key.key.data + shared) >= head && change &&
            (order = scan_order(merge, cold, change)) >= 0)
            break;
    state->cold = cold + (order == 0 && cold < end);
    state->to = to;
    return to < state->to_end;
}

/* Makes a run, maybe empty, of what the batches have until one of them needs a refill. */
static void merge_batches(struct merge *merge)
{
    struct source *base = &merge->fixed[BASE];
    struct merge_state state = {base->batch.entries + base->next,
                                base->batch.entries + base->batch.count, merge->merged,
                                merge->merged + MERGED_MAX_ENTRIES, 0};
    if (state.cold < state.cold_end)
        state.shared = bytes_shared(state.cold->full_key.key, state.cold_end[-1].full_key.key);
    const bool shows_shadows =
        (merge->flags & DT_SCAN_DELETED) && merge->changes[0] == &merge->fixed[ACTIVE];
    for (;;) {
        const struct change change = next_change(merge);
        if (!merge_cold_entries(merge, &state, change.entry) || !change.entry)
            break;
        const bool cold_ran_out = state.cold == state.cold_end && !base->batch.last;
        if (cold_ran_out && scan_order(merge, state.cold - 1, change.entry) != 0)
            break;
        *state.to = *change.entry;
        state.to += !change.entry->deleted || (shows_shadows && (change.holders & 1));
        merge->dead.tombstones += state.to == merge->merged;
        if (pass_change(merge, change) || cold_ran_out)
            break;
    }
    base->next = (size_t)(state.cold - base->batch.entries);
    merge->run = (struct run){merge->merged, state.to};
}

/* False: nothing is left. */
static bool take_run(struct merge *merge)
{
    struct source *base = &merge->fixed[BASE];
    const struct entry *change = next_change(merge).entry;
    const struct entry *cold = base->batch.entries + base->next;
    const struct entry *cold_end = base->batch.entries + base->batch.count;
    if (cold < cold_end && (!change || scan_order(merge, cold_end - 1, change) < 0)) {
        merge->run = (struct run){cold, cold_end};
        base->next = base->batch.count;
    } else if (change) {
        merge_batches(merge);
    }
    return cold < cold_end || change;
}

static bool any_needs_refill(const struct merge *merge)
{
    for (size_t i = 0; i < merge->source_count; i++)
        if (needs_refill(merge->sources[i]))
            return true;
    return false;
}

dt_status merge_advance(struct merge *merge, struct row_buffer *rows)
{
    do {
        while (any_needs_refill(merge)) {
            TRY(merge_refill(merge, rows));
            if (rows && rows->count > 0)
                return DT_OK;
        }
        if (!take_run(merge)) {
            merge_end_dead_stretch(merge, NULL);
            return DT_END;
        }
    } while (merge->run.next == merge->run.end);
    merge_end_dead_stretch(merge, &merge->run.next->full_key);
    return DT_OK;
}
