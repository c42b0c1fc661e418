// A virtual radio, as SoapySDR sees it.
#pragma once

#include "receiver.hpp"
#include "transmitter.hpp"
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Logger.hpp>

// The least that a driver can be: it tunes and streams, and leaves every question to the defaults.
class BareRadio : public SoapySDR::Device {
protected:
    using Args = SoapySDR::Kwargs;
    using Stream = SoapySDR::Stream;

    const Options options;
    const Family family;
    mutable Receiver rx;
    mutable Transmitter tx;

    Side &side(int direction) const { return direction == SOAPY_SDR_RX ? static_cast<Side &>(rx) : tx; }
    static const char *word(int direction) { return direction == SOAPY_SDR_RX ? "rx" : "tx"; }
    int direction_of(Stream *stream) const {
        return reinterpret_cast<Side *>(stream) == &rx ? SOAPY_SDR_RX : SOAPY_SDR_TX;
    }

    Layout native(int direction) const {
        const double usual = direction == SOAPY_SDR_RX ? family.rx_full_scale : 32768;
        return family.format == "CS16" ? Layout{4, float(options.number("full_scale", usual))} : Layout();
    }

    static double nearest(const SoapySDR::RangeList &ranges, double value) {
        return std::clamp(value, ranges.front().minimum(), ranges.back().maximum());
    }

    static std::string heard(const Options &options) {
        return (options.text("serial") == "a") == (options.number("loopback", 0) != 0) ? "a" : "b";
    }

public:
    explicit BareRadio(const Args &args)
        : options{args}, family(::family(options.text("like"))), rx(options, family, heard(options)),
          tx(options, family, options.text("serial")) {
        rx.front_end.native = native(SOAPY_SDR_RX);
        if (args.count("warn")) SoapySDR::log(SOAPY_SDR_WARNING, args.at("warn"));
        options.log("open");
        for (const char *key : {"num_recv_frames", "num_send_frames"})
            if (args.count(key)) options.log("argument", key, args.at(key));
    }

    ~BareRadio() override { options.log("close"); }

    void setFrequency(int direction, size_t, double hz, const Args &) override {
        const double step = family.tuning_step_hz;
        side(direction).centre_hz = std::round(nearest(family.frequencies, hz) / step) * step;
        options.log(word(direction), "frequency", hz);
    }

    void setSampleRate(int direction, size_t, double rate) override {
        const double set = nearest(family.rates, rate), clock = family.clock_hz;
        side(direction).rate = clock > 0 ? clock / std::round(clock / set) : std::floor(set);
        options.log(word(direction), "rate", rate);
    }

    Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &,
                        const Args &) override {
        Side &opened = side(direction);
        if (format != family.format && format != "CF32") throw std::runtime_error("no format " + format);
        if (direction == SOAPY_SDR_TX && family.tx_stages.empty()) throw std::runtime_error("no transmitter");
        if (opened.is_open.exchange(true)) throw std::runtime_error("the stream is in use");
        opened.layout = format == family.format ? native(direction) : Layout();
        options.log(word(direction), "stream", format, "mtu", opened.mtu);
        return reinterpret_cast<Stream *>(&opened);
    }

    void closeStream(Stream *stream) override {
        side(direction_of(stream)).is_open = false;
        options.log(word(direction_of(stream)), "close_stream");
    }

    int activateStream(Stream *stream, int, long long, size_t) override {
        options.log(word(direction_of(stream)), "activate");
        direction_of(stream) == SOAPY_SDR_RX ? rx.activate() : tx.activate();
        return 0;
    }

    int deactivateStream(Stream *stream, int, long long) override {
        if (direction_of(stream) == SOAPY_SDR_RX) rx.is_active = false;
        else tx.deactivate();
        options.log(word(direction_of(stream)), "deactivate");
        return 0;
    }

    int readStream(Stream *, void *const *buffers, size_t count, int &flags, long long &time_ns,
                   long timeout_us) override {
        return rx.read(static_cast<char *>(buffers[0]), count, flags, time_ns, now() + timeout_us / 1e6);
    }

    int writeStream(Stream *, const void *const *buffers, size_t count, int &flags, long long,
                    long timeout_us) override {
        const bool ends_burst = flags & SOAPY_SDR_END_BURST;
        return tx.write(static_cast<const char *>(buffers[0]), count, ends_burst, now() + timeout_us / 1e6);
    }
};

class Radio : public BareRadio {
    bool has_bias = false;

    const std::vector<Stage> &stages(int direction) const {
        return direction == SOAPY_SDR_RX ? family.rx_stages : family.tx_stages;
    }

    const Stage &stage(int direction, const std::string &name) const {
        for (const Stage &stage : stages(direction))
            if (stage.name == name) return stage;
        throw std::runtime_error("no stage " + name);
    }

public:
    // A transmitter starts at its highest gain, so that a program that does not lower it shows.
    explicit Radio(const Args &args) : BareRadio(args) {
        for (const Stage &stage : family.tx_stages) tx.gain_db = tx.gain_db + (tx.gains_db[stage.name] = stage.most_db);
    }

    std::string getDriverKey() const override { return family.key; }
    size_t getNumChannels(int direction) const override { return !stages(direction).empty(); }
    size_t getStreamMTU(Stream *stream) const override { return side(direction_of(stream)).mtu; }

    std::vector<std::string> getStreamFormats(int, size_t) const override { return {"CF32", family.format}; }

    std::string getNativeStreamFormat(int direction, size_t, double &full_scale) const override {
        full_scale = native(direction).full_scale;
        return family.format;
    }

    int readStreamStatus(Stream *stream, size_t &, int &, long long &, long timeout_us) override {
        return direction_of(stream) == SOAPY_SDR_TX ? tx.status(now() + timeout_us / 1e6) : SOAPY_SDR_NOT_SUPPORTED;
    }

    std::vector<std::string> listAntennas(int, size_t) const override { return family.antennas; }
    std::string getAntenna(int direction, size_t) const override { return side(direction).antenna; }

    void setAntenna(int direction, size_t, const std::string &name) override {
        side(direction).antenna = name;
        options.log(word(direction), "antenna", name);
    }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }

    void setGainMode(int direction, size_t, bool is_automatic) override {
        if (is_automatic) rx.gain_db = family.usual_gain_db;
        options.log(word(direction), "agc", is_automatic);
    }

    std::vector<std::string> listGains(int direction, size_t) const override {
        std::vector<std::string> names;
        for (const Stage &stage : stages(direction)) names.push_back(stage.name);
        return names;
    }

    SoapySDR::Range getGainRange(int direction, size_t, const std::string &name) const override {
        return {stage(direction, name).least_db, stage(direction, name).most_db};
    }

    double getGain(int direction, size_t, const std::string &name) const override {
        return side(direction).gains_db[name];
    }

    void setGain(int direction, size_t channel, const std::string &name, double db) override {
        const Stage &set = stage(direction, name);
        side(direction).gains_db[name] =
            std::floor(std::clamp(db, set.least_db, set.most_db) / set.step_db) * set.step_db;
        side(direction).gain_db = (family.has_reductions ? -1 : 1) * Device::getGain(direction, channel);
        options.log(word(direction), "gain", name, db);
    }

    double getFrequency(int direction, size_t) const override { return side(direction).centre_hz; }
    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return family.frequencies; }
    double getSampleRate(int direction, size_t) const override { return side(direction).rate; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override {
        SoapySDR::RangeList rates = family.rates;
        rates.back() = {rates.back().minimum(), std::min(rates.back().maximum(), family.listed_rate)};
        return rates;
    }

    void writeSetting(const std::string &key, const std::string &value) override {
        if (key == family.bias_tee) has_bias = value == "true";
        options.log("setting", key, value);
    }

    std::string readSetting(const std::string &key) const override {
        return key != family.bias_tee ? "" : has_bias ? "true" : "false";
    }
};
