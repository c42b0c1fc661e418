// A radio on USB: a few transfers are in flight, and samples that find none waiting are lost.
#pragma once

#include "../virtual/front_end.hpp"
#include <atomic>
#include <deque>
#include <functional>

// The one device of a stand-in library. Its arguments are in an environment variable.
class UsbRadio {
    static Options from_environment(const char *variable, const char *serial) {
        Options options{{{"serial", serial}}};
        std::istringstream pairs(getenv(variable) ? getenv(variable) : "");
        for (std::string pair; std::getline(pairs, pair, ',');)
            if (const size_t sign = pair.find('='); sign != pair.npos)
                options.args[pair.substr(0, sign)] = pair.substr(sign + 1);
        return options;
    }

    double opened = NEVER;
    mutable std::atomic<bool> is_pulled{false};

    // Waits as the host's USB thread does. False if the stream has ended meanwhile.
    bool wait_until(double time) {
        const Span stall = options.span("stall_at", 0.5);
        while (is_streaming && !is_gone()) {
            if (now() >= time && !stall.holds(now())) return true;
            sleep_until(stall.holds(now()) ? now() + 0.001 : std::min(time, now() + 0.01));
        }
        return false;
    }

public:
    const Options options;
    const std::shared_ptr<Cable> cable;
    FrontEnd front_end;
    // The crystal's true rate over its nominal one.
    const double clock;
    // The gain counts from the usual one to receive, and from 0 dB to transmit.
    std::atomic<double> rate{2.048e6}, centre_hz{100e6}, gain_db{0};
    std::atomic<bool> is_streaming{false};

    UsbRadio(const char *variable, const char *serial, Layout native, float spike)
        : options(from_environment(variable, serial)), cable(std::make_shared<Cable>(options.text("cable"))),
          front_end(options, cable, spike), clock(1 + options.number("ppm", 0) * 1e-6) {
        front_end.native = native;
    }

    bool is_plugged_in() const { return !options.span("unplug_at", NEVER).holds(now()); }

    // A handle stays dead when its device comes back.
    bool is_gone() const {
        const double unplugged = options.span("unplug_at", NEVER).start;
        return is_pulled || (opened < unplugged && now() >= unplugged);
    }

    bool open() {
        if (opened != NEVER || !is_plugged_in()) return false;
        opened = now();
        return true;
    }

    void close() { opened = NEVER; }

    // A control transfer, which is logged if it works.
    bool control(const char *name, double value) const {
        if (is_gone() || options.text("refuse") == name) return false;
        options.log(name, value);
        is_pulled = options.text("unplug_after") == name;
        return true;
    }

    // Hands transfers of `samples` to `deliver` until that says false, or the stream is ended.
    void receive(long long samples, size_t in_flight, const Layout &layout,
                 const std::function<bool(char *)> &deliver) {
        std::vector<char> buffer(samples * layout.sample_bytes);
        std::deque<double> submitted(in_flight, now());
        double nominal = 0, true_rate = 0;
        long long first = 0, next = 0;
        options.first_activation(true);
        for (bool goes_on = true; goes_on;) {
            if (nominal != rate) {
                true_rate = (nominal = rate) * clock;
                first = next = now() * true_rate;
                const auto since_1970 = std::chrono::system_clock::now().time_since_epoch();
                options.log("rx start", std::to_string(std::chrono::duration<double>(since_1970).count()));
            }
            if (const long long lost = submitted.front() * true_rate - next; lost > 0) {
                options.log("rx lost", lost);
                next += lost;
            }
            submitted.pop_front();
            if (!wait_until((next + samples) / true_rate)) break;
            front_end.take({true_rate, centre_hz * clock, gain_db}, first, next, samples, layout, buffer.data());
            next += samples;
            goes_on = nominal != rate || deliver(buffer.data());
            submitted.push_back(now());
        }
        is_streaming = false;
    }

    // Sends transfers of `samples` that `fill` makes. `note_signal` is called for each that is not silent.
    void transmit(long long samples, size_t in_flight, const Layout &layout, const std::function<bool(char *)> &fill,
                  const std::function<void()> &note_signal) {
        std::vector<char> buffer(samples * layout.sample_bytes);
        std::deque<double> completions(in_flight, 0);
        const double true_rate = rate * clock;
        long long end = 0;
        options.first_activation(true);
        while (wait_until(completions.front()) && fill(buffer.data())) {
            completions.pop_front();
            const std::lock_guard lock(*cable);
            const long long earliest = std::ceil((now() + 0.001) * true_rate);
            if (end > 0 && end < earliest) options.log("tx underrun", earliest - end);
            const Run run{std::max(end, earliest), std::max(end, earliest), Cable::ring(true_rate / 2) - 1,
                          true_rate,               centre_hz * clock,       gain_db};
            if (run.start != end || run.gain_db != cable->last().gain_db) cable->begin(run);
            if (cable->append(buffer.data(), samples, layout, true) > 0) note_signal();
            end = cable->last().end;
            completions.push_back(end / true_rate);
        }
        cable->cut(now());
        is_streaming = false;
    }
};
