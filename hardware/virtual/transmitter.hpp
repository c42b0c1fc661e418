// The transmitting side: it writes ahead of the clock, and underflows when the clock catches up.
#pragma once

#include "side.hpp"

class Transmitter : public Side {
    bool is_in_burst = false;
    std::atomic<bool> has_underflowed{false};
    long long burst_samples = 0;
    float peak = 0;

public:
    using Side::Side;

    void deactivate() {
        is_active = false;
        if (family.ignores_tx_deactivation) return;
        const std::vector<Run> unsent = cable->since(now());
        if (!unsent.empty()) options.log("tx cut");
        cable->cut(now());
        end_burst("tx stop");
    }

    int write(const char *bytes, long long wanted, bool ends_burst, double deadline) {
        if (now() >= faults.unplugged) return family.failed_write;
        if (!is_active || faults.timeout.holds(now())) return time_out(deadline);
        const double lead = std::min(Cable::LEAD_SECONDS, options.number("buffer_ms", 1e3) / 1e3);
        const double room_at = sent_by() - lead;
        if (room_at > deadline) return time_out(deadline);
        // Longer than need be, or it would wake for every packet.
        if (room_at > now()) sleep_until(room_at + std::min(0.002, lead / 2));

        const long long count = shortened(std::min(wanted, mtu));
        send(bytes, count);
        if (ends_burst && count == wanted) end_burst("tx end_burst");
        return count;
    }

    int status(double deadline) {
        return has_underflowed.exchange(false) ? SOAPY_SDR_UNDERFLOW : time_out(deadline);
    }

private:
    double sent_by() {
        const std::lock_guard lock(*cable);
        const Run &run = cable->last();
        // A cable's file may be from before the clock was last started.
        return run.rate > 0 && run.end / run.rate < now() + 10 ? run.end / run.rate : 0;
    }

    void end_burst(const char *event) {
        if (is_in_burst) options.log(event, "samples", burst_samples, "peak", std::round(peak * 100.0) / 100);
        is_in_burst = false;
        burst_samples = peak = 0;
    }

    void send(const char *bytes, long long count) {
        const double free_at = sent_by();
        const std::lock_guard lock(*cable);
        const double time = now();
        if (is_in_burst && free_at < time) {
            has_underflowed = true;
            options.log("tx underflow");
        }
        if (!is_in_burst || free_at < time) {
            const long long start = std::ceil(std::max(free_at, time + 0.001) * rate);
            cable->begin({start, start, Cable::ring(rate) - 1, rate, centre_hz * clock, gain_db - loss_db});
        }
        is_in_burst = true;
        burst_samples += count;
        peak = std::max(peak, cable->append(bytes, count, layout, options.args.count("log")));
    }
};
