// The SoapySDR module `driver=virtual`: two radios, each one's transmitter cabled to the other's
// receiver. ../README.md lists its arguments.

#include "radio.hpp"
#include <SoapySDR/Registry.hpp>

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    SoapySDR::KwargsList found;
    for (const std::string serial : {"a", "b"}) {
        Options options{args};
        if (options.args.emplace("serial", serial).first->second != serial) continue;
        if (options.span("unplug_at", NEVER).holds(now())) continue;
        // SoapySDR shares one device among all who open it with the same result.
        SoapySDR::Kwargs device{{"serial", serial}, {"label", "Virtual radio " + serial}};
        for (const char *key : {"bench", "like"})
            if (args.count(key)) device[key] = args.at(key);
        if (options.text("like") == "uhd") device["type"] = "b200";
        found.push_back(device);
    }
    return found;
}

static SoapySDR::Device *make(const SoapySDR::Kwargs &args) {
    if (!args.count("serial") || find(args).empty()) throw std::runtime_error("no such virtual radio");
    return Options{args}.text("like") == "bare" ? new BareRadio(args) : new Radio(args);
}

static SoapySDR::Registry registry("virtual", &find, &make, SOAPY_SDR_ABI_VERSION);
