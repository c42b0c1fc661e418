// Device arguments, the faults that they order, and the log of calls.
#pragma once

#include <chrono>
#include <fstream>
#include <limits>
#include <map>
#include <mutex>
#include <sstream>
#include <thread>

constexpr double NEVER = std::numeric_limits<double>::infinity();

// Seconds on a clock that all processes share.
inline double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline void sleep_until(double time) {
    std::this_thread::sleep_for(std::chrono::duration<double>(time - now()));
}

struct Span {
    double start = NEVER, length = 0;
    bool holds(double time) const { return time >= start && time < start + length; }
};

struct Options {
    std::map<std::string, std::string> args;

    std::string text(const std::string &key) const { return args.count(key) ? args.at(key) : ""; }

    double number(const std::string &key, double usual) const {
        return args.count(key) ? std::stod(args.at(key)) : usual;
    }

    // START[:LENGTH] on the shared clock. START counts from a radio's first activation.
    Span span(const std::string &key, double usual_length) const {
        if (!args.count(key)) return {};
        const std::string value = args.at(key);
        const size_t colon = value.find(':');
        const double length = colon == value.npos ? usual_length : std::stod(value.substr(colon + 1));
        return {first_activation(false) + std::stod(value), length};
    }

    // It outlasts the device, so that a fault does not come again when that is opened again.
    double first_activation(bool is_now) const {
        static std::mutex mutex;
        static std::map<std::string, double> times;
        const std::lock_guard lock(mutex);
        double &time = times.try_emplace(text("bench") + "/" + text("serial"), NEVER).first->second;
        if (is_now && time == NEVER) time = now();
        return time;
    }

    template <typename... Words> void log(const Words &...words) const {
        if (!args.count("log")) return;
        std::ostringstream line;
        line.precision(12);
        line << text("serial");
        ((line << ' ' << words), ...);
        std::ofstream(args.at("log"), std::ios::app) << line.str() + "\n";
    }
};

// When one opened device misbehaves.
struct Faults {
    Span overflow, timeout;
    double unplugged = NEVER;

    Faults() = default;
    Faults(const Options &options, double opened)
        : overflow(options.span("overflow_at", 0.05)), timeout(options.span("timeout_at", 1)),
          unplugged(options.span("unplug_at", NEVER).start) {
        if (unplugged < opened) unplugged = NEVER;
        if (overflow.start < opened) overflow = {};
    }
};
