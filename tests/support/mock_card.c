/* An ALSA plugin that records as a real card does: one format, one rate, a fixed number of
   channels, a wake-up for each period, and a ring that overruns when it is not read in time.

   Every channel of frame n holds n + `first` modulo 2^15, in the top 16 bits. Its clock is `ppm`
   fast. mock_card.py builds it. */

#define PIC /* ALSA's switch for a plugin that is loaded at run time */
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <stdint.h>
#include <sys/timerfd.h>
#include <time.h>

#define BILLION 1000000000LL

struct card {
    snd_pcm_ioplug_t plug;
    int64_t began_ns, first, ppm;
    uint64_t filled;
    char report[4096];
};

static int64_t monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * BILLION + now.tv_nsec;
}

static uint64_t frames_captured(snd_pcm_ioplug_t *plug) {
    struct card *card = plug->private_data;
    int64_t ns = monotonic_ns() - card->began_ns;
    return (ns + ns * card->ppm / 1000000) * plug->rate / BILLION;
}

static int card_start(snd_pcm_ioplug_t *plug) {
    struct card *card = plug->private_data;
    int64_t ns = (plug->period_size * BILLION + plug->rate - 1) / plug->rate;
    struct timespec period = {ns / BILLION, ns % BILLION};
    card->began_ns = monotonic_ns();
    card->filled = 0;
    return timerfd_settime(plug->poll_fd, 0, &(struct itimerspec){period, period}, NULL);
}

static int card_stop(snd_pcm_ioplug_t *plug) {
    return timerfd_settime(plug->poll_fd, 0, &(struct itimerspec){0}, NULL);
}

/* Fills the ring unasked, as hardware does. ALSA's `multi` relies on that. */
static void fill_ring(snd_pcm_ioplug_t *plug, uint64_t captured) {
    struct card *card = plug->private_data;
    int size = snd_pcm_format_physical_width(plug->format) / 8;
    int shift = snd_pcm_format_width(plug->format) - 16;
    char *ring = snd_pcm_ioplug_mmap_areas(plug)->addr;
    for (; card->filled < captured; card->filled++) {
        char *out = ring + card->filled % plug->buffer_size * plug->channels * size;
        int32_t value = ((card->filled + card->first) % 32768) << shift;
        for (unsigned channel = 0; channel < plug->channels; channel++, out += size)
            if (size == 4) *(int32_t *)out = value;
            else memcpy(out, &value, size);
    }
}

static snd_pcm_sframes_t card_pointer(snd_pcm_ioplug_t *plug) {
    if (plug->state != SND_PCM_STATE_RUNNING) return 0;
    uint64_t captured = frames_captured(plug);
    if (captured >= plug->appl_ptr + plug->buffer_size) return -EPIPE;
    fill_ring(plug, captured);
    return captured % plug->buffer_size;
}

static int card_poll(snd_pcm_ioplug_t *plug, struct pollfd *fds, unsigned n, unsigned short *ready) {
    uint64_t periods;
    (void)!read(plug->poll_fd, &periods, sizeof periods);
    uint64_t waiting = frames_captured(plug) - plug->appl_ptr;
    *ready = waiting >= plug->period_size ? POLLIN : 0;
    if (waiting >= plug->buffer_size) *ready |= POLLERR;
    return 0;
}

static int card_configured(snd_pcm_ioplug_t *plug, snd_pcm_hw_params_t *params) {
    FILE *file = fopen(((struct card *)plug->private_data)->report, "w");
    if (!file) return -errno;
    fprintf(file, "%lu %lu\n", plug->period_size, plug->buffer_size);
    return fclose(file);
}

static int card_close(snd_pcm_ioplug_t *plug) {
    close(plug->poll_fd);
    free(plug->private_data);
    return 0;
}

static const snd_pcm_ioplug_callback_t operations = {
    .start = card_start,       .stop = card_stop,         .pointer = card_pointer,
    .poll_revents = card_poll, .close = card_close,       .hw_params = card_configured,
};

static const char *setting(snd_config_t *settings, const char *key) {
    snd_config_t *node;
    const char *text = "";
    if (snd_config_search(settings, key, &node) == 0) snd_config_get_string(node, &text);
    return text;
}

static void fix(snd_pcm_ioplug_t *plug, int parameter, unsigned value) {
    snd_pcm_ioplug_set_param_list(plug, parameter, 1, &value);
}

SND_PCM_PLUGIN_DEFINE_FUNC(mock) {
    if (stream == SND_PCM_STREAM_PLAYBACK) return -ENODEV;
    struct card *card = calloc(1, sizeof *card);
    snprintf(card->report, sizeof card->report, "%s", setting(conf, "report"));
    card->first = atoi(setting(conf, "first"));
    card->ppm = atoi(setting(conf, "ppm"));

    snd_pcm_ioplug_t *plug = &card->plug;
    plug->version = SND_PCM_IOPLUG_VERSION;
    plug->name = "mock card";
    plug->callback = &operations;
    plug->private_data = card;
    plug->mmap_rw = 1;
    plug->poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    plug->poll_events = POLLIN;
    int status = snd_pcm_ioplug_create(plug, name, stream, mode);
    if (status < 0) {
        card_close(plug);
        return status;
    }

    fix(plug, SND_PCM_IOPLUG_HW_ACCESS, SND_PCM_ACCESS_MMAP_INTERLEAVED);
    fix(plug, SND_PCM_IOPLUG_HW_FORMAT, snd_pcm_format_value(setting(conf, "format")));
    fix(plug, SND_PCM_IOPLUG_HW_RATE, atoi(setting(conf, "rate")));
    fix(plug, SND_PCM_IOPLUG_HW_CHANNELS, atoi(setting(conf, "channels")));
    snd_pcm_ioplug_set_param_minmax(plug, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 64, 1 << 20);
    snd_pcm_ioplug_set_param_minmax(plug, SND_PCM_IOPLUG_HW_PERIODS, 2, 32);
    *pcmp = plug->pcm;
    return 0;
}
SND_PCM_PLUGIN_SYMBOL(mock);
