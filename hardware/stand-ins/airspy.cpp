// Stands in for libairspy and an Airspy R2. ../README.md lists its arguments.

#include "usb.hpp"
#include <libairspy/airspy.h>

constexpr uint64_t SERIAL = 0x57a4d1;
constexpr uint32_t RATES[] = {10000000, 2500000};

struct airspy_device : UsbRadio {
    static constexpr int TRANSFER_SAMPLES = 65536, TRANSFERS = 16;
    // The steps of the three stages together at which the levels are as the README states them.
    static constexpr double USUAL_STEPS = 21, STEP_DB = 3;

    std::thread usb;
    airspy_sample_type type = AIRSPY_SAMPLE_FLOAT32_IQ;
    int lna = 0, mixer = 0, vga = 0;

    airspy_device() : UsbRadio("STAND_IN_AIRSPY", "airspy", {4, 32768}, 0) { rate = RATES[0]; }

    int set(const char *name, double value) const { return control(name, value) ? AIRSPY_SUCCESS : AIRSPY_ERROR_LIBUSB; }

    int set_stage(const char *name, int &stage, int steps, int most) {
        stage = std::min(steps, most);
        gain_db = (lna + mixer + vga - USUAL_STEPS) * STEP_DB;
        return set(name, stage);
    }
};

static airspy_device &receiver() {
    static auto *receiver = new airspy_device;
    return *receiver;
}

void airspy_lib_version(airspy_lib_version_t *version) { *version = {1, 0, 10}; }

int airspy_list_devices(uint64_t *serials, int count) {
    if (serials && count > 0) *serials = SERIAL;
    return receiver().is_plugged_in();
}

int airspy_open_sn(airspy_device **device, uint64_t serial) {
    if (serial != SERIAL || !receiver().open()) return AIRSPY_ERROR_NOT_FOUND;
    *device = &receiver();
    return AIRSPY_SUCCESS;
}

int airspy_open(airspy_device **device) { return airspy_open_sn(device, SERIAL); }

int airspy_stop_rx(airspy_device *device) {
    device->is_streaming = false;
    if (device->usb.joinable()) device->usb.join();
    return AIRSPY_SUCCESS;
}

int airspy_close(airspy_device *device) {
    airspy_stop_rx(device);
    device->close();
    return AIRSPY_SUCCESS;
}

int airspy_get_samplerates(airspy_device *, uint32_t *rates, const uint32_t count) {
    if (count == 0) *rates = std::size(RATES);
    std::copy_n(RATES, std::min<size_t>(count, std::size(RATES)), rates);
    return AIRSPY_SUCCESS;
}

// The firmware refuses any rate but its own, and keeps the one that it had.
int airspy_set_samplerate(airspy_device *device, uint32_t rate) {
    if (!std::count(std::begin(RATES), std::end(RATES), rate) || !device->control("rate", rate))
        return AIRSPY_ERROR_LIBUSB;
    device->rate = rate;
    return AIRSPY_SUCCESS;
}

int airspy_set_freq(airspy_device *device, const uint32_t hz) {
    device->centre_hz = hz;
    return device->set("frequency", hz);
}

int airspy_set_sample_type(airspy_device *device, airspy_sample_type type) { return device->type = type, AIRSPY_SUCCESS; }
int airspy_set_lna_gain(airspy_device *device, uint8_t steps) { return device->set_stage("lna", device->lna, steps, 14); }
int airspy_set_mixer_gain(airspy_device *device, uint8_t steps) { return device->set_stage("mixer", device->mixer, steps, 15); }
int airspy_set_vga_gain(airspy_device *device, uint8_t steps) { return device->set_stage("vga", device->vga, steps, 15); }
int airspy_set_lna_agc(airspy_device *device, uint8_t is_on) { return device->set("lna_agc", is_on); }
int airspy_set_mixer_agc(airspy_device *device, uint8_t is_on) { return device->set("mixer_agc", is_on); }
int airspy_set_rf_bias(airspy_device *device, uint8_t is_on) { return device->set("bias_tee", is_on); }
int airspy_set_packing(airspy_device *device, uint8_t is_on) { return device->set("packing", is_on); }
int airspy_is_streaming(airspy_device *device) { return device->is_streaming; }

int airspy_start_rx(airspy_device *device, airspy_sample_block_cb_fn callback, void *context) {
    if (device->usb.joinable()) return AIRSPY_ERROR_BUSY;
    device->is_streaming = true;
    device->usb = std::thread([=] {
        const Layout layout = device->type == AIRSPY_SAMPLE_INT16_IQ ? Layout{4, 32768} : Layout();
        device->receive(device->TRANSFER_SAMPLES, device->TRANSFERS, layout, [&](char *bytes) {
            airspy_transfer transfer{device, context, bytes, device->TRANSFER_SAMPLES, 0, device->type};
            return callback(&transfer) == 0;
        });
    });
    return AIRSPY_SUCCESS;
}
