// What the two directions of a radio have in common.
#pragma once

#include "cable.hpp"
#include "family.hpp"
#include "options.hpp"
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Formats.hpp>
#include <atomic>
#include <cmath>
#include <random>

// A stream's format, with conversions from and to parts whose full scale is 1.
struct Layout {
    size_t sample_bytes = 8;
    float full_scale = 1;

    void decode(const void *from, float *to, size_t parts) const {
        if (sample_bytes == 2) widen(static_cast<const int8_t *>(from), to, parts);
        else if (sample_bytes == 4) widen(static_cast<const int16_t *>(from), to, parts);
        else widen(static_cast<const float *>(from), to, parts);
    }

    void encode(const float *from, void *to, size_t parts) const {
        if (sample_bytes == 2) narrow(from, static_cast<int8_t *>(to), parts);
        else if (sample_bytes == 4) narrow(from, static_cast<int16_t *>(to), parts);
        else std::transform(from, from + parts, static_cast<float *>(to),
                            [](float part) { return std::clamp(part, -1.0f, 1.0f); });
    }

private:
    template <typename T> void widen(const T *from, float *to, size_t parts) const {
        const float scale = 1 / full_scale;
        for (size_t i = 0; i < parts; i++) to[i] = from[i] * scale;
    }

    template <typename T> void narrow(const float *from, T *to, size_t parts) const {
        // Above zero, truncating is rounding down.
        const float scale = full_scale, most = 2 * scale - 1;
        const int zero = scale;
        for (size_t i = 0; i < parts; i++)
            to[i] = int(std::min(std::max(from[i] * scale + (scale + 0.5f), 0.0f), most)) - zero;
    }
};

struct Side {
    // Samples worked on at a time, few enough to stay in the cache.
    static constexpr long long BLOCK = 2048;

    const Options &options;
    const Family &family;
    std::shared_ptr<Cable> cable;
    const double opened = now(), clock, loss_db, longest;
    double rate = 1e6;
    std::atomic<double> centre_hz{100e6}, gain_db{0};
    std::map<std::string, double> gains_db;
    std::string antenna;
    Layout layout;
    long long mtu;
    std::atomic<bool> is_open{false}, is_active{false};
    Faults faults;
    std::minstd_rand random;

    Side(const Options &options, const Family &family, const std::string &from)
        : options(options), family(family),
          cable(Cable::leaving(from, options.text("bench"), options.text("cable"))),
          clock(1 + options.number("ppm", 0) * 1e-6), loss_db(options.number("loss_db", 0)),
          longest(options.number("short", 0)), antenna(family.antennas.back()), mtu(family.mtu) {}

    void activate() {
        options.first_activation(true);
        faults = Faults(options, opened);
        is_active = true;
    }

    long long shortened(long long count) {
        return longest < 1 ? count : std::min<long long>(count, 1 + random() % (long long)longest);
    }

    static int time_out(double deadline) {
        sleep_until(deadline);
        return SOAPY_SDR_TIMEOUT;
    }

    int dead(double deadline) const {
        return family.dies_silently ? time_out(deadline) : SOAPY_SDR_STREAM_ERROR;
    }
};
