// Stands in for libhackrf and a HackRF One. ../README.md lists its arguments.

#include "usb.hpp"
#include <cstring>
#include <libhackrf/hackrf.h>
#include <utility>

static char SERIAL[] = "0000000000000000000000000057a4d1";
static const std::vector<uint32_t> FILTERS_HZ{1750000, 2500000,  3500000,  5000000,  5500000,  6000000,  7000000,  8000000,
                                              9000000, 10000000, 12000000, 14000000, 15000000, 20000000, 24000000, 28000000};

struct hackrf_device : UsbRadio {
    static constexpr int TRANSFER_BYTES = 262144, TRANSFERS = 4;
    static constexpr double AMP_DB = 14, USUAL_GAIN_DB = 40;

    std::thread usb;
    std::atomic<bool> is_transmitter{false}, amp{false}, bias_tee{false};
    std::atomic<int> calls{0};
    int lna_db = 0, vga_db = 0, tx_vga_db = 0;

    hackrf_device() : UsbRadio("STAND_IN_HACKRF", "hackrf", {2, 128}, 0.02f) {}

    template <typename T, typename V> int set(const char *name, T &setting, V value) {
        if (!control(name, value)) return HACKRF_ERROR_LIBUSB;
        setting = value;
        add_up_gains();
        return HACKRF_SUCCESS;
    }

    void add_up_gains() { gain_db = amp * AMP_DB + (is_transmitter ? tx_vga_db : lna_db + vga_db - USUAL_GAIN_DB); }

    int start(bool transmits, hackrf_sample_block_cb_fn callback, void *context) {
        if (usb.joinable()) return HACKRF_ERROR_BUSY;
        if (set("transmit", is_transmitter, transmits) != HACKRF_SUCCESS) return HACKRF_ERROR_LIBUSB;
        is_streaming = true;
        calls = 0;
        usb = std::thread([=] {
            std::string noted;
            const auto note_signal = [&] {
                const std::string state = "amp " + std::to_string(amp) + " bias_tee " + std::to_string(bias_tee);
                if (std::exchange(noted, state) != state) options.log(transmits ? "tx" : "rx", "signal", state);
            };
            const auto call = [&](char *bytes) {
                hackrf_transfer transfer{this, reinterpret_cast<uint8_t *>(bytes), TRANSFER_BYTES, TRANSFER_BYTES,
                                         context, context};
                if (!transmits) note_signal();
                const bool goes_on = callback(&transfer) == 0;
                calls++;
                return goes_on;
            };
            if (transmits) transmit(TRANSFER_BYTES / 2, TRANSFERS, {2, 128}, call, note_signal);
            else receive(TRANSFER_BYTES / 2, TRANSFERS, {2, 128}, call);
        });
        // libhackrf has all its transfers filled before it returns.
        while (transmits && calls < TRANSFERS && is_streaming) std::this_thread::yield();
        return HACKRF_SUCCESS;
    }

    // The firmware switches the amplifier and the bias tee off at every stop.
    int stop() {
        is_streaming = false;
        if (usb.joinable()) usb.join(), options.log("stop");
        amp = bias_tee = false;
        add_up_gains();
        return is_gone() ? HACKRF_ERROR_LIBUSB : HACKRF_SUCCESS;
    }
};

static hackrf_device &board() {
    static auto *board = new hackrf_device;
    return *board;
}

int hackrf_init() { return HACKRF_SUCCESS; }
int hackrf_exit() { return HACKRF_SUCCESS; }
const char *hackrf_error_name(hackrf_error) { return "the stand-in refuses"; }
const char *hackrf_board_id_name(hackrf_board_id id) { return id == 2 ? "HackRF One" : "Invalid Board ID"; }

hackrf_device_list_t *hackrf_device_list() {
    static char *serials[] = {SERIAL};
    static hackrf_usb_board_id id = USB_BOARD_ID_HACKRF_ONE;
    static int index = 0;
    return new hackrf_device_list_t{serials, &id, &index, board().is_plugged_in(), nullptr, 0};
}

void hackrf_device_list_free(hackrf_device_list_t *list) { delete list; }

int hackrf_open_by_serial(const char *const serial, hackrf_device **device) {
    if (serial && !strstr(SERIAL, serial)) return HACKRF_ERROR_NOT_FOUND;
    if (!board().open()) return HACKRF_ERROR_LIBUSB;
    *device = &board();
    return HACKRF_SUCCESS;
}

int hackrf_device_list_open(hackrf_device_list_t *, int, hackrf_device **device) {
    return hackrf_open_by_serial(nullptr, device);
}

int hackrf_close(hackrf_device *device) {
    if (device) device->stop(), device->close();
    return HACKRF_SUCCESS;
}

int hackrf_board_id_read(hackrf_device *device, uint8_t *id) {
    return device->is_gone() ? HACKRF_ERROR_LIBUSB : (*id = 2, HACKRF_SUCCESS);
}

int hackrf_si5351c_read(hackrf_device *, uint16_t, uint16_t *value) { return *value = 0x51, HACKRF_SUCCESS; }

int hackrf_version_string_read(hackrf_device *, char *version, uint8_t length) {
    return snprintf(version, length, "stand-in"), HACKRF_SUCCESS;
}

int hackrf_board_partid_serialno_read(hackrf_device *, read_partid_serialno_t *numbers) {
    return *numbers = {{0, 0}, {0, 0, 0, 0x57a4d1}}, HACKRF_SUCCESS;
}

uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(const uint32_t hz) {
    return *(std::lower_bound(FILTERS_HZ.begin() + 1, FILTERS_HZ.end(), hz) - 1);
}

uint32_t hackrf_compute_baseband_filter_bw(const uint32_t hz) {
    return hackrf_compute_baseband_filter_bw_round_down_lt(hz + 1);
}

int hackrf_set_baseband_filter_bandwidth(hackrf_device *device, const uint32_t hz) {
    return device->control("filter", hz) ? HACKRF_SUCCESS : HACKRF_ERROR_LIBUSB;
}

int hackrf_set_freq(hackrf_device *device, const uint64_t hz) { return device->set("frequency", device->centre_hz, hz); }
int hackrf_set_sample_rate(hackrf_device *device, const double rate) { return device->set("rate", device->rate, rate); }
int hackrf_set_amp_enable(hackrf_device *device, const uint8_t is_on) { return device->set("amp", device->amp, is_on); }

int hackrf_set_antenna_enable(hackrf_device *device, const uint8_t is_on) {
    return device->set("bias_tee", device->bias_tee, is_on);
}

// The receiver's stages round down to their steps without a word.
int hackrf_set_lna_gain(hackrf_device *device, uint32_t db) {
    return db > 40 ? HACKRF_ERROR_INVALID_PARAM : device->set("lna", device->lna_db, db & ~7);
}

int hackrf_set_vga_gain(hackrf_device *device, uint32_t db) {
    return db > 62 ? HACKRF_ERROR_INVALID_PARAM : device->set("vga", device->vga_db, db & ~1);
}

int hackrf_set_txvga_gain(hackrf_device *device, uint32_t db) {
    return db > 47 ? HACKRF_ERROR_INVALID_PARAM : device->set("tx_vga", device->tx_vga_db, db);
}

int hackrf_start_rx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context) {
    return device->start(false, callback, context);
}

int hackrf_start_tx(hackrf_device *device, hackrf_sample_block_cb_fn callback, void *context) {
    return device->start(true, callback, context);
}

int hackrf_stop_rx(hackrf_device *device) { return device->stop(); }
int hackrf_stop_tx(hackrf_device *device) { return device->stop(); }
int hackrf_is_streaming(hackrf_device *device) { return device->is_streaming ? HACKRF_TRUE : HACKRF_ERROR_STREAMING_STOPPED; }
