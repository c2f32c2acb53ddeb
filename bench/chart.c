#include "report.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* In pixels. */
enum { WIDTH = 800, BARS_LEFT = 270, BARS_WIDTH = 460, TOP = 44, PITCH = 20, BAR_HEIGHT = 14 };

static bool ratio_of(const struct row *row, const char *suite, const char *peer, double *ratio)
{
    const struct measure *measure = &row->measure;
    return strcmp(measure->suite, suite) == 0 && measure->against &&
           strcmp(measure->against, peer) == 0 && row_figure(row, ratio);
}

static void draw_mark(FILE *svg, double x, int top, int bottom, const char *colour)
{
    fprintf(svg, "<path d='M%.1f %dV%d' stroke='%s' stroke-width='1.5'/>\n", BARS_LEFT + x, top,
            bottom, colour);
}

static void draw_bar(FILE *svg, const struct measure *measure, double ratio, double scale, int y)
{
    int baseline = y + BAR_HEIGHT - 3;
    fprintf(svg, "<text x='%d' y='%d' text-anchor='end'>%s, %s</text>\n", BARS_LEFT - 8, baseline,
            measure->title, measure->shape);
    fprintf(svg, "<rect x='%d' y='%d' width='%.1f' height='%d' fill='%s'/>\n", BARS_LEFT, y,
            ratio * scale, BAR_HEIGHT, goal_is_met(measure, ratio) ? "#3b7dbf" : "#e0922f");
    if (measure->goal > 0)
        draw_mark(svg, measure->goal * scale, y - 2, y + BAR_HEIGHT + 2, "black");
    fprintf(svg, "<text x='%.1f' y='%d'>%.2fx</text>\n",
            BARS_LEFT + 6 + fmax(ratio, measure->goal) * scale, baseline, ratio);
}

bool report_chart(const struct results *results, const char *suite, const char *peer,
                  const char *path)
{
    int bottom = TOP;
    double ratio, longest = 1;
    for (const struct row *row = results->first; row; row = row->next) {
        if (ratio_of(row, suite, peer, &ratio)) {
            longest = fmax(longest, fmax(ratio, row->measure.goal));
            bottom += PITCH;
        }
    }
    if (bottom == TOP)
        return false;

    FILE *svg = fopen(path, "w");
    if (!svg)
        fail("cannot create %s: %s", path, strerror(errno));
    fprintf(
        svg,
        "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' "
        "font-size='12'>\n"
        "<rect width='100%%' height='100%%' fill='white'/>\n"
        "<text x='50%%' y='24' text-anchor='middle' font-size='14'>" OURS
        "'s rate over %s's. Grey line: equal. Black mark: the goal. Orange: short of it.</text>\n",
        WIDTH, bottom + PITCH / 2, peer);
    double scale = BARS_WIDTH / longest;
    int y = TOP;
    for (const struct row *row = results->first; row; row = row->next) {
        if (ratio_of(row, suite, peer, &ratio)) {
            draw_bar(svg, &row->measure, ratio, scale, y);
            y += PITCH;
        }
    }
    draw_mark(svg, scale, TOP - 6, bottom, "#aaa");
    fputs("</svg>\n", svg);
    if (fclose(svg))
        fail("cannot write %s: %s", path, strerror(errno));
    return true;
}
