// What the two directions of a radio have in common.
#pragma once

#include "cable.hpp"
#include "family.hpp"
#include "layout.hpp"
#include "options.hpp"
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Formats.hpp>
#include <atomic>
#include <cmath>
#include <random>

struct Side {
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
};
