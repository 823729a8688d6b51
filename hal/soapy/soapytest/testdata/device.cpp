// A SoapySDR device for tests. It runs on the host's clock, with a pulse on each of its seconds,
// and by default does what UHD 4.3 and SoapyUHD do with a B210. ../soapytest.go lists the arguments.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Version.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <mutex>
#include <sstream>
#include <stdexcept>
#include <thread>
#include <unistd.h>

namespace {

using Nanos = long long;
using Ticks = long long; // of the master clock
using Sample = std::complex<float>;
using Names = std::vector<std::string>;
using SoapySDR::Kwargs;

constexpr Nanos second = 1000000000, never = 1LL << 62;
constexpr Nanos gpsEpoch = (315964800 - 18) * second; // in POSIX time
constexpr size_t packet = 2040;                       // samples in a USB transfer
constexpr double fastestClock = 61.44e6;
constexpr double freePPM = 2; // of the oscillator, until it is locked

// The true time, as GPS time.
Nanos now() {
    const auto posix = std::chrono::system_clock::now().time_since_epoch();
    return std::chrono::duration_cast<std::chrono::nanoseconds>(posix).count() - gpsEpoch;
}

void rest(Nanos span) { std::this_thread::sleep_for(std::chrono::nanoseconds(span)); }

std::string argument(const Kwargs &args, const std::string &key, const std::string &otherwise = "") {
    return args.count(key) ? args.at(key) : otherwise;
}

// When each device's fault struck, by its serial. It outlives the device, so that a fault strikes once.
std::mutex struckMutex;
std::map<std::string, Nanos> struck;

bool unplugged(const Kwargs &args) {
    std::lock_guard<std::mutex> lock(struckMutex);
    const auto fault = struck.find(argument(args, "serial"));
    const bool pulled = argument(args, "fault") == "unplug" && fault != struck.end() && now() < fault->second + second;
    return pulled || args.count("absent") || access(argument(args, "unplugged").c_str(), F_OK) == 0;
}

// A recording that repeats, resampled at any instant. It keeps the result while the sampling phase stays.
class Recording {
public:
    Nanos start = 0, period = 0;

    void load(const std::string &path) {
        std::FILE *file = std::fopen(path.c_str(), "rb");
        if (!file) throw std::runtime_error("cannot read " + path);
        for (Sample x; std::fread(&x, sizeof x, 1, file) == 1;) samples.push_back(x);
        std::fclose(file);
    }

    void play(Sample *dst, size_t count, Nanos at, double rate) {
        const double position = ((at - start) % period + period) % period * rate / second;
        const long length = std::lround(period * rate / second);
        long first = std::lround(position - phase);
        if (shifted.empty() || std::abs(position - phase - first) > 1.5 * rate / second) {
            first = std::floor(position);
            setPhase(position - first, length);
        }
        for (size_t i = 0, index = (first + length) % length; i < count; i++) {
            if (std::isnan(shifted[index].real())) shifted[index] = interpolate(index, length);
            dst[i] = shifted[index];
            if (++index == size_t(length)) index = 0;
        }
    }

private:
    static constexpr int taps = 24, lead = taps / 2 - 1;

    void setPhase(double fraction, long length) {
        phase = fraction;
        shifted.assign(length, Sample(NAN, 0));
        samples.resize(length);
        for (int k = 0; k < taps; k++) {
            const double x = M_PI * (k - lead - phase), angle = 2 * x / taps;
            weights[k] = (x == 0 ? 1 : std::sin(x) / x) * (0.42 + 0.5 * std::cos(angle) + 0.08 * std::cos(2 * angle));
        }
    }

    Sample interpolate(long index, long length) const {
        Sample sum;
        for (long k = 0, i = (index - lead + length) % length; k < taps; k++) {
            sum += samples[i] * weights[k];
            if (++i == length) i = 0;
        }
        return sum;
    }

    std::vector<Sample> samples, shifted;
    double phase = 0;
    float weights[taps];
};

// The analogue filter's corner. UHD never sets it beyond the master clock.
double corner(double master, double bandwidth) { return 1.4 * std::min(bandwidth, master) / 2; }

// The seconds by which a B200's filters delay a signal, stage by stage from the antenna to the stamp.
double filterDelay(double master, int decimation, double bandwidth) {
    const double pole = 2 * M_PI * corner(master, bandwidth);
    double delay = 2 / pole + 1.4 / 2.5 / pole;

    struct Stage { int taps, decimation; };
    std::vector<Stage> converter = {{5, 2}, {7, 2}, {15, 2}, {127, 2}};
    if (master > 20e6 && master < 23e6) converter[0] = {17, 3};
    if (master >= 41e6) converter = {master > 58e6 ? Stage{5, 2} : Stage{17, 3}, {15, 2}, {127, 2}};
    double rate = master;
    for (const Stage &stage : converter) rate *= stage.decimation;
    const auto pass = [&](Stage stage) { delay += (stage.taps - 1) / 2.0 / rate, rate /= stage.decimation; };
    std::for_each(converter.begin(), converter.end(), pass);

    const int halfBands = decimation % 4 == 0 ? 2 : decimation % 2 == 0, cic = decimation >> halfBands;
    delay += (cic == 1 ? 10 : 4 + 5 * cic) / master; // the CIC filter's registers
    pass({4 * (cic - 1) + 1, cic});
    for (int i = 0; i < halfBands; i++) pass({47, 2});
    return delay;
}

// What an on-board GPSDO last said, which it does 150 ms after each pulse.
std::string gpsdoReport(const std::string &sensor, bool warm) {
    const std::time_t posix = (now() + gpsEpoch - 150000000) / second;
    std::tm utc;
    gmtime_r(&posix, &utc);
    const auto dated = [&](const char *format) {
        char text[128];
        return std::string(text, std::strftime(text, sizeof text, format, &utc));
    };
    if (sensor == "gps_locked") return "true"; // it tells only of the fix
    if (sensor == "gps_time") return std::to_string(posix);
    if (sensor == "gps_servo") {
        return dated("%y-%m-%d ") + std::to_string(posix % 1000000) + " 60685 -3.20 -2.22E-11 14 10 " +
               (warm ? "6 0x0" : "0 0x8");
    }
    const std::string body = dated(sensor == "gps_gprmc"
        ? "GPRMC,%H%M%S.00,A,4807.0380,N,01131.0000,E,0.0,0.0,%d%m%y,,"
        : "GPGGA,%H%M%S.00,4807.0380,N,01131.0000,E,1,10,0.9,545.4,M,46.9,M,,");
    unsigned char sum = 0;
    for (const char c : body) sum ^= c;
    char tail[4];
    std::snprintf(tail, sizeof tail, "*%02X", sum);
    return "$" + body + tail;
}

class TestDevice : public SoapySDR::Device {
public:
    explicit TestDevice(const Kwargs &given)
        : args(given), fault(text("fault")), ppm(number("ppm")), b200(text("key", "b200") == "b200"),
          master(number("master_clock_rate", 16e6)) {
        if (b200 && master > fastestClock) throw std::runtime_error("the master clock is too fast");
        for (int channel : {0, 1}) {
            const std::string suffix = std::to_string(channel);
            if (text("file" + suffix).empty()) continue;
            recordings[channel].load(text("file" + suffix));
            recordings[channel].start = std::stoll(text("start" + suffix));
            recordings[channel].period = std::stoll(text("loop"));
        }
        rest(nanos("opening"));
        before = after = {now(), 0}; // opening puts the time back to zero
    }

    std::string getDriverKey() const override { return text("key", "b200"); }
    size_t getNumChannels(int direction) const override {
        return receiving(direction), text("product") == "B200" ? 1 : 2;
    }

    // A B200 offers gpsdo whether or not one is fitted.
    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    Names listTimeSources() const override { return {"none", "internal", "external", "gpsdo"}; }
    std::string getClockSource() const override { return clockSource; }
    std::string getTimeSource() const override { return timeSource; }
    void setTimeSource(const std::string &name) override { timeSource = fitted(name); }
    void setClockSource(const std::string &name) override {
        if (fault != "deaf") clockSource = fitted(name);
        lockedAt = clockSource == "internal" || fault == "noreference" ? never : now() + nanos("lock", 0.2);
    }

    Names listSensors() const override {
        if (!b200) return {};
        if (text("gpsdo").empty()) return {"ref_locked"};
        return {"gps_gpgga", "gps_gprmc", "gps_time", "gps_locked", "gps_servo", "ref_locked"};
    }

    std::string readSensor(const std::string &name) const override {
        answer();
        const Names names = listSensors();
        if (!std::count(names.begin(), names.end(), name)) throw std::runtime_error("no sensor " + name);
        if (name != "ref_locked") return gpsdoReport(name, text("gpsdo") != "cold");
        std::lock_guard<std::mutex> lock(timeMutex);
        const bool interrupted = fault == "unlock" && now() >= faultAt && now() < faultAt + second;
        return now() >= lockedAt && !interrupted ? "true" : "false";
    }

    Names listAntennas(int direction, size_t) const override { return receiving(direction), Names{"TX/RX", "RX2"}; }
    void setAntenna(int direction, size_t, const std::string &name) override { receiving(direction), antenna = name; }
    std::string getAntenna(int, size_t) const override { return antenna; }
    void setGain(int direction, size_t, double value) override {
        receiving(direction), gain = std::clamp(value, 0.0, 76.0);
    }
    double getGain(int, size_t) const override { return gain; }
    void setBandwidth(int direction, size_t, double value) override {
        receiving(direction), bandwidth = std::clamp(value, 200e3, 56e6);
    }
    double getBandwidth(int, size_t) const override { return bandwidth; }

    void setSampleRate(int direction, size_t, double value) override { receiving(direction), divide(value, 1); }
    double getSampleRate(int, size_t) const override { return master / decimation; }
    double getMasterClockRate() const override { return master; }

    void setFrequency(int direction, size_t channel, double value, const Kwargs &) override {
        receiving(direction);
        if (value > 6e9) throw std::runtime_error("the tuner does not lock");
        centres[channel] = value;
        if (b200 || fault == "onetuner") centres[1 - channel] = value;
    }
    double getFrequency(int, size_t channel) const override { return centres[channel]; }

    bool hasHardwareTime(const std::string &what) const override {
        return text("time") != "none" && (what.empty() || text("time") != "free");
    }

    Nanos getHardwareTime(const std::string &what) const override {
        answer();
        std::lock_guard<std::mutex> lock(timeMutex);
        if (what != "PPS") return deviceTime(now());
        return seesPulses() ? deviceTime(now() / second * second) : 0;
    }

    void setHardwareTime(Nanos value, const std::string &what) override {
        answer();
        std::lock_guard<std::mutex> lock(timeMutex);
        if (what != "PPS" || !seesPulses()) return;
        if (now() >= after.from) before = after;
        after = {(now() / second + (fault == "late" ? 2 : 1)) * second, value};
    }

    SoapySDR::Stream *setupStream(
        int direction, const std::string &format, const std::vector<size_t> &wanted, const Kwargs &) override {
        receiving(direction), answer();
        if (format != "CF32") throw std::runtime_error("only CF32");
        channels = wanted;
        divide(master / decimation, channels.size());
        if (b200 && master > fastestClock / channels.size()) {
            throw std::runtime_error("the master clock is too fast for two channels");
        }
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    // A start that is too late, or of two channels at no stated time, shows only in the first read.
    int activateStream(SoapySDR::Stream *, int flags, Nanos at, size_t) override {
        std::lock_guard<std::mutex> lock(timeMutex);
        start = now();
        const bool timed = flags & SOAPY_SDR_HAS_TIME;
        const Nanos wait = timed ? at - deviceTime(start) : 0;
        refused = wait < 0 || (b200 && !timed && channels.size() > 1);
        start += std::llround(wait / (1 + ppm * 1e-6));
        position = 0, overflowTick = faultTick = never, stale = fault == "stale" ? 8 : 0;
        std::lock_guard<std::mutex> once(struckMutex);
        if (!struck.count(text("serial"))) faultTick = std::llround(number("after", 1.2) * master);
        return 0;
    }

    int readStream(
        SoapySDR::Stream *, void *const *buffers, size_t count, int &flags, Nanos &stamp, long timeoutUs) override {
        if (flags != 0) return SOAPY_SDR_NOT_SUPPORTED;
        if (refused) return SOAPY_SDR_STREAM_ERROR;
        if (stale > 0) {
            for (size_t i = 0; i < channels.size(); i++) {
                std::fill_n(static_cast<Sample *>(buffers[i]), count, Sample(0.75, 0.75));
            }
            return stampAt(trueTime(-stale-- * Ticks(count) * decimation), flags, stamp), count;
        }
        const bool striking = position >= faultTick;
        if (striking && fault == "stall") return strike(), rest(timeoutUs * 1000LL), SOAPY_SDR_TIMEOUT;
        const Nanos wait = trueTime(position + count * decimation) - now();
        rest(std::min<Nanos>(wait, timeoutUs * 1000LL));
        if (wait > timeoutUs * 1000LL) return SOAPY_SDR_TIMEOUT;
        if (striking) strike();
        answer();
        if (overflows() || (striking && fault == "overflow")) return restart(), SOAPY_SDR_OVERFLOW;
        if (striking && (fault == "lose" || fault == "uncounted")) position += 100 * decimation;

        for (size_t i = 0; i < channels.size(); i++) fill(static_cast<Sample *>(buffers[i]), count, channels[i]);
        stampAt(trueTime(position), flags, stamp);
        if (striking && fault == "absurd") stamp = 0x7123456789abcdef;
        if (striking && fault == "nan") static_cast<Sample *>(buffers[0])[7] = NAN;
        position += count * decimation;
        return count;
    }

    int writeStream(SoapySDR::Stream *, const void *const *, size_t, int &, Nanos, long) override { std::abort(); }

private:
    // Any use of the transmit side ends the test's process.
    static void receiving(int direction) { if (direction != SOAPY_SDR_RX) std::abort(); }

    std::string text(const std::string &key, const std::string &otherwise = "") const {
        return argument(args, key, otherwise);
    }
    double number(const std::string &key, double otherwise = 0) const {
        return args.count(key) ? std::stod(args.at(key)) : otherwise;
    }
    Nanos nanos(const std::string &key, double otherwise = 0) const { return number(key, otherwise) * second; }

    // answer throws for good once the device has been unplugged: its handle does not come back with it.
    void answer() const {
        if (unplugged(args)) gone = true;
        if (gone) throw std::runtime_error("the device has gone");
    }

    std::string fitted(const std::string &source) const {
        if (source == "gpsdo" && text("gpsdo").empty()) throw std::runtime_error("no GPSDO is fitted");
        return source;
    }

    // divide sets the rate. Left to itself, UHD takes the fastest clock that is a power of two above it.
    void divide(double rate, size_t streams) {
        if (!args.count("master_clock_rate")) {
            const int doublings = b200 ? std::log2(fastestClock / streams / rate) : 0;
            master = (b200 ? std::round(rate) : rate) * (doublings == 1 ? 1 : 1 << doublings);
        }
        const double ratio = std::clamp(master / rate, 1.0, 512.0);
        const int step = ratio > 256 ? 4 : ratio > 128 ? 2 : 1;
        decimation = std::lround(ratio / step) * step;
    }

    void strike() {
        std::lock_guard<std::mutex> lock(timeMutex);
        faultAt = trueTime(position);
        if (fault == "uncounted") step = -std::llround(100 * decimation * 1e9 / master);
        if (fault == "jump") step = 50000;
        if (fault == "reset") step = -deviceTime(faultAt);
        if (fault != "stall") faultTick = args.count("every") ? position + std::llround(number("every") * master) : never;
        std::lock_guard<std::mutex> once(struckMutex);
        struck[text("serial")] = now();
    }

    // overflows once the transfers that were full when the reader fell behind have been read.
    bool overflows() {
        const Ticks room = number("num_recv_frames", 16) * packet / channels.size() * decimation;
        if (b200 && overflowTick == never && trueTime(position + room) < now()) overflowTick = position + room;
        return position >= overflowTick;
    }

    // restart begins again at any tick, off the samples' old grid. Two channels start together, 10 ms later.
    void restart() {
        const double seconds = (now() - start) * 1e-9 + (channels.size() > 1 ? 0.01 : 0.002);
        position = std::max<Ticks>(position + decimation, seconds * master), overflowTick = never;
    }

    bool seesPulses() const { return (timeSource == "external" || timeSource == "gpsdo") && fault != "nopulse"; }
    Nanos trueTime(Ticks tick) const { return start + std::llround(tick * 1e9 / (master * (1 + ppm * 1e-6))); }

    Nanos deviceTime(Nanos at) const {
        const Epoch &epoch = at >= after.from ? after : before;
        const Nanos unlocked = b200 && lockedAt != never ? std::max(std::min(at, lockedAt) - epoch.from, 0LL) : 0;
        const Nanos drift = std::llround(((at - epoch.from) * ppm + unlocked * freePPM) * 1e-6);
        return epoch.value + (at - epoch.from) + drift + (at >= faultAt && faultAt >= epoch.from ? step : 0);
    }

    void stampAt(Nanos at, int &flags, Nanos &stamp) const {
        std::lock_guard<std::mutex> lock(timeMutex);
        if (text("time") != "none") flags = SOAPY_SDR_HAS_TIME, stamp = deviceTime(at);
    }

    void fill(Sample *dst, size_t count, size_t channel) {
        const Nanos delay = b200 ? std::llround(filterDelay(master, decimation, bandwidth) * second) : 0;
        if (recordings[channel].period > 0) {
            recordings[channel].play(dst, count, trueTime(position) - delay, master / decimation);
        } else {
            const float scale = (channel == 0 ? 1.0f : -1.0f) / (1 << 23);
            for (size_t i = 0; i < count; i++) {
                const Nanos at = trueTime(position + i * decimation) - delay, mask = (1 << 22) - 1;
                dst[i] = Sample(at & mask, at >> 22 & mask) * scale;
            }
        }
        // A neighbour 20 dB over full scale saturates the converter, which crushes what lies in the band.
        const double neighbour = 10 / std::sqrt(1 + std::pow(number("neighbour", 1e12) / corner(master, bandwidth), 6));
        const float boost = number("boost", 1) / std::max(neighbour, 1.0), dc = number("dc");
        const bool swap = number("swap");
        for (size_t i = 0; i < count; i++) {
            const float re = std::clamp(dst[i].real() * boost + dc, -1.0f, 1.0f);
            const float im = std::clamp(dst[i].imag() * boost, -1.0f, 1.0f);
            dst[i] = swap ? Sample(im, re) : Sample(re, im);
        }
    }

    const Kwargs args;
    const std::string fault;
    const double ppm;
    const bool b200;
    mutable std::atomic<bool> gone{false};
    Recording recordings[2];

    std::string clockSource = "internal", timeSource = "internal", antenna = "RX2";
    double master, gain = 0, bandwidth = 56e6, centres[2] = {};
    Ticks decimation = 128;
    Nanos lockedAt = never;

    // The device's time was value at the true time from.
    struct Epoch { Nanos from, value; } before, after;
    mutable std::mutex timeMutex;
    Nanos faultAt = never, step = 0;

    std::vector<size_t> channels;
    Nanos start = 0;
    Ticks position = 0, faultTick = never, overflowTick = never, stale = 0;
    bool refused = false;
};

// find gives only what identifies a device, as UHD does. SoapySDR keeps one handle for each such result.
SoapySDR::KwargsList find(const Kwargs &args) {
    const char *attached = std::getenv("UTDOA_TEST_RADIOS");
    std::istringstream serials(argument(args, "serial", attached ? attached : "0"));
    SoapySDR::KwargsList found;
    for (std::string serial; !unplugged(args) && serials >> serial;) {
        found.push_back({{"serial", serial}, {"product", argument(args, "product", "B210")}});
    }
    return found;
}

SoapySDR::Device *make(const Kwargs &args) {
    if (unplugged(args)) throw std::runtime_error("no such device");
    return new TestDevice(args);
}

const SoapySDR::Registry registry("utdoa_test", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
