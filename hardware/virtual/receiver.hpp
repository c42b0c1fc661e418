// The receiving side: it works out each sample once the clock has passed it.
#pragma once

#include "side.hpp"
#include <SoapySDR/Time.hpp>
#include <complex>
#include <sys/stat.h>

class Receiver : public Side {
    using Sample = std::complex<float>;
    static constexpr long long NOISE_SAMPLES = 1 << 16;
    // Amplitudes at the usual gain: of a full-scale signal sent at 0 dB, and of the noise.
    static constexpr double SIGNAL = 0.25, NOISE = 0.008, CONVERTER_NOISE = 0.002;

    // Samples by the shared clock.
    long long first = 0, next = 0;
    double depth_seconds = 0;
    std::vector<Sample> noise, turns;
    double turns_hz = 0;
    const char *recording = nullptr;
    size_t recording_bytes = 0;

public:
    Layout native;

    Receiver(const Options &options, const Family &family, const std::string &from)
        : Side(options, family, from) {
        gain_db = family.usual_gain_db;
        std::normal_distribution<float> normal(0, std::sqrt(0.5f));
        for (long long i = 0; i < NOISE_SAMPLES + BLOCK; i++) noise.push_back({normal(random), normal(random)});
        if (!options.text("play").empty()) load(options.text("play"));
    }

    ~Receiver() {
        if (recording) munmap(const_cast<char *>(recording), recording_bytes);
    }

    void activate() {
        Side::activate();
        first = next = now() * rate;
        const double kept = Cable::ring(rate) / rate - Cable::LEAD_SECONDS - 0.1;
        depth_seconds = options.number("buffer_ms", 1e3 * std::min(4.0, kept)) / 1e3;
        turns.clear();
    }

    int read(char *bytes, long long count, int &flags, long long &time_ns, double deadline) {
        flags = 0;
        if (!is_active || faults.timeout.holds(now())) return time_out(deadline);
        const double until_unplugged = faults.unplugged * rate - next;
        const double until_overflow = faults.overflow.start * rate - next;
        if (until_unplugged < 1) return dead(deadline);
        if (until_overflow < 1) {
            const long long lost = std::llround(faults.overflow.length * rate);
            faults.overflow = {};
            return overflow(lost);
        }
        if (now() - next / rate > depth_seconds) return overflow(now() * rate - next);

        count = std::min({double(shortened(count)), until_unplugged, until_overflow});
        const long long step = family.is_buffered ? mtu : 1;
        if (family.is_buffered) count = std::min(count, mtu - (next - first) % mtu);
        const long long needed = first + (next + count - first + step - 1) / step * step;
        sleep_until(std::min(deadline, (needed + 1) / rate));
        count = std::min(count, first + ((long long)(now() * rate) - first) / step * step - next);
        if (count <= 0) return SOAPY_SDR_TIMEOUT;

        if (family.has_timestamps) {
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = SoapySDR::ticksToTimeNs(next - first, rate);
        }
        const std::vector<Run> runs = cable->since(next / rate);
        for (long long done = 0; done < count;)
            done += render(runs, bytes + done * layout.sample_bytes, std::min(BLOCK, count - done));
        return count;
    }

private:
    void load(const std::string &path) {
        const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
        struct stat facts {};
        fstat(file, &facts);
        void *mapped = mmap(nullptr, facts.st_size, PROT_READ, MAP_PRIVATE, file, 0);
        close(file);
        if (mapped == MAP_FAILED) throw std::runtime_error("cannot play " + path);
        recording = static_cast<const char *>(mapped);
        recording_bytes = facts.st_size;
    }

    int overflow(long long lost) {
        options.log("rx overflow", lost);
        next += lost;
        return SOAPY_SDR_OVERFLOW;
    }

    // Gives some samples from `next` on, and says how many.
    long long render(const std::vector<Run> &runs, char *bytes, long long count) {
        Sample sum[BLOCK];
        float *parts = reinterpret_cast<float *>(sum);
        const long long length = recording_bytes / native.sample_bytes;
        const long long place = length > 0 && options.args.count("loop") && options.text("loop") != "0"
                                    ? (next - first) % length : next - first;
        if (place < length) {
            count = std::min(count, length - place);
            const char *played = recording + place * native.sample_bytes;
            const double shift_hz = options.args.count("play_hz") ? options.number("play_hz", 0) - centre_hz * clock : 0;
            if (shift_hz == 0 && layout.sample_bytes == native.sample_bytes) {
                std::copy_n(played, count * native.sample_bytes, bytes);
                next += count;
                return count;
            }
            native.decode(played, parts, 2 * count);
            shift(sum, count, shift_hz);
        } else {
            const double gain = std::pow(10, (gain_db - family.usual_gain_db) / 20);
            const float level = std::hypot(NOISE * gain, CONVERTER_NOISE), spike = family.spike;
            const float *hiss = reinterpret_cast<float *>(&noise[random() % NOISE_SAMPLES]);
            for (long long i = 0; i < 2 * count; i++) parts[i] = hiss[i] * level + spike;
            for (const Run &run : runs) add(run, gain, parts, count);
        }
        layout.encode(parts, bytes, 2 * count);
        next += count;
        return count;
    }

    void add(const Run &run, double gain, float *parts, long long count) {
        const double shift_hz = run.centre_hz - centre_hz * clock, ratio = run.rate / rate;
        const bool is_now = (next + count) * ratio > run.start - 2 && next * ratio < run.end + 2;
        if (!is_now || std::abs(shift_hz) > std::max(rate, run.rate) / 2) return;
        Sample signal[BLOCK];
        float *heard = reinterpret_cast<float *>(signal);
        if (ratio == 1) {
            const long long end = std::min(run.end, next + count);
            for (long long at = std::max(run.start, next), length; at < end; at += length) {
                length = std::min(end - at, run.mask + 1 - (at & run.mask));
                std::copy_n(cable->at(run, at), 2 * length, heard + 2 * (at - next));
            }
        } else {
            const long double start = (long double)next * run.rate / rate;
            const long long whole = start;
            const double rest = start - whole;
            for (long long i = 0; i < count; i++) signal[i] = between(run, whole, rest + i * ratio);
        }
        shift(signal, count, shift_hz);
        const float scale = SIGNAL * gain * std::pow(10, (run.gain_db - loss_db) / 20) / 32768;
        for (long long i = 0; i < 2 * count; i++) parts[i] += heard[i] * scale;
    }

    // Cubic interpolation, which is enough for signals that are narrow beside both rates.
    Sample between(const Run &run, long long from, double distance) {
        const long long whole = distance;
        const auto tap = [&](long long offset) {
            const long long at = from + whole + offset;
            const int16_t *part = cable->at(run, at);
            return at >= run.start && at < run.end ? Sample(part[0], part[1]) : Sample();
        };
        const Sample a = tap(-1), b = tap(0), c = tap(1), d = tap(2);
        const float t = distance - whole;
        return b + 0.5f * t * (c - a + t * (2.0f * a - 5.0f * b + 4.0f * c - d + t * (3.0f * (b - c) + d - a)));
    }

    void shift(Sample *samples, long long count, double hz) {
        if (hz == 0) return;
        const auto turn = [&](long long index) {
            return Sample(std::polar(1.0, 2 * M_PI * std::fmod(index * (hz / rate), 1.0)));
        };
        if (hz != turns_hz || turns.empty()) {
            turns.resize(BLOCK);
            for (long long i = 0; i < BLOCK; i++) turns[i] = turn(i);
            turns_hz = hz;
        }
        const Sample start = turn(next - first);
        for (long long i = 0; i < count; i++) samples[i] *= start * turns[i];
    }
};
