// One direction of the cable: what a transmitter has sent or is about to send, by time.
#pragma once

#include "layout.hpp"
#include <algorithm>
#include <cmath>
#include <fcntl.h>
#include <map>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>
#include <vector>

// An unbroken run of samples. Sample n is sent at n / rate on the shared clock.
struct Run {
    long long start, end, mask;
    double rate, centre_hz, gain_db;
};

class Cable {
    static constexpr long long RUNS = 1024, MOST_SAMPLES = 1 << 26;

    // Only pages that are written take memory.
    struct Memory {
        long long count;
        Run runs[RUNS];
        int16_t parts[2 * MOST_SAMPLES];
    } *memory;
    int file = -1;
    std::mutex mutex;

public:
    // How far ahead of the clock a transmitter may write.
    static constexpr double LEAD_SECONDS = 0.4;

    // The length of the ring that holds samples at `rate`.
    static long long ring(double rate) {
        long long length = 1 << 20;
        while (length < 5 * rate && length < MOST_SAMPLES) length *= 2;
        return length;
    }

    // In the file `path`, or without one in this process alone.
    explicit Cable(const std::string &path) {
        if (!path.empty()) {
            file = open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
            if (file < 0 || ftruncate(file, sizeof(Memory)) != 0)
                throw std::runtime_error("cannot create " + path);
        }
        const int kind = file < 0 ? MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE : MAP_SHARED;
        void *mapped = mmap(nullptr, sizeof(Memory), PROT_READ | PROT_WRITE, kind, file, 0);
        if (mapped == MAP_FAILED) throw std::runtime_error("cannot map the cable");
        memory = static_cast<Memory *>(mapped);
    }

    ~Cable() {
        munmap(memory, sizeof(Memory));
        if (file >= 0) close(file);
    }

    // The cable that leaves the radio `from`.
    static std::shared_ptr<Cable> leaving(const std::string &from, const std::string &bench,
                                          const std::string &path) {
        static std::mutex mutex;
        static std::map<std::string, std::weak_ptr<Cable>> cables;
        const std::lock_guard lock(mutex);
        auto &known = cables[bench + "/" + path + "/" + from];
        auto cable = known.lock();
        if (!cable) known = cable = std::make_shared<Cable>(path.empty() ? "" : path + "." + from);
        return cable;
    }

    // A writer holds the lock from reading the clock to noting its run, so that no reader passes
    // over samples that are about to be written.
    void lock() {
        mutex.lock();
        if (file >= 0) flock(file, LOCK_EX);
    }

    void unlock() {
        if (file >= 0) flock(file, LOCK_UN);
        mutex.unlock();
    }

    Run &last() { return memory->runs[(memory->count + RUNS - 1) % RUNS]; }
    void begin(const Run &run) { memory->runs[memory->count++ % RUNS] = run; }
    int16_t *at(const Run &run, long long sample) { return memory->parts + 2 * (sample & run.mask); }

    // Lengthens the last run, and gives the largest part of the samples if it `measures`.
    float append(const char *bytes, long long count, const Layout &layout, bool measures) {
        Run &run = last();
        float peak = 0;
        for (long long length; count > 0; count -= length, bytes += length * layout.sample_bytes) {
            length = std::min({count, BLOCK, run.mask + 1 - (run.end & run.mask)});
            float parts[2 * BLOCK];
            if (layout.full_scale == 32768 && !measures) {
                std::copy_n(bytes, 4 * length, reinterpret_cast<char *>(at(run, run.end)));
            } else {
                layout.decode(bytes, parts, 2 * length);
                for (long long i = 0; i < 2 * length; i++) peak = std::max(peak, std::abs(parts[i]));
                Layout{4, 32768}.encode(parts, at(run, run.end), 2 * length);
            }
            run.end += length;
        }
        return peak;
    }

    // Takes back what would be sent after `time`.
    void cut(double time) {
        const std::lock_guard lock(*this);
        for (Run &run : memory->runs)
            run.end = std::clamp<long long>(time * run.rate, run.start, run.end);
    }

    // The runs that reach past `time`.
    std::vector<Run> since(double time) {
        const std::lock_guard lock(*this);
        std::vector<Run> runs;
        for (long long index = memory->count - 1; index >= std::max(0LL, memory->count - RUNS); index--) {
            const Run &run = memory->runs[index % RUNS];
            if (run.end + 2 < time * run.rate) break;
            runs.push_back(run);
        }
        return runs;
    }
};
