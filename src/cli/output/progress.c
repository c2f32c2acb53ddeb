/* Draws the progress line on standard error, and handles SIGINT and SIGTERM. */
#include "progress.h"

#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "escape.h"

enum { FIRST_DELAY_MS = 250, REDRAW_MS = 100, FORCE_QUIT_MS = 1000, USUAL_COLUMNS = 80 };

static _Atomic int64_t interrupted_ms; /* 0 until then */
static atomic_bool is_terminated;
static atomic_int shown_width;

static int64_t now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* A second signal ends the program, but only after a delay: timeout(1) sends two at once. */
static void on_interrupt(int number)
{
    if (number == SIGTERM)
        is_terminated = true;
    if (interrupted_ms == 0) {
        interrupted_ms = now_ms();
    } else if (now_ms() - interrupted_ms >= FORCE_QUIT_MS) {
        signal(number, SIG_DFL);
        raise(number);
    }
}

void interrupt_catch(void)
{
    const struct sigaction action = {.sa_handler = on_interrupt};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool interrupt_is_pending(void)
{
    return interrupted_ms != 0 || is_terminated;
}

bool interrupt_dismiss(void)
{
    return !is_terminated && atomic_exchange(&interrupted_ms, 0) != 0;
}

/* A line that wrapped could not be erased. */
static int widest_line(void)
{
    struct winsize size;
    const bool is_known = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
    return (is_known ? size.ws_col : USUAL_COLUMNS) - 1;
}

static void draw(const char *phase, uint64_t done, uint64_t total)
{
    struct text line = {0};
    escape_visibly(&line, string_bytes(phase), "");
    if (total > 0)
        text_printf(&line, ": %.0f%%", done < total ? 100.0 * (double)done / (double)total : 100.0);
    else
        text_printf(&line, ": %" PRIu64, done);
    const int widest = widest_line();
    int size = line.size < (size_t)widest ? (int)line.size : widest;
    while (size > 0 && (line.data[size] & 0xc0) == 0x80)
        size--;
    const int earlier = atomic_exchange(&shown_width, size);
    fprintf(stderr, "\r%-*.*s", earlier, size, line.data);
    text_free(&line);
}

bool progress_report(const char *phase, uint64_t done, uint64_t total)
{
    static int64_t due_ms;
    const int64_t now = now_ms();
    if (due_ms == 0) {
        due_ms = isatty(STDERR_FILENO) ? now + FIRST_DELAY_MS : INT64_MAX;
    } else if (now >= due_ms) {
        due_ms = now + REDRAW_MS;
        draw(phase, done, total);
    }
    return !interrupt_is_pending();
}

static bool report_for_library(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context;
    return progress_report(phase, done, total);
}

const dt_progress PROGRESS = {report_for_library, NULL};

void progress_clear(void)
{
    const int width = atomic_exchange(&shown_width, 0);
    /* The terminal has echoed Ctrl-C as two more characters. */
    if (width > 0)
        fprintf(stderr, "\r%*s\r", width + (interrupt_is_pending() ? 2 : 0), "");
}
