#include "model.h"

static struct version_span *add_version(struct history *history, const struct state *state)
{
    history->versions =
        array_resize(history->versions, history->count + 1, sizeof history->versions[0]);
    struct version_span *added = &history->versions[history->count++];
    *added = (struct version_span){history->now, {SIZE_MAX, SIZE_MAX, SIZE_MAX}, *state};
    return added;
}

void history_propose(struct history *history, const struct state *state)
{
    add_version(history, state);
}

static void end_version(struct version_span *version, size_t now, enum crash survived)
{
    for (size_t crash = NO_CRASH; crash <= survived; crash++)
        version->until[crash] = min_size(version->until[crash], now);
}

void history_acknowledge(struct history *history, enum crash survived)
{
    for (size_t i = 0; i + 1 < history->count; i++)
        end_version(&history->versions[i], history->now, survived);
}

void history_withdraw(struct history *history)
{
    end_version(&history->versions[history->count - 1], history->now, POWER_CUT);
}

static bool may_be_left(const struct version_span *version, size_t moment, enum crash crash)
{
    return version->from <= moment && moment < version->until[crash];
}

bool history_allows(const struct history *history, size_t moment, enum crash crash,
                    const struct state *state)
{
    for (size_t i = 0; i < history->count; i++)
        if (may_be_left(&history->versions[i], moment, crash) &&
            state_equal(&history->versions[i].state, state))
            return true;
    return false;
}

/* After a kill, a power cut can still take the disk back as far as it could before. */
struct history history_after(const struct history *history, size_t moment, enum crash crash)
{
    struct history next = {0};
    for (size_t i = 0; i < history->count; i++) {
        const struct version_span *version = &history->versions[i];
        if (may_be_left(version, moment, POWER_CUT))
            end_version(add_version(&next, &version->state), 0,
                        may_be_left(version, moment, crash) ? NO_CRASH : KILL);
    }
    return next;
}
