// The receiving side: it works out each sample once the clock has passed it.
#pragma once

#include "front_end.hpp"
#include "side.hpp"
#include <SoapySDR/Time.hpp>

class Receiver : public Side {
    // Samples by the shared clock.
    long long first = 0, next = 0;
    double depth_seconds = 0;

public:
    FrontEnd front_end;

    Receiver(const Options &options, const Family &family, const std::string &from)
        : Side(options, family, from), front_end(options, cable, 0) {
        gain_db = family.usual_gain_db;
    }

    void activate() {
        Side::activate();
        first = next = now() * rate;
        const double kept = Cable::ring(rate) / rate - Cable::LEAD_SECONDS - 0.1;
        depth_seconds = options.number("buffer_ms", 1e3 * std::min(4.0, kept)) / 1e3;
    }

    int read(char *bytes, long long count, int &flags, long long &time_ns, double deadline) {
        flags = 0;
        if (!is_active || faults.timeout.holds(now())) return time_out(deadline);
        const double until_unplugged = faults.unplugged * rate - next;
        const double until_overflow = faults.overflow.start * rate - next;
        if (until_unplugged < 1) return SOAPY_SDR_STREAM_ERROR;
        if (until_overflow < 1) {
            const long long lost = std::llround(faults.overflow.length * rate);
            faults.overflow = {};
            return overflow(lost);
        }
        if (now() - next / rate > depth_seconds) return overflow(now() * rate - next);

        count = std::min({double(shortened(count)), until_unplugged, until_overflow});
        sleep_until(std::min(deadline, (next + count + 1) / rate));
        count = std::min(count, (long long)(now() * rate) - next);
        if (count <= 0) return SOAPY_SDR_TIMEOUT;

        if (family.has_timestamps) {
            flags = SOAPY_SDR_HAS_TIME;
            time_ns = SoapySDR::ticksToTimeNs(next - first, rate);
        }
        front_end.take({rate, centre_hz * clock, gain_db - family.usual_gain_db}, first, next, count, layout, bytes);
        next += count;
        return count;
    }

private:
    int overflow(long long lost) {
        options.log("rx overflow", lost);
        next += lost;
        return SOAPY_SDR_OVERFLOW;
    }
};
