// The families that a virtual radio can imitate.
#pragma once

#include <SoapySDR/Types.hpp>
#include <stdexcept>

struct Stage {
    std::string name;
    double most_db, step_db;
};

struct Family {
    std::string key = "virtual", format = "CS16";
    SoapySDR::RangeList frequencies{{1e6, 12e9}}, rates{{8e3, 100e6}};
    std::vector<Stage> rx_stages{{"PGA", 80, 1}}, tx_stages{{"PGA", 80, 1}};
    std::vector<std::string> antennas{"CABLE"};
    std::string bias_tee = "biastee";
    // The receive gain at which the levels are as the README states them.
    double usual_gain_db = 40;
    // Rates are this over a whole number, unless it is 0.
    double clock_hz = 0;
    // It lists no rate above this, though it takes them.
    double listed_rate = 1e12;
    double tuning_step_hz = 1;
    float spike = 0;
    long long mtu = 4096;
    bool is_full_duplex = true, has_agc = true, has_timestamps = true;
    // Samples pass only in whole buffers, and the end of a burst means nothing.
    bool is_buffered = false;
    // Unplugged, it times out for ever and reports no error.
    bool dies_silently = false;
    bool ignores_tx_deactivation = false;
};

inline Family family(const std::string &like) {
    Family f;
    if (like == "rtlsdr" || like == "hackrf") {
        f.format = "CS8";
        f.spike = 0.02f;
        f.mtu = 131072;
        f.is_buffered = f.dies_silently = true;
        f.is_full_duplex = f.has_timestamps = false;
    }
    if (like == "rtlsdr") {
        f.key = "RTLSDR";
        f.frequencies = {{24e6, 1764e6}};
        f.rates = {{225001, 300e3}, {900001, 3.2e6}};
        f.rx_stages = {{"TUNER", 49.6, 1}};
        f.tx_stages = {};
        f.antennas = {"RX"};
        f.usual_gain_db = 30;
    } else if (like == "hackrf") {
        f.key = "HackRF";
        f.frequencies = {{0, 7250e6}};
        f.rates = {};
        for (int mega = 1; mega <= 20; mega++) f.rates.emplace_back(mega * 1e6, mega * 1e6);
        f.rx_stages = {{"LNA", 40, 8}, {"AMP", 14, 14}, {"VGA", 62, 2}};
        f.tx_stages = {{"AMP", 14, 14}, {"VGA", 47, 1}};
        f.antennas = {"TX/RX"};
        f.bias_tee = "bias_tx";
        f.has_agc = false;
    } else if (like == "uhd") {
        f.key = "b200";
        f.frequencies = {{42e6, 6008e6}};
        f.rates = {{78125, 40e6}};
        f.rx_stages = {{"PGA", 76, 1}};
        f.tx_stages = {{"PGA", 89.75, 0.25}};
        f.antennas = {"TX/RX", "RX2"};
        f.bias_tee = "";
        f.usual_gain_db = 38;
        f.clock_hz = 40e6;
        f.listed_rate = 16e6;
        f.tuning_step_hz = 2.4;
        f.mtu = 2040;
        f.ignores_tx_deactivation = true;
    } else if (like == "bare") {
        f.format = "CF32";
        f.mtu = 1024;
        f.usual_gain_db = 0;
        f.has_timestamps = false;
    } else if (!like.empty()) {
        throw std::runtime_error("like must be rtlsdr, hackrf, uhd or bare");
    }
    return f;
}
