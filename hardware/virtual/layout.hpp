// The formats of samples.
#pragma once

#include <algorithm>
#include <cstdint>

// Samples worked on at a time, few enough to stay in the cache.
constexpr long long BLOCK = 2048;

// A stream's format, with conversions from and to parts whose full scale is 1.
struct Layout {
    size_t sample_bytes = 8;
    float full_scale = 1;

    void decode(const void *from, float *to, size_t parts) const {
        if (sample_bytes == 2) widen(static_cast<const int8_t *>(from), to, parts);
        else if (sample_bytes == 4) widen(static_cast<const int16_t *>(from), to, parts);
        else widen(static_cast<const float *>(from), to, parts);
    }

    void encode(const float *from, void *to, size_t parts) const {
        if (sample_bytes == 2) narrow(from, static_cast<int8_t *>(to), parts);
        else if (sample_bytes == 4) narrow(from, static_cast<int16_t *>(to), parts);
        else std::transform(from, from + parts, static_cast<float *>(to),
                            [](float part) { return std::clamp(part, -1.0f, 1.0f); });
    }

private:
    template <typename T> void widen(const T *from, float *to, size_t parts) const {
        const float scale = 1 / full_scale;
        for (size_t i = 0; i < parts; i++) to[i] = from[i] * scale;
    }

    template <typename T> void narrow(const float *from, T *to, size_t parts) const {
        // Above zero, truncating is rounding down.
        const float scale = full_scale, most = 2 * scale - 1;
        const int zero = scale;
        for (size_t i = 0; i < parts; i++)
            to[i] = int(std::min(std::max(from[i] * scale + (scale + 0.5f), 0.0f), most)) - zero;
    }
};
