// Stands in for librtlsdr and a dongle with an R820T or an E4000. ../README.md lists its arguments.

#include "usb.hpp"
#include <cstring>
#include <rtl-sdr.h>

struct rtlsdr_dev : UsbRadio {
    // The gain at which the levels are as the README states them.
    static constexpr double USUAL_GAIN_DB = 29.7;

    const bool is_e4000 = options.text("tuner") == "e4000";
    // In tenths of a decibel.
    const std::vector<int> gains =
        is_e4000 ? std::vector{-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420}
                 : std::vector{0,   9,   14,  27,  37,  77,  87,  125, 144, 157, 166, 197, 207, 229, 254,
                               280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496};
    int gain = 0, correction_ppm = 0;
    uint32_t tuned_hz = 0;

    rtlsdr_dev() : UsbRadio("STAND_IN_RTLSDR", "standin", {2, 128}, 0.02f) {}

    int set(const char *name, double value) const { return control(name, value) ? 0 : -1; }
    void tune() { centre_hz = tuned_hz / (1 + correction_ppm * 1e-6); }
};

static rtlsdr_dev &dongle() {
    static auto *dongle = new rtlsdr_dev;
    return *dongle;
}

uint32_t rtlsdr_get_device_count() { return dongle().is_plugged_in(); }
const char *rtlsdr_get_device_name(uint32_t) { return "Stand-in RTL2832U"; }

int rtlsdr_get_device_usb_strings(uint32_t index, char *maker, char *product, char *serial) {
    if (index >= rtlsdr_get_device_count()) return -2;
    for (auto [to, text] : {std::pair{maker, "None"}, {product, "Stand-in"}, {serial, "standin"}})
        if (to) strcpy(to, text);
    return 0;
}

int rtlsdr_get_usb_strings(rtlsdr_dev_t *, char *maker, char *product, char *serial) {
    return rtlsdr_get_device_usb_strings(0, maker, product, serial);
}

int rtlsdr_get_index_by_serial(const char *serial) {
    return dongle().is_plugged_in() && !strcmp(serial, "standin") ? 0 : -3;
}

int rtlsdr_open(rtlsdr_dev_t **dev, uint32_t index) {
    if (index != 0 || !dongle().open()) return -6;
    *dev = &dongle();
    return 0;
}

int rtlsdr_close(rtlsdr_dev_t *dev) {
    dev->close();
    return 0;
}

rtlsdr_tuner rtlsdr_get_tuner_type(rtlsdr_dev_t *dev) { return dev->is_e4000 ? RTLSDR_TUNER_E4000 : RTLSDR_TUNER_R820T; }

int rtlsdr_set_center_freq(rtlsdr_dev_t *dev, uint32_t hz) {
    const bool locks = dev->is_e4000 ? hz >= 52e6 && hz <= 2200e6 : hz >= 24e6 && hz <= 1766e6;
    if (!locks || !dev->control("frequency", hz)) return -1;
    dev->tuned_hz = hz;
    dev->tune();
    return 0;
}

uint32_t rtlsdr_get_center_freq(rtlsdr_dev_t *dev) { return dev->tuned_hz; }

int rtlsdr_set_freq_correction(rtlsdr_dev_t *dev, int ppm) {
    if (ppm == dev->correction_ppm) return -2;
    dev->correction_ppm = ppm;
    dev->tune();
    return dev->set("correction", ppm);
}

int rtlsdr_get_freq_correction(rtlsdr_dev_t *dev) { return dev->correction_ppm; }

int rtlsdr_get_tuner_gains(rtlsdr_dev_t *dev, int *gains) {
    if (gains) std::copy(dev->gains.begin(), dev->gains.end(), gains);
    return dev->gains.size();
}

// An R820T goes up to its next gain. An E4000 refuses any that is not in its table.
int rtlsdr_set_tuner_gain(rtlsdr_dev_t *dev, int wanted) {
    const int gain = *std::lower_bound(dev->gains.begin(), dev->gains.end() - 1, wanted);
    if ((dev->is_e4000 && gain != wanted) || !dev->control("gain", gain / 10.0)) return -EINVAL;
    dev->gain = wanted;
    dev->gain_db = gain / 10.0 - dev->USUAL_GAIN_DB;
    return 0;
}

int rtlsdr_get_tuner_gain(rtlsdr_dev_t *dev) { return dev->gain; }

int rtlsdr_set_sample_rate(rtlsdr_dev_t *dev, uint32_t rate) {
    if (rate <= 225000 || rate > 3200000 || (rate > 300000 && rate <= 900000)) return -EINVAL;
    if (!dev->control("rate", rate)) return -1;
    dev->rate = rate;
    return 0;
}

uint32_t rtlsdr_get_sample_rate(rtlsdr_dev_t *dev) { return dev->rate; }

int rtlsdr_set_tuner_gain_mode(rtlsdr_dev_t *dev, int is_manual) { return dev->set("manual_gain", is_manual); }
int rtlsdr_set_tuner_if_gain(rtlsdr_dev_t *dev, int, int gain) { return dev->set("if_gain", gain / 10.0); }
int rtlsdr_set_tuner_bandwidth(rtlsdr_dev_t *dev, uint32_t hz) { return dev->set("bandwidth", hz); }
int rtlsdr_set_agc_mode(rtlsdr_dev_t *dev, int is_on) { return dev->set("digital_agc", is_on); }
int rtlsdr_set_bias_tee(rtlsdr_dev_t *dev, int is_on) { return dev->set("bias_tee", is_on); }
int rtlsdr_set_direct_sampling(rtlsdr_dev_t *dev, int mode) { return dev->set("direct_sampling", mode); }
int rtlsdr_set_offset_tuning(rtlsdr_dev_t *dev, int is_on) { return dev->set("offset_tuning", is_on); }
int rtlsdr_set_testmode(rtlsdr_dev_t *dev, int is_on) { return dev->set("test_mode", is_on); }
int rtlsdr_set_xtal_freq(rtlsdr_dev_t *dev, uint32_t hz, uint32_t) { return dev->set("crystal", hz); }
int rtlsdr_reset_buffer(rtlsdr_dev_t *) { return 0; }

int rtlsdr_read_async(rtlsdr_dev_t *dev, rtlsdr_read_async_cb_t callback, void *context, uint32_t count,
                      uint32_t length) {
    if (dev->is_streaming.exchange(true)) return -2;
    if (count == 0) count = 15;
    if (length == 0 || length % 512 != 0) length = 262144;
    // Linux grants 16 MiB for all USB transfers together.
    if (uint64_t(count) * length > 16 << 20) return dev->is_streaming = false, -1;
    dev->receive(length / 2, count, {2, 128}, [&](char *bytes) {
        for (uint32_t i = 0; i < length; i++) bytes[i] ^= 0x80;
        callback(reinterpret_cast<unsigned char *>(bytes), length, context);
        return true;
    });
    return dev->is_gone() ? -5 : 0;
}

int rtlsdr_cancel_async(rtlsdr_dev_t *dev) { return dev->is_streaming.exchange(false) ? 0 : -2; }
