#include "report.h"

#include <stdio.h>
#include <string.h>

struct cell {
    char text[48];
};

static struct cell amount(double value)
{
    static const char *const prefixes[] = {"", "k", "M", "G"};
    size_t power = 0;
    for (; value >= 999.5 && power + 1 < COUNT_OF(prefixes); power++)
        value /= 1000;
    struct cell cell;
    snprintf(cell.text, sizeof cell.text, "%.3g%s", value, prefixes[power]);
    return cell;
}

static void print_ours(const struct series *ours)
{
    struct cell spread = {""};
    double median = ours ? series_quantile(ours, 0.5) : 0;
    if (ours && ours->count > 1 && median > 0)
        snprintf(spread.text, sizeof spread.text, "%.0f%% of %zu",
                 100 * (series_quantile(ours, 1) - series_quantile(ours, 0)) / median, ours->count);
    printf(" %8s | %10s |", ours ? amount(median).text : "", spread.text);
}

static void print_verdict(const struct row *row)
{
    const struct measure *measure = &row->measure;
    struct cell ratio = {""}, goal = {""};
    double figure = 0;
    bool known = row_figure(row, &figure);
    if (known && measure->against)
        snprintf(ratio.text, sizeof ratio.text, "%.2fx %s", figure, measure->against);
    if (measure->goal > 0)
        snprintf(goal.text, sizeof goal.text, "%s %.3g%s",
                 measure->lower_is_better ? "<=" : ">=", measure->goal,
                 measure->against ? "x" : "");
    const char *verdict = goal_is_met(measure, figure) ? "met" : "MISSED";
    printf(" %-20s | %-9s | %-6s |", ratio.text, goal.text,
           known && measure->goal > 0 ? verdict : "");
}

static void print_others(const struct row *row)
{
    const struct series *ours = row_series(row, OURS);
    const char *separator = " ";
    for (const struct series *other = row->series; other < row->series + row->series_count;
         other++) {
        if (other == ours)
            continue;
        double median = series_quantile(other, 0.5);
        printf("%s%s %s", separator, other->name, amount(median).text);
        if (ours)
            printf(" (%.2fx)", series_quantile(ours, 0.5) / median);
        separator = ", ";
    }
    puts(" |");
}

void report_suite(const struct results *results, const char *suite)
{
    printf("| %-36s | %-10s | %-9s | %8s | %10s | %-20s | %-9s | %-6s | %s |\n", "median of",
           "shape", "unit", OURS, "spread", "ratio", "goal", "", "others (ours over theirs)");
    puts("| --- | --- | --- | ---: | ---: | --- | --- | --- | --- |");
    for (const struct row *row = results->first; row; row = row->next) {
        if (strcmp(row->measure.suite, suite) != 0)
            continue;
        printf("| %-36s | %-10s | %-9s |", row->measure.title, row->measure.shape,
               row->measure.unit);
        print_ours(row_series(row, OURS));
        print_verdict(row);
        print_others(row);
    }
}

void report_summary(const struct results *results)
{
    size_t judged = 0, met = 0;
    for (const struct row *row = results->first; row; row = row->next) {
        double figure;
        if (row->measure.goal > 0 && row_figure(row, &figure)) {
            judged++;
            met += goal_is_met(&row->measure, figure);
        }
    }
    printf("\n%zu of the %zu goals measured are met.\n", met, judged);
}
