// The families that a virtual radio can imitate: those whose real drivers the tests cannot load.
#pragma once

#include <SoapySDR/Errors.h>
#include <SoapySDR/Types.hpp>
#include <stdexcept>

struct Stage {
    std::string name;
    double most_db, step_db, least_db = 0;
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
    // Of received CS16 samples.
    double rx_full_scale = 32768;
    long long mtu = 4096;
    // What a write gives once the radio is unplugged.
    int failed_write = SOAPY_SDR_STREAM_ERROR;
    bool has_timestamps = true;
    bool ignores_tx_deactivation = false;
    // A higher value of a stage means less gain.
    bool has_reductions = false;
};

inline Family family(const std::string &like) {
    Family f;
    if (like == "uhd") {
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
    } else if (like == "pluto") {
        f.key = "PlutoSDR";
        f.frequencies = {{70e6, 6e9}};
        f.rates = {{65105, 61.44e6}};
        f.rx_stages = {{"PGA", 73, 1}};
        f.tx_stages = {{"PGA", 89, 1}};
        f.bias_tee = "";
        f.usual_gain_db = 37;
        f.rx_full_scale = 2048;
        f.failed_write = 3;
        f.has_timestamps = false;
        f.ignores_tx_deactivation = true;
    } else if (like == "sdrplay") {
        f.key = "SDRplay";
        f.frequencies = {{1e3, 2e9}};
        f.rates = {{62.5e3, 10.66e6}};
        f.rx_stages = {{"IFGR", 59, 1, 20}, {"RFGR", 9, 1}};
        f.tx_stages = {};
        f.bias_tee = "biasT_ctrl";
        f.usual_gain_db = -24;
        f.has_timestamps = false;
        f.has_reductions = true;
    } else if (like == "bare") {
        f.format = "CF32";
        f.mtu = 1024;
        f.usual_gain_db = 0;
        f.has_timestamps = false;
    } else if (!like.empty()) {
        throw std::runtime_error("like must be uhd, pluto, sdrplay or bare");
    }
    return f;
}
