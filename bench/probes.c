#include "probes.h"

#include <math.h>
#include <stdlib.h>

#define MAX_POINT_PROBES 1000000
#define POINTS_PER_RANGE 20

/* With skew, rank r is drawn about in proportion to 1/r, and the ranks are scattered. */
static size_t *draw_places(const struct shape *shape, size_t bound, size_t count, uint64_t seed)
{
    size_t *places = allocate(count, sizeof *places);
    for (size_t i = 0; i < count; i++) {
        places[i] = random_below(&seed, bound);
        if (shape->skewed) {
            double rank = pow((double)bound, (double)places[i] / (double)bound);
            places[i] = scramble((uint64_t)rank) % bound;
        }
    }
    return places;
}

static struct list draw_points(const struct shape *shape, const struct list *from, size_t count)
{
    size_t *places = draw_places(shape, from->count, count, 5);
    struct list points = list_gather(from, places, count);
    free(places);
    return points;
}

static struct digest digest_range(const struct list *sorted, size_t begin, size_t limit)
{
    struct digest digest = {0};
    for (size_t i = begin; i < sorted->count && digest.count < limit; i++)
        digest_entry(&digest, sorted->keys[i], sorted->rows[i]);
    return digest;
}

static bool same_key(dt_bytes a, dt_bytes b)
{
    return a.size == b.size && memcmp(a.data, b.data, a.size) == 0;
}

static struct digest digest_key(const struct list *sorted, size_t place)
{
    size_t begin = place, end = place;
    while (begin > 0 && same_key(sorted->keys[begin - 1], sorted->keys[place]))
        begin--;
    while (end < sorted->count && same_key(sorted->keys[end], sorted->keys[place]))
        end++;
    struct digest digest = {0};
    digest_rows(&digest, sorted->rows + begin, end - begin);
    return digest;
}

struct probes probes_create(const struct dataset *data)
{
    const struct list *sorted = &data->sorted;
    size_t points = smaller(sorted->count, MAX_POINT_PROBES), ranges = points / POINTS_PER_RANGE;
    size_t *places = draw_places(data->shape, sorted->count, ranges, 6);
    struct probes probes = {.hits = draw_points(data->shape, sorted, points),
                            .misses = draw_points(data->shape, &data->absent, points),
                            .starts = list_gather(sorted, places, ranges),
                            .answers = allocate(ranges, sizeof(struct digest)),
                            .all_entries = digest_range(sorted, 0, SIZE_MAX)};
    digest_rows(&probes.all_rows, sorted->rows, sorted->count);
    for (size_t i = 0; i < ranges; i++)
        probes.answers[i] = data->shape->kind == DT_UNIQUE
                                ? digest_range(sorted, places[i], RANGE_ENTRIES)
                                : digest_key(sorted, places[i]);
    free(places);
    return probes;
}

static struct list part_of(const struct list *list, size_t part, size_t parts)
{
    return list_slice(list, list->count * part / parts, list->count * (part + 1) / parts);
}

struct probes probes_next_part(const struct probes *all, size_t parts, size_t *turn)
{
    size_t part = (*turn)++ % parts;
    struct probes view = *all;
    view.hits = part_of(&all->hits, part, parts);
    view.misses = part_of(&all->misses, part, parts);
    view.starts = part_of(&all->starts, part, parts);
    view.answers += view.starts.keys - all->starts.keys;
    return view;
}

void probes_free(struct probes *probes)
{
    list_free(&probes->hits);
    list_free(&probes->misses);
    list_free(&probes->starts);
    free(probes->answers);
}
