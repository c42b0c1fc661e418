// What a receiver's converter gives: a played file, or else the cable's signal in noise.
#pragma once

#include "cable.hpp"
#include "layout.hpp"
#include "options.hpp"
#include <complex>
#include <random>
#include <sys/stat.h>

// How a receiver is set at one moment.
struct Tuning {
    double rate, centre_hz;
    // Above the receiver's usual gain.
    double gain_db;
};

class FrontEnd {
    using Sample = std::complex<float>;
    static constexpr long long NOISE_SAMPLES = 1 << 16;
    // Amplitudes at the usual gain: of a full-scale signal sent at 0 dB, and of the noise.
    static constexpr double SIGNAL = 0.25, NOISE = 0.008, CONVERTER_NOISE = 0.002;

    const std::shared_ptr<Cable> cable;
    const float spike;
    const double loss_db, play_hz;
    const bool loops;
    std::minstd_rand random;
    std::vector<Sample> noise, turns;
    double turns_step = 0;
    const char *recording = nullptr;
    size_t recording_bytes = 0;

public:
    // The format of the played file.
    Layout native;

    FrontEnd(const Options &options, std::shared_ptr<Cable> cable, float spike)
        : cable(cable), spike(spike), loss_db(options.number("loss_db", 0)),
          play_hz(options.number("play_hz", 0)), loops(options.number("loop", 0) != 0) {
        std::normal_distribution<float> normal(0, std::sqrt(0.5f));
        for (long long i = 0; i < NOISE_SAMPLES + BLOCK; i++) noise.push_back({normal(random), normal(random)});
        if (!options.text("play").empty()) load(options.text("play"));
    }

    ~FrontEnd() {
        if (recording) munmap(const_cast<char *>(recording), recording_bytes);
    }

    // Gives `count` samples from `next` on, in a stream that began at `first`. Both count by the
    // shared clock.
    void take(const Tuning &tuning, long long first, long long next, long long count, const Layout &layout,
              char *bytes) {
        const std::vector<Run> runs = cable->since(next / tuning.rate);
        for (long long done = 0; done < count;)
            done += render(runs, tuning, next + done - first, next + done, std::min(BLOCK, count - done), layout,
                           bytes + done * layout.sample_bytes);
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

    // Gives some samples, `age` into the stream, and says how many.
    long long render(const std::vector<Run> &runs, const Tuning &tuning, long long age, long long next,
                     long long count, const Layout &layout, char *bytes) {
        Sample sum[BLOCK];
        float *parts = reinterpret_cast<float *>(sum);
        const long long length = recording_bytes / native.sample_bytes;
        const long long place = length > 0 && loops ? age % length : age;
        if (place < length) {
            count = std::min(count, length - place);
            const char *played = recording + place * native.sample_bytes;
            const double shift_hz = play_hz != 0 ? play_hz - tuning.centre_hz : 0;
            if (shift_hz == 0 && layout.sample_bytes == native.sample_bytes) {
                std::copy_n(played, count * native.sample_bytes, bytes);
                return count;
            }
            native.decode(played, parts, 2 * count);
            shift(sum, age, count, shift_hz / tuning.rate);
        } else {
            const double gain = std::pow(10, tuning.gain_db / 20);
            const float level = std::hypot(NOISE * gain, CONVERTER_NOISE);
            const float *hiss = reinterpret_cast<float *>(&noise[random() % NOISE_SAMPLES]);
            for (long long i = 0; i < 2 * count; i++) parts[i] = hiss[i] * level + spike;
            for (const Run &run : runs) add(run, tuning, age, next, count, parts);
        }
        layout.encode(parts, bytes, 2 * count);
        return count;
    }

    void add(const Run &run, const Tuning &tuning, long long age, long long next, long long count, float *parts) {
        const double rate = tuning.rate, shift_hz = run.centre_hz - tuning.centre_hz, ratio = run.rate / rate;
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
        shift(signal, age, count, shift_hz / rate);
        const float scale = SIGNAL * std::pow(10, (tuning.gain_db + run.gain_db - loss_db) / 20) / 32768;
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

    // Turns by `step` cycles a sample.
    void shift(Sample *samples, long long age, long long count, double step) {
        if (step == 0) return;
        const auto turn = [&](long long index) {
            return Sample(std::polar(1.0, 2 * M_PI * std::fmod(index * step, 1.0)));
        };
        if (step != turns_step) {
            turns.resize(BLOCK);
            for (long long i = 0; i < BLOCK; i++) turns[i] = turn(i);
            turns_step = step;
        }
        const Sample start = turn(age);
        for (long long i = 0; i < count; i++) samples[i] *= start * turns[i];
    }
};
